"""Under robust_ekf a lying sensor costs no more than its honest twin, which withholds the same readings."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import chi2

from robust_estimation.evaluation import earth
from robust_estimation.navigation.measurements import Fix
from support.field import START, during
from support.navigation import changing, rms, trip

pytestmark = pytest.mark.slow

VEHICLES = {
    "car": ("car", ("imu", "gnss")),
    "car with speeds": ("car", ("imu", "gnss", "gnss_velocity", "odom")),
    "multirotor": ("multirotor", ("imu", "gnss", "baro")),
    "fixed wing": ("fixed_wing", ("imu", "gnss", "gnss_velocity", "baro")),
    "car with no imu": ("car", ("gnss", "gnss_velocity", "odom")),
    "multirotor with no imu": ("multirotor", ("gnss", "gnss_velocity", "baro")),
}
WITH_IMU = list(VEHICLES)[:4]
SAMPLE = ["car with speeds", "multirotor", "multirotor with no imu"]


def journey(name):
    vehicle, sensors = VEHICLES[name]
    return trip(vehicle, 40.0, sensors)


@cache
def clean(name):
    return journey(name).run()


def twins(name, lie, *others):
    """A run with the lie, and one without the readings that the lie has changed."""
    honest = journey(name)
    kept = {each for _, each in honest.spoilt(lie)}
    withheld = changing(tuple, lambda each: each if each in kept else None)
    return honest.run(lie, *others), honest.run(withheld, *others)


def from_fixes(run, records):
    """The horizontal distance of each estimate from the track of the fixes."""
    fixes = [each for _, each in records if isinstance(each, Fix)]
    place = [np.interp(run["t"], *np.array([(fix.t, fix[k]) for fix in fixes]).T) for k in (1, 2, 3)]
    return np.hypot(*earth.offset(run.rows[:, 1:4], np.column_stack(place))[:, :2].T)


def assert_costs_no_more(lying, honest, since=20.0):
    assert lying.rms(since) < 1.15 * honest.rms(since) + 0.05


def assert_rejected(run, sensor, start, end):
    """One event covers the lie, with its time and cause."""
    (event,) = [e for e in run.told("rejection", sensor) if e.t <= start + 0.5 and e.end >= end - 0.5]
    assert event.t >= start - 0.5 and event.end <= end + 2.5 and event.cause
    return event


@pytest.mark.parametrize("name", VEHICLES)
def test_honest_sensors_are_believed_as_the_plain_filter_believes_them(name):
    robust, plain = clean(name), journey(name).run(filter="ekf")
    assert robust.rms(15) < 1.05 * plain.rms(15)
    assert robust.told("fault") == robust.told("recovery") == robust.told("reset") == []
    assert all(sensor.rejected <= 0.01 * sensor.received for sensor in robust.sensors.values())


@pytest.mark.parametrize("name", SAMPLE)
def test_spikes(name):
    lying, honest = twins(name, "spikes:share=0.1")
    assert_costs_no_more(lying, honest, 10)
    lies = lying.sensors["gnss"].received - honest.sensors["gnss"].received
    assert lying.sensors["gnss"].rejected > 0.8 * lies


@pytest.mark.parametrize("name", list(VEHICLES)[:5])
def test_a_burst_of_fixes_that_agree_with_each_other(name):
    lying, honest = twins(name, "bursts:start=20,duration=8,size=25,every=100")
    assert_costs_no_more(lying, honest)
    assert "fault" in assert_rejected(lying, "gnss", 20, 28).cause


def test_the_plain_filter_is_dragged_by_the_same_lies():
    for lie in ("spikes:share=0.1", "bursts:start=20,duration=8,size=25,every=100"):
        assert journey("car").run(lie, filter="ekf").rms(20) > 3 * journey("car").run(lie).rms(20)


@pytest.mark.parametrize("name", SAMPLE)
def test_a_frozen_receiver(name):
    lying, honest = twins(name, "frozen:start=20,duration=8")
    assert_costs_no_more(lying, honest)
    assert "frozen" in assert_rejected(lying, "gnss", 20, 28).cause


@pytest.mark.parametrize("sensors", [("imu", "gnss"), ("gnss",)], ids="+".join)
@pytest.mark.parametrize("vehicle", ["car", "multirotor"])
def test_a_parked_receivers_repeats_are_honest(vehicle, sensors):
    run = trip(vehicle, 20.0, sensors, parked=40.0).run("frozen:start=5,duration=60")
    assert (run.sensors["gnss"].lost, run.sensors["gnss"].rejected) == (0, 0)


@pytest.mark.parametrize("name", ["car", "multirotor"])
def test_a_receiver_whose_place_freezes_while_its_height_goes_on(name):
    last = next(each for t, each in journey(name).records if t > START + 19.9 and isinstance(each, Fix))
    run = journey(name).run(
        lambda records: during(records, Fix, 20.1, 28, lambda fix: fix._replace(lat=last.lat, lon=last.lon))
    )
    assert run.sensors["gnss"].lost > 30
    assert run.peak(run.level_error, 20) < 10


def test_a_receiver_that_rounds_is_not_frozen():
    coarse = changing(Fix, lambda fix: fix._replace(lat=round(fix.lat, 5), lon=round(fix.lon, 5)))
    run = trip("multirotor", 20.0, parked=3.0).run(coarse)
    assert run.sensors["gnss"].lost == 0


@pytest.mark.parametrize("name", ["car", "multirotor", "car with no imu"])
def test_noise_that_the_receiver_does_not_admit(name):
    def admitted(records):
        cov = tuple(np.diag([65.0, 65.0, 68.0]).ravel().tolist())
        return during(records, Fix, 20, 35, lambda fix: fix._replace(cov=cov))

    noise = "noisy:start=20,duration=15,size=8"
    lying, honest = journey(name).run(noise), journey(name).run(noise, admitted)
    assert lying.rms(20) < 1.5 * honest.rms(20)


@pytest.mark.parametrize("name", list(VEHICLES)[:5])
def test_capture_after_an_outage(name):
    lying, honest = twins(name, "capture:start=28,duration=5,size=700", "outage:start=18,duration=10")
    assert_costs_no_more(lying, honest)


@pytest.mark.parametrize(
    "name",
    [
        "car with speeds",
        "multirotor with no imu",
        "multirotor",
    ],
)
def test_recovers_when_the_first_fixes_are_wrong(name):
    lying, honest = twins(name, "bad_start:duration=5,size=100")
    assert lying.peak(lying.level_error, 20) < 5.0
    assert lying.rms(30) < honest.rms(30) + 0.5  # the twins have met the slow error at different times
    recovery = lying.told("recovery", "gnss")[0]
    assert 5 < recovery.t < 20 and "followed" in recovery.cause


@pytest.mark.parametrize("name", SAMPLE[:2])
def test_a_jump_that_no_sensor_contradicts_is_followed_after_30_s(name):
    vehicle, sensors = VEHICLES[name]
    honest, jump = trip(vehicle, 80.0, sensors), "jump:start=40,size=300"
    run = honest.run(jump)
    apart = from_fixes(run, honest.spoilt(jump))
    assert run.within(apart, 40.5, 69).min() > 200
    assert run.peak(apart, 73) < 3.0
    (recovery,) = run.told("recovery", "gnss")
    assert 69 < recovery.t < 73 and "followed" in recovery.cause


@pytest.mark.parametrize("name", SAMPLE)
def test_a_jump_that_turns_out_true_is_followed_within_15_s_at_a_patience_of_10(name):
    honest, jump = journey(name), "jump:start=20,size=40"
    run = honest.run(jump, **{"integrity.patience": 10.0})
    apart = from_fixes(run, honest.spoilt(jump))
    assert run.within(apart, 20.5, 27).min() > 30
    assert run.peak(apart, 35) < 3.0
    (recovery,) = run.told("recovery", "gnss")
    assert 27 < recovery.t < 35 and "followed" in recovery.cause


def falsified(every, size, sd=None):
    """One in `every` fixes from 20 s to 32 s is `size` metres north, and claims `sd` if that is given."""

    def false(fix):
        if round(5 * (fix.t - START)) % every:
            return fix
        cov = tuple(np.diag([sd**2, sd**2, 4 * sd**2]).ravel().tolist()) if sd else fix.cov
        return fix._replace(lat=fix.lat + size / 111e3, cov=cov)

    return lambda records: during(records, Fix, 20, 32, false)


@pytest.mark.parametrize(
    ("every", "sd"), [(2, None), (1, 0.02), (2, 0.02)], ids=["alternating", "claiming 2 cm", "both"]
)
@pytest.mark.parametrize("name", ["car", *SAMPLE])
def test_false_fixes_cost_neither_accuracy_nor_an_honest_covariance(name, every, sd):
    lying, honest = twins(name, falsified(every, 40.0, sd))
    inside = np.mean(2 * lying.nees(20) < chi2.ppf(0.99, 2))
    print(f"{lying.rms(20):.2f} m against {honest.rms(20):.2f} m, {inside:.0%} inside the bound")
    assert_costs_no_more(lying, honest)
    assert inside > 0.9


@pytest.mark.parametrize("size", [8, 20])
@pytest.mark.parametrize("name", WITH_IMU)
def test_an_imu_jolt_does_not_lock_the_fixes_out(name, size):
    run = journey(name).run(f"jolt:start=20,duration=0.5,size={size}")
    assert run.peak(run.level_error, 20) < 10.0
    assert run.rms(26) < clean(name).rms(26) + 0.5


@pytest.mark.parametrize("name", WITH_IMU)
def test_a_saturated_imu(name):
    run = journey(name).run("saturation:start=15,duration=25,force=10.5,rate=0.2")
    assert run.peak(run.level_error, 15) < 6.0
    assert run.sensors["gnss"].rejected < 15


@pytest.mark.parametrize("gap", [0.6, 4.0])
@pytest.mark.parametrize("name", ["car with speeds", "multirotor"])
def test_gaps_in_the_imu(name, gap):
    run = journey(name).run(f"silence:start=15,duration={gap},every=10")
    assert run.rms(15) < clean(name).rms(15) + 0.4
    assert run.sensors["gnss"].rejected <= 2
    told = [(event.kind, round(event.t)) for event in run.told("reset", "imu") + run.told("recovery", "imu")]
    assert told[::3] == ([("reset", 16), ("recovery", 19)] if gap > 1 else [])


@pytest.mark.parametrize("name", ["multirotor", "fixed wing", "multirotor with no imu"])
def test_a_barometer_that_steps_is_learnt_anew(name):
    run = journey(name).run("baro_step:start=20,size=15")
    assert run.peak(run.position_error[:, 2] - clean(name).position_error[:, 2]) < 1.5
    (recovery,) = run.told("recovery")
    assert recovery.sensor == "baro" and 20 < recovery.t < 30 and "stepped" in recovery.cause


@pytest.mark.parametrize("name", ["multirotor", "multirotor with no imu"])
def test_a_barometer_that_spikes(name):
    lying, honest = twins(name, "baro_spikes:share=0.1")
    assert lying.peak(lying.position_error[:, 2] - honest.position_error[:, 2]) < 0.1
    assert lying.sensors["baro"].rejected > 10


@pytest.mark.parametrize("size", [2, 10])
@pytest.mark.parametrize(
    "name", ["car with speeds", "fixed wing", "car with no imu", "multirotor with no imu"]
)
def test_a_velocity_that_lies_while_the_position_is_right(name, size):
    lying, honest = twins(name, f"bad_velocity:start=20,duration=15,size={size}")
    assert lying.rms(20) < honest.rms(20) + 1.0
    assert lying.peak(lying.level_error, 20) < 6.0
    assert 20 <= min(event.t for event in lying.events if event.t > START + 19) - START < 23


@pytest.mark.parametrize("sensors", [("imu", "gnss", "odom"), VEHICLES["car with no imu"][1]], ids="+".join)
def test_slipping_wheels(sensors):
    drive = trip("car", 40.0, sensors)
    lying, honest = (
        drive.run("wheel_slip:start=20,duration=8"),
        drive.run("outage:sensor=odom,start=20,duration=8"),
    )
    assert_costs_no_more(lying, honest)
    assert rms(lying.within(lying.velocity_error, 20, 30)) < 0.3
    assert_rejected(lying, "odom", 20, 28)
