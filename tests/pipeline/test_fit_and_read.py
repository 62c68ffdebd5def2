"""`pdzoo.fit` and `pdzoo.read` do what the commands `fit` and `data` do."""

import threading
import warnings
from pathlib import Path

import pytest
from pandas import DataFrame, ExcelWriter, read_csv

import pdzoo
from pdzoo import DiagnosticsWarning, InputError
from pdzoo.data.bundled import EXAMPLES
from pdzoo.findings import as_records, caution, serious
from pdzoo.models import AR1, Binomial, ThroughTheCycle
from pdzoo.remarks import in_brief
from tests import own_models

QUICK = {"engine": "exact", "draws": 20}
FLAGS = "--engine", "exact", "--draws", 20, "--json"
BOOK = DataFrame(
    {
        "desk": ["two", "two", "none", "none"],
        "year": [2020, 2021] * 2,
        "obligors": [300, 310, 100, 120],
        "defaults": [0, 2, 0, 0],
    }
)
SPOILT = BOOK.assign(defaults=[0, 999, 0, 0])


def reversed_grades(desks):
    """The best grade has the most defaults, and their number differs by desk."""
    rows = [
        {"desk": f"d{desk:02}", "year": 2020, "grade": grade, "obligors": 1000, "defaults": count}
        for desk in range(desks)
        for grade, count in (("A", 90 + desk), ("BBB", 30), ("BB", 1))
    ]
    return DataFrame(rows)


def test_segments_are_read_by_name(cli):
    BOOK.to_csv("book.csv", index=False)
    segments = pdzoo.read(BOOK, by="desk", year=2021)
    assert {name: x.defaults for name, x in segments.items()} == {"none": (0,), "two": (2,)}
    rows = [{"segment": name} | row for name, x in segments.items() for row in x.rows()]
    assert rows == cli("data", "book.csv", "--by", "desk", "--year", 2021, "--json").rows


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (SPOILT, {"by": "desk"}, "desk two: .*999 defaults"),
        (BOOK, {"by": "book"}, "no column 'book' for by="),
        (BOOK, {"by": ["desk"]}, r"by is \['desk']"),
        (BOOK, {"by": "desk", "windows": True}, "give where= in place of by="),
        (BOOK, {"columns": "obligors=n"}, 'like columns={"obligors": "Pool"}'),
        ("moodys-ig", {"by": "desk"}, "one portfolio.*omit by="),
        ("moodys-ig", {"windows": True}, "windows=True needs a rating history"),
        ("moodys-ig", {"out": "clean.xlsx"}, "give a new .csv file"),
    ],
)
def test_what_read_refuses(data, keywords, message):
    with pytest.raises(InputError, match=message):
        pdzoo.read(data, **keywords)


def test_windows_are_those_of_the_command_and_stay_with_their_portfolio(cli):
    actions = [(n, "2018-01-15", "BB") for n in range(6)]
    actions += [(0, "2019-08-01", "D"), (1, "2020-02-01", "D"), (2, "2021-12-31", "B")]
    DataFrame(actions, columns=["id", "date", "rating"]).to_csv("history.csv", index=False)
    portfolio = pdzoo.read("history.csv", windows=True, out="clean.csv")
    printed = cli("data", "history.csv", "--windows", "--json").json
    assert portfolio.windows.rates == printed["windows"]
    assert portfolio.windows.averages == printed["window_averages"]
    assert portfolio == pdzoo.read("clean.csv") and pdzoo.read("history.csv").windows is None
    assert portfolio.select(years=[2019]).windows is None
    pdzoo.fit(
        "ordered" if len(portfolio.grades) > 1 else "binomial", portfolio, out="a.nc", **QUICK
    )
    assert pdzoo.load("a.nc").portfolio.windows is None


def test_fit_takes_the_flags_of_the_command(cli):
    found = pdzoo.fit(
        "closest-portfolio",
        DataFrame(pdzoo.read("simulated-bank").rows()),
        reference_grades=["BB", "B"],
        options={"form": "moments"},
        years="2010-2024",
        out=Path("fits/one.nc"),
        **QUICK,
    )
    flags = "--reference-grades", "BB,B", "--option", "form=moments", "--years", "2010-2024"
    assert (
        found.rows
        == cli("fit", "simulated-bank", "--model", "closest-portfolio", *flags, *FLAGS).rows
    )
    assert pdzoo.load("fits/one.nc").rows == found.rows


