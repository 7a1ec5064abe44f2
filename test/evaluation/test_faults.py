import numpy as np
import pytest
from pyproj import Geod
from scipy.spatial.transform import Rotation

from robust_estimation import Pose
from robust_estimation.errors import InputError
from robust_estimation.evaluation.faults import FAULTS, add_faults, parse_fault
from robust_estimation.evaluation.faults.table import honest_twin
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Pressure
from robust_estimation.navigation.sensors import KINDS

START = 1.7e9
SENSORS = ("imu", "gnss", "gnss_velocity", "baro", "range", "odom", "pose", "mag", "heading")
SENSOR_OF = {sensor.READING: kind for kind, sensor in KINDS.items()}


@pytest.fixture(scope="module")
def clean():
    return list(simulate("car", 100, sensors=SENSORS, imu_rate=20, start=START).records())


def of(kind, records):
    return [m for _, m in records if isinstance(m, kind)]


def distances(clean, fault):
    """The time of each fix, and how far the fault moved it."""
    before, after = (np.array([m[:3] for m in of(Fix, r)]) for r in (clean, add_faults(clean, [fault])))
    return before[:, 0] - START, Geod(ellps="WGS84").inv(*before[:, :0:-1].T, *after[:, :0:-1].T)[2]


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_changes_its_own_sensors_alone_and_repeatably(clean, name):
    fault = parse_fault(name)
    faulty = list(fault(clean))
    changed = {SENSOR_OF[type(m)] for _, m in set(faulty) ^ set(clean)}
    assert changed == set(FAULTS[name].sensors)
    assert repr(faulty) == repr(list(fault(clean)))  # as text, since NaN differs from itself
    assert np.all(np.diff([arrival for arrival, _ in faulty]) >= 0)


def test_an_outage_hides_fixes_and_velocities_in_each_spell(clean):
    faulty = list(add_faults(clean, ["outage:start=10,duration=5,every=50"]))
    for kind in (Fix, GnssVelocity):
        hidden = {round(m.t - START, 1) for m in set(of(kind, clean)) - set(of(kind, faulty))}
        assert hidden == {round(first + k / 5, 1) for first in (10, 60) for k in range(25)}


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("bursts:size=25", lambda t: 25 * ((t >= 20) & (t % 20 < 3))),
        ("bad_start", lambda t: 200 * (t < 3)),
        ("jump:start=50,size=12", lambda t: 12 * (t >= 50)),
        ("drift:start=10,duration=inf,speed=0.5", lambda t: 0.5 * np.maximum(t - 10, 0)),
        ("capture:size=700,speed=2", lambda t: (700 + 2 * (t - 30)) * ((t >= 30) & (t < 40))),
    ],
)
def test_fixes_move_as_far_as_asked(clean, fault, expected):
    t, moved = distances(clean, fault)
    assert moved == pytest.approx(expected(t), abs=0.05)


def test_spikes_hit_their_share_and_differ_by_seed(clean):
    _, moved = distances(clean, "spikes:start=0,share=0.2,size=40")
    assert np.mean(moved > 1) == pytest.approx(0.2, abs=0.06)
    assert np.all((moved == 0) | ((moved > 19.9) & (moved < 60.1)))
    assert not np.array_equal(moved, distances(clean, "spikes:start=0,share=0.2,size=40,seed=1")[1])


def test_a_frozen_receiver_repeats_one_fix_under_new_stamps(clean):
    spell = [m for m in of(Fix, add_faults(clean, ["frozen"])) if 30 <= m.t - START < 40]
    assert (len({m.t for m in spell}), len({m[1:] for m in spell})) == (50, 1)


def test_a_fix_and_its_velocity_turn_to_zeros_together(clean):
    faulty = list(add_faults(clean, ["zeros:share=0.5"]))
    lost = [m.t for m in of(Fix, faulty) if m[1:4] == (0, 0, 0)]
    assert 10 < len(lost) < 40
    assert lost == [m.t for m in of(GnssVelocity, faulty) if not any(m.velocity)]


def test_a_barometer_step_is_in_metres(clean):
    before, after = (of(Pressure, r)[-1].pressure for r in (clean, add_faults(clean, ["baro_step:size=10"])))
    assert before - after == pytest.approx(10 * 9.81 * 1.172, rel=0.01)  # the air's density at 450 m


def test_saturation_clips(clean):
    samples = of(Imu, add_faults(clean, ["saturation:start=0,duration=inf,force=2,rate=0.1"]))
    assert (np.abs([m.force for m in samples]).max(), np.abs([m.rate for m in samples]).max()) == (2, 0.1)


def test_late_stamps_come_late_too(clean):
    late = [(a, m) for a, m in add_faults(clean, ["late_stamps:delay=0.25"]) if isinstance(m, Fix)]
    assert late == [(m.t + 0.25, m._replace(t=m.t + 0.25)) for m in of(Fix, clean)]


