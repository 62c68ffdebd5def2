"""The families of priors."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import betainc, betaincinv, betaln, ndtr, ndtri, xlogy

from pdzoo.errors import InputError
from pdzoo.maths import Array, maxent


def _number(owner: str, value: Any) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{owner} has {value!r}; give a finite number")
    return float(value)


def _text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(value).removesuffix(".0")


@dataclass(frozen=True)
class Prior:
    """What every prior offers. `str(prior)` is a text that `parse` reads back."""

    def _as_floats(self, *names: str) -> None:
        for name in names:
            value = _number(type(self).__name__.lower(), getattr(self, name))
            object.__setattr__(self, name, value)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    @property
    def proper(self) -> bool:
        return True

    @property
    def breaks(self) -> Array:
        """The values at which the density is not smooth."""
        return np.empty(0)

    def log_density(self, x: Array, complement: Array) -> Array:
        """Inside the support. `complement` is 1 - x, kept apart for accuracy near 1."""
        raise NotImplementedError

    def arguments(self) -> dict[str, Any]:
        """The numbers that PyMC takes as data, so that one compilation serves any values."""
        return dict(vars(self))

    def pdf(self, x: Any) -> Array:
        x, (low, high) = np.asarray(x, float), self.support
        inside = np.clip(x, low, high)
        with np.errstate(divide="ignore"):
            return np.where(x == inside, np.exp(self.log_density(inside, 1 - inside)), 0.0)

    def cdf(self, x: Any) -> Array:
        raise InputError(f"{self} is improper, so it has no probabilities; choose a proper prior")

    def quantile(self, probability: Any) -> Array:
        probability = np.asarray(probability, float)
        low, high = (np.full(probability.shape, end) for end in self.support)
        for _ in range(55):
            middle = (low + high) / 2
            below = self.cdf(middle) < probability
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.where(probability >= 1, self.support[1], low)


@dataclass(frozen=True)
class Beta(Prior):
    a: float
    b: float

    def __post_init__(self) -> None:
        self._as_floats("a", "b")
        if min(self.a, self.b) <= 0:
            raise InputError(f"{self} is not a distribution; both numbers must be above 0")

    def __str__(self) -> str:
        return f"beta({_text(self.a)},{_text(self.b)})"

    def log_density(self, x: Array, complement: Array) -> Array:
        return xlogy(self.a - 1, x) + xlogy(self.b - 1, complement) - betaln(self.a, self.b)

    def cdf(self, x: Any) -> Array:
        return betainc(self.a, self.b, np.clip(x, 0, 1))

    def quantile(self, probability: Any) -> Array:
        return betaincinv(self.a, self.b, probability)


@dataclass(frozen=True)
class Jeffreys(Beta):
    """beta(1/2, 1/2), the reference prior of a binomial rate."""

    a: float = field(default=0.5, init=False, repr=False)
    b: float = field(default=0.5, init=False, repr=False)

    def __str__(self) -> str:
        return "jeffreys"


@dataclass(frozen=True)
class ProbitNormal(Prior):
    """Phi^-1(x) is normal about Phi^-1(median), with standard deviation `sd`."""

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

    def arguments(self) -> dict[str, Any]:
        """Those of the Vasicek distribution, which is the same family."""
        variance = 1 + self.sd**2
        return {"mean": ndtr(ndtri(self.median) / variance**0.5), "rho": self.sd**2 / variance}

    def log_density(self, x: Array, complement: Array) -> Array:
        z = np.where(x < 0.5, 1, -1) * ndtri(np.maximum(np.minimum(x, complement), 1e-308))
        return (z**2 - ((z - ndtri(self.median)) / self.sd) ** 2) / 2 - math.log(self.sd)

    def cdf(self, x: Any) -> Array:
        return ndtr((ndtri(np.clip(x, 0, 1)) - ndtri(self.median)) / self.sd)

    def quantile(self, probability: Any) -> Array:
        return ndtr(ndtri(self.median) + self.sd * ndtri(probability))


@dataclass(frozen=True)
class Uniform(Prior):
    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        self._as_floats("low", "high")
        if self.low >= self.high:
            raise InputError(f"{self} is empty; give the lower end first")

    def __str__(self) -> str:
        return f"uniform({_text(self.low)},{_text(self.high)})"

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def log_density(self, x: Array, complement: Array) -> Array:
        return np.full(np.shape(x), -math.log(self.high - self.low))

    def cdf(self, x: Any) -> Array:
        return np.clip((np.asarray(x) - self.low) / (self.high - self.low), 0, 1)

    def quantile(self, probability: Any) -> Array:
        return self.low + (self.high - self.low) * np.asarray(probability)


@dataclass(frozen=True)
class Fixed(Prior):
    """A parameter taken as known."""

    value: float

    def __post_init__(self) -> None:
        self._as_floats("value")

    def __str__(self) -> str:
        return f"fixed({_text(self.value)})"

    @property
    def support(self) -> tuple[float, float]:
        return self.value, self.value

    def log_density(self, x: Array, complement: Array) -> Array:
        return np.full(np.shape(x), np.inf)

    def cdf(self, x: Any) -> Array:
        return (np.asarray(x) >= self.value).astype(float)

    def quantile(self, probability: Any) -> Array:
        return np.full(np.shape(probability), self.value)


@dataclass(frozen=True)
class Conservative(Prior):
    """Density 1 / (1 - x). Improper; its binomial posterior quantiles are Pluto-Tasche bounds."""

    def __str__(self) -> str:
        return "conservative"

    @property
    def proper(self) -> bool:
        return False

    def log_density(self, x: Array, complement: Array) -> Array:
        return -np.log(complement)


@dataclass(frozen=True)
class MaxEntropy(Prior):
    """An expert's quantiles and nothing else: P(x <= values[i]) = probabilities[i].

    `smooth` is the half-width of an Epanechnikov kernel; it moves the quantiles a little.
    """

    probabilities: tuple[float, ...]
    values: tuple[float, ...]
    smooth: float = 0.0

    def __post_init__(self) -> None:
        self._as_floats("smooth")
        for name in ("probabilities", "values"):
            numbers = tuple(_number("maxent", value) for value in getattr(self, name))
            object.__setattr__(self, name, numbers)
        maxent.check(self.probabilities, self.values, self.smooth)

    def __str__(self) -> str:
        pairs = zip(self.probabilities, self.values, strict=True)
        parts = [f"{_text(probability)}:{_text(value)}" for probability, value in pairs]
        smoothing = [f"smooth={_text(self.smooth)}"] if self.smooth else []
        return f"maxent({', '.join(parts + smoothing)})"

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
        return {name: value for name, value in vars(self).items() if value}

    def _numbers(self) -> tuple[Array, Array, float | None]:
        return np.array(self.probabilities), np.array(self.values), self.smooth or None

    def log_density(self, x: Array, complement: Array) -> Array:
        return np.log(maxent.density(np, np.asarray(x), *self._numbers()))

    def cdf(self, x: Any) -> Array:
        return maxent.cdf(np, np.asarray(x, float), *self._numbers())

    def quantile(self, probability: Any) -> Array:
        if self.smooth:
            return super().quantile(probability)
        return maxent.plain_quantile(np, np.asarray(probability, float), *self._numbers()[:2])
