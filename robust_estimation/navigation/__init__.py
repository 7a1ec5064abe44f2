"""A vehicle: its sensors, its motion, and the estimator that joins them."""
