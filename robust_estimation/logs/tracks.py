"""The truth, or another estimator's output, from a file or a topic."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from robust_estimation.errors import InputError
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.logs.log import Log
from robust_estimation.logs.text.table import Table
from robust_estimation.navigation.decode import decoder
from robust_estimation.navigation.estimate import COLUMNS
from robust_estimation.navigation.measurements import Fix

MAX_ROWS = 100_000

Track = dict[str, Vector]

_QUATERNION = ("qx", "qy", "qz", "qw")
_TUM = ("t", "e", "n", "u", *_QUATERNION)
_FIX_COLUMNS = ("t", "lat", "lon", "alt", "sd_e", "sd_n", "sd_u", "cov_en")
_ODOMETRY_COLUMNS = (*_TUM, "sd_e", "sd_n", "sd_u", "cov_en", "forward", "left", "up")
_FIX, _ODOMETRY, _POSE = "sensor_msgs/msg/NavSatFix", "nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseStamped"


def read_track(file_or_topic: str | Path, log: Log | None = None) -> Track:
    """Columns by the names of estimate.csv: t, then lat lon alt or e n u, and whatever else is there.

    A file is CSV or TUM, and a topic of `log` is NavSatFix, Odometry or PoseStamped. A track of more than
    MAX_ROWS rows is thinned evenly. Warnings go to `log`.
    """
    path = Path(file_or_topic)
    beside = [log.path / path, log.path / f"{path}.gz"] if log else []
    file = next((each for each in (path, *beside) if each.is_file()), None)
    if file:
        track = _from_file(file, log.warn if log else lambda _: None)
    else:
        track = _from_topic(str(file_or_topic), log)
    if not len(track["t"]):
        raise InputError(f"{file_or_topic} holds no position: give a track that has some")
    return _with_angles(track)


def _from_file(path: Path, warn: Callable[[str], None]) -> Track:
    table = Table(path, (*COLUMNS, *_QUATERNION), warn, slowest=math.inf, header=_TUM)
    needed = ("t", "e", "n") if table.has("e") and not table.has("lat") else ("t", "lat", "lon")
    table.require(*needed)
    names = [name for name in (*COLUMNS, *_QUATERNION) if table.has(name)]
    track = _gather(names, table.rows(names, needed))
    if "lat" in track:
        if np.any(np.abs(track["lat"]) > 90):
            raise InputError(
                f"{path} has a latitude beyond 90: give lat and lon in degrees, each in its own column"
            )
        placed = (track["lat"] != 0) | (track["lon"] != 0)
        track = {name: column[placed] for name, column in track.items()}
    return track


def _from_topic(name: str, log: Log | None) -> Track:
    from robust_estimation.logs.bags.bag_log import BagLog
    from robust_estimation.logs.bags.topics import named

    if not isinstance(log, BagLog):
        raise InputError(f"{name} does not exist: give a CSV or TUM file")
    usable = [topic for topic in log.topics if topic.type in (_FIX, _ODOMETRY, _POSE) and topic.count]
    found = named(usable, name)
    if len(found) != 1:
        others = ", ".join(topic.name for topic in usable) or "none"
        raise InputError(
            f"{name} is no file, nor one NavSatFix, Odometry or PoseStamped topic of the bag, which has {others:.300}:"
            " give one of those, or a CSV or TUM file"
        )
    messages = log.messages(found[0])
    if found[0].type == _FIX:
        track = _gather(_FIX_COLUMNS, _fixes(messages))
    else:
        track = _gather(_ODOMETRY_COLUMNS if found[0].type == _ODOMETRY else _TUM, _poses(messages))
    unstated = {name for name in ("sd_e", "sd_n", "sd_u", "cov_en") if not np.any(track.get("sd_e", 0.0))}
    return {name: column for name, column in track.items() if name not in unstated}


def _fixes(messages: Iterable[tuple[float, Any]]) -> Iterator[Sequence[float]]:
    decode = decoder("gnss", _FIX)
    for arrival, message in messages:
        fix = decode(message)
        if isinstance(fix, Fix) and fix.valid and (fix.lat or fix.lon):
            yield fix.t or arrival, fix.lat, fix.lon, fix.alt, *_deviations(fix.cov or (0.0,) * 9, 3)


def _poses(messages: Iterable[tuple[float, Any]]) -> Iterator[Sequence[float]]:
    for arrival, message in messages:
        stamp, pose = message.header.stamp, getattr(message.pose, "pose", message.pose)
        p, q = pose.position, pose.orientation
        row = [stamp.sec + stamp.nanosec * 1e-9 or arrival, p.x, p.y, p.z, q.x, q.y, q.z, q.w]
        if hasattr(message, "twist"):
            v = message.twist.twist.linear
            row += [*_deviations(message.pose.covariance, 6), v.x, v.y, v.z]
        yield row


def _deviations(cov: Sequence[float], width: int) -> list[float]:
    return [*(max(cov[axis * (width + 1)], 0.0) ** 0.5 for axis in range(3)), cov[1]]


def _gather(names: Sequence[str], rows: Iterable[Sequence[float]]) -> Track:
    """Whenever the rows pass the limit, every other one goes, so memory does not grow with the track."""
    values, width, stride = array("d"), len(names), 1
    for index, row in enumerate(rows):
        if index % stride == 0:
            values.extend(row)
            if len(values) > MAX_ROWS * width:
                values, stride = array("d", np.reshape(values, (-1, width))[::2].tobytes()), 2 * stride
    table: Matrix = np.reshape(values, (-1, width))
    return {name: table[:, column] for column, name in enumerate(names)}


def _with_angles(track: Track) -> Track:
    """Roll, pitch and yaw in place of a quaternion, and a twist along the body turned into the world."""
    parts = [track.pop(name) for name in _QUATERNION if name in track]
    twist = [track.pop(name) for name in ("forward", "left", "up") if name in track]
    if len(parts) < 4 or not np.any(parts[:3]):  # the identity throughout is a placeholder
        return track
    quaternions = np.column_stack(parts)
    if not (np.isfinite(quaternions).all() and np.any(quaternions, axis=1).all()):
        return track
    from scipy.spatial.transform import Rotation

    world_from_body = Rotation.from_quat(quaternions)
    track |= zip(("roll", "pitch", "yaw"), world_from_body.as_euler("xyz").T, strict=True)
    if np.any(twist):
        track |= zip(("ve", "vn", "vu"), world_from_body.apply(np.column_stack(twist)).T, strict=True)
    return track
