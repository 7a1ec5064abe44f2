"""A checkup as lines for the terminal."""

from __future__ import annotations

from collections.abc import Iterator

from robust_estimation.configuration import dump_settings
from robust_estimation.evaluation.checkup.examination import Checkup
from robust_estimation.evaluation.checkup.profile import Profile
from robust_estimation.evaluation.tables import Table

_HEADINGS = ("sensor", "from", "messages", "rate", "gaps", "delay", "frame", "stated accuracy")
_UNITS = {"gnss_velocity": "m/s", "odom": "m/s", "baro": "Pa", "mag": "T", "heading": "rad"}


def describe(checkup: Checkup) -> Iterator[str]:
    """The parameter file comes last, so that it is easy to cut out."""
    rows = [_row(checkup, sensor, profile) for sensor, profile in checkup.profiles.items()]
    yield from Table(_HEADINGS, rows).lines()
    yield ""
    yield "Problems:" if checkup.problems else "No problem found."
    yield from (f"- {problem}" for problem in checkup.problems)
    if checkup.notes:
        yield from ("", "Notes:", *(f"- {note}" for note in checkup.notes))
    yield from ("", "# A starting parameter file", *dump_settings(checkup.parameters).splitlines())


def _row(checkup: Checkup, sensor: str, profile: Profile) -> tuple[str, ...]:
    rate, gaps, delay, sd = profile.rate, profile.gaps, profile.delays.median, profile.sds.median
    kind = checkup.parameters.get(f"{sensor}.kind", sensor)
    accuracy = f"{sd:.3g} {_UNITS.get(kind, 'm')}" if sd else checkup.imu_accuracy * (sensor == "imu")
    return (
        sensor,
        checkup.inputs.get(sensor, "-"),
        str(profile.count) + (f" ({profile.lost} lost)" if profile.lost else ""),
        f"{rate:.1f} Hz" if rate else "-",
        f"{len(gaps)}, up to {max(gaps):.1f} s" if gaps else "none",
        "-" if delay is None else f"{round(delay, 3) + 0.0:.3f} s",
        ", ".join(f"{frame:.40}" or "-" for frame in profile.frames),
        accuracy or "none",
    )
