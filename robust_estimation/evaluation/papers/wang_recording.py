"""Wang's car and drone set-ups, on a CSV file of your own. His recordings may not be passed on."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from robust_estimation.errors import InputError
from robust_estimation.evaluation.papers.experiment import estimates, rmse
from robust_estimation.evaluation.papers.tables import aligned
from robust_estimation.evaluation.papers.wang import SWITCHING, manoeuvre_modes
from robust_estimation.filters import IMMFilter, PowerSearch, search_powers
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.uncertainty_aware import POWERS
from robust_estimation.logs.text.cells import BLANKS, NUMBER_PARSERS, decimal_marks
from robust_estimation.logs.text.layout import split
from robust_estimation.logs.text.lines import Lines

DT = 0.1


class Setup(NamedTuple):
    q: float
    r: float
    probabilities: Sequence[float]
    start: Sequence[float]
    powers: tuple[float, float]
    paper: tuple[str, str]  # its errors of the IMM and the UA-IMM


SETUPS = {
    "car": Setup(0.01, 1.0, (0.8, 0.1, 0.1), (2.998219, 1.594849), (2.0, 1.7), ("2.30", "1.69")),
    "drone": Setup(1e-4, 0.01, (0.6, 0.2, 0.2), (0.0, 0.0), (0.2, 1.2), ("0.77", "0.60")),
}


class Recording(NamedTuple):
    """The measured position, and the reference position and speed, for each step."""

    measurements: Vector
    reference: Matrix


def read_recording(
    path: Path, measurement: Sequence[str] | None, reference: Sequence[str], warn: Callable[[str], None]
) -> Recording:
    """The `measurement` columns are summed. A blank among them is a missing measurement."""
    lines = [
        (n, line) for n, line in enumerate(Lines(path, warn), 1) if line.strip(" ,;\t") and line[0] != "#"
    ]
    if len(lines) < 2:
        raise InputError(f"{path} has no rows: give it a header, then a row for each {DT} s")
    separator = max((",", ";", "\t"), key=lines[0][1].count)
    header, *rows = ([cell.strip().lower() for cell in split(line, separator)] for _, line in lines)
    if measurement is None:
        measurement = ["gps_east_m"] + ["synthetic_noise_m"] * ("synthetic_noise_m" in header)
    names = [name.lower() for name in (*measurement, *reference)]
    if unclear := [name for name in names if header.count(name) != 1]:
        raise InputError(
            f"{path} must have just one column named {', and one named '.join(unclear)}: choose columns with"
            f" --measurement and --reference from {' '.join(header):.200}"
        )
    for (number, _), row in zip(lines[1:], rows, strict=True):
        if len(row) != len(header):
            raise InputError(f"{path} line {number} has {len(row)} cells, not {len(header)}: correct the row")
    columns = {name: [row[header.index(name)] for row in rows] for name in names}
    marks = decimal_marks(columns, separator)
    table = np.empty((len(rows), len(names)))
    for index, name in enumerate(names):
        for step, cell in enumerate(columns[name]):
            try:
                table[step, index] = math.nan if cell in BLANKS else NUMBER_PARSERS[marks[name]](cell)
                if index >= len(measurement) and not math.isfinite(table[step, index]):
                    raise ValueError
            except ValueError:
                where = f"{path} line {lines[step + 1][0]}"
                raise InputError(
                    f"{where}: {name} is {cell!r:.40}, which is not a number: correct it"
                ) from None
    return Recording(table[:, :-2].sum(axis=1), table[:, -2:])


def errors(recording: Recording, setup: Setup, alpha: float, beta: float) -> Matrix:
    """In position and speed, at each step."""
    modes = manoeuvre_modes(DT, 10.0, setup.q, setup.r)
    tracker = IMMFilter(modes, SWITCHING, setup.probabilities, likelihood_power=alpha, prior_power=beta)
    states = tracker.run(tracker.start(setup.start, 1e4 * np.eye(2)), recording.measurements)
    return estimates(states) - recording.reference


def search(recording: Recording, setup: Setup, progress: Callable[[float], None]) -> PowerSearch:
    tried = iter(range(1, len(POWERS) ** 2 + 1))

    def error(alpha: float, beta: float) -> float:
        progress(next(tried) / len(POWERS) ** 2)
        return rmse(errors(recording, setup, alpha, beta))

    return search_powers(error)


def report(recording: Recording, setup: Setup, best: PowerSearch | None, picture: Path) -> str:
    """Draw the errors, and return their table."""
    methods = [("IMM", (1.0, 1.0), setup.paper[0]), ("UA-IMM", setup.powers, setup.paper[1])]
    if best is not None:
        methods.append(("best of the search", best[:2], ""))
    figure = Figure(figsize=(14 if best else 10, 4.5), dpi=100, constrained_layout=True)
    axes = figure.subplots(1, 3 if best else 2)
    rows = [["filter", "powers", "paper, on its data", "ours", "position, m", "speed, m/s"]]
    for name, powers, paper in methods:
        missed = errors(recording, setup, *powers)
        figures = (f"{rmse(part):.4f}" for part in (missed, *missed.T))
        rows.append([name, "{:g}, {:g}".format(*powers), paper, *figures])
        for panel, part, label in zip(
            axes, missed.T, ("position error, m", "speed error, m/s"), strict=False
        ):
            panel.plot(DT * np.arange(len(part)), part, linewidth=0.7, label=name)
            panel.set(xlabel="time, s", ylabel=label)
    axes[0].legend()
    if best is not None:
        mesh = axes[2].pcolormesh(POWERS, POWERS, best.errors.T, vmax=np.percentile(best.errors, 90))
        axes[2].plot(*best[:2], "wx")
        axes[2].set(xlabel="likelihood power", ylabel="prior power")
        figure.colorbar(mesh, label="error")
    figure.savefig(picture)
    return aligned(rows)
