"""The stated uncertainty is honest: the mean NEES over simulated runs lies within its chi-square bounds.

A fix's error lasts a minute, so a run counts as one draw. The bounds hold 99 % of such means.
"""

import numpy as np
import pytest
from scipy.stats import chi2

from support.navigation import Trip, attitudes, nees, trip

pytestmark = pytest.mark.slow

RUNS, DURATION, SETTLED = 16, 24.0, 14.0
LOW, HIGH = chi2.ppf([0.005, 0.995], 3 * RUNS) / (3 * RUNS)
ABOARD = {"multirotor": ("imu", "gnss", "gnss_velocity", "baro"), "car": ("imu", "gnss", "odom")}

# The simulator's sensors, where the defaults allow for worse.
MATCHED = {
    "imu.accel_bias_sd": 0.05,
    "imu.gyro_bias_sd": 0.003,
    "gnss_velocity.drift_sd": 0.0,
    "baro.sd": 0.3,
    "baro.drift": 0.0,
    "odom.scale_sd": 0.0,
    "motion.slip_sd": 0.05,  # the simulated car never slips
}


def mean_nees(vehicle, **settings):
    """For each degree of freedom of position, velocity and attitude."""
    values = []
    for seed in range(RUNS):
        run = trip(vehicle, DURATION, ABOARD[vehicle], seed).run(**settings, **{"output.rate": 1.0})
        errors = np.stack([run.position_error, run.velocity_error, run.attitude_error], axis=1)
        covs = np.array([[e.cov[i : i + 3, i : i + 3] for i in (0, 3, 6)] for e in run.estimates])
        values.append(run.within(nees(errors, covs), SETTLED).mean(axis=0))
    means = dict(zip(("position", "velocity", "attitude"), np.mean(values, axis=0).round(2), strict=True))
    print(vehicle, settings["filter"], *(f"{name} {value}" for name, value in means.items()))
    return means


@pytest.mark.parametrize("name", ["ekf", "robust_ekf"])
@pytest.mark.parametrize("vehicle", ABOARD)
def test_with_the_simulators_noise_the_nees_is_within_its_bounds(vehicle, name):
    means = mean_nees(vehicle, filter=name, **MATCHED)
    assert all(LOW < value < HIGH for value in means.values()), means


def test_wheels_without_the_no_slip_constraint_keep_the_nees_within_its_bounds():
    means = mean_nees("car", filter="ekf", **MATCHED, **{"motion.no_slip": False})
    assert all(LOW < value < HIGH for value in means.values()), means


@pytest.mark.parametrize("vehicle", ABOARD)
def test_the_presets_err_on_the_side_of_caution(vehicle):
    means = mean_nees(vehicle, filter="robust_ekf")
    assert all(0.2 < value < HIGH for value in means.values()), means


@pytest.mark.parametrize("faults", [(), ("vibration:start=0,duration=99",)], ids=["calm", "vibrating"])
@pytest.mark.parametrize("rate", [100.0, 400.0])
def test_the_published_turn_rate_has_an_honest_covariance(rate, faults):
    """Its errors are white, so each estimate is a draw. A variance from few samples adds a tenth."""
    journey, step = trip("multirotor", 15.0, imu_rate=rate), 0.005
    run = journey.run(*faults, **{"output.rate": 20.0})
    before, after = (attitudes(journey.simulation.truth_at(run["t"] + lead)) for lead in (-step, step))
    errors = np.array([e.twist[3:] for e in run.estimates]) - (before.inv() * after).as_rotvec() / (2 * step)
    mean = run.within(nees(errors, np.array([e.twist_cov[3:, 3:] for e in run.estimates])), 5).mean()
    print(f"turn rate at {rate:g} Hz {faults}: {mean:.2f}")
    assert run.status.model == "inertial"
    assert 0.7 < mean < 1.3


def test_perfect_sensors_leave_no_error_but_that_of_the_integration():
    run = Trip("fixed_wing", 60.0, ("imu", "gnss", "gnss_velocity"), noise=0.0, imu_rate=50.0).run(
        "outage:start=50,duration=20", filter="ekf", **{"gnss.sd": 0.02, "gnss_velocity.sd": 0.01}
    )
    assert run.peak(run.level_error, 40) < 0.1
    assert run.peak(run.attitude_error, 40) < 2e-3
