from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import pdzoo
from pdzoo.inference.diagnostics import judge_chains
from pdzoo.inference.routes.pooled import PooledRoute
from pdzoo.models import AR1, Binomial
from tests.reference import (
    POOLED,
    TABLE_1,
    assert_engines_agree,
    assert_within_monte_carlo_error,
    fitted,
    history,
    model_named,
)

pytestmark = pytest.mark.stack


@pytest.mark.parametrize("case", POOLED, ids=str)
def test_reference_table(case):
    moments, q95, _, loo = POOLED[case]
    fit = fitted(*case)
    assert fit.diagnostics.ok and fit.diagnostics.divergences == 0
    assert fit.trace["posterior"].sizes["draw"] == 1500, "the first run should pass"
    for name, (mean, sd) in moments.items():
        assert_within_monte_carlo_error(fit.trace["posterior"][name], mean=mean, sd=sd)
    assert_within_monte_carlo_error(fit.trace["posterior"]["pd"], q95=q95)
    if loo:
        assert pdzoo.compare([fit])["elpd_loo"][0] == pytest.approx(loo, abs=0.3)


HARD_DATA = {
    "100,000 obligors": history(100_000, 38 * np.array(TABLE_1.defaults)),
    "100,000 obligors, no defaults": history([100_000] * 8, 0),
    "one year": TABLE_1.select(years=[2008]),
    "a missing year": TABLE_1.select(years=set(TABLE_1.year) - {2007}),
}


def assert_loo_agrees(fits):
    assert np.ptp(pdzoo.compare(fits)["elpd_loo"]) < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("model", ["binomial", "vasicek", "ar1"])
@pytest.mark.parametrize("data", HARD_DATA)
def test_hard_data(data, model):
    assert_loo_agrees(assert_engines_agree(model_named(model), HARD_DATA[data]))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["binomial", "ar1"])
@pytest.mark.parametrize("prior", ["expert-low", "expert-mid"])
@pytest.mark.parametrize("data", ["moodys-ig", "zero-default"])
def test_unsmoothed_maximum_entropy(data, prior, model):
    assert_loo_agrees(assert_engines_agree(model_named(model, pd=prior), data))


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        AR1(tau="uniform(-1,1)"),
        AR1("conservative", "maxent(0:0, 0.5:0.1, 1:0.5, smooth=0.05)", "fixed(-0.3)"),
        AR1(pd="beta(1,400)", tau="uniform(-1,1)", unit_innovation=True),
    ],
    ids=["negative tau", "other families", "unit innovation"],
)
def test_other_priors_and_options(model):
    assert_engines_agree(model, TABLE_1)


@pytest.mark.parametrize("case", [case for case in POOLED if case[2] == "ar1"], ids=str)
def test_both_engines_give_the_same_trace(case):
    sampled, exact = fitted(*case).trace, fitted(*case, "exact").trace
    for group in (
        "posterior",
        "prior",
        "posterior_predictive",
        "prior_predictive",
        "log_likelihood",
    ):
        layouts = [
            {n: dict(x.sizes) for n, x in t[group].data_vars.items()} for t in (sampled, exact)
        ]
        assert layouts[0] == layouts[1]
    assert sampled["posterior"]["default_rate"].dims == ("chain", "draw", "year")
    # NUTS's draws of the factor are better than independent in the mean, and close in the sd.
    ours, theirs = (t["posterior"]["factor"].stack(n=["chain", "draw"]) for t in (sampled, exact))
    error = theirs.std("n") * (2 / theirs.sizes["n"]) ** 0.5
    assert (abs(ours.mean("n") - theirs.mean("n")) < 4 * error).all()
    assert (abs(ours.std("n") - theirs.std("n")) < 4 * error).all()


@pytest.mark.slow
def test_the_seed_fixes_every_draw():
    first, again, other = (pdzoo.fit(AR1(), TABLE_1, seed=s, draws=500).trace for s in (5, 5, 6))
    assert first.identical(again)
    assert not first["posterior"].equals(other["posterior"])


@pytest.mark.slow
def test_a_failed_fit_is_retried_saved_and_flagged(cli):
    outcome = cli("fit", "moodys-ig", "--model", "ar1", "--draws", 10, "--out", "x.nc", "--json")
    assert outcome.code == 3 and not outcome.json["diagnostics"]["ok"]
    assert "trying again" in outcome.err
    with pytest.warns(pdzoo.DiagnosticsWarning, match="NOT SOUND: .*ESS"):
        assert pdzoo.load("x.nc").trace["posterior"].sizes["draw"] == 20
    assert cli("compare", "x.nc").code == 3


@pytest.mark.slow
def test_a_retry_can_succeed(monkeypatch):
    monkeypatch.setattr(PooledRoute, "target_accept", lambda _: 0.1)
    fit = pdzoo.fit(AR1(), "zero-default")
    assert fit.diagnostics.ok and "first run failed" in fit.notes[-1]


def test_each_check_can_fail():
    good = np.random.default_rng(1).normal(size=(4, 1000))
    assert judge_chains([good], 0).ok
    assert "1 divergence" in judge_chains([good], 1).verdict
    assert "R-hat" in judge_chains([good, good + np.arange(4)[:, None]], 0).verdict.split(". ")[0]
    assert not judge_chains([good[:, :50]], 0).ok
    assert not judge_chains([good, 0 * good], 0).ok


def test_a_model_with_nothing_to_sample():
    fit = pdzoo.fit(Binomial(pd="fixed(0.002)"), TABLE_1)
    expected = stats.binom.logpmf(TABLE_1.defaults, TABLE_1.obligors, 0.002).sum()
    assert pdzoo.compare([fit])["elpd_loo"][0] == pytest.approx(expected)


def test_the_report_catches_a_sampler_that_is_wrong():
    from pdzoo.inference.agreement import cross_check

    fit = fitted("moodys-ig", "beta(1,400)", "binomial")
    assert cross_check(fit)[0].diagnostics.ok
    assert not cross_check(replace(fit, model=Binomial("beta(9,400)")))[0].diagnostics.ok
