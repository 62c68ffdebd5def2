"""Stand-ins for a file that another program holds, and for a run that is killed."""

import os
import shutil
import sys
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import pytest

from pdzoo import files
from pdzoo.folders import swap

_CHANGES = {"open", "os.rename", "os.remove", "os.mkdir", "os.rmdir"}
_watchers = []
sys.addaudithook(lambda event, _: event in _CHANGES and _watchers and _watchers[0]())


def contents(folder):
    paths = sorted(path for path in Path(folder).rglob("*") if path.name != swap.LOCK)
    return {p.relative_to(folder).as_posix(): p.is_file() and p.read_bytes() for p in paths}


@contextmanager
def every_moment(folder, into):
    """Copies of the folder as a kill would leave it before each call on the file system."""
    copies, numbers = [], count()

    def copy():
        _watchers.clear()
        if not copies or contents(folder) != contents(copies[-1]):
            copies.append(shutil.copytree(folder, into / str(next(numbers))))
        _watchers.append(copy)

    _watchers.append(copy)
    try:
        yield copies
    finally:
        _watchers.clear()


@contextmanager
def failing_renames(refuses, error=None):
    """`refuses(source, target)` picks the renames that fail, as on Windows for an open file."""
    real = os.replace

    def replace(source, target):
        if refuses(Path(source), Path(target)):
            raise error or PermissionError(13, "The file is being used by another process")
        real(source, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", replace)
        patch.setattr(files, "_PAUSES", ())
        yield


def held_open(path):
    return failing_renames(lambda *pair: Path(path).resolve() in [p.resolve() for p in pair])
