"""The files that a comparison leaves."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from robust_estimation.evaluation.comparison.ranking import (
    TIE_SHARE,
    every_run,
    failures,
    headline,
    ranking,
    standings,
)
from robust_estimation.evaluation.comparison.runs import FIXES, OUTAGES, TRUTH, Comparison, Run
from robust_estimation.evaluation.report.chart import COLOURS, PALE, Chart
from robust_estimation.evaluation.report.page import DOUBTFUL, GOOD, Page
from robust_estimation.evaluation.tables import Table

FORMAT_VERSION = 1
_MOST_DRAWN = 12  # logs; a browser slows down under more charts

BASES = {
    TRUTH: "Ranked by RMS distance from the reference that --truth names.",
    FIXES: "With no truth, ranked by RMS distance from the log's own fixes, as they were recorded. "
    "That favours an estimator that follows them closely.",
    OUTAGES: "With no truth, ranked by the median drift when fixes are hidden for 10 s of every 30. "
    "NIS is 1 where the stated uncertainty is right.",
}


def write_results(folder: Path, comparison: Comparison, runs: Sequence[Run]) -> None:
    table = ranking(comparison, runs)
    table.write_csv(folder / "ranking.csv")
    every_run(runs).write_csv(folder / "runs.csv")
    summary = {
        "format_version": FORMAT_VERSION,
        "command": "compare",
        "basis": comparison.basis,
        "faults": list(comparison.faults),
        "ranking": [dict(zip(table.header, row, strict=True)) for row in table.rows],
        "runs": [
            {
                "log": str(run.log),
                "name": run.candidate,
                "score": run.score and asdict(run.score),
                "blind": run.blind and asdict(run.blind),
                "twin": run.twin and asdict(run.twin),
                "lie_cost": run.lie_cost,
                "failure": run.failure,
                "warnings": list(run.warnings),
            }
            for run in runs
        ],
    }
    (folder / "summary.json").write_text(json.dumps(summary, indent=1) + "\n")
    _page(comparison, runs, table).save(folder / "report.html")


def caveats(comparison: Comparison, runs: Sequence[Run]) -> Iterator[str]:
    heeded = any(each.height is not None for group in standings(comparison, runs) for each in group)
    yield f"Height {'counts' if heeded else 'does not count'}. Errors within {100 * TIE_SHARE:g} % are a tie."
    if 0 < sum(run.blind.outages for run in runs if run.blind) / len(comparison.candidates) < 5:
        yield "Fewer than five outages fitted in, so the order may be chance: give more or longer logs."
    if comparison.faults:
        spared = " The recorded estimator did not meet them." if comparison.recorded else ""
        yield f"Faults were added: {'; '.join(comparison.faults)}.{spared}"
    if any(run.twin for run in runs):
        header, rows = ranking(comparison, runs)
        cost = header.index("lie_cost")
        costs = ", ".join(f"{row[cost]:.2f} for {row[1]}" for row in rows if row[cost])
        yield (
            f"The cost of a lie is {costs}. That is the horizontal error over that of the honest twin "
            "(twin_m), from which the false fixes are withheld: 1 is the best."
        )
    if any(run.score and run.score.alignment != "none" for run in runs):
        yield "The tracks were fitted to the truth's frame, so a constant offset does not show."


def _page(comparison: Comparison, runs: Sequence[Run], table: Table) -> Page:
    logs, problems = table.rows[0][2], failures(runs)
    page = Page(f"Comparison on {comparison.logs[0] if len(comparison.logs) == 1 else f'{logs} logs'}")
    findings = [BASES[comparison.basis], *caveats(comparison, runs), *problems]
    page.verdict(DOUBTFUL if problems else GOOD, headline(comparison, runs), findings)
    page.section(
        "Ranking",
        "Coverage is the share of the reference inside the stated 95 % bound. An honest NEES is 1."
        * (comparison.basis != OUTAGES),
    )
    page.table(*table)
    colours = {str(row[1]): COLOURS[k % len(COLOURS)] for k, row in enumerate(table.rows)}
    by_log = {log: [run for run in runs if run.log == log and not run.failure] for log in comparison.logs}
    by_log = {log: done for log, done in by_log.items() if done}

    chart = Chart(
        "On each log",
        f"horizontal {'drift' if comparison.basis == OUTAGES else 'error'} (m)",
        "log",
        height=300,
    )
    chart.layout["xaxis"]["dtick"] = max(1, len(by_log) // 20)
    number = {log: k for k, log in enumerate(by_log, start=1)}
    for name, colour in colours.items():
        own = [run for run in runs if run.candidate == name and not run.failure]
        chart.add(
            name,
            ([number[run.log] for run in own], [run.error for run in own]),
            type="bar",
            marker={"color": colour},
        )
    page.chart(chart)

    for log, done in by_log.items():
        done.sort(key=lambda run: run.error or 0.0)
        page.section(f"{number[log]}. {log}", " ".join(done[0].warnings))
        header, rows = every_run(done)
        page.table(header[1:], [row[1:] for row in rows])
        if number[log] <= _MOST_DRAWN:
            _draw(page, done, colours)
    return page


def _draw(page: Page, runs: Sequence[Run], colours: dict[str, str]) -> None:
    drawn = [
        (run.candidate, run.errors, run.track)
        for run in runs
        if run.errors is not None and run.track is not None
    ]
    if not drawn:
        return
    start, truth = min(errors[0, 0] for _, errors, _ in drawn), drawn[0][2][:, 3:].T
    over_time = Chart("Horizontal error", "m", "time (s)", height=280)
    above = Chart("From above", "north (m)", "east (m)", height=480)
    above.line("reference", truth, PALE, 6)
    above.show_map(truth[0], truth[1])
    for name, errors, track in reversed(drawn):  # the best on top
        over_time.line(name, (errors[:, 0] - start, errors[:, 1]), colours[name])
        above.line(name, track[:, 1:3].T, colours[name])
    page.chart(over_time)
    page.chart(above)
