"""Compiled models, kept in memory and in the user's cache folder.

A file is a SHA-256 line, a JSON line and the machine code. One that is stale has another name,
one that is damaged fails its checksum, and either way the model is compiled again.
"""

import hashlib
import json
import os
import stat
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import platformdirs

from pdzoo import __version__
from pdzoo.files import move, on_windows
from pdzoo.inference.nuts.compiler import sources
from pdzoo.inference.nuts.compiler.blueprint import Blueprint, Program
from pdzoo.progress import say

_MOST_FILES = 100
_SUFFIX = ".pdzoo-model"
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


def _is_private(status: os.stat_result) -> bool:
    """Machine code runs with the user's rights, so nobody else may be able to change it."""
    if on_windows():
        return True  # there a file has the rights of its folder, and these bits mean nothing
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _fault_of(place: Path) -> str | None:
    """Why the folder cannot hold the cache, if it cannot. It is made if it is missing."""
    if on_windows():
        # Python cannot read the rights of a Windows folder, but the user's profile is private.
        own = Path.home(), Path(platformdirs.user_cache_dir("pdzoo", False))
        if not any(place.resolve().is_relative_to(root.resolve()) for root in own):
            return "it lies outside your user profile, where others may be able to write"
    try:
        place.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not _is_private(place.stat()):
            return "others can write to it; `chmod 700` mends a folder of your own"
    except OSError as error:
        return str(error.strerror or error).lower()
    return None


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).hexdigest().encode()


def _read(path: Path) -> Program | None:
    try:
        with path.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            checksum, _, content = file.read().partition(b"\n")
    except OSError:
        return None
    if checksum != _checksum(path, content):
        return None
    with suppress(OSError):
        # The files that were used longest ago are dropped first, and few disks record a read.
        os.utime(path, ns=(time.time_ns(), path.stat().st_mtime_ns))
    header, _, code = content.partition(b"\n")
    return Program(code, **json.loads(header))


def _write(path: Path, program: Program) -> None:
    header = json.dumps({name: value for name, value in vars(program).items() if name != "code"})
    content = header.encode() + b"\n" + program.code
    with suppress(OSError):
        # mkstemp gives the mode 0600. What a killed run leaves is dropped like any old file.
        descriptor, scratch = tempfile.mkstemp(_SUFFIX, "part-", path.parent)
        with os.fdopen(descriptor, "wb") as file:
            file.write(_checksum(path, content) + b"\n" + content)
        move(Path(scratch), path)
    with suppress(OSError):
        files = sorted(path.parent.glob(f"*{_SUFFIX}"), key=lambda file: file.stat().st_atime)
        for old in files[:-_MOST_FILES]:
            old.unlink(missing_ok=True)


def program_for(blueprint: Blueprint, announce: bool) -> Program:
    if not sources.are_what_is_running():
        return _compile(blueprint, "The source has changed, so it is not kept." if announce else "")
    key = _key(blueprint)
    if key not in _loaded:
        _loaded[key] = _from_disk(blueprint, key, announce)
    return _loaded[key]


def _from_disk(blueprint: Blueprint, key: str, announce: bool) -> Program:
    place = folder()
    if fault := _fault_of(place):
        notice = f"It cannot be kept in {place}: {fault}. PDZOO_CACHE names another folder."
        return _compile(blueprint, notice)
    path = place / f"{blueprint.model.name}-{key}{_SUFFIX}"
    program = _read(path)
    if program is None:
        notice = f"This happens once; the result is kept in {place}."
        program = _compile(blueprint, notice if announce else "")
        _write(path, program)
    return program


def _compile(blueprint: Blueprint, notice: str) -> Program:
    if notice:
        say(f"Compiling {blueprint.model.name}. {notice}")
    from pdzoo.inference.nuts.compiler.codegen import compile_program

    return compile_program(blueprint)
