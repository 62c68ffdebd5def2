"""A bounded prior that NUTS samples through a spline from `quadrature.warp`."""

from typing import Any

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from pdzoo.distributions import normal
from pdzoo.distributions.custom import Family, declare, real_inputs
from pdzoo.distributions.normal import Tensor
from pdzoo.maths.vasicek import log_normal_density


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
    """value = low + (high - low) Phi(z(x) + shift), z a rational-quadratic spline."""

    name = "warped"

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        table, low, high, shift = real_inputs(inputs)[:4]
        z = normal.quantile((value - low) / (high - low)) - shift
        x0, width, z0, height, start, end = _piece(table, z, 2)
        rise, secant = z - z0, height / width
        bend = rise * (start + end - 2 * secant)
        a, b, c = height * (secant - start) + bend, height * start - bend, secant * rise
        return x0 + width * 2 * c / (b + pt.sqrt(b**2 + 4 * a * c))

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        table, low, high, shift = real_inputs(inputs)[:4]
        return low + (high - low) * normal.cdf(_z_and_slope(table, value)[0] + shift)

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        table, low, high, shift = real_inputs(inputs)[:4]
        z, slope = _z_and_slope(table, value)
        return pt.log(slope * (high - low)) + log_normal_density(z + shift)


def warped(name: str, family: Family, table: Tensor, shift: Any = 0.0) -> Tensor:
    """A scalar with the distribution `family`."""

    def middle(rv: Tensor, *inputs: Tensor) -> Tensor:
        return pt.full_like(rv, _Warp().backward(pt.zeros(()), *inputs))

    return declare(
        name,
        family,
        [table, *family.support, shift],
        random=lambda draw, *extras: draw(None),
        logp=lambda logp, value: logp(value),
        support_point=middle,
        default_transform=_Warp(),
    )
