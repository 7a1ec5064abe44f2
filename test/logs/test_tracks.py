import math

import numpy as np
import pytest

from robust_estimation.errors import InputError
from robust_estimation.evaluation.metrics import score
from robust_estimation.logs import tracks
from robust_estimation.logs.encode import header
from robust_estimation.logs.estimates import Sampler
from robust_estimation.logs.reading import open_log
from robust_estimation.logs.tracks import read_track
from robust_estimation.navigation.measurements import Fix
from robust_estimation.navigation.output.estimate import COLUMNS
from robust_estimation.navigation.sensors.messages import as_xyzw
from support.bags import drive, write_bag

NORTH = (0, 0, 0.5**0.5, 0.5**0.5)


def first_row(track):
    return {name: column[0] for name, column in track.items()}


@pytest.mark.parametrize(
    "top",
    ["", "# timestamp tx ty tz qx qy qz qw\n", "# ground truth\n# time, x, y and z, then a quaternion\n"],
)
@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_reads_tum(tmp_path, top, separator):
    (tmp_path / "a.txt").write_text(top + separator.join(map(str, (5.5, 1, 2, 3, *NORTH))) + "\n")
    expected = {"t": 5.5, "e": 1, "n": 2, "u": 3, "roll": 0, "pitch": 0, "yaw": math.pi / 2}
    assert first_row(read_track(tmp_path / "a.txt")) == pytest.approx(expected)


def test_does_not_take_any_eight_columns_for_tum(tmp_path):
    (tmp_path / "a.csv").write_text("5.5,48.1,11.5,500,1,2,0,0.3\n")
    with pytest.raises(InputError, match="not TUM"):
        read_track(tmp_path / "a.csv")


def test_reads_csv_with_stated_units_and_leaves_out_zeros(tmp_path):
    (tmp_path / "a.csv").write_text("Time;Latitude;Longitude;Yaw (deg)\n1;0;0;0\n2;48,5;11,5;90\n")
    expected = {"t": 2, "lat": 48.5, "lon": 11.5, "yaw": math.pi / 2}
    assert first_row(read_track(tmp_path / "a.csv")) == pytest.approx(expected)


def test_reads_topics_of_odometry_and_fixes(tmp_path):
    odometry = {
        "header": header(2.0, "map"),
        "pose": {
            "pose": {"position": as_xyzw((1, 2, 3)), "orientation": as_xyzw(NORTH)},
            "covariance": [4.0] * 36,
        },
        "twist": {"twist": {"linear": as_xyzw((5, 0, 0))}},
    }
    entries = [
        (2.5, "/other", ("nav_msgs/msg/Odometry", odometry)),
        (3.0, "/rtk", Fix(3.0, 1.0, 1.0, 1.0, valid=False)),
        (4.0, "/rtk", Fix(0.0, 48.0, 11.0, 500.0)),
    ]
    log = open_log(write_bag(tmp_path / "bag", entries + drive(1)))
    row = first_row(read_track("/other", log))
    assert [row[name] for name in ("t", "e", "n", "ve", "vn", "sd_n")] == pytest.approx([2, 1, 2, 0, 5, 2])
    assert first_row(read_track("rtk", log)) == {"t": 4.0, "lat": 48.0, "lon": 11.0, "alt": 500.0}
    with pytest.raises(InputError, match="/gps/fix, /other, /rtk"):
        read_track("/imu/data", log)


def test_thins_a_long_track_evenly(tmp_path, monkeypatch):
    monkeypatch.setattr(tracks, "MAX_ROWS", 100)
    (tmp_path / "a.csv").write_text("t,e,n\n" + "".join(f"{k},0,0\n" for k in range(1000)))
    assert read_track(tmp_path / "a.csv")["t"].tolist() == list(range(0, 1000, 16))


@pytest.mark.parametrize("period", [0.02, 0.03, 0.25, 3.0])
def test_the_sampled_estimate_scores_as_the_whole_one(period):
    rng = np.random.default_rng(0)
    rows = rng.uniform(1, 2, (3000, len(COLUMNS)))
    rows[:, 0] = 1 + np.arange(3000) / 50
    t = np.arange(0, 70, period)
    truth = {"t": t, "e": np.sin(t), "n": np.cos(t)}
    sampler = Sampler(t)
    for batch in np.array_split(rows, 7):
        sampler.add(batch)
    whole, sampled = (
        score(each, truth) for each in (dict(zip(COLUMNS, rows.T, strict=True)), sampler.track())
    )
    assert sampled == whole
    assert len(sampler.track()["t"]) <= 2 * len(t) + 2
