"""Stand-ins for what Windows does differently, after Python's documentation."""

import io
import ntpath
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

from pdzoo import InputError, files
from pdzoo.cli import main
from pdzoo.folders.names import fit_file
from pdzoo.inference.nuts.compiler import cache, native
from pdzoo.parallel import local, run_tasks
from pdzoo.pipeline import config
from tests.cli.test_usage import COMMANDS
from tests.folders.faults import failing_renames, held_open

FIT = "fit", "moodys-ig", "--model", "binomial", "--engine", "exact", "--draws", 20


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(files, "sys", SimpleNamespace(platform="win32"))


def test_more_than_61_workers(windows, monkeypatch, capsys):
    def pool(workers, *_):
        if workers > 61:
            raise ValueError("max_workers must be <= 61")
        return ThreadPoolExecutor(2)

    monkeypatch.setattr(local, "ProcessPoolExecutor", pool)
    assert sorted(run_tasks(abs, range(-200, 0), jobs=64)) == list(range(1, 201))
    assert "Windows allows 61 workers" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "name"),
    [((*FIT, "--out"), "fit.nc"), (("data", "moodys-ig", "--out"), "clean.csv")],
)
def test_replacing_an_open_file(cli, command, name):
    Path(name).write_text("open in Excel")
    with held_open(name):
        cli(*command, name).refuses(f"cannot write {name}", "close it")
    assert [(x.name, x.read_text()) for x in Path().iterdir()] == [(name, "open in Excel")]


def test_an_open_workbook_is_found_before_the_fits(cli, windows, monkeypatch):
    def refuse(path, mode):
        raise PermissionError(13, "Permission denied")

    Path("report").mkdir()
    Path("report/report.xlsx").touch()
    real = Path.open
    monkeypatch.setattr(
        Path, "open", lambda x, *a, **k: (refuse if x.suffix == ".xlsx" else real)(x, *a, **k)
    )
    cli("report", "moodys-ig").refuses("report.xlsx", "close it")


def test_a_scanner_that_holds_a_file_for_a_moment(tmp_path, monkeypatch):
    answers = iter([True, True, False])
    with failing_renames(lambda *_: next(answers)):
        monkeypatch.setattr(files, "_PAUSES", (0, 0))
        files.write_text(tmp_path / "a", "written")
        monkeypatch.undo()
    assert (tmp_path / "a").read_text() == "written"


class ResolvedWindowsPath(PureWindowsPath):
    def resolve(self):
        return self


@pytest.mark.parametrize(
    ("data", "written"),
    [
        (r"C:\work\data\book.csv", "../data/book.csv"),
        (r"c:\work\book.csv", "../book.csv"),
        (r"D:\data\book.csv", "D:/data/book.csv"),
        (r"\\server\share\book.csv", "//server/share/book.csv"),
    ],
)
def test_a_path_across_drives(monkeypatch, data, written):
    monkeypatch.setattr(config, "Path", ResolvedWindowsPath)
    monkeypatch.setattr(config, "os", SimpleNamespace(path=ntpath))
    settings = config.Config(data=data, models=[r"E:\code\mine.py:model"])
    toml = settings.to_toml(ResolvedWindowsPath(r"C:\work\report"))
    assert f'data = "{written}"' in toml and '"E:/code/mine.py:model"' in toml
    assert ntpath.normpath(ntpath.join(r"C:\work\report", written)).lower() == data.lower()


def test_the_command_to_repeat_a_run_suits_the_command_prompt(windows):
    command = config.repeat_command('models = ["my models/a.py:f"]')
    assert command.endswith('--model "my models/a.py:f"')


def test_so_does_the_advice_in_an_error(cli, windows):
    cli("data", "moodys-ig", "--where", "=One").refuses('like --where "agency=One"')


@pytest.mark.parametrize(
    "name", ["CON", "nul.nc", "aux/fit.nc", "Com1.tar.nc", "LPT9 .nc", "12:30.nc", "a?.nc", "fit."]
)
def test_a_reserved_name_is_refused(cli, windows, name):
    cli(*FIT, "--out", name).refuses("Windows does not allow the name")
    cli("report", "moodys-ig", "--out", name).refuses("Windows does not allow the name")
    with pytest.raises(InputError, match="Windows does not allow"):
        files.write_text(name, "")
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", [r"C:\a\console.nc", r"..\com10.nc", r"\\server\share\.a.nc"])
def test_an_ordinary_name_is_not(windows, name):
    assert files.require_valid_name(PureWindowsPath(name)) is None


def test_a_model_named_like_a_device_gets_another_file():
    assert [fit_file(name) for name in ("aux", "Con", "auxiliary")] == [
        "own-aux.nc",
        "own-Con.nc",
        "auxiliary.nc",
    ]


def test_the_cache_must_lie_in_the_users_profile(windows, tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "home", lambda: tmp_path / "me")
    monkeypatch.delattr(os, "getuid", raising=False)
    assert cache._fault_of(tmp_path / "me" / "cache") is None
    assert "outside your user profile" in cache._fault_of(tmp_path / "shared")


def test_code_that_calls_a_missing_function_is_refused_before_it_can_crash(windows, monkeypatch):
    libraries = []
    monkeypatch.setattr(native.llvm, "load_library_permanently", libraries.append)
    monkeypatch.setattr(native.llvm, "address_of_symbol", lambda name: name != "__chkstk")
    with pytest.raises(OSError, match="__chkstk"):
        native.entry_points(b"an object file that calls __chkstk")
    assert libraries == ["ucrtbase.dll", "ntdll.dll"]


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
def test_a_console_that_lacks_a_letter(cli, monkeypatch, encoding):
    Path("łódź.csv").write_text("year,grade,n,d\n2020,Ł≥é,90,0\n2020,等,90,2\n", "utf-8")
    data = ["łódź.csv", "--grade-order", "Ł≥é,等"]
    commands = [[command, "-h"] for command in COMMANDS]
    commands += [
        ["data", *data],
        ["data", *data, "--json"],
        ["calibrate", *data, "--method", "average"],
    ]
    printed = b""
    for command in commands:
        console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            patch.setattr(sys, "stdout", console)
            main(command)
        assert stop.value.code == 0
        printed += console.buffer.getvalue()
    assert r"\u0141" in printed.decode(encoding) and "é" in printed.decode(encoding)


@pytest.mark.slow
def test_no_file_is_opened_in_the_locales_encoding(cli):
    """On Windows that is cp1252, and Python can warn of each place that would use it."""
    Path("ł.csv").write_text("desk,year,n,d\n等,2020,90,1\n", "utf-8")
    python = [sys.executable, "-X", "warn_default_encoding", "-m", "pdzoo", "report"]
    first = ["ł.csv", "--by", "desk", "--model", "binomial", "--engine", "exact", "--draws", "20"]
    console = os.environ | {"PYTHONIOENCODING": "cp1252"}
    for arguments in (first, ["--config", "report/analysis.toml", "--seed", "2"]):
        run = subprocess.run([*python, *arguments], env=console, capture_output=True)
        assert run.returncode == 0, run.stderr
        warned = [line for line in run.stderr.splitlines() if b"EncodingWarning" in line]
        assert not [line for line in warned if str(Path(files.__file__).parent).encode() in line]
