"""The normal CDF and its inverse as tensor maths, accurate in the tails, from erfc alone."""

import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from pdzoo.maths import Tensor
from pdzoo.maths.vasicek import log_normal_density


def cdf(x: Tensor) -> Tensor:
    return 0.5 * pt.erfc(-x * 0.5**0.5)


def log_tails(x: Tensor) -> tuple[Tensor, Tensor]:
    """log Phi(x) and log Phi(-x)."""
    below = x < 0
    distance = pt.switch(below, -x, x)
    near = pt.switch(distance < 37, distance, 37.0)
    tail = cdf(-near)
    # Past 37 the tail underflows; this is the leading term of its asymptotic series.
    small = pt.log(tail) - 0.5 * (distance - near) * (distance + near + 2 / 37)
    large = pt.log1p(-tail)
    return pt.switch(below, small, large), pt.switch(below, large, small)


def quantile(p: Tensor) -> Tensor:
    p = pt.as_tensor(p, dtype="float64")
    tail = pt.switch(p < 0.5, p, 1 - p)
    tail = pt.switch(tail > 1e-300, tail, 1e-300)  # a rate that rounded to 0 or 1 stays finite
    # Abramowitz and Stegun 26.2.22 is good to 0.003; Halley's method triples the digits.
    t = pt.sqrt(-2 * pt.log(tail))
    x = (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t)) - t
    for _ in range(2):
        step = (cdf(x) - tail) * pt.exp(-log_normal_density(x))
        x -= step / (1 + x * step / 2)
    # One Newton step from a constant start has the exact derivative.
    x = disconnected_grad(x)
    x -= (cdf(x) - tail) * pt.exp(-log_normal_density(x))
    return pt.switch(p < 0.5, x, -x)
