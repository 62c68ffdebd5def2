"""A bounded prior that NUTS samples through a spline from `quadrature.warp`."""

from collections.abc import Callable, Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from pdzoo.distributions import normal
from pdzoo.distributions.normal import Tensor
from pdzoo.maths.vasicek import log_normal_density


def real_inputs(inputs: Sequence[Any]) -> list[Tensor]:
    """A random variable's parameters, without its size and generators.

    A PyMC transform can read nothing else, so what it needs is passed as extra parameters.
    """
    return [part for part in inputs if getattr(part, "dtype", "") == "float64"]


def _piece(table: Tensor, position: Tensor, column: int) -> list[Tensor]:
    row = table[(position >= table[1:, column]).sum()]
    return [row[entry] for entry in range(6)]


def _z_and_slope(table: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
    x0, width, z0, height, start, end = _piece(table, x, 0)
    t, secant = (x - x0) / width, height / width
    mixed = t * (1 - t)
    denominator = secant + (start + end - 2 * secant) * mixed
    z = z0 + height * (secant * t**2 + start * mixed) / denominator
    blend = end * t**2 + 2 * secant * mixed + start * (1 - t) ** 2
    return z, blend * (secant / denominator) ** 2


class _Warp(Transform):
    """value = low + (high - low) Phi(z(x)), z a rational-quadratic spline."""

    name = "warped"

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        table, low, high = real_inputs(inputs)[:3]
        z = normal.quantile((value - low) / (high - low))
        x0, width, z0, height, start, end = _piece(table, z, 2)
        rise, secant = z - z0, height / width
        bend = rise * (start + end - 2 * secant)
        a, b, c = height * (secant - start) + bend, height * start - bend, secant * rise
        return x0 + width * 2 * c / (b + pt.sqrt(b**2 + 4 * a * c))

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        table, low, high = real_inputs(inputs)[:3]
        return low + (high - low) * normal.cdf(_z_and_slope(table, value)[0])

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        table, low, high = real_inputs(inputs)[:3]
        z, slope = _z_and_slope(table, value)
        return pt.log(slope * (high - low)) + log_normal_density(z)


def warped(
    name: str,
    family: Any,
    parameters: Sequence[Tensor],
    table: Tensor,
    support: Sequence[Any],
    logp: Callable[..., Tensor] | None = None,
) -> Tensor:
    """A scalar with the distribution `family(*parameters)`, or with the density `logp`."""
    inputs = [table, *(pt.as_tensor(end).astype("float64") for end in support), *parameters]

    def middle(rv: Tensor, size: Tensor, *inputs: Tensor) -> Tensor:
        return pt.full_like(rv, _Warp().backward(pt.zeros(()), *inputs))

    parts: dict[str, Any] = {"logp": logp, "class_name": "Improper"}
    if family is not None:
        parts = {
            "dist": lambda *inputs: family.dist(*inputs[3:-1], size=inputs[-1]),
            "logp": lambda value, *inputs: pm.logp(family.dist(*inputs[3:]), value),
            "class_name": family.__name__,
        }
    cores = ",".join(
        f"({','.join(f'd{i}x{axis}' for axis in range(part.ndim))})"
        for i, part in enumerate(inputs)
    )
    return pm.CustomDist(
        name,
        *inputs,
        **parts,
        support_point=middle,
        signature=f"{cores}->()",
        default_transform=_Warp(),
    )
