"""A user's own curve on pdzoo's cycle."""

from functools import cache

import numpy as np
import pymc as pm
import pytest
from pandas.testing import assert_frame_equal

import pdzoo
from pdzoo.analyses.checks import prediction, run_checks
from pdzoo.analyses.checks.outcome import NotMade, Outcome
from pdzoo.inference.posterior import Posterior
from pdzoo.inference.routes import route_for
from pdzoo.models import AR1, one_factor
from pdzoo.models.table import as_model
from tests.reference import TABLE_1, graded_fit, pds, scale

pytestmark = pytest.mark.stack

OURS = AR1("beta(1,400)", "beta(3,24)", "beta(2,3)")


def like_ar1(portfolio):
    with pm.Model() as model:
        one_factor(portfolio, pm.Beta("pd", 1, 400), pm.Beta("rho", 3, 24), "beta(2,3)")
    return model


def straight_line(portfolio):
    with pm.Model() as model:
        best, step = pm.Normal("best", -7, 2), pm.LogNormal("step", 0, 0.5)
        pd = pm.math.invlogit(best + step * np.arange(len(portfolio.grades)))
        one_factor(portfolio, pd, "beta(3,24)", "beta(2,3)")
    return model


@cache
def both():
    return pdzoo.fit(like_ar1, TABLE_1, progress=False), pdzoo.fit(OURS, TABLE_1, engine="exact")


def test_its_density_is_that_of_ar1():
    own, ours = like_ar1(TABLE_1), OURS.build(TABLE_1)
    rng = np.random.default_rng(0)
    point = {k: x + rng.normal(0, 0.3, x.shape) for k, x in own.initial_point().items()}
    assert set(point) == set(ours.initial_point())
    found, expected = (x.compile_logp(mode="FAST_COMPILE")(point) for x in (own, ours))
    # PyMC 5 takes ln Gamma(401), about 2,000, in single precision when it is given whole numbers.
    assert found == pytest.approx(expected, abs=2000 * 2**-23)


@pytest.mark.slow
def test_its_loo_is_the_exact_engines_with_few_refits():
    own, ours = both()
    table = pdzoo.compare([own, ours], progress=False).set_index("model")
    assert table["ok"].all() and table["refits"]["like_ar1"] <= 2
    # Fifteen averages, each of at least 400 effective draws of about unit relative sd.
    assert np.ptp(table["elpd_loo"]) < 4 * (15 / 400) ** 0.5
    assert np.isfinite(table["elpd_waic"]).all()


@pytest.mark.slow
def test_its_forecast_is_that_of_ar1():
    own, ours = both()
    found, expected = (pdzoo.forecast(fit, 3, last_rate="1%") for fit in (own, ours))
    # Given the last rate, a draw's mean rate varies less than its PD does.
    error = pds(ours, "sd")[0] * np.sqrt(1 / own.diagnostics.min_ess_bulk + 1 / 6000)
    assert found["mean"].to_numpy() == pytest.approx(expected["mean"].to_numpy(), abs=4 * error)
    assert found["mean"][0] > found["mean"][2] > pds(own)[0]


@pytest.mark.slow
def test_a_curve_gets_every_check_and_its_saved_fit_does_too(cli, monkeypatch):
    report = pdzoo.report(graded_fit("ttc").portfolio, "out", model=straight_line, progress=False)
    fit, saved = report.fits["straight_line"], pdzoo.load("out/straight_line.nc")
    assert report.ok and "not-made" not in list(report.checks["outcome"])
    assert pdzoo.forecast(saved, 2).equals(pdzoo.forecast(fit, 2))
    assert_frame_equal(pdzoo.compare([saved]), pdzoo.compare([fit]), rtol=1e-9)
    assert pdzoo.compare([saved])["refits"][0] < len(fit.portfolio.years) / 2
    assert len(cli("forecast", "out/straight_line.nc", "--json").rows) == 4

    # The worst year's Pareto k lies near the limit, so each side of it is tried for certain.
    monkeypatch.setattr(prediction, "HIGH_PARETO_K", np.inf)
    live, from_file = run_checks(fit), run_checks(saved)
    for name in ("left_out", "split", "forward"):
        assert not isinstance(getattr(from_file, name), NotMade)
        assert getattr(from_file, name).p_value == getattr(live, name).p_value
    monkeypatch.setattr(prediction, "HIGH_PARETO_K", -np.inf)
    assert "holds no code" in run_checks(saved).left_out.reason


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_book_without_defaults():
    book = pdzoo.Portfolio(np.repeat(range(2010, 2018), 3), [60] * 24, [0] * 24, "ABC" * 8)
    fit = pdzoo.fit(straight_line, book, progress=False)
    assert fit.diagnostics.ok and pds(fit).mean() < 3 / 1440  # the rule of three
    assert run_checks(fit).left_out.outcome is Outcome.INCONCLUSIVE
    # The good years keep next year's rates under the long-run PDs.
    assert (pdzoo.forecast(fit)["mean"] < pds(fit)).all()


