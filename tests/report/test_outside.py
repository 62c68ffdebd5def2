"""A reference and macro series on the command line and in the report. The data are simulated."""

from pathlib import Path

import pytest

import pdzoo
from pdzoo.analyses.bridge import STEPS
from pdzoo.analyses.selection import Plan
from pdzoo.data.reader import read_columns
from pdzoo.report.outside_plan import uses_macro, with_outside_information
from pdzoo.units import percent

WEIGHTED = "scenario,year,gdp_growth,weight\nbase,2025,2,60%\nbase,2026,2,60%\n"
WEIGHTED += "<b>bad,2025,-1,40%\n<b>bad,2026,-2,40%\n"
BANK, AGENCY = pdzoo.read("simulated-bank"), pdzoo.read("simulated-agency")
SERIES = {name: read_columns(f"simulated-{name}") for name in ("macro", "scenarios")}


@pytest.mark.stack
def test_a_report_with_everything(cli):
    Path("scenarios.csv").write_text(WEIGHTED)
    frame = AGENCY.to_frame()
    frame.assign(obligors=4 * frame["obligors"]).to_csv("low.csv", index=False)
    flags = "--reference low.csv --macro simulated-macro --scenarios scenarios.csv --model ttc"
    outcome = cli("report", "simulated-bank", "--years", "2015-2024", *flags.split(), "--json")
    assert outcome.code == 0, outcome.err
    (warning,) = (note for note in outcome.json["notes"] if "contradict" in note)
    page, fit = Path("report/report.html").read_text("utf-8"), pdzoo.load("report/ttc.nc")
    assert warning.replace("'", "&#39;") in page and "<b>bad" not in page
    for title in ("What the reference adds", "What the economy adds", "Point-in-time", "Stress"):
        assert f"<h2>{title}" in page
    whole = outcome.json["bridge"][-1]
    assert whole["average"] + sum(whole[step] for step in STEPS) == pytest.approx(whole["mean"])

    rows = cli("stress", "report/ttc.nc", "--scenarios", "scenarios.csv", "--json").rows
    assert rows == cli("forecast", "report/ttc.nc", "--scenarios", "scenarios.csv", "--json").rows
    assert rows[-1]["scenario"] == "weighted" and percent(rows[-1]["cumulative_pd"]) in page
    assert fit.model.formula == "`gdp_growth`"
    cli("stress", "report/ttc.nc", "--scenarios", "scenarios.csv", "--pool").refuses("--pool")


def test_what_ttc_cannot_take_is_a_warning_only_if_something_else_uses_it():
    best, rest = BANK.select(grades=["AA", "A"]), BANK.select(grades=["BB", "B"])
    plan, (warning,) = with_outside_information(Plan(["ttc"]), best, rest, SERIES, None)
    assert uses_macro(plan) and "reference" not in plan.defaults["ttc"] and "no grade AA" in warning
    with pytest.raises(pdzoo.InputError, match=r"reference would go unused.*no grade AA"):
        with_outside_information(Plan(["ttc"]), best, rest, {}, None)

    exact = Plan(["ttc"], engine="exact")
    plan, (warning,) = with_outside_information(exact, BANK.pooled(), None, SERIES, None)
    assert not uses_macro(plan) and "nuts" in warning
    with pytest.raises(pdzoo.InputError, match=r"macro series would go unused.*1995-2004"):
        with_outside_information(Plan(["ttc"]), BANK, AGENCY, {"macro": SERIES["macro"]}, None)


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
