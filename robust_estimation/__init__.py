"""State estimation for vehicles whose sensors lie."""

__version__ = "0.1.0"
