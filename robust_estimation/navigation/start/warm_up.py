"""Made-up readings that take a filter down each of its paths, so that its kernels are ready."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from robust_estimation.navigation.frames.geodesy import metres_per_radian
from robust_estimation.navigation.integrity.bank import Bank
from robust_estimation.navigation.integrity.blame import astray, crept
from robust_estimation.navigation.integrity.branches import confined, leave_out
from robust_estimation.navigation.integrity.standing import backed, misturn, unfounded
from robust_estimation.navigation.integrity.ties import EXCUSES, witnessed
from robust_estimation.navigation.measurements import (
    Fix,
    GnssVelocity,
    Imu,
    Pressure,
    Range,
    Reading,
    SetPose,
    SourcePrediction,
    Twist,
)
from robust_estimation.navigation.output import expression
from robust_estimation.navigation.state.gaussians import difference
from robust_estimation.navigation.state.layout import Layout
from robust_estimation.navigation.state.points import turn_rate

_COV = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


def rare_steps(bank: Bank, layout: Layout) -> None:
    """Call the kernels that only a long run or a fault would."""
    mean, tags, records = bank.state.mean[0], bank.tags[0], bank.faults[0]
    difference(mean, mean)
    turn_rate(mean)
    confined(layout, bank.state)
    expression.estimate(bank.state.take([0]), (0.0, 0.0, 0.0), 0.0)
    metres_per_radian((0.0, 0.0, 0.0))
    leave_out(records.copy(), [0], bank.state.t)
    ties = np.zeros((EXCUSES + 1, len(records), len(records)), bool)
    astray(records[0], 0.0)
    crept(records[0])
    misturn(tags)
    witnessed(records, 0, ties[0])
    backed(tags, mean, records, 0, ties, 0.0, 0.0)
    unfounded(tags, mean, records, 0, ties)


def readings() -> Iterator[Reading]:
    """A vehicle stands, starts to roll east, and is given its pose. Some readings are off, one by far."""
    for epoch in range(1, 8):
        t, speed, off = epoch / 5, 0.2 * (epoch >= 6), float(epoch == 4)
        if epoch == 7:
            yield SetPose(t - 0.15, (0.0, 0.0, 0.0), cov=_COV, yaw_variance=0.01)
        for stamp in (t - 0.1, t):
            yield Imu(stamp, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0) if epoch == 7 else None)
        yield Fix(t, 45.0 + 1e-8 * epoch + 1e-3 * (epoch == 7), 7.0, 100.0 + 5 * off, _COV)
        yield Twist(t, (speed, 0.0, 0.0), 0.0, world=False)
        if epoch <= 4:
            yield GnssVelocity(t, (0.0, 0.0, 0.0))
            yield Pressure(t, 1e5 + 20 * off)
            yield Range(t, 1.0)
            yield SourcePrediction(t, 45.0, 7.0, 100.0, _COV)
