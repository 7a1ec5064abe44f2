import pytest
import yaml

from robust_estimation.cli.main import main
from robust_estimation.configuration import load_settings

VARIABLES = "x y z roll pitch yaw vx vy vz vroll vpitch vyaw ax ay az"
RAW = "vroll vpitch vyaw ax ay az"


def fuse(name, topic, variables, **options):
    flags = [variable in variables.split() for variable in VARIABLES.split()]
    return {name: topic, f"{name}_config": flags} | {f"{name}_{key}": value for key, value in options.items()}


WHEELS = fuse("odom0", "wheel/odom", "vx vy vyaw", queue_size=10)
IMU = fuse("imu0", "imu/raw", RAW, remove_gravitational_acceleration=True)
LOCAL = {"frequency": 20.0, "world_frame": "odom"} | WHEELS | IMU
GLOBAL = LOCAL | {"world_frame": "map"} | fuse("odom1", "odometry/gps", "x y")
NAVSAT = {"yaw_offset": 1.5, "magnetic_declination_radians": 0.05, "delay": 3.0}


def saved(path, **nodes):
    path.write_text(yaml.safe_dump({name: {"ros__parameters": values} for name, values in nodes.items()}))
    return str(path)


@pytest.fixture
def migrate(tmp_path, capsys):
    """From nodes, or from files, to our parameters and the notes on one line."""

    def run(*files, **nodes):
        files = files or [saved(tmp_path / "ekf.yaml", **nodes)]
        assert main(["migrate", *map(str, files)]) == 0
        text = capsys.readouterr().out
        (tmp_path / "ours.yaml").write_text(text)
        load_settings(tmp_path / "ours.yaml")  # it refuses what the node would
        notes = " ".join(line[1:].strip() for line in text.splitlines() if line.startswith("#"))
        return yaml.safe_load(text)["/**"]["ros__parameters"], notes

    return run


def test_two_filters_and_navsat_become_one_node(migrate):
    ours, notes = migrate(local=LOCAL, world=GLOBAL, navsat=NAVSAT)
    assert ours == {
        "output": {"rate": 20.0, "odom": True},
        "imu": {"topic": "imu/raw", "use_orientation": True, "yaw_offset": 1.55},
        "odom": {"topic": "wheel/odom"},
        "motion": {"no_slip": True, "sideslip": 0.05},
        "gnss": {"topic": "gps/fix"},
    }
    assert "odom0_queue_size: The queues are fixed" in notes
    assert "delay: Each fix is used as it comes" in notes


def test_an_indoor_robot_gets_a_flat_floor_its_poses_and_no_gnss(migrate):
    local = (
        LOCAL | {"two_d_mode": True, "base_link_frame": "base_footprint"} | fuse("odom1", "vio", "x y yaw")
    )
    ours, _ = migrate(
        local=local, world=local | {"world_frame": "map"} | fuse("pose0", "amcl_pose", "x y yaw")
    )
    assert ours["output"] == {"rate": 20.0, "planar": True, "odom": True}
    assert (ours["frames"], ours["gnss"]) == ({"base_link": "base_footprint"}, {"enabled": False})
    assert {name: ours[name] for name in ours["sensors"]} == {
        "odom1": {"kind": "pose", "topic": "vio", "frame": "own"},
        "pose0": {"kind": "pose", "topic": "amcl_pose", "frame": "map"},
    }


@pytest.mark.parametrize("option", ["differential", "relative"])
def test_a_pose_that_was_not_absolute_has_a_frame_of_its_own(migrate, option):
    assert migrate(ekf=GLOBAL | fuse("pose0", "slam", "x y", **{option: True}))[0]["pose0"]["frame"] == "own"


def test_one_name_for_two_topics_gives_two_sensors(migrate):
    ours, _ = migrate(a=LOCAL | fuse("twist0", "flow", "vx vy"), b=GLOBAL | fuse("twist0", "radar", "vx"))
    assert sorted((ours[name]["kind"], ours[name]["topic"]) for name in ours["sensors"]) == [
        ("odom", "flow"),
        ("odom", "radar"),
    ]


def test_a_compass_beside_the_imu_becomes_a_heading(migrate):
    ours, _ = migrate(ekf=GLOBAL | fuse("imu1", "navheading", "yaw"), navsat=NAVSAT)
    assert (ours["imu"], ours["imu1"]) == ({"topic": "imu/raw"}, {"kind": "heading", "topic": "navheading"})


