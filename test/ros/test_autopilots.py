"""PX4, mavros and ArduPilot as sources of readings, and the estimate given back to PX4."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from robust_estimation.configuration import load_settings
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.playback import play
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Pressure, SetPose
from robust_estimation.navigation.sensors import decoder
from robust_estimation.navigation.settings import Settings
from support.px4 import Px4, msg
from support.ros import EPOCH, Probe, positions, seconds

# isort: split
from sensor_msgs.msg import NavSatFix

from robust_estimation.ros.autopilots import px4_topic
from robust_estimation.ros.player import Player

OK, WARN = range(2)
SENSORS = ["imu", "gnss", "gnss_velocity", "baro", "range", "mag"]
QUICK = ("use_sim_time:=true", "output.rate:=10")
NED_FROM_ENU, FLU_FROM_FRD = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]), np.diag([1, -1, -1])


def flight(duration, sensors=SENSORS):
    """With only what PX4's messages can state: one accuracy for a velocity, and none for a magnetic field."""
    for t, reading in simulate("multirotor", duration, start=EPOCH, sensors=sensors, imu_rate=50).records():
        if isinstance(reading, GnssVelocity):
            reading = reading._replace(cov=tuple((reading.cov[0] * np.eye(3)).ravel().tolist()))
        yield t, reading._replace(cov=None) if reading.sensor == "mag" else reading


def replayed(records, *overrides):
    settings = load_settings(None, ["sensors:=[mag]", "imu.square:=true", "output.rate:=10", *overrides])
    return list(play(records, Estimator(settings)))


def assert_same_track(odometry, estimates, within=0.01):
    t, published = positions(odometry)
    assert t == pytest.approx([each.t for each in estimates], abs=1e-5, rel=0)
    assert published == pytest.approx(np.array([each.position for each in estimates]), abs=within)
    q = odometry[-1].pose.pose.orientation
    assert abs(estimates[-1].pose[3:] @ (q.x, q.y, q.z, q.w)) > math.cos(0.001)


@pytest.fixture(scope="module", params=[False, True], ids=["SensorGps", "VehicleGnss"])
def flown(request):
    records = list(flight(6))
    with Probe() as probe:
        px4 = Px4(probe.node, renamed=request.param)
        given_back = probe.listen(msg.VehicleOdometry, "fmu/in/vehicle_visual_odometry")
        probe.start(*QUICK, "output.px4:=odometry", config="px4")
        probe.wait(px4.matched)
        probe.meet()
        probe.play(records, player=px4)
        probe.fresh_diagnostics()
        yield probe, records, given_back


def test_a_px4_vehicle_gives_the_estimate_of_the_same_readings_as_standard_messages(flown):
    probe, records, _ = flown
    assert_same_track(probe.odometry, replayed(records))
    assert all(int(probe.entry(name)["used"]) > 20 for name in SENSORS)
    assert "internal error" not in probe.processes[0].log


def test_the_estimate_goes_back_in_px4_s_axes_and_on_its_clock(flown):
    probe, _, given_back = flown
    assert len(given_back) == len(probe.odometry)
    ours, theirs = probe.odometry[-1], given_back[-1]
    q, v, w = ours.pose.pose.orientation, ours.twist.twist.linear, ours.twist.twist.angular
    enu_from_flu = Rotation.from_quat([q.x, q.y, q.z, q.w]).as_matrix()
    assert theirs.timestamp_sample == round(seconds(ours) * 1e6)
    assert (theirs.pose_frame, theirs.velocity_frame) == (theirs.POSE_FRAME_NED, theirs.VELOCITY_FRAME_NED)
    assert theirs.position == pytest.approx(NED_FROM_ENU @ positions([ours])[1][0], abs=1e-4)
    attitude = Rotation.from_quat(np.roll(theirs.q, -1)).as_matrix()
    assert attitude == pytest.approx(NED_FROM_ENU @ enu_from_flu @ FLU_FROM_FRD, abs=1e-5)
    assert theirs.velocity == pytest.approx(NED_FROM_ENU @ enu_from_flu @ (v.x, v.y, v.z), abs=1e-3)
    assert theirs.angular_velocity == pytest.approx((w.x, -w.y, -w.z), abs=1e-5)
    assert theirs.position_variance == pytest.approx(ours.pose.covariance[[7, 0, 14]], rel=1e-5)
    assert probe.processes[0].log.count("not been tried on a real autopilot") == 1


