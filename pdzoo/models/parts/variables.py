"""One statement of a part's equations, read in three ways: as a PyMC graph, as draws from the
prior, and at given values.

In draws, every variable has the draws along its last axis.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType

import numpy as np
from scipy.special import expit, ndtr, ndtri

from pdzoo.maths import Array, Tensor, Value
from pdzoo.maths.vasicek import default_rate, simulate_factor
from pdzoo.priors import Prior

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Normal:
    mean: Value
    sd: Value

    def variable(self, name: str, dims: str | None) -> Tensor:
        import pymc as pm

        return pm.Normal(name, self.mean, self.sd, dims=dims)

    def sample(self, shape: Shape, rng: np.random.Generator) -> Array:
        return rng.normal(self.mean, self.sd, shape)


@dataclass(frozen=True)
class StudentT:
    """About 0."""

    degrees: float
    scale: Value

    def variable(self, name: str, dims: str | None) -> Tensor:
        import pymc as pm

        return pm.StudentT(name, self.degrees, mu=0, sigma=self.scale, dims=dims)

    def sample(self, shape: Shape, rng: np.random.Generator) -> Array:
        return self.scale * rng.standard_t(self.degrees, shape)


@dataclass(frozen=True)
class HalfNormal:
    sd: Value

    def variable(self, name: str, dims: str | None) -> Tensor:
        import pymc as pm

        return pm.HalfNormal(name, self.sd, dims=dims)

    def sample(self, shape: Shape, rng: np.random.Generator) -> Array:
        return np.abs(rng.normal(0, self.sd, shape))


@dataclass(frozen=True)
class LogNormal:
    log_mean: Value
    log_sd: Value

    def variable(self, name: str, dims: str | None) -> Tensor:
        import pymc as pm

        return pm.LogNormal(name, self.log_mean, self.log_sd, dims=dims)

    def sample(self, shape: Shape, rng: np.random.Generator) -> Array:
        return rng.lognormal(self.log_mean, self.log_sd, shape)


@dataclass(frozen=True)
class Gamma:
    shape: Value
    scale: Value

    def variable(self, name: str, dims: str | None) -> Tensor:
        import pymc as pm

        return pm.Gamma(name, alpha=self.shape, beta=1 / self.scale, dims=dims)

    def sample(self, shape: Shape, rng: np.random.Generator) -> Array:
        return rng.gamma(self.shape, self.scale, shape)


@dataclass(frozen=True)
class TwoNormals:
    """The first with probability `weight`, and otherwise the other. Each is a mean and an sd."""

    weight: float
    first: tuple[Value, Value]
    other: tuple[Value, Value]

    def variable(self, name: str, dims: str | None) -> Tensor:
        from pdzoo.distributions import two_normals

        return two_normals.TwoNormals(name, self.weight, self.first, self.other, dims)

    def sample(self, shape: Shape, rng: np.random.Generator) -> Array:
        first, other = rng.normal(*self.first, shape), rng.normal(*self.other, shape)
        return np.where(rng.random(shape) < self.weight, first, other)


@dataclass(frozen=True)
class AR1Series:
    """Standard normal in every year, with the autocorrelation tau."""

    tau: Value

    def variable(self, name: str, dims: str | None) -> Tensor:
        from pdzoo.distributions import StationaryAR1

        return StationaryAR1(name, self.tau, dims=dims)

    def sample(self, shape: Shape, rng: np.random.Generator) -> Array:
        return simulate_factor(self.tau, shape[0], rng).T


Law = Prior | Normal | StudentT | HalfNormal | LogNormal | Gamma | TwoNormals | AR1Series


class Variables(ABC):
    """The variables that the parts have declared so far, by name."""

    xp: ModuleType  # numpy or pytensor.tensor

    def __init__(self) -> None:
        self.values: dict[str, Value] = {}
        self.dims: dict[str, tuple[str, ...]] = {}

    def __getitem__(self, name: str) -> Value:
        return self.values[name]

    def random(self, name: str, law: Law, dim: str | None = None) -> Value:
        """A random variable. Parts that declare the same name share one."""
        if name not in self.values:
            self.values[name] = self._random(name, law, dim)
            self.dims[name] = (dim,) if dim else ()
        return self.values[name]

    def derived(self, name: str, value: Value, *dims: str) -> Value:
        """A variable that follows from others."""
        self.values[name], self.dims[name] = value, dims
        return value

    def observe(self, name: str, obligors: Value, rate: Value, defaults: Value, *dims: str) -> None:
        """Binomial counts. Only a graph holds their values."""
        self.dims[name] = dims

    def observe_defaults(
        self, obligors: Value, defaults: Value, pd_dims: tuple[str, ...], whose: str = ""
    ) -> None:
        """Each year's default rate from `pd`, `rho` and `factor`, and the defaults at that rate."""
        pd, factor, dims = self[f"{whose}pd"], self[f"{whose}factor"], (f"{whose}year", *pd_dims)
        for _ in pd_dims:
            factor = factor[:, None]
        rate = self.conditional_pd(pd, self["rho"], factor)
        rate = self.derived(f"{whose}default_rate", rate, *dims)
        self.observe(f"{whose}defaults", obligors, rate, defaults, *dims)

    def constant(self, numbers: Value) -> Value:
        """Numbers by grade, step or the like, lined up with variables of those dimensions."""
        return numbers

    @abstractmethod
    def _random(self, name: str, law: Law, dim: str | None) -> Value: ...

    @abstractmethod
    def logistic(self, x: Value) -> Value: ...

    @abstractmethod
    def normal_cdf(self, x: Value) -> Value: ...

    @abstractmethod
    def normal_quantile(self, probability: Value) -> Value: ...

    @abstractmethod
    def conditional_pd(self, pd: Value, rho: Value, factor: Value) -> Value: ...


