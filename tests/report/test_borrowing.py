"""A reference and macro series on the command line and in the report. The data are simulated."""

import html
from pathlib import Path

import numpy as np
import pytest

import pdzoo
from pdzoo.analyses.average.bridge import STEPS
from pdzoo.data.reader import read_columns, read_with_reference
from pdzoo.pipeline.borrowing import plan_with_borrowing
from pdzoo.pipeline.config import Config
from pdzoo.pipeline.inputs import Inputs
from pdzoo.units import percent

WEIGHTED = "scenario,year,gdp_growth,weight\nbase,2025,2,60%\nbase,2026,2,60%\n"
WEIGHTED += "<b>bad,2025,-1,40%\n<b>bad,2026,-2,40%\n"
BANK, AGENCY = pdzoo.read("simulated-bank"), pdzoo.read("simulated-agency")
SERIES = {name: read_columns(f"simulated-{name}") for name in ("macro", "scenarios")}


@pytest.mark.slow
def test_a_report_with_everything(cli):
    Path("scenarios.csv").write_text(WEIGHTED)
    frame = AGENCY.to_frame()
    frame.assign(obligors=4 * frame["obligors"]).to_csv("low.csv", index=False)
    flags = "--reference low.csv --macro simulated-macro --scenarios scenarios.csv --model ttc"
    outcome = cli("report", "simulated-bank", "--years", "2015-2024", *flags.split(), "--json")
    assert outcome.code == 0, outcome.err
    (warning,) = (note for note in outcome.json["notes"] if "contradict the reference" in note)
    page, fit = Path("report/report.html").read_text("utf-8"), pdzoo.load("report/ttc.nc")
    assert warning.replace("'", "&#39;") in page and "<b>bad" not in page
    for title in ("What the reference adds", "What the economy adds", "Point-in-time", "Stress"):
        assert f"<h2>{title}" in page
    assert not [note for note in fit.notes if note not in html.unescape(page)]
    by_title = {part.partition("</h2>")[0]: part for part in page.split("<h2>")}
    assert "Higher gdp_growth" in by_title["What the economy adds"].replace("effect of", "Higher")
    assert "The reference is low.csv" in by_title["What the reference adds"]
    whole = outcome.json["bridge"][-1]
    assert whole["average"] + sum(whole[step] for step in STEPS) == pytest.approx(whole["mean"])

    rows = cli("stress", "report/ttc.nc", "--scenarios", "scenarios.csv", "--json").rows
    assert rows == cli("forecast", "report/ttc.nc", "--scenarios", "scenarios.csv", "--json").rows
    assert rows[-1]["scenario"] == "weighted" and percent(rows[-1]["cumulative_pd"], 2) in page
    assert fit.model.formula == "`gdp_growth`"
    cli("stress", "report/ttc.nc", "--scenarios", "scenarios.csv", "--pool").refuses("--pool")


def handed_over(portfolio, reference, series, **settings):
    config = Config(models=["ttc"], **settings)
    inputs = Inputs(config, reference=reference, series=series)
    plan, findings = plan_with_borrowing(inputs, portfolio)
    return plan.defaults.get("ttc", {}), findings


def test_what_ttc_cannot_take_is_a_finding_only_if_something_else_uses_it():
    best, rest = BANK.select(grades=["AA", "A"]), BANK.select(grades=["BB", "B"])
    options, (finding,) = handed_over(best, rest, SERIES)
    assert set(options) == {"macro", "formula"} and "no grade AA" in finding.text
    with pytest.raises(pdzoo.InputError, match=r"reference would go unused.*no grade AA"):
        handed_over(best, rest, {})
    formula = {"formula": "gdp_growth | unemployment"}
    assert handed_over(BANK, None, SERIES, options=formula)[0]["formula"] == "gdp_growth"
    options, (finding,) = handed_over(BANK, None, SERIES, options=formula, engine="exact")
    assert not options and "nuts" in finding.text
    with pytest.raises(pdzoo.InputError, match=r"macro series would go unused.*1995-2004"):
        handed_over(AGENCY, None, {"macro": SERIES["macro"]})


def test_in_an_older_config_ttc_stands_alone():
    options, findings = handed_over(BANK, AGENCY, SERIES, format=2)
    assert not options and [x.code for x in findings] == ["reference-unused", "macro-unused"]


def test_the_reference_is_put_on_the_portfolios_scale(cli):
    header = "year,grade,obligors,defaults\n"
    Path("own.csv").write_text(header + "2020,BBB+,10,0\n2020,BB,10,1\n")
    Path("agency.csv").write_text(header + "2020,BBB,90,1\n2020,BBB-,70,2\n2020,BB,50,3\n")
    _, reference = read_with_reference("own.csv", "agency.csv", None, {"merge_notches": True})
    assert (reference.grades, reference.obligors) == (("BBB", "BB"), (160, 50))
    Path("own.csv").write_text(header + "2020,Good,10,0\n2020,Poor,10,1\n")
    Path("agency.csv").write_text(header + "2020,Poor,90,9\n2020,Good,70,2\n")
    order = {"grade_order": ["Good", "Poor"]}
    assert read_with_reference("own.csv", "agency.csv", None, order)[1].grades == ("Good", "Poor")
    Path("agency.csv").write_text("year,xx,yy\n2020,90,9\n2021,70,2\n")
    cli("fit", "own.csv", "--model", "ttc", "--reference", "agency.csv").refuses("pdzoo data")


@pytest.mark.slow
def test_weights_average_the_papers_stress_tests_and_change_nothing_else(cli):
    Path("weighted.csv").write_text(WEIGHTED)
    Path("plain.csv").write_text(
        WEIGHTED.replace(",weight", "").replace(",60%", "").replace(",40%", "")
    )
    for method in ([], ["--pool", "--reference-grades", "BB,B"]):
        flags = [
            "simulated-bank",
            *method,
            "--macro",
            "simulated-macro",
            "--engine",
            "mle",
            "--json",
        ]
        plain, rows = (
            cli("stress", *flags, "--scenarios", x).rows for x in ("plain.csv", "weighted.csv")
        )
        assert [{key: row[key] for key in plain[0]} for row in rows[: len(plain)]] == plain
        size = len(plain) // 2
        for base, bad, weighted in zip(rows, rows[size:], rows[2 * size :], strict=False):
            assert (weighted["year"], weighted["grade"]) == (base["year"], base["grade"])
            for figure in ("mean", "cumulative_pd"):
                assert weighted[figure] == pytest.approx(0.6 * base[figure] + 0.4 * bad[figure])
        assert len(rows) == 3 * size


@pytest.mark.slow
def test_each_segment_borrows_from_the_reference(cli):
    frame = BANK.to_frame().drop(columns="pd").query("year > 2019")
    frame.assign(desk=np.where(frame["year"] > 2021, "new", "old")).to_csv("d.csv", index=False)
    flags = "--model", "ttc", "--by", "desk", "--reference", "simulated-agency", "--json"
    rows = cli("fit", "d.csv", *flags).rows
    assert [row["segment"] for row in rows if row["parameter"] == "level_shift"] == ["new", "old"]
