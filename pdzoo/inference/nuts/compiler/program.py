"""A compiled model, and the layout of the buffer that it reads its numbers from."""

from dataclasses import dataclass

import numpy as np

from pdzoo.inference.nuts.compiler.blueprint import Blueprint
from pdzoo.maths import Array


@dataclass(frozen=True)
class Program:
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
