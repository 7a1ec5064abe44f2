"""The default filter: a gate for every sensor, and a way back in for each one that the gate shuts out."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

from scipy.special import chdtri

from robust_estimation.filters.correction import innovation
from robust_estimation.navigation.methods.ekf import Ekf, Verdict, fuse
from robust_estimation.navigation.methods.lockout import RULES, Streak, extend, give_way
from robust_estimation.navigation.methods.rival import (
    OUTAGE,
    STARVED,
    Rival,
    Tenure,
    challenge,
    wander_step,
)
from robust_estimation.navigation.methods.weighing import GATED, UPDATES, weigh
from robust_estimation.navigation.motion.doubt import Doubt
from robust_estimation.navigation.motion.prediction import Leg, predict
from robust_estimation.navigation.mounting import Mounting
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.sensors.evidence import Change, Evidence, Observation
from robust_estimation.navigation.state import State
from robust_estimation.navigation.status import LOST, REJECTED, USED

# The parameter group that chooses each part's update. The constraints have a plain gate.
GROUPS = {name: name for name in ("gnss", "gnss_velocity", "baro", "range", "odom")} | {
    "gnss_height": "gnss",
    "yaw_rate": "odom",
    "orientation": "imu",
}
SPEEDS = ("gnss_velocity", "odom", "no_motion")  # kept from the rival, in case one of them is the liar
CAPTURED = 200.0  # m; beyond any multipath, so nothing that the receiver says can be believed
VOUCHING = 1.5  # s for which a used reading backs the estimate
PROBATION = 1.0  # s for which a speed that was shut out must fit before it is used again


class Guarded(NamedTuple):
    main: State
    rival: Rival | None
    used: Mapping[str, float]  # when each sensor was last used
    streaks: Mapping[str, Streak]
    tenure: Tenure = Tenure()


class RobustEkf(Ekf):
    PARAMETERS: ClassVar[list[Parameter]] = [
        *(
            Parameter(f"{group}.update", "student_t", "How robust_ekf weighs its readings.", choices=UPDATES)
            for group in dict.fromkeys(GROUPS.values())
        ),
        Parameter("robust_ekf.gate", 4.0, "The gate's width, as for one normal variable.", "sigma", 2.0, 8.0),
        Parameter("robust_ekf.dof", 4.0, "Degrees of freedom of the Student-t update.", "", 1.0, 1000.0),
        Parameter(
            "robust_ekf.patience", 10.0, "How long fixes that jump must hold to be followed.", "s", 0.5, 600.0
        ),
        Parameter(
            "imu.vibration", 0.13, "Share of the IMU's jitter that robust_ekf counts as noise.", "", 0.0, 3.0
        ),
        Parameter("imu.accel_limit", 156.9, "The accelerometer's full scale.", "m/s^2", 10.0, 1e4),
        Parameter("imu.gyro_limit", 34.9, "The gyro's full scale.", "rad/s", 0.1, 1e3),
        Parameter(
            "imu.shock", 15.0, "Level force beyond which robust_ekf doubts the IMU.", "m/s^2", 1.0, 1e4
        ),
    ]

    def __init__(self, settings: Values, mounting: Mounting) -> None:
        super().__init__(settings, mounting)
        names = ("scale_error", "vibration", "accel_limit", "gyro_limit", "shock")
        self.noise = self.noise._replace(doubt=Doubt(*(settings[f"imu.{name}"] for name in names)))
        tail = math.erfc(settings["robust_ekf.gate"] / math.sqrt(2))
        self._gates = {dof: float(chdtri(dof, tail)) for dof in (1, 2, 3)}
        self._updates = {part: settings[f"{group}.update"] for part, group in GROUPS.items()}
        self._dof, self._patience = settings["robust_ekf.dof"], settings["robust_ekf.patience"]

    def start(self, state: State) -> Guarded:
        return Guarded(state, None, {}, {})

    def state(self, belief: Guarded) -> State:
        return belief.main

    def edit(self, belief: Guarded, change: Change) -> Guarded:
        main, rival, used, streaks, tenure = belief
        return Guarded(
            change(main), rival and rival._replace(state=change(rival.state)), used, streaks, tenure
        )

    def predict(self, belief: Guarded, leg: Leg) -> Guarded:
        main, rival, used, streaks, tenure = belief
        if rival:
            alive = leg.end - rival.fed < STARVED
            rival = rival._replace(state=predict(rival.state, leg, self.noise)) if alive else None
        return Guarded(predict(main, leg, self.noise), rival, used, streaks, tenure)

    def update(self, belief: Guarded, evidence: Evidence) -> tuple[Guarded, Verdict]:
        if evidence.observe is None:
            return belief, Verdict(LOST, cause=evidence.cause)
        seen = evidence.observe(belief.main)
        nis, log_likelihood = innovation(belief.main.cov, seen.jacobian, seen.residual, seen.noise)
        gate = (
            self._gates[len(seen.residual)]
            if self._updates.get(evidence.sensor, "gate") in GATED
            else math.inf
        )
        log_likelihood += max(nis - gate, 0.0) / 2  # an outlier counts against a hypothesis only so far
        cause = f"outside the gate, at {math.sqrt(nis):.1f} sigma" if nis > gate else ""
        verdict = Verdict(REJECTED, seen, belief.main.cov, nis, log_likelihood, 0.0, cause)
        if evidence.sensor == "gnss":
            return self._fix(belief, evidence, seen, verdict, gate)
        if belief.rival and belief.rival.step > CAPTURED and evidence.sensor == "gnss_velocity":
            return belief, verdict._replace(cause="the same receiver's fixes are far off")
        if belief.rival and evidence.sensor not in SPEEDS:
            state, fit = fuse(belief.rival.state, evidence.observe(belief.rival.state))
            belief = belief._replace(rival=belief.rival._replace(state=state)) if fit.nis <= gate else belief
        return self._aid(belief, evidence, seen, verdict, gate)

    def signals(self, belief: Guarded) -> dict[str, float]:
        return {"rival.age": belief.main.t - belief.rival.born if belief.rival else 0.0}

    def _use(
        self, belief: Guarded, sensor: str, seen: Observation, verdict: Verdict
    ) -> tuple[Guarded, Verdict]:
        update = self._updates.get(sensor, "gate") if verdict.nis > len(seen.residual) else "plain"
        main, weight = weigh(belief.main, seen, update, self._dof)  # a good fit earns no extra weight
        streaks = belief.streaks
        if sensor in streaks:
            streaks = {name: streak for name, streak in streaks.items() if name != sensor}
        used = Verdict(
            USED, seen, verdict.cov, verdict.nis, verdict.log_likelihood, weight, "", verdict.recovery
        )
        return Guarded(main, belief.rival, {**belief.used, sensor: main.t}, streaks, belief.tenure), used

    def _fix(
        self, belief: Guarded, evidence: Evidence, seen: Observation, verdict: Verdict, gate: float
    ) -> tuple[Guarded, Verdict]:
        """The fix goes to whichever of the main filter and the rival predicted it better."""
        main, rival = belief.main, belief.rival
        assert evidence.observe
        reckoned = self._backed(belief, [speed for speed in SPEEDS[:2] if speed not in belief.streaks])
        if verdict.nis > gate and evidence.multipath and reckoned and (stepped := wander_step(main, seen)):
            main, cause = fuse(stepped, evidence.observe(stepped))[0], "multipath has made its error step"
            return belief._replace(main=main, rival=None), verdict._replace(cause=cause)
        if rival:
            state, fit = fuse(rival.state, evidence.observe(rival.state))
            if fit.nis <= gate and (verdict.nis > gate or fit.log_likelihood > verdict.log_likelihood):
                rival = rival._replace(state=state, fed=main.t, support=rival.support + 1, misses=0)
                if why := rival.takeover(main, math.hypot(*seen.residual), self._patience):
                    used = {**belief.used, "gnss": main.t}
                    tenure = Tenure(max(belief.tenure.fixes, rival.support + 1), rival.support + 1)
                    belief = Guarded(rival.in_charge(main), None, used, belief.streaks, tenure)
                    return belief, verdict._replace(outcome=USED, weight=1.0, cause="", recovery=why)
                cause = verdict.cause or "it goes on from fixes that were rejected"
                return belief._replace(rival=rival), verdict._replace(cause=cause)
            if verdict.nis > gate and rival.outlasts(math.hypot(*seen.residual)):
                return belief._replace(rival=rival._replace(misses=rival.misses + 1)), verdict
        since_used = main.t - belief.used.get("gnss", main.t)
        if verdict.nis <= gate:
            tenure = belief.tenure.after(since_used)
            if rival and since_used > OUTAGE and (apart := math.hypot(*seen.residual)) > rival.step / 2:
                verdict = verdict._replace(
                    recovery=f"the gate has widened to take in fixes {apart:.1f} m away"
                )
            return self._use(Guarded(main, None, belief.used, belief.streaks, tenure), "gnss", seen, verdict)
        rival = challenge(main, seen, math.sqrt(verdict.nis / gate), since_used, belief.tenure, reckoned)
        return belief._replace(rival=rival), verdict

    def _aid(
        self, belief: Guarded, evidence: Evidence, seen: Observation, verdict: Verdict, gate: float
    ) -> tuple[Guarded, Verdict]:
        """Any reading but a fix."""
        sensor = evidence.sensor
        t, streak, rule = belief.main.t, belief.streaks.get(sensor), RULES.get(sensor)
        if verdict.nis <= gate:
            if (
                rule
                and streak
                and sensor in SPEEDS
                and min(t, streak.fitting_since) - streak.since > PROBATION
            ):
                # While it was out the gate has widened, perhaps enough to let the same lie in.
                fitting_since = min(t, streak.fitting_since) if verdict.nis < gate / 3 else math.inf
                if t - fitting_since < PROBATION and self._backed(belief, rule.vouchers):
                    streaks = {**belief.streaks, sensor: streak._replace(fitting_since=fitting_since)}
                    return belief._replace(streaks=streaks), verdict._replace(
                        cause="it has not yet fitted for long"
                    )
            return self._use(belief, sensor, seen, verdict)
        if rule is None:
            return belief, verdict
        streak = extend(streak, t, seen)
        # A receiver whose fixes are in doubt cannot move the estimate by its other parts.
        in_doubt = belief.rival is not None and sensor in ("gnss_velocity", "gnss_height")
        if way := give_way(rule, streak, in_doubt or self._backed(belief, rule.vouchers), belief.main, seen):
            loose, rival = way[0], belief.rival
            if rival and sensor not in SPEEDS:  # or it would bring the old error back if it took over
                rival = rival.giving_way(loose.cov - belief.main.cov, evidence)
            belief = belief._replace(main=loose, rival=rival)
            return self._use(belief, sensor, seen, verdict._replace(recovery=way[1]))
        return belief._replace(streaks={**belief.streaks, sensor: streak}), verdict

    @staticmethod
    def _backed(belief: Guarded, sensors: Sequence[str]) -> bool:
        return any(belief.main.t - belief.used.get(sensor, -math.inf) < VOUCHING for sensor in sensors)
