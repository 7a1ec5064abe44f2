"""Wang: the UA-IMM on a simulated manoeuvring target, and the UA-PF on the nonlinear growth model.

Where we depart from the paper:
- Negative powers are refused, since its Theorem 1 does not hold there.
- The prior power acts in the update, so a step with no measurement is a plain prediction.
- It has no simulated IMM experiment. Ours has the model of the same author's work on jump linear systems.

Where it does not help:
- The powers repair a badly tuned IMM as well as tuning its noises does, and may fail on the next run.
- They reject no outliers, since the correction stays linear in the residual.
- In a Kalman filter the prior power compounds at every step. It depends on the rate, and above 1 can diverge.
- In a particle filter the prior power does nothing if every step resamples, and the likelihood power's gain
  is gone at 2,000 particles.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from robust_estimation.evaluation.papers.experiment import (
    Case,
    Experiment,
    Scores,
    Target,
    estimates,
    propagate,
    rmse,
)
from robust_estimation.filters import IMMFilter, Model, ParticleFilter
from robust_estimation.filters.arrays import Matrix

SWITCHING = np.full((3, 3), 0.1) + 0.7 * np.eye(3)
_START = [80_000.0, 400.0]
_FIRST_MODE = [0.8, 0.1, 0.1]


def manoeuvre_modes(dt: float, acceleration: float, q: float, r: float) -> list[Model]:
    """Position and speed on one axis, with an acceleration of 0, +a or -a plus noise of variance q."""
    push = np.array([dt**2 / 2, dt])
    return [
        Model(
            [[1.0, dt], [0.0, 1.0]], q * np.outer(push, push), [1, 0], r, control=push * acceleration * sign
        )
        for sign in (0, 1, -1)
    ]


def _imm_trial(acceleration: float, alpha: float, beta: float, seed: int, steps: int = 1000) -> Scores:
    rng, true_modes = np.random.default_rng(seed), manoeuvre_modes(1.0, acceleration, 4.0, 1e4)
    mode, pushes = int(rng.choice(3, p=_FIRST_MODE)), []
    thresholds = SWITCHING.cumsum(axis=1)[:, :2]
    for draw in rng.random(steps):
        mode = int(thresholds[mode].searchsorted(draw))
        pushes.append(true_modes[mode].control)
    cruise = true_modes[0]
    truth = propagate(cruise.transition, _START, np.array(pushes) + cruise.process_noise.sample(rng, steps).T)
    measurements = truth[:, 0] + rng.normal(0.0, 100.0, steps)
    modes = manoeuvre_modes(1.0, 20.0, 4.0, 1e4)
    tracker = IMMFilter(modes, SWITCHING, _FIRST_MODE, likelihood_power=alpha, prior_power=beta)
    return {
        "RMSE": rmse(estimates(tracker.run(tracker.start(_START, 1e4 * np.eye(2)), measurements)) - truth)
    }


_GROWTH = Model(lambda x: x / 2 + 25 * x / (1 + x**2), 10.0, lambda x: x**2 / 20, 1.0)
_FORCING = 8 * np.cos(1.2 * np.arange(1, 101))[:, None]


@lru_cache(maxsize=1000)
def _grow(sine: float, seed: int) -> tuple[Matrix, Matrix]:
    rng = np.random.default_rng(seed)
    truth = propagate(_GROWTH.move, [0.0], _FORCING + _GROWTH.process_noise.sample(rng, 100).T)
    return truth, truth**2 / 20 + sine * np.sin(truth) + rng.normal(size=truth.shape)


def _particle_trial(count: int, sine: float, alpha: float, seed: int) -> Scores:
    truth, measurements = _grow(sine, seed)
    tracker = ParticleFilter(_GROWTH, np.random.default_rng([seed, 1]), count, likelihood_power=alpha)
    return {"RMSE": rmse(estimates(tracker.run(tracker.start(0.0, 1.0), measurements, _FORCING)) - truth)}


def _imm_cases(acceleration: int, plain: str, powers: tuple[float, float], tuned: str) -> list[Case]:
    return [
        Case(
            method,
            f"true modes ±{acceleration}",
            partial(_imm_trial, acceleration, *pair),
            20,
            [Target("RMSE", reference, headline=acceleration == 2)],
        )
        for method, pair, reference in (("IMM", (1.0, 1.0), plain), (f"UA-IMM {powers}", powers, tuned))
    ]


def _particle_cases(count: int, references: Sequence[float | None], sine: float = 0.5) -> list[Case]:
    cases = []
    alphas, errors = (0, 0.05, 0.1, 0.25, 0.5, 0.75, 1, 2), (0.02, 0.03, 0.03, 0.04, 0.05, 0.06, 0.06, 0.07)
    for alpha, reference, error in zip(alphas, references, errors, strict=True):
        if reference is not None:
            headline = count == 50 and sine > 0 and alpha in (0.25, 1)
            claim = "best" if alpha == 0.25 and sine > 0 and count <= 200 else ""
            cases.append(
                Case(
                    f"{count} particles" + ("" if sine else ", exact model"),
                    alpha,
                    partial(_particle_trial, count, sine, alpha),
                    300 if headline else 25,
                    [Target("RMSE", f"{reference:.2f} {error}", claim, headline=headline)],
                )
            )
    return cases


EXPERIMENTS = [
    Experiment(
        "imm",
        "UA-IMM with modes of ±20 m/s²",
        "The paper: the powers make up for a wrong set of modes, shown on two data sets. "
        "In simulation they do, and gain nothing when the modes are right.",
        paper_runs=200,
        reference_runs=200,
        cases=[
            *_imm_cases(2, "72.00 0.16", (1.25, 2.0), "52.87 0.22"),
            *_imm_cases(20, "81.69 0.18", (1.25, 1.0), "81.67 0.18"),
            *_imm_cases(40, "124.62 0.44", (0.8, 0.5), "118.56 0.32"),
        ],
    ),
    Experiment(
        "particle",
        "UA-PF on the growth model",
        "The paper: a power near 0.25 is best, the more so with few particles. Both hold, but the gain is as "
        "large with an exact model: it comes from easing depletion.",
        paper_runs=500,
        reference_runs=500,
        cases=[
            *_particle_cases(50, (9.16, 5.25, 5.06, 5.03, 5.21, 5.39, 5.53, 6.15)),
            *_particle_cases(100, (9.12, 5.17, 4.94, 4.84, 4.95, 5.02, 5.06, 5.40)),
            *_particle_cases(200, (9.09, 5.14, 4.88, 4.78, 4.75, 4.82, 4.84, 5.04)),
            *_particle_cases(2000, (None, None, None, 4.68, 4.63, None, 4.64, None)),
            *_particle_cases(50, (9.16, 5.27, 5.07, 5.02, 5.13, 5.34, 5.46, 6.02), sine=0.0),
        ],
        axis="likelihood power",
    ),
]
