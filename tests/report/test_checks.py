from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import pdzoo
from benchmarks.checks import GRADED, POOL, quick_fit
from pdzoo.analyses.checks import run_checks
from pdzoo.analyses.checks.findings import results_of
from pdzoo.analyses.checks.outcome import Outcome
from pdzoo.analyses.checks.split import check_split
from pdzoo.models import ClosestPortfolio
from pdzoo.models.own import OwnModel
from pdzoo.render.blocks import Picture, Table
from pdzoo.render.checks import checks_section
from pdzoo.render.page import render

PASSED, FAILED, INCONCLUSIVE, NOT_MADE = Outcome


def checks(fit):
    results = results_of(fit, run_checks(fit))
    findings = [result.finding for result in results if result.finding]
    return SimpleNamespace(results=results, findings=findings, section=checks_section(fit, results))


def checked(model, book):
    return checks(quick_fit(model, book.draw(np.random.default_rng(0)), 0))


def outcomes(found):
    return [result.outcome for result in found.results]


def test_a_pool_that_fits():
    found = checks(quick_fit("ttc", pdzoo.read("moodys-ig"), 0))
    assert outcomes(found) == [PASSED, NOT_MADE, INCONCLUSIVE, PASSED] and not found.findings
    assert "one pool" in str(found.results[1])
    coverage, forward, counts = (x.rows for x in found.section.blocks if isinstance(x, Table))
    assert (counts[0]["Defaults"], counts[0]["Obligor-years"]) == (55, 39_585)
    assert "2002" in coverage[0]["Years above"]
    assert [row["Defaults"] for row in forward] == [2, 1, 1, 1, 2]
    assert "With 7 defaults in 2010-2014" in render("", [found.section])


@pytest.mark.slow
def test_each_failure_warns_and_says_what_to_do():
    found = checked("ordered", replace(GRADED, own_factor=True))
    assert outcomes(found)[:2] == [FAILED, FAILED]
    years, grades, *_ = found.findings
    assert years.advice.endswith("such as ttc.")
    assert (grades.code, grades.grades[0]) == ("grades-move-apart", "4")
    assert grades.text.startswith("Grade 4 ") and grades.advice.endswith("compare the PDs.")
    assert sum(isinstance(block, Picture) for block in found.section.blocks) == 1


def test_a_recent_rise_calls_for_a_margin():
    finding = checked("ttc", replace(POOL, recent_multiple=10)).findings[-1]
    assert "2015-2019 ran above" in finding.text and finding.advice.endswith("(--moc-b 'x2.1').")


def test_a_crisis_is_named():
    (finding, *_) = checked("vasicek", replace(POOL, crisis=-6)).findings
    assert finding.text.startswith("The year 2010 had") and "far more" in finding.text


def test_no_defaults_is_no_pass():
    years, obligors = [1, 1, 2, 2, 4, 4], [10, 20, 0, 20, 5, 5]
    found = checks(quick_fit("ordered", pdzoo.Portfolio(years, obligors, [0] * 6, "ABABAB"), 0))
    assert outcomes(found) == [INCONCLUSIVE] * 4
    assert "passed" not in render("", [found.section])
    (coverage, *_) = (x.rows for x in found.section.blocks if isinstance(x, Table))
    assert [row["Years"] for row in coverage] == [2, 3, 3]


def test_few_defaults_can_still_fail():
    portfolio = pdzoo.Portfolio(range(2001, 2007), [300] * 6, [0, 1, 0, 9, 0, 0])
    found = checks(pdzoo.fit(ClosestPortfolio(reference="moodys-ig"), portfolio, engine="exact"))
    assert found.findings[0].text.startswith("The year 2004 had 9 defaults")


@pytest.mark.parametrize(
    ("portfolio", "reason"),
    [
        (pdzoo.Portfolio([2024], [500], [3]), "only one year"),
        (pdzoo.Portfolio([2024], [500], [3], totals=True), "totals"),
    ],
)
def test_data_that_allow_no_check_by_year(portfolio, reason):
    found = checks(pdzoo.fit("binomial", portfolio, engine="exact"))
    assert outcomes(found) == [*[NOT_MADE] * 3, INCONCLUSIVE]
    assert all(reason in str(result) for result in found.results[:3])


def test_fits_that_allow_fewer_checks():
    fit = pdzoo.fit("ordered", "sp-2016-2017", engine="exact")
    assert "fewer than three years" in str(checks(fit).results[2])
    own = checks(replace(fit, model=OwnModel("mine", {})))
    assert outcomes(own) == [NOT_MADE, FAILED, NOT_MADE, PASSED]
    unsound = replace(fit, diagnostics=replace(fit.diagnostics, ok=False))
    assert outcomes(checks(unsound)) == [NOT_MADE] * 4


def test_three_defaults_cannot_show_that_grades_move_apart():
    defaults = np.zeros((7, 4), int)
    defaults[2, 3], defaults[6, 2] = 2, 1
    years = np.repeat(range(7), 4)
    portfolio = pdzoo.Portfolio(years, [100] * 28, defaults.ravel(), "ABCD" * 7)
    assert check_split(quick_fit("ordered", portfolio, 0)).p_value == 1
