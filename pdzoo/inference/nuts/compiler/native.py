"""Hands machine code to nutpie. This is the one place that leans on a private interface."""

import dataclasses
import math
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from llvmlite import binding as llvm

from pdzoo.files import on_windows
from pdzoo.inference.nuts.compiler.blueprint import Blueprint, Program, pack

_C_FUNCTIONS = ("malloc", "calloc", "free", "exp", "expm1", "log", "log1p", "pow", "erfc", "lgamma")
# LLVM adds calls to these where it sees fit. The last grows a large stack frame on Windows.
_ADDED_BY_LLVM = ("trunc", "memcpy", "memmove", "memset", "bzero", "__chkstk")


def target_machine() -> llvm.TargetMachine:
    """This architecture's baseline, so that the code runs the same on any processor of it."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)


@cache
def entry_points(code: bytes) -> list[SimpleNamespace]:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    if on_windows():
        llvm.load_library_permanently("ucrtbase.dll")
        llvm.load_library_permanently("ntdll.dll")
    called = [*_C_FUNCTIONS, *(name for name in _ADDED_BY_LLVM if name.encode() in code)]
    # LLVM ends the process at a symbol that it cannot find, so ask first.
    if missing := [name for name in called if not llvm.address_of_symbol(name)]:
        raise OSError(f"the C library's {missing} cannot be found")
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return [
        SimpleNamespace(address=engine.get_function_address(name), engine=engine)
        for name in ("log_density", "expand")
    ]


def for_nutpie(program: Program, blueprint: Blueprint) -> Any:
    from nutpie.compile_pymc import CompiledPyMCModel
    from pandas import Index

    size = sum(math.prod(blueprint.shape(dims)) for dims in program.free_dims.values())
    shapes = {name: blueprint.shape(dims) for name, dims in blueprint.outputs.items()}
    log_density, expand = entry_points(program.code)
    compiled = CompiledPyMCModel(
        **dict.fromkeys(field.name for field in dataclasses.fields(CompiledPyMCModel))
        | {
            "compiled_logp_func": log_density,
            "compiled_expand_func": expand,
            # In the tuned coordinates the posterior is about standard normal.
            "initial_point_func": lambda seed: np.random.default_rng(seed).uniform(-2, 2, size),
            "user_data": pack(blueprint),
            "n_expanded": sum(math.prod(shape) for shape in shapes.values()),
            "shape_info": (list(shapes), None, list(shapes.values())),
            "dims": blueprint.outputs,
            "_n_dim": size,
            "_shapes": shapes,
            "_coords": {dim: Index(np.arange(length)) for dim, length in blueprint.lengths.items()},
        }
    )
    compiled._make_model(np.zeros(size))  # fail here, where there is a fallback, and not later
    return compiled
