import pytest

from robust_estimation.errors import InputError
from robust_estimation.logs.encode import encode
from robust_estimation.logs.reading import open_log
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Pressure, Range, SetPose, Twist
from robust_estimation.navigation.settings import Settings
from support.bags import drive, write_bag

FIX, WHEELS, VELOCITY = Fix(1.0, 48.0, 11.0, 500.0), Twist(1.0, (1, 0, 0), 0.0), GnssVelocity(1.0, (1, 0, 0))


@pytest.fixture
def opened(tmp_path):
    def open_with(topics, settings=None, withheld=()):
        entries = [drive(1)[0], *((1.0, name, content) for name, content in topics.items())]
        return open_log(write_bag(tmp_path / "bag", entries), Settings(settings), withheld)

    return open_with


def test_takes_the_configured_name_without_a_word(opened):
    log = opened({"/a/fix": FIX, "/gps/fix": FIX, "/z/fix": FIX}, {"gnss.topic": "z/fix"})
    assert (log.inputs["gnss"], log.choices, log.warnings) == ("/z/fix", [], [])


def test_says_which_of_several_topics_it_took_and_how_to_change_that(opened):
    log = opened({"/a/position": FIX, "/ublox/fix": FIX})
    assert log.choices == [
        "gnss is read from /ublox/fix, not /a/position: -p gnss.topic:=/a/position changes that"
    ]


def test_prefers_the_usual_name_in_a_namespace(opened):
    assert opened({"/a/fix": FIX, "/rover/gps/fix": FIX}).inputs["gnss"] == "/rover/gps/fix"


def test_keeps_to_one_vehicle_of_several(opened):
    topics = {"/a/fix": FIX, "/b/fix": FIX, "/b/imu": drive(1)[0][2]}
    assert opened(topics, {"imu.topic": "/b/imu"}).inputs == {"imu": "/b/imu", "gnss": "/b/fix"}


def test_warns_when_the_configured_topic_is_absent(opened):
    log = opened({"/fix": FIX}, {"gnss.topic": "/ublox/fix"})
    assert log.inputs["gnss"] == "/fix"
    assert "no messages on /ublox/fix" in log.warnings[0]


def test_warns_when_the_topic_has_another_type(opened):
    log = opened({"/gps/fix": Pressure(1.0, 1e5), "/fix": FIX})
    assert "/gps/fix is a sensor_msgs/msg/FluidPressure" in log.warnings[0]


def odometry_in(frame):
    name, fields = encode(WHEELS)
    fields["header"]["frame_id"] = frame
    return name, fields


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("/truth", FIX),
        ("/ground_truth/gps/fix", FIX),
        ("/gps/filtered", FIX),
        ("/rtk_base/fix", FIX),
        ("/odometry/filtered", WHEELS),
        ("/odometry/gps", WHEELS),
        ("/ground_truth/odom", WHEELS),
        ("/mavros/local_position/odom", WHEELS),
        ("/localization/odom", odometry_in("map")),
        ("/cmd_vel", VELOCITY),
        ("/vehicle/twist", VELOCITY),
        ("/sonar_front", Range(1.0, 2.0)),
        ("/imu/diff_pressure", Pressure(1.0, 40.0)),
        ("/amcl_pose", SetPose(1.0, (0, 0, 0))),
    ],
)
def test_does_not_take_a_topic_for_a_sensor_just_for_its_type(opened, name, content):
    assert opened({name: content}).inputs == {"imu": "/imu/data"}


def test_a_source_s_prediction_is_never_a_fix(opened):
    assert "gnss" not in opened({"/source/prediction": FIX}, {"source.enabled": False}).inputs


def test_takes_wheels_and_a_receiver_s_velocity_by_type(opened):
    log = opened({"/diff_drive/odom": odometry_in("odom"), "/ublox/fix_velocity": VELOCITY})
    assert (log.inputs["odom"], log.inputs["gnss_velocity"]) == ("/diff_drive/odom", "/ublox/fix_velocity")


def test_the_truth_is_withheld_even_under_the_usual_name(opened):
    log = opened({"/gps/fix": FIX, "/cheap/fix": FIX, "/odom": WHEELS}, withheld=["gps/fix", "/odom"])
    assert log.inputs == {"imu": "/imu/data", "gnss": "/cheap/fix"}


def test_refuses_to_use_the_truth_as_the_only_receiver(opened):
    with pytest.raises(InputError, match=r"only source of fixes.*-p gnss.topic:=/gps/fix"):
        opened({"/gps/fix": FIX}, withheld=["/gps/fix"])


def test_reads_the_truth_as_a_sensor_only_on_request_and_says_so(opened):
    log = opened({"/gps/fix": FIX}, {"gnss.topic": "/gps/fix"}, withheld=["/gps/fix"])
    assert log.inputs["gnss"] == "/gps/fix"
    assert "agreement and not accuracy" in log.warnings[0]


@pytest.mark.parametrize(
    ("name", "inputs"),
    [
        ("rover_drive", {"imu": "/imu/data", "gnss": "/gps/fix"}),
        ("husky.bag", {"imu": "/imu/data", "gnss": "/fix", "odom": "/husky_velocity_controller/odom"}),
        ("novatel_fixes.bag", {"gnss": "/gps/fix"}),  # its odometry is the receiver's own solution
    ],
)
def test_finds_the_sensors_of_real_bags(shared, name, inputs):
    assert open_log(shared / "data/bags" / name).inputs == inputs


def test_prefers_wheels_to_a_local_filter_s_output(opened):
    assert opened({"/odometry/local": WHEELS, "/odometry/wheel": WHEELS}).inputs["odom"] == "/odometry/wheel"


def test_a_local_filter_s_output_alone_is_not_taken_for_wheels(opened):
    log = opened({"/odometry/local": WHEELS})
    assert "odom" not in log.inputs
    assert "-p odom.topic:=/odometry/local uses it" in log.choices[0]


@pytest.mark.parametrize("space", ["/mavros", "/uav1", ""])
@pytest.mark.parametrize(("use_orientation", "imu"), [(False, "imu/data_raw"), (True, "imu/data")])
def test_prefers_mavros_s_raw_topics(tmp_path, space, use_orientation, imu):
    topics = dict.fromkeys(("imu/data", "imu/data_raw"), drive(1)[0][2])
    topics |= dict.fromkeys(("global_position/global", "global_position/raw/fix"), FIX)
    path = write_bag(tmp_path / "bag", [(1.0, f"{space}/{name}", each) for name, each in topics.items()])
    log = open_log(path, Settings({"imu.use_orientation": use_orientation}))
    assert log.inputs == {"imu": f"{space}/{imu}", "gnss": f"{space}/global_position/raw/fix"}
    assert log.warnings == []


def test_warns_when_an_autopilot_s_estimate_is_all_there_is_for_fixes(opened):
    log = opened({"/mavros/global_position/global": FIX})
    assert log.inputs["gnss"] == "/mavros/global_position/global"
    assert "the autopilot's estimate" in log.warnings[0]
