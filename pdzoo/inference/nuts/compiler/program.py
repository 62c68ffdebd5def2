"""A compiled model, and the layout of the buffer that it reads its data from."""

from dataclasses import dataclass

import numpy as np

from pdzoo.maths import Array
from pdzoo.models.base import Inputs


@dataclass(frozen=True)
class Program:
    code: bytes  # an object file
    dims: list[str]
    data: list[str]
    free: list[list[str]]  # the dimensions of each sampled variable
    outputs: list[str]

    def pack(self, inputs: Inputs) -> Array:
        """Each dimension's length; each scalar, or array's start and shape; then the arrays."""
        arrays = [np.asarray(inputs.data[name], float) for name in self.data]
        header: list[float] = list(inputs.shape(self.dims))
        start = len(header) + sum(1 + array.ndim for array in arrays)
        for array in arrays:
            header += [start, *array.shape] if array.ndim else [float(array)]
            start += array.size if array.ndim else 0
        return np.concatenate([header, *(array.ravel() for array in arrays if array.ndim)])
