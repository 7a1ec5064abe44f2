import numpy as np
import pytest
from scipy import integrate, stats

from robust_estimation.filters import (
    GaussianNoise,
    KalmanFilter,
    LaplaceNoise,
    Model,
    ParticleFilter,
    StudentNoise,
    beta_loss,
    choose_beta,
    gaussian_beta_loss,
    rescaled,
)
from robust_estimation.filters.weights import systematic_resample
from support.models import PLANE, WALK, R, assert_same, track, wander

WALKED = [0.5, 1.5, None, 1.0, -0.5]
POINTS = np.array([[0.0, 1.0, -3.0], [0.0, 2.0, 0.5]])


def particle_filter(model=PLANE, count=200, **settings):
    return ParticleFilter(model, np.random.default_rng(0), count, **settings)


def towards_the_measurement(moved, y, rng):
    centre = (moved + y[:, None]) / 2
    states = rng.normal(centre)
    return states, stats.norm.logpdf(states - centre)[0]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"resampling": "multinomial", "resample_below": 1},
        {"auxiliary": True},
        {"proposal": towards_the_measurement},
        {"proposal": towards_the_measurement, "auxiliary": True},
        {"loss": lambda x, y: (x[0] - y[0]) ** 2 / 2},
    ],
)
def test_many_particles_tend_to_the_kalman_filter(settings):
    states = track(particle_filter(WALK, 50_000, **settings), WALKED, 1)
    assert_same(states, track(KalmanFilter(WALK), WALKED, 1), 0.04)


def test_convpf_tends_to_a_kalman_filter_with_scaled_noise():
    states = track(particle_filter(rescaled(WALK, process_rate=2, measurement_rate=0.5), 50_000), WALKED, 1)
    assert_same(states, track(KalmanFilter(Model(1, 1.5, 1, 3)), WALKED, 1), 0.06)


def test_neutral_settings_give_the_bootstrap_filter_draw_for_draw():
    ours = particle_filter(rescaled(PLANE), likelihood_power=1, prior_power=1)
    assert_same(track(ours, wander()), track(particle_filter(), wander()), 0)


def test_a_tiny_measurement_rate_gives_uniform_weights():
    (state,) = track(particle_filter(rescaled(PLANE, measurement_rate=1e-12)), wander(1))
    assert state.weights == pytest.approx(np.full(200, 1 / 200))


def test_the_powers_temper_the_carried_weights_and_the_likelihood():
    tracker = particle_filter(WALK, likelihood_power=0.25, prior_power=0.5, resample_below=0)
    first, second = track(tracker, [1.0, 2.0], 1)
    expected = first.weights**0.5 * stats.norm.pdf(2.0, second.states[0]) ** 0.25
    assert second.weights == pytest.approx(expected / expected.sum())


def test_a_missing_measurement_leaves_the_weights_alone():
    first, second = track(particle_filter(WALK, prior_power=0.5, resample_below=0), [1.0, None], 1)
    assert (first.weights == second.weights).all()


def test_a_measurement_that_no_particle_can_explain_is_passed_over():
    (state,) = track(particle_filter(WALK, loss=lambda x, y: np.full(200, np.inf)), [1.0], 1)
    assert state.effective_size == pytest.approx(200)


@pytest.mark.parametrize("offset", [0.0, 0.37, 0.999])
def test_systematic_resampling_picks_the_particles_under_even_points(offset):
    weights = np.random.default_rng(0).dirichlet(np.full(50, 0.2))
    expected = np.searchsorted(weights.cumsum(), (np.arange(50) + offset) / 50, side="right")
    assert (systematic_resample(weights, offset) == expected).all()


@pytest.mark.parametrize(
    "noise, log_density",
    [
        (GaussianNoise(R), stats.multivariate_normal(cov=R).logpdf),
        (StudentNoise(R, 7), stats.multivariate_t(shape=R, df=7).logpdf),
        (LaplaceNoise([2, 8]), lambda r: stats.laplace.logpdf(r, scale=[1, 2]).sum(axis=1)),
    ],
)
def test_densities_match_scipy_and_their_powers_are_proportional(noise, log_density):
    assert noise.log_density(POINTS) == pytest.approx(log_density(POINTS.T))
    assert np.ptp(noise.power(0.4).log_density(POINTS) - 0.4 * log_density(POINTS.T)) < 1e-12


