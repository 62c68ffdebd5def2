"""What `report` and `fit --by` leave in a folder that an earlier run wrote to."""

import io
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pdzoo.folders import is_whole
from tests.folders.faults import contents, every_moment, held_open

QUICK = "--engine", "exact", "--draws", 20, "--out", "out"
REPORT = "report", "book.csv", "--model", "binomial", *QUICK
ONE_DESK = *REPORT, "--where", "desk=a"
FITS = "fit", "book.csv", "--by", "desk", *QUICK, "--json", "--model"
BOOK = "desk,year,n,d\na,2020,900,9\na,2021,900,4\nb,2020,100,0\nb,2021,100,1\n"
SINGLE = {"report.html", "report.xlsx", "analysis.toml", "binomial.nc", "pdzoo.sha256"}
RELEASE = Path(__file__).parents[1] / "released" / "0.1.0"


@pytest.fixture(autouse=True)
def book(cli):
    Path("book.csv").write_text(BOOK)


def names(pattern):
    return {path.name for path in Path("out").glob(pattern)} - {".pdzoo-lock"}


def test_a_report_is_all_old_or_all_new(cli):
    assert cli(*ONE_DESK, "--model", "vasicek").code == 0
    shutil.copy("out/vasicek.nc", "out/mine.nc")
    old = contents("out")
    with held_open("out/report.xlsx"):
        blocked = cli(*ONE_DESK, "--seed", 2)
    assert (blocked.code, blocked.out) == (2, "") and contents("out") == old
    assert f"cannot write {Path('out/report.xlsx')}" in blocked.err and "close it" in blocked.err
    assert "not from this report: mine.nc." in cli(*ONE_DESK, "--seed", 2).err
    assert names("*") == SINGLE | {"mine.nc"} and is_whole(Path("out"))


def test_a_target_is_checked_before_the_fits(cli):
    Path("out/report.xlsx").mkdir(parents=True)
    cli(*ONE_DESK).refuses("report.xlsx", "it is a folder")


@pytest.mark.slow
def test_the_config_of_a_killed_run_repeats_it_with_its_standard_input(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"year,n,d\n2020,900,9\n")))
    expected = cli("report", "-", *REPORT[2:], "--json").json["summary"]
    again = "report", "--config", "out/analysis.toml", "--out", "out", "--json"
    with every_moment(Path("out"), tmp_path / "killed") as moments:
        assert cli(*again).json["summary"] == expected
    shutil.rmtree("out")
    next(x for x in moments if not {"analysis.toml", "standard-input"} & set(contents(x))).rename(
        "out"
    )
    assert cli(*again).json["summary"] == expected
    assert names("*") == SINGLE | {"standard-input"}


def test_the_fits_of_a_released_report_are_set_aside(cli):
    Path("out").mkdir()
    shutil.copy(RELEASE / "pooled" / "analysis.toml", "out")
    for name in ("binomial.nc", "ar1.nc", "format-1.nc"):
        shutil.copy(RELEASE / name, "out")
    assert cli(*ONE_DESK).code == 0
    assert names("*") == SINGLE | {"ar1.nc.superseded", "format-1.nc"}


def test_a_segment_keeps_only_this_runs_fit(cli):
    cli(*FITS, "binomial")
    next(Path("out").glob("a-*")).joinpath("notes.txt").write_text("mine")
    cli(*FITS, "vasicek")
    assert names("a-*/*") == {"vasicek.nc", "result.json", "pdzoo.sha256", "notes.txt"}
    Path("book.csv").write_text(BOOK.replace("900,9", "900,901").replace("\nb,", "\nc,"))
    assert cli(*FITS, "vasicek").code == 2
    assert [path.parent.name[0] for path in Path("out").glob("*/*.nc")] == ["c"]
    for segment in "ab":
        assert "vasicek.nc.superseded" in names(f"{segment}-*/*")
    assert "notes.txt" in names("a-*/*")


def test_a_segment_of_a_released_run_is_redone(cli):
    cli(*FITS, "binomial")
    for listing in Path("out").rglob("pdzoo.sha256"):
        listing.unlink()
    assert cli(*FITS, "vasicek").json["kept"] == 0
    assert names("*/*.nc") == {"vasicek.nc"}


