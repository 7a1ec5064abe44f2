"""A steady error is named with its remedy, and a sound vehicle or a passing lie raises no alarm."""

import math
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from robust_estimation import Estimator, Settings
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.reading import open_log
from robust_estimation.navigation.intake.admission import Intake
from robust_estimation.navigation.integrity.calibration.monitor import Calibration
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Pressure, Transform, Twist
from robust_estimation.navigation.output.status import Problems
from robust_estimation.navigation.vehicle import Vehicle

ON_WHEELS = {"motion.no_slip": True}
RATES = {"odom": 10.0, "baro": 5.0}


@cache
def readings(vehicle="car", *faults):
    records = simulate(vehicle, 120.0, faults=faults, imu_rate=20.0, rates=RATES, parked=10.0).records()
    return [reading for _, reading in records if type(reading) is not Transform]


def spoiled(kind, change, log=None):
    return [change(each) if type(each) is kind else each for each in log or readings()]


def without(log, *kinds):
    return [each for each in log if type(each) not in kinds]


def mapped(**matrices):
    """Multiplies fields of a reading by a matrix, or by a factor."""
    return lambda reading: reading._replace(
        **{name: tuple(np.dot(by, getattr(reading, name)).tolist()) for name, by in matrices.items()}
    )


def wheels(speed=1.0, yaw_rate=1.0, bias=0.0):
    return lambda twist: mapped(velocity=speed)(twist)._replace(yaw_rate=yaw_rate * twist.yaw_rate + bias)


def late(seconds):
    return lambda reading: reading._replace(t=reading.t + seconds)


class Found:
    """The monitor alone, on readings that have passed the intake. `ever` has withdrawn findings too."""

    def __init__(self, log, values=ON_WHEELS):
        settings, problems = Settings(values), Problems()
        vehicle = Vehicle(settings.kinds, settings, problems)
        intake, calibration, self.ever = Intake(vehicle.sensors, problems), Calibration(vehicle), set()
        for reading in sorted(log, key=lambda each: each.t):
            if clean := intake.admit(reading, None):
                if type(clean) is Imu:
                    intake.sensor.samples.add(clean)
                calibration.add(intake.sensor, clean)
                calibration.advance(intake.clock.now)
                self.ever.update(calibration.findings)
        calibration.finish()
        self.ever.update(calibration.findings)
        self.messages = {key: each.message for key, each in calibration.findings.items()}
        self.changes = {k: v for each in calibration.findings.values() for k, v in each.changes.items()}


@pytest.mark.parametrize("vehicle", ["car", "multirotor", "fixed_wing"])
def test_sound_sensors_raise_no_alarm(vehicle):
    assert Found(readings(vehicle), {"motion.no_slip": vehicle == "car"}).ever == set()


@pytest.mark.parametrize(
    ("kind", "change", "parameter", "value"),
    [
        (Twist, wheels(speed=1.25), "odom.scale", 0.8),
        (Twist, wheels(speed=-1.0), "odom.scale", -1.0),
        (Twist, wheels(yaw_rate=0.5), "odom.yaw_rate_scale", 2.0),
        (Twist, wheels(yaw_rate=-1.0), "odom.yaw_rate_scale", -1.0),
        (Twist, wheels(bias=0.04), "odom.yaw_rate_bias_sd", 0.04),
        (Twist, late(0.3), "odom.delay", 0.3),
        (Imu, mapped(rate=1.25), "imu.gyro_scale", 0.8),
        (Imu, mapped(rate=np.diag([1, 1, -1])), "imu.gyro_signs", (1, 1, -1)),
        (Imu, mapped(force=np.diag([1, -1, 1])), "imu.accel_signs", (1, -1, 1)),
        (Imu, mapped(force=-1.0), "imu.accel_signs", (-1, -1, -1)),
        (Imu, lambda imu: imu._replace(rate=tuple(np.add(imu.rate, (0, 0, 0.05)))), "imu.gyro_bias_sd", 0.05),
        (Imu, lambda imu: imu._replace(rate=tuple(np.add(imu.rate, (0.05, 0, 0)))), "imu.gyro_bias_sd", 0.05),
        (GnssVelocity, late(0.4), "gnss_velocity.delay", 0.4),
    ],
)
def test_the_one_wrong_sensor_is_named_with_a_value_that_puts_it_right(kind, change, parameter, value):
    log = spoiled(kind, change)
    found = Found(log)
    assert len(found.ever) == 1 and list(found.changes) == [parameter]
    own_bias = 0.009 * parameter.endswith("bias_sd")  # three deviations of the simulated gyro's
    assert found.changes[parameter] == pytest.approx(value, rel=0.03, abs=own_bias)
    assert f"set {parameter} to" in next(iter(found.messages.values()))
    assert Found(log, ON_WHEELS | found.changes).ever == set()


def test_a_late_receiver_has_one_delay_for_its_fixes_and_its_velocity():
    found = Found(spoiled(Fix, late(0.5), spoiled(GnssVelocity, late(0.5))))
    assert found.changes == {"gnss.delay": pytest.approx(0.5, abs=0.1)}


def test_a_value_builds_on_the_one_that_is_set():
    found = Found(spoiled(Twist, wheels(speed=2.0)), ON_WHEELS | {"odom.scale": 0.75})
    assert found.changes == {"odom.scale": pytest.approx(0.5, rel=0.02)}


