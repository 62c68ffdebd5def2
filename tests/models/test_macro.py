"""ttc with macro series. All data are simulated."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas import DataFrame, read_csv
from scipy import stats
from scipy.special import ndtr, ndtri

import pdzoo
from benchmarks.accuracy import borrowing
from benchmarks.accuracy.books import portfolio_of
from pdzoo.data.bundled import EXAMPLES
from pdzoo.inference.routes import route_for
from pdzoo.inference.trace import draws_of
from pdzoo.maths.vasicek import default_rate
from pdzoo.models import ThroughTheCycle
from pdzoo.models.base import with_data
from tests.reference import history, pds, row_of

YEARS = np.arange(1991, 2021)
# Two series with mean 0, variance 1 and no correlation, in these very years.
_NOISE = np.random.default_rng(5).standard_normal((len(YEARS), 2))
_SCORES, _REST = np.linalg.qr(_NOISE - _NOISE.mean(0))[0].T * len(YEARS) ** 0.5
MACRO = DataFrame({"year": YEARS, "gdp": 2 + 1.5 * _SCORES})
PD = np.array([0.002, 0.01, 0.05])
PATHS = 36_000  # of a forecast for three grades


@cache
def fitted():
    """Growth explains 64% of the factor, at 0.8 / 1.5 for each point."""
    rates = default_rate(PD, 0.12, (0.8 * _SCORES + 0.6 * _REST)[:, None])
    pools = np.full(rates.shape, 2000)
    book = portfolio_of(pools, np.random.default_rng(6).binomial(pools, rates), "ABC", 1991)
    return pdzoo.fit(ThroughTheCycle(macro=MACRO), book, progress=False)


def scenarios(years=(2021, 2022), **columns):
    names = [name for name in ("base", "bad") for _ in years]
    growth = [2.0] * len(years) + [-1.0] * len(years)
    return DataFrame({"scenario": names, "year": [*years] * 2, "gdp": growth} | columns)


@pytest.mark.slow
@pytest.mark.stack
def test_the_regression_is_recovered_and_pd_stays_the_long_run_pd():
    fit = fitted()
    assert fit.diagnostics.ok and "Higher gdp goes with fewer defaults" in fit.notes[-1]
    for name, truth in (("macro_coef", 0.8 / 1.5), ("macro_share", 0.64), ("rho", 0.12)):
        assert row_of(fit, name)["q05"] < truth < row_of(fit, name)["q95"]
    assert (pds(fit, "q05") < PD).all() and (pds(fit, "q95") > PD).all()
    far = pdzoo.forecast(fit, 30)[-3:]
    assert (abs(far["mean"] - pds(fit)) < 4 * far["sd"] / PATHS**0.5).all()
    plain = pdzoo.fit("ttc", fit.portfolio, progress=False)
    assert pdzoo.compare({"without": plain, "with": fit})["model"][0] == "with"


@given(st.integers(0, 1000), st.integers(1, 3))
def test_the_factor_has_mean_0_and_variance_1_over_the_years(seed, terms):
    rng, size = np.random.default_rng(seed), 4000
    series = {f"x{i}": rng.normal(5, 3, 12).cumsum() for i in range(terms)}
    model = ThroughTheCycle(macro=DataFrame({"year": range(1, 13)} | series))
    book = pdzoo.Portfolio(range(1, 13), [100] * 12, [1] * 12)
    factor = route_for(model, book).prior_draws(size, rng)["factor"]
    for moment, expected in ((factor.mean(1), 0), ((factor**2).mean(1), 1)):
        assert abs(moment.mean() - expected) < 4.5 * moment.std() / size**0.5


def test_the_units_of_a_series_do_not_matter():
    book = pdzoo.Portfolio(YEARS, [100] * 30, [1] * 30)
    percent, ratio = (
        route_for(ThroughTheCycle(macro=macro), book).cycle
        for macro in (MACRO, MACRO.assign(gdp=1 + MACRO["gdp"] / 100))
    )
    assert ratio.series == pytest.approx(percent.series)
    assert ratio.sd == pytest.approx(percent.sd / 100)


@pytest.mark.slow
@pytest.mark.stack
def test_a_scenario_against_its_closed_form():
    """Given a draw, next year's factor is normal, so its mean rate is one probit."""
    fit = fitted()
    pd, rho, tau, factor, coef, share, mean = (
        draws_of(fit.trace, name)
        for name in ("pd", "rho", "tau", "factor", "macro_coef", "macro_share", "macro_mean")
    )
    root = route_for(fit.model, fit.portfolio).cycle.mean_root[0, 0]
    usual = MACRO["gdp"].mean() + MACRO["gdp"].std(ddof=0) * root * mean[:, 0]
    remainder = factor[:, -1] - coef[:, 0] * (MACRO["gdp"].iloc[-1] - usual)
    centre, variance = coef[:, 0] * (-1 - usual) + tau * remainder, (1 - share) * (1 - tau**2)
    expected = ndtr((ndtri(pd.T) - rho**0.5 * centre) / np.sqrt(1 - rho + rho * variance)).mean(1)
    table = pdzoo.forecast(fit, scenarios=scenarios())
    found = table[(table["scenario"] == "bad") & (table["year"] == 2021)]
    assert (abs(found["mean"] - expected) < 4 * found["sd"] / PATHS**0.5).all()
    assert found["cumulative_pd"].to_numpy() == pytest.approx(found["mean"].to_numpy())
    assert pdzoo.stress(fit, scenarios=scenarios()).equals(table)


