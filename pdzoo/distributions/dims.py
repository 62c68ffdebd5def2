"""The argument `dims` of a distribution over one vector."""

from typing import Any

import pymc as pm

from pdzoo.errors import InputError


def one_dimension(name: str, dims: Any) -> str:
    """The dimension of the open model that a vector runs along, given as PyMC takes `dims`."""
    known = list(pm.modelcontext(None).dim_lengths)
    given = list(dims) if isinstance(dims, tuple | list) else [dims]
    if len(given) != 1 or given[0] not in known:
        raise InputError(f"{name} has dims={dims!r}; give one of the model's dimensions, {known}")
    return given[0]
