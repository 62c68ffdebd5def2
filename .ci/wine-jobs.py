"""A user's jobs through pdzoo.exe. Windows's Python runs this, in an empty folder."""

import _winapi
import platform
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path

PROGRAM = Path(sys.prefix, "Scripts", "pdzoo.exe")
YEARLY = [
    *("report", "simulated-bank", "--master-scale", "simulated-master-scale"),
    *("--central-tendency", "average"),
]
FILE_SHARE_READ = 1


def pdzoo(*arguments, code=0, while_fitting=lambda: None):
    print("> pdzoo", subprocess.list2cmdline(arguments), flush=True)
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "errors": "replace"}
    said = ""
    with subprocess.Popen([PROGRAM, *arguments], **streams) as run:
        for line in run.stdout:
            print(line, end="", flush=True)
            if line.startswith("Fitting") and "Fitting" not in said:
                while_fitting()
            said += line
    assert run.returncode == code and "Traceback" not in said, run.returncode
    return said


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


@contextmanager
def open_as_in_excel(path):
    """Excel opens a workbook to read and write, and lets others only read it."""
    access = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE
    handle = _winapi.CreateFile(path, access, FILE_SHARE_READ, 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


def this_year_and_next():
    assert "final PD" in pdzoo(*YEARLY, "--years", "2005-2023", "--out", "previous")
    assert "final PD" in pdzoo(*YEARLY, "--out", "report")
    assert "Against the previous" in pdzoo(*YEARLY, "--previous", "previous", "--out", "next")


def segments_on_two_workers():
    rows = [
        f"{desk},{year},500,{(number + year) % 5}"
        for number, desk in enumerate(["banks", "insurers", "funds", "cities"])
        for year in range(2015, 2025)
    ]
    Path("book.csv").write_text("\n".join(["desk,year,obligors,defaults", *rows]), "utf-8")
    said = pdzoo("report", "book.csv", "--by", "desk", "--jobs", "2", "--out", "desks")
    assert "g++" not in said
    assert len(list(Path("desks").glob("*/report.html"))) == 4


def over_an_open_workbook():
    report = "report", "moodys-ig", "--model", "vasicek", "--engine", "exact", "--out", "held"
    again, workbook = (*report, "--seed", "2"), r"held\report.xlsx"
    pdzoo(*report)
    before = contents("held")
    with open_as_in_excel(workbook):
        early = pdzoo(*again, code=2)
    # Opened after the run has found the folder free, it stops the swap itself.
    with ExitStack() as excel:
        late = pdzoo(
            *again, code=2, while_fitting=lambda: excel.enter_context(open_as_in_excel(workbook))
        )
    assert "Fitting" not in early and "Fitting" in late
    assert all(workbook in said and "close it" in said for said in (early, late))
    assert contents("held") == before
    pdzoo(*again)
    assert contents("held") != before


def arguments_arrive_unchanged():
    for text in ("~ gdp_growth", "*", "%USERNAME%"):
        assert text in pdzoo("data", text, code=2)
    macro = "--macro", "simulated-macro", "--formula", "~ gdp_growth * unemployment"
    pdzoo("fit", "simulated-bank", "--model", "beta-regression", *macro)


JOBS = {
    "yearly": this_year_and_next,
    "segments": segments_on_two_workers,
    "workbook": over_an_open_workbook,
    "arguments": arguments_arrive_unchanged,
}

if __name__ == "__main__":
    libraries = [f"{name} {version(name)}" for name in ("pdzoo", "pymc", "nutpie", "numba")]
    print(f"Python {platform.python_version()}", *libraries, sep=", ")
    for name in sys.argv[1:] or JOBS:
        JOBS[name]()
        print(f"Passed: {name}.", flush=True)
