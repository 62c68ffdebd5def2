import html
import re
from pathlib import Path

import numpy as np
import pytest
from pandas import DataFrame

import pdzoo
from pdzoo.findings import annotated, caution
from pdzoo.inference.posterior import pd_rows
from pdzoo.pipeline import run
from pdzoo.pipeline.answer import against_the_floor, margins_of
from pdzoo.pipeline.config import Config
from tests.report.browsing import visit
from tests.report.test_config import sheets

QUICK = "--engine", "exact", "--draws", 200
ADVICE = " ".join(["It says what to do."] * 9)
FINDINGS = [
    caution("a-long-code", f"Finding {n} is as long as a real one.", ADVICE) for n in range(7)
]


def book(grades, name="{}"):
    """Six years, from PDs far under any floor to a third."""
    pds = np.geomspace(1e-6, 0.3, grades) if grades > 1 else np.array([1e-4])
    defaults = np.random.default_rng(1).binomial(40_000, np.tile(pds, 6))
    labels = [name.format(number) for number in range(1, grades + 1)] * 6
    years = np.repeat(range(2019, 2025), grades)
    return pdzoo.Portfolio(years, [40_000] * len(years), defaults, labels)


@pytest.fixture
def crowded(monkeypatch):
    """Many findings and a long verdict, without the time that refits take."""

    def sensitivity(fit, *_, **__):
        table = DataFrame(pd_rows(fit))[["grade", "mean", "q95"]].assign(
            change="as fitted", final_pd=0.01
        )
        return annotated(table, FINDINGS), {}

    monkeypatch.setattr(run, "sensitivity_under", sensitivity)
    monkeypatch.setattr(run, "verdict_on", lambda *_: ("It was checked. " * 30, "confirmed"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("grades", "name", "best"),
    [
        (1, "{}", "mean"),
        (7, "A rather long name of grade {}", "mean"),
        (14, "{}", "mean"),
        (25, "{}", "mean"),
        (25, "Corporate {}", "average"),
    ],
)
def test_it_fits_one_sheet_and_no_finding_is_lost(cli, browser, crowded, grades, name, best):
    source = "the corporate and institutional exposures of the bank, with all grades.csv"
    book(grades, name).to_frame().to_csv(source, index=False)
    Path("c.toml").write_text(f"[capital]\nbest_estimate = '{best}'\nmoc_a = '1bp'")
    assert cli("report", source, "--config", "c.toml", *QUICK).code == 0
    page = visit(browser, "report/report.html")
    sheet = page.locator(".sheet")
    assert sheet.locator("tbody tr").count() == grades + (grades > 1)
    assert sheet.locator("img").count() == (grades > 1)
    assert 2 <= sheet.locator(".finding").count() <= 5
    opening = " ".join(page.locator("section").all_inner_texts()[:2])
    assert [finding for finding in FINDINGS if str(finding) not in opening] == []
    assert not re.search(r"\de[-+]\d+%", page.inner_text("body"))
    codes = r"_|q\d\d|elpd|pareto|moc|mcse|\bp$|\bse\b|\bsd\b"
    assert [x for x in page.locator("th").all_inner_texts() if re.search(codes, x, re.I)] == []


def answer():
    _, header, *rows = sheets("report/report.xlsx")["Answer"]
    return DataFrame(rows, columns=header).set_index("grade")


def page_text():
    return html.unescape(Path("report/report.html").read_text("utf-8"))


def test_its_figures_are_those_of_the_data_the_fit_and_capital(cli):
    portfolio = pdzoo.Portfolio([1, 1, 2, 2], [9000, 100, 3000, 300], [0, 5, 1, 3], "ABAB")
    portfolio.to_frame().to_csv("book.csv", index=False)
    cli("report", "book.csv", *QUICK)
    fit, table = pdzoo.load("report/ordered.nc"), answer()
    assert table["obligor_years"].tolist() == [12_000, 400, 12_400]
    assert table["defaults"].tolist() == [1, 8, 9]
    assert table["average"].tolist() == pytest.approx([1 / 6000, 0.03, (5 / 9100 + 4 / 3300) / 2])
    final = pdzoo.capital(fit)
    for column in ("final_pd", "floored_pd"):
        assert table[column][:2].tolist() == pytest.approx(final[column].tolist())
    for column in ("mean", "q05", "q95"):
        assert table[column][:2].tolist() == pytest.approx([row[column] for row in pd_rows(fit)])
    assert (table["mean"] + table["margin"]).tolist() == pytest.approx(table["final_pd"].tolist())
    whole = fit.trace["posterior"]["pd"].to_numpy() @ [30 / 31, 1 / 31]
    assert table["q95"]["(all)"] == pytest.approx(np.quantile(whole, 0.95))
    assert table["floored_pd"]["(all)"] == pytest.approx(final["floored_pd"] @ [30 / 31, 1 / 31])
    assert "pdzoo's defaults" in page_text() and "after the floor" in page_text()

    Path("c.toml").write_text("[capital]\nmoc_a = '1%'\nquantile = 0.8")
    cli("report", "book.csv", "--config", "c.toml", *QUICK)
    final = pdzoo.capital(fit, moc_a=0.01, quantile=0.8)["final_pd"]
    assert answer()["final_pd"][:2].tolist() == pytest.approx(final.tolist())
    assert "the config's [capital]" in page_text() and "80% quantile" in page_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", ["[priors]\npd = 'fixed(0.2%)'", "[capital]\nmoc_a = [0.1, 0.2]"]
)
def test_a_report_goes_on_where_capital_refuses(cli, settings):
    Path("c.toml").write_text(settings)
    outcome = cli("report", "moodys-ig", "--config", "c.toml", "--model", "vasicek", *QUICK)
    assert outcome.code == 0 and "There is no final PD, because" in outcome.err
    assert "mean" in answer() and "final_pd" not in answer()
    assert "There is no final PD, because" in page_text()


