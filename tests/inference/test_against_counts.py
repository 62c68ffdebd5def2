"""PDs against the counts, in every command. All data are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas import DataFrame

import pdzoo
from benchmarks.accuracy.books import portfolio_of
from benchmarks.accuracy.worlds import WORLDS
from pdzoo.findings import findings_of
from pdzoo.inference.against_counts import SIZE, tally
from pdzoo.maths.vasicek import default_rate, simulate_factor
from pdzoo.render.outlook import stress as stress_section
from pdzoo.render.page import render
from tests.reference import history, scale

pytestmark = pytest.mark.filterwarnings("ignore::pdzoo.DiagnosticsWarning")


def book(pools, totals, first_year=2010):
    """Ten years of the same pools, with each grade's defaults spread over them."""
    defaults = (np.array(totals) + np.arange(10)[:, None]) // 10
    return portfolio_of(np.tile(pools, (10, 1)), defaults, first_year=first_year)


CALM = book([25, 75, 65, 35], [0, 0, 1, 1])
NOTCHES = book([2] * 25, [0] * 18 + [1] * 7)
BAD_BEST_GRADE = book([300] * 5, [8, 0, 1, 12, 80])
GROWTH = DataFrame(
    {"year": range(2010, 2020), "gdp": [2.7, 1.6, 2.3, 2.1, 2.5, 2.9, 1.8, 2.4, 3, 2]}
)


def contradictions(findings):
    return [x for x in findings if x.code == "counts-contradict" and x.severity == "serious"]


def test_the_p_value_of_a_total_against_simulation():
    rng, runs = np.random.default_rng(1), 200_000
    factor = simulate_factor(np.full(runs, 0.3), 10, rng)
    totals = rng.binomial(200, default_rate(0.005, 0.12, factor)).sum(1)
    for defaults, tail in ((2, (totals <= 2).mean()), (25, (totals >= 25).mean())):
        found = tally(book([200], [defaults]), np.array([0.005])).p_value
        assert abs(found / 2 - tail) < 4 * (tail / runs) ** 0.5


@pytest.mark.parametrize("world", ["gentle, 10 grades", "mild cycle", "22 grades"])
def test_true_pds_are_seldom_contradicted(world):
    books = WORLDS[world].books(200, seed=3)
    share = np.mean([tally(x.portfolio, x.truth).p_value <= SIZE for x in books])
    assert share < SIZE + 3 * (SIZE / len(books)) ** 0.5


@given(
    st.lists(
        st.tuples(st.integers(0, 500), st.floats(0, 1), st.floats(0, 1)), min_size=2, max_size=6
    )
)
def test_p_values_are_probabilities_and_the_observed_rates_pass(grades):
    obligors = np.array([1 + grades[0][0], *(n for n, _, _ in grades[1:])])
    defaults = np.round(obligors * [rate for _, rate, _ in grades]).astype(int)
    portfolio = scale(obligors, defaults)
    for is_bound in (False, True):
        found = tally(portfolio, np.array([pd for _, _, pd in grades]), is_bound=is_bound)
        assert ((found.p_values >= 0) & (found.p_values <= 1)).all()
    assert tally(portfolio, defaults / np.maximum(obligors, 1)).p_value == 1


def test_a_bound_is_faulted_only_for_being_low():
    high, low = np.full(5, 0.3), np.array([1e-5, 0.3, 0.3, 0.3, 0.3])
    assert tally(BAD_BEST_GRADE, high).p_value < SIZE
    assert tally(BAD_BEST_GRADE, high, is_bound=True).p_value == 1
    assert np.flatnonzero(tally(BAD_BEST_GRADE, low, is_bound=True).p_values < SIZE).tolist() == [0]
    bounds = pdzoo.calibrate(NOTCHES, ["pluto-tasche", "bcr"], confidence=0.999)
    assert not contradictions(findings_of(bounds))


