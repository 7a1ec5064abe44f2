"""The regular step: it chooses the motion model, applies constraints and tends the hypotheses."""

from __future__ import annotations

import math
from functools import partial
from itertools import compress

import numpy as np

from robust_estimation.navigation.integrity import branches
from robust_estimation.navigation.integrity.bank import BRANCHED, IMU_SINCE, WEIGHT, Bank
from robust_estimation.navigation.integrity.reporting import tell
from robust_estimation.navigation.motion import constraints, rest
from robust_estimation.navigation.motion.increment import Feed
from robust_estimation.navigation.motion.sampling import last_stamp, write_mean
from robust_estimation.navigation.output.status import RECOVERY, RESET
from robust_estimation.navigation.sensors.imu import Mount
from robust_estimation.navigation.sensors.odom import NO_TURN, Odometry
from robust_estimation.navigation.snapshot import FRESH, UNALIGNED, Work
from robust_estimation.navigation.start import alignment, heading
from robust_estimation.navigation.state.gaussians import Mask, State
from robust_estimation.navigation.state.layout import ATTITUDE, CLIMB, DRIVER, NO_HEADING, VELOCITY, YAW

RATE = 5  # Hz; dividing by it gives the very stamps that a receiver's fifths of a second have
PERIOD = 1 / RATE  # this also bounds the length of a propagation interval
BRANCHING = round(branches.PERIOD * RATE)  # ticks
IMU_TIMEOUT = 1.0  # s of silence after which the kinematic model takes over
HAND_OVER = 0.1  # s by which a second IMU's newest reading must be later than the first's, to take over
PARKED = 3.0  # s at rest after which the search for the heading is put off
UNKNOWN_SPEED = 1.0  # m/s; the deviation beyond which a speed of zero says nothing of rest
OTHER_IMU_SHARE = 0.3  # of the times that the motion model needs mending
NO_IMU_SHARE = 0.7  # the same, for each of the three mendings that it takes to give up on the IMU
SECOND_TRY = -6.0  # the log weight with which an IMU that was set aside is tried again
_TILTED = (
    "{name} is tilted by {degrees:.0f} degrees and has no transform, so its mounting was found from gravity: "
    "publish it on /tf_static or set {name}.rotation"
)


def run(work: Work) -> None:
    setup, t = work.setup, work.t
    if setup.vehicle.mounting.arms() is not work.motion.arms:
        _follow_arms(work)
    ready = _choose_imu(work)
    _constrain(work)
    bank, monitor = work.bank, setup.monitor
    if monitor.enabled:
        forces = np.empty((len(work.feeds), 6))
        for row, (samples, mounting, _) in enumerate(work.feeds):
            write_mean(samples, mounting, t - PERIOD, t, forces, row)
        bank = monitor.tend(bank, forces, _wheel_turn(work), PERIOD)
    work.bank = bank.tidied()
    if monitor.enabled:
        turn, remainder = divmod(round(t * RATE), BRANCHING)
        if not remainder:
            work.bank = monitor.branch(work.bank, turn)
        _challenge(work, ready, not remainder)
        told, events = tell(
            work.bank,
            work.motion.told,
            monitor,
            setup.vehicle,
            ready[0] if ready and not work.motion.waiting else 0,
            PERIOD,
        )
        if told is not work.motion.told:
            work.records += events
            work.remember(told=told)


def seek_heading(work: Work, row: int) -> None:
    """This hypothesis becomes one for each heading, and the others that have none are dropped."""
    bank, vehicle, facings = work.bank, work.setup.vehicle, [0.0]
    driver = int(bank.state.mean[row, DRIVER])
    if driver and work.on_wheels and not vehicle.imus[driver - 1].rotation:
        # Without odometry, facing backward is the same as reversing.
        rolling = work.t - max(work.motion.rolled, work.motion.forward) < FRESH
        facings = [0.0, math.pi / 2, math.pi, -math.pi / 2] if rolling else [0.0, math.pi / 2]
    seat = vehicle.imus[driver - 1].arm if driver else (0.0, 0.0, 0.0)
    reach = math.dist(vehicle.mounting.arm("gnss")[:2], seat[:2])
    others = ~_trying(bank) if row else bank.state.headed & (not work.motion.guessed)
    assumed = work.memory.map.assumed_heading
    found = heading.assumed(bank, row, facings) if assumed else heading.sought(bank, row, facings, reach)
    found = found if driver else work.setup.monitor.widened(found)
    work.bank = found.joined(bank.take(others)).tidied(merging=False)
    if not row:
        work.remember(guessed=False)


def _wheel_turn(work: Work) -> float:
    wheels = work.setup.vehicle.sensors.get(work.motion.wheels)
    turn = work.memory.recall(wheels, NO_TURN) if wheels else NO_TURN
    return turn.rate if work.t - turn.t < FRESH else math.nan


