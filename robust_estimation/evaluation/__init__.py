"""Metrics, reports, tuning, simulated vehicles and the experiments of the papers."""
