"""log p(year | other years) for any model, by fitting it again with that year's weight at 0.

That probability is the ratio of two normalising constants: with the year's likelihood, and without.
Bridge sampling (Meng and Wong, 1996) finds it from draws of both posteriors. Where they overlap too
little, as when a year of many defaults pins its own factor down, a posterior with part of the
weight goes between them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from pdzoo.inference.diagnostics import error_of_mean
from pdzoo.inference.nuts.sampler import CHAINS
from pdzoo.maths import Array

MOST_ERROR = 0.05  # the Monte Carlo standard error of one bridge, on the log scale
_MOST_HALVINGS = 6


@dataclass(frozen=True)
class Tempered:
    """The posterior in which one year's log-likelihood has this weight."""

    weight: float
    terms: Array  # that log-likelihood, at each draw
    sound: bool


def log_predictive(fitted: Array, refit: Callable[[float], Tempered]) -> tuple[float, bool]:
    """log p(year | other years) from its terms in the full fit, and whether that is sound."""
    return _between(refit(0.0), Tempered(1.0, fitted, True), refit, _MOST_HALVINGS)


def _between(
    low: Tempered, high: Tempered, refit: Callable[[float], Tempered], halvings: int
) -> tuple[float, bool]:
    log_ratio, error = _bridge(low, high)
    sound = low.sound and high.sound
    if error <= MOST_ERROR or not halvings or not sound:
        return log_ratio, sound and error <= MOST_ERROR
    # The posterior's width falls with the root of the weight, so halve on the log scale.
    middle = refit((low.weight * high.weight) ** 0.5 if low.weight else high.weight / 16)
    first, first_sound = _between(low, middle, refit, halvings - 1)
    second, second_sound = _between(middle, high, refit, halvings - 1)
    return first + second, first_sound and second_sound


def _bridge(low: Tempered, high: Tempered) -> tuple[float, float]:
    """The log of high's normalising constant over low's, and its standard error."""
    # A draw that cannot produce the year at all counts as one that almost cannot.
    at_low, at_high = (
        (high.weight - low.weight) * np.nan_to_num(x.terms, nan=-1e9, neginf=-1e9)
        for x in (low, high)
    )

    def imbalance(log_ratio: float) -> float:
        return expit(at_low - log_ratio).mean() - expit(log_ratio - at_high).mean()

    both = np.concatenate([at_low, at_high])
    log_ratio = brentq(imbalance, both.min() - 1, both.max() + 1, xtol=1e-8, maxiter=500)
    variance = 0.0
    for overlap in (expit(at_low - log_ratio), expit(log_ratio - at_high)):
        if overlap.mean() < 1e-3:  # too few draws to tell their own error
            return log_ratio, np.inf
        if np.ptp(overlap) > 0:
            error = error_of_mean(overlap.reshape(CHAINS, -1))
            variance += float(error / overlap.mean()) ** 2
    return log_ratio, variance**0.5
