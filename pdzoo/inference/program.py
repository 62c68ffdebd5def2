"""A compiled model, and the layout of the buffer that it reads its data from."""

from dataclasses import dataclass

import numpy as np

from pdzoo.maths import Array
from pdzoo.models.base import Inputs


@dataclass(frozen=True)
class Program:
    code: list[bytes]  # object files: the log density with its gradient, and the outputs
    symbols: list[str]
    dims: list[str]
    data: list[str]
    free: list[list[str]]  # the dimensions of each sampled variable
    outputs: list[str]

    def pack(self, inputs: Inputs) -> Array:
        """The buffer: its length, each dimension's, each scalar or array's place, the arrays."""
        arrays = [np.asarray(inputs.data[name], float) for name in self.data]
        header: list[float] = [0, *(len(inputs.coords[dim]) for dim in self.dims)]
        end = len(header) + sum(2 + array.ndim if array.ndim else 1 for array in arrays)
        for array in arrays:
            if array.ndim:
                header += [end, end + array.size, *array.shape]
                end += array.size
            else:
                header.append(float(array))
        header[0] = end
        return np.concatenate([header, *(array.ravel() for array in arrays if array.ndim)])
