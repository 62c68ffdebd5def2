"""From one of our models to machine code that works for any data and is kept on disk.

nutpie's own compiler fixes these models' lengths, and is slow even with PyTensor's cache warm.
This one translates the same PyTensor graph straight to LLVM in seconds, and checks the result
against PyTensor before it is used. On any failure, or when it is switched off, nutpie's is used.
"""

import os
import warnings
from typing import Any

import numpy as np

from pdzoo.errors import unknown
from pdzoo.inference.nuts.compiler.blueprint import Blueprint
from pdzoo.inference.nuts.density import compile_by_nutpie


def _switched_on() -> bool:
    setting = os.environ.get("PDZOO_COMPILER", "").strip().lower() or "on"
    if setting not in ("on", "off"):
        raise unknown("value of PDZOO_COMPILER:", setting, ["on", "off"])
    return setting == "on"


def compile_blueprint(blueprint: Blueprint, progress: bool) -> Any:
    """A compiled model, as `nutpie.sample` takes it."""
    if _switched_on():
        try:
            from pdzoo.inference.nuts.compiler import cache, native

            return native.for_nutpie(cache.program_for(blueprint, progress), blueprint)
        except Exception as error:  # a private interface has moved, in any way at all
            message = f"the compiled model cannot be kept ({error!r}); using nutpie's own compiler"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
    graph = blueprint.graph(symbolic=False)
    start = {name: np.zeros(blueprint.shape(dims)) for name, dims in graph.free_dims.items()}
    return compile_by_nutpie(graph.density, start)
