"""The families of priors."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, betaincinv, betaln, ndtr, ndtri, xlogy

from pdzoo.errors import InputError
from pdzoo.maths import Array, Tensor, maxent
from pdzoo.priors.base import Prior, finite_number, in_double_precision


def _text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(value).removesuffix(".0")


@dataclass(frozen=True)
class Beta(Prior):
    """The beta distribution, with mean a / (a + b).

    Parameters
    ----------
    a : float
        Above 0; as if this many defaults had been seen.
    b : float
        Above 0; as if this many survivors had been seen.

    Examples
    --------
    >>> from pdzoo.priors import Beta
    >>> round(float(Beta(1, 400).quantile(0.95)), 4)
    0.0075
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        self._as_floats("a", "b")
        if min(self.a, self.b) <= 0:
            raise InputError(f"{self} is not a distribution; both numbers must be above 0")

    def __str__(self) -> str:
        return f"beta({_text(self.a)},{_text(self.b)})"

    def _distribution(self) -> type:
        import pymc as pm

        return pm.Beta

    def log_density(self, x: Array, complement: Array) -> Array:
        return xlogy(self.a - 1, x) + xlogy(self.b - 1, complement) - betaln(self.a, self.b)

    def cdf(self, x: ArrayLike) -> Array:
        return betainc(self.a, self.b, np.clip(x, 0, 1))

    def quantile(self, probability: ArrayLike) -> Array:
        return betaincinv(self.a, self.b, probability)


@dataclass(frozen=True)
class Jeffreys(Beta):
    """beta(1/2, 1/2), the reference prior of a binomial rate.

    Examples
    --------
    >>> from pdzoo.priors import Jeffreys
    >>> round(float(Jeffreys().cdf(0.5)), 3)
    0.5
    """

    a: float = field(default=0.5, init=False, repr=False)
    b: float = field(default=0.5, init=False, repr=False)

    def __str__(self) -> str:
        return "jeffreys"

    def arguments(self) -> dict[str, Any]:
        return {"a": self.a, "b": self.b}


@dataclass(frozen=True)
class ProbitNormal(Prior):
    """Phi^-1(x) is normal about Phi^-1(median).

    Parameters
    ----------
    median : float
        Strictly between 0 and 1.
    sd : float
        The standard deviation on the probit scale.

    Examples
    --------
    >>> from pdzoo.priors import ProbitNormal
    >>> round(float(ProbitNormal(0.005, 1).quantile(0.95)), 3)
    0.176
    """

    median: float
    sd: float

    def __post_init__(self) -> None:
        self._as_floats("median", "sd")
        if not (0 < self.median < 1 and self.sd > 0):
            raise InputError(
                f"{self} is not a distribution; give a median in (0, 1) and sd above 0"
            )

    def __str__(self) -> str:
        return f"probitnormal({_text(self.median)},{_text(self.sd)})"

    def _distribution(self) -> type:
        from pdzoo.distributions import unit_interval

        return unit_interval.ProbitNormal

    def log_density(self, x: Array, complement: Array) -> Array:
        z = np.where(x < 0.5, 1, -1) * ndtri(np.maximum(np.minimum(x, complement), 1e-308))
        return (z**2 - ((z - ndtri(self.median)) / self.sd) ** 2) / 2 - math.log(self.sd)

    def cdf(self, x: ArrayLike) -> Array:
        return ndtr((ndtri(np.clip(x, 0, 1)) - ndtri(self.median)) / self.sd)

    def quantile(self, probability: ArrayLike) -> Array:
        return ndtr(ndtri(self.median) + self.sd * ndtri(probability))


@dataclass(frozen=True)
class Uniform(Prior):
    """Flat between two ends.

    Parameters
    ----------
    low : float
        The lower end.
    high : float
        The upper end.

    Examples
    --------
    >>> from pdzoo.priors import Uniform
    >>> Uniform(0, 0.1).support
    (0.0, 0.1)
    """

    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        self._as_floats("low", "high")
        if self.low >= self.high:
            raise InputError(f"{self} is empty; give the lower end first")

    def __str__(self) -> str:
        return f"uniform({_text(self.low)},{_text(self.high)})"

    def _distribution(self) -> type:
        import pymc as pm

        return pm.Uniform

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def log_density(self, x: Array, complement: Array) -> Array:
        return np.full(np.shape(x), -math.log(self.high - self.low))

    def cdf(self, x: ArrayLike) -> Array:
        return np.clip((np.asarray(x) - self.low) / (self.high - self.low), 0, 1)

    def quantile(self, probability: ArrayLike) -> Array:
        return self.low + (self.high - self.low) * np.asarray(probability)


