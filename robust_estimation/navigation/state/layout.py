"""Which entry of the state is which.

The state begins with the motion. Each sensor's blocks follow, and last come those of the filter. The
covariance is over the errors of these entries: metres east, north and up for the position, and a small
rotation about the east-north-up axes for the attitude.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix

POSITION, VELOCITY, ATTITUDE = 0, 3, 6  # of the IMU that drives the motion
MOUNT = 9  # pitch and yaw from that IMU's axes, after their known mounting, to the body's
TURN = 11  # the rate of turn about the vertical, in the kinematic model
MOTION = 12  # the number of these entries
HEIGHT, CLIMB, YAW = POSITION + 2, VELOCITY + 2, ATTITUDE + 2

# The mean ends with what has no error of its own, counted from the end so that any size of state will do.
# Between the entries and this tail lie the gains: the factors on the noise variance of adaptive blocks.
TAIL = 15
SIZE = -15  # the number of entries
QUATERNION = -14  # enu_from_imu
RATE = -10  # the gyro's newest reading
SEAT = -7  # where that IMU sits in base_link
DRIVER = -4  # the number of that IMU, from 1; 0 is the kinematic model
BIASES = -3  # the entry at which its accelerometer's bias begins; its gyro's follows
ROUGHNESS = -2  # the factor on the variance of its noise
RATE_VARIANCE = -1  # of the gyro's newest reading

UNKNOWN_M = 1e3  # the deviation of a position that nothing has measured
NO_HEADING = math.pi**2 / 3  # the variance of an angle that could be anything
VAGUE_HEADING = 0.8**2  # past this variance, a heading is too vague to linearise about


class Block(NamedTuple):
    """Entries that one sensor or filter owns. With no `walk` and no `time`, they are constant."""

    name: str
    sd: Sequence[float]  # of each entry at the start
    walk: float = 0.0  # the deviation that each gains in one second, as a random walk
    time: float = math.inf  # the correlation time of a Gauss-Markov process whose deviation stays at `sd`
    by_distance: bool = False  # `walk` is for each metre travelled
    mean: float = 0.0
    scale: bool = False  # it is the relative error of a speed, which goes straight into dead reckoning
    adaptive: bool = False  # a hypothesis may suppose that it varies more than this says
    # What each entry must gain for the sensor to read the same, once the vehicle is a metre east, north, up.
    anchor: Sequence[Sequence[float]] = ()


class Layout:
    """The blocks of each owner in turn, as the arrays that start and propagate a state."""

    def __init__(self, owners: Iterable[tuple[str, Sequence[Block]]]) -> None:
        self.slices: dict[str, dict[str, slice]] = {}
        placed, size = [], MOTION
        for owner, blocks in owners:
            self.slices[owner] = {}
            for block in blocks:
                self.slices[owner][block.name] = entries = slice(size, size + len(block.sd))
                placed.append((entries, block))
                size = entries.stop
        self.size = size
        self.mean, self.sd = np.zeros(size), np.zeros(size)
        self.noise = np.zeros((4, size))  # rows: variance a second and a metre, decay a second, and gain or 0
        self.scales = [entries.start for entries, block in placed if block.scale]
        self.gains: dict[int, int] = {}  # where each adaptive block's gain is, by the block's first entry
        self.translation: Matrix = np.eye(size, 3)  # moves the vehicle, unseen by any relative sensor
        for entries, block in placed:
            self.mean[entries], self.sd[entries] = block.mean, block.sd
            self.noise[int(block.by_distance), entries] = block.walk**2
            self.noise[0, entries] += 2 * np.square(block.sd) / block.time
            self.noise[2, entries] = 1 / block.time
            if block.adaptive:
                self.noise[3, entries] = self.gains[entries.start] = -TAIL - 1 - len(self.gains)
            if block.anchor:
                self.translation[entries] = block.anchor
