"""Reweighting a fit's draws as if some years had not been seen."""

import numpy as np
from scipy.special import softmax

from pdzoo.inference.diagnostics import HIGH_PARETO_K
from pdzoo.inference.exact.chain import Panel
from pdzoo.maths import Array

_LEAST_DRAWS = 200  # effective ones, where no Pareto k vouches for the weights


def importance_weights(log_ratios: Array, refits_are_cheap: bool) -> Array | None:
    """Weights that sum to 1, or None where a refit is called for."""
    weights = softmax(log_ratios)
    effective = 1 / (weights @ weights)
    if refits_are_cheap:  # cheaper even than importing ArviZ
        return weights if effective >= max(_LEAST_DRAWS, len(weights) / 10) else None
    if effective > 0.9 * len(weights):  # there is no tail to fit
        return weights
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        smoothed, pareto_k = array_stats.psislw(-log_ratios)  # it takes log-likelihoods
    return np.exp(smoothed) if pareto_k <= HIGH_PARETO_K else None


def thinned(panel: Panel, most: int) -> Panel:
    """The panel with at most so many points, taken at even steps."""
    return panel.at(slice(None, None, -(-len(panel.tau) // most)))


def resample(weights: Array, size: int, rng: np.random.Generator) -> Array:
    """Systematic resampling: indices, each as often as its weight says to within one."""
    cumulative = weights.cumsum()
    return cumulative.searchsorted((np.arange(size) + rng.random()) * (cumulative[-1] / size))
