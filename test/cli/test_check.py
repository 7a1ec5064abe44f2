import json
import math

import pytest
from scipy.spatial.transform import Rotation

from robust_estimation.cli.main import main
from robust_estimation.configuration import load_settings
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.writing import write_log
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Pressure, Transform, Twist
from support.admission import changed, scaled
from support.hostile import hostile


class Checked:
    """The command's output, and the settings that its parameter file loads to."""

    def __init__(self, log, options, capsys, folder):
        self.status = main(["check", str(log), *options])
        self.text = capsys.readouterr().out
        self.problems = self.text.partition("Problems:")[2].partition("\n\n")[0]
        self.file = folder / "start.yaml"
        self.file.write_text(self.text[self.text.index("/**:") :])
        self.settings = load_settings(self.file)

    def row(self, sensor):
        return " ".join(
            next(line for line in self.text.splitlines() if line.startswith(f"{sensor} ")).split()
        )


@pytest.fixture
def check(capsys, tmp_path):
    return lambda log, *options: Checked(log, options, capsys, tmp_path)


@pytest.fixture
def log_of(tmp_path):
    def write(records, kind="csv"):
        write_log(tmp_path / "log", records, kind=kind)
        return tmp_path / "log"

    return write


def drive(vehicle="car", duration=40.0, **options):
    return simulate(vehicle, duration, imu_rate=20.0, **options).records()


@pytest.mark.parametrize("vehicle", ["car", "multirotor", "fixed_wing"])
@pytest.mark.parametrize(("kind", "parked"), [("csv", 15.0), ("mcap", 0.0)])
def test_a_clean_log_raises_no_alarm(check, log_of, vehicle, kind, parked):
    checked = check(log_of(drive(vehicle, 50.0, parked=parked), kind))
    assert (checked.status, checked.problems) == (0, "")
    assert checked.settings["motion.no_slip"] == (vehicle == "car")


def test_the_table_gives_rate_gaps_delay_frame_and_accuracy(check, log_of):
    options = {"latency": {"gnss": 0.25}, "lever_arms": {"gnss": (1.0, 0.0, 0.0)}, "rates": {"gnss": 2.0}}
    records = drive(
        duration=20.0, sensors=["imu", "gnss"], faults=["outage:start=10.2,duration=4"], **options
    )
    checked = check(
        log_of(changed(records, Fix, lambda fix: fix._replace(cov=(4, 0, 0, 0, 4, 0, 0, 0, 9))), "mcap")
    )
    assert checked.row("gnss") == "gnss /gps/fix 32 2.0 Hz 1, up to 4.5 s 0.250 s gnss_link 2 m"
    assert checked.row("imu") == "imu /imu/data 400 20.0 Hz none 0.000 s - none"
    assert checked.status == 1


def test_its_parameter_file_puts_the_units_right(check, log_of):
    records = changed(changed(drive(), Imu, scaled("force", 1 / 9.80665)), Imu, scaled("rate", 180 / math.pi))
    log = log_of(records)
    checked = check(log)
    assert checked.status == 1
    assert checked.settings["imu.accel_scale"] == pytest.approx(9.80665)
    assert checked.settings["imu.gyro_scale"] == pytest.approx(math.pi / 180, rel=1e-5)
    assert check(log, "--config", str(checked.file)).status == 0


@pytest.mark.parametrize(
    "angles", [(math.pi, 0.0, 0.0), (math.pi / 2, 0.0, -math.pi / 2), (0.0, math.pi / 2, 0.0)]
)
def test_its_parameter_file_gives_a_cars_imu_its_mounting(check, log_of, angles):
    checked = check(
        log_of(record for record in drive(imu_rotation=angles) if type(record[1]) is not Transform)
    )
    found = Rotation.from_euler("xyz", checked.settings["imu.rotation"])
    assert (found.inv() * Rotation.from_euler("xyz", angles)).magnitude() < 1e-4


def test_its_parameter_file_puts_a_reversed_accelerometer_right(check, shared):
    checked = check(shared / "data/logs/dresden")
    assert "imu acceleration is reversed along x, y, z" in checked.problems
    assert "upside down" not in checked.problems
    assert checked.settings["imu.accel_signs"] == (-1.0, -1.0, -1.0)