@pytest.mark.parametrize("degrees", [(0, 0, -90), (0, 0, 180), (0, 0, 45), (180, 0, 90), (0, -90, 0)])
def test_a_mounting_is_found(degrees):
    mounting = Rotation.from_euler("xyz", degrees, degrees=True)
    to_sensor = mounting.inv().as_matrix()
    found = Found(spoiled(Imu, mapped(force=to_sensor, rate=to_sensor)))
    assert list(found.messages) == ["imu_mounting"]
    assert (Rotation.from_euler("xyz", found.changes["imu.rotation"]).inv() * mounting).magnitude() < 1e-4


def test_a_stated_mounting_that_is_false_is_found():
    assert Found(readings(), ON_WHEELS | {"imu.rotation": (0.0, 0.0, 1.5708)}).messages.keys() == {
        "imu_mounting"
    }


@pytest.mark.parametrize(
    ("matrix", "said"),
    [
        ([[0, 1, 0], [1, 0, 0], [0, 0, -1]], "must be east-north-up"),
        (np.diag([1, -1, 1]), "must be east-north-up"),
        (Rotation.from_euler("z", 2.3).as_matrix(), "must be east-north-up"),
        (3.6, "not km/h"),
        (1.94384, "not knots"),
    ],
)
def test_a_receivers_velocity_is_held_against_its_fixes(matrix, said):
    ((key, message),) = Found(spoiled(GnssVelocity, mapped(velocity=matrix))).messages.items()
    assert key.startswith("gnss_velocity_") and said in message


def test_a_climb_rate_that_counts_downwards_is_found():
    log = spoiled(GnssVelocity, mapped(velocity=np.diag([1, 1, -1])), readings("fixed_wing"))
    assert Found(log, {}).ever == {"gnss_velocity_axes"}


def test_a_barometer_is_held_against_the_receivers_climb():
    log = readings("fixed_wing")
    first = next(each.pressure for each in log if type(each) is Pressure)
    log = spoiled(Pressure, lambda each: each._replace(pressure=first + 3 * (each.pressure - first)), log)
    assert Found(log, {}).ever == {"baro_scale"}


def test_where_no_third_sensor_decides_both_are_named_and_nothing_is_set():
    found = Found(without(spoiled(Imu, mapped(rate=1.25)), Fix, GnssVelocity))
    (message,) = found.messages.values()
    assert "odom.yaw_rate_scale" in message and "imu.gyro_scale" in message and found.changes == {}


def test_a_further_sensor_goes_by_its_own_name():
    rear = [wheels(speed=1.25)(each)._replace(sensor="rear") for each in readings() if type(each) is Twist]
    found = Found(readings() + rear, ON_WHEELS | {"sensors": ["rear"], "rear.kind": "odom"})
    assert found.changes == {"rear.scale": pytest.approx(0.8, rel=0.02)}


def test_a_course_is_no_heading_unless_the_vehicle_rolls():
    to_sensor = Rotation.from_euler("z", math.pi / 2).as_matrix()
    crabbing = without(spoiled(Imu, mapped(force=to_sensor, rate=-to_sensor)), Twist)
    assert Found(crabbing).ever and not Found(crabbing, {}).ever


@pytest.mark.parametrize("power", [0, 1, 2])
@pytest.mark.parametrize("start", [12.0, 70.0])
def test_fixes_that_lie_for_a_while_raise_no_alarm(power, start):
    def lie(fix):
        share = (fix.t - start) / 20
        return fix._replace(lat=fix.lat + 1e-3 * share**power) if 0 <= share < 1 else fix

    assert Found(without(spoiled(Fix, lie), GnssVelocity)).ever == set()


def test_wheels_that_spin_for_a_while_raise_no_alarm():
    spinning = spoiled(Twist, lambda twist: wheels(speed=1.5)(twist) if 15 < twist.t < 35 else twist)
    assert Found(spinning).ever == set()


def test_a_fix_that_is_sent_again_just_before_each_new_one_is_no_delay():
    fixes = [each for each in readings() if type(each) is Fix][::5]
    copies = [old._replace(t=new.t - 0.0015) for old, new in pairwise(fixes)]
    assert Found(without(readings(), Fix, GnssVelocity) + fixes + copies).ever == set()


def test_the_estimator_reports_it_with_any_filter_and_withdraws_it_once_it_is_put_right():
    values = ON_WHEELS | {"filter": "ekf", "output.rate": 1.0, "odom.max_rate": 1.0, "gnss.max_rate": 1.0}
    estimator, keys = Estimator(Settings(values)), []
    for reading in without(spoiled(Twist, wheels(speed=1.25)), Imu, GnssVelocity, Pressure):
        estimator.process(reading)
        if reading.t > 80 and not keys:
            keys.append([problem.key for problem in estimator.status().problems])
            estimator.configure(estimator.settings.replace({"odom.scale": 0.8}))
    estimator.finish()
    assert keys == [["odom_scale"]] and estimator.status().problems == ()


@pytest.mark.parametrize(
    ("log", "keys"),
    [("berlin", set()), ("nagoya", set()), ("dresden", {"imu_accel_signs", "imu_bias", "gnss_delay"})],
)
def test_on_real_drives(shared, log, keys):
    found = Found(reading for _, reading in open_log(shared / "data/logs" / log).records())
    assert found.ever == keys
    assert found.changes.get("imu.accel_signs") == ((-1, -1, -1) if keys else None)
