"""The truth, or another estimator's output, from a file or a topic."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from robust_estimation.errors import InputError
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.logs.conventions import GPS_EPOCH
from robust_estimation.logs.kinds import kind_of
from robust_estimation.logs.log import Log
from robust_estimation.logs.receivers import PARSERS
from robust_estimation.logs.receivers.solutions import SolutionLog
from robust_estimation.logs.text.table import Table
from robust_estimation.navigation.output.estimate import COLUMNS
from robust_estimation.navigation.settings import Settings

MAX_ROWS = 30_000

Track = dict[str, Vector]

_QUATERNION = ("qx", "qy", "qz", "qw")
_TUM = ("t", "e", "n", "u", *_QUATERNION)


def read_track(file_or_topic: str | Path, log: Log | None = None) -> Track:
    """Columns by the names of estimate.csv: t, then lat lon alt or e n u, and whatever else is there.

    A file is CSV, TUM, NMEA or RTKLIB's, and a topic of `log` is NavSatFix, Odometry or PoseStamped. A track
    of more than MAX_ROWS rows is thinned evenly. Warnings go to `log`.
    """
    path = Path(file_or_topic)
    beside = [log.path / path, log.path / f"{path}.gz"] if log else []
    file = next((each for each in (path, *beside) if each.is_file()), None)
    if file:
        track = _from_file(file, log)
    elif log:
        track = _gather(*log.track_rows(str(file_or_topic)))
    else:
        raise InputError(f"{path} does not exist: give a CSV, TUM, NMEA or .pos file")
    if "lat" in track:
        if np.any(np.abs(track["lat"]) > 90):
            raise InputError(f"{path} has a latitude beyond 90: give lat and lon in degrees, not swapped")
        placed = (track["lat"] != 0) | (track["lon"] != 0)
        track = {name: column[placed] for name, column in track.items()}
    if not len(track["t"]):
        raise InputError(f"{path} holds no position: give a track that has some")
    if not np.any(track.get("sd_e", 0.0)):  # zeros mean unknown
        track = {name: track[name] for name in track if name not in ("sd_e", "sd_n", "sd_u", "cov_en")}
    return _with_angles(track)


def _from_file(path: Path, log: Log | None) -> Track:
    """Times since 1970 are moved to a flight log's own clock."""
    warn = log.warn if log else lambda _: None
    notes = log.choices if log else []
    try:
        parse = PARSERS.get(kind_of(path))
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}): check the path") from None
    if parse:
        solutions = SolutionLog(path, Settings(), parse)
        track = _gather(*solutions.own_track())
        notes += [note for note in solutions.choices if note not in notes]
        for message in solutions.warnings:
            warn(message)
    else:
        track = _gather(*_file_rows(path, warn))
    if log and np.any(track["t"] > GPS_EPOCH) and (shift := log.from_utc()) is not None:
        track["t"] = track["t"] + shift
        notes.append(f"{path.name} is moved from UTC to the log's clock, by the times that its fixes state")
    return track


def _file_rows(path: Path, warn: Callable[[str], None]) -> tuple[Sequence[str], Iterator[Sequence[float]]]:
    table = Table(path, (*COLUMNS, *_QUATERNION), warn, header=_TUM)
    needed = ("t", "e", "n") if table.has("e") and not table.has("lat") else ("t", "lat", "lon")
    table.require(*needed)
    names = [name for name in (*COLUMNS, *_QUATERNION) if table.has(name)]
    if table.assumed and not 0.9 < math.hypot(*next(table.rows(_TUM, _TUM), [0.0] * 8)[4:]) < 1.1:
        raise InputError(f"{path} has no header, and is not TUM (t x y z qx qy qz qw): name its columns")
    return names, table.rows(names, needed)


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
