"""Deterministic integration of posteriors with few parameters."""

# Relative error allowed on means, sds and quantiles, and absolute error on the log evidence.
TOLERANCE = 1e-3
QUANTILES = (0.05, 0.5, 0.95)