@pytest.mark.slow
@pytest.mark.stack
def test_the_terms_of_the_comparison_against_a_grid():
    """Each year's term, with the remainder of all three years summed over a grid."""
    macro, n, k = MACRO[:3], np.array([300, 400, 200]), np.array([2, 9, 0])
    route = route_for(ThroughTheCycle(macro=macro), pdzoo.Portfolio(macro["year"], n, k))
    pd, rho, tau = 0.01, 0.15, 0.5
    draws = {"pd": [pd], "rho": [rho], "tau": [tau], "macro_weight": [[0.9]], "macro_mean": [[0.4]]}
    draws = {name: np.array(value) for name, value in draws.items()}
    explained, sd = route.cycle.known(draws)
    grid = np.stack(np.meshgrid(*[np.linspace(-6, 6, 61)] * 3), -1).reshape(-1, 3)
    prior = stats.multivariate_normal(cov=tau ** abs(np.subtract.outer(range(3), range(3))))
    likelihood = stats.binom.pmf(k, n, default_rate(pd, rho, explained.T + sd * grid))
    joint = prior.pdf(grid) * likelihood.prod(1)
    expected = np.log(joint.sum() / (joint[:, None] / likelihood).sum(0))
    assert route.pointwise(draws)[0] == pytest.approx(expected, abs=1e-3)  # the filter's tolerance


@pytest.mark.slow
@pytest.mark.stack
def test_weights_add_the_weighted_pd():
    table = pdzoo.forecast(fitted(), 4, scenarios=scenarios(Weight=["70%", None, "30%", None]))
    base, bad, weighted = (rows.reset_index() for _, rows in table.groupby("scenario", sort=False))
    assert weighted["scenario"][0] == "weighted" and set(weighted["year"]) == {*range(2021, 2025)}
    for figure in ("mean", "cumulative_pd"):
        expected = 0.7 * base[figure] + 0.3 * bad[figure]
        assert weighted[figure].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-12)
    early = weighted["year"] < 2023
    assert ((base["q95"] < weighted["q95"]) & (weighted["q95"] < bad["q95"]))[early].all()
    assert (bad["cumulative_pd"] > base["cumulative_pd"]).all()


