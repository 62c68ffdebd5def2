"""What every prior offers."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdzoo.errors import InputError
from pdzoo.maths import Array, Tensor, Value
from pdzoo.units import fraction, is_number


def finite_number(owner: str, value: object) -> float:
    if isinstance(value, str) and is_number(value):
        value = fraction(value, owner)
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{owner} has {value!r}; give a finite number")
    return float(value)


def in_double_precision(value: Value) -> Value:
    """PyTensor would take a Python float such as 0.5 in single precision."""
    return value if hasattr(value, "owner") else np.asarray(value, float)


@dataclass(frozen=True)
class Prior:
    """What every prior offers. `str(prior)` is a text that `parse` reads back.

    Examples
    --------
    >>> from pdzoo.priors import Beta
    >>> str(Beta(1, 400))
    'beta(1,400)'
    """

    def _as_floats(self, *names: str) -> None:
        for name in names:
            value = finite_number(type(self).__name__.lower(), getattr(self, name))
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
        """The parameters of its PyMC distribution, in order."""
        return dict(vars(self))

    def _distribution(self) -> type:
        raise NotImplementedError

    def variable(self, name: str, dims: str | None = None, *, ordered: bool = False) -> Tensor:
        """Declare a variable with this prior, inside a PyMC model.

        Parameters
        ----------
        name : str
            The variable's name.
        dims : str, optional
            A dimension of the model, for one independent draw along it per label.
        ordered : bool
            Whether those draws are sorted, lowest first.

        Examples
        --------
        >>> import pymc as pm
        >>> from pdzoo.priors import parse
        >>> with pm.Model():
        ...     pd = parse("expert-low").variable("pd")
        """
        from pdzoo.distributions.ordered import sorted_draws

        parameters = [in_double_precision(value) for value in self.arguments().values()]
        if ordered:
            return sorted_draws(name, self._distribution(), parameters, self.support, dims)
        return self._distribution()(name, *parameters, dims=dims)

    def pdf(self, x: ArrayLike) -> Array:
        x, (low, high) = np.asarray(x, float), self.support
        inside = np.clip(x, low, high)
        with np.errstate(divide="ignore"):
            return np.where(x == inside, np.exp(self.log_density(inside, 1 - inside)), 0.0)

    def cdf(self, x: ArrayLike) -> Array:
        raise InputError(f"{self} is improper, so it has no probabilities; choose a proper prior")

    def quantile(self, probability: ArrayLike) -> Array:
        probability = np.asarray(probability, float)
        low, high = (np.full(probability.shape, end) for end in self.support)
        for _ in range(55):
            middle = (low + high) / 2
            below = self.cdf(middle) < probability
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.where(probability >= 1, self.support[1], low)
