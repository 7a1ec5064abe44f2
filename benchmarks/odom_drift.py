"""How far the odom pose drifts from a log's fixes, which the estimator does not see.

    python benchmarks/odom_drift.py LOG [NAME:=VALUE ...]

The odom track is turned and shifted to fit the fixes over its first 50 m.
"""

from __future__ import annotations

import sys

import numpy as np

from robust_estimation import Estimator, Fix, load_settings, open_log, play
from robust_estimation.evaluation import earth

FITTED = 50.0  # m; long enough for a metre of noise on the fixes to leave the heading within a degree or two


def main(log: str, *overrides: str) -> None:
    settings = load_settings("indoor", ["output.odom:=true", "output.rate:=10", *overrides])
    records = list(open_log(log, settings).records())
    fixes = np.array([each[:4] for _, each in records if isinstance(each, Fix) and each.valid])
    estimates = play(records, Estimator(settings.replace({"gnss.enabled": False})))
    t, x, y = np.array([(estimate.t, *estimate.odom_row[:2]) for estimate in estimates]).T

    ours, theirs = (
        np.interp(fixes[:, 0], t, x + 1j * y),
        earth.offset(fixes[:, 1:], fixes[0, 1:]) @ (1, 1j, 0),
    )
    travelled = np.r_[0.0, np.cumsum(np.abs(np.diff(ours)))]
    first = travelled < FITTED
    ours, theirs = ours - ours[first].mean(), theirs - theirs[first].mean()
    errors = np.abs(ours * np.exp(1j * np.angle(np.vdot(ours[first], theirs[first]))) - theirs)
    print(f"Over {travelled[-1]:.0f} m: {errors[-1]:.1f} m at the end, and {errors.max():.1f} m at most.")


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
