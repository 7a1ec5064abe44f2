"""How far an estimate is from the truth, and whether its stated uncertainty is honest.

The errors agree with those of evo 1.38: `rmse` with `evo_ape --project_to_plane xy`, `rmse_3d` with
`evo_ape`, `rmse_attitude` with `evo_ape -r angle_rad`, and `relative_rmse` with
`evo_rpe -d 10 -u m --pairs_from_reference`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from robust_estimation.evaluation.pairing import ANGLES, Pairs, Track, pair
from robust_estimation.filters.arrays import Matrix, Vector

__all__ = ["Score", "score"]

CHI2_95 = 5.991464547107979  # two degrees of freedom
RELATIVE_SPAN = 10.0  # m of true path


@dataclass(frozen=True)
class Score:
    """In metres, seconds and radians, and horizontal unless named otherwise. None: not in both tracks.

    Each NEES is the mean for one degree of freedom, so 1 where the stated uncertainty is right.
    """

    samples: int
    missing: float  # the share of the truth, from the first estimate on, that has no estimate
    alignment: str  # none, or the fit that brought the estimate into the truth's frame: yaw or rigid
    rmse: float
    median: float
    p95: float
    max: float
    rmse_height: float | None
    rmse_3d: float | None
    relative_rmse: float | None  # of the motion over each 10 m of path
    rmse_velocity: float | None
    rmse_attitude: float | None
    rmse_yaw: float | None
    coverage: float | None  # the share of the truth inside the stated 95 % ellipse
    nees: float | None
    nees_height: float | None
    nees_velocity: float | None
    nees_attitude: float | None

    def describe(self) -> str:
        """The main figures on one line."""
        parts = [f"{self.rmse:.2f} m RMS", f"worst {self.max:.2f} m"]
        if self.rmse_height is not None:
            parts.append(f"height {self.rmse_height:.2f} m RMS")
        if self.coverage is not None:
            parts.append(f"{100 * self.coverage:.0f} % inside the stated 95 % bound")
        if self.alignment != "none":
            parts.append("after a fit to the truth's frame")
        if self.missing > 0.02:
            parts.append(f"no estimate for {100 * self.missing:.0f} % of the truth")
        return ", ".join(parts)


def score(estimate: Track, truth: Track, settle: float = 0.0, align: str = "auto") -> Score:
    """Score two tracks, each a mapping from the column names of estimate.csv to arrays.

    The first `settle` seconds of the estimate are left out. `align` is none, yaw (turn about the vertical
    and shift), rigid, or auto, which fits only tracks that are in different frames.
    """
    return score_pairs(pair(estimate, truth, settle, align))


def score_pairs(pairs: Pairs) -> Score:
    ours, theirs = pairs.estimate, pairs.truth
    distance = np.hypot(pairs.error[:, 0], pairs.error[:, 1])
    height = pairs.error[:, 2] if pairs.has_height else None
    squared = mahalanobis_squared(pairs)

    velocity = None
    if all(key in track for key in ("ve", "vn") for track in (ours, theirs)):
        true = pairs.turn.inv().apply(np.column_stack([theirs["ve"], theirs["vn"], np.zeros_like(pairs.t)]))
        velocity = np.column_stack([ours["ve"], ours["vn"]]) - true[:, :2]
    yaw = angles = rotation = None
    if "yaw" in ours and "yaw" in theirs:
        yaw = _wrapped(ours["yaw"] + pairs.turn.as_euler("ZYX")[0] - theirs["yaw"])
    attitude, true_attitude = _attitude(ours), _attitude(theirs)
    if attitude is not None and true_attitude is not None:
        attitude = pairs.turn * attitude
        rotation = (true_attitude.inv() * attitude).magnitude()
        angles = _wrapped(attitude.as_euler("xyz") - true_attitude.as_euler("xyz"))

    return Score(
        samples=len(distance),
        missing=pairs.missing,
        alignment=pairs.alignment,
        rmse=float(np.sqrt(np.mean(distance**2))),
        median=float(np.median(distance)),
        p95=float(np.percentile(distance, 95)),
        max=float(distance.max()),
        rmse_height=_rms(height),
        rmse_3d=_rms(pairs.error if pairs.has_height else None),
        relative_rmse=_rms(_relative_error(pairs, attitude, true_attitude)),
        rmse_velocity=_rms(velocity),
        rmse_attitude=_rms(rotation),
        rmse_yaw=_rms(yaw),
        coverage=None if squared is None else float(np.mean(squared < CHI2_95)),
        nees=None if squared is None else _mean(squared / 2),
        nees_height=_nees(height, ours, "sd_u"),
        nees_velocity=_nees(velocity, ours, "sd_ve", "sd_vn"),
        nees_attitude=_nees(angles, ours, "sd_roll", "sd_pitch", "sd_yaw"),
    )


def mahalanobis_squared(pairs: Pairs) -> Vector | None:
    """The horizontal error against the stated covariance, or None where the estimate states none."""
    ours = pairs.estimate
    if "sd_e" not in ours or "sd_n" not in ours or not np.any(ours["sd_e"] * ours["sd_n"] > 0):
        return None
    ee, nn, en = ours["sd_e"] ** 2, ours["sd_n"] ** 2, ours.get("cov_en", 0.0)
    east, north = pairs.error[:, :2].T
    with np.errstate(divide="ignore", invalid="ignore"):
        return (nn * east**2 - 2 * en * east * north + ee * north**2) / np.maximum(ee * nn - en**2, 0.0)


def _relative_error(pairs: Pairs, attitude: Rotation | None, true_attitude: Rotation | None) -> Matrix | None:
    """Over each stretch of path, as seen from the pose at its start where both tracks have an attitude."""
    path = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(pairs.true_position, axis=0), axis=1))]
    marks = [0]
    while (mark := int(np.searchsorted(path, path[marks[-1]] + RELATIVE_SPAN))) < len(path):
        marks.append(mark)
    if len(marks) < 2:
        return None
    step, true_step = np.diff(pairs.position[marks], axis=0), np.diff(pairs.true_position[marks], axis=0)
    if attitude is None or true_attitude is None:
        return step - true_step
    return attitude[marks[:-1]].inv().apply(step) - true_attitude[marks[:-1]].inv().apply(true_step)


def _attitude(track: Track) -> Rotation | None:
    if not all(key in track and np.isfinite(track[key]).all() for key in ANGLES):
        return None
    return Rotation.from_euler("xyz", np.column_stack([track[key] for key in ANGLES]))


def _wrapped(angle: Vector) -> Vector:
    return (angle + np.pi) % (2 * np.pi) - np.pi


def _mean(values: Vector) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else None


def _rms(error: Matrix | None) -> float | None:
    mean = None if error is None else _mean(np.sum(error.reshape(len(error), -1) ** 2, axis=1))
    return None if mean is None else mean**0.5


def _nees(error: Matrix | None, track: Track, *deviations: str) -> float | None:
    if error is None or not all(key in track for key in deviations):
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = error.reshape(len(error), -1) / np.column_stack([track[key] for key in deviations])
    return _mean(np.mean(scaled**2, axis=1))