def test_its_parameter_file_puts_the_wheels_scale_right(check, log_of):
    log = log_of(changed(drive(duration=70.0), Twist, scaled("velocity", 1.25)))
    checked = check(log)
    assert checked.settings["odom.scale"] == pytest.approx(0.8, rel=0.02)
    assert check(log, "--config", str(checked.file)).status == 0


def test_an_imu_that_is_upside_down_by_its_transform_is_no_problem(check, log_of):
    assert check(log_of(drive(duration=5.0, imu_rotation=(math.pi, 0.0, 0.0)), "mcap")).status == 0


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("spikes:start=5", "gnss jumps"),
        ("frozen:start=5", "gnss repeats one position"),
        ("zeros:start=0,duration=40,share=0.5", "gnss holds no reading"),
        ("silence:start=5,duration=10", "imu falls silent"),
    ],
)
def test_a_simulated_fault_is_found(check, log_of, fault, said):
    assert said in check(log_of(drive(faults=[fault]))).problems


def test_a_velocity_that_is_north_east_down_is_found(check, log_of):
    def swapped(reading):
        east, north, up = reading.velocity
        return reading._replace(velocity=(north, east, -up))

    assert "must be east-north-up" in check(log_of(changed(drive(), GnssVelocity, swapped))).problems


@pytest.mark.parametrize(
    ("bag", "said"),
    [
        ("rover_drive", ["gnss is on two topics", "imu is on two topics", "custom types", "ErpStatusMsg"]),
        ("rover_parked", ["imu is upside down", "gnss wanders by"]),
        ("husky.bag", ["imu is on its side", "imu.rotation: [1.5708, 0.0, -1.5708]"]),
        ("novatel_fixes.bag", ["no usable covariance (zeros", "too little to follow a vehicle"]),
        ("novatel_imu.bag", ["a covariance of -1", "imu.gravity_removed: true"]),
    ],
)
def test_what_is_odd_in_a_real_bag_is_found(check, shared, bag, said):
    checked = check(shared / "data/bags" / bag)
    assert checked.status == 1
    assert [words for words in said if words not in checked.text] == []


def test_a_missing_log_is_an_error_and_not_a_finding(tmp_path, capsys):
    assert main(["check", str(tmp_path / "nothing")]) == 2
    assert "does not exist" in capsys.readouterr().err


def test_replay_warns_of_what_check_finds_and_keeps_it_in_the_summary(check, log_of, tmp_path, capsys):
    records = changed(drive("multirotor", 5.0), Imu, scaled("force", 1 / 9.80665))
    records = changed(
        records, Pressure, lambda each: each._replace(pressure=each.pressure / 100, variance=None)
    )
    log = log_of(changed(records, Fix, lambda fix: fix._replace(cov=None)), "mcap")
    found = check(log).problems
    assert main(["replay", str(log), "-p", "output.rate:=1", "--out", str(tmp_path / "out")]) == 0
    warnings = capsys.readouterr().err
    problems = json.loads((tmp_path / "out/summary.json").read_text())["problems"]
    assert {problem["key"] for problem in problems} == {"imu_in_g", "baro_unit", "gnss_covariance"}
    for problem in problems:
        assert f"warning: {problem['message']}" in warnings
        assert problem["message"] in found


@pytest.mark.parametrize("kind", ["csv", "mcap"])
def test_a_hostile_log_is_described_like_any_other(check, log_of, kind):
    records = hostile(drive(duration=30.0, start=1e9), 5, 1e9 + 2, 1e9 + 25, jumps=True, wire=True)
    checked = check(log_of(records, kind))
    assert checked.status == 1 and "gnss jumps" in checked.problems


def test_the_truth_in_a_bag_is_not_taken_for_a_second_receiver(check, tmp_path):
    run = simulate("car", 5, sensors=("gnss", "rear:gnss"))
    write_log(tmp_path / "log", run.records(), run.truth, "mcap")
    text = check(tmp_path / "log").text
    assert "/rear may be a second gnss" in text
    assert "/truth" not in text
