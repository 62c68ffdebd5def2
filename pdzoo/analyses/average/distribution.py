"""The distribution of a mean of one-year default rates, on an AR(1) factor, without simulation.

Each function takes one pool, with counts by calendar year. A year without obligors is left out of
the mean, and is still a step of the factor.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from pdzoo.maths import Array, Numbers, count_cdf
from pdzoo.maths.vasicek import intercept_and_loading

Chance = Callable[[float], float]  # a probability, as a function of the PD

_DAMPING = 9.0  # the inversion's aliasing error is exp(-2 * this)
_LEAST_TAPERED, _TAPERED_PER_DEFAULT, _FEW_DEFAULTS = 24, 10, 14
_REACH = 5.5  # of the factor's grid, in sds
_FINEST_STEP, _COARSEST_STEP = 0.025, 0.5


def sd(obligors: Array, pd: float, rho: float, tau: float) -> float:
    """The mean's standard deviation, from the factor and from binomial noise."""
    years = np.flatnonzero(obligors)
    correlation = rho * tau ** np.abs(years[:, None] - years)
    # P(two obligors both default) - pd^2, by Owen's formula for the bivariate normal.
    slope = np.sqrt((1 - correlation) / (1 + correlation))
    covariance = 2 * (owens_t(ndtri(pd), 1) - owens_t(ndtri(pd), slope))
    binomial = (pd * (1 - pd) - covariance.diagonal()) / obligors[years]
    return float(np.sqrt(covariance.sum() + binomial.sum()) / len(years))


def upper_limit(
    obligors: Array,
    defaults: Array,
    confidence: float,
    rho: Numbers,
    tau: Numbers,
    weights: Numbers = 1.0,
) -> float:
    """The PD at which a mean no higher than the observed has probability 1 - confidence.

    With several values of rho and tau, that probability is their weighted average.
    """
    mean = _mean(obligors, defaults)
    if mean > 0.5:
        return 1 - lower_limit(obligors, obligors - defaults, confidence, rho, tau, weights)
    if mean == 0:
        no_default = _averaged(partial(_no_default, obligors), rho, tau, weights)
        return count_cdf.upper_bound(no_default, confidence, 1 / (obligors.sum() + 1))
    threshold = mean + _half_a_default(mean, defaults)
    cdf = _averaged(partial(_cdf, obligors, defaults.sum(), threshold), rho, tau, weights)
    return count_cdf.upper_bound(cdf, confidence, threshold)


def lower_limit(
    obligors: Array,
    defaults: Array,
    confidence: float,
    rho: Numbers,
    tau: Numbers,
    weights: Numbers = 1.0,
) -> float:
    """The PD at which a mean no lower than the observed has probability 1 - confidence."""
    mean = _mean(obligors, defaults)
    if mean > 0.5:
        return 1 - upper_limit(obligors, obligors - defaults, confidence, rho, tau, weights)
    if mean == 0:
        return 0.0
    threshold = mean - _half_a_default(mean, defaults)
    cdf = _averaged(partial(_cdf, obligors, defaults.sum(), threshold), rho, tau, weights)
    return count_cdf.upper_bound(cdf, 1 - confidence, threshold)


def _averaged(
    chance_under: Callable[[float, float], Chance], rho: Numbers, tau: Numbers, weights: Numbers
) -> Chance:
    chances = [(weight, chance_under(*pair)) for weight, *pair in np.broadcast(weights, rho, tau)]
    return lambda pd: sum(weight * chance(pd) for weight, chance in chances)


def _no_default(obligors: Array, rho: float, tau: float) -> Chance:
    return partial(count_cdf.changing_pools, obligors[:, None], 0, rho=rho, tau=tau)


def _mean(obligors: Array, defaults: Array) -> float:
    return float(np.mean(defaults[obligors > 0] / obligors[obligors > 0]))


def _half_a_default(mean: float, defaults: Array) -> float:
    """The mean moves in jumps. A threshold this far beyond it has the observed jump in the tail."""
    return mean / (2 * defaults.sum())