def test_keywords_take_the_place_of_a_models_own_settings():
    model = AR1(pd="beta(1,9)", tau="fixed(0.5)")
    found = pdzoo.fit(
        model, "moodys-ig", priors={"pd": "beta(1,400)", "rho": "fixed(0.1)"}, **QUICK
    )
    assert found.priors == {"pd": "beta(1,400)", "rho": "fixed(0.1)", "tau": "fixed(0.5)"}


@pytest.mark.parametrize(
    ("model", "keywords", "message"),
    [
        ("binomial", {"sead": 2}, "unknown keyword 'sead' .did you mean 'seed'"),
        ("binomial", {"priors": "pd=jeffreys"}, "priors is 'pd=jeffreys'; give a dict"),
        (Binomial(), {"priors": {"rho": "jeffreys"}}, "unknown parameter of binomial: 'rho'"),
        (Binomial(), {"macro": "simulated-macro"}, "unknown option of binomial: 'macro'"),
        (lambda portfolio: None, {"priors": {"pd": "jeffreys"}}, "in its code"),
        ("ttc", {"formula": "gdp"}, "give macro= too"),
        ("binomial", {"jobs": 2}, 'give by="COLUMN" too'),
        ("ttc", {"by": "desk", "reference_grades": ["B"]}, "give reference= too"),
        ("ttc", {"reference": BOOK}, "This is the reference.*pdzoo.read"),
    ],
)
def test_what_fit_refuses(model, keywords, message):
    with pytest.raises(InputError, match=message):
        pdzoo.fit(model, "moodys-ig", **keywords)


def test_a_path_may_name_a_sheet(cli):
    with ExcelWriter("book.xlsx") as book:
        for name in ("agency", "bank", "macro"):
            read_csv(EXAMPLES[f"simulated-{name}"]).to_excel(book, sheet_name=name, index=False)
    named = ThroughTheCycle(reference="book.xlsx#agency", macro=Path("book.xlsx#macro"))
    assert named == ThroughTheCycle(reference="simulated-agency", macro="simulated-macro")
    assert pdzoo.read("book.xlsx#bank") == pdzoo.read("simulated-bank")
    with pytest.raises(InputError, match="is an input of this run"):
        pdzoo.fit("ttc", "simulated-bank", macro="book.xlsx#macro", out="book.xlsx")
    with pytest.raises(InputError, match="names its sheet already; omit sheet="):
        pdzoo.read("book.xlsx#bank", sheet="agency")
    with pytest.raises(InputError, match=r"cannot read absent#1\.csv"):
        pdzoo.read("absent#1.csv")


def test_segments_get_the_numbers_and_the_folder_of_the_command(cli):
    BOOK.to_csv("book.csv", index=False)
    command = "fit", "book.csv", "--model", "binomial", "--by", "desk", "--out", "out", *FLAGS
    printed = cli(*command).json
    for fits in (pdzoo.fit(Binomial(), BOOK, by="desk", out=x, **QUICK) for x in ("out", None)):
        assert list(fits) == ["none", "two"] and fits.errors == {}
        assert list(fits.summary()["mean"]) == [row["mean"] for row in printed["rows"]]
        for row in printed["rows"]:
            fit, saved = fits[row["segment"]], pdzoo.load(Path("out", row["folder"], "binomial.nc"))
            assert vars(saved).keys() >= vars(fit).keys()
            for name in ("model", "portfolio", "seed", "rows", "diagnostics", "findings"):
                assert getattr(fit, name) == getattr(saved, name)
            assert fit.trace["posterior"].identical(saved.trace["posterior"])
    assert [
        (x["segment"], x["code"]) for x in printed["findings"] if x["code"] == "no-defaults"
    ] == [("none", "no-defaults")]
    assert cli(*command).json == printed | {"kept": 2, "notes": cli(*command).json["notes"]}


def test_a_fit_never_takes_the_draws_of_a_later_run(cli):
    first = pdzoo.fit("binomial", BOOK, by="desk", out="out", **QUICK)
    pdzoo.fit("binomial", BOOK, by="desk", out="out", priors={"pd": "beta(500,500)"}, **QUICK)
    assert float(first["two"].trace["posterior"]["pd"].mean()) < 0.01


