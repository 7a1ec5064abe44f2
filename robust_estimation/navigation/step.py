"""One step: propagate to an item's time, then update with it. Nothing is changed in place."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from numpy.linalg import LinAlgError

from robust_estimation.filters.arrays import Vector
from robust_estimation.navigation import tick
from robust_estimation.navigation.frames.geodesy import from_map, place_of
from robust_estimation.navigation.frames.map_frame import MID_LATITUDE, MapFrame
from robust_estimation.navigation.frames.rotation import triple
from robust_estimation.navigation.integrity.bank import Bank, possible
from robust_estimation.navigation.measurements import (
    Fix,
    Lost,
    Reading,
    SetPose,
    SourcePrediction,
    Triple,
    Twist,
)
from robust_estimation.navigation.methods.belief import Belief
from robust_estimation.navigation.motion.propagation import Sums
from robust_estimation.navigation.output.ledger import Records, Update
from robust_estimation.navigation.output.status import LOST, RESET, Event
from robust_estimation.navigation.sensors.base import Memory, Sensor
from robust_estimation.navigation.snapshot import FRESH, Motion, Setup, Snapshot, Work
from robust_estimation.navigation.start import placing, without_fix
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.layout import POSITION, TURN
from robust_estimation.navigation.state.model import MeasurementModel, Quantity, UpdateResult

ANY_TURN = 1.0  # rad/s; the deviation of a turn rate that is about to be measured for the first time
FIRST_HEADING_SD = 0.5  # rad; the same, of a heading that was turned to fit its first reading


class Item(NamedTuple):
    """A reading and its sensor, or else a tick."""

    t: float
    sensor: Sensor[Any] | None = None
    reading: Reading | Lost | None = None


def step(
    setup: Setup, before: Snapshot | None, item: Item, begun: Sums | None = None
) -> tuple[Snapshot | None, Records]:
    """`begun` are any sums of the IMUs' samples that there already are since `before`."""
    if before is None or (before.motion.lost and type(item.reading) is Fix):
        before, records = _first(setup, before, item)
        if before is None:
            return None, records
    try:
        work = Work(setup, before, item.t, begun)
        if setup.origin and setup.origin is not work.memory.map.origin:
            without_fix.follow_origin(work, setup.origin)
        if item.sensor is None:
            tick.run(work)
            if not work.memory.map.tied:
                without_fix.bound_speed(work)
        elif type(item.reading) is SetPose:
            _set_pose(work, item.reading)
        elif type(item.reading) is Lost:
            _take(work, item.sensor.lose(item.reading, work.memory))
        else:
            _measure(work, item.sensor, item.reading)
        _, mean, cov = work.bank.belief.state
        bank = work.bank if possible(mean, cov, 0) else work.bank.tidied()
        return Snapshot(item.t, bank, work.memory, work.motion), work.records
    except (ArithmeticError, ValueError, LinAlgError):  # the last is no ValueError in NumPy 1.21
        # Stay where it last made sense, with no claim to know, until the next fix.
        place, frame = triple(before.bank.state.mean[0], POSITION), before.memory.map
        if frame.tied:
            lost = _blank(setup, item.t, place)._replace(motion=Motion(lost=True))
            lost.memory.map = MapFrame(frame.origin)
        else:
            lost = _assumed(setup, item.t, place, frame.origin)
        return lost, [Event(item.t, RESET, "", "the state had become impossible, so the filter starts again")]


def _blank(setup: Setup, t: float, place: Triple) -> Snapshot:
    belief = Belief(placing.blank(t, place, setup.method.layout))
    return Snapshot(t, Bank.of(belief, len(setup.vehicle.parts)), Memory(), Motion())


def _assumed(setup: Setup, t: float, place: Triple, origin: Triple) -> Snapshot:
    blank = _blank(setup, t, place)
    state, blank.memory.map = without_fix.first(origin, blank.bank.state)
    return blank._replace(bank=blank.bank._replace(belief=Belief(state)))