@pytest.mark.slow
def test_flat_priors_on_thin_notches_in_fit_calibrate_capital_and_report(tmp_path):
    fit = pdzoo.fit("ordered", NOTCHES, engine="exact", draws=100, out=tmp_path / "fit.nc")
    (finding,) = contradictions(fit.findings)
    implied = 20 * fit.summary()["mean"].sum()
    assert f"in all, 7 defaults occurred where they imply {implied:.1f}" in finding.text
    assert finding in findings_of(pdzoo.capital(tmp_path / "fit.nc"))
    assert contradictions(findings_of(pdzoo.calibrate(NOTCHES, "ordered")))[0].text == finding.text
    report = pdzoo.report(NOTCHES, engine="exact", draws=100, progress=False)
    assert contradictions(report.findings) == [finding]
    assert report.checks.set_index("check")["outcome"]["against-counts"] == "failed"


def test_a_fit_cannot_excuse_its_pd_by_an_extreme_cycle():
    fit = pdzoo.fit("ttc", history(1000, [0] * 5 + [1000] + [0] * 4), engine="exact")
    assert fit.diagnostics.ok and "1,000 defaults occurred" in contradictions(fit.findings)[0].text


def test_a_prior_or_a_target_in_the_wrong_unit():
    fixed = pdzoo.fit("vasicek", "moodys-ig", priors={"pd": "fixed(0.14)"}, engine="exact")
    assert contradictions(fixed.findings)
    assert contradictions(findings_of(pdzoo.calibrate("simulated-bank", "cap", target=0.2)))


def test_a_gap_that_only_a_cycle_explains_is_a_caution_for_a_model_without_one():
    one_year = scale([20] * 25, [0] * 18 + [1] * 7)
    findings = pdzoo.fit("ordered", one_year, engine="exact").findings
    assert ("far-from-counts", "caution") in [(x.code, x.severity) for x in findings]


def test_an_average_that_one_tiny_year_decides():
    lopsided = history([2, *[2000] * 7], [2, *[1] * 7])
    assert contradictions(findings_of(pdzoo.calibrate(lopsided, "average")))
    fit = pdzoo.fit("binomial", lopsided, engine="exact", draws=100)
    assert contradictions(findings_of(pdzoo.capital(fit, best_estimate="average")))
    assert not contradictions(findings_of(pdzoo.capital(fit)))


@pytest.mark.parametrize("defaults", [[0, 0, 0, 0], [0, 0, 1, 1]])
def test_josephs_stress_test_on_a_sparse_book_is_withheld(defaults):
    sparse, scenarios = book([25, 75, 65, 35], defaults), DataFrame({"gdp": [2.0]})
    sparse = replace(sparse, obligors=np.add(sparse.obligors, np.arange(40) % 7))
    table = pdzoo.stress(sparse, macro=GROWTH, scenarios=scenarios, engine="mle")
    (finding,) = contradictions(findings_of(table))
    assert "ttc with --macro" in finding.advice
    page = render("", [stress_section(pdzoo.fit("ordered", sparse, engine="exact"), table)])
    assert "withheld" in page and "PDs under each scenario" not in page


def test_surzhkos_stress_test_with_too_much_weight_on_the_reference():
    reference = (
        book([2000], [600])
        .to_frame()
        .assign(defaults=(110 - 20 * GROWTH["gdp"] + [30, -30] * 5).round())
    )
    for weight, is_contradicted in ((0.9, True), (0.01, False)):
        table = pdzoo.stress(
            CALM.pooled(),
            reference=reference,
            macro=GROWTH,
            scenarios=DataFrame({"gdp": [2.0]}),
            weight=weight,
            engine="mle",
        )
        assert bool(contradictions(findings_of(table))) == is_contradicted


@pytest.mark.slow
def test_the_curve_of_ttc_is_checked():
    (finding,) = contradictions(pdzoo.fit("ttc", BAD_BEST_GRADE, progress=False).findings)
    assert finding.grades[0] == "1" and "in grade 1, 8 defaults occurred" in finding.text
    for sparse in (CALM, book([25, 75, 65, 35], [0] * 4)):
        assert not contradictions(pdzoo.fit("ttc", sparse, progress=False).findings)