def test_a_steady_flight_counts_no_reset(flown):
    _, _, given_back = flown
    assert given_back[-1].reset_counter == given_back[20].reset_counter


def test_a_global_position_goes_back_at_5_hz_and_counts_a_jump():
    records = list(flight(3, SENSORS[:3]))
    with Probe() as probe:
        fixes = probe.listen(NavSatFix, "gps/filtered")
        given_back = probe.listen(msg.AuxGlobalPosition, "fmu/in/aux_global_position_v1")
        probe.start(*QUICK, "output.px4:=global_position")
        probe.play(records)
        steady, place = list(given_back), fixes[-1]
        moved = SetPose(EPOCH + 3.4, (300.0, 0.0, 0.0), frame="map")
        probe.play([(moved.t, moved)])
    assert np.diff([each.timestamp_sample for each in steady[1:]]) == pytest.approx(200_000, abs=10)
    assert (steady[-1].lat, steady[-1].lon) == (place.latitude, place.longitude)
    assert steady[-1].eph == pytest.approx(place.position_covariance[0] ** 0.5, rel=0.02)
    assert {each.lat_lon_reset_counter for each in steady} == {0}
    assert given_back[-1].lat_lon_reset_counter == 1


def test_it_warns_where_the_output_would_feed_its_own_input():
    with Probe() as probe:
        loops = ("odom.topic:=mavros/local_position/odom", "sensors:=[pose]", "pose.topic:=odometry/filtered")
        probe.start("output.px4:=odometry", *loops, config="px4")
        assert probe.said("odom", "the autopilot's estimate, which this node feeds")["level"] == WARN
        assert probe.said("pose", "this node's own output")["level"] == WARN
        assert probe.said("baro", "no publisher")["level"] == OK  # PX4 does not bridge it by default


def test_without_px4_msgs_it_says_what_is_off_and_why():
    with Probe() as probe:
        Px4(probe.node)
        node = probe.start("output.px4:=odometry", config="px4", without=["px4_msgs"])
        for sensor in ("imu", "gnss", "gnss_velocity"):
            assert probe.said(sensor, "which is not installed: build the px4_msgs")["level"] == WARN
    assert "output.px4 is off, as px4_msgs is not installed" in node.log


def test_a_topic_s_name_ends_in_its_type_s_version_once():
    assert px4_topic("/fmu/in/a", msg.AuxGlobalPosition) == px4_topic("/fmu/in/a_v1", msg.AuxGlobalPosition)
    assert [px4_topic("/fmu/in/a", each) for each in (msg.AuxGlobalPosition, msg.VehicleOdometry)] == [
        "/fmu/in/a_v1",
        "/fmu/in/a",
    ]


def read(kind, message):
    return decoder(kind, f"px4_msgs/msg/{type(message).__name__}")(message)


