"""Stamps, units and impossible values: repaired or refused, so that no filter has to."""
