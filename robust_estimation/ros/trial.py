"""Runs the real node in a process of its own on a stream of records, apart from any other ROS traffic."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from rclpy.qos import QoSProfile
from sensor_msgs.msg import NavSatFix

from robust_estimation.configuration import preset_path
from robust_estimation.errors import InputError
from robust_estimation.ros.endpoints import passive_subscription, take
from robust_estimation.ros.player import Player, Record, own_node

_DOMAIN = 101  # so that no vehicle's nodes hear the made-up sensors and clock
_LEAD = 0.5  # s by which the records may run ahead of the output, so that no queue overflows
_PATIENCE = 120.0  # s


def track_over_dds(records: Sequence[Record], preset: str, speed: float) -> dict[str, np.ndarray]:
    """What the node publishes on gps/filtered, in the columns of estimate.csv."""
    humble = os.environ.get("ROS_DISTRO") == "humble"
    os.environ.update(
        {"ROS_LOCALHOST_ONLY": "1"} if humble else {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    )
    rows: list[tuple[float, ...]] = []
    with _node_process(preset) as process, own_node("demo", domain=_DOMAIN) as node:
        output = passive_subscription(node, NavSatFix, "gps/filtered", QoSProfile(depth=1000))

        def wait(condition: Callable[[], object]) -> None:
            give_up = time.monotonic() + _PATIENCE
            while True:
                rows.extend(_row(fix) for fix, _ in take(output))
                if condition():
                    return
                if process.poll() is not None or time.monotonic() > give_up:
                    raise InputError(
                        "the node does not answer: check that DDS may use the loopback interface"
                    )
                time.sleep(0.002)

        def paced() -> Iterator[Record]:
            for record in records:
                wait(lambda: not rows or rows[-1][0] > record[0] - _LEAD)  # noqa: B023
                yield record

        player = Player(node, clock=True)
        player.advertise(measurement for _, measurement in records)
        wait(lambda: player.matched() and node.count_publishers("gps/filtered"))
        player.play(paced(), speed)
        wait(lambda: rows)
    return dict(zip(("t", "lat", "lon", "alt", "sd_e", "sd_n", "cov_en"), np.array(rows).T, strict=True))


def _row(fix: NavSatFix) -> tuple[float, ...]:
    t, cov = fix.header.stamp.sec + fix.header.stamp.nanosec * 1e-9, fix.position_covariance
    return t, fix.latitude, fix.longitude, fix.altitude, cov[0] ** 0.5, cov[4] ** 0.5, cov[1]


@contextmanager
def _node_process(preset: str) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-m", "robust_estimation.ros.estimator_node", "--ros-args"]
    command += ["--params-file", str(preset_path(preset)), "-p", "use_sim_time:=true"]
    with tempfile.TemporaryDirectory() as logs:
        own = {
            "ROS_DOMAIN_ID": str(_DOMAIN),
            "ROS_LOG_DIR": logs,
            "RCUTILS_CONSOLE_OUTPUT_FORMAT": "  node: {message}",
        }
        with subprocess.Popen(command, env=os.environ | own) as process:
            try:
                yield process
            finally:
                process.send_signal(signal.SIGINT)
