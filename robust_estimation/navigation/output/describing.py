"""Putting a Status together from the parts of the engine."""

from __future__ import annotations

import dataclasses
import math

from robust_estimation.navigation.integrity.reporting import soundness
from robust_estimation.navigation.output.choice import published
from robust_estimation.navigation.output.ledger import Ledger
from robust_estimation.navigation.output.status import SensorStatus, Status
from robust_estimation.navigation.state.layout import BIASES, ROUGHNESS, YAW
from robust_estimation.navigation.timeline import Timeline

KNOWN_HEADING = 0.35**2  # rad^2


def describe(now: float, timeline: Timeline, ledger: Ledger, traffic: dict[str, SensorStatus]) -> Status:
    """`traffic` is each sensor's record as far as the intake knows it."""
    snapshot, setup = timeline.newest, timeline.setup
    ledger, method, origin = ledger.with_pending(timeline.pending()), setup.method, setup.origin
    model, heading_known, signals, sound = "waiting", False, {}, {}
    if snapshot:
        _, (mean,), (cov,) = published(snapshot.bank, method)
        model = "inertial" if mean[BIASES] else "kinematic"
        heading_known = bool(cov[YAW, YAW] < KNOWN_HEADING)
        signals = method.signals(snapshot.bank.belief)
        if biases := int(mean[BIASES]):
            names = [f"{name}_bias.{axis}" for name in ("accel", "gyro") for axis in "xyz"]
            signals |= dict(zip(names, mean[biases : biases + 6].tolist(), strict=True))
        if setup.monitor.enabled:
            sound = soundness(snapshot.bank, setup.monitor, setup.vehicle)
            signals["hypotheses"] = float(len(snapshot.bank.tags))
            if biases:
                signals["imu.noise_factor"] = math.sqrt(mean[ROUGHNESS])
    sensors = dict(traffic)
    for name, tally in ledger.tallies.items():
        seen = traffic.get(name) or SensorStatus(received=tally.used + tally.rejected + tally.lost)
        seen = dataclasses.replace(seen, used=tally.used, rejected=tally.rejected, lost=tally.lost)
        sensors[name] = dataclasses.replace(
            seen, nis=tally.nis, loss=signals.get(f"{name}.loss"), sound=sound.get(name)
        )
    for imu in setup.vehicle.imus:  # its readings drive the motion, and are not judged one by one
        if seen := sensors.get(imu.name):  # type: ignore[assignment]
            sensors[imu.name] = dataclasses.replace(
                seen, used=seen.received - seen.dropped, sound=sound.get(imu.name)
            )
    return Status(
        t=now if math.isfinite(now) else None,
        filter=setup.settings["filter"],
        model=model,
        heading_known=heading_known,
        origin=origin and (math.degrees(origin[1]), math.degrees(origin[0]), origin[2]),
        sensors=sensors,
        signals=signals,
        notes=method.notes(snapshot.bank.belief) if snapshot else (),
        problems=setup.vehicle.problems.all(),
        events=tuple(ledger.events),
    )
