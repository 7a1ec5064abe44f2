"""Simulated flights through the whole Estimator, with the preset `terrain`."""

import math

import numpy as np
import pytest

from robust_estimation.cli.main import main
from robust_estimation.configuration import load_settings
from robust_estimation.errors import InputError
from robust_estimation.evaluation import earth, terrain_example
from robust_estimation.evaluation.hills import Hills
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.evaluation.simulation.sensors import pressure_at
from robust_estimation.logs.playback import play
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.measurements import Fix, Pressure, Range, Twist
from robust_estimation.navigation.output.estimate import COLUMNS
from robust_estimation.navigation.output.status import FAULT, RECOVERY, Event
from support.field import assert_sound
from support.hostile import hostile
from support.soak import SOAK

pytest.importorskip("rasterio", reason="maps are read through rasterio")

START, SPEED, GEOID, RATE = (47.4, 8.48, 800.0), 40.0, -27.0, 4
HILLS, PLAIN = Hills(relief=80.0), Hills(relief=0.0)
DRIFT = np.array([0.9, -0.7])  # m/s; the odometry's error


@pytest.fixture(scope="module")
def maps(tmp_path_factory):
    folder = tmp_path_factory.mktemp("maps")
    return {ground: ground.write(folder / f"{ground.relief}.tif", 14e3, GEOID) for ground in (HILLS, PLAIN)}


def place(t, off=(0.0, 0.0)):
    return earth.moved(START, (SPEED * t + off[0], off[1], 0.0)).tolist()


def eastward(
    duration,
    ground=HILLS,
    first=(200.0, -150.0),
    sd=300.0,
    fixed=lambda t: False,
    short=0.3,
    lie=lambda t: (0.0, 0.0),
):
    """Level flight from one rough fix, with good ones whenever `fixed`. `short` of the returns are false."""
    rng = np.random.default_rng(0)
    yield 0.0, Fix(0.0, *place(0.0, first), (sd**2, 0, 0, 0, sd**2, 0, 0, 0, 9.0))
    for t in (np.arange(1, duration * RATE + 1) / RATE).tolist():
        lat, lon, alt = place(t)
        noise, share, early = rng.normal(size=6), rng.random(), rng.uniform(20, 100)
        if fixed(t):
            yield t, Fix(t, *place(t, noise[4:] + lie(t)), (1.0, 0, 0, 0, 1.0, 0, 0, 0, 4.0))
        yield t, Twist(t, (*((SPEED, 0.0) + DRIFT + 0.2 * noise[:2]).tolist(), math.nan), world=True)
        yield t, Pressure(t, float(pressure_at(alt + 60 + 0.5 * noise[2])))
        false = share < (short(t) if callable(short) else short)
        yield t, Range(t, float(alt - ground(lat, lon) + 2 * noise[3] - early * false))


class Flight:
    def __init__(self, records, path, *overrides):
        heard, self.notes = [], {}
        settings = load_settings("terrain", [f"terrain.map:={path}", "output.rate:=1", *overrides])
        self.estimator, self.estimates = Estimator(settings, heard.append), []
        for estimate in play(records, self.estimator):
            self.estimates.append(estimate)
            self.notes[round(estimate.t)] = " ".join(self.estimator.status().notes)
        self.status = self.estimator.status()
        self.recoveries = [
            each
            for each in heard
            if isinstance(each, Event) and each.kind == RECOVERY and each.sensor == "range"
        ]
        self.faults = [each for each in heard if isinstance(each, Event) and each.kind == FAULT]
        self.rows = np.array([estimate.row for estimate in self.estimates])
        self.t, self.sd = self.rows[:, 0], self.rows[:, COLUMNS.index("sd_e")]

    def errors(self, truth=None):
        return earth.offset(self.rows[:, 1:4], [place(t) for t in self.t] if truth is None else truth)[:, :2]

    def worst(self, since, until=math.inf):
        return np.hypot(*self.errors()[(self.t >= since) & (self.t < until)].T).max()

    def inside(self, since, truth=None):
        """The share of the time with the truth inside the 95 % ellipse."""
        pairs = zip(self.errors(truth), self.estimates, strict=True)
        return np.mean(
            [e @ np.linalg.solve(each.cov[:2, :2], e) < 5.991 for e, each in pairs if each.t >= since]
        )


@pytest.fixture(scope="module")
def found(maps):
    return Flight(eastward(60), maps[HILLS])


