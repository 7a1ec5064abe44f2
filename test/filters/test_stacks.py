"""The sums that work on all hypotheses at once, against NumPy and the textbook's forms."""

import types

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh

import robust_estimation.navigation.estimator  # noqa: F401 (its kernels are looked through)
from robust_estimation.filters import _jit
from robust_estimation.filters._entries import viewed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters.reweighting import principal_axes
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.innovation import innovation, updated
from support.navigation import level_state

sizes = pytest.mark.parametrize("size", [1, 2, 3])


def covariance(rng, size):
    factor = rng.normal(size=(size, size + 2))
    return factor @ factor.T


@sizes
@pytest.mark.parametrize("vagueness", [1e-2, 1e8], ids=["usual", "far vaguer than the reading"])
def test_each_row_that_uses_a_reading_is_updated_as_by_the_information_form(size, vagueness):
    rng, (t, mean, cov) = np.random.default_rng(size), level_state().take([0] * 4)
    entries = cov.shape[1]
    covs = np.array([vagueness * covariance(rng, entries) for _ in mean])
    jacobians = rng.normal(size=(4, size, entries)) * (rng.random((4, size, entries)) < 0.3)
    noises = np.array([covariance(rng, size) for _ in mean])
    seen = innovation(rng.normal(size=(4, size)) * 1e-3, jacobians, noises)
    after = updated(State(t, mean, covs), seen, noises, np.array([True, False, True, True]))

    assert (after.cov[1] == covs[1]).all() and (after.mean[1] == mean[1]).all()
    for row in (0, 2, 3):
        h, spread = jacobians[row], jacobians[row] @ covs[row] @ jacobians[row].T
        expected = np.linalg.inv(np.linalg.inv(spread) + np.linalg.inv(noises[row]))
        assert_allclose(h @ after.cov[row] @ h.T, expected, rtol=1e-9, atol=1e-13 * vagueness + 1e-12)
        shift = covs[row] @ h.T @ np.linalg.solve(spread + noises[row], seen.residual[row])
        assert_allclose((after.mean - mean)[row, 9:entries], shift[9:], rtol=1e-6, atol=1e-12)
        assert (after.cov[row] == after.cov[row].T).all()


@sizes
@pytest.mark.parametrize("rank", [0, 1, 5])
def test_principal_axes_are_those_of_the_generalised_eigenproblem(size, rank):
    rng = np.random.default_rng(size)
    factor, jacobian = rng.normal(size=(5, rank)), rng.normal(size=(size, 5))
    cov, noise, residual = factor @ factor.T, covariance(rng, size), rng.normal(size=size)
    variances, along = principal_axes(cov, jacobian, residual, noise)
    expected, axes = eigh(jacobian @ cov @ jacobian.T, noise)
    assert_allclose(np.sort(variances), expected, atol=1e-9)
    for weight in (0.0, 0.3, 7.0):  # the axes of equal variances may be any
        assert np.sum(along**2 / (1 + weight * variances)) == pytest.approx(
            np.sum((residual @ axes) ** 2 / (1 + weight * expected))
        )


@kernel
def _doubled(matrix):
    firsts = [matrix[row, 0] for row in range(len(matrix))]  # with a comprehension, Numba prunes dead code
    for row in range(len(matrix)):
        entries = viewed(matrix[row])
        entries[len(entries) - 1] = 2 * firsts[row]


def test_a_write_to_a_view_reaches_its_array():
    matrix = np.array([[1.0, 0.0], [3.0, 0.0]])
    _doubled(matrix)
    assert matrix[:, 1].tolist() == [2.0, 6.0]


@pytest.mark.skipif(not _jit.COMPILED, reason="without Numba a kernel is an ordinary function")
def test_no_kernel_calls_another_by_way_of_its_module():
    """Its NumPy path would call the other's compiled path, with lists in the place of arrays."""
    assert len(_jit.KERNELS) > 100
    for name, each in _jit.KERNELS.items():
        names, scope = set(_jit._names(each.function.__code__)), each.function.__globals__
        modules = [scope[used] for used in names if isinstance(scope.get(used), types.ModuleType)]
        reached = [
            used for module in modules for used in names if isinstance(vars(module).get(used), _jit.Kernel)
        ]
        assert not reached, name
