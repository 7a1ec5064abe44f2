import numpy as np
import pytest
from scipy.linalg import expm

from robust_estimation.filters import KalmanFilter, ParticleFilter, ffbs_smooth, matern_model, rts_smooth
from support.models import WALK

MODEL, PRIOR = matern_model(0.03, 32, 0.005, 1.0)


def regression(steps):
    """A draw from the process with its noise, then the posterior mean and variance by direct regression."""
    lag = np.sqrt(5) / 0.03 * 0.005 * np.abs(np.subtract.outer(np.arange(steps), np.arange(steps)))
    kernel = 32 * (1 + lag + lag**2 / 3) * np.exp(-lag)
    y = np.linalg.cholesky(kernel + np.eye(steps)) @ np.random.default_rng(0).normal(size=steps)
    gain = kernel @ np.linalg.inv(kernel + np.eye(steps))
    return y, gain @ y, np.diag(kernel - gain @ kernel)


def test_matern_matrices_have_their_worked_values():
    rate = np.sqrt(5) / 0.03
    drift = np.array([[0, 1, 0], [0, 0, 1], [-(rate**3), -3 * rate**2, -3 * rate]])
    assert MODEL.transition.matrix == pytest.approx(expm(drift * 0.005))
    assert MODEL.transition.matrix[0] == pytest.approx([0.993459, 4.72810e-3, 8.61109e-6], rel=2e-6)
    assert np.diag(MODEL.process_noise.cov) == pytest.approx([0.0331535, 7101.49, 7.14832e8], rel=2e-6)


def test_matern_noise_keeps_its_digits_at_a_tiny_step():
    model, _ = matern_model(np.sqrt(5), 1, 1e-6, 1.0)
    assert model.process_noise.cov[0, 0] == pytest.approx(16 / 3 * 1e-30 / 20, rel=1e-4, abs=0)


def test_rts_smoothing_equals_gaussian_process_regression():
    (y, mean, variance), tracker = regression(60), KalmanFilter(MODEL)
    smoothed = rts_smooth(MODEL, tracker.run(PRIOR, y))
    assert [state.mean[0] for state in smoothed] == pytest.approx(mean, abs=1e-9)
    assert [state.cov[0, 0] for state in smoothed] == pytest.approx(variance, abs=1e-9)


def test_ffbs_comes_close_to_the_regression_on_clean_data():
    (y, mean, variance), rng = regression(100), np.random.default_rng(1)
    tracker = ParticleFilter(MODEL, rng, resample_below=1)
    paths = ffbs_smooth(MODEL, tracker.run(tracker.start(PRIOR.mean, PRIOR.cov), y), rng, 200)[:, 0]
    assert np.sqrt(np.mean((paths.mean(axis=1) - mean) ** 2 / variance)) < 0.25
    assert np.mean(paths.var(axis=1) / variance) == pytest.approx(1, abs=0.15)


def test_both_smoothers_allow_for_controls():
    controls, rng = np.array([0.0, 50, -20, 5]), np.random.default_rng(0)
    y, kalman, particle = controls.cumsum(), KalmanFilter(WALK), ParticleFilter(WALK, rng)
    smoothed = rts_smooth(WALK, kalman.run(kalman.start(0, 1), y, controls), controls)
    assert [state.mean[0] for state in smoothed] == pytest.approx(y)
    paths = ffbs_smooth(WALK, particle.run(particle.start(0, 1), y, controls), rng, 400, controls)
    assert paths.mean(axis=2)[:, 0] == pytest.approx(y, abs=0.2)
