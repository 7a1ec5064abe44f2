"""What users are told of the hypotheses: each sensor's probability of being sound, and each change of it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from robust_estimation.navigation.integrity.bank import (
    EXCESS,
    HEARD,
    IMU_SINCE,
    LYING,
    NOISY,
    SINCE,
    SOUND,
    STATUS,
    STORY,
    STORY_TIME,
    Bank,
)
from robust_estimation.navigation.integrity.monitor import Monitor
from robust_estimation.navigation.output.status import FAULT, RECOVERY, Event
from robust_estimation.navigation.state.layout import DRIVER
from robust_estimation.navigation.vehicle import Vehicle

SETTLED = 1.0  # s for which the likeliest hypothesis must have held a story before it is told
STEADY = 20.0  # s after which a fault is one of the set-up, and is reported with its remedy
_SET_ASIDE = (
    "{name} predicts the motion worse than no IMU would, so it is set aside: check its mounting "
    "({name}.rotation), the signs of its axes ({name}.accel_signs, {name}.gyro_signs), its rate, and that it "
    "is damped against vibration"
)


class Told(NamedTuple):
    """What has been said so far."""

    faults: frozenset[str] = frozenset()
    story: float = -math.inf  # the time of the last jump
    aside: float = 0.0  # s for which the first IMU has been set aside, in all


def soundness(bank: Bank, monitor: Monitor, vehicle: Vehicle) -> dict[str, float]:
    """For each part that has been heard, and each IMU that is not waiting behind another."""
    chances, state = bank.probabilities, bank.state
    sound = (chances @ (bank.faults[:, :, STATUS] != LYING)).tolist()
    found = {
        part.name: min(sound[i], 1.0)
        for i, part in enumerate(monitor.parts)
        if bank.faults[0, i, HEARD] > -math.inf
    }
    for number, imu in enumerate(vehicle.imus, start=1):
        drivers = state.mean[:, DRIVER]
        if len(imu.samples.rows()) and (drivers == number).any():
            found[imu.name] = min(float(chances @ ((drivers > 0) & (drivers <= number))), 1.0)
    return found


def tell(
    bank: Bank, told: Told, monitor: Monitor, vehicle: Vehicle, first_imu: int, dt: float
) -> tuple[Told, list[Event]]:
    """`first_imu` is the number of the first IMU that is ready to drive the motion, or 0."""
    (t, means, _), tags = bank.belief.state, bank.tags[0].tolist()
    driver, statuses = int(means.item(0, DRIVER)), bank.faults[0, :, STATUS].tolist()
    faults = dict(_faults(bank, statuses, monitor, vehicle, told)) if any(statuses) else {}
    aside = told.aside
    if first_imu and driver != first_imu:
        name, aside = vehicle.imus[first_imu - 1].name, aside + dt
        successor = vehicle.imus[driver - 1].name if driver else "the kinematic model"
        faults[name] = tags[IMU_SINCE], f"{successor} predicts the motion better, and takes over"
        if aside > STEADY / 2:
            vehicle.problems.report(f"{name}_set_aside", name, _SET_ASIDE.format(name=name), t)
    if not (faults or told.faults or told.story < tags[STORY_TIME]):
        return told, []
    known = {name for name, (since, _) in faults.items() if name in told.faults or t - since >= SETTLED}
    events = [
        Event(t, FAULT, name, faults[name][1], since=faults[name][0]) for name in sorted(known - told.faults)
    ]
    story = told.story
    if story < tags[STORY_TIME] <= t - SETTLED:
        story, (sensor, cause) = tags[STORY_TIME], monitor.stories[int(tags[STORY])]
        events.append(Event(t, RECOVERY, sensor, cause, since=story))
    elif story < tags[STORY_TIME]:  # a fault that ends in a jump is told once, with that jump
        known |= told.faults & {monitor.stories[int(tags[STORY])].sensor}
    for name in sorted(told.faults - known - {event.sensor for event in events}):
        events.append(Event(t, RECOVERY, name, "it agrees with the others again, and is used"))
    return Told(frozenset(known), story, aside), events


def _faults(
    bank: Bank, statuses: list[float], monitor: Monitor, vehicle: Vehicle, told: Told
) -> Iterator[tuple[str, tuple[float, str]]]:
    """The parts that the leader leaves out, with when and why. Steady noise is reported on the way."""
    for index, status in enumerate(statuses):
        if status == SOUND:
            continue
        part, record = monitor.parts[index], bank.faults[0, index].tolist()
        lasted = record[HEARD] - record[SINCE]
        unhealed = part.name in told.faults and lasted <= STEADY
        if unhealed or (status == LYING and lasted > 0):
            cause = f"its {part.quantity.value} does not fit the motion or the other sensors, and is left out"
            yield part.name, (record[SINCE], cause)
        elif status == NOISY and lasted > STEADY:
            message = (
                f"{part.name} is noisier than it states, with residuals of {math.sqrt(record[EXCESS]):.2g} "
                "in SI units, and is weighed so: check it, or raise the deviation in the parameters of "
                f"{part.sensor}"
            )
            vehicle.problems.report(f"{part.name}_noisy", part.sensor, message, bank.state.t)