def test_sensors_that_the_file_did_not_fuse_stay_off(migrate):
    ours, _ = migrate(ekf=fuse("odom0", "odom", "x y yaw"))
    assert [ours[name] for name in ("imu", "odom", "gnss")] == [{"enabled": False}] * 3


@pytest.mark.parametrize(
    ("local", "world", "output"),
    [(False, True, {}), (False, False, {"tf": False, "odom": True}), (True, False, {"odom": True})],
)
def test_it_publishes_no_odom_transform_where_another_node_does(migrate, local, world, output):
    ours, _ = migrate(a=LOCAL | {"publish_tf": local}, b=GLOBAL | {"publish_tf": world})
    assert ours["output"] == {"rate": 20.0} | output


def test_the_heading_of_a_datum_does_not_become_its_height(migrate):
    ours, notes = migrate(ekf=GLOBAL, navsat=NAVSAT | {"wait_for_datum": True, "datum": [55.9, -3.1, 1.2]})
    assert ours["datum"] == [55.9, -3.1, 0.0]
    assert "the heading of datum" in notes
    assert "datum" not in migrate(ekf=GLOBAL, navsat=NAVSAT | {"datum": [55.9, -3.1, 1.2]})[0]


def test_all_that_is_dropped_is_named_with_a_reason(migrate):
    extra = {"use_control": True, "frequnecy": 5} | fuse("pose0", "depth", "z") | fuse("twist1", "flow", "vx")
    _, notes = migrate(ekf=GLOBAL | extra, local=LOCAL | {"frequency": 50}, amcl={"max_beams": 60})
    for words in (
        "use_control: Commands are no input",
        "frequnecy: It is no parameter",
        "pose0 (depth): It gave neither x and y nor a speed",
        "twist1 (flow): It was never read",
        "frequency of local: One node has one value",
        "amcl: It is no node of robot_localization",
    ):
        assert words in notes


def test_files_of_ros_1_and_separate_files_give_the_same(migrate, tmp_path):
    (tmp_path / "one.yaml").write_text(
        yaml.safe_dump(GLOBAL).replace("true", "True"), "utf-16", newline="\r\n"
    )
    (tmp_path / "two.yaml").write_text(yaml.safe_dump({"navsat": NAVSAT}))
    assert migrate(tmp_path / "one.yaml", tmp_path / "two.yaml")[0] == migrate(a=GLOBAL, b=NAVSAT)[0]


def test_a_wildcard_section_reaches_the_filter(migrate):
    ours, _ = migrate(**{"/**": {"use_sim_time": True, "map_frame": "site"}, "ekf": LOCAL})
    assert (ours["use_sim_time"], ours["frames"]) == (True, {"map": "site"})


def test_the_written_file_loads_and_replaces_no_other(tmp_path, capsys):
    words = [
        "migrate",
        saved(tmp_path / "ekf.yaml", ekf=GLOBAL, navsat=NAVSAT),
        "--out",
        str(tmp_path / "our.yaml"),
    ]
    assert main(words) == 0
    assert "Dropped:" in capsys.readouterr().out
    settings = load_settings(tmp_path / "our.yaml")
    assert (settings["odom.topic"], settings["imu.yaw_offset"]) == ("wheel/odom", 1.55)
    assert main(words) == 2
    assert "exists already" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("nodes", "words"),
    [
        ({"navsat": NAVSAT}, "sets no input such as odom0"),
        ({"ekf": LOCAL | {"odom0_config": [True] * 14}}, "a list of 15 values"),
        ({"ekf": LOCAL | {"frequency": "fast"}}, "frequency of ekf is 'fast': give a number"),
        ({"ekf": LOCAL | {"frequency": 0}}, "output.rate"),
        ({"ekf": LOCAL | {"two_d_mode": "maybe"}}, "true or false"),
        ({"ekf": LOCAL | {"odom0": "$(var robot)/odom"}}, "launch file"),
        ({"one": LOCAL, "two": LOCAL}, "one robot at a time"),
        (
            {"ekf": GLOBAL, "navsat": {"wait_for_datum": True, "datum": [120, 40, 0]}},
            "latitude, then longitude",
        ),
    ],
)
def test_a_mistake_gets_one_line_with_its_remedy(tmp_path, capsys, nodes, words):
    assert main(["migrate", saved(tmp_path / "ekf.yaml", **nodes)]) == 2
    printed = capsys.readouterr()
    (line,) = printed.err.splitlines()
    assert words in line
    assert not printed.out
