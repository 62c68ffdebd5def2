"""Unbounded coordinates for the parameters: rho, tau, one grade's probit, and the log gaps.

The probits are those of a year with factor 0, whose gaps the data determine whatever rho is.
"""

import numpy as np
from scipy.special import expit, log_expit, logit

from pdzoo.inference.importance.density import Points, correlation_priors
from pdzoo.maths import Array
from pdzoo.models.curve_and_cycle import History
from pdzoo.priors import Fixed


def _anchor(history: History) -> int:
    """The grade with the most defaults, and of several the worst."""
    defaults = history.defaults.sum(0)
    return len(defaults) - 1 - int(defaults[::-1].argmax())


def to_coordinates(history: History, points: Points, rng: np.random.Generator) -> Array:
    """The coordinates of points, which may come from priors on rho and tau with another range."""
    rows = []
    for prior, values in zip(correlation_priors(history), (points.rho, points.tau), strict=True):
        if not isinstance(prior, Fixed):
            low, high = prior.support
            if not low < values.min() < values.max() < high:
                values = prior.quantile(rng.random(len(values)))
            rows.append(logit((values - low) / (high - low)))
    probits = points.threshold / np.sqrt(1 - points.rho)
    # Rounding can close a gap that its prior lets be tiny.
    log_gaps = np.log(np.maximum(np.diff(probits, axis=0), 1e-15))
    return np.vstack([*rows, probits[_anchor(history)], log_gaps])


def to_points(history: History, coordinates: Array) -> tuple[Points, Array]:
    """The points, and the log Jacobian of the map to them."""
    log_jacobian, cycle = np.zeros(coordinates.shape[1]), []
    for prior in correlation_priors(history):
        low, high = prior.support
        if isinstance(prior, Fixed):
            cycle.append(np.full(len(log_jacobian), low))
        else:
            x, coordinates = coordinates[0], coordinates[1:]
            cycle.append(low + (high - low) * expit(x))
            log_jacobian += np.log(high - low) + log_expit(x) + log_expit(-x)
    (rho, tau), anchor, log_gaps = cycle, coordinates[0], np.minimum(coordinates[1:], 5)
    above_best = np.vstack([np.zeros_like(anchor), np.exp(log_gaps).cumsum(0)])
    probits = anchor + above_best - above_best[_anchor(history)]
    with np.errstate(divide="ignore"):
        log_jacobian += log_gaps.sum(0) + len(probits) / 2 * np.log1p(-rho)
    return Points(probits * np.sqrt(1 - rho), rho, tau), log_jacobian
