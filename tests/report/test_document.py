"""The report as a document to sign. The data are simulated."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from openpyxl import load_workbook
from pandas import DataFrame, read_csv

import pdzoo
from benchmarks.yearly import GRADES, SCALE, exposures, small_bank
from pdzoo.pipeline.result import details_of
from pdzoo.units import percent
from tests.report.browsing import visit
from tests.report.test_report import HOSTILE

CONFIG = f"""
data = "simulated-bank"
engine = "exact"
draws = 200

[capital]
central_tendency = "average"
exposures = "exposures.csv"
columns = {{ ead = "amount" }}

[[margins]]
category = "A"
size = "x1.1"
reason = '{HOSTILE}'

[[margins]]
category = "B"
size = "5bp"
grades = ["BB", "B"]
reason = "=1+1"

[document]
title = 'Yearly <b>PDs</b>'
model_id = "PD-7"
author = "Risk & Models"
text = "First.\\n\\nSecond."
"""
BODY = ["The change since the last calibration", "The data", "The method", "Margins and capital"]


def pages(page):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True)))


@pytest.fixture
def signed(cli):
    Path("c.toml").write_text(CONFIG)
    Path("exposures.csv").write_text("grade,amount\nAA,500\nBBB,300\nB,20\nD,4")
    Path("pds.csv").write_text("grade,pd\nAA,3bp\nA,5bp\nBBB,20bp\nBB,1%\nB,4%")
    return cli("report", "--config", "c.toml", "--previous", "pds.csv", "--json").json


def test_the_page_leads_with_the_answer_and_ends_its_body_with_signatures(signed, browser):
    page, whole = visit(browser, "report/report.html"), signed["answer"][-1]
    lead = page.locator(".lead").first.inner_text()
    assert lead.startswith(f"The portfolio's final PD is {percent(whole['final_pd'], 2)}")
    assert f"RWA is {whole['rwa']:.0f}" in lead and "Against the previous" in lead
    assert page.title() == "Yearly <b>PDs</b>" and page.locator("b, script").count() == 0
    assert "Model: PD-7. Author: Risk & Models." in page.locator(".sheet").inner_text()
    titles = [
        x for x in page.locator("main > section > h2").all_inner_texts() if "findings" not in x
    ]
    assert titles == ["The answer", "From the author", *BODY, "The checks", "Sign-off"]
    assert page.locator(".own").all_inner_texts() == ["First.", "Second."]
    assert HOSTILE in page.locator("table[aria-label='The register of margins']").inner_text()
    assert "Risk & Models" in page.locator(".signatures").inner_text()
    assert {"Forecast", "The PD by other methods", "Diagnostics"} < set(
        page.locator("#annex h2").all_inner_texts()
    )
    page.emulate_media(media="print")
    with_the_annex = pages(page)
    page.evaluate("document.querySelector('#print-annex').checked = false")
    assert pages(page) < with_the_annex


@pytest.mark.slow
def test_the_workbook_opens_on_the_answer_and_lists_its_sheets(signed):
    book = load_workbook("report/report.xlsx")
    assert book.active.title == book.sheetnames[0] == "Answer"
    listed = [row[0] for row in book["Contents"].iter_rows(min_row=3, values_only=True)]
    assert listed == [name for name in book.sheetnames if name != "Contents"]
    assert (book["Margins"]["D5"].value, book["Margins"]["D5"].data_type) == ("=1+1", "s")


def test_the_register_adds_up_and_each_effect_is_that_of_a_run_of_capital(signed):
    fit, whole = pdzoo.load("report/ordered.nc"), signed["answer"][-1]
    listed = tomllib.loads(CONFIG)["margins"]
    settings = {
        "central_tendency": "average",
        "exposures": "exposures.csv",
        "columns": {"ead": "amount"},
    }
    rwa = [pdzoo.capital(fit, margins=listed[:n], **settings)["rwa"].sum() for n in range(3)]
    register = DataFrame(signed["margins"])
    assert register[["category", "grades"]].to_numpy().tolist() == [
        ["C", "all"],
        ["A", "all"],
        ["B", "BB, B"],
    ]
    assert register["added_rwa"][1:].tolist() == pytest.approx(np.diff(rwa))
    assert register["added_pd"].sum() == pytest.approx(whole["margin"])
    rows = read_csv("report/exposures-with-pds.csv")
    assert rows["rwa"].sum() == pytest.approx(rwa[-1]) == signed["total"]["rwa"] == whole["rwa"]
    assert rows["ead"].sum() == signed["total"]["ead"] == 824


@pytest.mark.slow
def test_the_written_config_repeats_it_all(signed, cli):
    again = cli("report", "--config", "report/analysis.toml", "--json").json
    assert [key for key in signed if signed[key] != again[key]] == []
    Path("exposures.csv").write_text("grade,amount\nAA,500\nCCC,1")
    cli("report", "--config", "report/analysis.toml").refuses("line 3", "no grade 'CCC'")


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"central_tendency": "average"}])
def test_models_and_priors_get_their_effect_on_rwa_and_order_the_findings(settings):
    rows = DataFrame({"ead": [100, 50], "maturity": [1, 4]})
    quick = {"engine": "exact", "draws": 2000}
    report = pdzoo.report(
        "moodys-ig", model=["ttc", "ar1"], exposures=rows, progress=False, **quick, **settings
    )
    effects = {row["change"]: row for row in details_of(report).derived.effects}
    others = {
        "ar1": report.fits["ar1"],
        "rho=fixed(0.24)": pdzoo.fit("ttc", "moodys-ig", priors={"rho": "fixed(0.24)"}, **quick),
    }
    for name, fit in others.items():
        rwa = pdzoo.capital(fit, exposures=rows, **settings)["rwa"].sum()
        # The sensitivity's quadrature is good to 1%, and RWA goes as about the root of the PD.
        assert effects[name]["rwa"] == pytest.approx(rwa, rel=0.01)
    stakes = [re.search(r"At stake: ([\d.]+)%", x.text) for x in report.findings]
    known = [float(stake[1]) for stake in stakes if stake]
    assert known and known == sorted(known, reverse=True) and stakes[0]


@pytest.mark.slow
def test_a_check_with_too_few_defaults_gets_a_line_and_convolution_no_zeros(cli, browser):
    years = np.repeat(range(2019, 2025), 3)
    two = pdzoo.Portfolio(years, [120, 210, 60] * 6, [0] * 16 + [1, 1], "ABC" * 6)
    pdzoo.report(two, "report", engine="exact", draws=200, progress=False)
    page = visit(browser, "report/report.html")
    checks = page.locator("section", has_text="Does the model predict its own data?")
    assert checks.locator("table, img").count() == 0 and "With 2 defaults" in checks.inner_text()
    assert "Check of each year" in load_workbook("report/report.xlsx").sheetnames
    methods = page.locator("section", has_text="The PD by other methods")
    assert methods.locator("tbody tr").first.locator("td").last.inner_text() == ""
    assert "convolution gives zero for A," in methods.inner_text()


@pytest.mark.parametrize(
    "arguments",
    [
        ("simulated-bank", "--development-year", 2005),
        ("simulated-obligors", "--segments", "region", "--master-scale", "simulated-master-scale"),
        ("moodys-ig", "--pd", "2%"),
    ],
)
def test_the_backtest_fits_a_terminal(cli, arguments):
    lines = cli("backtest", *arguments).out.splitlines()
    assert max(map(len, lines)) <= 100 and {"correlated_p", "verdict"} < set(lines[0].split())


@pytest.mark.slow
def test_the_body_of_a_full_year_prints_on_ten_pages(cli, browser):
    settings = {key: tomllib.loads(CONFIG)[key] for key in ("margins", "document")}
    settings["margins"][1]["grades"] = GRADES[-2:]
    settings |= {"master_scale": SCALE, "previous": SCALE, "central_tendency": "average"}
    rows = exposures(300)
    pdzoo.report(
        small_bank(), "report", segments="segment", exposures=rows, progress=False, **settings
    )
    page = visit(browser, "report/report.html")
    page.evaluate("document.querySelector('#print-annex').checked = false")
    page.emulate_media(media="print")
    assert 5 < pages(page) <= 10
