"""Strapdown navigation along east, north and up, and how its errors grow (Groves, chapters 5 and 14)."""

from __future__ import annotations

import math

from robust_estimation.filters._entries import Entries, assign, viewed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.geodesy import EARTH_RATE, gravity, metres_per_radian, moved
from robust_estimation.navigation.frames.rotation import (
    axes,
    combined,
    composed,
    cross,
    exp,
    multiply,
    plus,
    times,
    triple,
)
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.motion.increment import NEWEST_RATE, integrals
from robust_estimation.navigation.state.gaussians import attitude
from robust_estimation.navigation.state.layout import (
    ATTITUDE,
    BIASES,
    MOUNT,
    POSITION,
    QUATERNION,
    VELOCITY,
)


@kernel
def _earth(place: Triple, velocity: Triple) -> tuple[Triple, Triple]:
    """The turn rate of the east-north-up frame, and the acceleration of gravity and of Coriolis."""
    (east, north), cos, sin = metres_per_radian(place), math.cos(place[1]), math.sin(place[1])
    tipping, spin = (
        -velocity[1] / north,
        EARTH_RATE + velocity[0] / east,
    )  # the second is about the Earth's axis
    x, y, z = cross(velocity, (tipping, (spin + EARTH_RATE) * cos, (spin + EARTH_RATE) * sin))
    return (tipping, spin * cos, spin * sin), (x, y, z - gravity(place))


@kernel
def _by_accel_bias(span: Triple, dt: float) -> tuple[float, ...]:
    """One column of F. `span` is the integral of that axis of the IMU."""
    (x, y, z), half = span, -0.5 * dt
    return half * x, half * y, half * z, -x, -y, -z, 0.0, 0.0, 0.0


@kernel
def _by_gyro_bias(span: Triple, push: Triple, dt: float) -> tuple[float, ...]:
    (x, y, z), (a, b, c), sixth = span, cross(push, span), dt / 6.0
    return sixth * a, sixth * b, sixth * c, 0.5 * a, 0.5 * b, 0.5 * c, -x, -y, -z


@kernel
def _by_attitude(slopes: Entries, row: int, vector: Triple) -> None:
    """Three rows of F, for phi x vector."""
    x, y, z = vector
    slopes[ATTITUDE, row + 1], slopes[ATTITUDE, row + 2] = -z, y
    slopes[ATTITUDE + 1, row], slopes[ATTITUDE + 1, row + 2] = z, -x
    slopes[ATTITUDE + 2, row], slopes[ATTITUDE + 2, row + 1] = -y, x


@kernel
def inertial_step(mean: Vector, values: Entries, increment: Entries, dt: float, slopes: Matrix) -> None:
    """Move one mean, which holds `values`, on in place. `slopes` is the transpose of F's first nine rows.

    dp' = dv;  dv' = phi x f - R dba;  phi' = -R dbg. The same equations take the biases off the increment.
    """
    place, velocity, enu_from_imu = triple(values, POSITION), triple(values, VELOCITY), attitude(values)
    (turned, push, push_twice, (x, y, z)), along, biases = (
        integrals(increment),
        axes(enu_from_imu),
        int(values[BIASES]),
    )
    push, push_twice = combined(along, push), combined(along, push_twice)
    x, y, z = spans = combined(along, x), combined(along, y), combined(along, z)
    by_accel = _by_accel_bias(x, dt) + _by_accel_bias(y, dt) + _by_accel_bias(z, dt)
    by_gyro = _by_gyro_bias(x, push, dt) + _by_gyro_bias(y, push, dt) + _by_gyro_bias(z, push, dt)
    assign(slopes, MOUNT * biases, by_accel + by_gyro)

    false_push, false_turn = (
        combined(spans, triple(values, biases)),
        combined(spans, triple(values, biases + 3)),
    )
    swung = cross(push, false_turn)
    push = plus(plus(push, false_push, -1.0), swung, 0.5)
    push_twice = plus(plus(push_twice, false_push, -0.5 * dt), swung, dt / 6.0)
    entries = viewed(slopes)
    entries[VELOCITY, POSITION] = entries[VELOCITY + 1, POSITION + 1] = entries[
        VELOCITY + 2, POSITION + 2
    ] = dt
    _by_attitude(entries, POSITION, push_twice)
    _by_attitude(entries, VELOCITY, push)

    frame_rate, pull = _earth(place, velocity)
    travel = plus(plus(push_twice, velocity, dt), pull, 0.5 * dt * dt)
    assign(mean, POSITION, moved(place, travel) + plus(plus(velocity, push, 1.0), pull, dt))
    undone = exp(plus(times(frame_rate, -dt), false_turn, -1.0))
    enu_from_imu = multiply(undone, composed(enu_from_imu, turned))
    assign(mean, len(mean) + QUATERNION, enu_from_imu + triple(increment, NEWEST_RATE))  # RATE comes next
