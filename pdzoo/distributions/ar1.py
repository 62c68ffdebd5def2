"""The systematic factor: a stationary AR(1) series of unit variance."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.logprob.transforms import Transform

from pdzoo.distributions.dims import one_dimension
from pdzoo.errors import InputError
from pdzoo.maths import Tensor
from pdzoo.maths.vasicek import log_normal_density


def _innovation_sds(tau: Tensor, steps: Tensor) -> Tensor:
    """The first step has no past, so all its variance is new."""
    return pt.switch(pt.arange(steps) > 0, pt.sqrt((1 - tau) * (1 + tau)), 1.0)


def _from_innovations(innovations: Tensor, tau: Tensor) -> Tensor:
    steps = innovations.shape[-1]
    lag = pt.arange(steps)[:, None] - pt.arange(steps)
    decay = pt.switch(lag > 0, tau ** pt.maximum(lag, 1), pt.eq(lag, 0))
    return (decay * (innovations * _innovation_sds(tau, steps))[..., None, :]).sum(-1)


def _tau(inputs: tuple[Tensor, ...]) -> Tensor:
    """From a random variable's inputs, which hold its size, length and generator too."""
    (tau,) = (x for x in inputs if getattr(x, "dtype", "") == "float64")
    return tau


class _Innovations(Transform):
    """The non-centred form, which has no funnel as tau nears 1."""

    name = "innovations"
    ndim_supp = 1

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        tau = _tau(inputs)
        surprises = pt.inc_subtensor(value[..., 1:], -tau * value[..., :-1])
        return surprises / _innovation_sds(tau, value.shape[-1])

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return _from_innovations(value, _tau(inputs))

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(_innovation_sds(_tau(inputs), value.shape[-1])).sum()


def _random(tau: Tensor, steps: Tensor, size: Tensor) -> Tensor:
    return _from_innovations(pm.Normal.dist(size=(steps,)), tau)


def _logp(factor: Tensor, tau: Tensor, steps: Tensor) -> Tensor:
    variance = (1 - tau) * (1 + tau)
    innovations = (factor[..., 1:] - tau * factor[..., :-1]) / pt.sqrt(variance)
    later = (log_normal_density(innovations) - 0.5 * pt.log(variance)).sum(-1)
    total = log_normal_density(factor[..., 0]) + later
    return check_parameters(total, variance > 0, msg="-1 < tau < 1")


class StationaryAR1:
    """x[t] = tau x[t - 1] + Normal(0, sqrt(1 - tau^2)), standard normal at every step.

    Parameters
    ----------
    name : str
        The variable's name.
    tau : float or tensor
        The autocorrelation: one number, strictly between -1 and 1.
    dims : str
        The model's dimension along which the series runs. Its labels count as one step apart,
        so for years use `portfolio.calendar`, which has no gaps.

    Examples
    --------
    >>> import pymc as pm
    >>> from pdzoo.distributions import StationaryAR1
    >>> with pm.Model(coords={"year": range(2000, 2015)}):
    ...     factor = StationaryAR1("factor", pm.Uniform("tau", 0, 1), dims="year")
    """

    def __new__(cls, name: str, tau: Tensor, *, dims: str | Sequence[str] | None) -> Tensor:
        tau, dim = pt.as_tensor(tau, dtype="float64"), one_dimension(name, dims)
        model = pm.modelcontext(None)
        if tau.ndim:
            raise InputError(f"{name} is given a tau of {tau.ndim} dimensions; give one number")
        labels = np.array(model.coords[dim] or ())
        if dim == "year" and labels.dtype.kind == "i" and (abs(np.diff(labels)) != 1).any():
            raise InputError(
                f"{name} steps from one year to the next, but the years {labels.tolist()} have "
                "gaps; label them by portfolio.calendar, and use portfolio.counts()"
            )
        return pm.CustomDist(
            name,
            tau,
            model.dim_lengths[dim],
            dist=_random,
            logp=_logp,
            support_point=lambda rv, *_: pt.zeros_like(rv),
            signature="(),()->(t)",
            class_name="StationaryAR1",
            default_transform=_Innovations(),
            dims=dim,
        )
