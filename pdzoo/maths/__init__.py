"""The maths that several layers share."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Tensor = Any  # a PyTensor variable; named here so that annotations need not import PyTensor
