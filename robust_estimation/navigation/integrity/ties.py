"""Which parts of the sensors can speak for or against which others."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from robust_estimation.filters._entries import listed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.integrity.bank import HEARD, LYING, STATUS
from robust_estimation.navigation.state.gaussians import Mask
from robust_estimation.navigation.state.model import Part, Quantity

# Each is a table, with a row for a part and a column for the other one.
PEER = 0  # it measures the same, on another device
CHECKS = 1  # it is a peer, or a position where the part tells of the motion
SETTLES = 2  # it is a position and the part a velocity, which positions show whatever was believed before
BACKS = 3  # it is another device's velocity and the part a position
EXCUSES = 4  # its lie is reason enough to leave the part out; for a position, only that position's own is

PRESENT = 3.0  # s for which a sensor stays a witness after its last reading


def ties(parts: Sequence[Part], devices: Mask) -> Mask:
    """`devices` says which parts belong to the same device."""
    positions, heights, speeds = (
        np.array([part.quantity is quantity for part in parts])
        for quantity in (Quantity.POSITION, Quantity.HEIGHT, Quantity.VELOCITY)
    )
    peers = np.array([[other.quantity is part.quantity for other in parts] for part in parts]) & ~devices
    checks = peers | np.outer(~(positions | heights), positions)
    excuses = np.where(positions[:, None], np.eye(len(parts), dtype=bool), devices)
    return np.array(
        (peers, checks, np.outer(speeds, positions), np.outer(positions, speeds) & ~devices, excuses)
    )


@kernel
def witnessed(records: Matrix, part: int, witnesses: Mask) -> bool:
    """Whether one hypothesis believes a part that is being read, and could speak against this one."""
    for other, tied in enumerate(listed(witnesses[part])):
        if (
            tied
            and records[part, HEARD] - records[other, HEARD] < PRESENT
            and records[other, STATUS] != LYING
        ):
            return True
    return False
