"""What holds for every filter."""

import numpy as np
import pytest

from robust_estimation import filters
from robust_estimation.filters import Gaussian, Huber, LossSettings, Model, StudentNoise, StudentT


def heavy(model):
    return model.with_noise(
        StudentNoise(model.process_noise.cov, 4), StudentNoise(model.measurement_noise.cov, 1)
    )


def imm(model, **powers):
    modes = [model, model.with_noise(100 * model.process_noise.cov, 3 * model.measurement_noise.cov)]
    return filters.IMMFilter(modes, [[0.9, 0.1], [0.2, 0.8]], **powers)


def particle(model, **settings):
    return filters.ParticleFilter(model, np.random.default_rng(0), 100, **settings)


GAUSSIAN = {
    "kalman": filters.KalmanFilter,
    "iterated": lambda m: filters.KalmanFilter(m, iterations=3),
    "unscented": filters.UnscentedFilter,
    "convolutional": lambda m: filters.KalmanFilter(filters.convolved(m, process_rate=1, measurement_rate=1)),
    "uncertainty-aware": lambda m: filters.KalmanFilter(m, likelihood_power=0.5, prior_power=0.9),
    "huber": lambda m: filters.KalmanFilter(m, robust=Huber()),
    "joint huber": lambda m: filters.KalmanFilter(m, robust=Huber(joint=True)),
    "student-t update": lambda m: filters.UnscentedFilter(m, robust=StudentT()),
    "imm": imm,
    "ua-imm": lambda m: imm(m, likelihood_power=0.2, prior_power=1.7),
    "corrected": lambda m: filters.LossFilter(m, LossSettings("corrected")),
    "hardened": filters.LossFilter,
    "narrow": lambda m: filters.LossFilter(m, LossSettings("narrow"), lost_value="previous"),
    "student-t": lambda m: filters.StudentTFilter(heavy(m)),
    "student-t process": lambda m: filters.StudentTFilter(m.with_noise(heavy(m).process_noise)),
}
PARTICLE = {
    "bootstrap": particle,
    "auxiliary": lambda m: particle(m, auxiliary=True),
    "beta": lambda m: particle(m, loss=filters.beta_loss(m, 0.1, form="paper")),
    "ua-pf": lambda m: particle(m, likelihood_power=2, prior_power=0.5, resample_below=0),
    "convpf": lambda m: particle(filters.rescaled(heavy(m), process_rate=9, measurement_rate=0.1)),
}


def random_problem(seed):
    """A model, and measurements of which a third lie up to 1e12 sigma out."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 5), rng.integers(1, 4)
    q, r = (root @ root.T + 0.1 * np.eye(len(root)) for root in (rng.normal(size=(k, k)) for k in (n, m)))
    model = Model(np.linalg.qr(rng.normal(size=(n, n)))[0], q, rng.normal(size=(m, n)), r)
    sizes = np.where(rng.random(25) < 1 / 3, 10.0 ** rng.integers(1, 13, 25), 1.0)
    sizes[12] = 1e12
    return model, (model.measurement_noise.sample(rng, 25) * sizes).T


def states_of(tracker, model, measurements):
    return tracker.run(tracker.start(np.zeros(model.state_size), np.eye(model.state_size)), measurements)


def assert_sound(state):
    assert np.isfinite(state.mean).all() and np.isfinite(state.cov).all()
    assert (state.cov == state.cov.T).all()
    np.linalg.cholesky(state.cov)


@pytest.mark.parametrize("name", GAUSSIAN)
def test_covariances_stay_symmetric_and_positive_definite(name):
    for seed in range(25):
        model, measurements = random_problem(seed)
        for state in states_of(GAUSSIAN[name](model), model, measurements):
            assert_sound(state)
            assert np.sum(getattr(state, "probabilities", 1)) == pytest.approx(1)
            assert 0 <= getattr(state, "loss", 0) <= 1


def test_wild_messages_leave_the_covariance_positive_definite():
    for seed in range(25):
        model, measurements = random_problem(seed)
        tracker = filters.StudentTFilter(heavy(model))
        state = tracker.start(np.zeros(model.state_size), np.eye(model.state_size))
        for y, sent in zip(measurements, measurements[::-1], strict=True):
            message = Gaussian(sent, model.measurement_noise.cov)
            state = tracker.step(state, y, message=message)
            assert_sound(state)
            assert_sound(tracker.intersect(state, message).estimate)


@pytest.mark.parametrize("name", PARTICLE)
def test_weights_stay_finite_and_sum_to_one(name):
    for seed in range(25):
        model, measurements = random_problem(seed)
        for state in states_of(PARTICLE[name](model), model, measurements):
            assert np.isfinite(state.states).all() and state.weights.min() >= 0
            assert state.weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("name", GAUSSIAN | PARTICLE)
def test_a_missing_measurement_is_a_plain_prediction(name):
    model, make = Model(np.eye(2), np.eye(2), np.eye(2), np.eye(2)), (GAUSSIAN | PARTICLE)[name]
    for missing in None, np.nan, [np.nan, 1.0], np.array([1.0, np.inf]):
        (state,), twin = states_of(make(model), model, [missing]), make(model)
        ahead = twin.predict(twin.start([0, 0], np.eye(2)))
        assert (state.mean == ahead.mean).all() and (state.cov == ahead.cov).all()


@pytest.mark.parametrize("name", GAUSSIAN | PARTICLE)
def test_a_step_leaves_the_old_state_as_it_was(name):
    model, measurements = random_problem(3)
    tracker = (GAUSSIAN | PARTICLE)[name](model)
    (state,) = states_of(tracker, model, measurements[:1])
    before = repr(state)
    tracker.step(state, measurements[1])
    assert repr(state) == before
