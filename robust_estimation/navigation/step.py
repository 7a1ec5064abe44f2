"""One step: propagate to an item's time, then update with it. Nothing is changed in place."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

from robust_estimation.navigation import tick
from robust_estimation.navigation.frames.geodesy import from_map, place_of
from robust_estimation.navigation.frames.rotation import triple
from robust_estimation.navigation.integrity.bank import Bank, possible
from robust_estimation.navigation.measurements import Fix, Lost, Reading, SetPose, Triple
from robust_estimation.navigation.methods.belief import Belief
from robust_estimation.navigation.output.ledger import Records, Update
from robust_estimation.navigation.output.status import LOST, RESET, Event
from robust_estimation.navigation.sensors.base import Memory, Sensor
from robust_estimation.navigation.snapshot import FRESH, Motion, Setup, Snapshot, Work
from robust_estimation.navigation.start import placing
from robust_estimation.navigation.state.layout import POSITION, TURN
from robust_estimation.navigation.state.model import MeasurementModel, Quantity, UpdateResult

ANY_TURN = 1.0  # rad/s; the deviation of a turn rate that is about to be measured for the first time


class Item(NamedTuple):
    """A reading and its sensor, or else a tick."""

    t: float
    sensor: Sensor[Any] | None = None
    reading: Reading | Lost | None = None


def step(setup: Setup, before: Snapshot | None, item: Item) -> tuple[Snapshot | None, Records]:
    if before is None or (before.motion.lost and type(item.reading) is Fix):
        before, records = _first(setup, before, item)
        if before is None:
            return None, records
    try:
        work = Work(setup, before, item.t)
        if item.sensor is None:
            tick.run(work)
        elif type(item.reading) is SetPose:
            _set_pose(work, item.reading)
        elif type(item.reading) is Lost:
            _take(work, item.sensor.lose(item.reading, work.memory))
        else:
            _take(work, item.sensor.measure(item.reading, work.bank.state, work.memory))
        state = work.bank.state
        bank = work.bank if possible(state.mean[0], state.cov[0]) else work.bank.tidied()
        return Snapshot(item.t, bank, work.memory, work.motion), work.records
    except (ArithmeticError, ValueError):  # such as a covariance that would not factor
        # Stay where it last made sense, with no claim to know, until the next fix.
        lost = _blank(setup, item.t, triple(before.bank.state.mean[0], POSITION))._replace(
            motion=Motion(lost=True)
        )
        return lost, [Event(item.t, RESET, "", "the state had become impossible, so the filter starts again")]


def _blank(setup: Setup, t: float, place: Triple) -> Snapshot:
    belief = Belief(placing.blank(t, place, setup.method.layout))
    return Snapshot(t, Bank.of(belief, len(setup.vehicle.parts)), Memory(), Motion())


def _first(setup: Setup, before: Snapshot | None, item: Item) -> tuple[Snapshot | None, Records]:
    """The state that knows nothing yet, if this item is one to start from."""
    reading = item.reading
    if isinstance(reading, Fix):
        last = before.bank.state.height[0] if before else setup.settings["datum"][2]
        place = place_of(reading.lat, reading.lon, reading.alt if math.isfinite(reading.alt) else last)
        return _blank(setup, item.t, place), []
    if isinstance(reading, Lost):
        return None, [Update(item.t, reading.sensor, reading, UpdateResult(LOST, cause=reading.cause))]
    if isinstance(reading, SetPose):
        if setup.origin:
            return _blank(setup, item.t, setup.origin), []
        message = "set_pose came before the map has an origin: set the parameter datum, or wait for a fix"
        setup.vehicle.problems.report("set_pose_without_origin", "set_pose", message, item.t)
    return None, []


def _take(work: Work, models: list[MeasurementModel]) -> None:
    t = work.t
    for model in models:
        if model.prepare:
            work.edit(model.prepare)
        if model.innovation and model.part:
            if model.part.quantity is Quantity.POSITION:
                work.remember(positioned=t)
            elif model.part.quantity is Quantity.TURN:
                if t - work.motion.steered > FRESH:
                    work.edit(lambda state: state.inflated({TURN: ANY_TURN**2 * ~state.inertial}))
                work.remember(steered=t)
            if model.forward or model.needs_heading:
                motion = work.motion
                forward, rolled = (
                    t if model.forward else motion.forward,
                    t if model.needs_heading else motion.rolled,
                )
                work.remember(forward=forward, rolled=rolled, wheels=model.part.sensor)
            if model.needs_heading and (work.motion.guessed or not work.bank.state.headed[0]):
                tick.seek_heading(work, 0)
        work.fuse(model)


def _set_pose(work: Work, pose: SetPose) -> None:
    """An order is obeyed, so the hypotheses begin anew from the likeliest."""
    setup, reckoned = work.setup, work.t - work.motion.positioned > 2 * FRESH
    assert setup.origin is not None
    change = partial(
        placing.placed, pose, from_map(setup.origin, pose.position), reckoned, setup.method.layout
    )
    if pose.yaw_variance is None:
        bank = work.bank._replace(belief=work.bank.belief.anew(change(work.bank.state)))
    else:
        bank = work.bank.branch(0, change(work.bank.state.take([0])), 0.0, 0.0)
        work.remember(guessed=False)
    work.bank = bank.forgiving()
    work.announce(RESET, "set_pose", "the pose was set")