def test_it_finds_its_place_from_a_rough_fix_although_returns_are_false(found):
    assert found.worst(since=30) < 30  # dead reckoning is 300 m off
    assert found.inside(since=5) > 0.85
    assert found.status.signals["terrain.offset"] == pytest.approx(GEOID, abs=6)
    assert 0.2 < found.status.sensors["range"].rejected / found.status.sensors["range"].received < 0.4
    assert not found.recoveries
    assert not found.status.notes


def test_the_particles_lie_around_the_estimate(maps):
    found = Flight(list(eastward(30))[:-1], maps[HILLS])  # the last range would come after the last estimate
    points = found.estimator.particles()
    assert len(points) >= 100
    np.testing.assert_allclose(points.mean(axis=0), found.estimates[-1].position, atol=2.0)
    assert points[:, 0].std() == pytest.approx(found.sd[-1], rel=0.3)


@pytest.mark.slow
def test_without_beta_the_false_returns_lead_it_astray(maps):
    assert Flight(eastward(60), maps[HILLS], "beta_pf.beta:=0").worst(since=30) > 100


def test_neither_late_ranges_nor_the_output_rate_change_the_result(maps, found):
    late = sorted(((t + 0.6 * isinstance(each, Range), each) for t, each in eastward(8)), key=lambda r: r[0])
    flight = Flight(
        [*late, *((t, each) for t, each in eastward(9) if t > 8.7)], maps[HILLS], "output.rate:=4"
    )
    on_time = Flight(
        [(t, each) for t, each in eastward(9) if not 8 < t < 8.7], maps[HILLS], "output.rate:=20"
    )
    np.testing.assert_allclose(flight.estimator.particles(), on_time.estimator.particles(), atol=1e-6)
    other = Flight(eastward(5), maps[HILLS], "seed:=1")
    assert not np.array_equal(other.rows[4], found.rows[4])


@pytest.mark.slow
def test_it_knows_when_it_is_lost_and_finds_the_track_again(maps):
    flight = Flight(eastward(150, first=(-700.0, 1000.0), sd=100.0), maps[HILLS])
    assert "the search is widened" in flight.recoveries[0].cause
    assert "being sought" in flight.notes[round(flight.recoveries[0].t) + 2]
    assert flight.worst(since=130) < 25


@pytest.mark.slow
def test_ten_seconds_of_cloud_below_do_not_cost_the_track(maps):
    flight = Flight(
        eastward(45, first=(0, 0), sd=10.0, short=lambda t: 1.0 if 25 < t < 35 else 0.1), maps[HILLS]
    )
    assert not flight.recoveries
    assert flight.worst(since=10) < 50
    assert flight.inside(since=25) > 0.8


@pytest.mark.slow
def test_over_water_the_covariance_grows_and_the_notes_say_why(maps):
    flight = Flight(eastward(50, PLAIN, first=(0, 0), sd=10.0), maps[PLAIN])
    assert (np.diff(flight.sd[2:]) > 0).all()
    assert flight.sd[-1] == pytest.approx(math.hypot(10, 0.6 * 50, 0.005 * SPEED * 50), rel=0.1)
    assert "flat or water" in flight.notes[50]


@pytest.mark.slow
def test_off_the_map_the_range_says_nothing(tmp_path):
    small = HILLS.write(tmp_path / "small.tif", 1000.0)
    flight = Flight(eastward(15, sd=30.0), small)
    blind = Flight(eastward(15, sd=30.0), small, "range.enabled:=false")
    assert flight.status.sensors["range"].used == 0
    assert "no height here" in flight.notes[15]
    np.testing.assert_allclose(flight.errors(), blind.errors(), atol=0.5)
    np.testing.assert_allclose(flight.sd, blind.sd, rtol=0.05)


@pytest.mark.slow
def test_it_learns_the_offset_from_fixes_goes_on_without_and_takes_them_up_again(maps):
    flight = Flight(eastward(65, first=(0, 0), sd=1.0, fixed=lambda t: not 15 < t < 55), maps[HILLS])
    assert flight.status.signals["terrain.offset"] == pytest.approx(GEOID, abs=4)
    assert flight.worst(since=15) < 12
    assert flight.worst(since=56) < 2.5
    assert flight.status.sensors["gnss"].rejected == 0
    assert flight.status.signals["particles.count"] == 1


