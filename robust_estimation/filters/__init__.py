"""Robust filters on plain arrays: give a `Model` to a filter, and `step` it. See docs/library.md."""

from robust_estimation.filters.base import Filter, Gaussian
from robust_estimation.filters.beta import BetaChoice, beta_loss, choose_beta, gaussian_beta_loss
from robust_estimation.filters.convolutional import convolve, convolved, rescaled
from robust_estimation.filters.imm_filter import IMMFilter, Mixture
from robust_estimation.filters.kalman import KalmanFilter, UnscentedFilter
from robust_estimation.filters.loss import LossCounts, LossSettings
from robust_estimation.filters.loss_filter import LossFilter, LossState
from robust_estimation.filters.matern import matern_model
from robust_estimation.filters.model import Model
from robust_estimation.filters.noise import GaussianNoise, LaplaceNoise, Noise, StudentNoise
from robust_estimation.filters.particle import ParticleFilter, Particles
from robust_estimation.filters.robust import Huber, StudentT
from robust_estimation.filters.smoothers import ffbs_smooth, rts_smooth
from robust_estimation.filters.student_t import Intersection, StudentTFilter
from robust_estimation.filters.uncertainty_aware import (
    PowerSearch,
    search_powers,
    uncertainty_aware_posterior,
)

__all__ = [
    "BetaChoice",
    "Filter",
    "Gaussian",
    "GaussianNoise",
    "Huber",
    "IMMFilter",
    "Intersection",
    "KalmanFilter",
    "LaplaceNoise",
    "LossCounts",
    "LossFilter",
    "LossSettings",
    "LossState",
    "Mixture",
    "Model",
    "Noise",
    "ParticleFilter",
    "Particles",
    "PowerSearch",
    "StudentNoise",
    "StudentT",
    "StudentTFilter",
    "UnscentedFilter",
    "beta_loss",
    "choose_beta",
    "convolve",
    "convolved",
    "ffbs_smooth",
    "gaussian_beta_loss",
    "matern_model",
    "rescaled",
    "rts_smooth",
    "search_powers",
    "uncertainty_aware_posterior",
]
