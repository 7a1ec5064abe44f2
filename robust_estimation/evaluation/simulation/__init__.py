"""Simulated vehicles with an exact truth."""

from robust_estimation.evaluation.simulation.run import Simulation, simulate
from robust_estimation.evaluation.simulation.sensors import Noise

__all__ = ["Noise", "Simulation", "simulate"]
