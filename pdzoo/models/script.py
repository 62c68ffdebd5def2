"""`--model file.py:function`. Only the command line makes a Script: never a config or a fit."""

import hashlib
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from pdzoo.data import Portfolio
from pdzoo.errors import InputError, unknown

if TYPE_CHECKING:
    import pymc as pm


def names_code(text: str) -> bool:
    """No model of ours has a colon or a dot in its name."""
    return ":" in text or text.endswith(".py")


@dataclass(frozen=True)
class Script:
    """A function in a file. It carries the file's text, so that a worker need not have the file."""

    path: str
    function: str
    source: bytes = field(repr=False)

    @property
    def __name__(self) -> str:
        return self.function

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.source).hexdigest()

    def __call__(self, portfolio: Portfolio) -> "pm.Model":
        function = _load(self)
        with _running(self.path):
            return function(portfolio)


def read_script(text: str) -> Script:
    path, _, function = text.rpartition(":")
    if not path.endswith(".py") or not function.isidentifier():
        raise InputError(f"cannot read the model {text!r}; write it like my_model.py:function")
    try:
        script = Script(path, function, Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from error
    _load(script)
    return script


@cache
def _load(script: Script) -> Callable[[Portfolio], "pm.Model"]:
    module = ModuleType(f"pdzoo_script_{script.sha256[:16]}")
    module.__file__ = script.path
    sys.modules[module.__name__] = module  # where dataclasses look for it
    with _running(script.path):
        exec(compile(script.source, script.path, "exec", dont_inherit=True), vars(module))
    found = vars(module).get(script.function)
    if not callable(found):
        own = [
            k for k, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        raise unknown(f"function in {script.path}:", script.function, own or ["(it has none)"])
    if isinstance(found, type):
        raise InputError(
            f"{script.function} in {script.path} is a class; name a function, such as "
            f"`def mine(portfolio): return {script.function}().build(portfolio)`"
        )
    return found


@contextmanager
def _running(path: str) -> Iterator[None]:
    """The file may import its neighbours, its prints stay out of our results, and its errors are
    placed by line."""
    folder = str(Path(path).absolute().parent)
    sys.path.append(folder)
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == path]
        place = f"{path}, line {lines[-1]}" if lines else path
        reason = " ".join(str(error).split())[:400]
        raise InputError(f"{place}: {type(error).__name__}: {reason}; correct the file") from error
    finally:
        sys.path.remove(folder)
