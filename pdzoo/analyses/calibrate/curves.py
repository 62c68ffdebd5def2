"""PD curves from counts by grade, best first, and their scaling to a target average.

They are Joseph's pairwise algorithm, Van der Burgt's CAP curve, Tasche's quasi moment matching, and
the upper confidence bounds of Pluto and Tasche and of Benjamin, Cathcart and Ryan.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaincinv, expit, logit, ndtri

from pdzoo.inference.exact.ordered import solve_ordered
from pdzoo.maths import Array, count_cdf
from pdzoo.priors import Uniform

_MOST_STEPS = 3000
FORMS = {
    "pooled": "all obligor-years as one period",
    "cohort": "the first year's obligors as one closed cohort",
    "yearly": "each year's own pool, on an AR(1) factor",
}


class NotApplicable(Exception):
    """A method cannot be used on these data; the message says why."""


def scale_to(pd: Array, weights: Array, target: float) -> Array:
    """The PDs scaled to this mean, in order: in proportion, or in odds if one would reach 1."""
    if target >= (weights[pd > 0].sum() / weights.sum()):
        raise NotApplicable("too many of its PDs are zero for any scaling to reach the target")
    proportional = pd * target / np.average(pd, weights=weights)
    if proportional.max() < 1:
        return proportional
    log_odds = logit(np.minimum(pd, 1 - 1e-9))
    shift = brentq(lambda x: np.average(expit(log_odds + x), weights=weights) - target, -800, 800)
    return np.minimum(expit(log_odds + shift), 1 - 1e-15)


def pairwise(obligors: Array, defaults: Array) -> tuple[Array, int]:
    """The means, and the number of forward sweeps after which they were first in order.

    Each step conditions two neighbours on their order and refits a beta to each by its moments.
    This is Joseph's section 3.2, with quadrature in place of his simulation.
    """
    a, b = defaults + 1.0, obligors - defaults + 1.0
    most_sweeps = _MOST_STEPS // len(a)
    for sweep in range(1, most_sweeps + 1):
        for grade in range(len(a) - 1):
            pair = slice(grade, grade + 2)
            rates = solve_ordered(Uniform(0, 1), a[pair] + b[pair] - 2, a[pair] - 1, nodes=500)
            mean, sd = rates.summary().T[:2]
            size = mean * (1 - mean) / sd**2 - 1
            a[pair], b[pair] = mean * size, (1 - mean) * size
        if (np.diff(a / (a + b)) >= 0).all():
            return a / (a + b), sweep
    raise NotApplicable(f"the means are still out of order after {most_sweeps} sweeps")


def _share_worse(shares: Array) -> Array:
    """The share that is worse than each grade's midpoint."""
    return shares[::-1].cumsum()[::-1] - shares / 2


def accuracy_ratio(pd: Array, shares: Array) -> float:
    average = pd @ shares
    return float(
        2 * ((1 - pd) * shares) @ _share_worse(pd * shares) / (average * (1 - average)) - 1
    )


def _observed(obligors: Array, defaults: Array) -> tuple[Array, float, float]:
    shares, rate = obligors / obligors.sum(), defaults.sum() / obligors.sum()
    if rate in (0, 1):
        lacking = "defaults" if rate == 0 else "survivors"
        raise NotApplicable(f"with no {lacking} there is no accuracy ratio")
    ratio = accuracy_ratio(defaults / np.maximum(obligors, 1), shares)
    if ratio < 1e-6:
        raise NotApplicable(
            f"the accuracy ratio is {ratio:.2f}: the grades do not rank the defaults"
        )
    return shares, rate, ratio


def cap(obligors: Array, defaults: Array, target: float | None) -> Array:
    shares, rate, ratio = _observed(obligors, defaults)

    def excess(k: float) -> float:
        area = k / 12 if k < 1e-3 else -1 / np.expm1(-k) - 1 / k - 0.5
        return 2 * area / (1 - rate) - ratio

    steepness, position = brentq(excess, 0, 1e12), _share_worse(shares)
    shape = np.exp(np.maximum(-steepness * (position - position.min()), -690))
    return scale_to(shape / 2, shares, target or rate)


def qmm(obligors: Array, defaults: Array, target: float | None) -> Array:
    shares, rate, ratio = _observed(obligors, defaults)
    # Tasche scores a grade by its rank among the survivors. A grade at either end that has none
    # would get an infinite score, so it is placed as if it had half a survivor.
    survivors = obligors - defaults
    edge = 0.25 / survivors.sum()
    score = -ndtri(np.clip(_share_worse(survivors / survivors.sum()), edge, 1 - edge))

    def curve(slope: float) -> Array:
        reach = 50 + 8 * slope
        level = brentq(
            lambda a: expit(a + slope * score) @ shares - (target or rate), -reach, reach
        )
        return expit(level + slope * score)

    if accuracy_ratio(curve(50), shares) < ratio + 1e-9:
        raise NotApplicable(
            f"the accuracy ratio, {ratio:.2f}, is about the highest that these grades allow, "
            "and no logistic curve reaches it"
        )
    return curve(brentq(lambda slope: accuracy_ratio(curve(slope), shares) - ratio, 0, 50))


@dataclass(frozen=True)
class Dependence:
    form: str
    rho: float
    tau: float


def bound(obligors: Array, defaults: int, confidence: float, how: Dependence) -> float:
    """The upper confidence bound on one pool's PD. `obligors` are by year, `defaults` in all."""
    size = int(obligors[0] if how.form == "cohort" else obligors.sum())
    if defaults >= size:
        return 1.0
    independent = float(betaincinv(defaults + 1, size - defaults, confidence))
    if how.form == "cohort":
        independent = -np.expm1(np.log1p(-independent) / len(obligors))
    if how.rho == 0:
        return independent
    if how.form == "pooled" or len(obligors) == 1:
        cdf = partial(count_cdf.one_period, size, defaults, rho=how.rho)
    elif how.form == "cohort":
        cdf = partial(
            count_cdf.closed_cohort, size, defaults, len(obligors), rho=how.rho, tau=how.tau
        )
    else:
        cdf = partial(
            count_cdf.changing_pools, obligors[:, None], defaults, rho=how.rho, tau=how.tau
        )
    return count_cdf.upper_bound(cdf, confidence, independent)


def pluto_tasche(obligors: Array, defaults: Array, confidence: float, how: Dependence) -> Array:
    """Each grade pooled with all worse ones; counts are shaped (year, grade). Not yet in order."""
    return np.array(
        [
            bound(obligors[:, grade:].sum(1), int(defaults[:, grade:].sum()), confidence, how)
            for grade in range(obligors.shape[1])
        ]
    )
