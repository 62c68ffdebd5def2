import json
import os
import re
from dataclasses import dataclass

# The tests run in two processes already; more threads would only fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings
from platformdirs import user_cache_path

from pdzoo.cli import main
from pdzoo.files import on_windows

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def compiled_models(pytestconfig):
    """One folder for every test and subprocess, so that each structure compiles once."""
    # On Windows the cache must lie in the user's profile, and a clone may lie anywhere.
    home = user_cache_path("pdzoo", False) if on_windows() else pytestconfig.cache.mkdir("compiled")
    os.environ["PDZOO_CACHE"] = str(home / "private")
    os.environ["MPLBACKEND"] = "agg"


def with_this_shells_quotes(advice):
    return re.sub(r"(--[a-z-]+) '(.*?)'", r'\1 "\2"', advice) if on_windows() else advice


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def rows(self):
        assert self.code == 0, self.err
        return self.json["rows"]

    def refuses(self, *words):
        assert (self.code, self.out) == (2, "")
        assert self.err.startswith("error: ") and self.err.count("\n") == 1, self.err
        for word in words:
            assert with_this_shells_quotes(word) in self.err


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
