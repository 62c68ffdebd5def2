from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import pdzoo
from pdzoo.analyses.capital.rules import rules_of
from pdzoo.analyses.sensitivity import changes_for, sensitivity_under
from pdzoo.inference.changes import Changes, reweighted
from pdzoo.inference.diagnostics import LEAST_ESS
from pdzoo.inference.posterior import pd_draws
from pdzoo.inference.routes import route_for
from pdzoo.inference.routes.fast import without_years
from pdzoo.inference.transport import Transport
from pdzoo.maths.vasicek import default_rate, simulate_factor
from pdzoo.models import AR1, Binomial, ThroughTheCycle, Vasicek
from tests.reference import graded_fit, history, pds, scale


def sensitivity(model, data):
    return pdzoo.sensitivity(pdzoo.fit(model, data, engine="exact"))


def changed(model, change):
    return replace(model, **dict([change.variation])) if change.variation else model


def test_sensitivity_in_closed_form():
    table = sensitivity(Binomial(), history([300, 100, 600], [0, 0, 0]))
    assert dict(zip(table["change"], table["mean"], strict=True)) == pytest.approx(
        {
            "as fitted": 0.5 / 1001,
            "pd=flat": 1 / 1002,
            "pd=conservative": 1 / 1001,
            "one more default in 2001": 1.5 / 1001,
        },
        rel=1e-3,
    )
    assert "prior on pd decides" in table.attrs["warnings"][0]


def test_conflicts_are_reported_and_only_conflicts():
    steady = history(5000, [50, 61, 44, 58, 39, 52, 66, 47, 55, 42])
    assert "rho=beta(12.6,50.4) conflicts" in sensitivity(Vasicek(), steady).attrs["warnings"][0]
    assert "far below" in sensitivity(Binomial("beta(50,950)"), steady).attrs["warnings"][0]
    table = sensitivity(AR1("beta(1,400)"), "moodys-ig")
    assert {"rho=fixed(0.12)", "tau=fixed(0)"} <= set(table["change"])
    assert not [warning for warning in table.attrs["warnings"] if "conflicts" in warning]


def test_one_year_says_nothing_against_the_prior_on_rho():
    table = sensitivity("ttc", history([5968], [124]))
    assert not [warning for warning in table.attrs["warnings"] if "conflicts" in warning]


def test_a_few_defaults_do_not_conflict_with_the_prior_on_rho():
    """Their likelihood is highest at rho 0, but hardly lower at the prior's median."""
    table = sensitivity("ttc", history(400, [1, 0, 1, 1, 0, 1, 0, 1]))
    assert not [warning for warning in table.attrs["warnings"] if "conflicts" in warning]
    assert not table["change"].str.startswith("curve").any()


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize(
    ("model", "flatter", "steeper"),
    [("ttc", "steepness=0.2", "steepness=0.4"), ("ordered-ar1", "slope=0.15", "slope=0.6")],
)
def test_the_curves_prior_is_varied(model, flatter, steeper):
    table = pdzoo.sensitivity(pdzoo.fit(model, scale([300] * 4, [0, 0, 1, 9]), progress=False))
    best = table[table["grade"] == "1"].set_index("change")["ratio"]
    assert best[f"curve: {steeper}"] < 1 < best[f"curve: {flatter}"]
    assert any("prior on the curve decides" in warning for warning in table.attrs["warnings"])


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("model", ["ttc", "ordered-ar1"])
def test_reweighting_agrees_with_refits(model):
    fit = graded_fit(model)
    table = pdzoo.sensitivity(fit).groupby("change")
    changes = [change for change in changes_for(fit) if change.label != "level=conservative"]
    assert len(changes) == table.ngroups - 1 > 10
    for change in changes:
        refit = pdzoo.fit(changed(fit.model, change), change.portfolio, seed=2)
        found = table.get_group(change.label)
        # The least effective size that reweighting accepts, and the refit's own.
        error = np.sqrt(1 / LEAST_ESS + 1 / refit.diagnostics.min_ess_bulk)
        assert (abs(found["mean"] - pds(refit)) < 4 * error * pds(refit, "sd")).all(), change.label
        below = (refit.trace["posterior"]["pd"] < found["q95"].to_numpy()).mean(["chain", "draw"])
        assert (abs(below - 0.95) < 4 * error * np.sqrt(0.95 * 0.05)).all(), change.label


@pytest.mark.stack
def test_draws_are_not_reweighted_to_where_they_have_not_been():
    fit = graded_fit("ttc")
    assert reweighted(fit, replace(fit.model, rho="beta(4,28)"), fit.portfolio)
    for far in ({"rho": "beta(60,40)"}, {"rho": "fixed(0.1)"}, {"tau": "uniform(-1,1)"}):
        assert reweighted(fit, replace(fit.model, **far), fit.portfolio) is None


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "priors tried. Justify the prior"),
        ({"floor": 0.002}, "margins may lift it above"),
        ({"floor": 0.01}, "nothing need be done"),
        ({"floor": 0.01, "moc_a": 0.008}, "margins may lift it above"),
        ({"floor": 0.006, "quantile": 0.999}, "margins may lift it above"),
    ],
)
def test_a_warning_says_when_the_final_pd_stays_under_the_floor(settings, words):
    # The means run from 0.05% to 0.1%, the 90% quantiles to 0.23%, and the 99.9% to 0.69%.
    fit = pdzoo.fit("binomial", history([1000], [0]), engine="exact")
    table, _ = sensitivity_under(fit, rules_of(fit.portfolio, **settings), False)
    (warning,) = table.attrs["warnings"]
    assert words in warning


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "defaults"),
    [
        (ThroughTheCycle(), [0] * 8),
        (Binomial("beta(1,100000000)"), [0] * 8),
        (AR1(tau="fixed(0)"), [0, 2, 0, 0, 0, 1, 0, 0]),
        (AR1(rho="fixed(0)"), [1, 0, 1, 1, 0, 1, 0, 1]),
    ],
)
def test_data_that_say_nothing_raise_no_conflict(model, defaults):
    table = sensitivity(model, history(350, defaults))
    assert not [warning for warning in table.attrs["warnings"] if "conflicts" in warning]