def test_a_failed_segment_is_not_lost():
    with pytest.warns(DiagnosticsWarning, match="no result for two.*999 defaults") as caught:
        fits = pdzoo.fit("binomial", SPOILT, by="desk", **QUICK)
    assert {warning.filename for warning in caught} == {__file__}
    assert (list(fits), list(fits.errors), "two" in fits) == (["none"], ["two"], False)
    assert list(fits.summary()["status"]) == ["ok", "error"]
    assert "1 of 2 segments" in repr(fits) and "999 defaults" in fits._repr_html_()
    with pytest.raises(InputError, match=r"segment two: .*999 defaults"):
        fits["two"]
    with pytest.raises(KeyError):
        fits["three"]


@pytest.mark.slow
def test_an_error_on_a_worker_is_spelt_for_its_reader(cli):
    reversed_grades(2).to_csv("book.csv", index=False)
    outcome = cli("fit", "book.csv", "--model", "ttc", "--by", "desk", "--jobs", 2, *FLAGS)
    assert outcome.code == 2 and outcome.err.count("with --pool") == 2
    with pytest.warns(DiagnosticsWarning, match="with pool=True"):
        fits = pdzoo.fit("ttc", "book.csv", by="desk", jobs=2, **QUICK)
    assert str(fits.errors["d01"]).endswith("with pool=True")


@pytest.mark.slow
def test_a_function_of_a_notebook_runs_on_workers():
    lock = threading.Lock()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DiagnosticsWarning)
        fits = pdzoo.fit(lambda x: own_models.independent(x), BOOK, by="desk", jobs=2, draws=200)
    assert list(fits) == ["none", "two"] and "pd" in fits["two"].priors
    mean = float(fits["two"].trace["posterior"]["pd"].mean())
    assert mean == pytest.approx(fits["two"].rows[0]["mean"])
    with pytest.raises(InputError, match=r"cannot be sent to a worker.*omit jobs="):
        pdzoo.fit(lambda x: lock, BOOK, by="desk", jobs=2)


@pytest.mark.parametrize("command", [["data"], ["fit", "--model", "ordered", *FLAGS[:-1]]])
def test_the_findings_of_many_segments_take_few_lines(cli, command):
    reversed_grades(8).to_csv("book.csv", index=False)
    outcome = cli(*command, "book.csv", "--by", "desk", "--json")
    found = [x["segment"] for x in outcome.json["findings"] if x["code"] == "order-reversed"]
    assert found == [f"d{desk:02}" for desk in range(8)]
    assert outcome.err.startswith("serious [order-reversed]: 8 segments (d00, d01, d02, ...)")
    assert outcome.err.count("\n") < 8


def test_a_serious_finding_is_in_the_json_and_warns_once(cli):
    book = reversed_grades(1).drop(columns="desk")
    book.to_csv("book.csv", index=False)
    with pytest.warns(DiagnosticsWarning, match="order-reversed.*grade_order=") as caught:
        portfolio = pdzoo.read(book)
        fit = pdzoo.fit("ordered", book, **QUICK)
        pdzoo.read(reversed_grades(8), by="desk")
        pdzoo.fit("ordered", reversed_grades(4), by="desk", **QUICK)
    assert [x.filename for x in caught if "order-reversed" in str(x.message)] == [__file__] * 4
    printed = cli("data", "book.csv", "--json").json
    assert printed["findings"] == as_records(portfolio.order_findings())
    assert set(portfolio.order_warnings()) <= set(printed["notes"])
    printed = cli("fit", "book.csv", "--model", "ordered", *FLAGS).json
    assert printed["findings"] == as_records(fit.findings)


def test_remarks_in_brief():
    remarks = {
        f"s{n}": [serious("odd", f"It is {n}.", "Look."), f"Note {n}.", "Same."]
        for n in range(1000)
    }
    remarks["s7"].append(caution("rare", "Rare.", "Weigh it."))
    told = list(map(str, in_brief(remarks)))
    assert told[:4] == [
        "1,000 segments (s0, s1, s2, ...). In s0, for one: It is 0. Look.",
        "s7: Rare. Weigh it.",
        "1,000 segments (s0, s1, s2, ...): Same.",
        "s0: Note 0.",
    ]
    assert len(told) == 23 and "not shown: 981" in told[-1]
