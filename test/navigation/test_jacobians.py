"""Every Jacobian against central differences of the function that it belongs to."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from robust_estimation.navigation import output
from robust_estimation.navigation import state as at
from robust_estimation.navigation.frames.geodesy import place_of, step_between
from robust_estimation.navigation.frames.mounting import Mounting
from robust_estimation.navigation.frames.rotation import IDENTITY, from_euler
from robust_estimation.navigation.measurements import (
    GnssVelocity,
    Imu,
    Pressure,
    Range,
    SourcePrediction,
    Transform,
    Twist,
)
from robust_estimation.navigation.motion.noise import process_noise
from robust_estimation.navigation.motion.prediction import Leg, predict, transition
from robust_estimation.navigation.sensors import SENSORS, constraints, rest
from robust_estimation.navigation.settings import Settings
from support.navigation import HOME, busy_state, fix_at, level_state

STEP = 1e-4
ARM = (0.8, -0.5, 1.2)
ASKEW = from_euler(0.3, -0.2, 1.0)
NAN = float("nan")
MOTION = [slice(start, start + 3) for start in range(0, at.WANDER, 3)]

both_models = pytest.mark.parametrize("inertial", [True, False], ids=["inertial", "kinematic"])


def differences(function, state):
    """The derivative of a function of the state, by each of the state's errors."""
    nudged = [[function(state.corrected(s * e, state.cov)) for s in (STEP, -STEP)] for e in np.eye(at.SIZE)]
    return np.array([(np.array(ahead) - behind) / (2 * STEP) for ahead, behind in nudged]).T


def turn_between(q, reference):
    return (Rotation.from_quat(q) * Rotation.from_quat(reference).inv()).as_rotvec()


def swerve(end):
    """IMU readings of a hard, changing manoeuvre."""
    t = np.arange(-0.013, end + 0.02, 0.02)
    columns = [t, 2 + np.sin(3 * t), -3 * np.cos(t), 9 + t, 0.2 + t, -0.3 + 0 * t, 0.5 * np.cos(2 * t)]
    return Leg(end, np.column_stack(columns), IDENTITY, True)


@both_models
def test_the_motion_models(inertial):
    """Over a whole pulse. The models drop terms of higher order in time, so each block has 3 % of leeway."""
    state, leg, noise = busy_state(inertial), swerve(0.2), process_noise(Settings())
    mean, jacobian, _ = transition(state, leg, noise)
    expected = differences(lambda near: at.difference(transition(near, leg, noise)[0], mean), state)
    blocks = [*MOTION, *(slice(i, i + 1) for i in range(at.WANDER, at.SIZE))]
    for rows in blocks:
        for columns in blocks:
            miss = np.linalg.norm((jacobian - expected)[rows, columns])
            assert miss < 0.03 * np.linalg.norm(expected[rows, columns]) + 1e-4, (rows, columns)


@pytest.mark.parametrize("steps", [1, 10])
def test_white_acceleration_spreads_as_its_closed_form_whatever_the_step(steps):
    noise = process_noise(Settings({"motion.accel_noise": 3.0}))
    state = level_state(sd=0.0, inertial=False)
    for k in range(1, steps + 1):
        state = predict(state, Leg(2.0 * k / steps, np.empty((0, 7)), IDENTITY, False), noise)
    east = np.ix_([at.POSITION, at.VELOCITY], [at.POSITION, at.VELOCITY])
    assert_allclose(state.cov[east], 9.0 * np.array([[8 / 3, 2.0], [2.0, 2.0]]))


@both_models
def test_a_point_on_the_vehicle(inertial):
    state = busy_state(inertial)
    point = state.point(ARM)

    def away(near):
        place, velocity, attitude, _ = near.point(ARM)
        return *step_between(point.place, place), *velocity, *turn_between(attitude, point.level_from_body)

    assert_allclose(point.jacobian, differences(away, state), atol=1e-4)


