"""The systematic factor: a stationary AR(1) series of unit variance."""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from pdzoo.distributions.custom import real_inputs, times
from pdzoo.distributions.normal import Tensor
from pdzoo.maths.vasicek import log_normal_density


def _frame(inputs: tuple[Any, ...]) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    tau, stiffness, basis, spectrum, pull, gate, loading, level = real_inputs(inputs)
    flat, rough, ends, weight, target = (spectrum[row] for row in range(5))
    prior = ((1 - tau) * flat + tau * ends + tau / (1 - tau) * rough) / (1 + tau)
    trust = gate[0] + (1 - gate[0]) * pt.sigmoid(gate[1] * (level[-1] - gate[2]))
    variance = 1 / (prior + trust * loading**2 * weight)
    mean = trust * loading * (times(pull, level) - target) * variance
    return basis, stiffness, mean, pt.sqrt(variance)


class _Whitened(Transform):
    """Changes only the coordinates that NUTS moves in; see `maths.whitening`."""

    name = "whitened"
    ndim_supp = 1

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        basis, stiffness, mean, sd = _frame(inputs)
        return (times(basis.T, value * stiffness**2) - mean) / sd

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        basis, _, mean, sd = _frame(inputs)
        return times(basis, mean + sd * value)

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        _, stiffness, _, sd = _frame(inputs)
        return pt.log(sd / stiffness).sum(-1)


def _random(tau: Tensor, per_year: Tensor, *_: Tensor) -> Tensor:
    step = pt.arange(per_year.shape[0])
    lag = step[:, None] - step
    root = pt.switch(lag < 0, 0, tau ** pt.abs(lag)) * pt.switch(step, pt.sqrt(1 - tau**2), 1)
    return times(root, pm.Normal.dist(size=per_year.shape))


def _logp(factor: Tensor, tau: Tensor, *_: Tensor) -> Tensor:
    noise = (1 - tau) * (1 + tau)
    surprises = (factor[..., 1:] - tau * factor[..., :-1]) / pt.sqrt(noise)
    later = (log_normal_density(surprises) - 0.5 * pt.log(noise)).sum(-1)
    return log_normal_density(factor[..., 0]) + later


def ar1_factor(
    name: str, tau: Any, loading: Tensor, level: Tensor, data: Mapping[str, Tensor]
) -> Tensor:
    """The distribution depends on `tau` alone; the other arguments steer its coordinates."""
    return pm.CustomDist(
        name,
        pt.as_tensor(tau).astype("float64"),
        *(data[f"factor_{part}"] for part in ("stiffness", "basis", "spectrum", "pull", "gate")),
        loading,
        pt.atleast_1d(level),
        dist=_random,
        logp=_logp,
        support_point=lambda rv, *_: pt.zeros_like(rv),
        signature="(),(t),(t,t),(r,t),(t,g),(k),(),(g)->(t)",
        class_name="AR1",
        default_transform=_Whitened(),
        dims="year",
    )
