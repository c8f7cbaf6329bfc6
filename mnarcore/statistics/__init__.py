"""Regressions, pooling and metrics, on arrays: no settings and no Table."""
