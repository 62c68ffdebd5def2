"""Coordinates for `migration`, from normal approximations at the posterior's mode."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, logit

from pdzoo.inference.nuts.coordinates import Free, Placed
from pdzoo.inference.nuts.coordinates.spline import Known
from pdzoo.inference.nuts.coordinates.tree import LogTree, fit_log_tree
from pdzoo.maths import Array, Tensor
from pdzoo.models.migration import Migration, MoveCounts, ordered_logits
from pdzoo.priors import Fixed, Prior

_SCORING_STEPS = 200


@dataclass(frozen=True)
class Logit:
    """value = low + (high - low) logistic(centre + scale exp(widening y) x).

    y is the dispersion's coordinate. With few grades, a small dispersion pins the weights down,
    which would leave NUTS a funnel.
    """

    centre: float
    scale: float
    widening: float
    low: float
    high: float

    def place(self, free: Free, name: str, y: Tensor = 0.0) -> Placed:
        import pytensor.tensor as pt

        scale = self.scale * pt.exp(self.widening * y)
        z, width = self.centre + scale * free[name], self.high - self.low
        log_jacobian = pt.log(width * scale) - pt.softplus(z) - pt.softplus(-z)
        return Placed(self.low + width * pt.sigmoid(z), log_jacobian)


def fit_logits(priors: list[Prior], log_likelihood: Callable[..., float]) -> list[Logit | Known]:
    """Coordinates for a few parameters, which `log_likelihood` takes in order, dispersion last."""
    from scipy.optimize import minimize

    low, high = np.array([prior.support for prior in priors]).T
    moving = np.array([not isinstance(prior, Fixed) for prior in priors])

    def cost(z: Array) -> float:
        values = low + (high - low) * expit(z)
        parts = zip(priors, values, moving, strict=True)
        log_prior = sum(prior.log_density(x, 1 - x) for prior, x, free in parts if free)
        return -float(log_likelihood(*values) + log_prior + (log_expit(z) + log_expit(-z)).sum())

    medians = np.array([prior.quantile(np.array(0.5)) for prior in priors])
    start = logit(np.where(moving, (medians - low) / np.where(moving, high - low, 1), 0.5))
    # Wide differences, since with counts of millions the cost has few digits to spare.
    bounds, wide = [(-20, 20)] * len(priors), {"eps": 1e-3}
    mode = minimize(cost, start, method="L-BFGS-B", bounds=bounds, options=wide).x

    def scales_at(z: Array) -> Array:
        bends = [cost(z + step) + cost(z - step) - 2 * cost(z) for step in 0.1 * np.eye(len(z))]
        return np.maximum(np.array(bends) / 0.1**2, 0.25) ** -0.5

    scales = scales_at(mode)
    one_sd = np.append(np.zeros(len(mode) - 1), scales[-1])
    widening = np.log(scales_at(mode + one_sd) / scales_at(mode - one_sd)) / 2
    return [
        Logit(*map(float, numbers)) if free else Known(float(numbers[3]))
        for free, *numbers in zip(moving, mode, scales, widening, low, high, strict=True)
    ]


def place_slope(x: Tensor, log_gaps: Tensor, model: Migration, data: MoveCounts) -> Placed:
    """Given the gaps, the slope's logarithm is exactly normal."""
    import pytensor.tensor as pt

    variance = pt.log1p(model.departure**2 / data.distance)
    own_slopes = log_gaps - pt.log(data.distance) + variance / 2
    precision = model.spread**-2 + (1 / variance).sum()
    weighted = pt.log(model.usual_slope) / model.spread**2 + (own_slopes / variance).sum()
    log_slope = weighted / precision + x / pt.sqrt(precision)
    return Placed(pt.exp(log_slope), log_slope - pt.log(precision) / 2)


def fit_gaps(model: Migration, data: MoveCounts, level: float) -> LogTree:
    """The gaps' coordinates by Fisher scoring, at a typical level and the slope integrated out."""
    obligors, defaults = data.obligors.sum(0), data.defaults.sum(0)
    variance = np.log1p(model.departure**2 / data.distance)
    prior_mean = np.log(model.usual_slope * data.distance) - variance / 2
    prior_precision = np.linalg.inv(np.diag(variance) + model.spread**2)

    def logits(log_gaps: Array) -> Array:
        return ordered_logits(np, level, np.exp(log_gaps), data)

    def log_density(log_gaps: Array) -> float:
        z, away = logits(log_gaps), log_gaps - prior_mean
        likelihood = defaults @ log_expit(z) + (obligors - defaults) @ log_expit(-z)
        return likelihood - away @ prior_precision @ away / 2

    log_gaps = prior_mean
    for _ in range(_SCORING_STEPS):
        pd = expit(logits(log_gaps))
        information = obligors * pd * (1 - pd) + 1e-300
        # How each logit moves with each log gap, while the level stays.
        steps = data.steps_to_worst
        moves = (np.average(steps, 0, information) - steps) * np.exp(log_gaps)
        score = (defaults - obligors * pd) @ moves
        # Where the order binds, a gap is pressed towards 0, and its curvature is that pressure.
        precision = moves.T * information @ moves + np.diag(np.maximum(-score, 0)) + prior_precision
        step = np.linalg.solve(precision, score - prior_precision @ (log_gaps - prior_mean))
        step /= max(abs(step).max(), 1)
        while abs(step).max() > 1e-7 and not log_density(log_gaps + step) > log_density(log_gaps):
            step /= 2
        if abs(step).max() <= 1e-7:
            break
        log_gaps = log_gaps + step
    covariance = np.linalg.inv(precision)
    return fit_log_tree(log_gaps, covariance, np.sqrt(((moves @ covariance) * moves).sum(1)))