def test_px4_s_marks_for_no_reading_are_followed():
    stamp = {"timestamp": round(EPOCH * 1e6)}
    no_fix = msg.SensorGps(**stamp, timestamp_sample=round((EPOCH - 60) * 1e6), heading=math.nan)
    assert read("gnss", no_fix).t == EPOCH  # the sample's stamp is a zero that the bridge has moved
    estimator = Estimator(Settings({"sensors": ["heading"]}))
    for kind in ("gnss", "gnss_velocity", "heading"):
        estimator.process(read(kind, no_fix))
    assert not [each for each in estimator.status().problems if each.sensor != "gnss"]
    assert not read("gnss", no_fix).valid
    assert not read("gnss", msg.SensorGps(fix_type=8)).valid
    assert math.isnan(read("gnss", msg.SensorGps(fix_type=2, altitude_ellipsoid_m=5.0)).alt)
    assert read("heading", msg.SensorGps(heading=math.pi / 6)).yaw == pytest.approx(math.pi / 3)
    for unusable in ({"orientation": 0, "signal_quality": 90}, {"orientation": 25, "signal_quality": 0}):
        assert math.isnan(read("range", msg.DistanceSensor(current_distance=3.0, **unusable)).range)
    assert math.isnan(read("imu", msg.SensorCombined(accelerometer_timestamp_relative=2**31 - 1)).force[0])


def test_a_fix_of_px4_1_14_is_in_whole_numbers():
    fields = {"lat": 474_000_001, "lon": -85_000_000, "alt": 402_000, "alt_ellipsoid": 450_500}
    message = SimpleNamespace(**fields, timestamp=5_000_000, fix_type=3, eph=2.0, epv=3.0)
    fix = decoder("gnss", "px4_msgs/msg/SensorGps")(message)
    assert fix == Fix(5.0, 47.4000001, -8.5, 450.5, (4.0, 0, 0, 0, 4.0, 0, 0, 0, 9.0))


def test_mavros_gives_the_same_track_with_its_hectopascals_and_its_unmeasured_climb():
    def climb(reading, value):
        return reading._replace(velocity=(*reading.velocity[:2], value), cov=None)

    def as_mavros(reading):
        if isinstance(reading, Pressure):
            return reading._replace(pressure=reading.pressure / 100)
        return climb(reading, 0.0) if isinstance(reading, GnssVelocity) else reading

    records = list(flight(3, [each for each in SENSORS if each != "range"]))
    records = [(t, climb(each, math.nan) if isinstance(each, GnssVelocity) else each) for t, each in records]
    topics = {"imu": "imu/data_raw", "baro": "imu/static_pressure", "mag": "imu/mag"}
    topics |= {"gnss": "global_position/raw/fix", "gnss_velocity": "global_position/raw/gps_vel"}
    with Probe() as probe:
        probe.start(*QUICK, config="mavros")
        sent = [(t, as_mavros(each)._replace(frame="base_link")) for t, each in records]
        probe.play(sent, reliable=False, topics={name: f"/mavros/{topic}" for name, topic in topics.items()})
    assert_same_track(probe.odometry, replayed(records))


class ArduPilot(Player):
    """Its IMU is forward-right-down, with -1 in each covariance and w in the x of its quaternion."""

    def __init__(self, node):
        super().__init__(node, False, True, {"imu": "/ap/imu/experimental/data", "gnss": "/ap/navsat"})

    def send(self, reading):
        publisher = self._publisher(reading)
        if not isinstance(reading, Imu):
            return super().send(reading._replace(frame="0"))
        message = publisher.msg_type()
        message.header.frame_id, message.orientation.x, message.orientation.w = "base_link_ned", 1.0, 0.0
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(reading.t * 1e6) * 1000, 10**9)
        for name, values in (("linear_acceleration", reading.force), ("angular_velocity", reading.rate)):
            field = getattr(message, name)
            field.x, field.y, field.z = (FLU_FROM_FRD @ values).tolist()
            getattr(message, f"{name}_covariance")[0] = message.orientation_covariance[0] = -1.0
        return publisher.publish(message)


def test_ardupilot_gives_the_same_track_with_its_imu_upside_down():
    records = list(flight(4, ["imu", "gnss"]))
    with Probe() as probe:
        ardupilot = ArduPilot(probe.node)
        ardupilot.advertise(reading for _, reading in records)
        probe.start(*QUICK, config="ardupilot")
        probe.wait(ardupilot.matched)
        probe.meet()
        probe.play(records, player=ardupilot)
    assert_same_track(probe.odometry, replayed(records))
