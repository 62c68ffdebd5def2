"""Default counts given the probit of the default rate."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from pdzoo.distributions import normal
from pdzoo.distributions.normal import Tensor


def log_choose(obligors: Tensor, defaults: Tensor) -> Tensor:
    n, k = obligors.astype("float64"), defaults.astype("float64")
    return pt.gammaln(n + 1) - pt.gammaln(k + 1) - pt.gammaln(n - k + 1)


def _random(obligors: Tensor, probit: Tensor, size: Tensor) -> Tensor:
    return pm.Binomial.dist(obligors, normal.cdf(probit), size=size)


def _logp(defaults: Tensor, obligors: Tensor, probit: Tensor) -> Tensor:
    log_rate, log_survival = normal.log_tails(probit)
    survivors = obligors - defaults
    return log_choose(obligors, defaults) + defaults * log_rate + survivors * log_survival


def probit_binomial(name: str, obligors: Tensor, probit: Tensor, **kwargs: Any) -> Tensor:
    """Binomial(obligors, Phi(probit)), with a log density that holds in both tails."""
    return pm.CustomDist(
        name, obligors, probit, dist=_random, logp=_logp, class_name="ProbitBinomial", **kwargs
    )
