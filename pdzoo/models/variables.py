"""The pieces that models declare in PyMC: a prior as a variable, and the observed counts."""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from pdzoo import distributions
from pdzoo.distributions import normal
from pdzoo.distributions.counts import probit_binomial
from pdzoo.distributions.custom import Family
from pdzoo.distributions.normal import Tensor
from pdzoo.distributions.warp import warped
from pdzoo.priors import Beta, Fixed, MaxEntropy, Prior, ProbitNormal, Uniform


def family_of(field: str, prior: Prior, data: Mapping[str, Tensor]) -> Family:
    given = [data[f"{field}_{argument}"] for argument in prior.arguments()]
    if isinstance(prior, Beta):
        return Family(pm.Beta, given, (0, 1))
    if isinstance(prior, ProbitNormal):
        return Family(distributions.Vasicek, given, (0, 1))
    if isinstance(prior, Uniform):
        return Family(pm.Uniform, given, (given[0], given[1]))
    if isinstance(prior, MaxEntropy):
        return Family(distributions.MaxEntropy, given, (given[1][0], given[1][-1]))
    return Family(None, [], (0, 1), improper_logp=lambda value: -pt.log1p(-value))


def variable(
    name: str, prior: Prior, data: Mapping[str, Tensor], field: str = "", shift: Any = 0.0
) -> Tensor:
    """Declare `name`, with its numbers from the data of the model's `field` (by default `name`)."""
    field = field or name
    if isinstance(prior, Fixed):
        return pm.Deterministic(name, data[f"{field}_value"])
    return warped(name, family_of(field, prior, data), data[f"{field}_warp"], shift)


def observe_rate(rate: Tensor, data: Mapping[str, Tensor], dims: Any) -> None:
    """defaults ~ Binomial(obligors, rate), with the same rate in every year."""
    rate = pm.Deterministic("default_rate", rate + 0 * data["obligors"], dims=dims)
    pm.Binomial("defaults", data["obligors"], rate, observed=data["observed"], dims=dims)


def observe(probit: Tensor, data: Mapping[str, Tensor], dims: Any) -> None:
    """defaults ~ Binomial(obligors, default_rate), with default_rate = Phi(probit)."""
    pm.Deterministic("default_rate", normal.cdf(probit), dims=dims)
    probit_binomial("defaults", data["obligors"], probit, observed=data["observed"], dims=dims)
