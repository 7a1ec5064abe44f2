import json

import numpy as np
import pytest

from robust_estimation.cli.main import main
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.writing import write_log
from robust_estimation.navigation.measurements import Range, Twist
from support.receivers import fixes, rmse, run

FLIGHT = simulate("fixed_wing", 100)
FIXES = fixes(FLIGHT, 0.3)
WAYS = {
    "zero": lambda fix, _: fix._replace(lat=0.0, lon=0.0, alt=0.0),
    "flagged": lambda fix, _: fix._replace(valid=False),
    "frozen": lambda fix, last: last._replace(t=fix.t),
    "absent": lambda fix, _: None,
}


def losing(way, share, records=FIXES):
    """The records with some lost in that way, and the share that was."""
    lost = np.random.default_rng(1).random(len(records)) < share
    lost[:10] = False
    spoilt, last = [], None
    for (arrival, fix), is_lost in zip(records, lost, strict=True):
        last = last if is_lost else fix
        spoilt.append((arrival, WAYS[way](fix, last) if is_lost else fix))
    return [record for record in spoilt if record[1]], lost.mean()


def loss(records, sensor="gnss"):
    return run(records, "vb_loss", {"output.rate": 1.0})[1].sensors[sensor].loss


@pytest.mark.parametrize(
    ("way", "share"), [("zero", 0.1), ("zero", 0.3), ("flagged", 0.2), ("frozen", 0.2), ("absent", 0.3)]
)
def test_each_way_of_losing_a_fix_is_counted(way, share):
    records, truth = losing(way, share)
    assert loss(records) == pytest.approx(truth, abs=0.05)


def test_zeros_cost_no_more_than_missing_fixes():
    zeros, lacking = (rmse(run(losing(way, 0.3)[0], "vb_loss")[0], FLIGHT) for way in ("zero", "absent"))
    assert zeros < 1.1 * lacking


@pytest.mark.parametrize("origin", [(47.4, 8.5, 450.0), (1e-5, 1e-5, 0.0)], ids=["map", "equator"])
def test_a_vehicle_that_stands_at_the_origin_loses_nothing(origin):
    assert loss(fixes(simulate("car", 40, parked=40, origin=origin), 2.0)) < 0.02


def test_jitter_in_the_stamps_is_not_loss():
    jitter = np.random.default_rng(0).uniform(-0.04, 0.04, 300)
    assert (
        loss([(t + late, fix._replace(t=t + late)) for (t, fix), late in zip(FIXES, jitter, strict=False)])
        < 0.02
    )


def test_the_loss_rises_while_a_sensor_is_silent():
    records = list(
        simulate("car", 40, faults=["outage:start=20,duration=inf"], sensors=("gnss", "odom")).records()
    )
    assert loss(records) == pytest.approx(0.5, abs=0.08)


def test_a_sensor_that_is_faster_than_its_max_rate_is_counted_fairly():
    lost = np.random.default_rng(0).random(1500) < 0.2
    ranges = [(k / 50, Range(k / 50, np.inf if gone else 70.0 + 1e-3 * k)) for k, gone in enumerate(lost, 20)]
    assert loss(sorted(FIXES[:150] + ranges, key=lambda record: record[0]), "range") == pytest.approx(
        0.2, abs=0.07
    )


def speeds(drive, share):
    """Fixes, and speeds at 10 Hz of which some are only the sensor's noise. Also the share that are."""
    rng, t = np.random.default_rng(3), np.arange(10, int(10 * drive.duration)) / 10
    truth, lost = drive.truth_at(t), rng.random(len(t)) < share
    read = np.hypot(truth["ve"], truth["vn"]) * ~lost + rng.normal(0, 0.1, len(t))
    twists = [
        (stamp, Twist(stamp, (x, np.nan, np.nan), np.nan))
        for stamp, x in zip(t.tolist(), read.tolist(), strict=True)
    ]
    return sorted(fixes(drive, 1.0) + twists, key=lambda record: record[0]), lost.mean()


def test_a_speed_that_is_noise_about_zero_is_inferred_to_be_lost():
    flight = simulate("fixed_wing", 40)
    records, truth = speeds(flight, 0.3)
    status = run(records, "vb_loss", {"output.rate": 1.0})[1]
    assert status.sensors["odom"].loss == pytest.approx(truth, abs=0.05)
    assert status.sensors["odom"].lost / status.sensors["odom"].received == pytest.approx(truth, abs=0.03)


def test_the_true_zero_speed_of_a_parked_vehicle_is_not_loss():
    assert loss(speeds(simulate("car", 20, parked=20), 0.0)[0], "odom") < 0.02


def ranged(read):
    """With a range at 10 Hz, from a vehicle that keeps its height."""
    ranges = [(k / 10, Range(k / 10, value)) for k, value in enumerate(read.tolist(), 10)]
    return sorted(
        fixes(simulate("car", 1 + len(read) / 10, parked=100), 1.0) + ranges, key=lambda each: each[0]
    )


def test_a_range_that_is_noise_about_zero_is_inferred_to_be_lost():
    rng = np.random.default_rng(2)
    lost = (rng.random(300) < 0.2) & (np.arange(300) > 0)
    read = np.abs(5.0 * ~lost + rng.normal(0, 0.1, 300))
    assert loss(ranged(read), "range") == pytest.approx(lost.mean(), abs=0.03)


def test_a_step_in_the_ground_toward_zero_is_not_loss():
    read = np.repeat([10.0, 2.0], 100) + np.random.default_rng(2).normal(0, 0.1, 200)
    assert loss(ranged(read), "range") < 0.02


def test_the_summary_gives_the_loss(tmp_path):
    records, truth = losing("zero", 0.2, FIXES[:300])
    write_log(tmp_path / "log", records)
    assert (
        main(
            [
                "replay",
                str(tmp_path / "log"),
                "-p",
                "filter:=vb_loss",
                "-p",
                "output.rate:=1",
                "--out",
                str(tmp_path / "out"),
            ]
        )
        == 0
    )
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["sensors"]["gnss"]["loss"] == pytest.approx(truth, abs=0.05)
