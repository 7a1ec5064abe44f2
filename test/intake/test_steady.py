"""The short way in for an IMU's readings changes nothing but the time that they take."""

import math

import numpy as np
import pytest

from robust_estimation import Estimator, Settings, play
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.navigation.intake.steady import Steady
from robust_estimation.navigation.measurements import Imu

COV = (0.01, 0.0, 0.0, 0.0, 0.01, 0.0, 0.0, 0.0, 0.01)
ODDITIES = {
    "none": lambda imu: [imu],
    "sent twice": lambda imu: [imu, imu],
    "missing": lambda imu: [],
    "late": lambda imu: [imu, imu._replace(t=imu.t - 0.115)],
    "in a burst": lambda imu: [imu, imu._replace(t=imu.t + 1e-4), imu._replace(t=imu.t + 2e-4)],
    "stamped far ahead": lambda imu: [imu._replace(t=imu.t + 500.0)],
    "stamped zero": lambda imu: [imu._replace(t=0.0)],
    "not a number": lambda imu: [imu._replace(rate=(0.0, math.nan, 0.0))],
    "no force": lambda imu: [imu._replace(force=(0.0, 0.0, 0.0))],
    "too much force": lambda imu: [imu._replace(force=(500.0, 0.0, 9.8))],
    "too fast a turn": lambda imu: [imu._replace(rate=(0.0, 0.0, 300.0))],
    "in another frame": lambda imu: [imu._replace(frame="/other")],
    "oriented": lambda imu: [imu._replace(orientation=(0.0, 0.0, 0.6, 0.8), orientation_cov=COV)],
    "oriented by no unit": lambda imu: [imu._replace(orientation=(0.0, 0.0, 0.6, 0.85))],
}


def outcome(records, settings):
    estimator = Estimator(Settings(settings))
    return np.array([each.packed for each in play(records, estimator)]), estimator.status()


@pytest.mark.parametrize("oddity", ODDITIES)
@pytest.mark.parametrize("sensors", [("imu", "gnss"), ("imu", "gnss", "spare:imu")], ids=["one", "two"])
def test_the_long_way_gives_the_same_estimates_and_status(oddity, sensors, monkeypatch):
    simulation, rng, records = (
        simulate("car", 4.0, sensors=sensors, imu_rate=100),
        np.random.default_rng(0),
        [],
    )
    for arrival, reading in simulation.records():
        odd = isinstance(reading, Imu) and arrival > 1.5 and rng.random() < 0.05
        records += [(arrival + 0.003, each) for each in (ODDITIES[oddity](reading) if odd else [reading])]

    taken, takes = [], Steady.takes
    monkeypatch.setattr(Steady, "takes", lambda *given: taken.append(takes(*given)) or taken[-1])
    estimates, status = outcome(records, simulation.settings)
    assert sum(taken) > 100

    monkeypatch.setattr(Steady, "takes", lambda *_: False)
    expected, expected_status = outcome(records, simulation.settings)
    np.testing.assert_array_equal(estimates, expected)
    assert status == expected_status


def test_an_imu_that_is_disabled_or_reset_is_not_let_in_by_the_short_way():
    estimator = Estimator(Settings({"wait_for_fix": False}))
    readings = iter(Imu(k / 100, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0)) for k in range(1, 1000))

    def feed(count):
        return [estimator.process(next(readings)) for _ in range(count)]

    feed(150)
    estimator.configure(estimator.settings.replace({"imu.enabled": False}))
    feed(10)
    assert estimator.status().sensors["imu"].dropped == 10
    estimator.configure(estimator.settings.replace({"imu.enabled": True}))
    feed(60)
    estimator.reset()
    feed(30)
    assert len(estimator._vehicle.imus[0].samples.rows()) == 30
