"""Iqbal and Ali's implied PD.

A grade with d of all D defaults, among n obligors, has severity Binomial(D, d / D) and frequency
Poisson(d / n); its increment is the compound mass at d. A k-fold convolution of that severity is
Binomial(k D, d / D), and setting its mass at 0 to zero, as their tables do, only multiplies the
sum by exp(-rate f(0)). So no convolution need be carried out, and d need not be whole.
"""

from collections.abc import Callable
from types import ModuleType

import numpy as np

from pdzoo.findings import caution
from pdzoo.maths import Array, Value

TERMS = np.arange(1.0, 21)  # the Poisson mean is at most 1, so the 21st term is below 1e-19

INCONSISTENT = caution(
    "inconsistent-estimator",
    "convolution is not a consistent estimator: the same default rates in a larger portfolio give "
    "lower PDs, which may lie far below the observed rates.",
    "Take the PDs from another method.",
)


def increments(
    xp: ModuleType, gammaln: Callable[[Value], Value], obligors: Value, rate: Value, keep_zero: bool
) -> Value:
    """Along the last axis of `rate`; `xp` is `numpy` or `pytensor.tensor`."""
    own = obligors * rate
    total = own.sum(-1, keepdims=True)
    share = xp.clip(own / xp.maximum(total, 1e-300), 1e-300, 1 - 1e-15)
    mean, d, q, trials = rate[..., None], own[..., None], share[..., None], total[..., None] * TERMS
    rest = xp.maximum(trials - d, 0)
    log_poisson = TERMS * xp.log(xp.maximum(mean, 1e-300)) - mean - gammaln(TERMS + 1)
    log_binomial = gammaln(trials + 1) - gammaln(d + 1) - gammaln(rest + 1)
    log_binomial += d * xp.log(q) + rest * xp.log1p(-q)
    compound = xp.exp(log_poisson + log_binomial).sum(-1) * (own > 0)
    return compound if keep_zero else compound * xp.exp(-rate * xp.exp(total * xp.log1p(-share)))


def implied_pd(obligors: Array, rate: Array, keep_zero: bool = False) -> Array:
    from scipy.special import gammaln

    return np.minimum(increments(np, gammaln, obligors, rate, keep_zero).cumsum(-1), 1)
