"""The first state, and putting the vehicle at a pose that is set."""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters.arrays import Vector
from robust_estimation.navigation.frames.conversions import to_euler
from robust_estimation.navigation.frames.mounting import NOWHERE
from robust_estimation.navigation.frames.rotation import IDENTITY
from robust_estimation.navigation.measurements import SetPose, Triple
from robust_estimation.navigation.motion.noise import UNSEEN_TILT
from robust_estimation.navigation.state.gaussians import State, store
from robust_estimation.navigation.state.layout import (
    ATTITUDE,
    MOUNT,
    NO_HEADING,
    ROUGHNESS,
    SIZE,
    TAIL,
    UNKNOWN_M,
    VELOCITY,
    YAW,
    Layout,
)
from robust_estimation.navigation.state.points import body_attitude, point

ANY_SPEED, ANY_CLIMB = 30.0, 5.0  # m/s


def blank(t: float, place: Triple, layout: Layout) -> State:
    """A vehicle somewhere near `place`, of which nothing else is known."""
    mean, sd = np.concatenate((layout.mean, np.ones(len(layout.gains)), np.zeros(TAIL))), layout.sd.copy()
    store(mean, place, IDENTITY)
    mean[ROUGHNESS], mean[SIZE] = 1.0, layout.size
    sd[:MOUNT] = (
        *[UNKNOWN_M] * 3,
        ANY_SPEED,
        ANY_SPEED,
        ANY_CLIMB,
        UNSEEN_TILT,
        UNSEEN_TILT,
        math.sqrt(NO_HEADING),
    )
    return State(t, mean[None], np.diag(sd**2)[None])


def turned(angles: Vector, with_velocity: bool, state: State) -> State:
    """With each row's attitude, and the errors of its tilt, turned about the vertical."""
    size, cos, sin = state.cov.shape[1], np.cos(angles), np.sin(angles)
    jacobian = np.tile(np.eye(size), (len(angles), 1, 1))
    for i in (ATTITUDE, VELOCITY)[: 1 + with_velocity]:
        jacobian[:, i, i], jacobian[:, i, i + 1], jacobian[:, i + 1, i], jacobian[:, i + 1, i + 1] = (
            cos,
            -sin,
            sin,
            cos,
        )
    errors = ((jacobian - np.eye(size)) @ state.mean[:, :size, None])[:, :, 0]
    errors[:, YAW] = angles
    return State(state.t, state.mean, jacobian @ state.cov @ jacobian.transpose(0, 2, 1)).shifted(errors)


def swung(angles: Vector, sd: float, with_velocity: bool, state: State) -> State:
    """As `turned`, to headings of which only `sd` is known."""
    t, mean, cov = turned(angles, with_velocity, state).forgetting({YAW: 0.0})
    swing = np.zeros(cov.shape[:2])
    swing[:, YAW] = sd
    if with_velocity:
        swing[:, VELOCITY], swing[:, VELOCITY + 1] = -sd * mean[:, VELOCITY + 1], sd * mean[:, VELOCITY]
    return State(t, mean, cov + swing[:, :, None] * swing[:, None])


def placed(pose: SetPose, place: Triple, reckoned: bool, layout: Layout, state: State) -> State:
    """With base_link put at `place`, and turned if the pose gives a heading.

    `reckoned` says that no fix holds the velocity, which therefore turns with the vehicle.
    """
    if pose.yaw_variance is not None:
        yaws = np.array([to_euler(body_attitude(mean))[2] for mean in state.mean])
        state = turned(to_euler(pose.orientation)[2] - yaws, reckoned, state)
        state = state.forgetting({YAW: min(pose.yaw_variance, NO_HEADING)})
    for _ in range(3):  # a long step bends with the Earth
        state = state.shifted(point(state, NOWHERE).step_to(place) @ layout.translation.T)
    anchored = np.flatnonzero(layout.translation[VELOCITY:].any(axis=1)) + VELOCITY
    state = state.forgetting(dict.fromkeys(range(VELOCITY), 0.0)).inflated(
        dict.fromkeys(anchored.tolist(), UNKNOWN_M**2)
    )
    state.cov[:, :VELOCITY, :VELOCITY] = np.eye(3) if pose.cov is None else np.reshape(pose.cov, (3, 3))
    return state


def resized(state: State, layout: Layout, shared: int) -> State:
    """For another filter. The first `shared` entries are kept, and the filter's own start afresh."""
    count, size = len(state.mean), layout.size
    mean, cov = np.tile(layout.mean, (count, 1)), np.tile(np.diag(layout.sd**2), (count, 1, 1))
    mean[:, :shared], cov[:, :shared, :shared] = state.mean[:, :shared], state.cov[:, :shared, :shared]
    return State(state.t, np.hstack((mean, state.mean[:, state.cov.shape[1] :])), cov).having({SIZE: [size]})
