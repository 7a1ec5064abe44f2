"""Papež and Quinn: a target with a poor sensor, helped by a source. MNE is the mean norm of the error.

Where we depart from the paper:
- In Algorithm 1 the smoothed mean lags the state by one pass. We solve the same equations without the lag,
  from the prediction. The fixed point is the same, and Q may be singular.
- The paper leaves the message's noise factors open. Ours are 1.
- The gate and the intersection are ours.

Where it does not help:
- With the paper's transfer, even a good source leaves the target overconfident.
- A bias about the size of the target's own error partly passes the gate.
- Heavy-tailed process noise does not make the filter follow manoeuvres: one step of it is too small to see.
- The two sensors must have independent noise, and messages must flow one way.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from robust_estimation.evaluation.papers.experiment import (
    HEAVY_FACTOR,
    Case,
    Experiment,
    Scores,
    Target,
    constant_velocity,
    estimates,
    median,
    propagate,
)
from robust_estimation.evaluation.papers.papez_baselines import particle_states, printed_step
from robust_estimation.filters import Gaussian, Model, StudentNoise, StudentTFilter
from robust_estimation.filters.arrays import Matrix
from robust_estimation.filters.base import unchecked

INF = math.inf
_PRIOR = Gaussian(np.zeros(4), np.eye(4))
_GATE = 9.21
_FAULT_ERRORS = (1.6, 5.49, 16.9, 45.3), (0.03, 0.05, 0.09, 0.4)  # reference MNEs, and their standard errors
_NEES_ERROR = 0.02  # the reference's standard error, as a share


@dataclass(frozen=True)
class Setup:
    """`dofs` are the true degrees of freedom of the process, the target's sensor and the source's."""

    dofs: tuple[float, float, float] = (4.0, 1.0, 1.0)
    source_variance: float = 10.0
    steps: int = 100
    gaussian_filters: bool = False
    passes: int = 4
    source_passes: int = 4


@cache
def _models(dofs: tuple[float, float, float], source_variance: float) -> tuple[Model, Model]:
    transition, noise, observation = constant_velocity(0.1, 2)
    target = Model(
        transition, StudentNoise(noise, dofs[0]), observation, StudentNoise(100 * np.eye(2), dofs[1])
    )
    return target, target.with_noise(measurement_noise=StudentNoise(source_variance * np.eye(2), dofs[2]))


def _believed(setup: Setup) -> tuple[Model, Model]:
    return _models((INF, INF, INF) if setup.gaussian_filters else setup.dofs, setup.source_variance)


def _simulate(setup: Setup, seed: int) -> tuple[Matrix, Matrix, Matrix]:
    """The true positions, the target's samples and the source's. The first state is a draw from the prior."""
    rng, (target, source) = np.random.default_rng(seed), _models(setup.dofs, setup.source_variance)
    noises = target.process_noise.sample(rng, setup.steps).T
    noises[0] = rng.normal(size=4)
    truth = propagate(target.transition, np.zeros(4), noises)[:, :2]
    own, other = (truth + model.measurement_noise.sample(rng, setup.steps).T for model in (target, source))
    return truth, own, other


def _states(tracker: StudentTFilter, samples: Matrix, **extras: Any) -> list[Gaussian]:
    """The first sample has no time update before it. Each of the `extras` has an entry for each sample."""
    states = [_PRIOR]
    for step, sample in enumerate(samples):
        take = tracker.step if step else tracker.update
        states.append(take(states[-1], sample, **{name: values[step] for name, values in extras.items()}))
    return states[1:]


@lru_cache(maxsize=64)
def _predictions(setup: Setup, seed: int) -> list[Gaussian]:
    """The source's messages, without its sensor's noise."""
    source = StudentTFilter(_believed(setup)[1], passes=setup.source_passes)
    states = _states(source, _simulate(setup, seed)[2][:-1])
    first = source.message(_PRIOR, steps=0, with_noise=False)
    return [first, *(source.message(state, with_noise=False) for state in states)]


def _with_noise(setup: Setup, predictions: list[Any]) -> list[Gaussian | None]:
    noise = setup.source_variance * np.eye(2)
    return [each and unchecked(each.mean, each.cov + noise) for each in predictions]


def _score(states: list[Any], truth: Matrix, first: int = 0) -> Scores:
    errors = (estimates(states)[:, :2] - truth)[first:]
    precisions = np.linalg.inv([state.cov[:2, :2] for state in states[first:]])
    nees = np.einsum("ti,tij,tj->t", errors, precisions, errors)
    return {"MNE": np.linalg.norm(errors, axis=1).mean(), "NEES": nees.mean()}


def _trial(setup: Setup, method: str, seed: int) -> Scores:
    (truth, own, other), (target, source) = _simulate(setup, seed), _believed(setup)
    shape = INF if setup.gaussian_filters else 0.0
    tracker = StudentTFilter(
        target, passes=setup.passes, message_shape=shape, second_noise=source.measurement_noise
    )
    if method == "transfer":
        return _score(_states(tracker, own, message=_with_noise(setup, _predictions(setup, seed))), truth)
    return _score(_states(tracker, own, second=other) if method == "fusion" else _states(tracker, own), truth)


def _printed_trial(passes: int, method: str, seed: int) -> Scores:
    setup = Setup()
    (truth, own, _), target = _simulate(setup, seed), _believed(setup)[0]
    messages = _with_noise(setup, _predictions(setup, seed)) if method == "transfer" else [None] * len(own)
    states = [StudentTFilter(target, passes=passes).update(_PRIOR, own[0], message=messages[0])]
    smoothed = _PRIOR.mean
    for sample, message in zip(own[1:], messages[1:], strict=True):
        state, smoothed = printed_step(target, states[-1], smoothed, sample, message, passes)
        states.append(state)
    return _score(states, truth)


def _particle_trial(method: str, seed: int) -> Scores:
    truth, own, other = _simulate(Setup(), seed)
    states = particle_states(method, *_believed(Setup()), own, other, np.random.default_rng([seed, 1]))
    return {"MNE": np.linalg.norm(estimates(states)[:, :2] - truth, axis=1).mean()}


def _spoil(predictions: list[Gaussian], fault: str, seed: int) -> list[Any]:
    if fault == "one step late":
        return [None, *predictions[:-1]]
    if fault == "half missing":
        kept = np.random.default_rng([seed, 1]).random(len(predictions)) < 0.5
        return [each if keep else None for each, keep in zip(predictions, kept, strict=True)]
    bias, drift = {"50 m bias": (50, 0), "10 m bias": (10, 0), "drift of 0.5 m/s": (0, 0.05)}.get(
        fault, (0, 0)
    )
    east = np.array([1.0, 0.0])
    return [unchecked(each.mean + (bias + drift * t) * east, each.cov) for t, each in enumerate(predictions)]


def _gated(
    tracker: StudentTFilter, alone: list[Gaussian], predictions: list[Any]
) -> Iterator[Gaussian | None]:
    for step, prediction in enumerate(predictions):
        ahead = tracker.predict(alone[step - 1]) if step else _PRIOR
        yield prediction if tracker.intersect(ahead, prediction, gate=_GATE).accepted else None


def _fault_run(setup: Setup, method: str, fault: str, seed: int) -> tuple[list[Gaussian], Matrix]:
    (truth, own, _), tracker = _simulate(setup, seed), StudentTFilter(_believed(setup)[0])
    if method == "alone":
        return _states(tracker, own), truth
    predictions = _spoil(_predictions(setup, seed), fault, seed)
    if method == "gate and intersection":
        pairs = zip(_states(tracker, own), predictions, strict=True)
        return [tracker.intersect(state, each, gate=_GATE).estimate for state, each in pairs], truth
    if method == "gated transfer":
        predictions = list(_gated(tracker, _states(tracker, own), predictions))
    return _states(tracker, own, message=_with_noise(setup, predictions)), truth


def _fault_trial(setup: Setup, method: str, fault: str, seed: int) -> Scores:
    return _score(*_fault_run(setup, method, fault, seed), first=100)


def _draw_capture(axes: Any) -> None:
    for method in "transfer", "gate and intersection":
        states, truth = _fault_run(Setup(steps=600), method, "50 m bias", 0)
        axes.plot(0.1 * np.arange(600), estimates(states)[:, 0] - truth[:, 0], label=method)
    axes.set(xlabel="time, s, with a source 50 m off", ylabel="error along the bias, m")


def _target(reference: str, paper: str = "", headline: bool = False) -> Target:
    """A figure in brackets is a median: with Cauchy noise, a Gaussian filter's error has no mean."""
    if "(" in reference:
        return Target("MNE", reference.strip("()"), paper, median, factor=HEAVY_FACTOR)
    return Target("MNE", reference, paper, headline=headline)


