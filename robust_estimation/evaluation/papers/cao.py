"""Cao et al.: three systems, with outliers in the process (case A) or the measurements (case B).

Where we depart from the paper:
- The added variance has each component's units, so `convolved` also takes one rate for each component.
- The paper does not define its Laplace(0, Q). We read Q as the variance.
- The reactor's pressures are clipped at zero, since a negative one can run away.

Where it does not help: the Kalman forms only inflate the noise, so one outlier still moves the estimate
without bound. `StudentT()` does better on wild measurements and costs nothing on clean ones, where the
convolution costs 31 % on the Wiener model.
"""

from __future__ import annotations

from functools import cache, partial
from typing import Any

import numpy as np

from robust_estimation import filters
from robust_estimation.evaluation.papers.experiment import (
    Case,
    Experiment,
    Scores,
    Target,
    constant_velocity,
    estimates,
    propagate,
    rmse,
)
from robust_estimation.filters import Huber, KalmanFilter, Model, ParticleFilter, StudentT, UnscentedFilter
from robust_estimation.filters.arrays import Matrix

STEPS = 40
_TRANSITION, _, _OBSERVATION = constant_velocity(0.1, 2)
_DECAY = np.array([[0.9, 0.0], [0.01, 0.9]])


def _react(pressures: Matrix) -> list[Matrix]:
    rate = 0.16 * pressures[0] ** 2 - 0.0064 * pressures[1]
    return [pressures[0] - 0.2 * rate, pressures[1] + 0.1 * rate]


def _clip(pressures: Matrix) -> Matrix:
    return np.maximum(pressures, 0.0)


_MODELS = {
    "wiener": Model(_TRANSITION, np.eye(4), _OBSERVATION, np.eye(2)),
    "sequence": Model(
        lambda x: _DECAY @ x + 0.1 * np.cos(x),
        np.eye(2),
        lambda x: x + np.sin(x),
        np.eye(2),
        transition_jacobian=lambda x: _DECAY - np.diag(0.1 * np.sin(x)),
        observation_jacobian=lambda x: np.diag(1.0 + np.cos(x)),
    ),
    "reactor": Model(_react, filters.LaplaceNoise([1e-4, 1e-4]), [1, 1], filters.LaplaceNoise([1.0])),
}
_STARTS = {
    "wiener": ([0.0, 0.0, 1.0, 1.0], np.eye(4)),
    "sequence": ([0.0, 0.0], np.eye(2)),
    "reactor": ([0.1, 4.5], np.zeros((2, 2))),
}
_GAUSSIAN_SETTINGS: dict[str, dict[str, Any]] = {
    "IEKF": {"iterations": 10},
    "Huber": {"robust": Huber()},
    "joint": {"robust": Huber(joint=True)},
    "Student-t": {"robust": StudentT()},
}


@cache
def _simulate(system: str, case: str, seed: int) -> tuple[Matrix, Matrix]:
    rng, model = np.random.default_rng(seed), _MODELS[system]
    mean, cov = _STARTS[system]
    start = mean + filters.GaussianNoise(cov).sample(rng, 1)[:, 0]
    process, noise = model.process_noise.sample(rng, STEPS).T, model.measurement_noise.sample(rng, STEPS).T
    outliers = rng.random(STEPS) < 0.1
    if case == "A":
        process[outliers] *= np.sqrt(1000 if system == "reactor" else 100)
    if case == "B":
        noise[outliers] *= np.sqrt(1000)
    if system == "reactor":
        truth = _clip(propagate(lambda x: model.move(_clip(x)), start, process))
    else:
        truth = propagate(model.move, start, process)
    return truth, model.observation(truth.T).T + noise


def _rate(method: str, case: str) -> dict[str, float]:
    """Case A sets only the process's rate, and the others only the measurement's."""
    if not method.startswith("Conv"):
        return {}
    return {"process_rate" if case == "A" else "measurement_rate": float(method.split()[1])}


@cache
def _gaussian_filter(system: str, method: str, case: str) -> KalmanFilter:
    kind = UnscentedFilter if "UKF" in method else KalmanFilter
    model = filters.convolved(_MODELS[system], **_rate(method, case))
    return kind(model, **_GAUSSIAN_SETTINGS.get(method.split()[0], {}))


def _particle_filter(method: str, case: str, seed: int) -> ParticleFilter:
    model = filters.rescaled(_MODELS["reactor"], **_rate(method, case))
    if method == "STPF":
        model = model.with_noise(measurement_noise=filters.StudentNoise(1.0, dof=3))
    return ParticleFilter(
        model,
        np.random.default_rng([seed, 1]),
        500,
        auxiliary=method == "APF",
        likelihood_power=0.0 if method == "blind" else 1.0,
        resample_below=1.0,
        constrain=_clip,
    )


def _trial(system: str, method: str, case: str, seed: int) -> Scores:
    truth, measurements = _simulate(system, case, seed)
    tracker: Any = (
        _particle_filter(method, case, seed)
        if system == "reactor"
        else _gaussian_filter(system, method, case)
    )
    return {"RMSE": rmse(estimates(tracker.run(tracker.start(*_STARTS[system]), measurements)) - truth)}


