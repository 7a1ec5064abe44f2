"""Papež and Quinn: the Student-t step that takes in another filter's prediction, and a safer way to do so."""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters._small import add_product, added, applied, inner, product, transposed
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.correction import correct, whitener
from robust_estimation.filters.reweighting import principal_axes

_MOST_XI = 1e8  # beyond it, rounding in P + xi Q would cost the covariance its positive definiteness


@kernel
def _inverse(cov: Matrix) -> Matrix:
    white = whitener(cov)
    return product(transposed(white), white)


@kernel
def _trace(one: Matrix, other: Matrix) -> float:
    """Of the product of two symmetric matrices."""
    return inner(one.ravel(), other.ravel())


@kernel
def merge_samples(
    spread: Matrix,
    process_spread: Matrix,
    process_dof: float,
    process_rank: int,
    residuals: Matrix,
    noises: Matrix,
    shapes: Vector,
    scales: Vector,
    passes: int,
) -> tuple[float, Vector, Matrix]:
    """The variational passes, for samples of one quantity whose noises each have an unknown factor.

    `spread` is H P H' of the prediction, and `process_spread` is the part H Q H' of it. Sample k has noise
    lam `noises[k]`, with lam ~ invGamma(`shapes[k]` / 2, `scales[k]` / 2); an infinite shape fixes lam at 1.
    Returns the factor xi on Q, then the residual and noise of the one measurement that stands for all.
    """
    count, size = residuals.shape
    precisions = np.zeros(noises.shape)
    for k in range(count):
        added(precisions[k], 1.0, _inverse(noises[k]))
    xi = next_xi = 1.0
    shift, left = np.zeros(size), spread  # H (x - xp) and H P H' of the latest pass
    merged, noise = np.zeros(size), np.zeros((size, size))
    for _ in range(passes):
        xi = next_xi
        information, pull = np.zeros((size, size)), np.zeros(size)
        for k in range(count):
            weight = 1.0  # 1 / lam
            if shapes[k] < math.inf:
                error = residuals[k] - shift
                misfit = inner(error, applied(precisions[k], error)) + _trace(precisions[k], left)
                weight = (shapes[k] + size) / (scales[k] + misfit)
            added(information, weight, precisions[k])
            add_product(pull, weight, precisions[k], residuals[k])
        noise = _inverse(information)
        merged = applied(noise, pull)
        predicted = added(spread.copy(), xi - 1.0, process_spread)
        inverse = _inverse(added(predicted.copy(), 1.0, noise))  # S^-1
        s = applied(inverse, merged)
        shift, left = applied(predicted, s), product(product(predicted, inverse), noise)
        if process_dof < math.inf:
            surprise = inner(s, applied(process_spread, s)) - _trace(process_spread, inverse)
            next_xi = (process_dof + process_rank * xi + xi**2 * surprise) / (process_dof + process_rank)
            next_xi = min(max(next_xi, process_dof / (process_dof + process_rank)), _MOST_XI)
    return xi, merged, noise


def transfer_measurement(
    cov: Matrix,
    jacobian: Matrix,
    residual: Vector,
    noise: Matrix,
    source_residual: Vector,
    source_cov: Matrix,
    dof: float,
    passes: int,
) -> tuple[Vector, Matrix]:
    """The residual and noise, for `correct`, that stand for a sample and a source's prediction of it.

    This is the paper's step with Gaussian process noise. `source_cov` includes the source's sensor noise.
    """
    spread = jacobian @ cov @ jacobian.T
    _, merged, merged_noise = merge_samples(
        spread,
        np.zeros_like(spread),
        math.inf,
        0,
        np.array([residual, source_residual]),
        np.array([noise, noise]),
        np.array([dof, 0.0]),
        np.array([dof, message_scale(noise, source_cov)]),
        passes,
    )
    return merged, merged_noise


@kernel
def message_scale(noise: Matrix, source_cov: Matrix) -> float:
    """tr(R^-1 Rs): all that the paper's step takes from the covariance of a message."""
    return _trace(_inverse(noise), source_cov)


@kernel
def gated_intersection(
    cov: Matrix, jacobian: Matrix, residual: Vector, source_cov: Matrix, gate: float
) -> tuple[Vector, Matrix, float]:
    """The shift and covariance after covariance intersection with a source, then e' (H P H' + V)^-1 e.

    If that figure is not below `gate` the source is left out. Publish the result, and do not feed it back.
    The weight minimises the determinant of all of `cov`, so pass only the states that are published:
    each further state makes the source count for less.
    """
    spread, whitened = principal_axes(cov, jacobian, residual, source_cov)
    nis = (whitened**2 / (1.0 + spread)).sum()
    own, most_gained = 1.0, 0.0
    if nis < gate:
        for twentieths in range(10, 20):
            w = twentieths / 20
            gained = len(cov) * math.log(w) + np.log1p((1 - w) / w * spread).sum()  # log det P - log det Pf
            if gained > most_gained:
                own, most_gained = w, gained
    if own == 1.0:
        return np.zeros(len(cov)), cov.copy(), nis
    shift, fused, _, _ = correct(cov / own, jacobian, residual, source_cov / (1.0 - own))
    return shift, fused, nis
