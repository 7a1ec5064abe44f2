"""One pass over a log, through the same `Intake` that the estimator has."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from robust_estimation.configuration import preset_path, read_parameters
from robust_estimation.evaluation.checkup import topics
from robust_estimation.evaluation.checkup.findings import Findings
from robust_estimation.evaluation.checkup.motion import Motion
from robust_estimation.evaluation.checkup.profile import Profile, Sample
from robust_estimation.evaluation.checkup.track import Track
from robust_estimation.logs.bags.bag_log import BagLog
from robust_estimation.logs.log import Log
from robust_estimation.navigation.intake.admission import Intake
from robust_estimation.navigation.intake.units import DEGREE, GRAVITY
from robust_estimation.navigation.integrity.calibration.monitor import Calibration
from robust_estimation.navigation.measurements import Fix, Imu, Lost, Reading, Transform
from robust_estimation.navigation.motion.samples import Samples
from robust_estimation.navigation.output.status import Problems
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.sensors import BUILT_IN, sensor_of
from robust_estimation.navigation.sensors.imu import InertialUnit
from robust_estimation.navigation.settings import PARAMETERS, Settings
from robust_estimation.navigation.vehicle import Vehicle

_SHORTEST = 2.0  # s
_MANY = 0.1  # of a sensor's messages
_VIEWS = {"gnss": "sky", "range": "ground"}


@dataclass(frozen=True)
class Checkup:
    """`parameters` are the values for this vehicle that differ from the defaults."""

    inputs: dict[str, str]
    profiles: dict[str, Profile]
    imu_accuracy: str
    problems: list[str]
    notes: list[str]
    parameters: Values


def examine(log: Log, settings: Settings, show_progress: Callable[[float], None] | None = None) -> Checkup:
    survey, findings = _Survey(settings), Findings()
    survey.read(log, show_progress)
    survey.calibration.finish()
    findings.problems += [problem.message for problem in survey.problems.all()]
    findings.notes += log.choices
    survey.find_units(findings)
    survey.find_traffic(findings)
    survey.find_motion(findings)
    accuracy = ""
    if isinstance(log, BagLog):
        for sensor, topic in log.inputs.items():
            if topic.lstrip("/") != settings[f"{sensor}.topic"].lstrip("/"):
                findings.changes[f"{sensor}.topic"] = topic
        topics.find_copies(log, findings)
        topics.note_custom_types(log, findings)
        accuracy = topics.imu_accuracy(log, findings) if "imu" in log.inputs else ""
    values = settings.replace(findings.changes)
    parameters = {
        name: value
        for name, value in values.items()
        if value != values.parameters[name].default or name.endswith(".kind")
    }
    parameters = {"filter": values["filter"], **parameters}
    problems = [*log.warnings, *findings.problems]
    profiles = {name: survey.profiles[name] for name in settings.kinds if name in survey.profiles}
    return Checkup(log.inputs, profiles, accuracy, problems, findings.notes, parameters)


class _Survey:
    def __init__(self, settings: Settings) -> None:
        self.problems = Problems()
        self.profiles: dict[str, Profile] = {}
        self._settings = settings
        self._vehicle = Vehicle(settings.kinds, settings, self.problems)
        self._mounting, self._motion, self._track = self._vehicle.mounting, Motion(), Track()
        self.calibration = Calibration(self._vehicle, find_wheels=True)
        self._forces = Sample()
        self._located, self._oriented = not settings["wait_for_fix"], False

    def read(self, log: Log, show_progress: Callable[[float], None] | None) -> None:
        intake, epoch = Intake(self._vehicle.sensors, self.problems), 0
        for count, (arrival, raw) in enumerate(log.records()):
            if show_progress and count % 2000 == 0:
                show_progress(log.progress())
            if isinstance(raw, Transform):
                self._mounting.add(raw)
                continue
            sensor, clean = sensor_of(raw), intake.admit(raw, arrival)
            if intake.clock.epoch != epoch:
                epoch = intake.clock.epoch
                self.calibration.finish()
                self.calibration.restart()
                for imu in self._vehicle.imus:
                    imu.samples = Samples()
                for profile in self.profiles.values():
                    profile.restart()
            profile = self.profiles.get(sensor) or self.profiles.setdefault(sensor, Profile())
            profile.add(arrival, raw, clean)
            if intake.placed is not None:
                profile.place(intake.placed)
            if isinstance(raw, Imu):
                self._mounting.see(sensor, raw.frame.lstrip("/"))
            if sensor == "imu":
                self._forces.add(math.hypot(*raw.force))
                self._oriented = raw.orientation is not None
            if clean is not None:
                self._located |= isinstance(clean, Fix) or sensor == "set_pose"
                if sensor in BUILT_IN:  # the two follow one sensor of each kind
                    self._motion.add(clean)
                    self._track.add(clean)
                self._calibrate(intake, clean)

    def _calibrate(self, intake: Intake, reading: Reading | Lost) -> None:
        if isinstance(intake.sensor, InertialUnit) and isinstance(reading, Imu):
            intake.sensor.samples.add(reading)
        elif not isinstance(reading, Lost):
            self._mounting.see(intake.sensor.name, reading.frame)
            self.calibration.add(intake.sensor, reading)
        self.calibration.advance(intake.clock.now)

    def find_units(self, findings: Findings) -> None:
        keys, settings = {problem.key for problem in self.problems.all()}, self._settings
        corrections: dict[str, tuple[str, float]] = {
            "imu_in_g": ("imu.accel_scale", round(settings["imu.accel_scale"] * GRAVITY, 7)),
            "imu_spinning": ("imu.gyro_scale", round(settings["imu.gyro_scale"] * DEGREE, 7)),
            "imu_in_degrees": ("imu.gyro_scale", round(settings["imu.gyro_scale"] * DEGREE, 7)),
            "imu_has_gravity": ("imu.gravity_removed", False),
        }
        if self._oriented and (self._forces.median or 0.0) * settings["imu.accel_scale"] < 0.7:
            corrections["imu_no_gravity"] = "imu.gravity_removed", True
        for key in keys & corrections.keys():
            name, value = corrections[key]
            if isinstance(value, bool) or PARAMETERS[name].low <= value <= PARAMETERS[name].high:
                findings.changes[name] = value

    def find_traffic(self, findings: Findings) -> None:
        if not self._located:
            findings.add("no_fixes")
        if (span := max((each.span for each in self.profiles.values()), default=0.0)) < _SHORTEST:
            findings.add("short", span=span)
        for sensor, profile in self.profiles.items():
            kind = self._settings.kinds[sensor]
            if kind not in ("set_pose", "gnss_velocity") and (gaps := profile.gaps):
                findings.add("gaps", sensor=sensor, count=len(gaps), longest=max(gaps))
            if kind in _VIEWS and (share := profile.lost / profile.count) > _MANY:
                findings.add("lost", sensor=sensor, share=share, view=_VIEWS[kind])
            if (share := profile.repeats / profile.count) > _MANY:
                findings.add("repeats", sensor=sensor, share=share)

    def find_motion(self, findings: Findings) -> None:
        for finding in self.calibration.findings.values():
            findings.changes |= finding.changes
        if self._vehicle.imus[0].rotation is None and "imu.accel_signs" not in findings.changes:
            self._motion.find_tilt(findings)
        self._track.find(findings)
        self._motion.find_wander(findings, self._settings["gnss.sd_scale"])
        if self.calibration.on_wheels and not self._settings["motion.no_slip"]:
            findings.notes.append("it moves as a vehicle on wheels does, so the preset car is taken in")
            for name, value in read_parameters(preset_path("car")).items():
                if self._settings[name] == PARAMETERS[name].default:
                    findings.changes.setdefault(name, PARAMETERS[name].check(value))