@pytest.mark.slow
@pytest.mark.stack
def test_scenarios_may_start_later_or_count_from_one():
    later = pdzoo.forecast(fitted(), scenarios=scenarios((2023, 2024)))
    assert later["year"].min() == 2023 and "2021-2022" in later.attrs["notes"][0]
    assert later["cumulative_pd"][0] == pytest.approx(later["mean"][0])
    counted, dated = (
        pdzoo.forecast(fitted(), scenarios=scenarios(x)) for x in ((1, 2), (2021, 2022))
    )
    assert counted.equals(dated)
    tiny = pdzoo.forecast(fitted(), scenarios=scenarios(gdp=[0.02, 0.02, -0.05, -0.01]))
    assert "Check that the units agree" in tiny.attrs["notes"][0]
    extreme = pdzoo.forecast(fitted(), scenarios=DataFrame({"gdp": [-9.0], "oil": [50.0]}))
    assert "no oil" in extreme.attrs["notes"][0] and "extrapolated" in extreme.attrs["notes"][1]


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize(
    ("table", "words"),
    [
        (scenarios(weight=[0.7, 0.7, 0.2, 0.2]), "add up to 0.9 "),
        (scenarios(weight=[70, 70, 30, 30]), "add up to 100 "),
        (scenarios(weight=[0.7, 0.6, 0.3, 0.4]), "weight of base is 0.6 and 0.7"),
        (scenarios(weight=[1.5, 1.5, -0.5, -0.5]), "weight of bad is -0.5"),
        (scenarios(weight=[1, 1, None, None]), "weight of bad is empty"),
        (scenarios(weight=[0.5] * 4)[1:], "same first year"),
        (scenarios(weight=[0.5] * 4).replace("bad", "weighted"), "rename"),
        (scenarios(gdp=["2%", "2%", "-5%", "-1%"]), "gdp has a unit such as %"),
        (scenarios((2020, 2021)), "runs to 2020"),
        (scenarios((2021, 2023)), "skips 2022"),
        (scenarios().rename(columns={"gdp": "oil"}), "gdp"),
    ],
)
def test_refused_scenarios(table, words):
    with pytest.raises(pdzoo.InputError, match=words):
        pdzoo.forecast(fitted(), scenarios=table)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"formula": "gdp"}, "macro="),
        ({"macro": MACRO, "formula": "gdp | gdp"}, "without ~ or"),
        ({"macro": MACRO, "formula": "oil"}, "oil"),
        ({"macro": MACRO[2:]}, "no row for 1991-1992"),
        ({"macro": MACRO.assign(twice=2 * MACRO["gdp"])}, "twice is constant, or follows"),
        ({"macro": MACRO, "pd": "conservative"}, "proper prior"),
    ],
)
def test_refused_models(settings, words):
    with pytest.raises(pdzoo.InputError, match=words):
        pdzoo.fit(ThroughTheCycle(**settings), pdzoo.Portfolio(YEARS, [100] * 30, [1] * 30))


def test_scenarios_need_a_fit_with_macro_series():
    plain = pdzoo.fit("ttc", history(400, [0, 1, 2]), engine="exact", draws=50)
    with pytest.raises(pdzoo.InputError, match="no macro series"):
        pdzoo.stress(plain, scenarios=scenarios())
    with pytest.raises(pdzoo.InputError, match="formula= would go unused"):
        pdzoo.stress(plain, scenarios=scenarios(), formula="gdp")


@pytest.mark.slow
@pytest.mark.stack
def test_noise_leaves_the_pds_alone():
    assert borrowing.change_by_noise((pdzoo.read("simulated-bank"), 1, 0)) < 0.1


def test_a_reference_may_have_more_years_than_the_macro_file():
    macro = read_csv(EXAMPLES["simulated-macro"]).query("year < 2024")
    model = ThroughTheCycle(reference="simulated-agency", macro=macro, formula="gdp_growth")
    fitted, portfolio = with_data(model, "simulated-bank")
    assert portfolio.years == fitted.reference.years == tuple(range(2005, 2025))
    growth = macro["gdp_growth"]
    assert min(growth.mean(), growth.iloc[-1]) <= fitted.macro.columns["gdp_growth"][-1]
    assert fitted.macro.columns["gdp_growth"][-1] <= max(growth.mean(), growth.iloc[-1])
    notes = " ".join(map(str, fitted.cautions(portfolio)))
    assert "lack 1995-2004" in notes and "no values for 2024" in notes
    assert with_data(fitted, portfolio)[0] == fitted
    for other in (replace(model, reference=None), replace(model, macro=macro[:-2])):
        with pytest.raises(pdzoo.InputError, match="has no row for"):
            with_data(other, "simulated-bank")
