"""Says in plain words how good one run was."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from robust_estimation.evaluation.metrics import Score, mahalanobis_squared
from robust_estimation.evaluation.pairing import Pairs
from robust_estimation.evaluation.probe import BlindScore
from robust_estimation.evaluation.report.diagnosis import diagnose
from robust_estimation.evaluation.report.finding import Finding, Span, from_message, joined, sentence
from robust_estimation.evaluation.report.page import BAD, DOUBTFUL, GOOD
from robust_estimation.evaluation.report.recorder import Recorder
from robust_estimation.filters.arrays import Vector

_HEADLINES = {
    GOOD: "The estimate looks sound",
    DOUBTFUL: "Use the estimate with care",
    BAD: "Do not trust the estimate",
}
_FAR = 3.0  # deviations
_ESTIMATOR = re.compile(r"global_position|local_position|filtered|ekf|ukf|estimat|smoothed", re.IGNORECASE)


class Reference(NamedTuple):
    """What the estimate is scored against. `source` is its file or topic, if that is known."""

    pairs: Pairs
    score: Score
    source: str = ""

    @property
    def is_estimate(self) -> bool:
        name = self.source if self.source.startswith("/mavros") else PurePath(self.source).name
        return bool(_ESTIMATOR.search(name)) and "truth" not in name.lower()

    @property
    def name(self) -> str:
        return "other estimator" if self.is_estimate else "reference"


def judge(
    recorder: Recorder, reference: Reference | None, blind: BlindScore | None, warnings: Sequence[str]
) -> tuple[str, str, list[Finding]]:
    """The level, a headline, and the findings with the gravest first."""
    warned = [from_message(DOUBTFUL, text) for text in warnings]
    if not len(recorder.track.rows()):
        problems = recorder.status.problems if recorder.status else ()
        found = [from_message(BAD, problem.message, problem.sensor) for problem in problems]
        return BAD, "There is no estimate: the log held no usable fix or pose.", [*found, *warned]
    overall = _against(reference) if reference else _without_truth(blind)
    findings = [*(each._replace(sensor="estimate") for each in overall), *diagnose(recorder), *warned]
    findings.sort(key=lambda finding: (BAD, DOUBTFUL, GOOD).index(finding.level))
    level, figure = findings[0].level, ", judged with no truth."
    if reference:
        score = reference.score
        height = "" if score.rmse_height is None else f" horizontally and {score.rmse_height:.2f} m in height"
        figure = f": it is {score.rmse:.2f} m{height} from the {reference.name} (RMS)."
    return level, _HEADLINES[level] + figure, findings


def _against(reference: Reference) -> Iterator[Finding]:
    pairs, score, name = reference.pairs, reference.score, reference.name
    worst = float(pairs.t[np.hypot(*pairs.error[:, :2].T).argmax()])
    yield Finding(
        GOOD,
        f"Half the time it is within {score.median:.2f} m of the {name} horizontally. "
        f"The worst is {score.max:.2f} m.",
        spans=[(worst, worst)],
    )
    squared = mahalanobis_squared(pairs)
    if score.coverage is not None and score.nees is not None and squared is not None:
        inside = f"the {name} is inside its horizontal 95 % bound {100 * score.coverage:.0f} % of the time."
        if score.coverage < 0.85:
            yield Finding(
                BAD if score.coverage < 0.5 and not reference.is_estimate else DOUBTFUL,
                f"It {'may be' if reference.is_estimate else 'is'} too sure of itself: {inside}",
                "Mend the sensors named here first. If there are none, the fixes share an error or the "
                f"{name} follows another point of the vehicle: check the lever arms, or run tune.",
                spans=_spans(pairs.t, squared > _FAR**2),
            )
        elif score.nees < 0.1:
            yield Finding(GOOD, f"It states a much larger uncertainty than it needs to: {inside}")
        else:
            yield Finding(GOOD, f"Its stated uncertainty is honest: {inside}")
    yield from _height(reference)
    if score.missing > 0.02:
        text = f"There is no estimate for {100 * score.missing:.0f} % of the {name}'s track."
        yield Finding(DOUBTFUL, text, "Check that both cover the same time, and look for silent sensors.")
    if score.alignment != "none":
        yield Finding(
            GOOD, f"The track was fitted to the {name}'s frame, so a constant offset does not show."
        )
    if reference.is_estimate:
        text = f"{reference.source} is another estimator's output, and no truth. Either may be wrong."
        yield Finding(GOOD, text)


def _height(reference: Reference) -> Iterator[Finding]:
    pairs, name = reference.pairs, reference.name
    if not pairs.has_height or "sd_u" not in pairs.estimate:
        return
    error, sd = pairs.error[:, 2], pairs.estimate["sd_u"]
    outside = np.abs(error) > _FAR * sd
    if outside.mean() <= 0.05:
        return
    offset = float(np.median(error))
    if np.mean(np.abs(error - offset) > _FAR * sd) <= 0.05 and outside.mean() > 0.5:
        text = (
            f"The height is a steady {abs(offset):.1f} m {'above' if offset > 0 else 'below'} the {name}'s."
        )
        yield Finding(
            DOUBTFUL, text, "Check whether one is above sea level and the other above the ellipsoid."
        )
        return
    worst = float(error[np.where(outside, np.abs(error), 0.0).argmax()])
    yield Finding(
        BAD if outside.mean() > 0.2 else DOUBTFUL,
        f"The height is up to {abs(worst):.1f} m {'above' if worst > 0 else 'below'} the {name}'s, and far "
        f"outside its own bound for {100 * outside.mean():.0f} % of the time.",
        "See which sources of height it left in the chart Height, and mend the sensors named here.",
        spans=_spans(pairs.t, outside),
    )


def _spans(t: Vector, chosen: np.ndarray) -> list[Span]:
    edges = np.flatnonzero(np.diff(np.r_[0, chosen, 0]))
    return joined(list(zip(t[edges[::2]].tolist(), t[edges[1::2] - 1].tolist(), strict=True)))


def _without_truth(blind: BlindScore | None) -> Iterator[Finding]:
    if blind:
        yield Finding(GOOD, sentence(blind.describe()))
        if blind.drift_nis is not None and blind.drift_nis > 4:
            remedy = "Mend the sensors named here first. Then run tune on this log."
            yield Finding(DOUBTFUL, "It drifts further in an outage than it says.", remedy)
    yield Finding(GOOD, "With no truth, an error that all fixes share cannot be seen.")
