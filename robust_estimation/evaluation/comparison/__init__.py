"""Run several estimators on several logs, and rank them."""
