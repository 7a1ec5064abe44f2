import itertools
import tracemalloc

import numpy as np
import pytest
from pyproj import Geod, Transformer
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from robust_estimation import Heading, MagneticField, Pose
from robust_estimation.errors import InputError
from robust_estimation.evaluation import earth
from robust_estimation.evaluation.simulation import Noise, simulate
from robust_estimation.navigation.measurements import (
    Fix,
    GnssVelocity,
    Imu,
    Pressure,
    Range,
    Transform,
    Twist,
)

VEHICLES = ("car", "multirotor", "fixed_wing")
ALL = ("imu", "gnss", "gnss_velocity", "baro", "range", "odom")
TO_ECEF = Transformer.from_crs("EPSG:4979", "EPSG:4978")
SPIN = np.array([0, 0, 7.292115e-5])


def of(kind, simulation):
    return [m for _, m in simulation.records() if isinstance(m, kind)]


def attitude(truth):
    return Rotation.from_euler("xyz", np.column_stack([truth["roll"], truth["pitch"], truth["yaw"]]))


def velocity(truth):
    return np.column_stack([truth["ve"], truth["vn"], truth["vu"]])


def ecef(lat, lon, alt):
    return np.column_stack(TO_ECEF.transform(lat, lon, alt))


def ecef_from_level(truth):
    return Rotation.from_euler("ZX", np.column_stack([truth["lon"] + 90, 90 - truth["lat"]]), degrees=True)


@pytest.mark.parametrize("vehicle", VEHICLES)
def test_a_perfect_imu_integrates_to_the_truth_in_earth_fixed_axes(vehicle):
    """Leaving out the Earth's turn would cost metres here."""
    run = simulate(vehicle, 70, seed=1, sensors=["imu"], noise=0.0, parked=2, origin=(-33.9, 179.999, 80.0))
    samples = of(Imu, run)
    t, force, rate = (np.array([m[k] for m in samples]) for k in range(3))
    truth = run.truth_at(t)
    level = ecef_from_level(truth)
    body = level * attitude(truth)

    turned = Rotation.from_rotvec(np.outer(t, SPIN)) * body
    steps = (turned[:-1].inv() * turned[1:]).as_rotvec()
    assert np.abs(np.cumsum(steps - (rate[1:] + rate[:-1]) / 200, axis=0)).max() < 2e-4

    true_velocity = level.apply(velocity(truth))
    gravity = level.apply(np.outer(earth.gravity(truth["lat"], truth["alt"]), [0, 0, -1]))
    accel = body.apply(force) + gravity - 2 * np.cross(SPIN, true_velocity)
    speed = true_velocity[0] + cumulative_trapezoid(accel, t, axis=0, initial=0)
    place = ecef(truth["lat"], truth["lon"], truth["alt"])
    assert np.abs(place[0] + cumulative_trapezoid(speed, t, axis=0, initial=0) - place).max() < 0.002


def test_gravity_has_the_values_that_define_wgs84():
    equator, pole, high = earth.gravity(np.array([0.0, 90.0, 0.0]), np.array([0.0, 0.0, 1000.0]))
    assert (equator, pole) == pytest.approx((9.7803253359, 9.8321849378), abs=1e-9)
    assert equator - high == pytest.approx(3.087e-3, rel=1e-3)  # the free-air gradient


def test_offsets_agree_with_proj():
    lon, lat, _ = Geod(ellps="WGS84").fwd(179.9999, 60.0, 30.0, 100.0)
    assert earth.offset((lat, lon, 0), (60.0, 179.9999, 0)) == pytest.approx([50, 86.6025, 0], abs=1e-3)
    assert earth.moved((60.0, 179.9999, 0), (50, 86.6025, 0)) == pytest.approx([lat, lon, 0], abs=1e-7)


def test_the_car_never_slips_sideways_and_its_wheels_read_its_speed():
    run = simulate("car", 200, sensors=["odom"], noise=0.0)
    twists = of(Twist, run)
    truth = run.truth_at([m.t for m in twists])
    along_body = attitude(truth).inv().apply(velocity(truth))
    assert np.abs(along_body[:, 1:]).max() < 1e-9
    assert [m.velocity[0] for m in twists] == pytest.approx(np.linalg.norm(velocity(truth), axis=1))
    turned = np.sin(run.truth_at(truth["t"] + 1e-4)["yaw"] - truth["yaw"])
    assert np.abs([m.yaw_rate for m in twists] - turned / 1e-4).max() < 1e-3