class _Tensors(Variables):
    def __init__(self) -> None:
        import pytensor.tensor as pt

        super().__init__()
        self.xp = pt

    def logistic(self, x: Tensor) -> Tensor:
        return self.xp.sigmoid(x)

    def normal_cdf(self, x: Tensor) -> Tensor:
        from pdzoo.maths import normal

        return normal.cdf(x)

    def normal_quantile(self, probability: Tensor) -> Tensor:
        from pdzoo.maths import normal

        return normal.quantile(probability)

    def conditional_pd(self, pd: Tensor, rho: Tensor, factor: Tensor) -> Tensor:
        from pdzoo.distributions import conditional_pd

        return conditional_pd(pd, rho, factor)


class Graph(_Tensors):
    """Declares each variable in the PyMC model that is open."""

    def _random(self, name: str, law: Law, dim: str | None) -> Tensor:
        return law.variable(name, dim)

    def derived(self, name: str, value: Tensor, *dims: str) -> Tensor:
        import pymc as pm

        return super().derived(name, pm.Deterministic(name, value, dims=dims or None), *dims)

    def observe(self, name: str, obligors: Value, rate: Value, defaults: Value, *dims: str) -> None:
        import pymc as pm

        pm.Binomial(name, obligors, rate, observed=defaults, dims=dims)


class KernelGraph(Graph):
    """For the sampler: the same density of a large table, but for a constant, and far quicker."""

    def observe_defaults(
        self, obligors: Value, defaults: Value, pd_dims: tuple[str, ...], whose: str = ""
    ) -> None:
        from pdzoo.distributions.vasicek import observe_kernel

        pd, factor = self[f"{whose}pd"], self[f"{whose}factor"]
        observe_kernel(f"{whose}defaults", obligors, defaults, pd, self["rho"], factor)


class Given(_Tensors):
    """Works out the derived variables, once the random ones have been put in `values`."""

    def _random(self, name: str, law: Law, dim: str | None) -> Tensor:
        raise KeyError(f"{name} has been given no value")


class PriorDraws(Variables):
    """Draws each variable from its prior, in NumPy."""

    xp = np

    def __init__(
        self, coords: Mapping[str, Sequence[object]], size: int, rng: np.random.Generator
    ) -> None:
        super().__init__()
        self._coords, self._size, self._rng = coords, size, rng

    def _random(self, name: str, law: Law, dim: str | None) -> Array:
        shape = (len(self._coords[dim]), self._size) if dim else (self._size,)
        if isinstance(law, Prior):
            return law.quantile(self._rng.random(shape))
        return law.sample(shape, self._rng)

    def observe_defaults(
        self, obligors: Array, defaults: Array, pd_dims: tuple[str, ...], whose: str = ""
    ) -> None:
        if "segment" in pd_dims:  # no trace holds their rates, which might not fit in memory
            self.dims["defaults"] = ("year", *pd_dims)
        else:
            super().observe_defaults(obligors, defaults, pd_dims, whose)

    def constant(self, numbers: Array) -> Array:
        return numbers[..., None]

    def logistic(self, x: Array) -> Array:
        return expit(x)

    def normal_cdf(self, x: Array) -> Array:
        return ndtr(x)

    def normal_quantile(self, probability: Array) -> Array:
        return ndtri(probability)

    def conditional_pd(self, pd: Array, rho: Array, factor: Array) -> Array:
        return default_rate(pd, rho, factor)