@pytest.mark.slow
def test_a_wrong_map_does_not_move_a_position_that_fixes_hold(maps):
    flight = Flight(eastward(30, first=(0, 0), sd=1.0, fixed=lambda t: True), maps[PLAIN])
    assert flight.worst(since=2) < 3
    assert "offset is learnt anew" in flight.recoveries[0].cause


def always(t):
    return t % 1 == 0


@pytest.mark.slow
def test_the_ground_gives_away_fixes_that_are_led_off_gently(maps):
    records = eastward(170, first=(0, 0), sd=1.0, fixed=always, lie=lambda t: (0.0, max(t - 50, 0.0)))
    flight = Flight(records, maps[HILLS])
    assert [each.sensor for each in flight.faults if each.t > 50][:1] == ["gnss"]
    assert flight.worst(since=160) < 30  # the fixes are 110 m off


@pytest.mark.slow
@pytest.mark.parametrize("wrong", ["shifted", "rough from half way", "flat"])
def test_sound_fixes_are_kept_whatever_the_map_says(maps, wrong):
    def shifted(lat, lon):
        return HILLS(lat + 4e-4, lon + 4e-4)

    def rough(lat, lon):
        east = earth.offset((lat, lon, START[2]), START)[0]
        return HILLS(lat, lon) + 10 * math.sin(east / 70) * (east > 50 * SPEED)

    ground = {"shifted": shifted, "flat": PLAIN}.get(wrong, rough)
    records = eastward(100, ground, first=(0, 0), sd=1.0, fixed=always)
    flight = Flight(records, maps[PLAIN if ground is PLAIN else HILLS])
    assert not [each for each in flight.faults if each.sensor == "gnss"]
    assert flight.worst(since=2) < 5


@pytest.mark.slow
def test_an_imu_alone_carries_it_through_banked_turns(tmp_path):
    simulation = simulate(
        "fixed_wing",
        110,
        faults=["outage:start=30,duration=100"],
        sensors=terrain_example.SENSORS,
        imu_rate=25,
        rates={"gnss": 2, "baro": 2, "range": 4},
        **terrain_example.scene(),
    )
    assert np.abs(simulation.truth["roll"][simulation.truth["t"] > 30]).max() > 0.45
    flight = Flight(simulation.records(), terrain_example.write_map(tmp_path / "map.tif", simulation))
    truth = np.column_stack([simulation.truth_at(flight.t)[name] for name in ("lat", "lon", "alt")])
    assert np.hypot(*flight.errors(truth).T).max() < 50
    assert flight.inside(30, truth) > 0.8
    assert flight.status.signals["terrain.fit"] > 0.9


@pytest.mark.slow
def test_with_no_range_it_is_robust_ekf(maps):
    records = list(simulate("car", 8, faults=["spikes:start=2,share=0.2"], imu_rate=20).records())
    ours, theirs = (Flight(records, maps[HILLS], f"filter:={name}") for name in ("beta_pf", "robust_ekf"))
    np.testing.assert_allclose(ours.rows, theirs.rows, atol=1e-9)


@pytest.mark.slow
def test_it_can_be_selected_in_flight_but_only_with_a_map(maps):
    bare = Estimator()
    with pytest.raises(InputError, match="needs a map"):
        bare.configure(bare.settings.replace({"filter": "beta_pf"}))
    estimator = Flight(eastward(1), maps[HILLS], "filter:=robust_ekf").estimator
    estimator.configure(estimator.settings.replace({"filter": "beta_pf"}))
    *_, last = play((record for record in eastward(35) if record[0] > 1), estimator)
    assert np.hypot(*earth.offset(last.row[1:4], place(last.t))[:2]) < 30


@pytest.mark.slow
def test_the_example_runs_as_it_is_printed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "fixed_wing", "--hills", "--duration=6", "--out=flight"]) == 0
    command = capsys.readouterr().out.splitlines()[-1].split()
    assert "terrain.map:=flight/map.tif" in command
    assert main([word for word in command[1:] if word != "--report"]) == 0
    assert (tmp_path / "result/estimate.csv").exists()


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(20 if SOAK else 3))
def test_hostile_input_while_it_flies_by_the_terrain_leaves_it_sound(maps, seed):
    records = hostile(eastward(40, first=(0, 0), sd=60.0, fixed=lambda t: t > 15), seed, 3.0, 12.0)
    flight = Flight(records, maps[HILLS], "beta_pf.particles:=500")
    for estimate in flight.estimates:
        assert_sound(estimate)
    assert np.hypot(*earth.offset(flight.rows[-1, 1:4], place(flight.t[-1]))[:2]) < 5
