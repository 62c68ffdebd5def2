"""Margins that would mislead, and the final PDs of models that predict alike."""

import numpy as np
import pytest
from pandas import Series
from scipy.special import ndtri

import pdzoo
from benchmarks.accuracy.books import portfolio_of
from pdzoo.analyses.average.distribution import upper_limit
from pdzoo.analyses.capital.dependence import nodes_of
from pdzoo.data.by_grade import in_grade_order
from pdzoo.findings import findings_of
from pdzoo.inference.trace import draws_of
from pdzoo.maths.vasicek import default_rate, simulate_factor
from tests.reference import history, pds, scale, table_1

pytestmark = pytest.mark.filterwarnings("ignore::pdzoo.DiagnosticsWarning")


def ordered(portfolio):
    return pdzoo.fit("ordered", portfolio, engine="exact", draws=100)


def severities(table, code):
    return [x.severity for x in findings_of(table) if x.code == code]


@pytest.mark.parametrize(("obligors", "defaults"), [(1, 1), (1, 0), (2, 1), (30, 30)])
def test_an_average_that_says_nothing_gives_way_to_the_fit(obligors, defaults):
    fit = ordered(scale([900, 400, obligors], [1, 4, defaults]))
    table, plain = pdzoo.capital(fit, best_estimate="average"), pdzoo.capital(fit)
    assert table["best_estimate_source"].tolist() == ["average", "average", "posterior mean"]
    assert table["final_pd"][2] == pytest.approx(plain["final_pd"][2])
    assert table["final_pd"].max() < 1 and table["risk_weight"].min() > 0
    assert [x.grades for x in findings_of(table) if x.code == "average-unusable"] == [("3",)]


@pytest.mark.parametrize("settings", [{"moc_a": 1}, {"moc_a": 0.6, "moc_b": 0.4}, {"floor": 1}])
def test_a_final_pd_of_100_per_cent_is_refused(settings):
    with pytest.raises(pdzoo.InputError, match="risk weight of 0"):
        pdzoo.capital(table_1("binomial", "exact"), **settings)


@pytest.mark.parametrize("quantile", [0.9, 0.99])
def test_margin_c_averages_over_the_posterior_of_rho_and_tau(quantile):
    """At the final PD, so low an average must have the chance 1 - quantile, by simulation."""
    fit, rng, copies = table_1("ar1", "exact"), np.random.default_rng(1), 10
    final = pdzoo.capital(fit, best_estimate="average", quantile=quantile)["final_pd"][0]
    rho, tau = (np.tile(draws_of(fit.trace, name), copies) for name in ("rho", "tau"))
    obligors, defaults = (table[:, 0] for table in fit.portfolio.counts())
    rates = default_rate(final, rho[:, None], simulate_factor(tau, len(obligors), rng))
    averages = (rng.binomial(obligors, rates) / obligors).mean(1)
    # The limit counts half a default more, so that the observed jump lies in the tail.
    chance = (averages < (defaults / obligors).mean() * (1 + 0.5 / defaults.sum())).mean()
    assert abs(chance - (1 - quantile)) < 4 * (quantile * (1 - quantile) / len(rho)) ** 0.5
    assert final > upper_limit(obligors, defaults, quantile, rho.mean(), tau.mean())


def test_the_nodes_keep_the_moments_of_normal_draws():
    first, own = ndtri((np.arange(4000) + 0.5) / 4000), np.random.default_rng(1).normal(size=4000)
    draws = 0.2 + 0.02 * first, 0.4 + 0.1 * (0.6 * first + 0.8 * own)
    *nodes, weights = nodes_of(*draws)
    correlation = np.cov(nodes, aweights=weights, bias=True) / np.outer([0.02, 0.1], [0.02, 0.1])
    assert correlation == pytest.approx(np.array([[1, 0.6], [0.6, 1]]), abs=4 * (2 / 4000) ** 0.5)
    assert [len(x) for x in nodes_of(draws[0], np.full(4000, 0.3))] == [3, 3, 3]


