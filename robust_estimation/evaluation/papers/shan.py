"""Shan et al.: four stages of lost samples and outliers, and dropouts as real sensors have them.

The paper's baselines are settings of `LossFilter`: GSTKF is `lost_value=None`, and VBAKF `nominal_share=1`.

Where we depart from the paper:
- Eq. 19 needs F P F', Eq. 54 has a sign wrong, and Eq. 67 fits the paper's results only as Q = I.
- The number of passes is fixed, since its stopping rule divides by the state.
- Even then, a count that fades to zero never recovers, and the first pass absorbs an outlier before judging
  it. The hardened form mends both. The narrow form is ours too.

Where it does not help:
- Within about four sigmas of `lost_value`, only the narrow form can tell a lost sample from a received one.
  Filter the raw reading, before any offset or change of frame.
- Far from `lost_value`, any robust update rejects the dropouts, and this filter adds only the loss rate.
- A still sensor that rounds its readings repeats honestly, and "previous" takes that for losses.
"""

from __future__ import annotations

import math
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_estimation.evaluation.papers.experiment import (
    Case,
    Experiment,
    Scores,
    Target,
    constant_velocity,
    estimates,
    propagate,
    rmse,
    root_mean_square,
)
from robust_estimation.filters import Filter, KalmanFilter, LossFilter, LossSettings, Model
from robust_estimation.filters.arrays import Matrix

MODEL = Model([[0.6, 0.4], [0.1, 0.9]], np.eye(2), [1, -2], 150.0)
_LOSS, _OUTLIERS = (0.1, 0.15, 0.3, 0.1), (0.0, 0.02, 0.05, 0.0)
_SETTINGS = {
    "GSTKF": LossSettings("corrected"),
    "VBAKF": LossSettings("corrected", nominal_share=1.0, forgetting=1 - math.exp(-5)),
    "corrected": LossSettings("corrected"),
    "corrected, rho 0.999": LossSettings("corrected", forgetting=0.999),
    "hardened": LossSettings("hardened"),
    "narrow": LossSettings("narrow"),
}


def _filter(model: Model, method: str, frozen: bool = False) -> Filter[Any]:
    if method in ("KF", "IKF"):
        return KalmanFilter(model)
    lost_value = None if method == "GSTKF" else "previous" if frozen and method == "narrow" else 0.0
    return LossFilter(model, _SETTINGS[method], lost_value=lost_value)


@lru_cache(maxsize=4)
def _stages(length: int, start: float, seed: int) -> tuple[Matrix, Matrix, NDArray[np.bool_]]:
    rng = np.random.default_rng(seed)
    truth = propagate(MODEL.transition, [start, start], rng.normal(size=(4 * length, 2)))
    received = rng.random(4 * length) >= np.repeat(_LOSS, length)
    wild = rng.random(4 * length) < np.repeat(_OUTLIERS, length)
    noise = rng.normal(0.0, np.sqrt(150.0 * np.where(wild, 500.0, 1.0)))
    return truth, received * MODEL.observation(truth.T)[0] + noise, received


def _run_stages(method: str, length: int, start: float, seed: int) -> tuple[Matrix, Matrix]:
    """The error and the loss estimate at each step."""
    truth, measurements, received = _stages(length, start, seed)
    if method == "IKF":
        measurements = np.where(received, measurements, np.nan)
    tracker, means, losses = _filter(MODEL, method), [], []
    for state in tracker.run(tracker.start([start, start], np.eye(2)), measurements):
        means.append(state.mean)
        losses.append(getattr(state, "loss", math.nan))
    return np.array(means) - truth, np.array(losses)


def _stage_trial(method: str, length: int, start: float, seed: int) -> Scores:
    errors, losses = _run_stages(method, length, start, seed)
    scores: dict[str, Any] = {"RMSE": [rmse(stage) for stage in np.split(errors, 4)]}
    return scores | {"loss, stage 3": np.split(losses, 4)[2].mean(), "final loss": losses[-1]}


def _draw_loss(axes: Any) -> None:
    time = 0.01 * np.arange(40_000)
    for method in "corrected", "hardened":
        axes.plot(time, _run_stages(method, 10_000, 0.0, 0)[1], linewidth=0.7, label=method)
    axes.plot(time, np.repeat(_LOSS, 10_000), "k--", label="truth")
    axes.set(xlabel="time, s", ylabel="loss estimate")


# Axes, sigma, distance from the origin, acceleration density, and whether it freezes rather than reads zero.
_SENSORS = {
    "receiver at 500 m": (2, 2.0, 500.0, 1.0, False),
    "receiver at 3 m": (2, 2.0, 3.0, 1e-4, False),
    "rangefinder at 5 m": (1, 0.02, 5.0, 1e-5, False),
    "frozen receiver": (2, 2.0, 500.0, 1.0, True),
}