def _cdf(obligors: Array, defaults: int, threshold: float, rho: float, tau: float) -> Chance:
    """P(the mean is below `threshold`), as a function of the PD.

    A forward pass over the years gives the mean's Laplace transform, and a Fourier series inverts
    it (Abate and Whitt). The observed `defaults` only set how fine the series is.
    """
    years = np.flatnonzero(obligors)
    pools, lags = obligors[years, None], np.diff(years)
    # One small pool widens the sd by rare, large jumps, and leaves the peak as narrow as it was.
    spread = sd(np.where(obligors > 0, obligors.max(), 0), threshold, rho, tau)
    points, weights = _inversion_rule(threshold, spread, defaults)
    of_one_default = np.expm1(-points / (len(years) * pools))
    step = _factor_step(obligors[years], threshold, rho, tau)

    @cache
    def transforms(probit: float) -> Array:
        """Each year's share of the mean, transformed, at the rate Phi(probit): (year, point)."""
        return _power_of_one_plus(ndtr(probit) * of_one_default, pools)

    def cdf(pd: float) -> float:
        intercept, loading = intercept_and_loading(ndtri(pd), rho)
        if rho == 0:
            return float((weights @ transforms(intercept).prod(0)).real)
        # The grid is fixed in the rate's probit, so one PD reuses the transforms of another.
        spacing, half = loading * step, round(_REACH / step)
        probits = spacing * (round(intercept / spacing) + np.arange(-half, half + 1))
        factor = (intercept - probits) / loading
        by_year = np.stack([transforms(probit) for probit in probits], axis=1)
        moves = {lag: _transition(factor, tau**lag) for lag in set(lags)}
        masses = np.exp(-0.5 * factor**2)
        state = by_year[0] * (masses / masses.sum())[:, None]
        for lag, of_year in zip(lags, by_year[1:], strict=True):
            # As pairs of reals, since a complex product would cost more.
            state = (moves[lag] @ state.view(float)).view(complex) * of_year
        return float((weights @ state.sum(0)).real)

    return cdf


def _inversion_rule(threshold: float, spread: float, defaults: int) -> tuple[Array, Array]:
    """Where to take the Laplace transform, and the weights that turn it into the CDF."""
    # A narrow distribution needs more terms in full. The rest taper, which blurs the CDF: with few
    # defaults the blur must be finer than a jump, and with many the jumps no longer matter.
    in_full = int(2 * threshold / spread) + 1
    tapered = _LEAST_TAPERED
    if defaults <= _FEW_DEFAULTS:
        tapered += _TAPERED_PER_DEFAULT * defaults
    window = np.kaiser(tapered, 2 * _DAMPING)
    taper = np.concatenate([[0.5], np.ones(in_full), 1 - window.cumsum() / window.sum()])
    k = np.arange(len(taper))
    points = (_DAMPING + 1j * np.pi * k) / threshold
    return points, np.exp(_DAMPING) * (-1.0) ** k * taper / (threshold * points)


def _power_of_one_plus(z: Array, power: Array) -> Array:
    """(1 + z) ** power. NumPy's complex logarithm is slow near 1, and loses digits there."""
    x, y = z.real, z.imag
    log_modulus = 0.5 * np.log1p(np.maximum(x * (2 + x) + y * y, -1 + 1e-16))
    return np.exp(power * log_modulus + 1j * (power * np.arctan2(y, 1 + x)))


def _factor_step(pools: Array, pd: float, rho: float, tau: float) -> float:
    """Fine enough for a year's innovation, and for the mean where nothing else smooths it."""
    intercept, loading = intercept_and_loading(ndtri(pd), rho)
    sharpness = loading * (abs(intercept) + 1) * np.sqrt(pools.max() * pd + 1)
    # Binomial noise blurs the grid, and so does each further year.
    step = max(1 / max(sharpness, 1), _FINEST_STEP * len(pools) / max(2 * loading, 1))
    return float(np.clip(min(step, np.sqrt(1 - tau**2)), _FINEST_STEP, _COARSEST_STEP))


def _transition(factor: Array, correlation: float) -> Array:
    """The chance that the factor moves from the grid's point in a column to that in a row."""
    exponent = -0.5 * (factor[:, None] - correlation * factor) ** 2 / (1 - correlation**2)
    move = np.exp(exponent - exponent.max(0))
    return move / move.sum(0)