# Cases A, B and clean, then the paper's claim for A and B. * marks a headline, and ? a filter that diverges.
_WIENER = {
    "KF": ("13.16 0.11", "*12.74 0.09", "4.39", ""),
    "ConvKF 0.005": ("13.05 0.11", "*7.01 0.04", "5.73", "below the KF"),
    "ConvKF 0.01": ("13.04 0.11", "7.15 0.04", "5.28", "below the KF"),
    "ConvKF 0.05": ("13.03 0.11", "8.44 0.05", "4.65", "below the KF"),
    "Huber KF": ("13.92 0.12", "4.73 0.02", "4.39", ""),
    "joint Huber KF": ("13.12 0.11", "17.01 0.13", "4.39", ""),
    "Student-t KF": ("16.59 0.18", "4.46 0.02", "4.40", ""),
}
_SEQUENCE = {
    "EKF": ("3.26 0.03", "*7.59 0.07", "1.34", ""),
    "IEKF": ("3.22 0.03", "7.95 0.08", "1.48", ""),
    "ConvEKF 0.005": ("?44 7", "*2.83 0.02", "2.50", "best"),
    "ConvEKF 0.05": ("3.34 0.03", "4.37 0.03", "1.77", "best"),
    "ConvEKF 0.5": ("2.80 0.02", "6.56 0.06", "1.40", "best"),
    "UKF": ("2.50 0.02", "7.84 0.07", "1.19", ""),
    "ConvUKF 0.005": ("1.770 0.003", "2.74 0.01", "2.57", "below the UKF"),
    "ConvUKF 0.05": ("1.760 0.004", "4.08 0.03", "1.64", "below the UKF"),
    "ConvUKF 0.5": ("2.02 0.01", "6.68 0.06", "1.22", "below the UKF"),
    "Huber UKF": ("4.85 0.05", "1.69 0.01", "1.21", "fails in A, not B"),
    "joint Huber UKF": ("2.31 0.02", "9.93 0.09", "1.21", ""),
    "Student-t UKF": ("6.67 0.07", "1.322 0.005", "1.23", ""),
}
_REACTOR = {
    "PF": ("*0.413 0.008", "0.0537 0.0007", "0.054", ""),
    "APF": ("0.413 0.008", "0.0537 0.0007", "0.054", "near the PF"),
    "STPF": ("0.417 0.008", "0.0539 0.0007", "0.054", ""),
    "blind": ("0.425 0.009", "0.0547 0.0007", "0.055", ""),
    "ConvPF 0.02": ("0.771 0.006", "0.0546 0.0007", "0.055", ""),
    "ConvPF 0.1": ("*0.342 0.004", "0.0546 0.0007", "0.055", "best"),
    "ConvPF 0.5": ("0.367 0.007", "0.0540 0.0007", "0.054", "best"),
}


def _clean(row: tuple[str, str, str, str]) -> str:
    """The clean reference has no standard error, so it takes the share that the same filter has in B."""
    figure, error = map(float, row[1].lstrip("*").split())
    return f"{row[2]} {error / figure * float(row[2]):.1g}"


def _cases(system: str, table: dict[str, tuple[str, str, str, str]], runs: int) -> list[Case]:
    cases = []
    for column, case in enumerate(("A", "B", "clean")):
        for method, row in table.items():
            headline, diverges = row[column][0] == "*", row[column][0] == "?"
            claim = "" if case == "clean" else row[3]
            target = Target(
                "RMSE",
                _clean(row) if case == "clean" else row[column].lstrip("*?"),
                claim,
                headline=headline,
                unjudged="diverges" if diverges else "",
            )
            cases.append(
                Case(method, case, partial(_trial, system, method, case), 100 if headline else runs, [target])
            )
    return cases


_CASES = "with outliers in the process (A) or the measurements (B)"
EXPERIMENTS = [
    Experiment(
        "wiener",
        f"Wiener velocity model, {_CASES}",
        "The paper: ConvKF beats the KF in both cases. It does in B, where Huber and Student-t do better "
        "still; in A it gains 1 %.",
        paper_runs=100,
        reference_runs=2000,
        cases=_cases("wiener", _WIENER, 100),
    ),
    Experiment(
        "sequence",
        f"Sequence forecasting system, {_CASES}",
        "The paper: ConvEKF is best in both cases. It is best in neither, and diverges in A at a small rate.",
        paper_runs=100,
        reference_runs=2000,
        cases=_cases("sequence", _SEQUENCE, 30),
    ),
    Experiment(
        "reactor",
        f"Gas-phase reactor, {_CASES}",
        "The paper: ConvPF is best in both cases. It is in A; in B every filter equals one that is blind.",
        paper_runs=100,
        reference_runs=1000,
        cases=_cases("reactor", _REACTOR, 30),
    ),
]
