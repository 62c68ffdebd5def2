from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import pdzoo
from pdzoo.inference.posterior import Posterior
from pdzoo.inference.routes import route_for
from pdzoo.inference.trace import draws_of
from tests.reference import TABLE_1, fitted, graded_fit, history, table_1

MODELS = ("binomial", "vasicek", "ar1")


@pytest.mark.slow
@pytest.mark.stack
def test_compare_saved_fits_as_arviz_does(cli):
    import arviz

    for model in MODELS:
        table_1(model).save(f"{model}.nc")
    outcome = cli("compare", *(f"{model}.nc" for model in MODELS), "--json")
    rows = {row["model"]: row for row in outcome.rows}
    assert list(rows) == ["ar1", "vasicek", "binomial"]
    assert "binomial is clearly worse" in outcome.json["verdict"]
    assert "cannot tell vasicek from it" in outcome.json["verdict"]
    assert rows["binomial"]["refits"] > 0 and rows["ar1"]["max_pareto_k"] < 0.7

    traces = {model: arviz.from_netcdf(f"{model}.nc") for model in MODELS}
    theirs = arviz.compare(traces)
    assert list(theirs.index) == list(rows)
    assert theirs["weight"].tolist() == pytest.approx(
        [r["weight"] for r in rows.values()], abs=0.05
    )
    loo = arviz.loo(traces["ar1"])
    # The two differ only in the relative efficiency that sets the length of the Pareto tail.
    elpd = loo.elpd_loo if hasattr(loo, "elpd_loo") else loo.elpd
    assert elpd == pytest.approx(rows["ar1"]["elpd_loo"], abs=0.01)


def test_binomial_loo_and_waic_in_closed_form():
    fit = table_1("binomial", "exact")
    n, k = np.array(TABLE_1.obligors), np.array(TABLE_1.defaults)
    loo = stats.betabinom.logpmf(k, n, 1 + k.sum() - k, 400 + (n - k).sum() - (n - k))
    assert fit.trace["exact_loo"]["elpd"].values == pytest.approx(loo, abs=1e-3)
    terms = stats.binom.logpmf(k, n, draws_of(fit.trace, "pd")[:, None])
    waic = np.log(np.exp(terms).mean(0)).sum() - terms.var(0, ddof=1).sum()
    assert pdzoo.compare([fit])["elpd_waic"][0] == pytest.approx(waic)


def test_bayes_factors_and_the_word_on_no_defaults():
    table = pdzoo.compare(fitted("zero-default", "beta(1,1)", model, "exact") for model in MODELS)
    factors = table.set_index("model")["bayes_factor"]
    assert factors["binomial"] == pytest.approx(np.exp(-6.90875 + 6.03195), rel=2e-3)
    assert "barely separate" in table.attrs["verdict"]


def test_no_bayes_factor_without_a_rival():
    fits = [table_1("binomial", "exact"), replace(table_1("vasicek", "exact"), log_evidence=None)]
    table = pdzoo.compare(fits)
    assert table["log_evidence"].count() == 1 and table["bayes_factor"].isna().all()


def test_fits_of_different_data_are_refused(cli):
    table_1("binomial", "exact").save("a.nc")
    fitted("zero-default", "beta(1,1)", "binomial", "exact").save("b.nc")
    cli("compare", "a.nc", "b.nc").refuses("different data", "55 defaults")


@pytest.mark.stack
def test_a_hopeless_model_is_spared_its_refits():
    portfolio = history(20_000, [20, 400, 35, 250, 60, 15, 500, 90])
    simple, general = (pdzoo.fit(name, portfolio) for name in ("binomial", "vasicek"))
    table = pdzoo.compare([simple, general]).set_index("model")
    alone = pdzoo.compare([simple]).iloc[0]
    assert table["refits"]["binomial"] == 0 < alone["refits"]
    assert alone["elpd_loo"] < table["elpd_loo"]["binomial"] < table["elpd_loo"]["vasicek"] - 100
    assert any("binomial is rough" in note for note in table.attrs["notes"])


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize("model", ["ttc", "ordered-ar1"])
def test_a_year_left_out_by_importance_sampling_agrees_with_a_refit(model):
    fit = graded_fit(model)
    (found,) = Posterior(fit)._scores_by_evidence([2003])
    (refitted,) = route_for(fit.model, fit.portfolio).refit(np.array([2]), 1, False).elpd
    # Three averages, each of at least 400 effective draws of about unit relative sd.
    assert found == pytest.approx(refitted, abs=4 * (3 / 400) ** 0.5)