@pytest.mark.slow
def test_a_book_says_that_it_is_unfinished_until_every_segment_is_new(cli, tmp_path):
    cli(*FITS, "binomial")
    old = contents("out")
    with every_moment(Path("out"), tmp_path / "killed") as moments:
        cli(*FITS, "binomial", "--prior", "pd=beta(1,9)")
    new, unfinished = contents("out"), []
    for killed in moments:
        shown = {name: text for name, text in contents(killed).items() if ".pdzoo-" not in name}
        if shown not in (old, new):
            assert {"UNFINISHED.txt", "INCOMPLETE.txt"} & set(shown)
            unfinished.append(killed)
    assert len(unfinished) > 20
    for killed in unfinished[::6]:
        shutil.rmtree("out")
        killed.rename("out")
        assert cli(*FITS, "binomial", "--prior", "pd=beta(1,9)").code == 0
        mended = contents("out")
        assert mended.keys() == new.keys() and mended["summary.csv"] == new["summary.csv"]
        assert all(map(is_whole, Path("out").glob("**/")))


@pytest.mark.slow
def test_a_blocked_file_of_a_book(cli):
    command = *REPORT, "--by", "desk", "--json"
    cli(*command)
    old = contents("out")
    with held_open("out/report.xlsx"):
        cli(*command, "--seed", 2).refuses("report.xlsx")
    assert contents("out") == old
    workbook = next(Path("out").glob("b-*/report.xlsx"))
    old = contents(workbook.parent)
    with held_open(workbook):
        cli(*command, "--seed", 2).refuses(str(workbook))
    assert contents(workbook.parent) == old
    assert "This report is unfinished" in Path("out/report.html").read_text("utf-8")
    assert (
        cli("report", "--config", "out/analysis.toml", "--out", "out", "--json").json["kept"] == 1
    )
    assert "UNFINISHED.txt" not in names("*")


def test_another_kind_of_run_sets_the_earlier_one_aside(cli):
    cli(*ONE_DESK)
    cli(*FITS, "binomial")
    assert names("*.superseded") == {f"{name}.superseded" for name in SINGLE - {"pdzoo.sha256"}}
    cli(*ONE_DESK)
    assert not names("summary.csv") and not names("*/*.nc")


@pytest.mark.parametrize(
    ("command", "name", "flags"),
    [
        ("fit", "summary.csv", ["--by", "desk", "--out", "."]),
        ("report", "summary.csv", ["--by", "desk", "--out", "."]),
        ("report", "report.html", ["--where", "desk=a", "--out", "."]),
        ("fit", "book.csv", ["--where", "desk=a", "--out", "./book.csv"]),
    ],
)
def test_an_input_is_never_replaced(cli, command, name, flags):
    Path(name).write_text(BOOK)
    cli(command, name, "--model", "binomial", *flags).refuses(name, "is an input of this run")
    assert Path(name).read_text() == BOOK


def test_a_mistyped_setting_does_not_cost_the_earlier_run(cli):
    cli(*FITS, "binomial")
    old = contents("out")
    cli(*REPORT, "--by", "desk", "--prior", "pd=nonsense").refuses("nonsense")
    cli(*REPORT, "--by", "desk", "--model", "binomail").refuses("binomail")
    assert contents("out") == old


@pytest.mark.slow
def test_a_full_disk(cli):
    resource = pytest.importorskip("resource")
    cli(*ONE_DESK)
    old = contents("out")
    run = subprocess.run(
        [sys.executable, "-m", "pdzoo", *map(str, ONE_DESK)],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000)),
        capture_output=True,
        text=True,
    )
    assert run.returncode == 2 and "Traceback" not in run.stderr
    assert "binomial.nc: File too large" in run.stderr and contents("out") == old


@pytest.mark.slow
def test_a_segment_that_kills_its_worker_fails_alone(cli):
    Path("fatal.py").write_text(
        "import os\ndef f(p):\n    p.defaults[0] and os._exit(9)\n    1 / 0"
    )
    outcome = cli("fit", "book.csv", "--by", "desk", "--model", "fatal.py:f", "--jobs", 2, "--json")
    first, second = (row["message"] for row in outcome.json["rows"])
    assert outcome.code == 2 and "its worker died twice" in first and "ZeroDivision" in second
