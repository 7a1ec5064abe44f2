"""The first position, tilt and heading."""