def _follow_arms(work: Work) -> None:
    """A lever arm that is learnt late, or set anew, has misled the position by as much as it changed."""
    arms, old = work.setup.vehicle.mounting.arms(), work.motion.arms
    work.remember(arms=arms)
    if change := max((math.dist(*pair) for pair in zip(arms, old, strict=False)), default=0.0):
        seats, variances = (
            [imu.arm for imu in work.setup.vehicle.imus],
            dict.fromkeys(range(ATTITUDE), change**2),
        )
        work.edit(lambda state: alignment.reseated(seats, state).inflated(variances))


def _driver(work: Work, number: int) -> alignment.Driver:
    imu, on_wheels = work.setup.vehicle.imus[number - 1], work.on_wheels
    mount_sd = (alignment.KNOWN_MOUNT_SD if imu.rotation else alignment.MOUNT_SD) * on_wheels
    return alignment.Driver(number, imu.entry("accel_bias"), imu.arm, mount_sd)


def _to_kinematic(work: Work, state: State) -> State:
    turning = work.t - work.motion.steered < FRESH or work.setup.settings["motion.turn_noise"] > 0
    return alignment.to_kinematic(turning, state)


def _choose_imu(work: Work) -> list[int]:
    """Hand on the hypotheses whose IMU has stopped or was moved. Gives the numbers of the ready IMUs."""
    t, imus = work.t, work.setup.vehicle.imus
    newest = [last_stamp(samples, t) for samples, _, _ in work.feeds]
    moved, ready, latest = [], [], max(newest)
    for number, imu in enumerate(imus, start=1):
        if t - IMU_TIMEOUT < newest[number - 1] > latest - HAND_OVER - imu.samples.period:
            mount = work.memory.recall(imu, UNALIGNED)
            if mount.aligned and mount.given != imu.rotation:
                work.mount(imu, UNALIGNED)
                moved.append(number)
            elif mount.aligned or _level(work, number):
                ready.append(number)

    bank = work.bank
    drivers = bank.state.mean[:, DRIVER].tolist()
    if not {0, *ready}.issuperset(drivers):
        gone = [row for row, driver in enumerate(drivers) if driver and driver not in ready]
        state = bank.state.take(gone)
        if moved:
            new = (
                _to_kinematic(work, state)
                .forgetting({YAW: NO_HEADING})
                .inflated(dict.fromkeys(range(ATTITUDE), 1.0))
            )
        else:
            new = (
                alignment.taken_over_by(_driver(work, ready[0]), state)
                if ready
                else _to_kinematic(work, state)
            )
        handed = bank.take(gone)
        work.bank = (
            handed._replace(belief=handed.belief.anew(new))
            .joined(bank.take([row for row in range(len(drivers)) if row not in gone]))
            .tidied()
        )
        if not gone[0]:
            name, successor = (
                imus[int(drivers[0]) - 1].name,
                imus[ready[0] - 1].name if ready and not moved else "the kinematic model",
            )
            cause = "its mounting has changed" if moved else "it is silent"
            work.announce(RESET, name, f"{cause}, so {successor} takes over")
    if moved or not ready:
        work.remember(waiting=True)
    elif work.motion.waiting:
        _align(work, ready[0])
    return ready


def _level(work: Work, number: int) -> alignment.Levelling | None:
    """The IMU's tilt, if it shows. The first time, its mounting is settled too."""
    imu = work.setup.vehicle.imus[number - 1]
    mount = work.memory.recall(imu, UNALIGNED)
    found = alignment.level(
        work.feeds[number - 1].samples, work.t, mount.used if mount.aligned else imu.rotation
    )
    if found and not mount.aligned:
        work.mount(imu, Mount(imu.rotation, found.mounting, True))
        if found.tilt:
            message = _TILTED.format(name=imu.name, degrees=math.degrees(found.tilt))
            work.setup.vehicle.problems.report(f"{imu.name}_tilted", imu.name, message, work.t)
    return found


def _align(work: Work, number: int) -> None:
    """An IMU that has just come takes over every hypothesis. One set aside must win its place back."""
    found, bank, first = _level(work, number), work.bank, work.motion.waiting
    if found is None:
        return
    imu = work.setup.vehicle.imus[number - 1]
    keep = not work.motion.guessed and (imu.rotation or not any(found.mounting[:3]))
    change = partial(
        alignment.to_inertial, found, _driver(work, number), bool(keep), work.setup.method.layout
    )
    if first:
        kinematic = bank.take(~bank.state.inertial)
        work.bank = kinematic._replace(belief=kinematic.belief.anew(change(kinematic.state))).tidied()
        work.bank.tags[:, IMU_SINCE] = work.t
        if work.motion.aligned > -math.inf:
            work.announce(RECOVERY, imu.name, "the IMU is taken up again")
        work.remember(guessed=False)
    else:
        new = bank.branch(0, change(bank.state.take([0])), SECOND_TRY, heading.SEARCH_TIME)
        new.tags[0, IMU_SINCE] = work.t
        work.bank = bank.take(~_trying(bank)).joined(new)
    work.remember(waiting=False, aligned=work.t)
    row = 0 if first else len(work.bank.tags) - 1
    if not (work.bank.state.headed[row] or (first and (found.calm or work.on_wheels))):
        seek_heading(work, row)  # at once: in a banked turn, a reading with no heading would spoil the tilt


