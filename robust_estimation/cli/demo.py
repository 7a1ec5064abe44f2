"""`make demo`: a simulated car whose GNSS lies, through the real node where there is ROS."""

from __future__ import annotations

import argparse
import importlib.util
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from robust_estimation.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from robust_estimation.logs.log import Record

_VEHICLE = "car"
_FAULTS = (
    "spikes:start=10,size=40,share=0.1",
    "jump:start=35,duration=6,size=30",
    "outage:start=55,duration=12",
)
_SPEED = 4.0
_PICTURE = Path("out", "demo.png")


def _estimate(records: list[Record]) -> dict[str, np.ndarray]:
    if importlib.util.find_spec("rclpy"):
        from robust_estimation.ros.trial import track_over_dds

        sourced = os.environ.get("ROS_DISTRO")
        ros = f"your ROS ({sourced})" if sourced else "the ROS wheels"
        print(f"Running the real node over DDS, with {ros}, at up to {_SPEED:g} times real time.", flush=True)
        return track_over_dds(records, _VEHICLE, _SPEED)

    import numpy as np

    from robust_estimation.configuration import load_settings
    from robust_estimation.logs.playback import play
    from robust_estimation.navigation.estimator import Estimator
    from robust_estimation.navigation.output.estimate import COLUMNS

    print(
        "No ROS is sourced and the wheels are not installed, so this is a replay through the node's engine."
    )
    rows = [estimate.row for estimate in play(records, Estimator(load_settings(_VEHICLE)))]
    return dict(zip(COLUMNS, np.array(rows).T, strict=True))


def _run(duration: float) -> None:
    import numpy as np

    from robust_estimation.evaluation.metrics import score
    from robust_estimation.evaluation.picture import save_track_picture
    from robust_estimation.evaluation.simulation import simulate
    from robust_estimation.navigation.measurements import Fix

    drive = simulate(_VEHICLE, duration, faults=_FAULTS, start=1_700_000_000.0)
    records = list(drive.records())
    print(f"A simulated car drives for {duration:g} s. Its fixes spike, jump by 30 m, and stop for 12 s.")
    track = _estimate(records)
    fixes = [each for _, each in records if isinstance(each, Fix)]
    raw = dict(zip(("t", "lat", "lon", "alt"), np.array([fix[:4] for fix in fixes]).T, strict=True))
    print("Error against the truth")
    print(f"  fixes:    {score(raw, drive.truth_at(raw['t'])).describe()}")
    print(f"  estimate: {score(track, drive.truth).describe()}")
    _PICTURE.parent.mkdir(exist_ok=True)
    save_track_picture(_PICTURE, track, drive.truth, fixes, "A simulated car whose GNSS lies")
    print(f"The track is drawn in {_PICTURE.resolve()}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", metavar="SECONDS", type=float, default=80.0)
    args = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("ROBUST_ESTIMATION_NUMBA", "0")  # compiling the kernels takes longer than the demo
    try:
        _run(args.duration)
    except (InputError, OSError) as error:
        print(f"demo: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
