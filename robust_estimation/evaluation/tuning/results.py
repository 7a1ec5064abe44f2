"""The files that tuning leaves, and its summary in words."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from robust_estimation.configuration import dump_settings
from robust_estimation.evaluation.probe import hidden_sensors
from robust_estimation.evaluation.report.chart import BLUE, GREY, Chart
from robust_estimation.evaluation.report.page import DOUBTFUL, GOOD, Page
from robust_estimation.evaluation.tables import Table
from robust_estimation.evaluation.tuning.objective import OUTAGE, TUNED_SHARE, Assessment
from robust_estimation.evaluation.tuning.outcome import Change, Outcome, Verdict, drift, error
from robust_estimation.evaluation.tuning.search import FAILED, Task
from robust_estimation.evaluation.tuning.space import applied

FORMAT_VERSION = 1


def write_results(folder: Path, task: Task, outcome: Outcome, study: str, warnings: Sequence[str]) -> None:
    (folder / "params.yaml").write_text(
        dump_settings(applied(task.settings, outcome.values)), encoding="utf-8"
    )
    summary = {
        "format_version": FORMAT_VERSION,
        "command": "tune",
        "study": study,
        "trials": len(outcome.trials),
        "accepted": outcome.refusal is None,
        "refusal": outcome.refusal,
        "gain": outcome.search.gain,
        "changes": [asdict(change) for change in outcome.search.changes],
        "search_refusal": outcome.search.refusal,
        "undone": outcome.undone,
        "idle": outcome.idle,
        "held_out": _by_log(task, outcome.search),
        "calibration": {
            "refusal": outcome.calibration.refusal,
            "changes": [asdict(change) for change in outcome.calibration.changes],
            "whole": _by_log(task, outcome.calibration),
        },
        "warnings": warnings,
    }
    (folder / "summary.json").write_text(json.dumps(summary, indent=1) + "\n")
    _page(task, outcome, warnings).save(folder / "report.html")


def _by_log(task: Task, verdict: Verdict) -> list[dict[str, object]]:
    def figures(assessment: Assessment) -> dict[str, object]:
        return {name: value for name, value in asdict(assessment).items() if name != "jackknife"}

    return [
        {"log": log.name, "before": figures(before), "after": figures(after)}
        for log, before, after in zip(task.recordings, verdict.before, verdict.after, strict=False)
    ]


def headline(outcome: Outcome) -> str:
    if outcome.refusal:
        return f"The starting values are kept: {outcome.refusal}."
    if outcome.search.values:
        return "The tuned values beat the starting ones on data that they were not tuned on."
    return f"The motion shows {', '.join(outcome.values)} to be wrong. The other values are kept."


def findings(task: Task, outcome: Outcome) -> Iterator[str]:
    for subject, verdict in (
        ("On the whole of each log, the calibration", outcome.calibration),
        (f"On the last {100 * (1 - TUNED_SHARE):.0f} % of each log, the best trial", outcome.search),
    ):
        if verdict.changes:
            verb = "lowers" if verdict.gain > 0 else "raises"
            yield f"{subject} {verb} the cost by {abs(verdict.gain):.2f}."
            for what, measure in (
                ("RMS error", error),
                (f"Over the whole log, drift after {OUTAGE:g} s with no fix", drift),
            ):
                before, after = measure(verdict.before), measure(verdict.after)
                if before is not None and after is not None:
                    yield f"{what} goes from {before:.2f} m to {after:.2f} m."
            if verdict.refusal and verdict.refusal != outcome.refusal:
                yield f"Those changes are not made: {verdict.refusal}."
    if outcome.undone:
        yield f"The best trial's change to {', '.join(outcome.undone)} is undone, as its gain may be chance."
    if outcome.values and task.recordings[0].truth is None:
        yield "With no truth, an error that all fixes share cannot be seen."
        hidden = hidden_sensors(task.settings)
        for axis in task.space:
            name = axis.name
            if axis.is_noise and axis.group in hidden and outcome.values.get(name, math.inf) < axis.start:
                yield (
                    f"So the lower {name} may make the stated bounds too tight. If they matter, set it from "
                    f"the receiver's data sheet and tune with --keep {name}."
                )
    for axis in task.space:
        if outcome.values.get(axis.name) in (axis.low, axis.high):
            yield f"{axis.name} is at the end of its tuning range: check that this is plausible."


def changes(task: Task, made: Sequence[Change], heading: str = "tuned") -> Table:
    units = {axis.name: task.settings.parameters[axis.parameter].unit for axis in (*task.fitted, *task.space)}
    rows = [
        [
            each.name,
            f"{each.start:g}",
            f"{each.found:g}",
            units[each.name],
            f"{each.gain:.3f}" if each.gain else "",
        ]
        for each in made
    ]
    return Table(["parameter", "start", heading, "unit", "gain"], rows)


def _page(task: Task, outcome: Outcome, warnings: Sequence[str]) -> Page:
    logs = [log.name for log in task.recordings]
    page = Page(f"Tuning on {logs[0] if len(logs) == 1 else f'{len(logs)} logs'}")
    page.verdict(
        DOUBTFUL if outcome.refusal else GOOD, headline(outcome), [*findings(task, outcome), *warnings]
    )
    searched = (
        "The figures are from the held-out data. A gain is how much the cost rises when that change alone is "
        "undone. One of 0.1 is like a tenth less drift, or foretelling each fix a tenth more sharply."
    ) + f" These do nothing on your logs: {', '.join(outcome.idle)}." * bool(outcome.idle)
    for title, text, verdict in (
        ("The calibration", "The figures are from the whole of each log.", outcome.calibration),
        ("The best trial", searched, outcome.search),
    ):
        if not verdict.before:
            continue
        page.section(title, f"{text} NIS and NEES are near 1 where the stated uncertainty is right.")
        if verdict.changes:
            page.table(*changes(task, verdict.changes, "refused" if verdict.refusal else "tuned"))
        rows = []
        for log, *both in zip(logs, verdict.before, verdict.after, strict=True):
            before, after = map(_figures, both)
            rows += [
                [log, name, before[name], after.get(name)] for name in before if before[name] is not None
            ]
        page.table(["log", "", "before", "after"], rows)

    trials = [trial for trial in outcome.trials if trial.values[0] < FAILED]
    if trials:
        page.section(
            "The search",
            "The cost on the part that was tuned on. The very worst trials may be off the scale.",
        )
        numbers, costs = np.array([(trial.number, trial.values[0]) for trial in trials]).T
        chart = Chart("Cost of each trial", "cost", "trial", height=300)
        chart.dots("trial", (numbers, costs), GREY, 6)
        chart.line("best so far", (numbers, np.minimum.accumulate(costs)), BLUE, 2)
        top = max(float(np.percentile(costs, 90)), costs[0], costs.min() + 0.01)
        margin = 0.05 * (top - costs.min())
        chart.layout["yaxis"]["range"] = [costs.min() - margin, top + margin]
        page.chart(chart)
    return page


def _figures(assessment: Assessment) -> dict[str, float | None]:
    score, blind = assessment.score, assessment.blind
    return {
        "cost": assessment.cost,
        "RMS error (m)": score.rmse if score else None,
        "RMS height error (m)": score.rmse_height if score else None,
        "share inside the 95 % bound": score.coverage if score else None,
        "NEES": score.nees if score else None,
        "median drift (m)": blind.drift_median,
        "worst drift (m)": blind.drift_max,
        "NIS of the drift": blind.drift_nis,
        **{f"NIS of {name}": nis for name, nis in blind.nis.items()},
    }
