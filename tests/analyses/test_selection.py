import pytest

import pdzoo
from pdzoo.pipeline.selection import Plan, select
from tests.reference import (
    history,
    row_of,
)


@pytest.mark.slow
@pytest.mark.stack
def test_which_models_a_report_fits(cli):
    def models(*flags):
        outcome = cli("report", "sp-2016-2017", "--json", *flags)
        return sorted(row["model"] for row in outcome.rows)

    assert models() == ["ordered", "ordered-ar1", "ttc"]
    assert row_of(pdzoo.load("report/ordered-ar1.nc"), "pd", "BB")["q50"] > 0.01
    quick = "--engine", "exact", "--draws", 50
    assert models("--year", 2016, *quick) == ["ordered"]
    assert models("--grades", "A,BBB", "--model", "vasicek", *quick) == ["vasicek"]
    assert models("--pool", *quick) == ["ar1", "binomial", "ttc", "vasicek"]
    assert cli("report", "iqbal-ali", "--json").json["model"] == "ttc"
    cli("report", "iqbal-ali", "--model", "ordered", "--model", "binomial").refuses("some pool")
    cli("fit", "moodys-ig", "--model", "ordered").refuses("two grades")
    cli("fit", "iqbal-ali", "--model", "ordered-ar1", "--engine", "exact").refuses("use nuts")


def test_ttc_leads_and_the_report_says_when_another_model_is_clearly_better():
    def selection(portfolio):
        return select(portfolio, Plan(["binomial", "ttc"], engine="exact", draws=100), False)

    usual = selection(pdzoo.read("moodys-ig"))
    assert usual.chosen.model.name == "ttc" and not usual.findings
    # The same count in every year leaves no room for the cycle that ttc expects.
    steady = selection(history(100_000, [1000] * 12))
    assert steady.chosen.model.name == "ttc" and "clearly better" not in steady.reason
    (finding,) = steady.findings
    assert finding.text.startswith("binomial predicts held-out years clearly better than ttc")


def test_an_option_that_misses_the_answer_is_said_to():
    plan = Plan(["ar1", "ttc"], {"tau": "fixed(0.3)"}, {"unit_innovation": True}, "exact", draws=50)
    (finding,) = select(pdzoo.read("moodys-ig"), plan, False).findings
    assert finding.text.startswith("ttc has no unit_innovation, so")


@pytest.mark.stack
def test_a_ttc_that_fails_its_checks_does_not_lead():
    plan = Plan(["binomial", "ttc"], draws=10)
    with pytest.warns(pdzoo.DiagnosticsWarning):
        found = select(pdzoo.read("moodys-ig"), plan, False)
    assert not found.ok and "most accurate" not in found.reason
    assert {x.code for x in found.findings} == {"model-not-ranked"} and len(found.findings) == 1
