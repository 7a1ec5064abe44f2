"""Bags and CSV in, results out."""