def _with_errors(references: str, least: float, most: float) -> list[str]:
    """The reference gives a range of standard errors for a row, and they grow with the figure."""
    figures = [float(each) for each in references.split()]
    errors = np.interp(figures, (min(figures), max(figures)), (least, most))
    return [f"{each} {error:.2f}" for each, error in zip(references.split(), errors, strict=True)]


def _row(
    kind: str, setting: str, setup: Setup, references: str, claim: str = "", headline: bool = False
) -> list[Case]:
    cases = []
    for method, reference in zip(("alone", "transfer", "fusion"), references.split(", "), strict=True):
        trial = partial(_particle_trial, method) if kind == "particle" else partial(_trial, setup, method)
        leading = headline and method != "fusion"
        runs = 200 if leading else 10 if kind == "particle" else 25
        cases.append(Case(f"{kind} {method}", setting, trial, runs, [_target(reference, claim, leading)]))
    return cases


def _pair(setting: str, dofs: tuple[float, float, float], student: str, gaussian: str) -> list[Case]:
    student_cases = _row(
        "Student-t", setting, Setup(dofs), student, "beats Gaussian", headline=dofs == (4, 1, 1)
    )
    return student_cases + _row("Gaussian", setting, Setup(dofs, gaussian_filters=True), gaussian)