def test_the_multirotor_is_mostly_steady_with_hard_manoeuvres_between():
    accel = np.linalg.norm(np.gradient(velocity(simulate("multirotor", 600).truth), 0.05, axis=0), axis=1)
    assert np.mean(accel < 1) > 0.7
    assert accel.max() > 8


@pytest.mark.parametrize("vehicle", VEHICLES)
def test_it_starts_at_the_origin_parked_or_under_way(vehicle):
    parked = simulate(vehicle, 20, parked=5, origin=(10, 20, 30), start=100).truth_at([100, 105, 120])
    assert [parked[key][1] for key in ("lat", "lon", "alt")] == pytest.approx([10, 20, 30], abs=1e-7)
    assert np.abs(velocity(parked)[:2]).max() == 0 < np.abs(velocity(parked)[2]).max()
    assert np.linalg.norm(velocity(simulate(vehicle, 20).truth)[0]) > 5


def test_fixes_wander_slowly_and_state_their_total_error():
    errors = []
    for seed in range(6):
        run = simulate("car", 3000, seed, sensors=["gnss"], rates={"gnss": 1})
        fixes = of(Fix, run)
        truth = run.truth_at([m.t for m in fixes])
        errors.append(earth.offset([m[1:4] for m in fixes], np.c_[truth["lat"], truth["lon"], truth["alt"]]))
    scaled = np.array(errors) / np.sqrt(fixes[0].cov[::4])
    assert fixes[0].cov[::4] == (1, 1, 4)
    assert scaled.std() == pytest.approx(1, abs=0.1)
    assert np.mean(scaled[:, 60:] * scaled[:, :-60]) == pytest.approx(15 / 16 / np.e, abs=0.1)
    assert np.diff(scaled, axis=1).var() == pytest.approx(2 / 16 + 15 / 8 * (1 - np.exp(-1 / 60)), rel=0.03)


@pytest.mark.parametrize("rate", [50, 400])
def test_imu_noise_is_a_density(rate):
    samples = of(Imu, simulate("car", 20, sensors=["imu"], imu_rate=rate, parked=20, noise=Noise(gyro=0.004)))
    assert len(samples) == 20 * rate
    assert np.std([m.force for m in samples], axis=0) == pytest.approx(0.02 * rate**0.5, rel=0.08)
    assert np.std([m.rate for m in samples], axis=0) == pytest.approx(0.004 * rate**0.5, rel=0.08)


def test_pressure_and_range_follow_the_height():
    run = simulate(
        "multirotor", 60, noise=0.0, sensors=["baro", "range"], ground=lambda lat, lon: 0 * lat + 400
    )
    truth = run.truth_at(np.arange(1, 601) / 10)
    height = 44330.8 * (1 - (np.array([m.pressure for m in of(Pressure, run)]) / 101325) ** 0.190263)
    assert height == pytest.approx(truth["alt"], abs=0.01)
    slant = (truth["alt"] - 400) / (np.cos(truth["roll"]) * np.cos(truth["pitch"]))
    assert [m.range for m in of(Range, run)] == pytest.approx(slant)


def test_a_lever_arm_moves_the_antenna_and_is_announced():
    arm = (1.5, -0.5, 0.8)
    run = simulate("car", 20, noise=0.0, sensors=ALL[1:3], rates={"gnss": 50}, lever_arms={"gnss": arm})
    (transform,), fixes = of(Transform, run), of(Fix, run)
    assert (transform.child, transform.translation) == (fixes[0].frame, arm)
    truth = run.truth_at([m.t for m in fixes])
    antenna, level = ecef(*np.array([m[1:4] for m in fixes]).T), ecef_from_level(truth)
    centre = ecef(truth["lat"], truth["lon"], truth["alt"])
    assert np.abs((level * attitude(truth)).inv().apply(antenna - centre) - arm).max() < 1e-5
    read = level.apply([m.velocity for m in of(GnssVelocity, run)])
    assert np.abs(np.gradient(antenna, 0.02, axis=0) - read)[1:-1].max() < 0.002


