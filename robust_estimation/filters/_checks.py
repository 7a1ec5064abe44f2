"""Checks of the caller's arguments. Each returns the value as the kernels want it, or names what is wrong."""

from __future__ import annotations

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.errors import InputError
from robust_estimation.filters.arrays import Matrix, Vector

_FLOAT = np.dtype(np.float64)


def number(name: str, value: float, interval: str) -> float:
    """A number in an interval written as in a book, such as "(0, inf]"."""
    low, high = (float(end) for end in interval[1:-1].split(","))
    if not (
        isinstance(value, Real)
        and (low < value or (interval[0] == "[" and value == low))
        and (value < high or (interval[-1] == "]" and value == high))
    ):
        raise InputError(f"{name} must be a number in {interval}, not {value!r}")
    return float(value)


def count(name: str, value: int, least: int = 1) -> int:
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def array(name: str, value: ArrayLike, *shape: int | None, finite: bool = True) -> Matrix:
    """A copy with the given shape, where None is any length. Leading axes of length 1 may be left out."""
    try:
        result = np.array(value, dtype=np.float64, order="C", ndmin=len(shape))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, with rows of equal length") from None
    fits = result.ndim == len(shape) and all(
        want in (None, have) for want, have in zip(shape, result.shape, strict=True)
    )
    if not fits or result.size == 0:
        wanted = " x ".join("any" if length is None else str(length) for length in shape)
        raise InputError(f"{name} must have shape {wanted}, not {np.shape(value)}")
    if finite and not np.isfinite(result).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    return result


def covariance(name: str, value: ArrayLike, size: int | None = None, singular: bool = False) -> Matrix:
    """A symmetric matrix that is positive definite, or semidefinite if it may be `singular`."""
    cov = array(name, value, size, size)
    if cov.shape[0] != cov.shape[1]:
        raise InputError(f"{name} must be square, not of shape {cov.shape}")
    scale = np.sqrt(np.abs(np.diag(cov)))
    scale[scale == 0.0] = 1.0
    correlation = cov / np.outer(scale, scale)  # so that mixed units do not matter
    if np.abs(correlation - correlation.T).max() > 1e-8:
        raise InputError(f"{name} must be symmetric")
    if np.linalg.eigvalsh(correlation)[0] <= (-1e-9 if singular else 1e-15):
        raise InputError(f"{name} must be positive {'semidefinite' if singular else 'definite'}")
    return 0.5 * (cov + cov.T)


def probabilities(name: str, value: ArrayLike, *shape: int | None) -> Matrix:
    result = array(name, value, *shape)
    if (result < 0.0).any() or np.abs(result.sum(axis=-1) - 1.0).max() > 1e-6:
        rows = " in each row" if len(shape) > 1 else ""
        raise InputError(f"{name} must hold probabilities that sum to 1{rows}")
    return result


def measurement(value: ArrayLike | None, size: int, name: str = "measurement") -> Vector | None:
    """The measurement as a vector, or None if it is missing: None itself, or any part of it not finite."""
    if type(value) is np.ndarray and value.dtype is _FLOAT and value.shape == (size,):
        return value.copy() if all(map(math.isfinite, value.tolist())) else None
    if value is None:
        return None
    if isinstance(value, float) and size == 1:
        return np.array((value,)) if math.isfinite(value) else None
    if isinstance(value, float) and math.isnan(value):
        return None
    result = array(name, value, size, finite=False)
    return result if all(map(math.isfinite, result.tolist())) else None


def generator(rng: np.random.Generator) -> np.random.Generator:
    if not isinstance(rng, np.random.Generator):
        raise InputError(f"rng must be a generator such as numpy.random.default_rng(0), not {rng!r}")
    return rng
