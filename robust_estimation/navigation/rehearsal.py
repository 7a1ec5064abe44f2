"""Made-up readings that take a filter down each of its paths, so that its kernels are ready."""

from __future__ import annotations

from collections.abc import Iterator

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

_COV = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


def readings() -> Iterator[Reading]:
    """A vehicle stands, then rolls east; one fix is far off."""
    for k in range(1, 61):
        t, speed = k / 20, float(k > 40)
        yield Imu(t, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0) if k > 55 else None)
        if k % 4 == 0:
            lat = 45.0 + 1e-8 * k + 1e-3 * (k == 32)
            yield Fix(t, lat, 7.0, 100.0, _COV)
            yield GnssVelocity(t, (speed, 0.0, 0.0))
            yield Pressure(t, 1e5 + k)
            yield Range(t, 1.0)
            yield Twist(t, (speed, 0.0, 0.0), 0.0, world=False)
            yield SourcePrediction(t, 45.0, 7.0, 100.0, _COV)
        if k == 58:
            yield SetPose(t, (0.0, 0.0, 0.0), cov=_COV, yaw_variance=0.01)
