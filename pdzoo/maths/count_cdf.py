"""P(at most k defaults) when defaults share a factor, without simulation."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import betaincc, betaincinv, comb, log_ndtr, ndtr, ndtri

from pdzoo.maths import Array, Numbers
from pdzoo.maths.vasicek import intercept_and_loading, log_normal_density

_SCORES = np.linspace(-8, 8, 65)
_SCORE_WEIGHTS = np.exp(log_normal_density(_SCORES)) * (_SCORES[1] - _SCORES[0])
_BINS = 800
_DAMPING = 9.0  # the inversion's aliasing error is exp(-2 * this)
_EULER = comb(11, np.arange(12)) / 2**11
# The series of log(1 + x) to this order, within this reach, is exact to the last bit.
_ORDERS = np.arange(1, 25)[:, None]
_SERIES_REACH = 0.25


def binomial_cdf(obligors: Numbers, defaults: Numbers, rate: Array) -> Array:
    return betaincc(defaults + 1, obligors - defaults, rate)


def one_period(obligors: int, defaults: int, pd: float, rho: float) -> float:
    if defaults < 0:
        return 0.0
    if defaults >= obligors:
        return 1.0
    if rho == 0:
        return float(binomial_cdf(obligors, defaults, np.array(pd)))
    intercept, loading = intercept_and_loading(ndtri(pd), rho)
    # At most k default if the (k + 1)th smallest of n uniforms exceeds the rate. Of that order
    # statistic and the factor, integrate over the narrower, against which the other is smooth.
    low, high = ndtri(betaincinv(defaults + 1, obligors - defaults, ndtr([-1, 1])))
    if (high - low) / 2 < loading:
        probits = ndtri(betaincinv(defaults + 1, obligors - defaults, ndtr(_SCORES)))
        return float(_SCORE_WEIGHTS @ ndtr((probits - intercept) / loading))
    return float(
        _SCORE_WEIGHTS @ binomial_cdf(obligors, defaults, ndtr(intercept + loading * _SCORES))
    )


def common_pd(obligors: Array, pd: Array, rho: float) -> float | None:
    """The one PD of pools shaped (year, grade), if `one_period` can take them as a single pool."""
    rates = pd[obligors > 0]
    if (len(obligors) == 1 or rho == 0) and rates.min() == rates.max():
        return float(rates[0])
    return None


def _step(pd: float, rho: float, tau: float, defaults: int) -> float:
    """A step of the factor must not move the expected count by more than its own sd."""
    intercept, loading = intercept_and_loading(ndtri(pd), rho)
    sharpness = loading * (abs(intercept) + 1) * np.sqrt(defaults + 1)
    return float(np.clip(min(np.sqrt(1 - tau**2), 1 / sharpness), 0.025, 0.25))


def _grid(pd: float, rho: float, step: float, reach: float = 7) -> tuple[Array, Array, Array]:
    """A grid of the factor, with the probit of the rate and the stationary mass at each node."""
    intercept, loading = intercept_and_loading(ndtri(pd), rho)
    factor = np.arange(-reach, reach + step / 2, step)
    masses = np.exp(log_normal_density(factor))
    return factor, intercept - loading * factor, masses / masses.sum()


def _transition(factor: Array, tau: float) -> Array:
    noise = max(np.sqrt(1 - tau**2), (factor[1] - factor[0]) / 9)
    move = np.exp(-0.5 * ((factor[:, None] - tau * factor) / noise) ** 2)
    return move / move.sum(0)


def closed_cohort(
    obligors: int, defaults: int, years: int, pd: float, rho: float, tau: float
) -> float:
    """The same obligors are followed for `years` years, and each can default once."""
    if years == 1 or rho == 0 or defaults >= obligors:
        return one_period(obligors, defaults, -np.expm1(years * np.log1p(-pd)), rho)
    step = max(_step(pd, rho, tau, defaults), _blurred_step(np.ones(years), rho, tau))
    factor, probit, masses = _grid(pd, rho, step)
    move = _transition(factor, tau)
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
    """Total defaults over pools shaped (year, grade), each with its `pd`."""
    return fewer_and_at_most(obligors, defaults, pd, rho, tau)[1]


def fewer_and_at_most(
    obligors: Array, defaults: int, pd: Array, rho: float, tau: float, rough: bool = False
) -> tuple[float, float]:
    """P(fewer than k defaults) and P(at most k) in the pools of `changing_pools`, in one pass.

    Inverts the count's generating function on a circle (Abate and Whitt's lattice method).
    `rough` gives up the last digits for speed, as a search over counts or PDs can afford to.
    """
    if defaults < 0:
        return 0.0, 0.0
    if defaults > obligors.sum():
        return 1.0, 1.0
    pd = np.broadcast_to(np.where(obligors > 0, pd, 0.5), obligors.shape)
    generating: Callable[[Array], Array]
    most_terms = np.inf
    if rho == 0:
        generating = partial(_independent, obligors[obligors > 0], pd[obligors > 0])
    else:
        step = _step(float(np.average(pd, weights=obligors)), rho, tau, defaults)
        if rough:
            step = max(step, _blurred_step((obligors * pd).sum(1), rho, tau))
            # Later terms would only trace the stairs that the grid leaves in the distribution.
            most_terms = 24 + 6 / (step * np.sqrt(rho / (1 - rho)))
        generating = _correlated(obligors, pd, rho, tau, step, reach=5 if rough else 7)
    if defaults == 0:
        return 0.0, float(generating(np.zeros(1))[0].real)
    batch, tolerance = (24, 1e-5) if rough else (32, 1e-8)
    terms = np.empty((2, 0))
    while True:
        done = terms.shape[1]
        j = np.arange(done, min(done + max(batch, done // 2), defaults + 1))
        z = np.exp((1j * np.pi * j - _DAMPING) / defaults)
        weights = np.where((j == 0) | (j == defaults), 0.5, 1) * (-1.0) ** j
        cumulative = weights * generating(z) / (1 - z)
        # Multiplying by z adds one to the count.
        terms = np.hstack([terms, np.real([z * cumulative, cumulative])])
        sums = terms.cumsum(1) * np.exp(_DAMPING) / defaults
        if terms.shape[1] > defaults:
            found = sums[:, -1]
            break
        # The terms alternate, so Euler's averaging settles long before the last of them.
        found = sums[:, -12:] @ _EULER
        change = np.abs(found - sums[:, -13:-1] @ _EULER).max()
        if change < tolerance or terms.shape[1] > most_terms:
            break
    fewer, at_most = np.clip(found, 0, 1).tolist()
    return fewer, at_most if defaults < obligors.sum() else 1.0


def _blurred_step(expected: Array, rho: float, tau: float) -> float:
    """A step that the other years blur, the more so the more evenly they share the count."""
    others = np.sqrt(((expected / expected.max()) ** 2).sum() - 1)
    variance = 1 - tau**2
    return float(min(0.05 * variance * (1 - rho) ** 2 * others, 0.25, np.sqrt(variance)))


def _independent(pools: Array, pd: Array, z: Array) -> Array:
    """E[z^count] without a factor."""
    return np.exp(_log_generating(pools, pd[:, None], z)[0])


def _correlated(
    obligors: Array, pd: Array, rho: float, tau: float, step: float, reach: float
) -> Callable[[Array], Array]:
    """E[z^count], by a forward pass on a grid of the factor."""
    typical = float(np.average(pd, weights=obligors))
    offsets = intercept_and_loading(ndtri(pd) - ndtri(typical), rho)[0]
    factor, probit, masses = _grid(typical, rho, step, reach)
    move = _transition(factor, tau) if len(obligors) > 1 else np.eye(0)

    def generating(z: Array) -> Array:
        state = masses[:, None]
        for year, (pools, shifts) in enumerate(zip(obligors, offsets, strict=True)):
            if year > 0:
                # As pairs of reals, since a complex product would cost more.
                state = (move @ state.view(float)).view(state.dtype)
            rates = ndtr(probit + shifts[pools > 0, None])
            state = state * np.exp(_log_generating(pools[pools > 0], rates, z))
        return state.sum(0)

    return generating


def _log_generating(pools: Array, rates: Array, z: Array) -> Array:
    """The sum over pools of n log(1 + rate (z - 1)), from rates (pool, node) to (node, z)."""
    # Complex logarithms would take most of the time. Where its series is short, the sums over the
    # pools come first, and serve every z.
    steep = rates * np.abs(z - 1).max() > _SERIES_REACH
    mild = np.where(steep, 0, rates)
    power_sums = pools @ np.cumprod(np.broadcast_to(mild, (len(_ORDERS), *mild.shape)), axis=0)
    series = -np.cumprod(np.broadcast_to(1 - z, (len(_ORDERS), len(z))), axis=0) / _ORDERS
    total = (power_sums.T @ series.view(float)).view(series.dtype)
    for pool in np.flatnonzero(steep.any(1)):
        nodes = steep[pool]
        total[nodes] += pools[pool] * np.log(1 + rates[pool, nodes, None] * (z - 1) + 1e-300)
    return total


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
