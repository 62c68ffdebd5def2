"""Compiled models, kept in memory and in the user's cache folder.

A file is a SHA-256 line, a JSON line and the machine code. One that is stale has another name,
one that is damaged fails its checksum, and either way the model is compiled again.
"""

import hashlib
import inspect
import json
import os
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
import platformdirs

from pdzoo import __version__
from pdzoo.errors import InputError
from pdzoo.files import write_bytes
from pdzoo.inference.nuts.compiler.program import Program
from pdzoo.models.base import Inputs, Model
from pdzoo.progress import say

_PACKAGE = Path(__file__).parents[3]
_GRAPH_SOURCES = (
    "models/variables.py",
    "distributions/*.py",
    "maths/vasicek.py",
    "maths/maxent.py",
    "maths/beta.py",
    "maths/convolution.py",
    "inference/nuts/compiler/*.py",
)
_MOST_FILES = 100
_loaded: dict[tuple[type, str], Program] = {}


def folder() -> Path:
    return Path(os.environ.get("PDZOO_CACHE") or platformdirs.user_cache_dir("pdzoo", False))


@cache
def _environment() -> str:
    from llvmlite import binding as llvm

    sources = sorted(path for pattern in _GRAPH_SOURCES for path in _PACKAGE.glob(pattern))
    facts = [
        __version__,
        sys.version,
        llvm.get_process_triple(),
        *(version(name) for name in ("pymc", "pytensor", "llvmlite", "numpy")),
        *(hashlib.sha256(path.read_bytes()).hexdigest() for path in sources),
    ]
    return json.dumps(facts)


def _key(model: Model, inputs: Inputs) -> str:
    """The structure: the data's names tell the priors' families, and switches shape the graph."""
    data = {name: np.ndim(value) for name, value in inputs.data.items()}
    switches = {name: value for name, value in model.options.items() if isinstance(value, bool)}
    ours = [base for base in type(model).__mro__ if base.__module__.startswith("pdzoo.")]
    sources = [inspect.getsource(base.define) for base in ours if issubclass(base, Model)]
    facts = json.dumps(
        [model.name, data, switches, list(model.dims.items()), sources, _environment()]
    )
    return hashlib.sha256(facts.encode()).hexdigest()[:32]


def _read(path: Path) -> Program | None:
    try:
        # Machine code runs with the user's rights, so only the user's own file will do.
        if hasattr(os, "getuid") and path.stat().st_uid != os.getuid():
            return None
        checksum, _, content = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    if checksum != hashlib.sha256(path.name.encode() + content).hexdigest().encode():
        return None
    header, _, code = content.partition(b"\n")
    return Program(code, **json.loads(header))


def _write(path: Path, program: Program) -> None:
    header = json.dumps({name: value for name, value in vars(program).items() if name != "code"})
    content = header.encode() + b"\n" + program.code
    checksum = hashlib.sha256(path.name.encode() + content).hexdigest().encode()
    with suppress(InputError, OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_bytes(path, checksum + b"\n" + content)
        files = sorted(path.parent.glob("*.pdzoo-model"), key=lambda file: file.stat().st_mtime)
        for old in files[:-_MOST_FILES]:
            old.unlink()


def program_for(model: Model, inputs: Inputs, announce: bool) -> Program:
    key = _key(model, inputs)
    if (type(model), key) not in _loaded:
        # The source of a user's own model class is not in the key, so it stays off the disk.
        ours = type(model).__module__.startswith("pdzoo.")
        path = folder() / f"{model.name}-{key}.pdzoo-model"
        program = _read(path) if ours else None
        if program is None:
            program = _compile(model, inputs, announce)
            if ours:
                _write(path, program)
        _loaded[type(model), key] = program
    return _loaded[type(model), key]


def _compile(model: Model, inputs: Inputs, announce: bool) -> Program:
    if announce:
        say(f"Compiling {model.name}. This happens once.")
    from pdzoo.inference.nuts.compiler.codegen import compile_model

    outputs = [name for name in model.dims if name != model.outcome]
    return compile_model(model.graph(inputs), inputs, outputs)
