"""The Vasicek and AR(1) maths that every engine and analysis shares."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
