"""What the nodes share: an Estimator between topics, with parameters, diagnostics and a reset service."""

from __future__ import annotations

import time
from collections.abc import Collection, Sequence
from typing import Any

from rclpy.clock import Clock, ClockType
from std_srvs.srv import Trigger

from robust_estimation.filters._jit import COMPILED
from robust_estimation.kernels import prepare_kernels
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.measurements import Measurement
from robust_estimation.navigation.output.estimate import Estimate
from robust_estimation.navigation.output.status import Status
from robust_estimation.navigation.settings import Settings
from robust_estimation.ros import autopilots
from robust_estimation.ros.arguments import Source
from robust_estimation.ros.arrivals import ArrivalClock
from robust_estimation.ros.diagnostics import Diagnostics, state_in_words
from robust_estimation.ros.endpoints import Mailbox, keeps_arrival_times
from robust_estimation.ros.inputs import Inputs
from robust_estimation.ros.journal import Journal
from robust_estimation.ros.parameters import ConfiguredNode
from robust_estimation.ros.silence import Finding, Silence
from robust_estimation.ros.static_frames import StaticFrames

_CHORES_A_SECOND = 4  # diagnostics go out with every fourth


class FilterNode(ConfiguredNode):
    """A subclass says what to `publish`, and may add to `do_chores`, `report` and `findings`."""

    def __init__(self, name: str, sources: Sequence[Source], deaf_to: Collection[str] = ()) -> None:
        """It subscribes for every sensor but those of the kinds in `deaf_to`."""
        super().__init__(name, sources)
        self.journal = Journal(self.get_logger())
        self.estimator = Estimator(self.settings)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        # Each message puts this timer back, so it wakes the node only when the sensors are slower than it.
        self._idle = self.create_timer(1 / self.settings["output.rate"], self._go_on_unprompted, clock=steady)
        self._mailbox = Mailbox(self, self._idle.reset, by_sender=not keeps_arrival_times())
        self._arrivals = ArrivalClock(self, self._mailbox, self._advance)
        self.static_frames = StaticFrames(self, self._mailbox, self._process)
        kinds = {name: kind for name, kind in self.settings.kinds.items() if kind not in deaf_to}
        self._inputs = Inputs(self, self._mailbox, kinds, self.settings, self._process)
        self._silence = Silence(self, self._inputs, self.settings["wait_for_fix"])
        self._diagnostics = Diagnostics(self, self._inputs)
        self._chores_done = 0
        self.create_timer(1 / _CHORES_A_SECOND, self.do_chores, clock=steady)
        self.create_service(Trigger, "~/reset", self._reset)
        self.on_change(self._configure)

    def start(self) -> None:
        """Call it once, before spinning. No kernel may run before it, as that would compile here."""
        log: Any = self.get_logger()
        prepare_kernels(lambda text: log.info(text), lambda text: log.warning(text))  # a call site for each
        if not COMPILED:
            log.info("running the filters without Numba, so they take more of the CPU")

    def publish(self, estimate: Estimate) -> None:
        raise NotImplementedError

    def frame(self, role: str) -> str:
        """The name of map, odom or base_link. TF refuses a leading slash."""
        return str(self.settings[f"frames.{role}"]).lstrip("/")

    def do_chores(self) -> None:
        while self.opening_warnings:
            self.get_logger().warning(self.opening_warnings.pop(0))
        self._arrivals.follow_parameter()
        self._inputs.follow_publishers()
        if self._chores_done % _CHORES_A_SECOND == 0:
            self.report(self.estimator.status())
        self._chores_done += 1

    def report(self, status: Status) -> None:
        findings = self.findings()
        receivers = any(each.enabled for each in self._inputs if each.kind == "gnss")
        state = state_in_words(status, receivers and self.settings["wait_for_fix"])
        self.journal.write(status, findings, state)
        self._diagnostics.publish(status, findings, state)

    def findings(self) -> list[Finding]:
        found = self._silence.findings()
        outputs = [each.topic_name for each in self.publishers]
        for each in self._inputs:
            if each.enabled and (cause := autopilots.loop(each.topic, outputs)):
                remedy = f"set {each.sensor}.topic to a raw sensor's, or {each.sensor}.enabled:=false"
                found.append(Finding(each.sensor, f"{cause}, so the estimate confirms itself: {remedy}"))
        if self._chores_done >= 2 * _CHORES_A_SECOND and self._arrivals.at(time.time_ns()) is None:
            remedy = "play the bag with --clock, or set use_sim_time:=false"
            found.append(Finding("", f"use_sim_time is set but /clock is silent: {remedy}"))
        return found

    def _process(self, measurement: Measurement, received: int) -> None:
        arrival = self._arrivals.at(received)
        self._advance(arrival)
        if (estimate := self.estimator.process(measurement, arrival)) is not None:
            self.publish(estimate)

    def _go_on_unprompted(self) -> None:
        before = time.time_ns()  # all that came up to then is processed first
        self._mailbox.empty()
        self._advance(self._arrivals.at(before))

    def _advance(self, now: float | None) -> None:
        if now is not None:
            for estimate in self.estimator.advance(now):
                self.publish(estimate)

    def _configure(self, settings: Settings) -> None:
        self.estimator.configure(settings)
        self._idle.timer_period_ns = round(1e9 / settings["output.rate"])
        self._idle.reset()
        self._inputs.enable(settings)
        changes = ", ".join(
            f"{key}:={value}" for key, value in settings.items() if value != self.settings[key]
        )
        self.get_logger().info(f"now using {changes}")

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.estimator.reset()
        response.success, response.message = True, "the state is forgotten; the next fix starts it again"
        self.get_logger().info(f"reset: {response.message}")
        return response
