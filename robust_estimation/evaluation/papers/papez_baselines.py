"""Two filters only for comparison: Papež and Quinn's Algorithm 1 as printed, and particle transfer."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from robust_estimation.filters import Gaussian, Model, ParticleFilter, Particles
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.base import unchecked
from robust_estimation.filters.correction import correct

_PREDICTOR_DRAWS = 20


def printed_step(
    model: Model,
    before: Gaussian,
    smoothed: Vector,
    measurement: Vector,
    message: Gaussian | None,
    passes: int,
) -> tuple[Gaussian, Vector]:
    """The state, and the smoothed mean of the one before. That mean lags a pass, which inflates xi."""
    a, c = model.transition.jacobian(before.mean), model.observation.jacobian(before.mean)
    q, r = model.process_noise.cov, model.measurement_noise.cov
    omega, nu = model.process_noise.dof, model.measurement_noise.dof
    q_inverse, r_inverse, ahead, carried = np.linalg.inv(q), np.linalg.inv(r), a @ before.mean, a @ before.cov
    mean, cov, gain = before.mean, before.cov, np.linalg.solve(carried @ a.T + q, carried).T

    def misfit(value: Vector) -> float:
        error = value - c @ mean
        return error @ r_inverse @ error + np.sum(r_inverse * (c @ cov @ c.T))

    for _ in range(passes):
        jump, kept = mean - a @ smoothed, np.eye(len(q)) - a @ gain
        spread = np.outer(jump, jump) + kept @ cov @ kept.T + a @ (before.cov - gain @ carried) @ a.T
        xi = (1 + np.sum(q_inverse * spread) / omega) / (1 + len(q) / omega)
        own = (1 + len(r) / nu) / (1 + misfit(measurement) / nu)
        weight, merged = own, measurement
        if message is not None:
            source = len(r) / (misfit(message.mean) + np.sum(r_inverse * message.cov))
            weight, merged = own + source, (own * measurement + source * message.mean) / (own + source)
        predicted = carried @ a.T + xi * q
        gain = np.linalg.solve(predicted, carried).T  # L
        smoothed = before.mean + gain @ (mean - ahead)  # from the state before this pass: the lag
        shift, cov, _, _ = correct(predicted, c, merged - c @ ahead, r / weight)
        mean = ahead + shift
    return unchecked(mean, cov), smoothed


def particle_states(
    method: str,
    target: Model,
    source: Model,
    samples: Matrix,
    source_samples: Matrix,
    rng: np.random.Generator,
) -> Iterator[Particles]:
    """The paper's PNT, PST and PMF. Transfer weighs by the mean log likelihood of the source's draws."""
    others = np.empty((2, 0))

    def loss(states: Matrix, measurement: Vector) -> Vector:
        seen = target.observation(states)
        fit = target.measurement_noise.log_density(measurement[:, None] - seen)
        if method != "alone":
            noise = (source if method == "fusion" else target).measurement_noise
            residuals = (others[:, :, None] - seen[:, None, :]).reshape(2, -1)
            fit += noise.log_density(residuals).reshape(others.shape[1], -1).mean(axis=0)
        return -fit

    tracker = ParticleFilter(target, rng, 500, loss=loss, resample_below=1.0, resampling="multinomial")
    sender = ParticleFilter(source, rng, 500, resample_below=1.0, resampling="multinomial")
    state, sent = tracker.start(np.zeros(4), np.eye(4)), sender.start(np.zeros(4), np.eye(4))
    for sample, source_sample in zip(samples, source_samples, strict=True):
        others = source_sample[:, None]
        if method == "transfer":
            picked = sent.states[:, rng.integers(500, size=_PREDICTOR_DRAWS)]
            others = source.observation(picked) + source.measurement_noise.sample(rng, _PREDICTOR_DRAWS)
            sent = sender.predict(sender.update(sent, source_sample))
        state = tracker.update(state, sample)
        yield state
        state = tracker.predict(state)
