"""`reproduce` can fail: each row passes as it is, and fails once the heart of its method is broken."""

import math

import numpy as np
import pytest

from robust_estimation import filters
from robust_estimation.evaluation.papers import cao, papez, wang
from robust_estimation.evaluation.papers.experiment import judge, stack
from robust_estimation.evaluation.papers.runner import select
from robust_estimation.filters import convolutional, loss_filter, robust, student_t

pytestmark = pytest.mark.slow


def unwidened(cov, jacobian, residual, noise, *settings):
    return noise


def without_powers(modes, switching, probabilities, **powers):
    return filters.IMMFilter(modes, switching, probabilities)


def untempered(model, rng, count, likelihood_power):
    return filters.ParticleFilter(model, rng, count)


def all_received(cov, jacobian, residual, noise, lost_distance, *rest):
    return filters.loss.weigh_sample(cov, jacobian, residual, noise, math.inf, *rest)


def light_tails(spread, process_spread, dof, rank, residuals, noises, shapes, scales, passes):
    shapes = np.full_like(shapes, math.inf)
    return filters.transfer.merge_samples(
        spread, process_spread, dof, rank, residuals, noises, shapes, scales, passes
    )


def failed_rows(key, name, runs):
    experiment = select(key)[key]
    (case,) = (case for case in experiment.cases if case.name == name)
    findings = judge(experiment, {name: stack([case.trial(seed) for seed in range(runs)])})
    return [finding.target.metric for finding in findings if finding.failed]


@pytest.fixture
def forget():
    """The experiments keep filters and messages between runs."""

    def clear():
        cao._gaussian_filter.cache_clear()
        papez._predictions.cache_clear()

    yield clear
    clear()


BREAKS = {
    "ConvKF": ("cao/wiener", "ConvKF 0.005, B", 20, convolutional, "convolve", lambda cov, rate: cov),
    "ConvEKF": ("cao/sequence", "ConvEKF 0.005, B", 10, convolutional, "convolve", lambda cov, rate: cov),
    "ConvPF": ("cao/reactor", "ConvPF 0.02, A", 15, filters, "rescaled", lambda model, **rates: model),
    "Huber": ("cao/wiener", "Huber KF, B", 10, robust, "huber_noise", unwidened),
    "Student-t KF": ("cao/wiener", "Student-t KF, B", 10, robust, "student_t_noise", unwidened),
    "UA-IMM": ("wang/imm", "UA-IMM (1.25, 2.0), true modes ±2", 2, wang, "IMMFilter", without_powers),
    "UA-PF": ("wang/particle", "50 particles, 0", 5, wang, "ParticleFilter", untempered),
    "beta": ("boustati/wiener", "beta 0.01", 2, filters, "beta_loss", lambda *_, form: None),
    "loss": ("shan/short", "hardened, start at 100", 5, loss_filter, "weigh_sample", all_received),
    "heavy tails": (
        "papez/outliers",
        "Student-t alone, all heavy",
        10,
        student_t,
        "merge_samples",
        light_tails,
    ),
    "transfer": ("papez/source_quality", "transfer, 0.1", 10, student_t, "message_scale", lambda *_: 1e12),
    "gate": ("papez/faults", "gate and intersection, 50 m bias", 2, papez, "_GATE", math.inf),
}


@pytest.mark.parametrize("key, name, runs, module, part, broken", BREAKS.values(), ids=BREAKS)
def test_a_row_fails_when_its_method_is_broken(key, name, runs, module, part, broken, monkeypatch, forget):
    assert failed_rows(key, name, runs) == []
    forget()
    monkeypatch.setattr(module, part, broken)
    assert failed_rows(key, name, runs)


def test_beta_does_not_beat_the_bootstrap_filter_on_terrain_by_equalling_it():
    experiment = select("boustati/terrain")["boustati/terrain"]
    same = stack([{"NMSE": 0.021, "coverage": 0.38, "RMSE": 700.0}] * 2)
    findings = judge(experiment, {case.name: same for case in experiment.cases})
    assert [finding.failed for finding in findings if " / " in finding.case] == [True] * 3


def test_one_run_that_diverges_fails_every_judged_row(monkeypatch):
    monkeypatch.setattr("robust_estimation.evaluation.papers.experiment._RESAMPLES", 10)
    for experiment in select(None).values():
        for case in experiment.cases:
            runs = {each.metric: np.array([each.figure, 1e9]) for each in case.targets}
            assert all(each.failed for each in judge(experiment, {case.name: runs}) if each.allowed)
