"""Compiled models, kept in memory and in the user's cache folder.

A file is a SHA-256 line, a JSON line and the machine code. One that is stale has another name,
one that is damaged fails its checksum, and either way the model is compiled again.
"""

import hashlib
import json
import os
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import platformdirs

from pdzoo import __version__
from pdzoo.errors import InputError
from pdzoo.files import write_bytes
from pdzoo.inference.nuts.compiler import sources
from pdzoo.inference.nuts.compiler.blueprint import Blueprint
from pdzoo.inference.nuts.compiler.program import Program
from pdzoo.progress import say

_MOST_FILES = 100
_loaded: dict[str, Program] = {}


def folder() -> Path:
    return Path(os.environ.get("PDZOO_CACHE") or platformdirs.user_cache_dir("pdzoo", False))


@cache
def _environment() -> str:
    from llvmlite import binding as llvm

    facts = [
        __version__,
        sys.version,
        llvm.get_process_triple(),
        *(version(name) for name in ("pymc", "pytensor", "llvmlite", "numpy")),
        *(hashlib.sha256(path.read_bytes()).hexdigest() for path in sources.files()),
    ]
    return json.dumps(facts)


def _key(blueprint: Blueprint) -> str:
    facts = json.dumps([blueprint.structure, _environment()])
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


def program_for(blueprint: Blueprint, announce: bool) -> Program:
    if not sources.are_what_is_running():
        return _compile(blueprint, announce)
    key = _key(blueprint)
    if key not in _loaded:
        path = folder() / f"{blueprint.model.name}-{key}.pdzoo-model"
        program = _read(path)
        if program is None:
            program = _compile(blueprint, announce)
            _write(path, program)
        _loaded[key] = program
    return _loaded[key]


def _compile(blueprint: Blueprint, announce: bool) -> Program:
    if announce:
        say(f"Compiling {blueprint.model.name}. This happens once.")
    from pdzoo.inference.nuts.compiler.codegen import compile_program

    return compile_program(blueprint)
