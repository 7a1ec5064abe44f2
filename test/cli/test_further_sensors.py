"""Further sensors, and new kinds of sensor, through the commands."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from pyulog import ULog
from scipy.spatial.transform import Rotation

from robust_estimation._parameter_page import page
from robust_estimation.cli.main import main
from robust_estimation.configuration import load_settings
from robust_estimation.navigation.sensors import KINDS

TWO_RECEIVERS = """\
/**:
  ros__parameters:
    motion: {no_slip: true}
    output: {rate: 5}
    sensors: [rear]
    rear: {kind: gnss}
"""


def run(*words):
    return main(list(map(str, words)))


def results(out):
    estimate = np.genfromtxt(out / "estimate.csv", delimiter=",", names=True)
    return estimate, json.loads((out / "summary.json").read_text())


@pytest.fixture(scope="module")
def car(tmp_path_factory):
    """Its first receiver stops for good after 20 s."""
    folder = tmp_path_factory.mktemp("car")
    (folder / "car.yaml").write_text(TWO_RECEIVERS)
    flags = ["--sensors", "imu,gnss,rear:gnss", "--duration", 60, "--fault", "outage:start=20,duration=50"]
    flags += ["--rate", "imu=25", "--rate", "gnss=2", "--rate", "rear=2"]
    for form in ("csv", "mcap"):
        assert run("simulate", "car", *flags, "--format", form, "--out", folder / form) == 0
    return folder


@pytest.mark.parametrize("form", ["csv", "mcap"])
def test_a_car_with_two_receivers_replays_from_one_parameter_file(car, tmp_path, form):
    assert (
        run("replay", car / form, "--config", car / "car.yaml", "--truth", "truth.csv", "--out", tmp_path)
        == 0
    )
    _, summary = results(tmp_path)
    assert summary["sensors"]["rear"]["used"] > 110 > 45 > summary["sensors"]["gnss"]["used"]
    assert summary["sensors"]["rear"]["sound"] > 0.9
    assert summary["score"]["max"] < 5  # of the receivers' deviations; 40 s on the IMU alone give tens
    assert load_settings(tmp_path / "params.yaml") == load_settings(car / "car.yaml")


@pytest.mark.parametrize("form", ["csv", "mcap"])
def test_check_lists_a_named_sensor_and_keeps_it_in_its_parameter_file(car, tmp_path, capsys, form):
    assert run("check", car / form, "--config", car / "car.yaml") == 0
    table, _, parameters = capsys.readouterr().out.partition("# A starting parameter file")
    assert re.search(r"^rear +\S+ +120 +2.0 Hz", table, re.MULTILINE)
    (tmp_path / "found.yaml").write_text(parameters)
    assert load_settings(tmp_path / "found.yaml").kinds["rear"] == "gnss"


def test_compare_hides_the_fixes_of_every_receiver(car, tmp_path):
    flags = "--config", car / "car.yaml", "--filter", "ekf", "--jobs", 1
    assert run("compare", car / "csv", *flags, "--out", tmp_path) == 0
    assert '"outages": 1,' in (tmp_path / "summary.json").read_text()  # from 30 s to 40 s


def test_tune_moves_a_named_sensor_s_parameter(car, tmp_path):
    flags = "--config", car / "car.yaml", "-p", "rear.sd_scale:=0.1", "--only", "rear.sd_scale", "--jobs", 1
    assert run("tune", car / "csv", *flags, "--trials", 3, "--out", tmp_path) == 0
    assert 0.3 < load_settings(tmp_path / "params.yaml")["rear.sd_scale"] < 3


def test_the_odom_pose_gets_columns_of_its_own(car, tmp_path):
    assert (
        run("replay", car / "csv", "--config", car / "car.yaml", "-p", "output.odom:=true", "--out", tmp_path)
        == 0
    )
    estimate, _ = results(tmp_path)
    assert estimate.dtype.names[-5:] == ("sd_yaw", "odom_x", "odom_y", "odom_z", "odom_yaw")
    late = estimate[len(estimate) // 2 :]
    path = np.hypot(np.diff(late["odom_x"]), np.diff(late["odom_y"])).sum()
    assert path == pytest.approx(np.hypot(late["ve"], late["vn"])[1:].sum() / 5, rel=0.05)


def test_the_architecture_s_new_kind_of_sensor_runs_from_a_csv_file(tmp_path, monkeypatch):
    manual = (Path(__file__).resolve().parents[2] / "docs/architecture.md").read_text(encoding="utf-8")
    example = re.search(r"## Adding a sensor\n.*?```python\n(.*?)```", manual, re.DOTALL)[1]
    assert len(example.splitlines()) < 60
    defined = {"__name__": __name__}
    exec(example, defined)
    monkeypatch.setitem(KINDS, "depth", defined["DepthGauge"])

    # It floats for 10 s with fixes, and then dives by 10 m. The gauge's zero is 7 m off.
    t = np.arange(1, 301) / 10
    depth = 5 - 5 * np.cos(np.pi * np.clip(t - 10, 0, None) / 20)
    noise = np.random.default_rng(0).normal(0, 0.05, len(t))
    np.savetxt(
        tmp_path / "depth.csv", np.c_[t, depth + 7 + noise], delimiter=",", header="t,depth", comments=""
    )
    (tmp_path / "gnss.csv").write_text("t,lat,lon,alt\n" + "".join(f"{k},48,11,500\n" for k in range(11)))
    assert run("replay", tmp_path, "-p", "sensors:=[depth]", "--report", "--out", tmp_path / "out") == 0

    estimate, summary = results(tmp_path / "out")
    assert np.interp(t, estimate["t"], estimate["alt"])[50:] == pytest.approx(500 - depth[50:], abs=0.3)
    assert summary["sensors"]["depth"]["used"] > 290
    assert "`depth.tide`" in page()


def test_a_ulog_with_no_fix_gives_attitude_and_height_with_no_flag(shared, tmp_path):
    path = shared / "data/other/px4_indoor.ulg"
    (tmp_path / "estimate.gpx").write_text("of another run")
    assert run("replay", path, "--out", tmp_path) == 0
    estimate, _ = results(tmp_path)
    assert np.isnan(estimate["lat"]).all() and not (tmp_path / "estimate.gpx").exists()
    assert np.isfinite(estimate["u"]).all() and np.ptp(estimate["u"]) > 1

    attitude = ULog(str(path), ["vehicle_attitude"]).get_dataset("vehicle_attitude").data
    _, pitch, roll = (
        Rotation.from_quat(np.c_[tuple(attitude[f"q[{k}]"] for k in (1, 2, 3, 0))]).as_euler("ZYX").T
    )
    for name, angle in {"roll": roll, "pitch": -pitch}.items():
        miss = np.interp(estimate["t"], attitude["timestamp"] / 1e6, angle) - estimate[name]
        assert np.sqrt(np.mean(miss**2)) < np.radians(2)


def test_with_no_fix_the_height_is_closer_to_the_autopilots_than_the_barometer_is(shared, tmp_path):
    """The rotors' wash puts this barometer metres off, and the autopilot had a better source of height."""
    path, topics = shared / "data/other/px4_indoor.ulg", ["vehicle_air_data", "vehicle_local_position"]
    assert run("replay", path, "--out", tmp_path) == 0
    estimate, _ = results(tmp_path)
    air, local = (ULog(str(path), topics).get_dataset(name).data for name in topics)
    height = np.interp(estimate["t"], local["timestamp"] / 1e6, local["z"][0] - local["z"])
    barometer = np.interp(
        estimate["t"], air["timestamp"] / 1e6, air["baro_alt_meter"] - air["baro_alt_meter"][0]
    )
    assert np.median(np.abs(estimate["u"] - height)) < np.median(np.abs(barometer - height))
