"""Finds what went wrong with each sensor, when, and what to change."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from robust_estimation.evaluation.report.finding import (
    Finding,
    Span,
    from_message,
    joined,
    listed,
    overlaps,
    sentence,
    times,
)
from robust_estimation.evaluation.report.inertial import ImuRecord
from robust_estimation.evaluation.report.labels import HEIGHT_PART
from robust_estimation.evaluation.report.page import BAD, DOUBTFUL, GOOD
from robust_estimation.evaluation.report.recorder import Part, Recorder
from robust_estimation.evaluation.report.trust import DISTRUSTED, UNUSABLE, Spell
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Pressure, Range, Twist
from robust_estimation.navigation.output.status import FAULT, LOST, RECOVERY, REJECTED, RESET, USED

HEAVY_VIBRATION = 5.0  # m/s^2; half of gravity, at which a MEMS accelerometer's bias starts to shift
_LASTING = 3.0  # s; a shorter disagreement is an outlier

_USUAL_CAUSES: dict[type, str] = {
    Fix: "Look for multipath, jamming or a blocked sky at those times.",
    GnssVelocity: "Look for multipath, jamming or a blocked sky at those times.",
    Pressure: "Shield the barometer from airflow and light.",
    Range: "Look for obstacles, water or steep ground below at those times.",
    Twist: "Look for wheel slip, and check the speed's scale and sign.",
    Imu: "Look for iron or currents near the compass.",
}


def diagnose(recorder: Recorder) -> Iterator[Finding]:
    together, spans = _distrusted_together(recorder)
    if together:
        yield _estimate_astray(recorder, together, spans)
    yield from _messages(recorder)
    yield from _faults(recorder)
    fitting = []
    for name, part in recorder.parts.items():
        yield from (
            *_rejections(recorder, name, part, name in together),
            *_noise(recorder, name, part),
            *_losses(name, part),
        )
        calm = part.rejected_share < 0.05 and not _is_lasting(_spans(part, DISTRUSTED))
        if calm and part.outcomes[USED] >= 20 and 0.2 <= (part.nis or 0.0) <= 2.5:
            fitting.append(name)
    for frame, imu in recorder.imus.items():
        yield from _inertial(recorder, f"IMU {frame}" if frame and len(recorder.imus) > 1 else "imu", imu)
    yield from _restarts(recorder)
    yield from _silences(recorder)
    if fitting:
        yield Finding(GOOD, f"The noise settings fit what was read from {listed(fitting)}.")


def clipped(recorder: Recorder, imu: ImuRecord, axes: range) -> Matrix:
    """Rows of time and value for the clipped samples on these axes."""
    sensor = "accel" if axes[0] < 3 else "gyro"
    full_scale = recorder.settings.get(f"imu.{sensor}_limit", math.inf)
    full_scale /= recorder.settings.get(f"imu.{sensor}_scale", 1.0)
    return np.vstack([imu.clipped(axis, full_scale) for axis in axes])


def _spells(part: Part, level: str) -> list[Spell]:
    return [spell for spell in part.trust.spells() if spell.level == level]


def _spans(part: Part, level: str) -> list[Span]:
    return joined([(spell.start, spell.end) for spell in _spells(part, level)])


def _is_lasting(spans: list[Span]) -> bool:
    return any(last - first >= _LASTING for first, last in spans)


def _parameters(recorder: Recorder, name: str, *kinds: str) -> list[str]:
    """Those of the sensor's parameters that exist."""
    names = (f"{name.removesuffix(HEIGHT_PART)}.{kind}" for kind in kinds)
    return [each for each in names if each in recorder.settings]


def _noise_parameters(recorder: Recorder, name: str, part: Part) -> str:
    """The parameter that sets this part's noise, which depends on whether its readings state their own."""
    if getattr(part.reading, "cov", None) or getattr(part.reading, "variance", None):
        return listed(_parameters(recorder, name, "sd_scale")) or "the variance that its driver states"
    kind = "sd_height" if name.endswith(HEIGHT_PART) else "sd"
    return listed(_parameters(recorder, name, kind)) or "its noise setting"


