"""Every kind of file replays with no flag, and gives the result of the same data as a CSV folder."""

import json

import numpy as np
import pytest

from robust_estimation.cli.main import main
from robust_estimation.configuration import load_settings
from robust_estimation.navigation.measurements import Fix, Imu
from support.log_files import START, drive, drive_as

SECONDS = 12


def replay(log, out, *flags):
    assert main(["replay", str(log), "--out", str(out), *map(str, flags)]) == 0
    return np.loadtxt(out / "estimate.csv", delimiter=",", skiprows=1)


def write_folder(folder, start, imu, velocity):
    folder.mkdir()
    found = list(drive(SECONDS))
    rows = [f"{start + e.t},{e.lat},{e.lon},{e.alt},{velocity}" for e in found if isinstance(e, Fix)]
    (folder / "gnss.csv").write_text("\n".join(["t,lat,lon,alt,ve,vn", *rows]))
    if imu:
        rows = [",".join(map(str, (e.t, *e.force, *e.rate))) for e in found if isinstance(e, Imu)]
        (folder / "imu.csv").write_text("\n".join(["t,ax,ay,az,gx,gy,gz", *rows]))
    return folder


@pytest.mark.parametrize("kind", ["ulg", "bin", "csv", "nmea", "pos"])
def test_gives_the_result_of_a_csv_folder(tmp_path, kind):
    (tmp_path / f"log.{kind}").write_bytes(drive_as(kind, SECONDS))
    of_receiver = kind in ("nmea", "pos")
    velocity = "," if kind == "pos" else "0,11.125"
    folder = write_folder(tmp_path / "folder", START * of_receiver, not of_receiver, velocity)
    found, expected = replay(tmp_path / f"log.{kind}", tmp_path / "a"), replay(folder, tmp_path / "b")
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(("setting", "delay"), [("", 0.0), ("-p", 0.2), ("--config", 0.3)])
def test_the_logged_delay_is_offered_and_only_the_user_s_is_applied(tmp_path, capsys, setting, delay):
    (tmp_path / "a.ulg").write_bytes(drive_as("ulg", SECONDS, {"EKF2_GPS_DELAY": 110.0}))
    (tmp_path / "p.yaml").write_text("/**:\n  ros__parameters:\n    gnss: {delay: 0.3}\n")
    flags = {"": [], "-p": ["-p", "gnss.delay:=0.2"], "--config": ["--config", tmp_path / "p.yaml"]}[setting]
    replay(tmp_path / "a.ulg", tmp_path / "out", *flags)
    assert load_settings(tmp_path / "out/params.yaml")["gnss.delay"] == delay
    assert setting or "EKF2_GPS_DELAY" in "".join(capsys.readouterr())


def test_scores_a_flight_log_against_a_solution_on_gps_time(tmp_path):
    for kind in ("bin", "pos"):
        (tmp_path / f"a.{kind}").write_bytes(drive_as(kind, 40))
    replay(tmp_path / "a.bin", tmp_path / "out", "--truth", tmp_path / "a.pos")
    assert json.loads((tmp_path / "out/summary.json").read_text())["score"]["rmse"] < 1  # 18 s would be 200 m
