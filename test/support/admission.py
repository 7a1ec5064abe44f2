"""Runs records through an Intake alone, and spoils them for it."""

from robust_estimation.navigation.intake.admission import Intake
from robust_estimation.navigation.measurements import Transform
from robust_estimation.navigation.output.status import Problems
from robust_estimation.navigation.settings import Settings
from robust_estimation.navigation.vehicle import Vehicle


def intake_for(values, problems):
    settings = Settings(values)
    return Intake(Vehicle(settings.kinds, settings, problems).sensors, problems)


class Admitted:
    """What came out for pairs of arrival and reading, and what was reported."""

    def __init__(self, records, settings=None):
        problems = Problems()
        self.intake = intake_for(settings, problems)
        self.sent = [(arrival, each) for arrival, each in records if not isinstance(each, Transform)]
        self.results = [self.intake.admit(reading, arrival) for arrival, reading in self.sent]
        self.problems = {problem.key: problem for problem in problems.all()}

    def of(self, kind):
        return [result for result in self.results if isinstance(result, kind)]

    def untouched(self):
        return self.results == [reading for _, reading in self.sent]


def admit(*readings, settings=None):
    """For readings that arrive at their stamps."""
    return Admitted([(reading.t, reading) for reading in readings], settings)


def changed(records, kind, change):
    """The records, with `change` applied to each reading of one kind."""
    return [(arrival, change(each) if isinstance(each, kind) else each) for arrival, each in records]


def scaled(field, factor):
    return lambda imu: imu._replace(**{field: tuple(factor * x for x in getattr(imu, field))})


def restamped(offset):
    return lambda reading: reading._replace(t=reading.t + offset)