@pytest.mark.parametrize(
    "noise, law",
    [
        (GaussianNoise(4), stats.norm(0, 2)),
        (StudentNoise(4, 1), stats.t(1, 0, 2)),
        (LaplaceNoise(8), stats.laplace(0, 2)),
    ],
)
def test_draws_follow_their_law(noise, law):
    assert stats.kstest(noise.sample(np.random.default_rng(0), 5000)[0], law.cdf).pvalue > 0.01


@pytest.mark.parametrize("form", ["paper", "unit_free"])
@pytest.mark.parametrize("beta", [0, 1e-9])
def test_a_tiny_beta_gives_the_bootstrap_weights(form, beta):
    (ours,) = track(particle_filter(loss=beta_loss(PLANE, beta, form=form)), wander(1))
    (plain,) = track(particle_filter(), wander(1))
    assert ours.weights == pytest.approx(plain.weights, rel=1e-6)


def test_a_residual_of_a_million_sigma_gives_uniform_weights():
    (state,) = track(particle_filter(WALK, loss=beta_loss(WALK, 0.1)), [1e6], 1)
    assert state.weights == pytest.approx(np.full(200, 1 / 200))


def test_the_papers_form_has_its_worked_values():
    loss = beta_loss(WALK, 0.1, form="paper")(np.array([[0.0, 1, 3, 10, 100]]), np.zeros(1))
    assert loss[0] - loss[1:] == pytest.approx([-0.444886, -3.305563, -9.060556, -9.122020], abs=1e-6)


def test_only_the_unit_free_form_ignores_the_units():
    states, kilometres = np.array([[0.0, 1, 3]]), Model(1, 1, 1e-3, 1e-6)
    for form, same in ("unit_free", True), ("paper", False):
        one, other = (beta_loss(model, 0.1, form=form)(states, np.zeros(1)) for model in (WALK, kilometres))
        assert np.allclose(one, other) == same


def test_the_beta_loss_takes_any_likelihood():
    model, states = WALK.with_noise(measurement_noise=LaplaceNoise(2)), np.array([[0.0, 1, 3]])
    loss, expected = (
        beta_loss(model, 0.3, form="paper")(states, np.zeros(1)),
        -(stats.laplace.pdf(states[0]) ** 0.3) / 0.3,
    )
    assert loss - loss[0] == pytest.approx(expected - expected[0])


@pytest.mark.parametrize("sigma, beta, integral", [(1, 0.1, 0.869750), (2, 0.5, 0.364665)])
def test_the_whole_loss_holds_the_integral_of_the_density(sigma, beta, integral):
    density = stats.norm(0, sigma).pdf
    assert integrate.quad(lambda y: density(y) ** (1 + beta), -50, 50)[0] == pytest.approx(integral, abs=1e-6)
    expected = integral / (1 + beta) - (density(1.5) ** beta - 1) / beta
    assert gaussian_beta_loss(1.5, sigma**2, beta) == pytest.approx([expected], abs=1e-6)


def test_the_choice_of_beta_prefers_a_robust_one_when_there_are_outliers():
    rng = np.random.default_rng(0)
    measurements = rng.normal(size=300).cumsum() + rng.normal(size=300) + 100 * (rng.random(300) < 0.2)
    assert choose_beta(WALK, 0, 1, [None, *measurements], rng, betas=[0, 0.1], count=200).beta == 0.1


def test_compiled_or_not_it_moves_particles_by_the_draws_that_numpy_makes():
    process = np.array([[2.0, 0.6], [0.6, 1.0]])
    tracker = ParticleFilter(Model(np.eye(2), process, np.eye(2), np.eye(2)), np.random.default_rng(5), 500)
    moved = tracker.predict(tracker.start([1.0, -1.0], np.zeros((2, 2)))).states
    _, draws = np.random.default_rng(5).standard_normal((2, 2, 500))
    np.testing.assert_allclose(
        moved, np.array([[1.0], [-1.0]]) + np.linalg.cholesky(process) @ draws, atol=1e-12
    )
