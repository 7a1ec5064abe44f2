"""Turns robot_localization's parameter files into ours."""
