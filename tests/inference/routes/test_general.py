"""A user's own model, judged by closed forms and by the exact engine."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
import xarray
from scipy import stats

import pdzoo
from pdzoo.inference.routes import route_for
from pdzoo.inference.routes.general.refits import Tempered, log_predictive
from pdzoo.inference.trace import draws_of
from pdzoo.models import Model
from pdzoo.models.table import MODELS, as_model
from pdzoo.pipeline.selection import _choose
from pdzoo.priors import Beta, Prior
from tests.own_models import by_hand, each_grade_alone, independent
from tests.reference import POOLED, TABLE_1, assert_within_monte_carlo_error, pds, table_1

pytestmark = pytest.mark.stack


@pytest.fixture(scope="module")
def own():
    return pdzoo.fit(by_hand, TABLE_1, progress=False)


@pytest.mark.slow
def test_a_hand_written_vasicek_is_ours(own):
    moments, q95, _, loo = POOLED["moodys-ig", "beta(1,400)", "vasicek"]
    assert own.diagnostics.ok and [row["parameter"] for row in own.rows] == ["pd", "rho"]
    assert_within_monte_carlo_error(own.trace["posterior"]["pd"], mean=moments["pd"][0], q95=q95)
    assert_within_monte_carlo_error(own.trace["posterior"]["rho"], mean=moments["rho"][0])
    table = pdzoo.compare([own, table_1("vasicek")]).set_index("model")
    assert table["ok"].all() and np.ptp(table["elpd_loo"]) < 0.5
    assert table["elpd_loo"]["by_hand"] == pytest.approx(loo, abs=0.5)
    assert own.notes == []
    assert own.model.prior_texts()["pd"] == "Beta(1, 400)"
    assert stats.kstest(draws_of(own.trace, "pd", "prior"), stats.beta(1, 400).cdf).pvalue > 1e-3


@pytest.mark.slow
def test_no_conditional_term_reaches_a_comparison(own):
    import arviz

    row = pdzoo.compare([own]).iloc[0]
    assert row["refits"] == 15 and np.isnan(row["elpd_waic"])
    loo = arviz.loo(own.idata)
    elpd = loo.elpd_loo if hasattr(loo, "elpd_loo") else loo.elpd
    assert elpd == pytest.approx(row["elpd_loo"])
    ranked = arviz.compare({"own": own.idata, "binomial": table_1("binomial").idata})
    assert list(ranked.index) == ["own", "binomial"]


@pytest.mark.slow
def test_a_saved_fit_needs_no_code(own, tmp_path):
    own.save(tmp_path / "own.nc")
    loaded = pdzoo.load(tmp_path / "own.nc")
    assert loaded.model.function is None and loaded.trace.identical(own.trace)
    assert (loaded.model, loaded.rows, loaded.notes) == (own.model, own.rows, own.notes)
    assert pdzoo.compare([loaded]).equals(pdzoo.compare([own]))
    assert pdzoo.capital(loaded).equals(pdzoo.capital(own))
    for needs_code in (pdzoo.sensitivity, lambda fit: pdzoo.fit(fit.model, fit.portfolio)):
        with pytest.raises(pdzoo.InputError, match="holds no code"):
            needs_code(loaded)
    with pytest.raises(pdzoo.InputError, match="no forecast under by_hand"):
        pdzoo.forecast(own)


@pytest.mark.slow
def test_a_saved_fit_cannot_name_code(own, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("open('ran', 'w')")
    facts = {"format": 1, "model": {"name": "mine.py:f", "priors": {}, "options": {}}, "data": {}}
    xarray.Dataset(attrs={"pdzoo": json.dumps(facts)}).to_netcdf("x.nc", engine="h5netcdf")
    with pytest.raises(pdzoo.InputError, match="unknown model"):
        pdzoo.load("x.nc")
    assert not (tmp_path / "ran").exists()


@pytest.mark.slow
def test_without_a_latent_value_only_doubtful_years_are_refitted():
    fit = pdzoo.fit(independent, TABLE_1, progress=False)
    row = pdzoo.compare([fit]).iloc[0]
    assert 0 < row["refits"] < 15 and np.isfinite(row["elpd_waic"])
    assert row["elpd_loo"] == pytest.approx(-60.367, abs=0.3)
    assert any("no latent value" in note for note in fit.notes)
    # A `pm.Data` must not make PyMC draw the predictions from the prior.
    total = fit.trace["posterior_predictive"]["defaults"].sum("year")
    assert_within_monte_carlo_error(total, mean=sum(TABLE_1.obligors) * 0.00140049)
    assert "-6.5" in repr(fit), "its level is a logit, not a rate"


@pytest.mark.slow
def test_the_run_that_compiles_a_model_draws_what_later_runs_do(tmp_path):
    script = (
        "import pdzoo; from tests.models.test_one_factor import straight_line\n"
        "book = pdzoo.Portfolio([1, 1, 2, 2, 3, 3], [90] * 6, [0, 2, 1, 5, 0, 3], 'AB' * 3)\n"
        "fit = pdzoo.fit(straight_line, book, draws=100, progress=False)\n"
        "print(fit.trace['posterior']['rho'].values.tolist())"
    )
    empty_cache = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}"}
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=Path(__file__).parents[3], env=empty_cache
        )
        for _ in range(2)
    )
    assert json.loads(first) == json.loads(second)


@pytest.mark.slow
def test_grades_and_a_missing_year():
    portfolio = pdzoo.Portfolio([1, 1, 3, 3, 4, 4], [90] * 6, [0, 2, 1, 5, 0, 3], ["A", "B"] * 3)
    fit = pdzoo.fit(each_grade_alone, portfolio, progress=False)
    assert_within_monte_carlo_error(fit.trace["posterior"]["pd"].sel(grade="B"), mean=11 / 291)
    assert pdzoo.capital(fit)["best_estimate"].tolist() == pds(fit).tolist()
    k = np.reshape(portfolio.defaults, (3, 2))
    loo = stats.betabinom.logpmf(k, 90, 1 + k.sum(0) - k, 20 + 180 - (k.sum(0) - k)).sum()
    assert pdzoo.compare([fit])["elpd_loo"][0] == pytest.approx(loo, abs=0.3)


@dataclass(frozen=True)
class Overdispersed(Model):
    """All that a new model takes."""

    name = "overdispersed"
    pd: Prior = Beta(1, 400)  # noqa: RUF009
    precision: float = 500.0

    def define(self, data):
        pd = self.pd.variable("pd")
        a, b = pd * self.precision, (1 - pd) * self.precision
        pm.BetaBinomial("defaults", a, b, data.obligors, observed=data.defaults, dims="year")


@pytest.mark.slow
def test_a_new_model_takes_its_priors_define_and_a_row(cli, monkeypatch):
    monkeypatch.setitem(MODELS, "overdispersed", Overdispersed)
    flags = "--model", "overdispersed", "--prior", "pd=beta(2,400)", "--option", "precision=300"
    (row,) = cli("fit", "moodys-ig", *flags, "--out", "new.nc", "--json").rows
    fit = pdzoo.load("new.nc")
    assert fit.model == Overdispersed("beta(2,400)", 300) and fit.rows == [row]
    pd = np.linspace(1e-5, 0.02, 2000)[:, None]
    years = stats.betabinom.pmf(TABLE_1.defaults, TABLE_1.obligors, 300 * pd, 300 * (1 - pd))
    mean = np.average(pd[:, 0], weights=years.prod(1) * stats.beta.pdf(pd[:, 0], 2, 400))
    assert_within_monte_carlo_error(fit.trace["posterior"]["pd"], mean=mean)
    assert cli("compare", "new.nc").code == cli("capital", "new.nc").code == 0


@pytest.mark.parametrize("sd", [2, 0.1, 0.002])
def test_the_bridge_in_closed_form(sd):
    """A standard normal latent value, observed three sds out with this much noise."""
    rng = np.random.default_rng(1)

    def tempered(weight):
        precision = 1 + weight / sd**2
        latent = rng.normal(3 * weight / sd**2 / precision, precision**-0.5, 4000)
        return Tempered(weight, stats.norm.logpdf(3, latent, sd), True)

    found, sound = log_predictive(tempered(1).terms, tempered)
    # Four standard errors of up to six bridges, each at its limit of 0.05.
    assert sound and found == pytest.approx(stats.norm.logpdf(3, 0, np.hypot(1, sd)), abs=0.49)


@pytest.mark.slow
def test_a_failed_refit_is_flagged(own):
    terms = np.random.default_rng(1).normal(size=4000)
    assert not log_predictive(terms, lambda weight: Tempered(weight, terms, False))[1]
    trace = own.trace.copy(deep=True)
    trace["refit_loo"]["sound"].loc[2008] = False
    doubtful = replace(own, make_trace=lambda: trace)
    table = pdzoo.compare([doubtful])
    with pytest.warns(pdzoo.DiagnosticsWarning, match="refits failed"):
        assert doubtful.idata["posterior"]
    assert not table["ok"][0] and "without 2008 failed" in table.attrs["notes"][-1]
    fits = {"by_hand": doubtful, "binomial": table_1("binomial", "exact")}
    assert _choose(fits, pdzoo.compare(fits))[0].model.name == "binomial"


def sketch(years=TABLE_1.years, name="defaults", dims="year", observed=TABLE_1.defaults, **change):
    def mine(portfolio):
        with pm.Model(coords={"year": years}) as model:
            rate = change.get("rate", lambda: pm.Beta("pd", 1, 1))()
            if change.get("continuous"):
                pm.Normal(name, rate, observed=observed, dims=dims)
            else:
                pm.Binomial(
                    name,
                    change.get("obligors", portfolio.obligors),
                    rate,
                    observed=observed,
                    dims=dims,
                )
        return model

    return mine


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda portfolio: None, "return model"),
        (sketch(name="y"), r'does not observe `defaults` \(it observes y\).*dims="year"'),
        (sketch(dims=None), 'not by year.*dims="year"'),
        (sketch(years=range(15)), "one for each of 2000-2014"),
        (sketch(observed=TABLE_1.defaults[::-1]), "2 defaults in 2000, but the data have 4"),
        (sketch(obligors=39_585), "among 39585 obligors in 2000, but the data have 2627"),
        (sketch(continuous=True), "continuous distribution"),
        (sketch(rate=lambda: 0.1 + 0.1 * pm.Bernoulli("regime", 0.5)), "discrete variable regime"),
        (sketch(rate=lambda: pm.Normal("pd", 2)), "log density of defaults is -inf"),
        (sketch(rate=lambda: 0.01), "nothing to estimate"),
        (pdzoo.models.AR1, "such as AR1()"),
    ],
)
def test_what_is_missing_is_said(function, words):
    with pytest.raises(pdzoo.InputError, match=words):
        pdzoo.fit(function, TABLE_1)


def test_a_latent_series_is_found_without_its_label():
    def unlabelled():
        return pm.math.invlogit(pm.math.concatenate([[-6], pm.Normal("steps", shape=14)]).cumsum())

    assert route_for(as_model(sketch(rate=unlabelled)), TABLE_1).may_have_yearly_latent
    assert not route_for(as_model(sketch()), TABLE_1).may_have_yearly_latent


def test_a_median_years_rate_is_not_taken_for_the_long_run_pd():
    def logit_normal():
        pd = pm.Beta("pd", 1, 1)
        return pm.math.invlogit(pm.math.logit(pd) + pm.Normal("shock", dims="year"))

    route = route_for(as_model(sketch(rate=logit_normal)), TABLE_1)
    (finding,) = route.remarks_on({"pd": np.full(100, 0.001)}, seed=1)
    # The mean of this lognormal is exp(1/2) times its median.
    assert "pd is 0.100%" in finding.text and "default at 0.16" in finding.text
    assert (finding.code, finding.severity) == ("own-pd-not-long-run", "serious")


def test_a_function_cannot_pass_for_a_model_of_ours():
    def ar1(portfolio): ...

    assert as_model(ar1).name == "own-ar1"
    with pytest.raises(pdzoo.InputError, match="no engine exact"):
        pdzoo.fit(ar1, TABLE_1, engine="exact")
    with pytest.raises(pdzoo.InputError, match="counts by year"):
        pdzoo.fit(by_hand, "jacobs-kiefer-mid")


def test_short_histories_and_gaps_keep_their_cautions():
    def cautions(function, portfolio):
        return " ".join(map(str, route_for(as_model(function), portfolio).cautions()))

    assert "no latent value" in cautions(independent, TABLE_1.select(years=[2000, 2001]))
    with_a_gap = TABLE_1.select(years=[2000, 2001, 2010])
    assert "closes that gap up" in cautions(by_hand, with_a_gap)
    with pm.Model(coords={"year": with_a_gap.years}), pytest.raises(pdzoo.InputError, match="gaps"):
        pdzoo.distributions.StationaryAR1("factor", 0.5, dims=("year",))


def test_priors_are_stated_in_numbers_and_drawn_only_as_they_are():
    def rate(**constraint):
        pm.Gamma("scale", 2, 10)
        pm.Exponential("noise", 4)
        pd = pm.Beta("pd", [1, 2], 400, initval=np.array([0.001, 0.002]), **constraint)
        pm.Deterministic("flag", pd[0] > 0.01)
        return pd[0]

    def route(**constraint):
        return route_for(as_model(sketch(rate=lambda: rate(**constraint))), TABLE_1)

    free, ordered = route(), route(transform=pm.distributions.transforms.ordered)
    assert ordered.model.prior_texts() == {
        "scale": "Gamma(2, 10)",
        "noise": "Exponential(4)",
        "pd": "Beta([1, 2], 400) in order",
    }
    assert free.draw_prior(50, np.random.default_rng(1))["flag"].dtype == float
    assert ordered.draw_prior(50, np.random.default_rng(1)) is None


@pytest.mark.slow
def test_sensitivity_refuses_code_that_has_changed():
    prior = {"beta": 400}
    fit = pdzoo.fit(sketch(rate=lambda: pm.Beta("pd", 1, prior["beta"])), TABLE_1, progress=False)
    prior["beta"] = 40_000
    with pytest.raises(pdzoo.InputError, match="no longer gives the PD"):
        pdzoo.sensitivity(fit, progress=False)
