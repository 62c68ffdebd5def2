import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from pandas import DataFrame

import pdzoo
from pdzoo.data.segments import read_segments

FIT = ["fit", "book.csv", "--by", "Segment", "--engine", "exact", "--json", "--model"]


def write_book(names, reverse=False, change=None):
    rows = [
        {"Segment": name, "year": year, "obligors": 500, "defaults": (index + year) % 5}
        for index, name in enumerate(names)
        for year in range(2001, 2006)
    ]
    rows[0] |= change or {}
    DataFrame(rows[:: -1 if reverse else 1]).to_csv("book.csv", index=False)


@pytest.mark.slow
def test_results_depend_on_neither_order_nor_workers(cli):
    def run(out, *flags):
        rows = cli(*FIT, "binomial", "--out", out, *flags).rows
        return rows, [pdzoo.load(Path(out, row["folder"], "binomial.nc")) for row in rows]

    write_book("abc")
    rows, fits = run("one")
    assert rows[0]["mean"] == pytest.approx(10.5 / 2501, rel=1e-4)
    assert len({fit.seed for fit in fits}) == 3
    write_book("abc", reverse=True)
    again, other_fits = run("two", "--jobs", 2)
    assert again == rows
    assert all(a.trace.identical(b.trace) for a, b in zip(fits, other_fits, strict=True))


def test_a_bad_segment_is_reported_and_the_others_finish(cli):
    write_book("abc", change={"defaults": 501})
    outcome = cli(*FIT, "binomial")
    assert outcome.code == 2
    assert [row["status"] for row in outcome.json["rows"]] == ["error", "ok", "ok"]
    assert "segment a: book.csv, line 2: 501 defaults" in outcome.err
    cli(*FIT[:3], "Desk", "--model", "binomial").refuses("'Desk'", "Segment")


def test_only_what_changed_is_redone(cli):
    def kept(*flags):
        return cli(*FIT, "binomial", "--out", "out", "--draws", 20, *flags).json["kept"]

    write_book("abc")
    assert [kept(), kept()] == [0, 3]
    write_book("abc", reverse=True, change={"obligors": 400})
    assert kept() == 2
    next(Path("out").glob("b-*/binomial.nc")).write_text("cut off")
    assert [kept(), kept("--prior", "pd=beta(1,9)"), kept("--seed", 2)] == [2, 0, 0]


def wait_for_segments(run, count):
    for _ in range(1200):
        if len(list(Path("out").glob("*/result.json"))) >= count:
            assert run.poll() is None, "it finished too soon for the test to mean anything"
            return
        time.sleep(0.05)
    pytest.fail("no segment finished")


def start(stack, *arguments, **streams):
    command = [sys.executable, "-m", *map(str, arguments)]
    process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, **streams))
    stack.callback(process.kill)
    return process


@pytest.mark.slow
def test_a_killed_run_resumes(cli):
    write_book([f"s{n}" for n in range(25)])
    command = [*FIT, "ar1", "--out", "out", "--summaries-only"]
    with ExitStack() as stack:
        wait_for_segments(start(stack, "pdzoo", *command), 3)
    resumed = cli(*command)
    assert 3 <= resumed.json["kept"] < 25
    assert [row | {"folder": None} for row in resumed.rows] == cli(*FIT, "ar1").rows


@pytest.mark.slow
def test_names_cannot_steer_files_or_become_markup(cli, tmp_path):
    names = ["../../up", "/abs", "a/b", "a\\b", "CON", "=1+1", "<b>x", "ü" * 300]
    write_book(names)
    command = "report", "book.csv", "--by", "segment", "--model", "binomial", "--engine", "exact"
    rows = cli(*command, "--draws", 20, "--out", "deep/er/out", "--json").rows
    assert sorted(row["segment"] for row in rows) == sorted(names)
    out = tmp_path / "deep/er/out"
    assert [f.name for f in tmp_path.rglob("*") if f.is_file() and out not in f.parents] == [
        "book.csv"
    ]
    assert len(list(out.glob("*/report.html"))) == len(names)
    assert "<b>x" not in (out / "report.html").read_text("utf-8")
    assert '"\'=1+1"' in (out / "summary.csv").read_text("utf-8")
    assert (
        cli("report", "--config", out / "analysis.toml", "--out", out, "--json").json["kept"] == 8
    )


def test_the_index_states_the_priors_and_each_segments_warnings(cli):
    Path("book.csv").write_text("desk,year,n,d\na,2020,900,9\nb,2020,100,0")
    command = "report", "book.csv", "--by", "desk", "--model", "binomial", "--engine", "exact"
    outcome = cli(*command, "--draws", 20, "--out", "out", "--json")
    assert outcome.json["priors_by_model"] == {"binomial": {"pd": "jeffreys"}}
    index = Path("out/report.html").read_text("utf-8")
    assert "Priors under binomial: pd=jeffreys" in index
    assert "b: The prior on pd decides the answer" in index and "a: The prior" not in index


def test_every_row_goes_to_its_own_segment(tmp_path):
    def segments(text):
        (tmp_path / "book.csv").write_text(text.replace("~", "\n"))
        found = read_segments(tmp_path / "book.csv", "desk", {})[0]
        return {name: (p.year, p.obligors) for name, p in found.items()}

    expected = {"a": ((2020, 2021), (10, 20)), "b": ((2021,), (30,))}
    assert (
        segments("year,desk,n,d~2020,a,10,0~2021,a,20,0~,b,30,0~,Total,50,0~Source: us") == expected
    )
    assert segments("desk,year,n,d~a,2020,10,0~,2021,20,0~b,2021,30,0") == expected
    with pytest.raises(pdzoo.InputError, match="line 2: desk is empty"):
        segments("desk,year,n,d~,2019,999,9~a,2020,10,0")
