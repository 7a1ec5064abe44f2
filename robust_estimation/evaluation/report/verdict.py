"""Says in plain words how good one run was."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from robust_estimation.evaluation.metrics import Score
from robust_estimation.evaluation.probe import BlindScore
from robust_estimation.evaluation.report.page import BAD, DOUBTFUL, GOOD
from robust_estimation.evaluation.report.recorder import Recorder
from robust_estimation.navigation.output.status import RECOVERY, REJECTED, RESET, USED

_HEADLINES = {
    GOOD: "The estimate looks sound",
    DOUBTFUL: "Use the estimate with care",
    BAD: "Do not trust the estimate",
}


class Finding(NamedTuple):
    level: str
    text: str


def judge(
    recorder: Recorder, score: Score | None, blind: BlindScore | None, warnings: Sequence[str]
) -> tuple[str, str, list[str]]:
    """The level, a headline, and the findings with the gravest first."""
    if not len(recorder.track.rows()):
        problems = [problem.message for problem in recorder.status.problems] if recorder.status else []
        return BAD, "There is no estimate: the log held no usable fix or pose.", [*problems, *warnings]
    findings = [*(_against_truth(score) if score else _without_truth(blind)), *_sensors(recorder)]
    findings += [Finding(DOUBTFUL, _sentence(text)) for text in warnings]
    if recorder.status:
        findings += [Finding(DOUBTFUL, _sentence(problem.message)) for problem in recorder.status.problems]
    findings += [Finding(GOOD, _sentence(f"for a time, {note}")) for note in recorder.notes]
    findings.sort(key=lambda finding: (BAD, DOUBTFUL, GOOD).index(finding.level))
    level = findings[0].level
    figure = f": it is {score.rmse:.2f} m from the truth (RMS)." if score else ", judged with no truth."
    return level, _HEADLINES[level] + figure, [finding.text for finding in findings]


def _against_truth(score: Score) -> Iterator[Finding]:
    height = "" if score.rmse_height is None else f" Height is off by {score.rmse_height:.2f} m (RMS)."
    yield Finding(
        GOOD,
        f"Half the time the error is under {score.median:.2f} m; the worst is {score.max:.2f} m.{height}",
    )
    if score.coverage is not None and score.nees is not None:
        inside = f"the truth is inside its 95 % bound {100 * score.coverage:.0f} % of the time."
        if score.coverage < 0.85:
            yield Finding(BAD if score.coverage < 0.5 else DOUBTFUL, f"It is too sure of itself: {inside}")
        elif score.nees < 0.1:
            yield Finding(GOOD, f"It states a much larger uncertainty than it needs to: {inside}")
        else:
            yield Finding(GOOD, f"Its stated uncertainty is honest: {inside}")
    if score.missing > 0.02:
        yield Finding(DOUBTFUL, f"There is no estimate for {100 * score.missing:.0f} % of the truth.")
    if score.alignment != "none":
        yield Finding(GOOD, "The track was fitted to the truth's frame, so a constant offset does not show.")


def _without_truth(blind: BlindScore | None) -> Iterator[Finding]:
    if blind:
        yield Finding(GOOD, _sentence(blind.describe()))
        if blind.drift_nis is not None and blind.drift_nis > 4:
            yield Finding(DOUBTFUL, "It drifts further in an outage than it says. Tuning may help.")
    yield Finding(GOOD, "With no truth, an error that all fixes share cannot be seen.")


def _sensors(recorder: Recorder) -> Iterator[Finding]:
    consistent = []
    for name, part in recorder.parts.items():
        share, nis = part.rejected_share, part.nis
        if share > 0.005:
            level = BAD if share > 0.5 and name == "gnss" else DOUBTFUL if share > 0.2 else GOOD
            count = part.outcomes[REJECTED]
            yield Finding(level, f"It rejected {100 * share:.0f} % of the {name} readings ({count}).")
        if nis is None or part.outcomes[USED] < 20:
            continue
        if nis > 2.5:
            yield Finding(
                DOUBTFUL, f"{name} strays further from the forecast than the settings allow (NIS {nis:.1f})."
            )
        elif nis < 0.2:
            yield Finding(GOOD, f"{name} is much steadier than the settings assume (NIS {nis:.2f}).")
        else:
            consistent.append(name)
    if consistent:
        yield Finding(GOOD, f"The noise settings fit what was read from {', '.join(consistent)}.")
    for name, presence in recorder.presence.items():
        if presence.gaps:
            longest, most = max(presence.gaps)[0], "up to " * (presence.gap_count > 1)
            yield Finding(
                GOOD, f"{name} fell silent {_times(presence.gap_count)}, for {most}{longest:.0f} s."
            )
    if count := recorder.event_counts[RECOVERY]:
        yield Finding(DOUBTFUL, f"It gave way to readings that it had been rejecting {_times(count)}.")
    if count := recorder.event_counts[RESET]:
        yield Finding(DOUBTFUL, f"It started afresh {_times(count)}.")


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")


def _sentence(text: str) -> str:
    """With a full stop, and a capital unless it starts with the name of a file or parameter."""
    word = text.split(" ", 1)[0]
    return (text[:1].upper() + text[1:] if word.rstrip(":,").isalpha() else text).rstrip(".") + "."
