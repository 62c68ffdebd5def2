"""The posterior density of a graded model on one factor, in NumPy and with the factor summed out.

It is written from the models' equations a second time, and must import nothing from their PyMC
graphs or from the sampler: a fault in either then shows as a difference between the two.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln, log_ndtr, ndtr, xlogy

from pdzoo.data import Portfolio
from pdzoo.inference.exact import filter
from pdzoo.inference.exact.chain import Panel
from pdzoo.inference.exact.series import with_series
from pdzoo.maths import Array
from pdzoo.models import OrderedAR1
from pdzoo.models.curve import ANY_LOG_SLOPE, BEST_PD, USUAL_SHARE
from pdzoo.priors import Fixed, Prior

_FINENESS = 0.75


@dataclass(frozen=True)
class Points:
    """Values of the parameters."""

    threshold: Array  # (grade, point): Phi^-1(pd), rising with the grade
    rho: Array
    tau: Array

    @property
    def pd(self) -> Array:
        return ndtr(self.threshold)

    def at(self, chosen: Array) -> "Points":
        threshold = self.threshold.compress(chosen, axis=1)
        return Points(threshold, self.rho[chosen], self.tau[chosen])


def log_likelihood(portfolio: Portfolio, points: Points) -> Array:
    own_sd = np.sqrt(1 - points.rho)
    intercept, loading = points.threshold / own_sd, np.sqrt(points.rho) / own_sd
    panel = Panel(*portfolio.counts(), intercept, loading, points.tau)
    return filter.log_likelihood(with_series(panel), _FINENESS)


def log_prior(model: Any, portfolio: Portfolio, points: Points) -> Array:
    """Of the thresholds, and of rho and tau unless they are fixed."""
    of_curve = _ranked_gaps if isinstance(model, OrderedAR1) else _learnt_curve
    with np.errstate(divide="ignore", invalid="ignore"):
        total = of_curve(model, model.data(portfolio), points.threshold)
        for prior, values in ((model.rho, points.rho), (model.tau, points.tau)):
            if not isinstance(prior, Fixed):
                total += _log_pdf(prior, values)
    return np.where(np.isfinite(total), total, -np.inf)


def level_of(model: Any, portfolio: Portfolio, points: Points) -> Array:
    obligors = portfolio.counts()[0].sum(0)
    share = obligors / obligors.sum()
    return ndtr(share @ points.threshold) if isinstance(model, OrderedAR1) else share @ points.pd


def _log_pdf(prior: Prior, x: Array) -> Array:
    return np.log(prior.pdf(x))


def _log_normal(x: Array, mean: Any = 0.0, variance: Any = 1.0) -> Array:
    return -0.5 * ((x - mean) ** 2 / variance + np.log(2 * np.pi * variance))


def _ranked_gaps(model: Any, data: Any, threshold: Array) -> Array:
    """Of `ordered-ar1`. The mean threshold and the gaps have a Jacobian of 1."""
    centre = data.obligors.sum(0) @ threshold / data.obligors.sum()
    gap, shape = np.diff(threshold, axis=0), data.distance[:, None]
    gamma = xlogy(shape - 1, gap) - gap / model.slope - shape * np.log(model.slope) - gammaln(shape)
    return _log_pdf(model.pd, ndtr(centre)) + _log_normal(centre) + gamma.sum(0)


def _learnt_curve(model: Any, data: Any, threshold: Array) -> Array:
    """Of `ttc`, with the slope integrated out."""
    share, distance = data.scale.share, data.scale.distance[:, None]
    log_pd, log_survival = log_ndtr(threshold), log_ndtr(-threshold)
    level, log_gap = share @ np.exp(log_pd), np.log(np.diff(log_pd - log_survival, axis=0))
    # Each gap measures the log slope, with this variance.
    variance = np.log(1 + model.departure**2 / distance)
    measured = log_gap - np.log(distance) + variance / 2
    mean_variance = 1 / (1 / variance).sum()
    mean = mean_variance * (measured / variance).sum(0)
    scatter = _log_normal(measured, mean, variance).sum(0) - _log_normal(mean, mean, mean_variance)
    usual = np.log(model.steepness * np.log(2 + level / BEST_PD))
    other, other_sd = ANY_LOG_SLOPE
    of_mean = np.logaddexp(
        np.log(USUAL_SHARE) + _log_normal(mean, usual, model.spread**2 + mean_variance),
        np.log(1 - USUAL_SHARE) + _log_normal(mean, other, other_sd**2 + mean_variance),
    )
    # From the level and the log gaps to the logits, and from those to the thresholds.
    to_logits = np.log(share @ np.exp(log_pd + log_survival)) - log_gap.sum(0)
    to_thresholds = (_log_normal(threshold) - log_pd - log_survival).sum(0)
    return _log_pdf(model.pd, level) + scatter + of_mean + to_logits + to_thresholds
