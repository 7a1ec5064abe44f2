"""Small models, and data from them, for the library's tests."""

import numpy as np

from robust_estimation.filters import Model

F = np.kron([[1, 0.1], [0, 1]], np.eye(2))
Q = np.kron([[0.1**3 / 3, 0.1**2 / 2], [0.1**2 / 2, 0.1]], np.eye(2))
H = np.eye(2, 4)
R = np.array([[2.0, 0.5], [0.5, 1.0]])
PLANE = Model(F, Q, H, R)
WALK = Model(1, 1, 1, 1)


def wander(steps=30, seed=0):
    return np.random.default_rng(seed).normal(size=(steps, 2)).cumsum(axis=0)


def track(tracker, measurements, size=4):
    return list(tracker.run(tracker.start(np.zeros(size), np.eye(size)), measurements))


def assert_same(states, others, tolerance=1e-9):
    for state, other in zip(states, others, strict=True):
        np.testing.assert_allclose(state.mean, other.mean, rtol=0, atol=tolerance)
        np.testing.assert_allclose(state.cov, other.cov, rtol=0, atol=tolerance)
