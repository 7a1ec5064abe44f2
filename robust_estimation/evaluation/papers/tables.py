"""Findings as text for the terminal, and as a CSV file."""

from __future__ import annotations

import csv
import math
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

from robust_estimation.evaluation.papers.experiment import Experiment, Finding

_FORMAT_VERSION = 1
_COLUMNS = (
    "experiment case metric paper reference reference_error ours error runs lowest highest verdict version"
)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def describe(key: str, experiment: Experiment, findings: Sequence[Finding]) -> str:
    heading = "filter, " + (experiment.axis or "setting")
    rows = [[heading, "metric", "paper", "reference", "ours", "runs", "verdict"]]
    for finding in findings:
        target = finding.target
        reference = " ± ".join(target.reference.split())
        rows.append(
            [
                finding.case,
                _metric(finding),
                target.paper,
                reference,
                _ours(finding),
                str(finding.runs),
                _verdict(finding),
            ]
        )
    return f"{key}: {experiment.title}\n{textwrap.fill(experiment.claim, 110)}\n\n{aligned(rows)}\n"


def write_csv(path: Path, findings: Mapping[str, Sequence[Finding]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(_COLUMNS.split())
        for key, each in findings.items():
            for finding in each:
                reference, _, error = finding.target.reference.partition(" ")
                theirs = finding.target.paper, reference, error
                ours = finding.value, finding.error, finding.runs
                verdict = *(finding.allowed or ("", "")), _verdict(finding)
                writer.writerow(
                    [key, finding.case, _metric(finding), *theirs, *ours, *verdict, _FORMAT_VERSION]
                )


def _metric(finding: Finding) -> str:
    target = finding.target
    return f"median {target.metric}" if target.statistic.__name__ == "median" else target.metric


def _ours(finding: Finding) -> str:
    """To two digits of the error, and at most five of the value."""
    scale = max(finding.error, 1e-3 * abs(finding.value))
    digits = max(0, 1 - math.floor(math.log10(scale))) if 0 < scale < math.inf else 2
    return f"{finding.value:.{digits}f} ± {finding.error:.{digits}f}"


def _verdict(finding: Finding) -> str:
    if finding.allowed is None:
        return f"not judged: {finding.target.unjudged}"
    if finding.failed:
        return "OUTSIDE {:.4g} to {:.4g}".format(*finding.allowed)
    return "ok (headline)" if finding.target.headline else "ok"
