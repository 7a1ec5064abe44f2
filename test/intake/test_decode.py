"""The decoder against the real message definitions of ROS 1 and of ROS 2 from Humble on."""

import math

import numpy as np
import pytest
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore

from robust_estimation.errors import InputError
from robust_estimation.navigation.measurements import (
    Fix,
    GnssVelocity,
    Imu,
    Pressure,
    Range,
    SetPose,
    Transform,
    Twist,
)
from robust_estimation.navigation.sensors import MESSAGE_TYPES, decoder
from robust_estimation.navigation.sensors.messages import decode_transforms

HEADER = {"header": {"stamp": {"sec": 12, "nanosec": 500_000_000}, "frame_id": "sensor"}}
XYZ, TURN = {"x": 1.0, "y": 2.0, "z": 3.0}, {"z": 0.6, "w": 0.8}
NINE, THIRTY_SIX = np.arange(1.0, 10.0), np.arange(36.0)
LINEAR = (0, 1, 2, 6, 7, 8, 12, 13, 14)  # the upper left block of a row-major 6 x 6 matrix


@pytest.fixture(scope="module", params=["ROS1_NOETIC", "ROS2_HUMBLE", "ROS2_JAZZY", "LATEST"])
def build(request):
    """Makes a message of that distribution from nested dicts, with zeros for the rest."""
    store = get_typestore(Stores[request.param])

    def message(kind, fields):
        values = {}
        for name, (node, detail) in store.fielddefs[kind][1]:
            if node == Nodetype.NAME:
                values[name] = message(detail, fields.get(name, {}))
            elif node == Nodetype.BASE:
                values[name] = fields.get(name, "" if detail[0] == "string" else 0)
            else:
                values[name] = fields.get(name, np.zeros(detail[1]))
        return store.types[kind](**values)

    return message


@pytest.fixture
def decode(build):
    def decode(sensor, fields, kind=None):
        kind = kind or MESSAGE_TYPES[sensor][0]
        return decoder(sensor, kind)(build(kind, HEADER | fields))

    return decode


def test_every_standard_type_that_is_accepted_gives_its_stamp(decode):
    for sensor, accepted in MESSAGE_TYPES.items():
        kinds = [kind for kind in accepted if not kind.startswith("px4_msgs/")]
        assert [decode(sensor, {}, kind).t for kind in kinds] == [12.5] * len(kinds)


def test_imu(decode):
    fields = {"linear_acceleration": XYZ, "angular_velocity": {"y": 0.5}, "orientation": TURN}
    expected = Imu(12.5, (1, 2, 3), (0, 0.5, 0), (0, 0, 0.6, 0.8), tuple(NINE), "sensor")
    assert decode("imu", fields | {"orientation_covariance": NINE}) == expected


@pytest.mark.parametrize(
    "fields",
    [{"orientation": TURN, "orientation_covariance": -NINE}, {"orientation": {"w": 1.0}}, {}],
    ids=["marked absent", "left at the default of ROS 2", "zeros"],
)
def test_an_imu_without_orientation(decode, fields):
    assert decode("imu", fields).orientation is None


def test_an_imu_field_marked_absent_is_no_reading_unless_it_is_filled_in(decode):
    absent = {"linear_acceleration_covariance": -NINE, "angular_velocity_covariance": -NINE}
    imu = decode("imu", absent | {"linear_acceleration": XYZ})
    assert imu.force == (1, 2, 3) and all(map(math.isnan, imu.rate))


@pytest.mark.parametrize(("status", "valid"), [(-2, False), (-1, False), (0, True), (2, True)])
def test_fix(decode, status, valid):
    fields = {"latitude": 1.0, "longitude": 2.0, "altitude": 3.0, "status": {"status": status}}
    fields |= {"position_covariance": NINE, "position_covariance_type": 1}
    assert decode("gnss", fields) == Fix(12.5, 1, 2, 3, tuple(NINE), valid, "sensor")
    assert math.isnan(decode("source", fields).lat) != valid


def test_a_fixs_covariance_of_unknown_type_is_not_believed(decode):
    assert not any(decode("gnss", {"position_covariance": NINE, "position_covariance_type": 0}).cov)


def test_velocity(decode):
    assert decode("gnss_velocity", {"twist": {"linear": XYZ}}) == GnssVelocity(
        12.5, (1, 2, 3), None, "sensor"
    )
    fields = {"twist": {"twist": {"linear": XYZ}, "covariance": THIRTY_SIX}}
    stated = decode("gnss_velocity", fields, "geometry_msgs/msg/TwistWithCovarianceStamped")
    assert stated == GnssVelocity(12.5, (1, 2, 3), LINEAR, "sensor")


def test_odometrys_twist_is_in_its_child_frame(decode):
    twist = {"twist": {"linear": XYZ, "angular": {"x": 9.0, "z": 0.5}}, "covariance": THIRTY_SIX}
    expected = Twist(12.5, (1, 2, 3), 0.5, LINEAR, 35, None, "axle")
    assert decode("odom", {"child_frame_id": "axle", "twist": twist}) == expected


def test_a_variance_of_zero_is_unknown(decode):
    assert decode("baro", {"fluid_pressure": 9e4}) == Pressure(12.5, 9e4, None, "sensor")
    assert decode("baro", {"variance": 4.0}).variance == 4


def test_range_with_or_without_a_variance_field(build):
    message = build(
        "sensor_msgs/msg/Range", HEADER | {"range": 5, "min_range": 1, "max_range": 9, "variance": 2}
    )
    variance = 2 if "variance" in message.__dataclass_fields__ else None
    assert decoder("range", "sensor_msgs/msg/Range")(message) == Range(12.5, 5, variance, 1, 9, "sensor")


def test_set_pose(decode):
    fields = {"pose": {"pose": {"position": XYZ, "orientation": TURN}, "covariance": THIRTY_SIX}}
    assert decode("set_pose", fields) == SetPose(12.5, (1, 2, 3), (0, 0, 0.6, 0.8), LINEAR, 35, "sensor")


def test_transforms(build):
    fields = {"child_frame_id": "/imu", "transform": {"translation": XYZ, "rotation": TURN}}
    message = type(
        "TFMessage", (), {"transforms": [build("geometry_msgs/msg/TransformStamped", HEADER | fields)]}
    )
    assert decode_transforms(message) == [Transform(12.5, "sensor", "imu", (1, 2, 3), (0, 0, 0.6, 0.8))]


def test_a_type_that_a_sensor_cannot_have_is_refused_with_the_right_one():
    with pytest.raises(InputError, match=r"set gnss\.topic to a sensor_msgs/msg/NavSatFix"):
        decoder("gnss", "sensor_msgs/msg/Imu")
