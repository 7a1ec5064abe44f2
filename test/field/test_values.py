"""Wrong values, through the whole estimator."""

import math

import numpy as np
import pytest

from robust_estimation.evaluation import earth
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Pressure, Range, Twist
from support.admission import changed, scaled
from support.field import START, drive, during

NAN, INF = math.nan, math.inf
FLIGHT = {"duration": 6.0, "sensors": ("imu", "gnss", "baro", "range"), "vehicle": "multirotor"}


def diagonal(variance):
    return variance, 0.0, 0.0, 0.0, variance, 0.0, 0.0, 0.0, variance


def in_turn(*changes):
    """A change that sets the next of these fields in each reading that it is given."""
    left = list(changes)
    return lambda reading: reading._replace(**left.pop(0)) if left else reading


def test_a_fix_that_holds_no_position_is_counted_and_is_never_the_origin(run_each):
    empty = in_turn({"valid": False, "lat": 10.0}, {"lat": NAN, "lon": NAN}, {"lat": 0.0, "lon": 0.0})
    result = run_each(changed(drive(5.0).records(), Fix, empty))
    assert result.sensors["gnss"].lost == 3
    assert np.linalg.norm(earth.offset(result.status.origin, (47.4, 8.5, 450.0))) < 30
    assert result.worst(drive(5.0)) < 5


def test_a_fix_without_altitude_gives_its_horizontal_part(run_each):
    result = run_each(during(drive().records(), Fix, 2, INF, lambda fix: fix._replace(alt=NAN)))
    assert result.worst(drive(), since=5) < 4
    assert result["sd_e"][-1] < 2 < result["sd_u"][-1]
    assert abs(result.errors(drive())[-1, 2]) < 3 * result["sd_u"][-1]


def test_a_covariance_that_is_none_gives_way_to_the_default(run):
    saddle = 1.0, 2.0, 0.0, 2.0, 1.0, 0.0, 0.0, 0.0, 1.0
    faults = [(0.0,) * 9, (NAN,) * 9, (-1.0,) + (0.0,) * 8, diagonal(-1.0), saddle]
    unstated = changed(drive(4.0).records(), Fix, lambda fix: fix._replace(cov=None))
    result = run(changed(unstated, Fix, in_turn(*({"cov": cov} for cov in faults))), **{"gnss.sd": 4.0})
    np.testing.assert_array_equal(result.rows, run(unstated, **{"gnss.sd": 4.0}).rows)
    assert result["sd_e"].min() > 1
    assert result.problems["gnss_covariance"].count == 1
    assert "gnss.sd" in result.problems["gnss_covariance"].message


def test_a_covariance_of_next_to_nothing_is_floored(run_each):
    exact = drive(5.0, noise=0.0)
    result = run_each(changed(exact.records(), Fix, lambda fix: fix._replace(cov=diagonal(1e-12))))
    assert result["sd_e"].min() > 1e-3
    assert result.worst(exact, since=3) < 1


def test_a_huge_covariance_is_in_effect_ignored(run_each):
    def far_and_vague(fix):
        return fix._replace(lat=fix.lat + 0.001, cov=diagonal(1e12))

    vague, absent = (
        during(drive(6.0).records(), Fix, 5, 6, change) for change in (far_and_vague, lambda _: None)
    )
    assert run_each(vague).apart(run_each(absent)) < 0.5


def test_a_message_with_nan_or_infinity_is_dropped(run):
    spoilt = {
        Imu: in_turn({"force": (NAN, 0.0, 9.8)}, {"rate": (0.0, INF, 0.0)}),
        Fix: in_turn({"alt": INF}, {"t": NAN}),
        GnssVelocity: in_turn({"velocity": (NAN, 0.0, 0.0)}, {"velocity": (0.0, 0.0, -INF)}),
        Pressure: in_turn({"pressure": NAN}, {"pressure": INF}),
        Twist: in_turn({"velocity": (NAN, 0.0, 0.0)}, {"yaw_rate": INF}),
    }
    simulation = drive(5.0, ("imu", "gnss", "gnss_velocity", "baro", "odom"))
    records = simulation.records()
    for kind, change in spoilt.items():
        records = during(records, kind, 2, INF, change)
    result = run(records)
    for sensor in ("imu", "gnss", "gnss_velocity", "baro", "odom"):
        assert result.sensors[sensor].dropped == result.problems[f"{sensor}_not_finite"].count == 2
    assert result.worst(simulation, since=3) < 4