def test_an_imu_on_its_side_feels_gravity_along_y():
    run = simulate("car", 1, sensors=["imu"], noise=0.0, parked=2, imu_rotation=(np.pi / 2, 0, 0))
    assert of(Imu, run)[0].force == pytest.approx((0, 9.807, 0), abs=0.002)
    assert of(Transform, run)[0].rotation == pytest.approx((0.5**0.5, 0, 0, 0.5**0.5))


def test_records_come_in_order_of_arrival_and_the_same_each_time():
    run = simulate("multirotor", 35, latency={"gnss": 0.3}, faults=["spikes"])
    records = list(run.records())
    assert np.all(np.diff([arrival for arrival, _ in records]) >= 0)
    assert {round(arrival - m.t, 6) for arrival, m in records if isinstance(m, Fix | GnssVelocity)} == {0.3}
    assert records == list(run.records())
    assert of(Fix, run) == of(
        Fix, simulate("multirotor", 35, sensors=["gnss"], latency={"gnss": 0.3}, faults=["spikes"])
    )


def test_ten_hours_stream_in_little_memory():
    tracemalloc.start()
    records = simulate("car", 36_000).records()
    assert sum(1 for _ in itertools.islice(records, 10_000)) == 10_000
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 15e6


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vehicle": "boat"}, "multirotor"),
        ({"duration": float("nan")}, "duration"),
        ({"sensors": ["sonar"]}, "baro"),
        ({"rates": {"gnss": 0}}, "rate of gnss"),
        ({"seed": -1}, "seed"),
        ({"origin": (100, 0, 0)}, "latitude"),
    ],
)
def test_refuses_what_cannot_be_simulated(options, words):
    with pytest.raises(InputError, match=words):
        simulate(**options)


def test_a_further_sensor_has_its_own_name_errors_and_mounting():
    sensors, arms = ["gnss", "rear:gnss"], {"rear": (-2.0, 0.0, 0.0)}
    alone, both = (of(Fix, simulate("car", 5, sensors=aboard)) for aboard in (sensors[:1], sensors))
    assert both[::2] == alone
    assert all(
        rear.sensor == "rear" and rear.lat != front.lat for front, rear in zip(alone, both[1::2], strict=True)
    )
    run = simulate("car", 5, sensors=sensors, lever_arms=arms, noise=0.0)
    front, rear = of(Fix, run)[:2]
    assert Geod(ellps="WGS84").inv(front.lon, front.lat, rear.lon, rear.lat)[2] == pytest.approx(2, abs=1e-3)
    assert run.settings == {"sensors": ["rear"], "rear.kind": "gnss"}


def test_perfect_poses_and_compasses_read_the_truth():
    run = simulate(
        "multirotor", 40, sensors=["pose", "map_pose", "mag", "heading"], rates={"heading": 10}, noise=0.0
    )
    own, mapped = ([m for m in of(Pose, run) if m.sensor == name] for name in ("pose", "map_pose"))
    truth = run.truth_at([m.t for m in own])
    attitudes = Rotation.from_euler(
        "xyz", np.column_stack([truth[name] for name in ("roll", "pitch", "yaw")])
    )
    assert [m.yaw for m in of(Heading, run)] == pytest.approx(truth["yaw"])
    fields = attitudes.apply([m.field for m in of(MagneticField, run)])
    assert np.arctan2(fields[:, 0], fields[:, 1]) == pytest.approx(run.settings["mag.declination"])
    assert (Rotation.from_quat([m.orientation for m in mapped]) * attitudes.inv()).magnitude().max() < 1e-9
    map_from_own = Rotation.from_euler("z", run.truth_at(0.0)["yaw"][0])
    assert map_from_own.apply([m.position for m in own]) == pytest.approx(
        np.array([m.position for m in mapped]), abs=0.02
    )
    assert np.diff([m.position[0] for m in mapped]) == pytest.approx(
        (truth["ve"][1:] + truth["ve"][:-1]) / 20, abs=0.01
    )
