"""Every Jacobian against central differences of the function that it belongs to."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from robust_estimation.navigation.frames.conversions import from_euler
from robust_estimation.navigation.frames.geodesy import place_of, step_between
from robust_estimation.navigation.frames.map_frame import MapFrame
from robust_estimation.navigation.frames.rotation import IDENTITY
from robust_estimation.navigation.measurements import (
    GnssVelocity,
    Imu,
    Pressure,
    Range,
    SourcePrediction,
    Transform,
    Twist,
)
from robust_estimation.navigation.methods.ekf import Ekf
from robust_estimation.navigation.motion import constraints, rest
from robust_estimation.navigation.motion.imu_noise import ImuNoise
from robust_estimation.navigation.motion.increment import Feed
from robust_estimation.navigation.motion.propagation import interval, propagate, transition
from robust_estimation.navigation.output import expression
from robust_estimation.navigation.sensors import KINDS, sensor_of
from robust_estimation.navigation.sensors.base import Memory
from robust_estimation.navigation.sensors.heading import Heading
from robust_estimation.navigation.sensors.mag import MagneticField
from robust_estimation.navigation.sensors.pose import Pose
from robust_estimation.navigation.state import layout as at
from robust_estimation.navigation.state.gaussians import attitude, difference
from robust_estimation.navigation.state.points import body_attitude, point
from support.navigation import HOME, PLAIN, busy_state, fix_at, level_state, vehicle_with

STEP = 1e-4
ARM = (0.8, -0.5, 1.2)
ASKEW = from_euler(0.3, -0.2, 1.0)
NAN = float("nan")

both_models = pytest.mark.parametrize("inertial", [True, False], ids=["inertial", "kinematic"])


def differences(function, state):
    """The derivative of a function of the state, by each of the state's errors."""
    nudges = np.eye(state.cov.shape[1])[:, None]
    nudged = [[function(state.shifted(step * nudge)) for step in (STEP, -STEP)] for nudge in nudges]
    return np.array([(np.array(ahead) - behind) / (2 * STEP) for ahead, behind in nudged]).T


def turn_between(q, reference):
    return (Rotation.from_quat(q) * Rotation.from_quat(reference).inv()).as_rotvec()


def swerve(end):
    """IMU readings of a hard, changing manoeuvre."""
    t = np.arange(-0.013, end + 0.02, 0.02)
    columns = [t, 2 + np.sin(3 * t), -3 * np.cos(t), 9 + t, 0.2 + t, -0.3 + 0 * t, 0.5 * np.cos(2 * t)]
    return Feed(np.column_stack(columns), IDENTITY, ImuNoise(0.02, 1e-3, 0.0))


@both_models
def test_the_motion_models(inertial):
    """Over a whole tick. The models drop terms of higher order in time, so each block has 3 % of leeway."""
    state, noise = busy_state(inertial), Ekf(PLAIN.settings, PLAIN).noise
    over = interval([swerve(0.2)], 0.0, 0.2, True)
    (mean,), (jacobian, _) = propagate(state, over, noise).mean, transition(state, 0, over, noise)
    expected = differences(lambda near: difference(propagate(near, over, noise).mean[0], mean), state)
    blocks = [slice(start, start + 3) for start in range(0, at.MOUNT, 3)]
    blocks += [slice(at.MOUNT, at.TURN), slice(at.TURN, at.MOTION)]
    blocks += [entries for owned in PLAIN.layout(()).slices.values() for entries in owned.values()]
    for rows in blocks:
        for columns in blocks:
            miss = np.linalg.norm((jacobian - expected)[rows, columns])
            assert miss < 0.03 * np.linalg.norm(expected[rows, columns]) + 1e-4, (rows, columns)


@both_models
def test_the_covariance_is_carried_by_that_jacobian(inertial):
    state, noise = busy_state(inertial), Ekf(PLAIN.settings, PLAIN).noise
    over = interval([swerve(0.2)], 0.0, 0.2, True)
    jacobian, gained = transition(state, 0, over, noise)
    expected = jacobian @ state.cov[0] @ jacobian.T + gained
    assert_allclose(propagate(state, over, noise).cov[0], expected, atol=1e-12)


@pytest.mark.parametrize("steps", [1, 10])
def test_white_acceleration_spreads_as_its_closed_form_whatever_the_step(steps):
    vehicle = vehicle_with(**{"motion.accel_noise": 3.0})
    state, noise = level_state(sd=0.0, inertial=False), Ekf(vehicle.settings, vehicle).noise
    for k in range(1, steps + 1):
        state = propagate(state, interval([], state.t, 2.0 * k / steps, False), noise)
    east = np.ix_([at.POSITION, at.VELOCITY], [at.POSITION, at.VELOCITY])
    assert_allclose(state.cov[0][east], 9.0 * np.array([[8 / 3, 2.0], [2.0, 2.0]]))


@both_models
def test_a_point_on_the_vehicle(inertial):
    state = busy_state(inertial)
    (centre,), _, (axes,), (jacobian,) = point(state, ARM)

    def away(near):
        (place,), (velocity,), (enu_from_body,), _ = point(near, ARM)
        turn = Rotation.from_matrix(enu_from_body @ axes.T).as_rotvec()
        return *step_between(tuple(centre), tuple(place)), *velocity, *turn

    assert_allclose(jacobian, differences(away, state), atol=1e-4)