def _sensor_trial(method: str, sensor: str, seed: int, steps: int = 600) -> Scores:
    axes, sigma, distance, density, frozen = _SENSORS[sensor]
    transition, unit_noise, observation = constant_velocity(0.1, axes)
    model = Model(transition, density * unit_noise, observation, sigma**2 * np.eye(axes))
    rng, start = np.random.default_rng(seed), distance * np.eye(2 * axes)[0]
    truth = propagate(model.transition, start, model.process_noise.sample(rng, steps).T)[:, :axes]
    wild = rng.random((steps, 1)) < 0.02
    measurements = truth + sigma * np.where(wild, math.sqrt(500), 1.0) * rng.normal(size=truth.shape)
    if frozen:
        index = np.arange(steps)
        measurements = measurements[np.minimum(index, index // 100 * 100 + 79)]
    else:
        measurements[rng.random(steps) < 0.2] = 0.0
    tracker = _filter(model, method, frozen)
    states = list(
        tracker.run(tracker.start(start, np.diag(np.repeat([sigma**2, density], axes))), measurements)
    )
    loss = np.mean([getattr(state, "loss", math.nan) for state in states[steps // 2 :]])
    return {"RMSE": rmse(estimates(states)[:, :axes] - truth), "loss": loss}


def _long(method: str, runs: int, reference: str, paper: str, *more: Target, **options: Any) -> Case:
    target = Target("RMSE", reference, paper, root_mean_square, **options)
    return Case(method, "", partial(_stage_trial, method, 10_000, 0.0), runs, [target, *more])


def _short(start: int, references: dict[str, str], final_loss: str) -> list[Case]:
    cases = []
    for method, reference in references.items():
        targets = [Target("RMSE", reference, statistic=root_mean_square)]
        if method == "hardened":
            targets.append(Target("final loss", final_loss))
        cases.append(
            Case(method, f"start at {start}", partial(_stage_trial, method, 100, start), 25, targets)
        )
    return cases


def _sensor(sensor: str, references: tuple[str, ...], narrow_loss: str) -> list[Case]:
    cases = []
    for method, reference in zip(("KF", "GSTKF", "corrected", "hardened", "narrow"), references, strict=True):
        targets = [Target("RMSE", reference)] + ([Target("loss", narrow_loss)] if method == "narrow" else [])
        cases.append(Case(method, sensor, partial(_sensor_trial, method, sensor), 12, targets))
    return cases


_LOCKS_UP = "locks up in some runs"
EXPERIMENTS = [
    Experiment(
        "long",
        "The paper's run: four stages of 10,000 steps",
        "The paper: its filter scores 5.16. With its errata corrected it locks up in a third of the runs; "
        "the hardened form does not, and scores better.",
        paper_runs=500,
        reference_runs=200,
        cases=[
            _long("KF", 2, "30.5 1.1", "29.6"),
            _long("IKF", 2, "9.34 0.02", "9.38"),
            _long("GSTKF", 2, "15.7 0.3", "15.2"),
            _long("VBAKF", 2, "102 8", "21.6", unjudged=_LOCKS_UP),
            _long("corrected", 2, "33 5", "5.16", unjudged=_LOCKS_UP),
            _long("corrected, rho 0.999", 2, "5.00 0.02", ""),
            _long("hardened", 4, "4.77 0.01", "", Target("loss, stage 3", "0.306 0.002"), headline=True),
        ],
        picture=_draw_loss,
    ),
    Experiment(
        "short",
        "Four stages of 100 steps, far from the origin and near it",
        "Not in the paper. Near the origin a lost sample looks like a received one, and the estimate means "
        "nothing.",
        paper_runs=500,
        reference_runs=500,
        cases=[
            *_short(
                100,
                {"KF": "26.1 0.3", "IKF": "9.54 0.10", "VBAKF": "9.20 0.17"}
                | {"GSTKF": "24.6 0.2", "corrected": "4.69 0.04", "hardened": "4.55 0.03"},
                "0.154 0.002",
            ),
            *_short(50, {"GSTKF": "13.4 0.2", "corrected": "4.87 0.09", "hardened": "4.73 0.09"}, "0.16"),
            *_short(25, {"GSTKF": "8.29 0.2", "corrected": "5.46 0.09", "hardened": "5.21 0.09"}, "0.20"),
            *_short(0, {"GSTKF": "5.66 0.2", "corrected": "6.61 0.09", "hardened": "5.74 0.09"}, "0.41"),
        ],
    ),
    Experiment(
        "sensors",
        "Dropouts that are exact zeros or repeats",
        "Not in the paper, whose model cannot see a frozen value. A fifth of the samples are lost.",
        paper_runs=200,
        reference_runs=200,
        cases=[
            *_sensor("receiver at 500 m", ("129", "1.32", "1.32", "1.28", "1.281 0.006"), "0.200"),
            *_sensor("receiver at 3 m", ("1.28", "0.81", "0.72 0.11", "0.54", "0.440 0.005"), "0.202"),
            *_sensor(
                "rangefinder at 5 m", ("1.13", "0.0074", "0.0074", "0.0069", "0.00686 0.00006"), "0.200"
            ),
            *_sensor("frozen receiver", ("6.2 0.3", "6.0", "6.0", "6.8", "1.685 0.015"), "0.199"),
        ],
    ),
]
