"""How far too low assigned PDs must be before a back-test is likely to reject them.

A test rejects from a critical count of defaults upwards. It detects the multiple of the PDs at
which that count is reached with probability `BACKTEST_POWER`, under the test's own assumptions.
The multiple is infinite if no count is rejected, and 0 if every count is. No PD goes past 100%.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy.special import betainc, betaincinv, ndtri

from pdzoo.defaults import BACKTEST_POWER
from pdzoo.maths import Array, count_cdf
from pdzoo.maths.vasicek import default_rate

_HIGHEST_PD = 1 - 1e-9
_LOWEST_LOG_MULTIPLE = -5.0
_NEWTON_STEPS = 8  # after these, a search only halves its bracket
_TOLERANCE = 0.003  # of the power's probit, before a last step that removes most of the rest


def jeffreys_p(obligors: int, defaults: int, pd: float) -> float:
    return float(betainc(defaults + 0.5, obligors - defaults + 0.5, pd))


def jeffreys_detects(obligors: Array, pd: Array, alpha: float) -> float:
    """The multiple of the PD that Jeffreys's test detects, in independent pools (year, grade)."""
    total, average = int(obligors.sum()), float(np.average(pd, weights=obligors))

    def p_values(count: int) -> tuple[float, float]:
        following = jeffreys_p(total, count + 1, average) if count < total else 0.0
        return jeffreys_p(total, count, average), following

    critical = _critical_count(p_values, alpha, total, _guess(obligors, pd, 0, alpha))
    return _multiple_that_reaches(critical, obligors, pd, 0, 0)


def count_test_detects(obligors: Array, pd: Array, rho: float, tau: float, alpha: float) -> float:
    """The correlated test, which is the binomial test where `rho` is 0."""
    total, rate = int(obligors.sum()), count_cdf.common_pd(obligors, pd, rho)
    rough = alpha >= 0.001  # a smaller level needs the far tail

    def p_values(count: int) -> tuple[float, float]:
        if rate is None:
            fewer, at_most = count_cdf.fewer_and_at_most(obligors, count, pd, rho, tau, rough)
        else:
            fewer, at_most = (count_cdf.one_period(total, k, rate, rho) for k in (count - 1, count))
        return 1 - fewer, 1 - at_most

    critical = _critical_count(p_values, alpha, total, _guess(obligors, pd, rho, alpha))
    return _multiple_that_reaches(critical, obligors, pd, rho, tau)


def _expected(obligors: Array, pd: Array, rho: float, probability: float) -> float:
    """Roughly the count that the factor alone brings at this quantile. It starts a search."""
    # Over several years the factor averages out, much as a lower correlation would have it.
    rates = default_rate(pd, rho / len(obligors), -ndtri(probability))
    return float((obligors * rates).sum())


def _guess(obligors: Array, pd: Array, rho: float, alpha: float) -> int:
    mean = float((obligors * pd).sum())
    from_factor = _expected(obligors, pd, rho, 1 - alpha) - mean
    return round(mean + math.hypot(from_factor, ndtri(alpha) * math.sqrt(mean)))


def _critical_count(
    p_values: Callable[[int], tuple[float, float]], alpha: float, obligors: int, guess: int
) -> int:
    """The least count whose p-value is below `alpha`, or one more than there are obligors.

    `p_values` gives those of a count and of the next, and so a slope for Newton's method.
    """
    passes, fails = -1, obligors + 1
    count, steps = guess, 0
    while fails - passes > 1:
        count = min(max(count, passes + 1), fails - 1)
        here, following = p_values(count)
        if here < alpha:
            fails = count
        elif following < alpha:
            return count + 1
        else:
            passes = count + 1
        steps += 1
        if steps <= _NEWTON_STEPS and 0 < following < here < 1:
            fall = ndtri(here) - ndtri(following)
            count += math.floor((ndtri(here) - ndtri(alpha)) / max(fall, 1e-12))
        else:
            count = (passes + fails) // 2
    return fails


def _multiple_that_reaches(
    critical: int, obligors: Array, pd: Array, rho: float, tau: float
) -> float:
    total, average = int(obligors.sum()), float(np.average(pd, weights=obligors))
    if critical == 0:
        return 0.0
    if critical > total:
        return math.inf
    binomial = float(betaincinv(critical, total - critical + 1, BACKTEST_POWER)) / average
    one_pool = count_cdf.common_pd(obligors, pd, rho) is not None
    if one_pool and rho == 0:
        return binomial

    def shortfall(log_multiple: float) -> float:
        """How far the power falls short, on the probit scale, where it is nearly a line."""
        true = np.minimum(pd * math.exp(log_multiple), _HIGHEST_PD)
        if one_pool:
            passes = count_cdf.one_period(total, critical - 1, true[obligors > 0][0], rho)
        else:
            passes, _ = count_cdf.fewer_and_at_most(obligors, critical, true, rho, tau, rough=True)
        return ndtri(BACKTEST_POWER) + ndtri(min(max(passes, 1e-12), 1 - 1e-12))

    # The start: the critical count, plus the distance that the factor and chance each call for.
    in_good_years = _expected(obligors, pd, rho, 1 - BACKTEST_POWER) / (average * total)
    spread = math.hypot(math.log(in_good_years), math.log(binomial * average * total / critical))
    start = math.log(critical / (average * total)) + spread
    # Beyond this multiple every PD is 100%, and every obligor defaults.
    highest = -math.log(pd[obligors > 0].min())
    return math.exp(_root(shortfall, min(start, highest), highest, slope=-1 / spread))


def _root(falling: Callable[[float], float], start: float, highest: float, slope: float) -> float:
    """The secant method, kept inside a bracket. Unlike Brent's, it gains from a good start."""
    low, high = _LOWEST_LOG_MULTIPLE, highest
    point, value = start, falling(start)
    for steps in itertools.count():
        low, high = (point, high) if value > 0 else (low, point)
        following = point - value / slope if slope < 0 else math.nan
        if abs(value) < _TOLERANCE and low <= following <= high:
            return following
        if steps > _NEWTON_STEPS or not low < following < high:
            following = (low + high) / 2
        if high - low < 1e-6:
            break
        next_value = falling(following)
        slope = (next_value - value) / (following - point)
        point, value = following, next_value
    return (low + high) / 2
