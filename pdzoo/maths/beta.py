"""The beta distribution as Surzhko uses it: fitted to yearly rates, then updated by counts."""

import numpy as np
from scipy.special import betainc, betaln, digamma, ndtr, polygamma

from pdzoo.maths import Array, Numbers, Value
from pdzoo.maths.vasicek import log_choose


def shapes(mean: Value, dispersion: Value) -> tuple[Value, Value]:
    """a and b, from a / (a + b) and 1 / (1 + a + b). Works on PyTensor variables too."""
    # The ceiling on a + b keeps differences of log-gammas accurate.
    precision = (1 - dispersion) / (dispersion + 1e-9)
    return mean * precision, (1 - mean) * precision


def log_beta_binomial(obligors: Numbers, defaults: Numbers, a: Numbers, b: Numbers) -> Array:
    return (
        log_choose(obligors, defaults)
        + betaln(a + defaults, b + (obligors - defaults))
        - betaln(a, b)
    )


def fit_moments(rates: Array) -> tuple[Array, Array]:
    """a and b, along the last axis."""
    mean = rates.mean(-1)
    precision = np.minimum(mean * (1 - mean) / np.maximum(rates.var(-1), 1e-300) - 1, 1e8)
    return mean * precision, (1 - mean) * precision


def fit_maximum_likelihood(rates: Array) -> tuple[Array, Array]:
    """a and b, along the last axis, by Newton's method. Rates that never vary give a + b = 1e8."""
    a, b = (np.atleast_1d(x) for x in fit_moments(rates))
    log_rate, log_rest = (np.atleast_1d(np.log(x).mean(-1)) for x in (rates, 1 - rates))
    moving = np.flatnonzero(a + b < 9e7)
    for _ in range(200):
        x, y = a[moving], b[moving]
        both, shared = digamma(x + y), polygamma(1, x + y)
        slope_x, slope_y = (
            log_rate[moving] + both - digamma(x),
            log_rest[moving] + both - digamma(y),
        )
        bend_x, bend_y = polygamma(1, x) - shared, polygamma(1, y) - shared
        determinant = bend_x * bend_y - shared**2
        step_x = (bend_y * slope_x + shared * slope_y) / determinant
        step_y = (shared * slope_x + bend_x * slope_y) / determinant
        damping = 1 / np.maximum(1, -2 * np.minimum(step_x / x, step_y / y))
        a[moving], b[moving] = x + damping * step_x, y + damping * step_y
        moving = moving[np.abs(step_x / x) + np.abs(step_y / y) > 1e-6]
        if not moving.size:
            break
    return a.reshape(rates.shape[:-1]), b.reshape(rates.shape[:-1])


def mixture_quantile(weights: Array, a: Array, b: Array, probability: float) -> float:
    from scipy.optimize import brentq

    def excess(z: float) -> float:
        return weights @ betainc(a, b, ndtr(z)) - probability

    return 0.0 if excess(-37) > 0 else float(ndtr(brentq(excess, -37, 9, xtol=1e-9)))


def stressed_mean(a: Array, b: Array, weight: Numbers, rate: float) -> float:
    return float(np.mean(weight * a / (a + b) + (1 - weight) * rate))


def stressed_pd(
    a: Array, b: Array, weight: Numbers, rate: float, level: float
) -> tuple[float, float]:
    """Surzhko's equations 21 and 22, averaged over draws of a and b.

    `rate` is the low-default portfolio's own, and `weight` the prior's: a number, or one per draw.
    """
    mean = stressed_mean(a, b, weight, rate)
    quantile = mixture_quantile(np.full(len(a), 1 / len(a)), a, b, level)
    return mean, float(np.mean(weight * quantile + (1 - weight) * rate))