def _distrusted_together(recorder: Recorder) -> tuple[list[str], list[Span]]:
    """The parts of separate instruments that were distrusted at once, and when."""
    spans = {name: _spans(part, DISTRUSTED) for name, part in recorder.parts.items()}
    names: dict[str, None] = {}
    shared: list[Span] = []
    for one, other in combinations(spans, 2):
        if recorder.parts[one].quantity.instrument != recorder.parts[other].quantity.instrument:
            both = [span for span in overlaps(spans[one], spans[other]) if span[1] - span[0] >= _LASTING]
            shared += both
            names |= dict.fromkeys((one, other) if both else ())
    return list(names), joined(shared)


def _estimate_astray(recorder: Recorder, names: list[str], shared: list[Span]) -> Finding:
    text = (
        f"{listed(names)} were distrusted at the same time. Separate instruments seldom fail together, "
        "so it is likelier that the estimate itself went astray."
    )
    if recorder.status and recorder.status.model == "inertial":
        if any(overlaps(shared, _shaken(recorder, imu)) for imu in recorder.imus.values()):
            text += " The IMU was vibrating heavily then."
        remedy = (
            "Suspect the IMU, which drives the prediction. Replay with -p imu.enabled:=false to confirm it, "
            "then check imu.rotation, damp its mounting, or raise imu.accel_noise."
        )
    else:
        remedy = "The vehicle may be more agile than the motion model allows: raise motion.accel_noise."
    weighed = any(recorder.parts[name].trust.is_probability for name in names)  # against the prediction too
    return Finding(DOUBTFUL if weighed else BAD, text, remedy, ", ".join(names), shared)


def _faults(recorder: Recorder) -> Iterator[Finding]:
    """One finding for each sensor, with the cause of its longest fault. A fault lasts until a recovery."""
    events = sorted(recorder.events, key=lambda event: event.t)
    causes: dict[str, dict[Span, str]] = {}
    for index, event in enumerate(events):
        if event.kind == FAULT:
            ends = (e.t for e in events[index:] if e.kind == RECOVERY and e.sensor == event.sensor)
            span = (event.t if event.since is None else event.since, next(ends, recorder.end))
            causes.setdefault(event.sensor, {})[span] = event.cause
    for name, found in causes.items():
        cause = found[max(found, key=lambda span: span[1] - span[0])]
        text = f"It was at fault {times(len(found))}{'. The longest time' * (len(found) > 1)}: {cause}"
        yield Finding(DOUBTFUL, sentence(text), _remedy(recorder, name), name, list(found))


def _remedy(recorder: Recorder, name: str) -> str:
    part = recorder.parts.get(name)
    suspects = _parameters(recorder, name, "rotation", "delay", "lever_arm")
    if part is None:  # it is judged by its predictions and not by its readings, as an IMU is
        return f"Look for vibration, clipping or a loose mounting. Check {listed(suspects) or 'its axes'}."
    check = f"If its readings were right, check {listed(suspects)}, or" if suspects else "If they were right,"
    usual = _USUAL_CAUSES.get(type(part.reading), "Look at its raw readings at those times.")
    return f"{usual} {check} raise {_noise_parameters(recorder, name, part)}."


def _rejections(recorder: Recorder, name: str, part: Part, with_others: bool) -> Iterator[Finding]:
    share, spans = part.rejected_share, _spans(part, DISTRUSTED)
    lasting = _is_lasting(spans)
    if not part.outcomes[REJECTED] or not (share > 0.005 or lasting):
        return
    level = BAD if share > 0.5 and part.fixes else DOUBTFUL if share > 0.2 or lasting else GOOD
    text = f"{100 * share:.{0 if share >= 0.01 else 1}f} % of its readings were rejected"
    text += f" ({part.outcomes[REJECTED]})."
    miss = max(spell.miss for spell in part.trust.spells())
    if part.quantity.unit and 0 < miss < math.inf:
        size = f"{miss:.0f}" if miss >= 10 else f"{miss:.2g}"
        text += f" They lay up to {size} {part.quantity.unit} from the estimate."
    remedy = (
        "It may well have been right. Mend the prediction first." if with_others else _remedy(recorder, name)
    )
    yield Finding(level, text, remedy if level != GOOD else "", name, spans)