def test_labelled_values_are_matched_on_their_labels():
    portfolio = pdzoo.Portfolio([2020] * 3, [900, 400, 100], [1, 4, 6], ["AA", "BBB", "B"])
    fit, margins = ordered(portfolio), {"B": 0.003, "aa": 0.001, "CCC": 0.1, "BBB": 0.002}
    for given in (margins, Series(margins), Series(margins).to_xarray()):
        assert pdzoo.capital(fit, moc_b=given)["moc_b"].tolist() == [0.001, 0.002, 0.003]
    pools = Series({"B": 10, "AA": 30, "BBB": 20})
    assert pdzoo.forecast(fit, obligors=pools)["obligors"].tolist() == [30, 20, 10]
    report = pdzoo.report(
        portfolio, engine="exact", draws=100, capital={"moc_a": Series(margins)}, progress=False
    )
    assert report.answer["final_pd"][:3].tolist() == pytest.approx(
        pdzoo.capital(fit, moc_a=[0.001, 0.002, 0.003])["final_pd"].tolist()
    )
    with pytest.raises(pdzoo.InputError, match="0 values for the grade BBB"):
        pdzoo.capital(fit, moc_a=Series({"AA": 0.0, "BB": 0.0, "B": 0.0}))


def test_row_numbers_do_not_pass_for_numbered_grades():
    grades = ["1", "2", "3"]
    assert in_grade_order(Series([7, 8, 9]), grades, "x") == [7, 8, 9]
    assert in_grade_order(Series([7, 8, 9], [3, 1, 2]), grades, "x") == [8, 9, 7]
    assert in_grade_order(Series([7, 8, 9], [2, 0, 1]), "ABC", "x") == [7, 8, 9]
    assert in_grade_order(Series([7, 8, 9]), "210", "x") == [9, 8, 7]
    for given, labels in (
        (Series([7, 8, 9], [2, 0, 1]), grades),
        (Series([7, 8], [5, 6]), grades),
        ({7: 1}, "AB"),
    ):
        with pytest.raises(pdzoo.InputError, match="0 values for the grade"):
            in_grade_order(given, labels, "x")


def test_one_default_in_a_thin_best_grade_must_not_set_every_pd_in_silence():
    pools, defaults = np.tile([5, 60, 90, 40], (10, 1)), np.zeros((10, 4), int)
    defaults[2, 0] = defaults[5, 3] = 1
    table = pdzoo.capital(ordered(portfolio_of(pools, defaults)), best_estimate="average")
    assert severities(table, "counts-contradict") == ["serious"]


def test_a_rate_that_dwarfs_the_estimates():
    fit, code = ordered(pdzoo.read("simulated-bank")), "dwarfs-estimates"
    for settings, expected in (
        ({"moc_a": "10%"}, ["serious"]),
        ({"moc_b": 0.1}, ["serious"]),
        ({"floor": 0.05}, ["serious"]),
        ({"moc_a": "0.5%"}, ["caution"]),
        ({"moc_a": "10bp", "moc_b": "5bp"}, []),
    ):
        assert severities(pdzoo.capital(fit, **settings), code) == expected
    for rate, expected in ((0.1, ["serious"]), ("0.1%", [])):
        assert severities(pdzoo.backtest("moodys-ig", pd=rate, year=2014), code) == expected
        ahead = pdzoo.forecast(table_1("ar1", "exact"), last_rate=rate)
        assert severities(ahead, code) == expected


def test_a_model_that_predicts_alike_and_costs_more():
    sparse = history(150, [0, 0, 1, 0, 0, 0, 1, 0])
    fits = {x: pdzoo.fit(x, sparse, engine="exact", draws=500) for x in ("binomial", "ar1")}
    low, high = (pdzoo.capital(fit).iloc[0] for fit in fits.values())
    assert high["final_pd"] > 1.5 * low["final_pd"] and pds(fits["ar1"]) > pds(fits["binomial"])
    table = pdzoo.compare(fits)
    (finding,) = (x for x in findings_of(table) if x.code == "model-risk")
    assert finding.severity == "caution" and "matter" not in table.attrs["verdict"]
    assert f"{high['final_pd'] / low['final_pd']:.1f} times as high" in finding.text
    assert f"{high['risk_weight']:.1%} against {low['risk_weight']:.1%}" in finding.text


@pytest.mark.slow
def test_a_report_weighs_model_risk_against_its_own_leader_and_floor():
    def severities_under(floor):
        settings = {"engine": "exact", "draws": 200, "capital": {"floor": floor}, "progress": False}
        report = pdzoo.report(history(150, [0] * 8), models=["ar1", "ttc"], **settings)
        found = [x for x in report.findings if x.code == "model-risk"]
        assert all("rule out ar1 beside ttc" in x.text for x in found)
        return [x.severity for x in found]

    assert [severities_under(floor) for floor in ("5bp", "1%")] == [["caution"], ["note"]]