@pytest.mark.slow
def test_sheets_keep_their_numbers_and_their_columns(cli):
    cli("report", "sp-2016-2017", *QUICK)
    found = sheets("report/report.xlsx")
    assert list(found)[:7] == [
        "Answer",
        "Contents",
        "0 Text",
        "1 long-run PD under each model",
        "2 average of the one-year defau",
        "3 Steps that add up, from the a",
        "4 methods that banks compare ag",
    ]
    assert {"q05", "q50"} < set(found["1 long-run PD under each model"][1])
    assert "bcr 75%" in found["4 methods that banks compare ag"][1]
    assert ">bcr 75%</th>" not in page_text() and "one PD for the whole portfolio" in page_text()


@pytest.mark.slow
def test_every_note_of_every_fit_is_on_the_page(cli):
    Path("gaps.csv").write_text("year,n,d,x\n2001,90,0,a\n2003,90,0,a\n")
    cli("report", "gaps.csv", "--option", "unit_innovation=true", *QUICK)
    notes = {note for path in Path("report").glob("*.nc") for note in pdzoo.load(path).notes}
    assert len(notes) >= 4 and [note for note in notes if note not in page_text()] == []


@pytest.mark.slow
def test_rates_and_other_parameters_do_not_share_a_table(cli, browser):
    cli("report", "moodys-ig", "--model", "vasicek", *QUICK)
    page = visit(browser, "report/report.html")
    rates, others = page.locator("table[aria-label^='Posterior summaries']").all()
    assert all("%" in cell for cell in rates.locator("td.number").all_inner_texts())
    assert "rho" in others.inner_text() and "%" not in others.locator("tbody").inner_text()


def findings(portfolio, model="ordered", **settings):
    """The report's, by code."""
    report = pdzoo.report(portfolio, model=model, engine="exact", draws=50, **settings)
    return {finding.code: finding for finding in report.findings}


def one_year(defaults):
    return pdzoo.Portfolio([1] * 3, [100_000, 100_000, 1000], defaults, "ABC")


@pytest.mark.parametrize(("floor", "stays"), [(0.0005, True), (0.0003, False), (0.0001, False)])
def test_a_finding_that_the_floor_makes_moot_is_a_note(floor, stays):
    # A's own rate is 0.03%, and in order A and B get about 0.02%.
    found = findings(one_year([30, 2, 90]), capital={"floor": floor})
    for code in ("grades-out-of-order", "below-observed"):
        assert found[code].severity == ("note" if stays else "caution")
        assert ("under the floor either way" in found[code].advice) == stays
    assert (list(found).index("grades-out-of-order") > list(found).index("short-history")) == stays


def test_a_contradiction_names_the_grades_under_the_floor_with_and_without_the_reference():
    fits = [pdzoo.fit("ordered", one_year([1, b, 90]), engine="exact", draws=50) for b in (9, 90)]
    finding = caution("reference-contradicted", "They differ.", "Check it.")
    judged = against_the_floor(finding, fits[0].portfolio, *(margins_of(x, Config()) for x in fits))
    assert "the final PD of A stays under" in judged.advice and judged.severity == "caution"


@pytest.mark.filterwarnings("ignore::pdzoo.DiagnosticsWarning")
def test_a_grade_that_lifts_the_others_is_a_finding():
    portfolio = pdzoo.Portfolio([1, 1, 2, 2], [10, 5000] * 2, [1, 5, 0, 5], "ABAB")
    for best, lifts in (("average", True), ("mean", False)):
        found = findings(portfolio, capital={"best_estimate": best})
        assert ("raised-for-order" in found) == lifts


def test_findings_come_from_the_inputs_the_fit_and_the_history(cli):
    Path("book.csv").write_text("year,n,d\n2001,90,0\n2003,90,0")
    found = findings("book.csv", "binomial", sha256={"data": "old"})
    of_history = {"short-history", "history-gaps", "few-bad-years"}
    assert set(found) >= {"input-changed", "no-defaults", "independent-defaults", *of_history}
    assert found["input-changed"].text.startswith("book.csv has changed")


@pytest.mark.slow
@pytest.mark.stack
def test_nothing_is_derived_from_a_fit_that_failed():
    with pytest.warns(pdzoo.DiagnosticsWarning) as caught:
        report = pdzoo.report("sp-2016-2017", model="ar1", draws=10, progress=False)
    assert [x.code for x in report.findings] == ["not-sound"] and len(caught) == 1
    assert not report.ok and report.answer[["mean", "final_pd"]].isna().all(axis=None)
