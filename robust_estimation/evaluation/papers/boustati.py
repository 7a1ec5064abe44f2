"""Boustati et al.: the beta-BPF, in the paper's form, against Kalman, bootstrap and Student-t filters.

With Gaussian noise, a measurement's pull peaks at 1 / sqrt(beta) sigmas. A beta of 0.1 is a good start.

Where we depart from the paper:
- Its weight changes with the units: one run covers the truth 92 % of the time in metres and 71 % in
  kilometres. So the library's default divides the density by its value at a residual of zero.
- `choose_beta` scales each channel by its sigma. The authors use its median, which depends on the origin.
- The library resamples systematically, and only below half the effective size. The paper's way is
  `resampling="multinomial", resample_below=1`, which is a little less accurate.

Where it does not help:
- Far from all particles the weight is flat, so a lost filter coasts while its effective size looks perfect.
  Start with a wide prior, and watch the share of measurements that fit.
- One bad component discards the whole vector. Give independent sensors a loss each, and add them.
- In the terrain case, 1000 particles often lose the bearing, which only the terrain fixes. How often depends
  on the true track, and the reference drew another: our median error is about 1000 m against its 180 m.
  With 8000 particles it is under 100 m. A Student-t EKF does as well, since the map is smooth.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_estimation import filters
from robust_estimation.evaluation.papers import boustati_setups as setups
from robust_estimation.evaluation.papers.experiment import (
    FACTOR,
    HEAVY_FACTOR,
    Case,
    Experiment,
    Ratio,
    Scores,
    Target,
    estimates,
    median,
    rmse,
)
from robust_estimation.filters.arrays import Matrix

MakeSetup = Callable[[int], setups.Setup]
_NINETY = 1.6449  # sigmas either side of a normal's mean that hold 90 %
_COVERAGE_MARGIN = 0.07  # the width of the reference's gate on coverage
_TERRAIN_RMSE = 64.0, 1830.0  # m: the 10th and 90th percentiles of the reference's runs with beta
_ON_THE_TRACK = "depends on the track"


def _run(setup: setups.Setup, method: str, seed: int, count: int = 1000) -> Any:
    model, (kind, _, setting) = setup.model, method.partition(" ")
    tracker: filters.Filter[Any] = filters.KalmanFilter(model)
    if kind not in ("Kalman", "RTS"):
        if kind == "Student-t":
            model = model.with_noise(measurement_noise=setups.CauchyNoise(float(setting)))
        loss = filters.beta_loss(model, float(setting), form="paper") if kind == "beta" else None
        rng = np.random.default_rng([seed, 1])
        tracker = filters.ParticleFilter(
            model, rng, count, loss=loss, resample_below=1.0, resampling="multinomial"
        )
    return tracker.run(tracker.start(setup.prior.mean, setup.prior.cov), setup.measurements)


def _covers(state: filters.Gaussian | filters.Particles, truth: Matrix) -> NDArray[np.bool_]:
    """Whether each true component lies between the 5 % and 95 % quantiles."""
    size = len(truth)
    if isinstance(state, filters.Gaussian):
        return np.abs(state.mean[:size] - truth) <= _NINETY * np.sqrt(np.diag(state.cov)[:size])
    return np.abs((state.states[:size] < truth[:, None]) @ state.weights - 0.5) <= 0.45


def _score(states: Any, truth: Matrix, positions: int) -> Scores:
    errors, covered = np.empty_like(truth), np.empty_like(truth)
    for step, state in enumerate(states):
        errors[step], covered[step] = state.mean[: truth.shape[1]] - truth[step], _covers(state, truth[step])
    nmse = np.mean((errors**2).sum(axis=0) / (truth**2).sum(axis=0))
    return {"NMSE": nmse, "coverage": covered.mean(), "RMSE": rmse(errors[:, :positions])}


def _filter_trial(make: MakeSetup, method: str, seed: int, count: int = 1000) -> Scores:
    setup = make(seed)
    return _score(_run(setup, method, seed, count), setup.truth, setup.model.state_size // 2)


def _smoother_trial(method: str, seed: int, paths: int = 200) -> Scores:
    setup = setups.air_quality(seed)
    states = _run(setup, method, seed)
    if method == "RTS":
        return _score(filters.rts_smooth(setup.model, states), setup.truth, 1)
    draws = filters.ffbs_smooth(setup.model, states, np.random.default_rng([seed, 3]), paths)
    even = np.full(paths, 1 / paths)
    return _score((filters.Particles(draw, even, np.log(even)) for draw in draws), setup.truth, 1)


def _choice_trial(seed: int) -> Scores:
    model, prior, _, measurements = setups.wiener(seed)
    rng = np.random.default_rng([seed, 1])
    return {
        "beta": filters.choose_beta(model, prior.mean, prior.cov, list(measurements), rng, form="paper").beta
    }


def _draw_errors(axes: Any) -> None:
    setup = setups.wiener(0)
    for method in "Kalman", "BPF", "beta 0.1":
        errors = (estimates(_run(setup, method, 0)) - setup.truth)[:, :2]
        axes.semilogy(
            0.1 * np.arange(len(errors)), np.linalg.norm(errors, axis=1), linewidth=0.8, label=method
        )
    axes.set(xlabel="time, s", ylabel="position error, m")


def _coverage(reference: str, unjudged: str = "") -> Target:
    gate = float(reference) - _COVERAGE_MARGIN, float(reference) + _COVERAGE_MARGIN
    return Target("coverage", reference, "", median, gate=None if unjudged else gate, unjudged=unjudged)


def _case(
    make: MakeSetup, method: str, setting: str, runs: int, figures: str, paper: str = "", unjudged: str = ""
) -> Case:
    nmse, coverage, error = figures.split()
    targets = [
        Target("NMSE", nmse, paper, median, unjudged=_ON_THE_TRACK),
        _coverage(coverage, unjudged),
        Target(
            "RMSE", error, "", median, unjudged=unjudged, factor=HEAVY_FACTOR if method == "BPF" else FACTOR
        ),
    ]
    return Case(method, setting, partial(_filter_trial, make, method), runs, targets)


def _gated(make: MakeSetup, nmse: str, error: str, worst: float, paper: str) -> Case:
    targets = [
        Target("NMSE", nmse, paper, median, unjudged=_ON_THE_TRACK),
        Target("coverage", "0.92", "near 0.9", median, headline=True, gate=(0.88, 0.95)),
        Target("RMSE", error, "", median, headline=True, gate=(0.0, worst)),
    ]
    return Case("beta 0.1", "", partial(_filter_trial, make, "beta 0.1"), 20, targets)


def _terrain(setting: str, repaired: bool, contamination: float, runs: int, *figures: str) -> list[Case]:
    make = partial(setups.terrain, repaired=repaired, contamination=contamination)
    claims = "", "catches up" if contamination > 0.1 else "", "best"
    return [
        _case(make, method, setting, runs, each, claim, unjudged=_ON_THE_TRACK)
        for method, each, claim in zip(("BPF", "Student-t 20", "beta 0.05"), figures, claims, strict=True)
    ]


def _papers_terrain() -> list[Case]:
    """The paper's own setting. Beta and the BPF are judged, so they get as many runs as the reference.

    With 1000 particles, chance and the track decide whether a run loses its bearing from the start. With
    8000 it keeps it, and must do at least as well as the reference's median.
    """
    figures = "0.021 0.38 700", "0.023 0.50 780", "0.0125 0.61 180"
    plain, student, beta = _terrain("authors' map 10 %", False, 0.1, 15, *figures)
    *others, error = beta.targets
    judged = replace(error, gate=_TERRAIN_RMSE, unjudged="")
    make = partial(setups.terrain, repaired=False, contamination=0.1)
    many = replace(
        beta,
        method="beta 0.05 with 8000 particles",
        trial=partial(_filter_trial, make, beta.method, count=8000),
        runs=3,
        targets=[replace(judged, paper="", gate=(0.0, error.figure))],
    )
    return [plain, replace(student, runs=2), replace(beta, targets=[*others, judged]), many]


def _air(method: str, paper: str, nmse: str, coverage: str) -> Case:
    targets = [
        Target("NMSE", nmse, f"{paper}, on other data", median, unjudged="depends on the draw"),
        _coverage(coverage),
    ]
    return Case(method, "", partial(_smoother_trial, method), 5, targets)


def _below(over: str, under: str, metric: str, reference: str, paper: str, most: float = 1.0) -> Ratio:
    """Strictly, so that a filter does not beat its equal."""
    return Ratio(over, under, Target(metric, reference, paper, gate=(0.0, math.nextafter(most, 0.0))))


_LOSES_TRACK = "some runs lose the track"
EXPERIMENTS = [
    Experiment(
        "wiener",
        "Wiener velocity model with 10 % outliers",
        "The paper: beta cuts the NMSE to a tenth of the BPF's, with honest coverage, and can be chosen "
        "from the data. All of it holds.",
        paper_runs=100,
        reference_runs=50,
        cases=[
            _case(
                partial(setups.wiener, contamination=0.0), "Kalman", "no outliers", 20, "0.0099 0.91 0.657"
            ),
            _case(setups.wiener, "Kalman", "", 20, "2.94 0.20 18.2", "100 x beta's"),
            _case(setups.wiener, "BPF", "", 10, "0.110 0.22 5.6", "10 x beta's"),
            _case(setups.wiener, "beta 0.001", "", 6, "0.019 0.74 1.25"),
            _case(setups.wiener, "beta 0.01", "", 6, "0.0106 0.89 0.72"),
            _gated(setups.wiener, "0.0105", "0.71", 0.80, ""),
            _case(setups.wiener, "beta 0.2", "", 6, "0.0108 0.94 0.75"),
            _case(setups.wiener, "beta 0.5", "", 6, "0.015 0.96 1.14", unjudged=_LOSES_TRACK),
            _case(setups.wiener, "beta 0.8", "", 6, "0.44 0.71 415", unjudged=_LOSES_TRACK),
            Case(
                "chosen",
                "",
                _choice_trial,
                3,
                [Target("beta", "0.05", "a good one", median, gate=(0.01, 0.2))],
            ),
        ],
        ratios=[_below("beta 0.1", "BPF", "NMSE", "0.095", "about 0.1", most=0.2)],
        picture=_draw_errors,
    ),
    Experiment(
        "asymmetric",
        "Wiener velocity model with asymmetric noise",
        "The paper: beta beats the BPF and the Student-t filters. It does.",
        paper_runs=100,
        reference_runs=30,
        cases=[
            _case(setups.asymmetric, "BPF", "", 6, "0.27 0.20 26"),
            _case(setups.asymmetric, "Student-t 1", "", 6, "0.021 0.82 2.4"),
            _case(setups.asymmetric, "Student-t 10", "", 6, "0.025 0.88 4.4"),
            _gated(setups.asymmetric, "0.0115", "0.87", 1.05, "best"),
        ],
    ),
    Experiment(
        "terrain",
        "Terrain-aided navigation on the synthetic map",
        "The paper: beta is best, and Student-t catches up as outliers grow common. Beta beats the BPF, but "
        "1000 particles are too few: most runs lose their bearing, and no lead is firm.",
        paper_runs=100,
        reference_runs=15,
        cases=[
            *_papers_terrain(),
            *_terrain(
                "authors' map 30 %", False, 0.3, 2, "0.029 0.27 790", "0.014 0.54 420", "0.014 0.58 300"
            ),
            *_terrain(
                "repaired map 10 %", True, 0.1, 2, "0.032 0.28 1040", "0.012 0.50 250", "0.013 0.45 430"
            ),
        ],
        ratios=[
            _below("beta 0.05, authors' map 10 %", "BPF, authors' map 10 %", "NMSE", "0.60", "below 1"),
            _below("beta 0.05, authors' map 10 %", "BPF, authors' map 10 %", "RMSE", "0.26", ""),
            _below("BPF, authors' map 10 %", "beta 0.05, authors' map 10 %", "coverage", "0.62", "below 1"),
        ],
    ),
    Experiment(
        "air_quality",
        "Gaussian-process smoothing with spikes",
        "The paper: beta halves the NMSE on London air-quality data. That series is not published, so this "
        "is a stand-in and not a reproduction.",
        paper_runs=20,
        reference_runs=20,
        cases=[
            _air("RTS", "0.144", "0.75", "0.49"),
            _air("BPF", "0.116", "0.42", "0.42"),
            _air("beta 0.1", "0.061", "0.0126", "0.91"),
            _air("beta 0.2", "0.059", "0.0132", "0.94"),
        ],
        ratios=[_below("beta 0.1", "BPF", "NMSE", "0.03", "0.53", most=0.53)],
    ),
]