def parked(minutes):
    """A receiver at rest on the equator, at 5 Hz."""
    stamps = np.arange(0, 60 * minutes, 0.2).tolist()
    return [(t, m) for t in stamps for m in (Fix(t, 0.0, 10.0, 5.0), GnssVelocity(t, (0.0, 0.0, 0.0)))]


def false_fixes(records):
    """Rows of time, metres east and north of the parked receiver, and whether the fix claims 2 cm."""
    rows = [
        (m.t, (m.lon - 10) * 111319.49, m.lat * 110574.28, m.cov is not None and m.cov[0] == 0.02**2)
        for m in of(Fix, records)
        if (m.lat, m.lon) != (0, 10)
    ]
    return np.array(rows)


def test_random_lies_have_their_stated_sizes_lengths_and_manners():
    told = list(add_faults(parked(200), ["lies:start=0,shape=step"]))
    rows, heard = false_fixes(told), np.array([m.t for m in of(Fix, told)])
    spells = [rows[rows[:, 0] // 60 == minute] for minute in range(200)]
    sizes = np.array([np.hypot(*spell[0, 1:3]) for spell in spells])
    lengths = np.array([np.ptp(spell[:, 0]) for spell in spells])
    assert 30 <= sizes.min() < 35 and 450 < sizes.max() <= 500
    assert np.median(sizes) == pytest.approx(np.sqrt(30 * 500), rel=0.25)
    assert lengths.min() < 3 and 18 < lengths.max() <= 20
    assert np.mean([spell[0, 3] for spell in spells]) == pytest.approx(0.2, abs=0.08)
    assert np.mean([np.diff(spell[:, 0]).max() > 0.3 for spell in spells]) == pytest.approx(0.3, abs=0.09)
    assert np.sum(np.diff(heard) > 0.9) / 200 == pytest.approx(0.25, abs=0.09)


def test_the_velocity_backs_half_of_the_ramps_with_their_own_speed():
    told = list(add_faults(parked(60), ["lies:start=0,shape=ramp"]))
    rows, velocity = false_fixes(told), {m.t: m.velocity[:2] for m in of(GnssVelocity, told)}
    backed = 0
    for minute in range(60):
        first, *_, last = rows[rows[:, 0] // 60 == minute]
        if any(velocity[last[0]]):
            backed += 1
            assert velocity[last[0]] == pytest.approx((last - first)[1:3] / (last - first)[0], rel=1e-3)
    assert 20 <= backed <= 40


def test_the_honest_twin_lacks_just_the_false_fixes_and_their_velocities():
    log = parked(20)
    told, honest = list(parse_fault("lies:seed=3")(log)), list(honest_twin("lies:seed=3")(log))
    false = set(false_fixes(told)[:, 0].tolist())
    assert len(false) > 500
    assert honest == [record for record in told if record[0] not in false]
    assert set(honest) < set(log)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("gremlins", "outage"),
        ("spikes:sise=3", "size"),
        ("spikes:share=2", "from 0 to 1"),
        ("spikes:size=nan", "size"),
        ("outage:30", "start"),
        ("spikes:sensor=baro", "gnss"),
        ("outage:every=0", "every"),
        ("lies:shape=zigzag", "swing"),
        ("lies:smallest=0", "smallest"),
    ],
)
def test_a_mistaken_fault_is_refused_with_what_would_do(text, words):
    with pytest.raises(InputError, match=words):
        parse_fault(text)


@pytest.mark.parametrize(
    ("fault", "changed"),
    [
        ("capture:start=1", {(Fix, ""), (GnssVelocity, "")}),
        ("capture:start=1,sensor=rear", {(Fix, "rear"), (GnssVelocity, "rear_velocity")}),
        ("jump:start=1,sensor=rear", {(Fix, "rear")}),
        ("outage:start=1,sensor=spare", {(Imu, "spare")}),
    ],
)
def test_a_fault_is_aimed_at_one_sensor_by_its_name(fault, changed):
    sensors = ["imu", "gnss", "gnss_velocity", "spare:imu", "rear:gnss", "rear_velocity:gnss_velocity"]
    clean = list(simulate("car", 3, sensors=sensors, imu_rate=10).records())
    assert {(type(m), m.sensor) for _, m in set(add_faults(clean, [fault])) ^ set(clean)} == changed


def test_a_fault_for_a_sensor_that_the_log_lacks_is_refused_with_the_choices(clean):
    with pytest.raises(InputError, match=r"no sensor 'radar'.*baro"):
        list(add_faults(clean, ["outage:sensor=radar"]))


def test_a_restart_begins_the_pose_at_zero_and_keeps_its_steps(clean):
    before, after = (
        [m for m in of(Pose, r) if m.t >= START + 30] for r in (clean, add_faults(clean, ["restart"]))
    )
    assert after[0].position == (0, 0, 0)
    assert Rotation.from_quat(after[0].orientation).as_euler("ZYX")[0] == pytest.approx(0, abs=1e-9)
    steps = [
        np.linalg.norm(np.diff([m.position for m in poses], axis=0), axis=1) for poses in (before, after)
    ]
    assert steps[1] == pytest.approx(steps[0])