def _by_passes(method: str, printed: bool, references: str, error: float) -> list[Case]:
    cases = []
    for passes, reference in zip((1, 2, 4, 8, 16), references.split(), strict=True):
        setup = Setup(passes=passes, source_passes=passes)
        trial = partial(_printed_trial, passes, method) if printed else partial(_trial, setup, method)
        target = _target(f"{reference} {error}", "settled" if printed and passes == 16 else "")
        if printed and passes == 1:
            target = replace(target, unjudged="the paper leaves its start undefined")
        if reference != "-":
            cases.append(Case(method + (", as printed" if printed else ""), passes, trial, 10, [target]))
    return cases


def _by_variance(name: str, setup: Setup, method: str, references: str, *errors: float) -> list[Case]:
    return [
        Case(name, r, partial(_trial, replace(setup, source_variance=r), method), 15, [_target(each)])
        for r, each in zip((0.1, 1, 10, 100, 1e3, 1e4, 1e6), _with_errors(references, *errors), strict=True)
    ]


def _faulty(fault: str, references: str, gaussian: bool = False) -> list[Case]:
    setup = Setup((INF, INF, INF) if gaussian else Setup.dofs, steps=600)
    methods, cases = ("transfer", "gated transfer", "gate and intersection", "alone"), []
    for method, pair in zip(methods, references.split(", "), strict=False):
        error, nees = pair.split()
        targets = [
            _target(f"{error} {np.interp(float(error), *_FAULT_ERRORS):.2f}"),
            Target("NEES", f"{nees} {_NEES_ERROR * float(nees):.2g}"),
        ]
        setting = f"{fault}, Gaussian noise" if gaussian else fault
        cases.append(Case(method, setting, partial(_fault_trial, setup, method, fault), 5, targets))
    return cases