@dataclass(frozen=True)
class Fixed(Prior):
    """A parameter taken as known.

    Parameters
    ----------
    value : float
        The parameter's value.

    Examples
    --------
    >>> from pdzoo.priors import Fixed
    >>> str(Fixed(0.12))
    'fixed(0.12)'
    """

    value: float

    def __post_init__(self) -> None:
        self._as_floats("value")

    def __str__(self) -> str:
        return f"fixed({_text(self.value)})"

    def variable(self, name: str, dims: str | None = None, *, ordered: bool = False) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        from pdzoo.distributions.dims import one_dimension

        value = pt.as_tensor(in_double_precision(self.value))
        if dims is not None:
            value = pt.alloc(value, pm.modelcontext(None).dim_lengths[one_dimension(name, dims)])
        return pm.Deterministic(name, value, dims=dims)

    @property
    def support(self) -> tuple[float, float]:
        return self.value, self.value

    def log_density(self, x: Array, complement: Array) -> Array:
        return np.full(np.shape(x), np.inf)

    def cdf(self, x: ArrayLike) -> Array:
        return (np.asarray(x) >= self.value).astype(float)

    def quantile(self, probability: ArrayLike) -> Array:
        return np.full(np.shape(probability), self.value)


@dataclass(frozen=True)
class Conservative(Prior):
    """Density 1 / (1 - x). Improper; its binomial posterior quantiles are Pluto-Tasche bounds.

    Examples
    --------
    >>> from pdzoo.priors import Conservative
    >>> Conservative().proper
    False
    """

    def __str__(self) -> str:
        return "conservative"

    def _distribution(self) -> type:
        from pdzoo.distributions import unit_interval

        return unit_interval.Conservative

    @property
    def proper(self) -> bool:
        return False

    def log_density(self, x: Array, complement: Array) -> Array:
        return -np.log(complement)


@dataclass(frozen=True)
class MaxEntropy(Prior):
    """An expert's quantiles and nothing else: P(x <= values[i]) = probabilities[i].

    Parameters
    ----------
    probabilities : sequence of float
        Rising from 0 to 1.
    values : sequence of float
        The quantile at each probability.
    smooth : float
        The half-width of an Epanechnikov kernel; it moves the quantiles a little.

    Examples
    --------
    >>> from pdzoo.priors import MaxEntropy
    >>> float(MaxEntropy([0, 0.5, 1], [0, 0.01, 0.3]).quantile(0.25))
    0.005
    """

    probabilities: tuple[float, ...]
    values: tuple[float, ...]
    smooth: float = 0.0

    def __post_init__(self) -> None:
        self._as_floats("smooth")
        for name in ("probabilities", "values"):
            numbers = tuple(finite_number("maxent", value) for value in getattr(self, name))
            object.__setattr__(self, name, numbers)
        maxent.check(self.probabilities, self.values, self.smooth)

    def __str__(self) -> str:
        pairs = zip(self.probabilities, self.values, strict=True)
        parts = [f"{_text(probability)}:{_text(value)}" for probability, value in pairs]
        if self.smooth:
            parts.append(f"smooth={_text(self.smooth)}")
        return f"maxent({', '.join(parts)})"

    def _distribution(self) -> type:
        from pdzoo import distributions

        return distributions.MaxEntropy

    @property
    def support(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]

    @property
    def breaks(self) -> Array:
        low, high = self.support
        ends = np.add.outer(self.values, [-self.smooth, self.smooth]).ravel()
        ends = np.unique([ends, 2 * low - ends, 2 * high - ends])
        margin = 1e-12 * (high - low)
        return ends[(ends > low + margin) & (ends < high - margin)]

    def arguments(self) -> dict[str, Any]:
        knots = {"probabilities": self.probabilities, "values": self.values}
        return knots if self.smooth == 0 else knots | {"smooth": self.smooth}

    def _numbers(self) -> tuple[Array, Array, float | None]:
        return np.array(self.probabilities), np.array(self.values), self.smooth or None

    def log_density(self, x: Array, complement: Array) -> Array:
        return np.log(maxent.density(np, np.asarray(x), *self._numbers()))

    def cdf(self, x: ArrayLike) -> Array:
        return maxent.cdf(np, np.asarray(x, float), *self._numbers())

    def quantile(self, probability: ArrayLike) -> Array:
        if self.smooth:
            return super().quantile(probability)
        return maxent.plain_quantile(np, np.asarray(probability, float), *self._numbers()[:2])
