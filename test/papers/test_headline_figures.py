"""The figures that the docs lead with, from fewer runs than `reproduce` makes."""

import numpy as np
import pytest

from robust_estimation.evaluation.papers import boustati_setups
from robust_estimation.evaluation.papers.experiment import estimates, judge, rmse, stack
from robust_estimation.evaluation.papers.runner import select
from robust_estimation.filters import KalmanFilter, ParticleFilter, beta_loss

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "key, name, runs",
    [
        ("cao/wiener", "KF, B", 100),
        ("cao/wiener", "ConvKF 0.005, B", 100),
        ("cao/sequence", "EKF, B", 100),
        ("cao/sequence", "ConvEKF 0.005, B", 100),
        ("cao/reactor", "PF, A", 200),
        ("cao/reactor", "ConvPF 0.1, A", 200),
        ("wang/imm", "IMM, true modes ±2", 20),
        ("wang/imm", "UA-IMM (1.25, 2.0), true modes ±2", 20),
        ("wang/particle", "50 particles, 1", 200),
        ("wang/particle", "50 particles, 0.25", 200),
        ("boustati/wiener", "beta 0.1", 20),
        ("shan/long", "hardened", 3),
        ("papez/outliers", "Student-t alone, all heavy", 100),
        ("papez/outliers", "Student-t transfer, all heavy", 100),
    ],
)
def test_is_within_three_standard_errors_or_its_gate(key, name, runs):
    experiment = select(key)[key]
    (case,) = (case for case in experiment.cases if case.name == name)
    findings = judge(experiment, {name: stack([case.trial(seed) for seed in range(runs)])})
    assert any(finding.target.headline for finding in findings)
    assert [finding for finding in findings if finding.failed] == []


@pytest.mark.parametrize("beta", [0, 0.1])
def test_beta_costs_little_on_clean_data(beta):
    ratios = []
    for seed in range(4):
        model, prior, truth, measurements = boustati_setups.wiener(seed, contamination=0)
        loss, rng = beta_loss(model, beta, form="paper"), np.random.default_rng([seed, 1])
        ours, best = (
            rmse((estimates(tracker.run(tracker.start(prior.mean, prior.cov), measurements)) - truth)[:, :2])
            for tracker in (ParticleFilter(model, rng, loss=loss, resample_below=1), KalmanFilter(model))
        )
        ratios.append(ours / best)
    assert np.median(ratios) < 1.07


@pytest.mark.parametrize(
    "place, repaired, height",
    [((0, 0), True, 196.202), ((-7500, 5000), True, -250.266), ((-7500, 5000), False, -346.294)],
)
def test_the_synthetic_map_has_its_worked_heights(place, repaired, height):
    assert boustati_setups.elevation(*place, repaired) == pytest.approx(height, abs=1e-3)