@pytest.mark.slow
def test_the_quick_quadrature_is_within_its_tolerance():
    fit = pdzoo.fit("ttc", "moodys-ig", engine="exact")
    table = pdzoo.sensitivity(fit).set_index("change")
    for change in changes_for(fit):
        full = pdzoo.fit(changed(fit.model, change), change.portfolio, engine="exact")
        for figure in ("mean", "q95"):
            assert table[figure][change.label] == pytest.approx(full.rows[0][figure], rel=0.01)


@pytest.mark.slow
def test_a_long_swing_conflicts_with_independent_years():
    swing = np.round(60 * np.exp(np.sin(np.arange(20) / 3))).astype(int)
    table = sensitivity(AR1(tau="fixed(0)"), history(5000, swing))
    assert any("tau=fixed(0) conflicts" in warning for warning in table.attrs["warnings"])


def test_a_prior_that_could_not_be_tested_is_a_warning(monkeypatch):
    fit = pdzoo.fit("binomial", "moodys-ig", engine="exact")
    monkeypatch.setattr("pdzoo.inference.engines.TOLERANCE", 0)
    monkeypatch.setattr("pdzoo.inference.changes.solved", lambda *_: None)
    first, *_ = pdzoo.sensitivity(fit).attrs["warnings"]
    assert "could not be computed reliably under the prior pd=flat" in first


def agency(pool=False):
    """Simulated, with as many defaults as a rating agency has."""
    rng = np.random.default_rng(3)
    factor = simulate_factor(np.array(0.4), 20, rng)
    rates = default_rate(np.array([0.0005, 0.002, 0.01, 0.05]), 0.12, factor[:, None])
    years, defaults = np.repeat(range(1992, 2012), 4), rng.binomial(1000, rates).ravel()
    history = pdzoo.Portfolio(years, [1000] * 80, defaults, [*"ABCD"] * 20)
    return history.pooled() if pool else history


def small_book(defaults):
    counts = np.zeros((8, 4), int)
    counts[2, 3] = defaults
    return pdzoo.Portfolio(np.repeat(range(2001, 2009), 4), [20] * 32, counts.ravel(), "ABCD" * 8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "book", "tried"),
    [
        (
            ThroughTheCycle(reference=agency()),
            small_book(2),
            [{"rho": "fixed(0.24)"}, {"steepness": 0.2}],
        ),
        (ThroughTheCycle(reference=agency(pool=True)), small_book(0), [{"rho": "fixed(0.06)"}]),
    ],
    ids=["matched grades", "the cycle alone"],
)
def test_with_a_reference_a_change_needs_no_refit_and_agrees_with_one(model, book, tried):
    # With the usual draws, a best grade's long tail now and then calls for a refit.
    changes = Changes(pdzoo.fit(model, book, draws=5000, progress=False))
    for other in (replace(model, **settings) for settings in tried):
        changed, method = changes.summary_under(other, book)
        assert method != "a new fit"
        refit = pdzoo.fit(other, book, seed=2, progress=False)
        found = [row for row in changed.rows if row["parameter"] == "pd"]
        error = np.sqrt(1 / LEAST_ESS + 1 / refit.diagnostics.min_ess_bulk)
        gaps = abs([row["mean"] for row in found] - pds(refit))
        assert (gaps < 4 * error * pds(refit, "sd")).all()
        below = (pd_draws(refit) < [row["q95"] for row in found]).mean(0)
        assert (abs(below - 0.95) < 4 * error * np.sqrt(0.95 * 0.05)).all()


def test_moved_draws_of_a_prior_are_draws_of_the_new_prior():
    """Without a likelihood, their weights must add up to the ratio of two constants, which is 1."""
    empty = without_years(small_book(0), range(2002, 2009))
    old, new = (
        ThroughTheCycle(rho=rho, tau=tau, reference=small_book(1).pooled())
        for rho, tau in (("beta(3,24)", "beta(2,3)"), ("beta(6,40)", "beta(6,6)"))
    )
    route, rng = route_for(old, empty), np.random.default_rng(0)
    draws = route.prior_draws(6000, rng)
    draws["pd"] *= 0  # so that the one year that is left has the likelihood 1
    with np.errstate(all="ignore"):
        moved, log_weights = Transport(draws, route.data, empty).to(new.data(empty), rng)
    weights = np.exp(np.nan_to_num(log_weights, nan=-np.inf))
    expected = {"rho": 6 / 46, "tau": 0.5, "reference_pd": 0.5}
    figures = [(1, 1), (moved["reference_factor"][:, 0] ** 2, 1)]
    for values, mean in [*figures, *((moved[name], x) for name, x in expected.items())]:
        assert abs(np.mean(weights * values) - mean) < 4 * stats.sem(weights * values)
