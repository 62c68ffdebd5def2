"""From a PyMC model to machine code that works for any data, and can be stored.

nutpie's own compiler fixes the lengths of the variables and keeps nothing. Here every `pm.Data`
and every length is read at run time from one buffer (see `program.Program.pack`).
This module and `native` are the only ones that lean on private parts of Numba and nutpie.
"""

import warnings
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph import clone_replace, rewrite_graph

from pdzoo.inference.program import Program


def compile_model(model: Any, data_names: list[str], outputs: list[str]) -> Program:
    dims = list(model.coords)
    free = [list(model.named_vars_to_dims.get(rv.name, ())) for rv in model.free_RVs]
    point, buffer = pt.dvector("point"), pt.dvector("buffer")
    header = (buffer[slot] for slot in range(1, 10_000))

    def whole() -> Any:
        return next(header).astype("int64")

    lengths = {dim: whole() for dim in dims}
    swaps = {model.dim_lengths[dim]: length for dim, length in lengths.items()}
    for name in data_names:
        shared = model[name]
        if shared.ndim:
            start, end, shape = whole(), whole(), [whole() for _ in range(shared.ndim)]
            value = buffer[start:end].reshape(shape) if shared.ndim > 1 else buffer[start:end]
        else:
            value = next(header)
        swaps[shared] = value.astype(shared.dtype)
    start = 0
    for value, value_dims in zip(model.value_vars, free, strict=True):
        shape = [lengths[dim] for dim in value_dims]
        size = pt.prod(shape) if len(shape) > 1 else (shape or [1])[0]
        swaps[value] = point[start : start + size].reshape(shape) if shape else point[start]
        start = start + size

    # No compiler for C is needed, nor used if there is one: it would only slow the rewrites.
    with pytensor.config.change_flags(cxx=""), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loop fusion failed|Cannot cache compiled")
        passes = ["canonicalize", "stabilize", "local_remove_check_parameter"]
        logp = rewrite_graph(model.logp(), include=passes)
        kept = model.replace_rvs_by_values([model[name] for name in outputs])
        functions = [
            pytensor.function(
                [point, buffer],
                clone_replace(pt.concatenate([x.ravel() for x in graphs]), swaps),
                mode="NUMBA",
                on_unused_input="ignore",
            ).vm.jit_fn
            for graphs in ([logp, *pt.grad(logp, model.value_vars)], kept)
        ]
    entries = _log_density_entry(functions[0]), _expand_entry(functions[1])
    libraries = [entry._library for entry in entries]
    if any(library.has_dynamic_globals for library in libraries):
        raise RuntimeError("the compiled model holds addresses of this process")
    return Program(
        code=[library.serialize_using_object_code()[2][0] for library in libraries],
        symbols=[entry.native_name for entry in entries],
        dims=dims,
        data=data_names,
        free=free,
        outputs=outputs,
    )


_DOUBLES = numba.types.CPointer(numba.float64)


def _log_density_entry(function: Any) -> Any:
    """With the signature and status codes that nutpie expects: above 0 is a divergence."""

    @numba.cfunc(numba.int64(numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES))
    def log_density(size: Any, point: Any, gradient: Any, logp: Any, buffer: Any) -> int:
        try:
            (result,) = function(numba.carray(point, size), numba.carray(buffer, int(buffer[0])))
        except Exception:
            return 1
        logp[0] = result[0]
        for index in range(len(result) - 1):
            gradient[index] = result[index + 1]
        return 0 if np.isfinite(result.sum()) else 3

    return log_density


def _expand_entry(function: Any) -> Any:
    @numba.cfunc(numba.int64(numba.uint64, numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES))
    def expand(size: Any, count: Any, point: Any, values: Any, buffer: Any) -> int:
        try:
            (result,) = function(numba.carray(point, size), numba.carray(buffer, int(buffer[0])))
        except Exception:
            return -2
        if len(result) != count:
            return -1
        for index in range(len(result)):
            values[index] = result[index]
        return 0

    return expand