def _first(setup: Setup, before: Snapshot | None, item: Item) -> tuple[Snapshot | None, Records]:
    """The state that knows nothing yet, if this item is one to start from."""
    reading = item.reading
    if isinstance(reading, Fix):
        last = before.bank.state.height[0] if before else setup.settings["datum"][2]
        place = place_of(reading.lat, reading.lon, reading.alt if math.isfinite(reading.alt) else last)
        return _blank(setup, item.t, place), []
    if isinstance(reading, Lost):
        return None, [Update(item.t, reading.sensor, reading, UpdateResult(LOST, cause=reading.cause))]
    if isinstance(reading, SetPose) and setup.origin:
        return _blank(setup, item.t, setup.origin), []
    if reading and not setup.waits and not isinstance(reading, SourcePrediction):
        origin = setup.origin or MID_LATITUDE
        return _assumed(setup, item.t, origin, origin), []
    if isinstance(reading, SetPose):
        message = "set_pose came before the map has an origin: set the parameter datum, or wait for a fix"
        setup.vehicle.problems.report("set_pose_without_origin", "set_pose", message, item.t)
    return None, []


def _measure(work: Work, sensor: Sensor[Any], reading: Reading) -> None:
    if type(reading) is Twist and not work.setup.waits:
        work.remember(wheeled=without_fix.on_wheels(reading, sensor.settings, work.setup.settings))
    if not work.memory.map.tied or work.memory.map.assumed_heading:
        if type(reading) is SourcePrediction and not work.memory.map.tied:
            return
        without_fix.notice(work, reading)
    _take(work, sensor.measure(reading, work.bank.state, work.memory))


def _take(work: Work, models: list[MeasurementModel]) -> None:
    t = work.t
    for model in models:
        if model.needs_heading and (work.motion.guessed or not work.bank.state.has_heading(0)):
            work.remember(rolled=t)
            tick.seek_heading(work, 0)
        if model.prepare:
            work.edit(model.prepare)
        if model.turn:
            _first_heading(work, model.turn)
        if model.innovation and model.part:
            quantity = model.part.quantity
            if model.in_map:
                without_fix.release(work, quantity)
            if quantity is Quantity.POSITION:
                work.remember(positioned=t)
            elif quantity is Quantity.ATTITUDE:
                work.remember(aimed=t)
            elif quantity is Quantity.TURN:
                if t - work.motion.steered > FRESH:
                    work.edit(lambda state: state.inflated({TURN: ANY_TURN**2 * ~state.inertial}))
                work.remember(steered=t)
            elif model.forward or model.needs_heading:
                motion = work.motion
                forward, rolled = (
                    t if model.forward else motion.forward,
                    t if model.needs_heading else motion.rolled,
                )
                work.remember(forward=forward, rolled=rolled, wheels=model.part.sensor)
        work.fuse(model)


def _first_heading(work: Work, turn: Callable[[State], Vector]) -> None:
    """A hypothesis with no heading, or with one that is only assumed or guessed, turns to fit the reading."""
    frame, state = work.memory.map, work.bank.state
    chosen = ~state.headed | (frame.assumed_heading or work.motion.guessed)
    if chosen.any():
        new = placing.swung(turn(state), FIRST_HEADING_SD, frame.assumed_heading, state)
        work.bank = work.bank._replace(belief=work.bank.belief.anew(state.where(chosen, new)))
        work.remember(guessed=False)
    if frame.assumed_heading:
        work.memory.map = frame._replace(assumed_heading=False, changed=work.t)


def _set_pose(work: Work, pose: SetPose) -> None:
    """An order is obeyed, so the hypotheses begin anew from the likeliest."""
    setup, reckoned = work.setup, work.t - work.motion.positioned > 2 * FRESH
    frame = work.memory.map._replace(changed=work.t)
    if frame.on_earth:  # otherwise the pose only redefines the map, and fixes may yet overrule it
        assumed = frame.assumed_heading and pose.yaw_variance is None and bool(work.bank.state.headed[0])
        frame = MapFrame(frame.origin, assumed_heading=assumed, changed=work.t)
    work.memory.map = frame
    change = partial(
        placing.placed, pose, from_map(frame.origin, pose.position), reckoned, setup.method.layout
    )
    if pose.yaw_variance is None:
        bank = work.bank._replace(belief=work.bank.belief.anew(change(work.bank.state)))
    else:
        bank = work.bank.branch(0, change(work.bank.state.take([0])), 0.0, 0.0)
        work.remember(guessed=False)
    work.bank = bank.forgiving()
    work.announce(RESET, "set_pose", "the pose was set")
