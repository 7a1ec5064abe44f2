"""Geodesy, rotations, and where the sensors sit on the vehicle."""