READINGS = {
    "fix": fix_at(0.0, 1.0, -2.0, 0.5),
    "velocity": GnssVelocity(0.0, (7.0, -4.0, 1.0)),
    "level velocity": GnssVelocity(0.0, (7.0, -4.0, NAN)),
    "pressure": Pressure(0.0, 96000.0),
    "range": Range(0.0, 21.0),
    "wheels": Twist(0.0, (8.0, NAN, NAN), 0.1, world=False),
    "vision": Twist(0.0, (8.0, 1.0, -1.0), world=False),
    "world twist": Twist(0.0, (7.0, -4.0, 1.0), world=True),
    "orientation": Imu(0.0, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0), at.attitude(busy_state().mean)),
    "source": SourcePrediction(0.0, *HOME),
}


def test_every_sensor_has_a_reading_here():
    assert {type(reading) for reading in READINGS.values()} == set(SENSORS)


@pytest.mark.parametrize(
    ("name", "inertial"),
    [
        (name, inertial)
        for name in READINGS
        for inertial in (True, False)
        if inertial or name != "orientation"
    ],
)
def test_the_sensors(name, inertial):
    arms = {f"{sensor}.lever_arm": ARM for sensor in ("gnss", "range", "source")}
    settings = Settings({**arms, "range.direction": (0.3, 0.1, -1.0), "filter": "student_t"})
    mounting, state, reading = Mounting(settings), busy_state(inertial), READINGS[name]
    mounting.add(Transform(0.0, "base_link", "camera", ARM, ASKEW))
    mounting.see("odom", "camera")
    parts = SENSORS[type(reading)](settings, mounting).read(reading, state, {"imu.mounting": IDENTITY})
    assert parts
    for evidence in parts:
        assert_observation_agrees(evidence.observe, state)


@pytest.mark.parametrize(
    "observe",
    [
        constraints.no_slip(ARM, 0.1).observe,
        constraints.no_sideslip(ARM, 20.0).observe,
        partial(rest.observe_no_turn, (0.01, 0.02, -0.01), np.eye(3)),
        rest.observe_no_motion,
    ],
    ids=["no_slip", "no_sideslip", "no_turn", "no_motion"],
)
def test_the_constraints(observe):
    assert_observation_agrees(observe, busy_state())


def assert_observation_agrees(observe, state):
    expected = -differences(lambda near: observe(near).residual, state)
    assert_allclose(observe(state).jacobian, expected, atol=1e-4)


@both_models
def test_the_published_covariances_are_those_of_the_published_values(inertial):
    state, origin = busy_state(inertial), place_of(46.0, 7.0, 300.0)  # far enough for the frames to part
    publish = partial(output.estimate, origin=origin, arm=ARM, reach=1.0, rate_variance=0.0)
    estimate = publish(state)

    def values(near):
        other = publish(near)
        return (
            *other.pose[:3],
            *turn_between(other.pose[3:], estimate.pose[3:]),
            *other.twist,
            *other.velocity,
        )

    jacobian = differences(values, state)
    expected = jacobian @ state.cov @ jacobian.T
    assert_allclose(estimate.pose_cov, expected[:6, :6], atol=2e-5)
    assert_allclose(estimate.twist_cov[:3, :3], expected[6:9, 6:9], atol=2e-5)
    assert_allclose(estimate.cov[3:6, 3:6], expected[12:, 12:], atol=2e-5)


@pytest.mark.parametrize("yaw", [0.0, np.pi / 2, 2.0])
def test_the_deviations_of_roll_and_pitch_are_those_of_the_angles_whichever_way_it_faces(yaw):
    state = level_state(yaw=yaw).forgetting({at.ATTITUDE: 0.01**2, at.ATTITUDE + 1: 0.05**2})
    publish = partial(output.estimate, origin=place_of(*HOME), arm=ARM, reach=0.0, rate_variance=0.0)
    jacobian = differences(lambda near: publish(near).roll_pitch_yaw, state)
    assert_allclose(publish(state).row[-3:], np.sqrt(np.diag(jacobian @ state.cov @ jacobian.T)), rtol=1e-3)
