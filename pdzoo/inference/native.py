"""Hands a compiled model to nutpie, without importing PyMC or PyTensor."""

import dataclasses
import math
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from pdzoo.inference.program import Program
from pdzoo.models.base import Inputs


@cache
def _load(code: bytes, symbol: str) -> SimpleNamespace:
    from llvmlite import binding as llvm
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    rtsys.initialize(cpu_target.target_context)
    # An engine each: code from different processes may use the same names.
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    address = engine.get_function_address(symbol)
    if not address:
        raise RuntimeError(f"the compiled model lacks {symbol}")
    return SimpleNamespace(address=address, engine=engine)


def for_nutpie(program: Program, inputs: Inputs, dims: dict[str, tuple[str, ...]]) -> Any:
    from nutpie.compile_pymc import CompiledPyMCModel
    from pandas import Index

    def shape(names: Any) -> tuple[int, ...]:
        return tuple(len(inputs.coords[dim]) for dim in names)

    size = sum(math.prod(shape(names)) for names in program.free)
    shapes = {name: shape(dims[name]) for name in program.outputs}
    return CompiledPyMCModel(
        **dict.fromkeys(field.name for field in dataclasses.fields(CompiledPyMCModel))
        | {
            "compiled_logp_func": _load(program.code[0], program.symbols[0]),
            "compiled_expand_func": _load(program.code[1], program.symbols[1]),
            # Models choose coordinates in which the posterior is about standard normal.
            "initial_point_func": lambda seed: np.random.default_rng(seed).uniform(-2, 2, size),
            "user_data": program.pack(inputs),
            "n_expanded": sum(math.prod(shape) for shape in shapes.values()),
            "shape_info": (program.outputs, None, list(shapes.values())),
            "dims": {name: dims[name] for name in program.outputs},
            "_n_dim": size,
            "_shapes": shapes,
            "_coords": {dim: Index(np.arange(len(inputs.coords[dim]))) for dim in program.dims},
        }
    )
