"""Curves from the scale's discriminatory power: Van der Burgt's CAP and Tasche's QMM."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, ndtri

from pdzoo.analyses.calibrate.applicable import NotApplicable
from pdzoo.analyses.calibrate.scaling import scale_to
from pdzoo.maths import Array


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