_CLEAN = Setup((INF, INF, INF))
EXPERIMENTS = [
    Experiment(
        "outliers",
        "Transfer with heavy tails",
        "The paper: transfer lies between going alone and fusion, particle filters do about as well, and "
        "Student-t filters beat Gaussian ones. All holds, except when only the process has heavy tails.",
        paper_runs=1000,
        reference_runs=1000,
        cases=[
            *_pair("all heavy", (4, 1, 1), "4.61 0.05, 3.15 0.03, 2.11 0.02", "(26.6), (19.8), (14.3)"),
            *_row("particle", "all heavy", Setup(), "4.71 0.09, 3.22 0.06, 2.07 0.03", "near Student-t"),
            *_pair(
                "heavy source", (INF, INF, 1), "3.11 0.02, 2.37 0.02, 1.73 0.01", "3.11 0.02, (5.8), (11.3)"
            ),
            *_pair("heavy target", (INF, 1, INF), "3.88 0.04, 1.94 0.01, 1.38 0.01", "(26.3), (15.1), (3.8)"),
            *_pair("heavy process", (1, INF, INF), "(17.4), (19.1), (6.7)", "(17.4), (16.8), (6.7)"),
        ],
    ),
    Experiment(
        "passes",
        "Convergence of the passes",
        "The paper: it settles by 16 passes. That is true of the algorithm as printed; ours needs 4.",
        paper_runs=100,
        reference_runs=1000,
        cases=[
            *_by_passes("alone", False, "4.69 4.62 4.61 4.61 4.61", 0.05),
            *_by_passes("transfer", False, "3.26 3.16 3.15 - 3.15", 0.03),
            *_by_passes("alone", True, "15.66 14.79 10.49 5.11 4.58", 0.08),
            *_by_passes("transfer", True, "2.48 2.47 2.40 2.70 3.14", 0.03),
        ],
        axis="passes",
    ),
    Experiment(
        "source_quality",
        "Transfer from better and worse sources",
        "The paper: a poor source does no harm. A useless one does none, but a mediocre one costs 6 to 7 %.",
        paper_runs=1000,
        reference_runs=1000,
        cases=[
            *_by_variance("transfer", Setup(), "transfer", "0.96 1.68 3.15 4.88 4.93 4.66 4.61", 0.02, 0.06),
            *_by_variance("fusion", Setup(), "fusion", "0.50 1.02 2.11 3.63 4.44 4.59 4.61", 0.01, 0.05),
            *_by_variance(
                "transfer, Gaussian noise",
                _CLEAN,
                "transfer",
                "0.44 0.92 1.87 2.88 3.10 3.11 3.11",
                0.01,
                0.02,
            ),
            *_by_variance(
                "Gaussian transfer, Gaussian noise",
                replace(_CLEAN, gaussian_filters=True),
                "transfer",
                "2.05 2.12 2.33 2.89 4.10 5.60 6.23",
                0.01,
                0.09,
            ),
        ],
        axis="source's noise variance",
    ),
    Experiment(
        "faults",
        "A source that is wrong, late or often silent",
        "Not in the paper. A confident, wrong source captures the target, unless its messages pass a gate. "
        "An honest NEES is 2.",
        paper_runs=300,
        reference_runs=300,
        cases=[
            *_faulty("good", "3.52 9.8, 3.64 9.7, 3.27 3.4, 5.49 4.6"),
            *_faulty("50 m bias", "45.3 1154, 5.49 4.6, 5.49 4.6"),
            *_faulty("10 m bias", "9.75 61, 8.03 29, 6.66 11"),
            *_faulty("drift of 0.5 m/s", "16.9 193, 6.56 15, 5.82 6.9"),
            *_faulty("one step late", "3.88 11.9, 3.96 11.7, 3.51 4.0"),
            *_faulty("half missing", "3.82 6.8, 3.96 6.9, 4.37 4.0"),
            *_faulty("good", "1.93 3.04, 1.94 3.04, 1.60 1.11, 3.46 2.00", gaussian=True),
            *_faulty("50 m bias", "5.30 4.8, 3.46 2.00, 3.46 2.00", gaussian=True),
        ],
        picture=_draw_capture,
    ),
]
