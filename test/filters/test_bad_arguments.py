import subprocess
import sys

import numpy as np
import pytest

from robust_estimation import filters
from robust_estimation.errors import InputError
from robust_estimation.filters import Gaussian, IMMFilter, KalmanFilter, Model, ParticleFilter, StudentTFilter
from support.models import PLANE, WALK, F, H, Q, R, track

RNG = np.random.default_rng(0)
UNIT = Gaussian(0, 1)
MISTAKES = [
    ("transition", lambda: Model(np.eye(3), Q, H, R)),
    ("transition", lambda: Model(F * np.nan, Q, H, R)),
    ("observation", lambda: Model(F, Q, H.T, R)),
    ("process_noise", lambda: Model(F, -Q, H, R)),
    ("process_noise", lambda: Model(F, [1, 1, 1, 1], H, R)),
    ("measurement_noise", lambda: Model(F, Q, H, np.ones((2, 2)))),
    ("measurement_noise", lambda: Model(F, Q, H, [[1, 0.5], [0, 1]])),
    ("measurement_noise", lambda: PLANE.with_noise(measurement_noise=1)),
    ("control", lambda: Model(F, Q, H, R, control=[1, 2])),
    ("controls", lambda: list(KalmanFilter(WALK).run(UNIT, [1, 2], [0]))),
    ("observation", lambda: track(KalmanFilter(Model(F, Q, lambda x: x, R)), [[1, 2]])),
    ("transition", lambda: track(KalmanFilter(Model(lambda x: x + np.nan, Q, H, R)), [[1, 2]])),
    ("mean", lambda: KalmanFilter(PLANE).start([0, 0], np.eye(4))),
    ("cov", lambda: KalmanFilter(PLANE).start(np.zeros(4), np.zeros((4, 4)))),
    ("cov", lambda: Gaussian([0, 0], [[1, 2], [2, 1]])),
    ("state", lambda: KalmanFilter(PLANE).predict(UNIT)),
    ("measurement", lambda: track(KalmanFilter(PLANE), [[1, 2, 3]])),
    ("measurement", lambda: track(KalmanFilter(PLANE), ["here"])),
    ("robust", lambda: KalmanFilter(PLANE, robust="huber")),
    ("iterations", lambda: KalmanFilter(PLANE, iterations=0)),
    ("prior_power", lambda: KalmanFilter(PLANE, prior_power=0)),
    ("kappa", lambda: filters.UnscentedFilter(PLANE, kappa=-4)),
    ("threshold", lambda: filters.Huber(-1)),
    ("dof", lambda: filters.StudentT(np.nan)),
    ("process_rate", lambda: filters.convolved(PLANE, process_rate=0)),
    ("measurement_rate", lambda: filters.convolved(PLANE, measurement_rate=[1, 1, 1])),
    ("process_rate", lambda: filters.rescaled(WALK.with_noise(filters.StudentNoise(1, 1)), process_rate=0.5)),
    ("modes", lambda: IMMFilter([PLANE, WALK], np.eye(2))),
    ("modes", lambda: IMMFilter([Model(np.sin, 1, 1, 1)], 1)),
    ("switching", lambda: IMMFilter([WALK, WALK], [[0.9, 0.2], [0.1, 0.8]])),
    ("probabilities", lambda: IMMFilter([WALK, WALK], np.eye(2), [2, -1])),
    ("likelihood_power", lambda: IMMFilter([WALK], 1, likelihood_power=-1)),
    ("state", lambda: IMMFilter([PLANE], 1).predict(IMMFilter([WALK], 1).start(0, 1))),
    ("likelihood", lambda: filters.uncertainty_aware_posterior([1, 0], [0, 1])),
    ("rng", lambda: ParticleFilter(WALK, 0)),
    ("count", lambda: ParticleFilter(WALK, RNG, 2.5)),
    ("resampling", lambda: ParticleFilter(WALK, RNG, resampling="fancy")),
    ("loss", lambda: track(ParticleFilter(WALK, RNG, loss=lambda x, y: 0.0), [1], 1)),
    ("loss", lambda: track(ParticleFilter(WALK, RNG, loss=lambda x, y: x[0] * np.nan), [1], 1)),
    ("beta", lambda: filters.beta_loss(WALK, -0.1)),
    ("form", lambda: filters.beta_loss(WALK, 0.1, form="other")),
    ("measurements", lambda: filters.choose_beta(WALK, 0, 1, [None], RNG)),
    ("process_noise", lambda: filters.ffbs_smooth(Model(1, 0, 1, 1), [], RNG)),
    ("states", lambda: filters.rts_smooth(WALK, [])),
    ("length", lambda: filters.matern_model(0, 1, 1, 1)),
    ("forgetting", lambda: filters.LossSettings(forgetting=1.1)),
    ("settings", lambda: filters.LossFilter(WALK, "narrow")),
    ("lost_value", lambda: filters.LossFilter(WALK, lost_value="last")),
    ("message", lambda: StudentTFilter(WALK).step(UNIT, 1, message=Gaussian([0, 0], R))),
    ("second", lambda: StudentTFilter(WALK).step(UNIT, 1, second=1)),
    ("gate", lambda: StudentTFilter(WALK).intersect(UNIT, UNIT, gate=0)),
]


@pytest.mark.parametrize("argument, mistake", MISTAKES, ids=[name for name, _ in MISTAKES])
def test_the_error_starts_with_the_argument(argument, mistake):
    with pytest.raises(InputError, match=rf"^{argument}\b"):
        mistake()


def test_the_library_imports_nothing_heavy():
    heavy = "{'scipy.stats', 'scipy.optimize', 'matplotlib'}"
    code = f"import sys, robust_estimation.filters; sys.exit(bool({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0
