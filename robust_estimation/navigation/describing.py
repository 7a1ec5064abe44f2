"""Putting a Status together from the parts of the engine."""

from __future__ import annotations

import dataclasses
import math

from robust_estimation.navigation import headings
from robust_estimation.navigation.ledger import Ledger
from robust_estimation.navigation.state import ACCEL_BIAS, GYRO_BIAS, YAW
from robust_estimation.navigation.status import SensorStatus, Status
from robust_estimation.navigation.timeline import Timeline

KNOWN_HEADING = 0.35**2  # rad^2


def describe(now: float, timeline: Timeline, ledger: Ledger, traffic: dict[str, SensorStatus]) -> Status:
    """`traffic` is each sensor's record as far as the intake knows it."""
    snapshot, navigator = timeline.newest, timeline.navigator
    ledger, method, origin = ledger.with_pending(timeline.pending()), navigator.method, navigator.origin
    model, heading_known, signals = "waiting", False, {}
    if snapshot:
        state = headings.collapse(headings.contenders(snapshot.bank), method.state)
        model = "inertial" if state.inertial else "kinematic"
        heading_known = bool(state.cov[YAW, YAW] < KNOWN_HEADING)
        signals = method.signals(snapshot.bank[0].belief)
        if state.inertial:
            for name, start in (("accel_bias", ACCEL_BIAS), ("gyro_bias", GYRO_BIAS)):
                signals |= {f"{name}.{axis}": float(state.mean[start + i]) for i, axis in enumerate("xyz")}
    return Status(
        t=now if math.isfinite(now) else None,
        filter=navigator.settings["filter"],
        model=model,
        heading_known=heading_known,
        origin=origin and (math.degrees(origin[1]), math.degrees(origin[0]), origin[2]),
        sensors=_sensors(traffic, ledger, signals),
        signals=signals,
        notes=method.notes(snapshot.bank[0].belief) if snapshot else (),
        problems=navigator.problems.all(),
        events=tuple(ledger.events),
    )


def _sensors(
    traffic: dict[str, SensorStatus], ledger: Ledger, signals: dict[str, float]
) -> dict[str, SensorStatus]:
    sensors = dict(traffic)
    for name, tally in ledger.tallies.items():
        seen = traffic.get(name) or SensorStatus(received=tally.used + tally.rejected + tally.lost)
        loss = signals.get(f"{name}.loss")
        sensors[name] = dataclasses.replace(
            seen, used=tally.used, rejected=tally.rejected, lost=tally.lost, nis=tally.nis, loss=loss
        )
    if imu := sensors.get("imu"):  # its readings drive the motion, and are not judged one by one
        sensors["imu"] = dataclasses.replace(imu, used=imu.received - imu.dropped)
    return sensors
