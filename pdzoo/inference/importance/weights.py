"""Summaries of weighted draws, and whether the weights can be trusted."""

import warnings

import numpy as np

from pdzoo.inference.diagnostics import HIGH_PARETO_K, LEAST_ESS
from pdzoo.inference.exact import QUANTILES
from pdzoo.maths import Array


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def pareto_k(weights: Array) -> float:
    from arviz_stats.base import array_stats

    # Draws that differ by rounding alone have no tail to fit.
    if weights.max() < 2 * weights.mean():
        return 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return float(array_stats.pareto_khat(weights[None], r_eff=1, tail="right"))
        except ValueError:  # all but a few weights are equal, as when they are zero
            return np.inf


def standard_errors(values: Array, weights: Array) -> Array:
    """The errors of the means of independent draws (quantity, draw). The weights add up to 1."""
    return np.sqrt((values - (values @ weights)[:, None]) ** 2 @ weights**2)


def reliable(values: Array, weights: Array, efficiency: float = 1.0) -> bool:
    """Whether each mean is as good as a sound NUTS fit's. `efficiency` is the draws' own."""
    if not np.isfinite(weights).all() or efficiency * effective_size(weights) < LEAST_ESS:
        return False
    # A mean may hang on a few draws, though the weights as a whole do not.
    variances = (values - (values @ weights)[:, None]) ** 2 @ weights
    if (LEAST_ESS * standard_errors(values, weights) ** 2 > efficiency * variances).any():
        return False
    return pareto_k(weights) <= HIGH_PARETO_K


def relative_error(values: Array, weights: Array, efficiency: float = 1.0) -> float:
    """The largest among the means of positive quantities."""
    return float((standard_errors(values, weights) / (values @ weights)).max() / efficiency**0.5)


def summarise(values: Array, weights: Array) -> Array:
    """The mean, sd and quantiles of one quantity, for weights that add up to 1."""
    order, mean = np.argsort(values), values @ weights
    below = weights[order].cumsum() - weights[order] / 2
    sd = np.sqrt((values - mean) ** 2 @ weights)
    return np.array([mean, sd, *np.interp(QUANTILES, below, values[order])])


def resample(weights: Array, size: int, rng: np.random.Generator) -> Array:
    """Systematic resampling: indices, each as often as its weight says to within one."""
    cumulative = weights.cumsum()
    return cumulative.searchsorted((np.arange(size) + rng.random()) * (cumulative[-1] / size))
