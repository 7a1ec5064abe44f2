"""The Estimator as its shells see it: ticks, the origin, orders, live settings and what it reports."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from robust_estimation.errors import InputError
from robust_estimation.evaluation import earth
from robust_estimation.logs.playback import play
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.measurements import Fix, Imu, SetPose, Transform, Twist
from robust_estimation.navigation.output.status import Event, Fusion
from robust_estimation.navigation.settings import PARAMETERS, Settings
from support.field import START, Run
from support.navigation import HOME, UNIT_COV, Trip, adding, changing, fix_at, preset, rms, stamped, trip

DATUM = tuple(earth.moved(HOME, (-100.0, -200.0, -10.0)).tolist())


def eastward(first, last, speed=2.0):
    """Exact fixes at 5 Hz, between those seconds."""
    return [fix_at(k / 5, speed * k / 5) for k in range(round(5 * first), round(5 * last) + 1)]


def feed(estimator, measurements):
    return [estimate for each in measurements if (estimate := estimator.process(each))]


def started(listener=None, **settings):
    estimator = Estimator(Settings({"output.rate": 5.0, **settings}), listener)
    feed(estimator, eastward(1, 5))
    return estimator


def pose(t, position, yaw):
    return SetPose(t, position, tuple(Rotation.from_euler("z", yaw).as_quat().tolist()), UNIT_COV, 1e-4)


def at_rest(t):
    return Imu(t, (0.0, 0.0, 9.807), (0.0, 0.0, 0.0))


def test_nothing_comes_out_before_the_first_fix():
    estimator = Estimator()
    assert feed(estimator, [at_rest(1 + k / 25) for k in range(25)]) == []
    assert estimator.advance(5.0) == []
    assert (estimator.status().model, estimator.status().origin) == ("waiting", None)


def test_the_first_message_past_each_tick_gives_an_estimate():
    estimator = Estimator(Settings({"output.rate": 4.0}))
    estimates = feed(estimator, [fix_at(1.0), *(at_rest(1 + 0.04 * k) for k in range(1, 26))])
    assert_allclose([estimate.t for estimate in estimates], [1.0, 1.28, 1.52, 1.76, 2.0])


def test_with_no_messages_the_ticks_go_on_and_the_covariance_grows():
    estimator = started()
    estimates = estimator.advance(7.1)
    assert_allclose([estimate.t for estimate in estimates], np.arange(26, 36) / 5)
    assert estimates[-1].position[0] == pytest.approx(2.0 * (7 - 1), abs=0.2)
    assert (np.diff([estimate.cov[0, 0] for estimate in estimates]) > 0).all()
    assert estimator.advance(7.1) == []


def test_ticks_are_on_the_sensors_clock_whatever_the_arrival_clock_reads():
    estimator = Estimator(Settings({"output.rate": 5.0}))
    for fix in eastward(1, 2):
        estimator.process(fix, fix.t + 1000.0)
    assert_allclose([estimate.t for estimate in estimator.advance(1002.5)], [2.2, 2.4])


@pytest.mark.slow
def test_the_output_rate_does_not_change_the_estimate():
    journey = trip("car", 10.0, ("imu", "gnss", "odom"))
    slow, fast = (journey.run(**{"output.rate": rate}) for rate in (1.0, 25.0))
    assert_allclose(slow.rows[-1], fast.rows[-1], atol=1e-6, rtol=0)
    middling = journey.run(**{"output.rate": 12.5})  # most of these lie between two steps
    shared = np.isin(fast["t"], middling["t"])
    assert shared.sum() > 100
    np.testing.assert_array_equal(fast.rows[shared], middling.rows[np.isin(middling["t"], fast["t"])])


@pytest.mark.slow
def test_an_estimate_uses_no_later_data():
    journey = trip("car", 10.0, ("imu", "gnss", "odom"))
    cut = journey.run(lambda records: (record for record in records if record[0] <= START + 6))
    assert_array_equal(cut.rows, journey.run().rows[: len(cut.rows)])


@pytest.mark.slow
def test_readings_that_come_late_end_in_the_same_estimate():
    sensors, late = ("imu", "gnss", "gnss_velocity", "baro", "range"), {"baro": 1.9, "range": 0.7}
    ends = []
    for latency in ({}, late):
        estimator = Estimator(Settings(preset("multirotor")))
        records = Trip("multirotor", 8.0, sensors, latency=latency).records
        feed(estimator, [each for _, each in records])
        ends.append(estimator.process(at_rest(START + 8.5)).row)
    assert_allclose(*ends, atol=1e-6, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("size", [4, 10])
def test_imu_samples_that_are_stamped_in_bursts_are_as_good_as_even_ones(size):
    """As from a driver that stamps each sample of a packet as it reads it."""

    def in_packets(records):
        def restamped(imu):
            packet, place = divmod(round(100 * (imu.t - START)) - 1, size)
            return imu._replace(t=START + (packet + 1) * size / 100 - 5e-5 * (size - 1 - place))

        readings = (restamped(each) if isinstance(each, Imu) else each for _, each in records)
        return iter(stamped(sorted(readings, key=lambda each: each.t)))

    journey = trip("multirotor", 30.0, ("imu", "gnss", "gnss_velocity"), imu_rate=100.0)
    even, uneven = journey.run(), journey.run(in_packets)
    assert uneven.status.model == "inertial"
    assert uneven.told("fault") == [] and uneven.sensors["imu"].dropped == 0
    for error in ("velocity_error", "attitude_error"):
        ours, theirs = (rms(run.within(getattr(run, error), 15)) for run in (uneven, even))
        assert ours < 1.2 * theirs, error


@pytest.mark.slow
@pytest.mark.parametrize("later", [0.0, 0.002, 0.1])
@pytest.mark.parametrize("sensors", [("imu", "gnss"), ("gnss",)], ids="+".join)
def test_a_fix_that_is_sent_twice_counts_once(sensors, later):
    """As from a driver that publishes for each NMEA sentence, under the same stamp or a new one."""
    journey = trip("car", 30.0, sensors)
    again = [each._replace(t=each.t + later) for _, each in journey.records if isinstance(each, Fix)]
    once, twice = journey.run(), journey.run(adding(*again))
    assert twice.rms(10) < 1.1 * once.rms(10)
    assert twice["sd_e"][-1] == pytest.approx(once["sd_e"][-1], rel=0.1)
    assert len(twice.told("fault")) == len(once.told("fault"))


def test_a_delay_is_taken_off_the_stamps():
    estimator = Estimator(Settings({"gnss.delay": 0.4, "output.rate": 5.0}))
    last = feed(estimator, [fix._replace(t=fix.t + 0.4) for fix in eastward(0, 8)])[-1]
    assert last.position[0] == pytest.approx(2.0 * last.t, abs=0.05)


def test_the_origin_is_the_first_good_fix():
    estimator = Estimator()
    first = feed(estimator, [fix_at(0.8, 500.0)._replace(valid=False), fix_at(1.0)])[0]
    assert_allclose(estimator.status().origin, HOME)
    assert_allclose(first.position, 0.0, atol=1e-6)


def test_a_datum_is_the_origin():
    estimator = Estimator(Settings({"datum": DATUM}))
    assert_allclose(estimator.process(fix_at(1.0)).position, earth.offset(HOME, DATUM), atol=1e-3)
    assert_allclose(estimator.status().origin, DATUM)


@pytest.mark.parametrize("with_imu", [False, True])
def test_with_a_datum_a_pose_starts_a_vehicle_that_has_no_fix(with_imu):
    readings = [pose(1.0, (30.0, -20.0, 2.0), math.pi / 2)]
    for k in range(1, 101):
        readings += [at_rest(1 + k / 25)] * with_imu
        readings += [Twist(1 + k / 25, (2.0, math.nan, math.nan), 0.0)] * (k % 5 == 0)
    run = Run(stamped(readings), preset("car") | {"datum": HOME})
    assert_allclose(run.estimates[0].position, (30.0, -20.0, 2.0), atol=1e-3)
    assert_allclose(run.estimates[-1].position, (30.0, -12.0, 2.0), atol=0.2)
    assert run["yaw"][-1] == pytest.approx(math.pi / 2, abs=0.01)


@pytest.mark.parametrize("with_imu", [False, True])
def test_a_pose_that_turns_a_rolling_vehicle_turns_its_path(with_imu):
    readings = [pose(1.0, (0.0, 0.0, 0.0), 0.0)]
    for k in range(1, 151):
        readings += [at_rest(1 + k / 25)] * with_imu
        readings += [Twist(1 + k / 25, (2.0, math.nan, math.nan), 0.0)] * (k % 5 == 0)
        readings += [pose(4.0, (50.0, 0.0, 0.0), math.pi / 2)] * (k == 75)
    run = Run(stamped(readings), preset("car") | {"datum": HOME})
    assert_allclose(run.estimates[-1].position, (50.0, 6.0, 0.0), atol=0.3)
    assert run.sensors["odom"].rejected == 0


def test_a_pose_places_base_link_and_is_reported():
    estimator = started(**{"imu.lever_arm": (1.0, 0.5, 0.2)})
    estimate = estimator.process(pose(5.2, (40.0, 10.0, -3.0), 1.0))
    assert_allclose(estimate.position, (40.0, 10.0, -3.0), atol=1e-3)
    assert estimate.roll_pitch_yaw[2] == pytest.approx(1.0, abs=1e-3)
    assert estimator.status().events[-1][:3] == (5.2, "reset", "set_pose")


def test_a_pose_with_no_origin_to_refer_to_is_a_problem_with_a_remedy():
    estimator = Estimator()
    assert estimator.process(pose(1.0, (1.0, 2.0, 3.0), 0.0)) is None
    assert ["datum" in problem.message for problem in estimator.status().problems] == [True]


def test_a_transform_that_is_no_rotation_is_a_problem():
    estimator = Estimator()
    estimator.process(Transform(0.0, "base_link", "imu_link", (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0)))
    assert [problem.key for problem in estimator.status().problems] == ["bad_transform"]


@pytest.mark.parametrize("change", [{"gnss.sd": 9.0}, {"filter": "ekf"}, {"filter": "student_t"}], ids=str)
def test_a_live_change_keeps_the_state(change):
    changed, unchanged = started(), started()
    changed.configure(changed.settings.replace(change))
    ours, theirs = changed.advance(5.3)[0], unchanged.advance(5.3)[0]
    assert_allclose(ours.row[:10], theirs.row[:10], atol=0.01, rtol=0)
    assert ours.cov[0, 0] == pytest.approx(theirs.cov[0, 0], rel=0.2)
    assert changed.status().filter == changed.settings["filter"]
    assert changed.status().events == ()


def test_a_live_change_takes_effect():
    estimator = started()
    estimator.configure(estimator.settings.replace({"filter": "ekf", "output.rate": 20.0}))
    assert len(estimator.advance(5.19)) == 3
    assert estimator.process(fix_at(5.2, 10.4, 50.0)).position[1] > 5.0


@pytest.mark.slow
def test_a_car_that_is_told_of_its_wheels_while_running_learns_its_imus_mounting():
    journey = trip("car", 50.0, imu_rotation=(0.0, 0.1, -0.09))
    estimator = Estimator(Settings(preset("car") | {"motion.no_slip": False}))
    readings = [each for _, each in journey.records if not isinstance(each, Transform)]
    feed(estimator, readings[:450])
    estimator.configure(Settings(preset("car")))
    last = feed(estimator, readings[450:])[-1]
    assert abs(last.twist[1:3]).max() < 0.2
    assert last.roll_pitch_yaw[2] == pytest.approx(journey.simulation.truth_at(last.t)["yaw"][0], abs=0.03)


def test_what_is_not_live_is_refused_and_nothing_changes():
    estimator = started()
    before = estimator.settings
    others = {bool: True, str: "other", int: 7, float: 9000.0, tuple: HOME}
    fixed = [parameter for parameter in PARAMETERS.values() if not parameter.live]
    assert {"datum", "frames.map", "imu.topic"} <= {parameter.name for parameter in fixed}
    for parameter in fixed:
        with pytest.raises(InputError, match=f"{parameter.name} cannot change while running"):
            other = ["mag"] if parameter.name == "sensors" else others[type(parameter.default)]
            other = next((each for each in parameter.choices or () if each != parameter.default), other)
            estimator.configure(before.replace({parameter.name: other, "gnss.sd": 9}))
    assert estimator.settings is before
    assert_array_equal(feed(estimator, eastward(5.2, 6))[-1].row, feed(started(), eastward(5.2, 6))[-1].row)


@pytest.mark.parametrize("datum", [None, DATUM], ids=["no datum", "datum"])
def test_a_reset_forgets_the_state_and_the_origin_but_not_a_datum(datum):
    estimator = started(datum=datum or (0, 0, 0))
    estimator.reset()
    status = estimator.status()
    assert (status.model, status.events[-1][:2]) == ("waiting", (5.0, "reset"))
    assert estimator.advance(5.5) == []

    fix = fix_at(5.6, 900.0, 900.0)
    estimate = estimator.process(fix)
    assert_allclose(estimate.position, earth.offset(fix[1:4], datum or fix[1:4]), atol=1e-3)
    assert_allclose(estimate.velocity, 0.0, atol=1e-6)


def test_a_reset_keeps_the_mountings():
    estimator = Estimator()
    estimator.process(Transform(0.0, "base_link", "mast", (0.0, 0.0, 2.0), (0.0, 0.0, 0.0, 1.0)))
    estimator.process(fix_at(1.0)._replace(frame="mast"))
    estimator.reset()
    assert estimator.process(fix_at(2.0)._replace(frame="mast")).alt == pytest.approx(HOME[2] - 2.0, abs=0.01)


def test_each_reading_reaches_the_listener_once_and_status_counts_the_same():
    fixes = eastward(1, 9)
    fixes[20], fixes[21] = fix_at(5.0, 10.0, 80.0), fix_at(5.2, 10.4, -60.0)
    fixes[30] = fixes[30]._replace(valid=False)
    arrivals = [(fix.t + 0.5 * (k == 10), fix) for k, fix in enumerate(fixes)]  # so steps are done twice
    heard = []
    estimator = Estimator(Settings({"output.rate": 5.0}), heard.append)
    list(play(sorted(arrivals), estimator))

    fusions = [each for each in heard if isinstance(each, Fusion) and each.sensor == "gnss"]
    assert [fusion.t for fusion in fusions] == [fix.t for fix in fixes]
    unused = {k: fusion.outcome for k, fusion in enumerate(fusions) if fusion.outcome != "used"}
    assert unused == {20: "rejected", 21: "rejected", 30: "lost"}
    assert_allclose(fusions[20].residual, (0.0, 80.0), atol=0.2)
    assert fusions[20].nis == pytest.approx((80.0 / fusions[20].sd[1]) ** 2 / 2, rel=0.02)

    events = [each for each in heard if isinstance(each, Event)]
    spikes, lost = (each for each in events if each.sensor != "gnss_height")
    assert (spikes.t, spikes.end, spikes.count, spikes.sensor) == (5.0, 5.2, 2, "gnss")
    assert "sigma" in spikes.cause
    assert (lost.t, lost.cause) == (7.0, "no fix")
    status = estimator.status()
    assert list(status.events) == events
    gnss = status.sensors["gnss"]
    assert (gnss.received, gnss.used, gnss.rejected, gnss.lost, gnss.dropped) == (41, 38, 2, 1, 0)


def test_status_shows_a_rejection_at_once_and_asking_changes_nothing():
    heard = []
    estimator = started(heard.append)
    estimator.process(fix_at(5.2, 10.4, 80.0))
    for _ in range(2):
        status = estimator.status()
        assert [event[:3] for event in status.events] == [
            (5.2, "rejection", part) for part in ("gnss", "gnss_height")
        ]
        assert status.sensors["gnss"].rejected == 1
    assert not any(isinstance(each, Event) for each in heard)


@pytest.mark.slow
def test_status_gives_the_imus_biases():
    journey = trip("multirotor", 40.0, ("imu", "gnss", "gnss_velocity"))
    biased = changing(Imu, lambda imu: imu._replace(rate=(imu.rate[0] + 0.008, *imu.rate[1:])))
    plain, shifted = journey.run().status, journey.run(biased).status
    assert shifted.signals["gyro_bias.x"] - plain.signals["gyro_bias.x"] == pytest.approx(0.008, abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("sensor", ["gnss", "gnss_velocity"])
def test_the_innovation_of_a_sound_sensor_is_near_one(sensor):
    run = trip("multirotor", 40.0, ("imu", "gnss", "gnss_velocity")).run()
    assert run.sensors[sensor].nis == pytest.approx(1.0, abs=0.4)
