"""Bring an estimate and its truth to the same times and the same frame."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from robust_estimation.errors import InputError
from robust_estimation.evaluation import earth
from robust_estimation.filters.arrays import Matrix, Vector

Track = Mapping[str, Vector]  # columns by the names of estimate.csv

ALIGNMENTS = ("auto", "none", "yaw", "rigid")
ANGLES = ("roll", "pitch", "yaw")
_GEODETIC, _LOCAL = ("lat", "lon", "alt"), ("e", "n", "u")


@dataclass(frozen=True)
class Pairs:
    """Both tracks at the times `t`. Positions are in the truth's frame, and `turn` is what put them there."""

    t: Vector
    estimate: Track
    truth: Track
    position: Matrix
    true_position: Matrix
    error: Matrix  # along the estimate's own east, north and up, where its deviations are stated
    turn: Rotation
    shift: Vector
    alignment: str
    has_height: bool
    missing: float  # the share of the truth, from the first estimate on, that has no estimate


def pair(estimate: Track, truth: Track, settle: float = 0.0, align: str = "auto") -> Pairs:
    """Interpolate the denser track to the stamps of the other, leaving out the first `settle` seconds."""
    if align not in ALIGNMENTS:
        raise InputError(f"there is no alignment {align!r}: choose from {', '.join(ALIGNMENTS)}")
    estimate, truth = _tidy(estimate, "estimate"), _tidy(truth, "truth")
    ours, theirs = estimate["t"], truth["t"]
    t = theirs if _period(theirs) > 0.99 * _period(ours) else ours
    t = t[(t >= ours[0] + settle) & _covered(ours, t) & _covered(theirs, t)]
    if not len(t):
        raise InputError(
            f"the truth runs from {theirs[0]:.1f} to {theirs[-1]:.1f} s and the estimate from "
            f"{ours[0] + settle:.1f} to {ours[-1]:.1f} s, with no time in common: "
            "stamp the truth by the log's clock"
        )
    missing = 1 - float(np.mean(_covered(ours, theirs[theirs >= ours[0] + settle])))
    estimate, truth = _at(estimate, t), _at(truth, t)

    geodetic = "lat" in estimate and "lat" in truth
    local = not geodetic and "e" in estimate and "e" in truth
    (coordinates, own_height), (true_coordinates, true_height) = (
        _coordinates(track, _GEODETIC if not local and "lat" in track else _LOCAL)
        for track in (estimate, truth)
    )
    has_height = own_height and true_height
    if not has_height:
        coordinates[:, 2] = true_coordinates[:, 2] = 0.0
    position, true_position = coordinates, true_coordinates
    if not local and "lat" in estimate:
        position = earth.offset(coordinates, true_coordinates[0] if geodetic else coordinates[0])
    if not local and "lat" in truth:
        true_position = earth.offset(true_coordinates, true_coordinates[0])

    if align == "auto":
        align = "none" if geodetic or (local and _same_frame(position, true_position)) else "yaw"
    turn, shift = _fit(position, true_position, align)
    position = turn.apply(position) + shift
    unfitted = geodetic and align == "none"
    error = (
        earth.offset(coordinates, true_coordinates)
        if unfitted
        else turn.inv().apply(position - true_position)
    )
    return Pairs(t, estimate, truth, position, true_position, error, turn, shift, align, has_height, missing)


def _tidy(track: Track, name: str) -> Track:
    """The rows that have a time and a position, in order, and the columns that hold anything."""
    columns = {key: np.asarray(values, dtype=float) for key, values in track.items()}
    columns = {key: values for key, values in columns.items() if np.isfinite(values).any()}
    needed = ("t", "lat", "lon") if "lat" in columns else ("t", "e", "n")
    usable = (
        np.all([np.isfinite(columns[key]) for key in needed], axis=0) if columns.keys() >= {*needed} else []
    )
    if not np.any(usable):
        raise InputError(f"the {name} has no row to score: it needs t, and lat and lon or e and n")
    rows = np.flatnonzero(usable)
    rows = rows[np.unique(columns["t"][rows], return_index=True)[1]]
    return (
        columns if np.array_equal(rows, np.arange(len(usable))) else {k: v[rows] for k, v in columns.items()}
    )


def _period(t: Vector) -> float:
    return float(np.median(np.diff(t))) if len(t) > 1 else 0.0


def _covered(stamps: Vector, t: Vector) -> np.ndarray:
    """Which of `t` lie on a stamp, or between two that have no gap between them."""
    after = np.clip(np.searchsorted(stamps, t), 0, len(stamps) - 1)
    span = stamps[after] - stamps[np.maximum(after - 1, 0)]
    between = (t > stamps[0]) & (t < stamps[-1]) & (span <= max(0.5, 2.5 * _period(stamps)))
    return between | (np.abs(stamps[after] - t) < 1e-6)


def _at(track: Track, t: Vector) -> Track:
    columns = {}
    for key, values in track.items():
        known = np.isfinite(values)
        whole_turn = 360.0 if key == "lon" else 2 * np.pi if key in ANGLES else None
        smooth = np.unwrap(values[known], period=whole_turn) if whole_turn else values[known]
        columns[key] = np.interp(t, track["t"][known], smooth)
        if not known.all():
            columns[key][~_covered(track["t"][known], t)] = np.nan
    return columns


def _coordinates(track: Track, keys: tuple[str, ...]) -> tuple[Matrix, bool]:
    height = track.get(keys[2], np.full_like(track["t"], np.nan))
    return np.column_stack([track[keys[0]], track[keys[1]], height]), bool(np.isfinite(height).all())


def _same_frame(position: Matrix, target: Matrix) -> bool:
    """Two local frames differ if the error is over 10 m more than five times that after a fit."""
    turn, shift = _fit(position, target, "yaw")
    fitted = np.linalg.norm(turn.apply(position) + shift - target)
    return bool(np.linalg.norm(position - target) <= 5 * fitted + 10 * np.sqrt(len(target)))


def _fit(position: Matrix, target: Matrix, align: str) -> tuple[Rotation, Vector]:
    """The rotation and shift that bring `position` nearest to `target` in least squares."""
    if align == "none":
        return Rotation.identity(), np.zeros(3)
    spread = (target - target.mean(axis=0)).T @ (position - position.mean(axis=0))
    if align == "yaw":
        turn = Rotation.from_rotvec(
            [0, 0, np.arctan2(spread[1, 0] - spread[0, 1], spread[0, 0] + spread[1, 1])]
        )
    else:
        left, _, right = np.linalg.svd(spread)
        turn = Rotation.from_matrix(left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right)
    return turn, target.mean(axis=0) - turn.apply(position.mean(axis=0))
