"""When a reading surprises, the fault may be ours: hypotheses in which some part of the state has jumped.

The motion may have been disturbed, a sensor's own bias may have stepped, or the estimate may have been wrong
all along. Each is the same filter, with its covariance inflated once.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.integrity.bank import (
    BELIEVED,
    EXCESS,
    IMU_SINCE,
    SINCE,
    SOUND,
    STATUS,
    STORY,
    STORY_TIME,
    Bank,
)
from robust_estimation.navigation.integrity.densities import hazard
from robust_estimation.navigation.integrity.weighing import PROBATION
from robust_estimation.navigation.motion.imu_noise import ONE_G
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.innovation import Innovation
from robust_estimation.navigation.state.layout import (
    ATTITUDE,
    BIASES,
    POSITION,
    TURN,
    VELOCITY,
    YAW,
    Layout,
)
from robust_estimation.navigation.state.model import Part, Quantity

LAG = 0.6  # s from a disturbance of the motion to the reading that shows it
ANY_SIZE = -2.0  # the log chance that a jump has about the size that the reading shows
WRONG_ALL_ALONG = (
    20.0  # minus the log chance of that, for a seasoned estimate; a young one has its age in seconds
)


class Disturbance(NamedTuple):
    share: float  # of the times that the motion model needs mending
    speed: float  # m/s
    tilt: float  # rad
    yaw: float  # rad
    accel_bias: float  # m/s^2
    gyro_bias: float  # rad/s


DISTURBANCES = (
    Disturbance(0.3, 0.4, 0.01, 0.05, 0.1, 0.002),
    Disturbance(0.003, 2.0, 0.1, 0.4, 1.5, 0.03),
    Disturbance(0.00003, 8.0, 0.4, 0.7, 3.0, 0.03),
)


class Story(NamedTuple):
    """For the event that tells of a jump, should its hypothesis prevail."""

    sensor: str
    cause: str


class Jumps:
    """Those that could explain one part's readings. Their stories are added to `stories`."""

    def __init__(self, part: Part, index: int, layout: Layout, stories: list[Story]) -> None:
        self._part, self._index, self._size = part, index, layout.size
        self._first_story, unit = len(stories), np.eye(layout.size)
        self._steps = [(unit[:, layout.slices[part.sensor][jump.block]], jump.rate) for jump in part.jumps]
        self._estimate = {
            Quantity.POSITION: layout.translation[:, :2],
            Quantity.HEIGHT: layout.translation[:, 2:],
            Quantity.VELOCITY: unit[:, VELOCITY:ATTITUDE],
            Quantity.TURN: unit[:, TURN : TURN + 1],
        }.get(part.quantity, unit[:, ATTITUDE : YAW + 1])
        stories.append(Story(part.name, "the motion was disturbed, and is found again from its readings"))
        stories.append(Story(part.name, f"the estimate's {part.quantity.value} was wrong, so it is followed"))
        stories += [Story(part.name, jump.cause) for jump in part.jumps]

    def branches(self, bank: Bank, row: int, seen: Innovation, believes: bool) -> Bank | None:
        """From one hypothesis. If it does not believe the part, they do."""
        found = list(self._resets(bank, row, seen))
        if believes and self._part.quantity is not Quantity.TURN:
            found += self._disturbances(bank, row)
        if not found:
            return None
        factors, log_priors, stories = zip(*found, strict=True)
        t, mean, cov = bank.state
        covs = np.array([cov[row] + factor @ factor.T for factor in factors])
        new = bank.branch(row, State(t, mean[[row] * len(covs)], covs), np.array(log_priors), PROBATION)
        new.tags[:, STORY], new.tags[:, STORY_TIME] = np.add(stories, self._first_story), t
        new.tags[np.equal(stories, 0), IMU_SINCE] = t
        record = new.faults[:, self._index]
        record[record[:, STATUS] != SOUND, SINCE] = t
        record[:, STATUS], record[:, EXCESS] = SOUND, 0.0
        return new

    def _resets(self, bank: Bank, row: int, seen: Innovation) -> Iterator[tuple[Matrix, float, int]]:
        """Each with a factor of the covariance that it adds, its log prior and its story."""
        age = bank.state.t - bank.faults[row, self._index, BELIEVED]
        choices = [(self._estimate, ANY_SIZE - min(age, WRONG_ALL_ALONG))]
        choices += [(basis, ANY_SIZE + math.log(rate)) for basis, rate in self._steps]
        for story, (basis, log_prior) in enumerate(choices, start=1):
            gain = np.abs(seen.jacobian[row] @ basis).max()
            if gain > 1e-3:
                yield basis * (2 * math.hypot(*seen.residual[row]) / gain), log_prior, story

    def _disturbances(self, bank: Bank, row: int) -> Iterator[tuple[Matrix, float, int]]:
        """A height can show only the vertical ones, and a horizontal position only the others."""
        quantity, biases = self._part.quantity, int(bank.state.mean[row, BIASES])
        axes = {Quantity.HEIGHT: [2], Quantity.POSITION: [0, 1]}.get(quantity, [0, 1, 2])
        chance = hazard(1.0, bank.state.t - bank.tags[row, IMU_SINCE])
        for size in DISTURBANCES:
            factor = np.zeros((self._size, 12))
            for axis in axes:
                factor[[POSITION + axis, VELOCITY + axis], axis] = LAG * size.speed, size.speed
            if biases:
                for axis in range(3):  # the IMU's axes may lie any way
                    factor[biases + axis, 3 + axis] = size.accel_bias * (axis in axes)
                    factor[biases + 3 + axis, 6 + axis] = size.gyro_bias * (0 in axes)
                if 0 in axes:
                    fallen = ONE_G * LAG * size.tilt
                    factor[[ATTITUDE, VELOCITY + 1, POSITION + 1], 9] = size.tilt, -fallen, -fallen * LAG / 2
                    factor[[ATTITUDE + 1, VELOCITY, POSITION], 10] = size.tilt, fallen, fallen * LAG / 2
                    factor[YAW, 11] = size.yaw
            yield factor, math.log(chance * size.share), 0
