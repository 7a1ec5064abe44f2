import numpy as np
import pytest

from robust_estimation.evaluation.metrics import score
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.navigation.settings import PARAMETERS
from support.receivers import fixes, run

NEUTRAL = {name: 1e12 for name in PARAMETERS if name.startswith("conv_ekf.")}


def flight(*faults):
    return simulate("multirotor", 60, 1, faults, ("imu", "gnss"), rates={"gnss": 2.0})


def test_rates_that_add_nothing_give_the_ekf():
    records = list(simulate("car", 10, imu_rate=20, rates={"odom": 2.0}).records())
    bare = NEUTRAL | {"integrity.enabled": False}
    ours, plain = run(records, "conv_ekf", bare)[0], run(records, "ekf")[0]
    for column in ("e", "n", "u", "sd_e"):
        np.testing.assert_allclose(ours[column], plain[column], atol=1e-3)


@pytest.mark.parametrize("output_rate", [2.0, 20.0])
def test_a_group_gains_one_over_two_alpha_of_variance_a_second(output_rate):
    drive = fixes(simulate("car", 12), 1.0)
    records = [*drive[:10], *((t, fix._replace(valid=False)) for t, fix in drive[10:])]
    settings = {**NEUTRAL, "conv_ekf.alpha.velocity": 0.1, "motion.accel_noise": 1.0}
    track, _ = run(records, "conv_ekf", {**settings, "output.rate": output_rate})
    late = track["t"] > 3
    assert np.polyfit(track["t"][late], track["sd_ve"][late] ** 2, 1)[0] == pytest.approx(1.0 + 5.0, rel=1e-3)


def test_a_sensors_rate_gives_the_same_certainty_at_any_sample_rate():
    """With density r = 1 / (2 beta) and acceleration density q, the variance tends to sqrt(2) q^1/4 r^3/4."""
    settings = {**NEUTRAL, "conv_ekf.beta.gnss": 0.005, "motion.accel_noise": 1.0}
    for rate in (4.0, 20.0):
        track, _ = run(fixes(simulate("car", 25), 0.05, rate=rate), "conv_ekf", settings)
        assert track["sd_e"][-1] ** 2 == pytest.approx(2**0.5 * 100**0.75, rel=0.08)


def test_it_beats_the_ekf_under_vibration_that_the_noise_model_leaves_out():
    shaken = flight("vibration:start=0,duration=inf")
    records = list(shaken.records())
    ours, plain = (score(run(records, name)[0], shaken.truth, 15) for name in ("conv_ekf", "ekf"))
    assert ours.rmse < plain.rmse
    assert ours.rmse_velocity < 0.7 * plain.rmse_velocity
    assert ours.nees_velocity < 3 < plain.nees_velocity


def test_it_costs_little_position_on_clean_data():
    calm = flight()
    records = list(calm.records())
    ours, plain = (score(run(records, name)[0], calm.truth, 15) for name in ("conv_ekf", "ekf"))
    assert ours.rmse < 1.1 * plain.rmse
