"""A mixture of two normal distributions."""

import pymc as pm
import pytensor.tensor as pt

from pdzoo.maths import Tensor
from pdzoo.maths.vasicek import log_normal_density


def mixture_draws(
    weight: Tensor, mu: Tensor, sd: Tensor, other_mu: Tensor, other_sd: Tensor, size: Tensor
) -> Tensor:
    first = pm.Uniform.dist(size=size) < weight
    return pm.Normal.dist(pt.switch(first, mu, other_mu), pt.switch(first, sd, other_sd), size=size)


def mixture_logp(
    value: Tensor, weight: Tensor, mu: Tensor, sd: Tensor, other_mu: Tensor, other_sd: Tensor
) -> Tensor:
    first = pt.log(weight / sd) + log_normal_density((value - mu) / sd)
    other = pt.log((1 - weight) / other_sd) + log_normal_density((value - other_mu) / other_sd)
    return other + pt.softplus(first - other)


class TwoNormals:
    """Normal(*first) with probability `weight`, and otherwise Normal(*other)."""

    def __new__(
        cls,
        name: str,
        weight: float,
        first: tuple[Tensor, Tensor],
        other: tuple[Tensor, Tensor],
        dims: str | None = None,
    ) -> Tensor:
        return pm.CustomDist(
            name,
            *(pt.as_tensor(parameter, dtype="float64") for parameter in (weight, *first, *other)),
            dist=mixture_draws,
            logp=mixture_logp,
            support_point=lambda rv, size, weight, mu, *_: pt.full_like(rv, mu),
            class_name="TwoNormals",
            dims=dims,
        )
