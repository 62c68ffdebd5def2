"""All that a compiled model is made from, split into its structure and its numbers.

The structure is the cache's key, and the numbers are read at run time. The graph is built from a
copy in which each number is a symbol and each table is hidden, so it can depend on nothing that
the key leaves out.
"""

import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Protocol

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.data.columns import Columns
from pdzoo.inference.nuts.coordinates import Coordinates
from pdzoo.inference.nuts.density import Density, in_coordinates
from pdzoo.maths import Array, Tensor
from pdzoo.priors import Beta, Jeffreys, Prior

_HIDDEN_TABLE = object()


class Definition(Protocol):
    """A model, or a dataclass that declares the same graph from less."""

    @property
    def name(self) -> str: ...

    def define(self, data: Any) -> None: ...


@dataclass(frozen=True)
class Graph:
    density: Density
    free_dims: dict[str, list[str]]  # of each variable that is sampled
    inputs: list[Tensor]  # if symbolic: the dimensions' lengths, then the numbers


@dataclass(frozen=True)
class Blueprint:
    model: Definition
    data: object
    coordinates: Coordinates
    lengths: dict[str, int]  # of each dimension
    outputs: dict[str, tuple[str, ...]]  # the variables to keep, with their dimensions

    def shape(self, dims: Iterable[str]) -> tuple[int, ...]:
        return tuple(self.lengths[dim] for dim in dims)

    def _converted(self, convert: Callable[[str, Array], Any], structure: list[str]) -> list[Any]:
        parts = {"model": self.model, "data": self.data, "coordinates": self.coordinates}
        return [_convert(part, name, convert, structure) for name, part in parts.items()]

    @cached_property
    def numbers(self) -> dict[str, Array]:
        found: dict[str, Array] = {}
        self._converted(found.setdefault, [])
        return found

    @cached_property
    def structure(self) -> list[str]:
        lines = [f"dimensions {list(self.lengths)}", f"outputs {self.outputs}"]
        self._converted(lambda path, number: None, lines)
        return lines

    def graph(self, symbolic: bool) -> Graph:
        import pymc as pm
        import pytensor
        import pytensor.tensor as pt

        symbols = {
            path: pytensor.shared(number, path) if symbolic else pt.constant(number, path)
            for path, number in self.numbers.items()
        }
        model, data, coordinates = self._converted(lambda path, _: symbols[path], [])
        with pm.Model(model=None) as plain:
            for dim, length in self.lengths.items():
                plain.add_coord(dim, length=length)
            model.define(data)
        return Graph(
            in_coordinates(plain, coordinates, model, data, list(self.outputs)),
            {rv.name: list(plain.named_vars_to_dims.get(rv.name, ())) for rv in plain.free_RVs},
            [*(plain.dim_lengths[dim] for dim in self.lengths), *symbols.values()],
        )


def _convert(
    value: Any, path: str, convert: Callable[[str, Array], Any], structure: list[str]
) -> Any:
    """A copy of `value` with each number converted. All else about it is added to `structure`."""
    if value is None or isinstance(value, bool | str):
        structure.append(f"{path} = {value!r}")
        return value
    if isinstance(value, Portfolio | Columns):
        structure.append(f"{path} is a table")
        return _HIDDEN_TABLE
    if isinstance(value, Real | tuple | np.ndarray):
        number = np.asarray(value)
        structure.append(f"{path} is {number.dtype} in {number.ndim} dimensions")
        return convert(path, number)
    if not is_dataclass(value):
        raise TypeError(f"{path} is a {type(value).__name__}, which the cache cannot describe")
    if type(value) is Jeffreys:  # so that it shares the code of every other beta
        value = Beta(value.a, value.b)
    structure.append(f"{path} is a {type(value).__module__}.{type(value).__qualname__}")
    converted = copy.copy(value)
    for spec in fields(value):
        part, place = getattr(value, spec.name), f"{path}.{spec.name}"
        if not spec.metadata.get("in_graph", True):
            object.__setattr__(converted, spec.name, _HIDDEN_TABLE)
        elif isinstance(value, Prior) and spec.name not in value.arguments():
            structure.append(f"{place} = {part!r}")
        else:
            object.__setattr__(converted, spec.name, _convert(part, place, convert, structure))
    return converted


@dataclass(frozen=True)
class Program:
    """A compiled blueprint. It reads its numbers from the buffer that `pack` lays out."""

    code: bytes  # an object file
    free_dims: dict[str, list[str]]  # of each variable that is sampled, in the order of a point


def pack(blueprint: Blueprint) -> Array:
    """Each dimension's length; each scalar, or array's start and shape; then the arrays."""
    numbers = blueprint.numbers.values()
    header: list[float] = list(blueprint.lengths.values())
    start, arrays = len(header) + sum(1 + number.ndim for number in numbers), []
    for number in numbers:
        if number.ndim:
            header += [start, *number.shape]
            arrays.append(number.ravel())
            start += number.size
        else:
            header.append(float(number))
    return np.concatenate([header, *arrays], dtype=float)
