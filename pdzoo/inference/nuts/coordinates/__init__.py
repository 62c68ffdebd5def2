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

Free = Mapping[str, Tensor]  # for each variable that is sampled, coordinates of the same shape


@dataclass(frozen=True)
class Placed:
    value: Tensor
    log_jacobian: Tensor  # of the value by its own coordinates, given the variables placed before


class Coordinates(Protocol):
    """Of a whole model. It is a dataclass of numbers, so that one compilation serves any."""

    def place(self, free: Free, model: Any, data: Any) -> dict[str, Placed]: ...
