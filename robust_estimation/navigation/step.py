"""One step of the filter: predict to an item's time, fuse it, and look after the motion model."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from robust_estimation.navigation import alignment, headings, watchdog
from robust_estimation.navigation.headings import Bank, Member
from robust_estimation.navigation.measurements import Lost, Reading, SetPose
from robust_estimation.navigation.methods.ekf import Verdict
from robust_estimation.navigation.motion.inertial import first_after
from robust_estimation.navigation.sensors import constraints, rest
from robust_estimation.navigation.sensors.evidence import Change, Evidence, Memory, lost
from robust_estimation.navigation.sensors.receiver import Receiver
from robust_estimation.navigation.shadow import SUSPECT, Shadow
from robust_estimation.navigation.state import ATTITUDE, POSITION, VELOCITY, YAW, State
from robust_estimation.navigation.status import RECOVERY, RESET, Event

if TYPE_CHECKING:
    from robust_estimation.navigation.navigator import Navigator

PULSE = 0.2  # s between the steps that no reading causes; they bound the length of a prediction
PARKED = 3.0  # s at rest after which the search for the heading is put off
FRESH = 1.0  # s for which odometry counts as present


class Pulse(NamedTuple):
    """The regular step that looks after the motion model and applies the constraints."""

    t: float


class Snapshot(NamedTuple):
    """All that the filter knows at one time."""

    t: float
    bank: Bank
    memory: Memory


class Judged(NamedTuple):
    t: float
    evidence: Evidence
    verdict: Verdict


Records = list[Judged | Event]


class Step:
    """The working copy of a snapshot while one item is taken in."""

    def __init__(self, navigator: Navigator, before: Snapshot, t: float) -> None:
        self.navigator, self.method, self.settings, self.t = (
            navigator,
            navigator.method,
            navigator.settings,
            t,
        )
        self.memory, self.leg = dict(before.memory), navigator.leg(before.memory, t)
        self.bank = headings.each(before.bank, self.method.predict, self.leg) if t > before.t else before.bank
        self.records: Records = []

    @property
    def leader(self) -> State:
        return self.method.state(self.bank[0].belief)

    def take(self, item: Reading | Lost | Pulse) -> None:
        if isinstance(item, Pulse):
            self._pulse()
        elif isinstance(item, Lost):
            self.memory[f"{item.sensor}.lost"] = self.t
            self._fuse(lost(item.sensor, item, item.cause))
        elif isinstance(item, SetPose):
            bank = self.bank if item.yaw_variance is None else headings.single(self.method, self.bank)
            place = self.navigator.placing(item, self.t - self.memory.get("gnss", Receiver()).t > 2 * FRESH)
            self.bank = headings.each(
                bank, lambda belief, _: self.method.start(place(self.method.state(belief))), None
            )
            self.memory.pop("course", None)
            self.records.append(Event(self.t, RESET, "set_pose", "the pose was set"))
        elif sensor := self.navigator.sensors.get(type(item)):
            for evidence in sensor.read(item, self.leader, self.memory):
                self._fuse(evidence)

    def _edit(self, change: Change) -> None:
        self.bank = headings.each(self.bank, self.method.edit, change)

    def _fuse(self, evidence: Evidence) -> None:
        if evidence.prepare:
            self._edit(evidence.prepare)
        if evidence.heading and (not self.leader.headed or self.memory.pop("course", False)):
            self._seek_heading()
        self.bank, verdict = headings.update(self.method, self.bank, evidence)
        if evidence.reading is not None:
            self.records.append(Judged(self.t, evidence, verdict))
        if verdict.recovery:
            self.records.append(Event(self.t, RECOVERY, evidence.sensor, verdict.recovery))
            if evidence.sensor != "range" and watchdog.upturned(self.memory, self.leader, self.leg):
                self._realign("the attitude has gravity on the wrong side")
        if evidence.sensor == "gnss" and verdict.seen:
            self._check_attitude(verdict.nis, math.hypot(*verdict.seen.residual))
        if watchdog.astray(
            self.memory, self.t, evidence.sensor, verdict, self.settings["robust_ekf.patience"]
        ):
            self.memory["restart"] = True
            cause = "the fixes have been far from the estimate for too long, so the filter starts again"
            self.records.append(Event(self.t, RESET, evidence.sensor, cause))

    def _check_attitude(self, nis: float, apart: float) -> None:
        """After a fix that was `apart` metres from the estimate."""
        follower, leader = self.memory.pop("shadow", None), self.leader
        if len(self.bank) > 1 or not ((follower or nis > SUSPECT) and leader.inertial and leader.headed):
            return
        receiver, arm = self.memory["gnss"], self.navigator.mounting.arm("gnss")
        follower = follower or Shadow(leader, receiver.trail.place)
        follower = follower.after(receiver, arm, self.leg, self.method.noise)
        velocity_fits = self.t - self.memory.get("gnss_velocity.fitted", -math.inf) < FRESH
        if follower and (fault := follower.fault(receiver.level.white, velocity_fits)):
            self._realign(fault, apart)
        else:
            self.memory["shadow"] = follower

    def _seek_heading(self) -> None:
        mounting, facings = self.navigator.mounting, [0.0]
        if self.leader.inertial and self.settings["motion.no_slip"] and not mounting.rotation("imu"):
            # Without odometry, facing backward is the same as reversing.
            facings = [0.0, math.pi / 2, math.pi, -math.pi / 2] if self._rolling else [0.0, math.pi / 2]
        self.bank = headings.spawn(self.method, self.bank, facings, math.hypot(*mounting.arm("gnss")[:2]))

    @property
    def _rolling(self) -> bool:
        return bool(self.t - self.memory.get("odom.body", -math.inf) < FRESH)

    def _pulse(self) -> None:
        if len(self.bank) > 1:
            self.bank = headings.merge(self.method, self.bank)
        self._follow_arms()
        row = first_after(self.leg.samples, self.t)
        silent = not row or self.t - self.leg.samples[row - 1, 0] > alignment.IMU_TIMEOUT
        given = self.navigator.mounting.rotation("imu")
        if not self.leader.inertial:
            if silent or not self._align():
                self._follow_course()
        elif silent:
            self._drop_imu("the IMU is silent", alignment.to_kinematic)
        elif given != self.memory["imu.given"]:
            self._realign("the IMU's mounting has changed")
        else:
            self._constrain()

    def _drop_imu(self, cause: str, change: Change) -> None:
        """Until a pulse finds that it can be aligned again."""
        self.bank = headings.single(self.method, self.bank)
        self._edit(change)
        self.records.append(Event(self.t, RESET, "imu", f"{cause}, so the kinematic model takes over"))

    def _realign(self, cause: str, apart: float = 0.0) -> None:
        """`apart` is how far the position may have gone astray."""
        loose = dict.fromkeys((POSITION, POSITION + 1), (3 * apart) ** 2)
        self._drop_imu(cause, lambda state: alignment.unaligned(self.settings, state).loosened(loose))
        self.bank = (Member(0.0, self.method.start(self.leader)),)
        self.memory.pop("shadow", None)
        self.memory.pop("gnss.multipath", None)  # it was measured against the wrong motion

    def _follow_arms(self) -> None:
        """A lever arm that is learnt late, or set anew, has misled the position by as much as it changed."""
        arm = self.navigator.mounting.arm("gnss")
        change = math.dist(arm, self.memory.setdefault("gnss.arm", arm))
        if change:
            self.memory["gnss.arm"] = arm
            self._edit(lambda state: state.loosened(dict.fromkeys(range(ATTITUDE), change**2)))

    def _follow_course(self) -> None:
        if not self._rolling:
            self.bank = headings.single(self.method, self.bank)
            before = self.leader
            self._edit(partial(constraints.follow_course, self.settings["motion.sideslip"]))
            if self.leader.cov[YAW, YAW] != before.cov[YAW, YAW]:
                self.memory["course"] = True  # a guess: the vehicle may be reversing

    def _align(self) -> bool:
        given = self.navigator.mounting.rotation("imu")
        found = alignment.level(self.leg, given)
        if found is None:
            return False
        if found.tilt:
            message = (
                f"the IMU is tilted by {math.degrees(found.tilt):.0f} degrees and has no transform, "
                "so its mounting was found from gravity: publish it on /tf_static or set imu.rotation"
            )
            self.navigator.problems.report("imu_tilted", "imu", message, self.t)
        if "imu.given" in self.memory:
            self.records.append(Event(self.t, RECOVERY, "imu", "the IMU is taken up again"))
        keep = len(self.bank) == 1 and not self.memory.pop("course", False) and not found.tilt
        mount_sd = (alignment.KNOWN_MOUNT_SD if given else alignment.MOUNT_SD) * self.settings[
            "motion.no_slip"
        ]
        self.bank = headings.single(self.method, self.bank)
        self._edit(partial(alignment.to_inertial, found, keep, mount_sd))
        self.memory["imu.given"], self.memory["imu.mounting"] = given, found.mounting
        if not (found.calm or self.leader.headed or self.settings["motion.no_slip"]):
            self._seek_heading()  # at once: in a banked turn, a reading with no heading would spoil the tilt
        return True

    def _constrain(self) -> None:
        leader, on_wheels = self.leader, self.settings["motion.no_slip"]
        felt = (
            rest.feel(leader, self.leg, PULSE, self.settings)
            if leader.speed < 1.0 or not leader.headed
            else None
        )
        if felt and rest.resting(leader, felt):
            self._rest(felt, on_wheels)
        else:
            self.memory["moved"] = self.t
        if felt and not leader.headed:
            if felt.pushed or leader.speed > max(0.5 if on_wheels else 1.0, 4 * leader.speed_sd):
                self._seek_heading()
            elif not felt.quiet:  # a push too slight to steer by, which may be in any direction
                loose = dict.fromkeys((VELOCITY, VELOCITY + 1), 2 * felt.push**2 * PULSE)
                self._edit(lambda state: state.loosened(loose))
        if on_wheels and self.leader.headed:
            arm = self.navigator.mounting.arm("base_link")
            self._fuse(constraints.no_slip(arm, self.settings["motion.slip_sd"]))
        elif self.settings["motion.wings"] and leader.headed and leader.speed > constraints.FLYING:
            self._fuse(constraints.no_sideslip(self.navigator.mounting.arm("base_link"), leader.speed))

    def _rest(self, felt: rest.Felt, on_wheels: bool) -> None:
        leader, rested = self.leader, self.t - self.memory.setdefault("moved", self.t)
        if on_wheels or not leader.headed or rested > rest.NOT_HOVERING:
            self._edit(partial(rest.hold_heading, felt, PULSE))
            self._fuse(rest.no_turn(felt, self.leg, PULSE, rested))
        if on_wheels and rest.standing(leader):
            self._fuse(rest.NO_MOTION)
        if len(self.bank) > 1 and rested > PARKED:
            self.bank = headings.give_up(self.method, self.bank)
