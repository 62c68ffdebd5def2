"""The source files that a graph is built from, and whether they are the code that is running.

The cache's key holds a checksum of these files, so that a warm start need not build the graph.
A process whose code may differ from them must neither read the cache nor write to it.
"""

import sys
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType

from pdzoo import _IMPORTED_AT

_PACKAGE = Path(__file__).parents[3]
_OF_THE_GRAPH = (
    "maths",
    "distributions",
    "priors",
    "models",
    "inference.nuts.coordinates",
    "inference.routes",
)
_LIBRARIES = {"pdzoo", "numpy", "scipy", "pymc", "pytensor", *sys.stdlib_module_names}


@cache
def files() -> list[Path]:
    folders = [_PACKAGE.joinpath(*name.split(".")) for name in (*_OF_THE_GRAPH, "inference.nuts")]
    return sorted({path for folder in folders for path in folder.rglob("*.py")})


def are_what_is_running() -> bool:
    return not _edited_since_import() and not _patched()


def _edited_since_import() -> bool:
    now = time.time()
    for path in files():
        # A copy can keep its old modification time, but not its old change time.
        status = path.stat()
        if any(_IMPORTED_AT < moment <= now for moment in (status.st_mtime, status.st_ctime)):
            return True
    return False


def _patched() -> bool:
    """Whether a function or method has been replaced by one of the user's."""
    prefixes = tuple(f"pdzoo.{name}" for name in _OF_THE_GRAPH)
    modules = [module for name, module in sys.modules.copy().items() if name.startswith(prefixes)]
    homes = {f.__globals__.get("__name__", "") for module in modules for f in _functions(module)}
    return any(home.partition(".")[0] not in _LIBRARIES for home in homes)


def _functions(module: ModuleType) -> Iterator[FunctionType]:
    for value in vars(module).values():
        is_our_class = isinstance(value, type) and value.__module__ == module.__name__
        members = vars(value).values() if is_our_class else [value]
        yield from (member for member in members if isinstance(member, FunctionType))
