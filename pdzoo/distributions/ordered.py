"""Independent draws of a distribution, sorted."""

from collections.abc import Sequence

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from pdzoo.distributions.dims import one_dimension
from pdzoo.maths import Tensor


class _Rising(Transform):
    """Each value takes a share of the room that is left above the one before."""

    name = "rising"
    ndim_supp = 1

    def __init__(self, low: Tensor, high: Tensor) -> None:
        self.low, self.width = low, high - low

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        log_room = pt.log1p(-(value - self.low) / self.width)
        log_kept = pt.inc_subtensor(log_room[..., 1:], -log_room[..., :-1])
        return pt.log(pt.expm1(-log_kept))

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.low - self.width * pt.expm1(-pt.softplus(value).cumsum(-1))

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        log_room = -pt.softplus(value).cumsum(-1)
        return (pt.log(self.width) + log_room - pt.softplus(-value)).sum(-1)


def sorted_draws(
    name: str,
    family: type[pm.Distribution],
    parameters: Sequence[Tensor],
    support: tuple[Tensor, Tensor],
    dims: str | Sequence[str] | None,
) -> Tensor:
    """One draw of `family(*parameters)` per label of `dims`, lowest first."""
    low, high = support
    tensors = [pt.as_tensor(parameter) for parameter in parameters]

    def random(count: Tensor, *given: Tensor) -> Tensor:
        *own, _size = given
        return pt.sort(family.dist(*own, size=(count,)))

    def logp(value: Tensor, count: Tensor, *own: Tensor) -> Tensor:
        log_orderings = pt.gammaln(value.shape[-1].astype("float64") + 1)
        rising = (value[..., 1:] >= value[..., :-1]).all(-1)
        independent = pm.logp(family.dist(*own), value).sum(-1)
        return pt.switch(rising, independent + log_orderings, -float("inf"))

    def evenly_spaced(rv: Tensor, size: Tensor, count: Tensor, *_: Tensor) -> Tensor:
        return low + (high - low) * pt.arange(1, count + 1).astype("float64") / (count + 1)

    # A parameter is a number, or a vector of knots.
    cores = ["(k)" if tensor.ndim else "()" for tensor in tensors]
    return pm.CustomDist(
        name,
        pm.modelcontext(None).dim_lengths[one_dimension(name, dims)],
        *tensors,
        dist=random,
        logp=logp,
        support_point=evenly_spaced,
        signature=",".join(["()", *cores]) + "->(g)",
        class_name=f"Sorted{family.__name__}",
        default_transform=_Rising(low, high),
        dims=dims,
    )
