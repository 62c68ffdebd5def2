"""The pieces that models declare in PyMC: a prior as a variable, and the observed counts."""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from pdzoo import distributions
from pdzoo.distributions import normal
from pdzoo.distributions.counts import probit_binomial
from pdzoo.distributions.normal import Tensor
from pdzoo.distributions.warp import warped
from pdzoo.priors import Beta, Fixed, MaxEntropy, Prior, Uniform


def variable(name: str, prior: Prior, data: Mapping[str, Tensor], field: str = "") -> Tensor:
    """Declare `name`, with its numbers from the data of the model's `field` (by default `name`)."""
    field = field or name
    given = [data[f"{field}_{argument}"] for argument in prior.arguments()]
    if isinstance(prior, Fixed):
        return pm.Deterministic(name, given[0])
    table = data[f"{field}_warp"]
    if isinstance(prior, Beta):
        return warped(name, pm.Beta, given, table, (0, 1))
    if isinstance(prior, Uniform):
        return warped(name, pm.Uniform, given, table, given)
    if isinstance(prior, MaxEntropy):
        return warped(name, distributions.MaxEntropy, given, table, (given[1][0], given[1][-1]))
    return warped(name, None, [], table, (0, 1), logp=lambda value, *_: -pt.log1p(-value))


def observe(probit: Tensor, data: Mapping[str, Tensor], dims: Any) -> None:
    """defaults ~ Binomial(obligors, default_rate), with default_rate = Phi(probit)."""
    pm.Deterministic("default_rate", normal.cdf(probit), dims=dims)
    probit_binomial("defaults", data["obligors"], probit, observed=data["observed"], dims=dims)
