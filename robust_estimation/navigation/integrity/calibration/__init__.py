"""Names steady errors, from regressions between what independent sensors say of the same motion."""
