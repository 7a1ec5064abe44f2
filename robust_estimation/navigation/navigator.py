"""From one snapshot to the next: the first one, a step, or a new start. Nothing is changed in place."""

from __future__ import annotations

import math
from functools import partial

from robust_estimation.navigation import alignment, watchdog
from robust_estimation.navigation.geodesy import from_map, place_of
from robust_estimation.navigation.headings import Member
from robust_estimation.navigation.measurements import Fix, Lost, Reading, SetPose, Triple
from robust_estimation.navigation.methods import METHODS
from robust_estimation.navigation.methods.ekf import Verdict, fuse
from robust_estimation.navigation.motion.prediction import Leg
from robust_estimation.navigation.motion.samples import Samples
from robust_estimation.navigation.mounting import Mounting
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.rotation import IDENTITY, to_euler
from robust_estimation.navigation.sensors import SENSORS
from robust_estimation.navigation.sensors.evidence import Change, Memory, lost
from robust_estimation.navigation.state import HEIGHT
from robust_estimation.navigation.status import LOST, RESET, Event, Problems
from robust_estimation.navigation.step import FRESH, Judged, Pulse, Records, Snapshot, Step


class Navigator:
    def __init__(self, settings: Values, mounting: Mounting, samples: Samples, problems: Problems) -> None:
        self.settings, self.mounting, self.samples, self.problems = settings, mounting, samples, problems
        self.method = METHODS[settings["filter"]](settings, mounting)
        self.sensors = {kind: sensor(settings, mounting) for kind, sensor in SENSORS.items()}
        self.origin: Triple | None = None

    def leg(self, memory: Memory, t: float) -> Leg:
        steered = t - memory.get("odom.turn", -math.inf) < FRESH
        return Leg(t, self.samples.rows(), memory.get("imu.mounting", IDENTITY), steered)

    def step(self, before: Snapshot | None, item: Reading | Lost | Pulse) -> tuple[Snapshot | None, Records]:
        if before is None or (type(item) is Fix and "restart" in before.memory):
            return self._start(item, before)
        try:
            step = Step(self, before, item.t)
            step.take(item)
            if not watchdog.absurd(step.leader):
                return Snapshot(item.t, step.bank, step.memory), step.records
        except (ArithmeticError, ValueError):  # such as a covariance that would not factor
            pass
        # Stay where it last made sense, with no claim to know, until the next fix.
        place = self.method.state(before.bank[0].belief).point((0.0, 0.0, 0.0)).place
        bank = (Member(0.0, self.method.start(alignment.blank(item.t, place, self.settings))),)
        cause = "the state had become impossible, so the filter starts again"
        return Snapshot(item.t, bank, {"restart": True}), [Event(item.t, RESET, "", cause)]

    def _start(
        self, item: Reading | Lost | Pulse, before: Snapshot | None
    ) -> tuple[Snapshot | None, Records]:
        memory: Memory = {}
        records: Records = []
        if isinstance(item, Fix):
            last = (
                self.method.state(before.bank[0].belief).mean[HEIGHT] if before else self.settings["datum"][2]
            )
            place = place_of(item.lat, item.lon, item.alt if math.isfinite(item.alt) else last)
            state = alignment.blank(item.t, place, self.settings)
            if before and watchdog.height_holds(before.memory, before.t):
                state = alignment.with_height_of(self.method.state(before.bank[0].belief), state)
                item = item._replace(alt=math.nan)
            for evidence in self.sensors[Fix].read(item, state, memory):
                state = evidence.prepare(state) if evidence.prepare else state
                if evidence.observe:
                    state, verdict = fuse(state, evidence.observe(state))
                    records.append(Judged(item.t, evidence, verdict))
        elif isinstance(item, SetPose) and self.origin:
            state = self.placing(item, False)(alignment.blank(item.t, self.origin, self.settings))
        else:
            if isinstance(item, Lost):
                records.append(
                    Judged(item.t, lost(item.sensor, item, item.cause), Verdict(LOST, cause=item.cause))
                )
            elif isinstance(item, SetPose):
                message = (
                    "set_pose came before the map has an origin: set the parameter datum, or wait for a fix"
                )
                self.problems.report("set_pose_without_origin", "set_pose", message, item.t)
            return None, records
        return Snapshot(item.t, (Member(0.0, self.method.start(state)),), memory), records

    def placing(self, pose: SetPose, reckoned: bool) -> Change:
        """`reckoned` says that no fix holds the velocity, which therefore turns with the vehicle."""
        assert self.origin is not None
        place, yaw = from_map(self.origin, pose.position), to_euler(pose.orientation)[2]
        return partial(alignment.placed, pose, place, yaw, self.mounting.arm("base_link"), reckoned)