def _noise(recorder: Recorder, name: str, part: Part) -> Iterator[Finding]:
    nis, parameter = part.nis, _noise_parameters(recorder, name, part)
    if nis is None or part.outcomes[USED] < 20:
        return
    if nis > 2.5:
        text = f"It strays {math.sqrt(nis):.1f} times as far from the prediction as the settings allow."
        suspects = listed(_parameters(recorder, name, "delay", "lever_arm"))
        yield Finding(
            DOUBTFUL, text, f"Raise {parameter}{f', or check {suspects}' if suspects else ''}.", name
        )
    elif nis < 0.2 and part.rejected_share < 0.05:
        yield Finding(GOOD, "It is much steadier than the settings assume, which is safe.", "", name)


def _losses(name: str, part: Part) -> Iterator[Finding]:
    share = part.outcomes[LOST] / part.outcomes.total()
    if share > 0.005 and part.causes:
        cause = part.causes.most_common(1)[0][0]
        text = sentence(
            f"{part.outcomes[LOST]} of its samples were unusable{cause and f', mostly as {cause}'}"
        )
        level, remedy = (DOUBTFUL, "Check the sensor and its driver.") if share > 0.2 else (GOOD, "")
        yield Finding(level, text, remedy, name, _spans(part, UNUSABLE))


def _shaken(recorder: Recorder, imu: ImuRecord) -> list[Span]:
    t, level = imu.vibration.rows().T
    heavy = level * recorder.settings.get("imu.accel_scale", 1.0) > HEAVY_VIBRATION
    pause = max(2.0, 3 * float(np.median(np.diff(t)))) if len(t) > 1 else 2.0
    spans = joined([(each, each) for each in t[heavy].tolist()], pause)
    return [(first, last) for first, last in spans if last - first >= _LASTING]


def _inertial(recorder: Recorder, name: str, imu: ImuRecord) -> Iterator[Finding]:
    if spans := _shaken(recorder, imu):
        t, level = imu.vibration.rows().T
        during = np.any([(t >= first) & (t <= last) for first, last in spans], axis=0)
        typical = np.median(level[during]) * recorder.settings.get("imu.accel_scale", 1.0)
        remedy = "Damp the IMU's mounting, balance what spins, and log the IMU at its full rate."
        yield Finding(DOUBTFUL, f"It vibrated heavily, by about {typical:.0f} m/s².", remedy, name, spans)
    for sensor, limit, axes in (("accelerometer", "accel", range(3)), ("gyro", "gyro", range(3, 6))):
        if len(rows := clipped(recorder, imu, axes)):
            yield Finding(
                DOUBTFUL,
                f"The {sensor} reached the end of its range, so it may have clipped the motion.",
                f"Choose a wider range in its driver, and state the range in imu.{limit}_limit.",
                name,
                joined([(t, t) for t in rows[:, 0].tolist()]),
            )


def _silences(recorder: Recorder) -> Iterator[Finding]:
    for name, presence in recorder.presence.items():
        part = recorder.parts.get(name)
        if presence.gaps and not (part and name.endswith(HEIGHT_PART)):
            longest, most = max(presence.gaps)[0], "up to " * (presence.gap_count > 1)
            yield Finding(
                GOOD,
                f"It fell silent {times(presence.gap_count)}, for {most}{longest:.0f} s.",
                "If you did not expect that, check its cable, its driver and the recorder's load.",
                name,
                [(t, t + length) for length, t in presence.gaps],
            )


def _restarts(recorder: Recorder) -> Iterator[Finding]:
    faulty = {event.sensor for event in recorder.events if event.kind == FAULT}
    resets = [event for event in recorder.events if event.kind == RESET]
    yielded = [event for event in recorder.events if event.kind == RECOVERY and event.sensor not in faulty]
    for events, what in (
        (resets, "started afresh"),
        (yielded, "gave way to readings that it had been rejecting"),
    ):
        if events:
            yield Finding(
                DOUBTFUL,
                sentence(f"{times(len(events))}, the estimate {what}"),
                "Do not rely on the track just before those times. The table Events gives the causes.",
                ", ".join(dict.fromkeys(event.sensor for event in events if event.sensor)),
                joined([(event.t, event.t) for event in events]),
            )


def _messages(recorder: Recorder) -> Iterator[Finding]:
    for problem in recorder.status.problems if recorder.status else ():
        yield from_message(DOUBTFUL, problem.message, problem.sensor, [(problem.first, problem.last)])
    for note, span in recorder.notes.items():
        yield from_message(GOOD, note, "", [span])