def with_more(addition):
    def mine(portfolio):
        model = like_ar1(portfolio)
        with model:
            addition(model, portfolio)
        return model

    return route_for(as_model(mine), TABLE_1)


def a_survey(model, portfolio):
    pm.Normal("survey", model["factor"], 1, observed=np.zeros(15))


def a_penalty(model, portfolio):
    pm.Potential("penalty", -model["default_rate"].sum())


def the_observed_rate(model, portfolio):
    pm.Potential("near", -((model["pd"] - sum(portfolio.defaults) / 39_585) ** 2))


def a_second_density(model, portfolio):
    pm.Potential("again", model.logp([model["factor"]]))


def the_observed_range(model, portfolio):
    pm.Potential("near", -((model["rho"] - np.ptp(portfolio.defaults) / 100) ** 2))


def a_switch(model, portfolio):
    pm.Potential("near", -model["pd"] * (400 if sum(portfolio.defaults) > 5 else 4000))


@pytest.mark.parametrize(
    ("addition", "code"),
    [
        (a_survey, "own-factor-shared"),
        (a_penalty, "own-factor-shared"),
        (a_second_density, "own-factor-shared"),
        (the_observed_rate, "own-defaults-used-twice"),
        (the_observed_range, "own-defaults-used-twice"),
        (a_switch, "own-defaults-used-twice"),
    ],
)
def test_what_would_make_the_filter_wrong_sends_it_to_the_general_route(addition, code):
    route = with_more(addition)
    assert route.cycle is None
    assert code in [getattr(remark, "code", None) for remark in route.cautions()]


@pytest.mark.parametrize(
    "addition",
    [
        lambda model, _: pm.Binomial("elsewhere", 500, model["pd"], observed=1),
        lambda model, _: pm.Potential("belief", -model["rho"]),
        lambda model, _: pm.Deterministic("worst", model["default_rate"].max()),
    ],
)
def test_other_additions_do_no_harm(addition):
    assert with_more(addition).cycle is not None


@pytest.mark.parametrize(("rho", "independent"), [(0, True), ("12%", False)])
def test_a_rho_of_zero_is_a_finding(rho, independent):
    def mine(portfolio):
        with pm.Model() as model:
            one_factor(portfolio, pm.Beta("pd", 1, 400), rho, 0)
        return model

    codes = [getattr(x, "code", None) for x in route_for(as_model(mine), TABLE_1).cautions()]
    assert ("independent-defaults" in codes) == independent


@pytest.mark.slow
def test_a_segments_fit_keeps_its_cycle():
    (fit,) = pdzoo.fit(like_ar1, TABLE_1.to_frame().assign(desk="a"), by="desk").values()
    assert Posterior(fit).knows_the_years


def test_a_model_that_was_changed_afterwards_is_not_relied_on():
    def mine(portfolio):
        return pm.do(like_ar1(portfolio), {"default_rate": np.full(15, 0.001)})

    assert route_for(as_model(mine), TABLE_1).cycle is None


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (lambda: (TABLE_1, pm.Beta("p", 1, 9, shape=15), 0.1, 0.3), "pd shaped .15,.*one number"),
        (lambda: (scale([9, 9], [0, 1]), pm.Beta("p", 1, 9), 0.1, 0.3), "each of the 2 grades"),
        (lambda: (TABLE_1, 0.01, pm.Beta("r", 1, 9, shape=15), 0.3), "rho shaped"),
        (lambda: (TABLE_1, 2 * pm.Beta("pd", 1, 900), 0.1, 0.3), "rename that variable"),
        (lambda: (TABLE_1, pm.Beta("factor", 1, 9), 0.1, 0.3), "factor already"),
        (lambda: (TABLE_1, 0.01, 1.5, 0.3), "rho"),
        (lambda: (pm.Beta("p", 1, 9), TABLE_1, 0.1, 0.3), "write one_factor"),
        (lambda: (pdzoo.read("jacobs-kiefer-mid"), 0.01, 0.1, 0.3), "by year"),
    ],
)
def test_refusals(arguments, words):
    with pm.Model(), pytest.raises(pdzoo.InputError, match=words):
        one_factor(*arguments())


def test_it_needs_an_open_model():
    with pytest.raises(pdzoo.InputError, match="inside `with pm"):
        one_factor(TABLE_1, 0.01, 0.1, 0.3)
