"""Coordinates in which a posterior is close to standard normal, which NUTS crosses quickly.

Each class here holds numbers fitted by a pilot calculation, and has a method `place` that takes
free coordinates to a variable's value. Any invertible map leaves the posterior as it is, given its
Jacobian, so a poor fit can only cost speed. Fitting needs only NumPy; `place` runs when a model is
compiled, and imports PyTensor then.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from pdzoo.maths import Tensor
from pdzoo.models.parts.variables import Given

Free = Mapping[str, Tensor]  # for each variable that is sampled, coordinates of the same shape


@dataclass(frozen=True)
class Placed:
    value: Tensor
    log_jacobian: Tensor  # of the value by its own coordinates, given the variables placed before


class Coordinates(Protocol):
    """A whole model's coordinates: a dataclass of numbers, so that one compilation serves any."""

    def place(self, free: Free, model: Any, data: Any) -> dict[str, Placed]: ...


class Placement(Given):
    """The variables of a model made of parts, as their coordinates place them one by one."""

    def __init__(self, free: Free) -> None:
        super().__init__()
        self.free = free
        self.placed: dict[str, Placed] = {}

    def put(self, name: str, placed: Placed) -> Tensor:
        self.placed[name], self.values[name] = placed, placed.value
        return placed.value

    def threshold(self, name: str) -> Tensor:
        """Phi^-1 of each grade's PD, once a curve has declared those under this name."""
        return self.xp.atleast_1d(self.normal_quantile(self[name]))


# The part of a factor that other data give, and the sd of the rest.
Explained = tuple[Tensor, Tensor]
