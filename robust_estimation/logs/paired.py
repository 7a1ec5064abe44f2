"""A log together with what a source node would have sent, had it run on a second log."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from robust_estimation.logs.log import Log, Record
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.frames.mounting import NOWHERE, Mounting
from robust_estimation.navigation.frames.rotation import IDENTITY, plus
from robust_estimation.navigation.measurements import Fix, SourcePrediction, Transform
from robust_estimation.navigation.sensors import SINGLE, sensor_of
from robust_estimation.navigation.settings import Settings

ANTENNA = "source antenna"  # no frame of either log, since the two may give one name to different places


class PairedLog(Log):
    """`settings` are the source's, and `base_link` is the target's name for the vehicle's frame."""

    def __init__(self, target: Log, source: Log, settings: Settings, base_link: str) -> None:
        super().__init__(target.path)
        self._target, self._source, self._base_link = target, source, base_link
        self._settings = settings.replace({"output.rate": 0.1})  # its estimates go nowhere
        self.topics, self.warnings = target.topics, target.warnings
        self.inputs = {**target.inputs, "source": str(source.path)}
        read = [name for sensor, name in source.inputs.items() if self._hears(sensor)]
        self.choices = [
            *target.choices,
            f"the source runs {settings['filter']} on {', '.join(read) or 'nothing'} of {source.path}:"
            " the section /**/source of a parameter file changes that",
        ]

    def records(self) -> Iterator[Record]:
        """They end with the target's log. Predictions that were recorded in it are left out."""
        source = Estimator(self._settings)
        messages = self._messages(source)
        due, started, passed = next(messages, None), False, 0
        for record in self._target.records():
            while due and due[0] < record[0]:
                if started or type(due[1]) is Transform:
                    passed += type(due[1]) is SourcePrediction
                    yield due if started else (record[0], due[1])
                due = next(messages, None)
            if type(record[1]) is not SourcePrediction:
                started = started or type(record[1]) is not Transform
                yield record
        for message in (*self._source.warnings, *(problem.message for problem in source.status().problems)):
            self.warn(f"in the source's log, {message}")
        if not passed:
            self.warn(
                f"{self._source.path} gave no prediction during {self.path}:"
                " give a log with fixes from the same time, on the same clock"
            )

    def progress(self) -> float:
        return self._target.progress()

    def track_rows(self, name: str) -> tuple[Sequence[str], Iterator[Sequence[float]]]:
        return self._target.track_rows(name)

    def from_utc(self) -> float | None:
        return self._target.from_utc()

    def _hears(self, sensor: str) -> bool:
        return sensor not in SINGLE and bool(self._settings[f"{sensor}.enabled"])

    def _messages(self, source: Estimator) -> Iterator[Record]:
        """The predictions, and the antenna's place on the vehicle if the source's log gives it."""
        mounting = Mounting(Settings({"frames.base_link": self._settings["frames.base_link"]}))
        told = NOWHERE
        for arrival, measurement in self._source.records():
            if isinstance(measurement, Transform):
                mounting.add(measurement)
            elif not self._hears(sensor_of(measurement)):
                continue
            source.process(measurement, arrival)
            if isinstance(measurement, Fix) and not measurement.sensor and (prediction := source.forecast()):
                frame = measurement.frame.lstrip("/")
                mounting.see("gnss", frame)
                if mounting.rotation("gnss"):
                    frame, lever_arm = ANTENNA, plus(mounting.arm("gnss"), mounting.arm("base_link"), -1.0)
                    if lever_arm != told:
                        told = lever_arm
                        yield arrival, Transform(measurement.t, self._base_link, frame, lever_arm, IDENTITY)
                yield arrival, prediction._replace(frame=frame)