def _trying(bank: Bank) -> Mask:
    """The hypotheses that have an IMU, other than those that coast from before it was set aside."""
    return bank.state.inertial & np.isnan(bank.tags[:, BRANCHED])


def _challenge(work: Work, ready: list[int], renewing: bool) -> None:
    """Set each other motion model against the leader's. With `renewing`, start anew those that do badly."""
    bank = work.bank
    if driver := int(bank.state.mean.item(0, DRIVER)):
        troubled = work.setup.monitor.troubled(bank)
        if not (troubled or renewing):
            return
        present = bank.state.mean[:, DRIVER].tolist()
        for number in [0, *ready] if troubled else [n for n in ready if n < driver]:
            if number == driver or (number in present and not renewing):
                continue
            leader = branches.unconvinced(bank)
            other = (
                alignment.taken_over_by(_driver(work, number), leader)
                if number
                else _to_kinematic(work, leader)
            )
            bank = branches.standing(
                bank,
                other,
                DRIVER,
                branches.mending(bank, OTHER_IMU_SHARE)
                if number
                else branches.mending(bank, NO_IMU_SHARE) ** 3,
            )
        work.bank = bank
    elif renewing and ready:
        # The longer it has been set aside in all, the less often it is tried.
        due = work.t - work.motion.aligned > 0.2 * work.motion.told.aside
        if due and not (bank.tags[_trying(bank), WEIGHT] > 3 * SECOND_TRY).any():
            _align(work, ready[round(work.t / branches.PERIOD) % len(ready)])


def _constrain(work: Work) -> None:
    settings, sensors, state = work.setup.settings, work.setup.vehicle.sensors, work.bank.state
    drivers = state.mean[:, DRIVER].tolist()
    if not all(drivers):
        if work.on_wheels and max(map(abs, state.mean[:, CLIMB].tolist())) > constraints.ANY_CLIMB:
            work.fuse(constraints.ON_A_ROAD)
        wheels = sensors.get(work.motion.wheels)
        if isinstance(wheels, Odometry) and work.t - work.motion.forward < FRESH:
            work.fuse(
                constraints.forward_only(wheels.relative_velocity, wheels.arm, settings["motion.sideslip"])
            )
        elif not drivers[0] and work.t - max(work.motion.rolled, work.motion.aimed) > FRESH:
            before = state.cov[0, YAW, YAW]
            work.edit(partial(heading.along_course, settings["motion.sideslip"]))
            if work.bank.state.cov[0, YAW, YAW] != before:
                work.remember(guessed=True)
    if not any(drivers):
        return
    weights = work.bank.tags[:, WEIGHT].tolist()
    row = max(compress(range(len(drivers)), drivers), key=weights.__getitem__)
    if state.speed(row) < 1.0 or not state.has_heading(row):
        _when_slow(work, work.feeds[int(drivers[row]) - 1], row)
    else:
        work.remember(moved=work.t)
    air = sensors["odom"]
    if work.on_wheels:
        work.fuse(constraints.no_slip(settings["motion.slip_sd"]))
    elif settings["motion.wings"] and state.speed(row) > constraints.FLYING and isinstance(air, Odometry):
        work.fuse(constraints.no_sideslip(air.relative_velocity))


def _when_slow(work: Work, feed: Feed, row: int) -> None:
    """Hold a vehicle that is at rest, and seek the heading of one that has begun to move."""
    t, state, on_wheels = work.t, work.bank.state, work.on_wheels
    still, headed = rest.stillness(state, row, feed, PERIOD), state.has_heading(row)
    resting = rest.resting(state, row, still)
    work.remember(moved=min(work.motion.moved, t) if resting else t)
    rested = t - work.motion.moved
    if resting and (on_wheels or not headed or rested > rest.NOT_HOVERING):
        work.edit(partial(rest.held_heading, still, PERIOD))
        work.fuse(rest.zero_rate(still, feed, t, PERIOD, rested))
    # Steady travel is quiet too, so a speed that the next positions will tell is not taken for zero.
    untold = state.speed_sd(row) > UNKNOWN_SPEED and t - work.motion.positioned < 2 * FRESH
    if resting and on_wheels and rest.standing(state, row) and not untold:
        work.fuse(rest.ZERO_VELOCITY)
    if headed:
        if rested > PARKED and not row and heading.undecided(work.bank):
            work.bank = heading.given_up(work.bank)  # a parked vehicle cannot decide it
    elif still.pushed or state.speed(row) > max(0.5 if on_wheels else 1.0, 4 * state.speed_sd(row)):
        seek_heading(work, row)
    elif not still.quiet:  # a push too slight to steer by, which may be in any direction
        loose = 2 * still.push**2 * PERIOD
        work.edit(
            lambda state: state.inflated(dict.fromkeys((VELOCITY, VELOCITY + 1), loose * ~state.headed))
        )