def test_an_orientation_of_zeros_or_marked_absent_is_not_used(run):
    zeros = {"orientation": (0.0, 0.0, 0.0, 0.0), "orientation_cov": diagonal(1e-4)}
    absent = {"orientation": (0.6, 0.0, 0.0, 0.8), "orientation_cov": (-1.0,) + (0.0,) * 8}
    records = list(drive(3.0).records())
    stated = changed(records, Imu, in_turn(*[zeros] * 30, *[absent] * 30))
    settings = {"imu.use_orientation": True}
    np.testing.assert_array_equal(run(stated, **settings).rows, run(records, **settings).rows)


def test_acceleration_in_g_is_reported_and_converted(run):
    result = run(changed(drive().records(), Imu, scaled("force", 1 / 9.80665)))
    assert "set imu.accel_scale to 9.80665" in result.problems["imu_in_g"].message
    assert result.status.model == "inertial"
    assert result.worst(drive(), since=3) < 4


def test_acceleration_without_gravity_is_reported_and_not_used(run):
    def weightless(imu):
        return imu._replace(force=(imu.force[0], imu.force[1], imu.force[2] - 9.81))

    result = run(changed(drive().records(), Imu, weightless))
    assert "imu.gravity_removed" in result.problems["imu_no_gravity"].message
    assert result.status.model == "kinematic"
    assert result.worst(drive(), since=3) < 4


def test_a_turn_rate_in_degrees_is_reported_and_does_not_diverge(run):
    result = run(changed(drive(35.0).records(), Imu, scaled("rate", 180 / math.pi)))
    assert "set imu.gyro_scale to 0.0174533" in result.problems["imu_in_degrees"].message
    assert result.worst(drive(35.0), since=30) < 5


@pytest.mark.parametrize("roll", [math.pi, math.pi / 2], ids=["upside down", "on its side"])
def test_an_imu_with_no_transform_is_levelled_from_gravity(run, roll):
    simulation = drive(imu_rotation=(roll, 0.0, 0.0))
    result = run(record for record in simulation.records() if isinstance(record[1], Imu | Fix))
    assert "imu.rotation" in result.problems["imu_tilted"].message
    assert result.status.model == "inertial"
    assert result.worst(simulation, since=3) < 4
    assert abs(result["roll"][-1]) < 0.15 > abs(result["pitch"][-1])


def test_pressure_in_hectopascals_is_converted(run):
    def in_hpa(reading):
        variance = reading.variance and reading.variance / 1e4
        return reading._replace(pressure=reading.pressure / 100, variance=variance)

    result = run(changed(drive(**FLIGHT).records(), Pressure, in_hpa))
    assert result.apart(run(drive(**FLIGHT).records())) < 1e-3
    assert result.problems["baro_unit"].count == 1
    assert result.sensors["baro"].used >= 10


def test_a_range_that_is_no_reading_is_counted_as_lost(run_each):
    no_readings = [{"range": value} for value in (0.0, INF, -INF, NAN)]
    no_readings += [{"range": 0.1, "shortest": 0.2}, {"range": 41.0, "longest": 40.0}]
    result = run_each(during(drive(**FLIGHT).records(), Range, 2, INF, in_turn(*no_readings)))
    ranges = result.sensors["range"]
    assert (ranges.received, ranges.lost, ranges.used + ranges.rejected) == (12, 6, 6)
    assert np.abs(result.errors(drive(**FLIGHT), since=2)[:, 2]).max() < 6


@pytest.mark.parametrize(("frame", "found_by"), [("other", 2), ("", 10)], ids=["own frame", "same frame"])
def test_of_two_receivers_on_one_topic_one_is_followed(run, frame, found_by):
    simulation = drive(16.0)
    truth = simulation.truth_at(START + np.arange(0.75, 16, 0.5))
    places = zip(*(truth[name].tolist() for name in ("t", "lat", "lon", "alt")), strict=True)
    second = [
        (t, Fix(t, lat + 12 / 111e3, lon, alt, diagonal(1.0), frame=frame)) for t, lat, lon, alt in places
    ]
    result = run(sorted([*simulation.records(), *second], key=lambda record: record[0]))
    assert result.problems["gnss_two_receivers"].first - START <= found_by
    assert np.ptp(result.errors(simulation, since=found_by + 3)[:, 1]) < 3
