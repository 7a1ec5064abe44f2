"""Every kernel of the library compiles, and gives what it gives on NumPy."""

import numpy as np
import pytest

from robust_estimation import filters
from robust_estimation.cli.main import main
from robust_estimation.filters import _jit
from robust_estimation.filters._normals import standard_normal

COV = np.array([[2.0, 0.5], [0.5, 1.0]])
MODEL = filters.Model([[1, 0.1], [0, 1]], 0.1 * COV, [[1, 0], [0.5, 1]], COV, control=[0, 0.1])
HEAVY = MODEL.with_noise(filters.StudentNoise(0.1 * COV, 4), filters.StudentNoise(COV, 2))
READINGS = [[0.3, 0.1], None, [40.0, -3.0], [0.0, 0.0], [1.0, 0.7]]


def particles(**settings):
    return filters.ParticleFilter(MODEL, np.random.default_rng(0), **settings)


FILTERS = {
    "Huber": lambda: filters.KalmanFilter(MODEL, robust=filters.Huber()),
    "Student-t update": lambda: filters.KalmanFilter(MODEL, robust=filters.StudentT()),
    "IMM": lambda: filters.IMMFilter([MODEL, MODEL.with_noise(COV)], [[0.9, 0.1], [0.2, 0.8]], prior_power=2),
    "bootstrap": particles,
    "beta": lambda: particles(loss=filters.beta_loss(MODEL, 0.1), resample_below=1),
    "loss": lambda: filters.LossFilter(MODEL),
    "Student-t": lambda: filters.StudentTFilter(HEAVY),
}


def last_state(tracker):
    *_, state = tracker.run(tracker.start([0, 0], np.eye(2)), READINGS)
    if isinstance(tracker, filters.StudentTFilter):
        message = filters.Gaussian(np.ones(2), 0.1 * COV)
        state = tracker.intersect(tracker.step(state, None, message=message), message).estimate
    return np.append(state.mean, state.cov)


@pytest.mark.skipif(not _jit.COMPILED, reason="Numba is absent or turned off")
@pytest.mark.parametrize("make", FILTERS.values(), ids=FILTERS)
def test_compiled_and_plain_kernels_agree(make):
    compiled = last_state(make())
    assert {name: each.failure for name, each in _jit.KERNELS.items() if each.failure} == {}
    try:
        for each in _jit.KERNELS.values():
            each._point_at(each.plain)
        plain = last_state(make())
    finally:
        for each in _jit.KERNELS.values():
            each._point_at(each._choose)
    assert compiled == pytest.approx(plain, rel=1e-10)


@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.Philox])
def test_the_normal_draws_are_numpys_own_and_leave_the_generator_where_numpy_would(bits):
    ours, numpys = (np.random.Generator(bits(5)) for _ in range(2))
    for rng in ours, numpys:
        rng.integers(10, dtype=np.uint32)  # leaves half a word in the generator
    draws = standard_normal(ours, 4, 100_000)
    np.testing.assert_allclose(draws, numpys.standard_normal((4, 100_000)), rtol=1e-12)
    assert np.abs(draws).max() > 4  # from the tail
    assert (
        ours.integers(2**30, size=3, dtype=np.uint32) == numpys.integers(2**30, size=3, dtype=np.uint32)
    ).all()


def test_the_compile_command_says_when_there_is_no_compiler(monkeypatch, capsys):
    monkeypatch.setattr(_jit, "COMPILED", False)
    assert main(["compile"]) == 2
    assert "install Numba" in capsys.readouterr().err
