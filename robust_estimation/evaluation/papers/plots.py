"""One picture for each experiment: the spread of our runs, beside the reference figures."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from robust_estimation.evaluation.papers.experiment import Case, Experiment, Finding, Runs

_OURS, _REFERENCE = "#0072b2", "#d55e00"


def save_plot(
    path: Path, experiment: Experiment, results: Mapping[str, Runs], findings: Sequence[Finding]
) -> None:
    found = {(finding.case, finding.target.metric): finding for finding in findings}
    panels: dict[tuple[str, str], list[Case]] = {}
    for case in experiment.cases:
        for target in case.targets:
            panels.setdefault(("" if experiment.axis else str(case.setting), target.metric), []).append(case)
    panels = {
        key: cases for key, cases in panels.items() if len(cases) > 1
    }  # the table shows a lone figure better
    count = len(panels) + (experiment.picture is not None)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    height = 5.0 if experiment.axis else max(2.4, 1.2 + 0.3 * max(map(len, panels.values())))
    figure = Figure(figsize=(max(9.0, 5.0 * columns), 0.8 + rows * height), dpi=100, constrained_layout=True)
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for panel, ((setting, metric), cases) in zip(axes, panels.items(), strict=False):
        each = [found[case.name, metric] for case in cases]
        if experiment.axis:
            _curves(panel, cases, each, experiment.axis)
        else:
            _boxes(panel, cases, each, [results[case.name][metric] for case in cases])
            panel.set_title(setting, fontsize="medium")
    if experiment.picture is not None:
        experiment.picture(axes[-1])
        axes[-1].set_title("one run", fontsize="medium")
        axes[-1].legend(fontsize="small")
    ours = "lines: ours" if experiment.axis else "boxes: our runs; dots: our figure"
    figure.suptitle(f"{experiment.title}\n({ours}, with its standard error; crosses: the reference)")
    figure.savefig(path)


def _boxes(axes: Any, cases: Sequence[Case], findings: Sequence[Finding], runs: Sequence[Any]) -> None:
    per_run = [each.reshape(len(each), -1).mean(axis=1) for each in runs]
    low, first, middle, third, high = np.array(
        [np.percentile(each, [5, 25, 50, 75, 95]) for each in per_run]
    ).T
    places = np.arange(len(cases))
    axes.hlines(places, low, high, color="0.6", linewidth=0.8)
    axes.barh(places, third - first, 0.6, first, color="0.85", zorder=2)
    axes.vlines(middle, places - 0.3, places + 0.3, color="0.4", linewidth=0.8)
    values, errors = [f.value for f in findings], [f.error for f in findings]
    axes.errorbar(values, places, xerr=errors, fmt="o", color=_OURS, markersize=4, zorder=3)
    axes.plot([f.target.figure for f in findings], places, "x", color=_REFERENCE, zorder=4)
    axes.set_yticks(places, [case.method for case in cases])
    axes.set(xlabel=findings[0].target.metric, ylim=(len(cases) - 0.4, -0.6))
    axes.use_sticky_edges = False
    if high.max() > 20 * low.min() > 0:
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(0, 0)))


def _curves(axes: Any, cases: Sequence[Case], findings: Sequence[Finding], axis: str) -> None:
    settings = sorted({float(case.setting) for case in cases})
    for method in dict.fromkeys(case.method for case in cases):
        points = [
            (settings.index(float(c.setting)), f)
            for c, f in zip(cases, findings, strict=True)
            if c.method == method
        ]
        places = [place for place, _ in points]
        values, errors = [f.value for _, f in points], [f.error for _, f in points]
        line = axes.errorbar(places, values, errors, label=method, capsize=2)[0]
        axes.plot(places, [f.target.figure for _, f in points], "x", color=line.get_color())
    axes.set_xticks(range(len(settings)), [f"{setting:g}" for setting in settings])
    axes.set(xlabel=axis, ylabel=findings[0].target.metric)
    axes.legend()
