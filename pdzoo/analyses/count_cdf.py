"""P(at most k defaults) when defaults share a factor, without simulation."""

from collections.abc import Callable

import numpy as np
from scipy.special import betaincc, betaincinv, comb, log_ndtr, ndtr, ndtri

from pdzoo.maths import Array
from pdzoo.maths.vasicek import level_and_loading, log_normal_density

_SCORES = np.linspace(-8, 8, 161)
_SCORE_WEIGHTS = np.exp(log_normal_density(_SCORES)) * (_SCORES[1] - _SCORES[0])
_BINS = 800
_DAMPING = 9.0  # the inversion's aliasing error is exp(-2 * this)
_EULER = comb(11, np.arange(12)) / 2**11


def binomial_cdf(obligors: float, defaults: float, rate: Array) -> Array:
    return betaincc(defaults + 1, obligors - defaults, rate)


def one_period(obligors: int, defaults: int, pd: float, rho: float) -> float:
    if defaults < 0:
        return 0.0
    if defaults >= obligors:
        return 1.0
    if rho == 0:
        return float(binomial_cdf(obligors, defaults, np.array(pd)))
    level, loading = level_and_loading(ndtri(pd), rho)
    # At most k default if the (k + 1)th smallest of n uniforms exceeds the rate. Of that order
    # statistic and the factor, integrate over the narrower, against which the other is smooth.
    probits = ndtri(betaincinv(defaults + 1, obligors - defaults, ndtr(_SCORES)))
    if (probits[90] - probits[70]) / 2 < loading:
        return float(_SCORE_WEIGHTS @ ndtr((probits - level) / loading))
    return float(_SCORE_WEIGHTS @ binomial_cdf(obligors, defaults, ndtr(level + loading * _SCORES)))


def _chain(pd: float, rho: float, tau: float, defaults: int) -> tuple[Array, Array, Array]:
    """On a grid of the factor: the probit of the rate, the stationary masses, the transition."""
    level, loading = level_and_loading(ndtri(pd), rho)
    noise = np.sqrt(1 - tau**2)
    # A step must not move the expected count by more than its own sd.
    sharpness = loading * (abs(level) + 1) * np.sqrt(defaults + 1)
    step = np.clip(min(noise, 1 / sharpness), 0.025, 0.25)
    factor = np.arange(-7, 7 + step / 2, step)
    move = np.exp(-0.5 * ((factor[:, None] - tau * factor) / max(noise, step / 9)) ** 2)
    masses = np.exp(log_normal_density(factor))
    return level - loading * factor, masses / masses.sum(), move / move.sum(0)


def closed_cohort(
    obligors: int, defaults: int, years: int, pd: float, rho: float, tau: float
) -> float:
    """The same obligors are followed for `years` years, and each can default once."""
    if years == 1 or rho == 0 or defaults >= obligors:
        return one_period(obligors, defaults, -np.expm1(years * np.log1p(-pd)), rho)
    probit, masses, move = _chain(pd, rho, tau, defaults)
    # The joint distribution of the factor and the hazard so far, the latter in bins that reach
    # to where at most k defaults is impossible.
    top = -np.log(max(betaincinv(obligors - defaults, defaults + 1, 1e-9), 1e-300))
    whole, part = np.divmod(np.minimum(-log_ndtr(-probit) / top, 1) * _BINS, 1)
    sources = np.maximum(np.arange(_BINS + 1) - whole.astype(int)[:, None], 0)
    state = np.zeros((len(masses), 1 + _BINS))  # column 0 stays empty
    state[:, 1] = masses
    for year in range(years):
        if year > 0:
            state = move @ state
        state = np.take_along_axis(state, sources, axis=1)
        state[:, 1:] += part[:, None] * (state[:, :-1] - state[:, 1:])
    rate = -np.expm1(-top * np.arange(_BINS) / _BINS)
    return float(state[:, 1:].sum(0) @ binomial_cdf(obligors, defaults, rate))


def changing_pools(obligors: Array, defaults: int, pd: Array, rho: float, tau: float) -> float:
    """Total defaults over pools shaped (year, grade), each with its `pd`.

    Inverts the count's generating function on a circle (Abate and Whitt's lattice method).
    """
    if defaults < 0:
        return 0.0
    if defaults >= obligors.sum():
        return 1.0
    pd = np.broadcast_to(np.where(obligors > 0, pd, 0.5), obligors.shape)
    typical = float(np.average(pd, weights=obligors))
    offsets = level_and_loading(ndtri(pd) - ndtri(typical), rho)[0]
    probit, masses, move = ndtri(np.array([typical])), np.ones(1), np.ones((1, 1))
    if rho > 0:
        probit, masses, move = _chain(typical, rho, tau, defaults)

    def generating(z: Array) -> Array:
        state = masses[:, None]
        for year, (pools, shifts) in enumerate(zip(obligors, offsets, strict=True)):
            rates = ndtr(probit + shifts[pools > 0, None])[:, :, None]
            exponent = np.tensordot(pools[pools > 0], np.log(1 + rates * (z - 1) + 1e-300), 1)
            if year > 0:
                # As pairs of reals, since a complex product would cost more.
                state = (move @ state.view(float)).view(state.dtype)
            state = state * np.exp(exponent)
        return state.sum(0)

    if defaults == 0:
        return float(generating(np.zeros(1))[0])
    terms = np.empty(0)
    while True:
        j = np.arange(len(terms), min(len(terms) + max(32, len(terms) // 2), defaults + 1))
        z = np.exp((1j * np.pi * j - _DAMPING) / defaults)
        weights = np.where((j == 0) | (j == defaults), 0.5, 1) * (-1.0) ** j
        terms = np.append(terms, weights * (generating(z) / (1 - z)).real)
        sums = terms.cumsum() * np.exp(_DAMPING) / defaults
        if len(terms) > defaults:
            return float(np.clip(sums[-1], 0, 1))
        # The terms alternate, so Euler's averaging settles long before the last of them.
        if abs(_EULER @ (sums[-12:] - sums[-13:-1])) < 1e-8:
            return float(np.clip(_EULER @ sums[-12:], 0, 1))


def upper_bound(cdf: Callable[[float], float], confidence: float, guess: float) -> float:
    """The PD at which so few defaults have probability 1 - confidence."""
    from scipy.optimize import brentq

    seen: dict[float, float] = {}

    def excess(z: float) -> float:
        if z not in seen:
            seen[z] = ndtri(np.clip(cdf(float(ndtr(z))), 1e-12, 1 - 1e-12)) - ndtri(1 - confidence)
        return seen[z]

    inside = float(np.clip(ndtri(guess), -8, 8))
    step = 0.3 if excess(inside) > 0 else -0.3
    while excess(inside + step) * step > 0:
        inside, step = inside + step, 1.5 * step
        if abs(inside + step) > 15 or inside + step > 8:
            return 1.0 if step > 0 else 0.0
    return float(ndtr(brentq(excess, inside, inside + step, xtol=1e-8)))