# An orientation's Jacobian holds where the residual is small, so these readings are made to fit the state.
READINGS = {
    "fix": lambda mean: fix_at(0.0, 1.0, -2.0, 0.5),
    "second fix": lambda mean: fix_at(0.0, 1.0, -2.0, 0.5)._replace(sensor="rear"),
    "velocity": lambda mean: GnssVelocity(0.0, (7.0, -4.0, 1.0)),
    "horizontal velocity": lambda mean: GnssVelocity(0.0, (7.0, -4.0, NAN)),
    "pressure": lambda mean: Pressure(0.0, 96000.0),
    "range": lambda mean: Range(0.0, 21.0),
    "wheels": lambda mean: Twist(0.0, (8.0, NAN, NAN), 0.1, world=False),
    "vision": lambda mean: Twist(0.0, (8.0, 1.0, -1.0), world=False),
    "world twist": lambda mean: Twist(0.0, (7.0, -4.0, 1.0), world=True),
    "orientation": lambda mean: Imu(0.0, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0), attitude(mean)),
    "source": lambda mean: SourcePrediction(0.0, *HOME),
    "map pose": lambda mean: Pose(0.0, (1.0, -2.0, 0.5), body_attitude(mean), sensor="mocap"),
    "own pose": lambda mean: Pose(0.0, (1.0, -2.0, 0.5), body_attitude(mean), sensor="pose"),
    "field": lambda mean: MagneticField(0.0, (15e-6, -12e-6, -43e-6)),
    "heading": lambda mean: Heading(0.0, 1.5),
}
FITTED = {
    "sensors": ["rear", "mocap", "pose", "mag", "heading"],
    "rear.kind": "gnss",
    "mocap.kind": "pose",
    "mocap.frame": "map",
    "mag.declination": 0.1,
    "pose.orientation_sd": 1e-3,
    "mocap.orientation_sd": 1e-3,
    "range.direction": (0.3, 0.1, -1.0),
    **{f"{sensor}.lever_arm": ARM for sensor in ("gnss", "rear", "range", "source", "mocap", "pose")},
}


def test_every_kind_of_sensor_has_a_reading_here():
    """A pose that is set is an order, and has no Jacobian."""
    kinds = {type(reading(busy_state().mean[0])) for reading in READINGS.values()}
    assert kinds == {sensor.READING for kind, sensor in KINDS.items() if kind != "set_pose"}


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
    vehicle = vehicle_with(**FITTED)
    vehicle.mounting.add(Transform(0.0, "base_link", "camera", ARM, ASKEW))
    for sensor in ("odom", "mag", "heading"):
        vehicle.mounting.see(sensor, "camera")
    state, memory = busy_state(inertial, vehicle), Memory(frame=MapFrame(place_of(*HOME)))
    reading = READINGS[name](state.mean[0])
    models = vehicle.sensors[sensor_of(reading)].measure(reading, state, memory)
    assert models
    for model in models:
        state = model.prepare(state) if model.prepare else state
        assert_jacobian_agrees(model, state)


STILL = rest.Stillness(True, False, 0.0, (0.01, 0.02, -0.01), 1.0, PLAIN.imus[0].entry("accel_bias"))
CONSTRAINTS = {
    "no_slip": constraints.no_slip(0.1),
    "no_sideslip": constraints.no_sideslip(PLAIN.sensors["odom"].relative_velocity),
    "forward_only": constraints.forward_only(PLAIN.sensors["odom"].relative_velocity, ARM, 0.1),
    "zero_rate": rest.zero_rate(STILL, swerve(0.2), 0.2, 0.2, 0.0),
    "zero_velocity": rest.ZERO_VELOCITY,
}


@pytest.mark.parametrize("name", CONSTRAINTS)
def test_the_constraints(name):
    assert_jacobian_agrees(CONSTRAINTS[name], busy_state(name != "forward_only"))


def assert_jacobian_agrees(model, state):
    seen, expected = (
        model.innovation(state),
        -differences(lambda near: model.innovation(near).residual[0], state),
    )
    assert seen.valid[0] and expected.any()
    assert_allclose(seen.jacobian[0], expected, atol=1e-4)


@both_models
def test_the_published_covariances_are_those_of_the_published_values(inertial):
    state, origin = busy_state(inertial), place_of(46.0, 7.0, 300.0)  # far enough for the frames to part
    publish = partial(expression.estimate, origin=origin, reach=1.0)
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
    expected = jacobian @ state.cov[0] @ jacobian.T
    assert_allclose(estimate.pose_cov, expected[:6, :6], atol=2e-5)
    assert_allclose(estimate.twist_cov[:3, :3], expected[6:9, 6:9], atol=2e-5)
    assert_allclose(estimate.cov[3:6, 3:6], expected[12:, 12:], atol=2e-5)


@pytest.mark.parametrize("yaw", [0.0, np.pi / 2, 2.0])
def test_the_deviations_of_roll_and_pitch_are_those_of_the_angles_whichever_way_it_faces(yaw):
    state = level_state(yaw=yaw).forgetting({at.ATTITUDE: 0.01**2, at.ATTITUDE + 1: 0.05**2})
    publish = partial(expression.estimate, origin=place_of(*HOME), reach=0.0)
    jacobian = differences(lambda near: publish(near).roll_pitch_yaw, state)
    assert_allclose(
        publish(state).row[-3:], np.sqrt(np.diag(jacobian @ state.cov[0] @ jacobian.T)), rtol=1e-3
    )
