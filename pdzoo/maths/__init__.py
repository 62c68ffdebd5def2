"""The maths that several layers share."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Tensor = Any  # a PyTensor variable; named here so that annotations need not import PyTensor
Value = Any  # for a formula that serves both: a tensor in a graph, and an array in draws
Numbers = Array | float
