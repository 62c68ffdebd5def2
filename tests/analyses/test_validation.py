import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr, ndtri

import pdzoo
from pdzoo.inference.trace import draws_of
from pdzoo.maths.vasicek import default_rate, simulate_factor
from pdzoo.models import AR1, Ordered, Shock, Vasicek
from tests.reference import assert_engines_agree, fitted, history

SHOCKS = {(0.01, 30): [-1.654, -1.400, -1.131], (0.1, 10): [1.360, 1.709, 2.094]}
QUANTILES = ("q05", "q50", "q95")


def one_test(obligors, defaults, pd, **options):
    return pdzoo.backtest(history([obligors], [defaults]), pd=pd, **options).iloc[0]


@pytest.mark.stack
@pytest.mark.parametrize(("pd", "defaults"), SHOCKS)
def test_shock(pd, defaults):
    model, data = Shock(f"fixed({pd})", "fixed(0.2)"), history([1000], [defaults])
    (row,), test = assert_engines_agree(model, data)[1].rows, one_test(1000, defaults, pd, rho=0.2)
    assert [row[q] for q in QUANTILES] == pytest.approx(SHOCKS[pd, defaults], abs=6e-4)
    assert [test[f"shock_{q}"] for q in QUANTILES] == [row[q] for q in QUANTILES]


@pytest.mark.stack
def test_shock_with_grades_and_years():
    assert_engines_agree(Shock(), pdzoo.read("simulated-bank", years="2005-2007"))


@pytest.mark.stack
@pytest.mark.parametrize(
    ("defaults", "expected"),
    [(0, [0.011532, 0.005681, 0.042573]), (1, [0.020096, 0.012314, 0.065333])],
)
def test_krugers_case_three(defaults, expected):
    _, exact = assert_engines_agree(
        Vasicek("uniform(0,1)", "fixed(0.2)"), history([1000], [defaults])
    )
    assert [exact.rows[0][name] for name in ("mean", "q50", "q95")] == pytest.approx(expected, 1e-3)


def test_p_values_and_verdicts():
    assert one_test(100, 1, 0.001).binomial_p == pytest.approx(0.0952, abs=5e-5)
    quiet = one_test(14, 0, 0.0001)
    assert quiet.jeffreys_p == pytest.approx(0.043, abs=5e-4)
    assert quiet.verdict == "consistent" and "without a default" in quiet.explanation
    assert "1-in-8 bad year" in one_test(1000, 30, 0.01, rho=0.2).explanation
    assert one_test(1000, 10, 0.1, rho=0.2).verdict == "too conservative"
    assert one_test(1000, 90, 0.01).verdict == "too low"


@pytest.mark.parametrize(("rho", "count"), [(0, 19), (0.05, 35), (0.1, 49), (0.15, 63), (0.2, 77)])
def test_critical_counts(rho, count):
    below, at = (one_test(1000, k, 0.01, rho=rho).correlated_p for k in (count - 1, count))
    assert below > 0.01 >= at


@given(
    st.integers(1, 10**6), st.floats(0, 1), st.floats(1e-5, 0.9), st.sampled_from([0, 0.01, 0.5])
)
def test_the_two_tails_overlap_in_the_outcome(obligors, share, pd, rho):
    test = one_test(obligors, round(obligors * share**3), pd, rho=rho)
    assert 0 <= test.correlated_p <= 1 and 1 - 1e-6 <= test.correlated_p + test.conservative_p <= 2


def test_portfolio_tests_against_simulation(cli):
    portfolio, runs = pdzoo.read("simulated-bank", years="2005-2010"), 200_000
    rows = cli("backtest", "simulated-bank", "--years", "2005-2010", "--tau", 0.8, "--json").rows
    found = {(row["year"], row["grade"]): row["correlated_p"] for row in rows}
    rng, (n, k) = np.random.default_rng(1), portfolio.counts()
    factor = simulate_factor(np.full(runs, 0.8), 6, rng)[:, :, None]
    counts = rng.binomial(n, default_rate(portfolio.table(portfolio.pd), 0.12, factor))
    for key, simulated in {
        (None, None): counts.sum((1, 2)) >= k.sum(),
        (None, "BB"): counts[:, :, 3].sum(1) >= k[:, 3].sum(),
        (2006, None): counts[:, 1].sum(1) >= k[1].sum(),
    }.items():
        assert found[key] == pytest.approx(simulated.mean(), abs=4 * 0.5 / runs**0.5)
    cli("backtest", "moodys-ig").refuses("no assigned PDs", "--pd")


@pytest.mark.parametrize("engine", [pytest.param("nuts", marks=pytest.mark.stack), "exact"])
@pytest.mark.parametrize(
    ("data", "prior", "mean"),
    [("moodys-ig", "beta(1,400)", 0.00175541), ("zero-default", "beta(1,1)", 0.00162642)],
)
def test_next_years_mean(data, prior, mean, engine):
    row = pdzoo.forecast(fitted(data, prior, "ar1", engine)).iloc[0]
    # The paths rest on 6,000 draws, over which the conditional mean varies by less than `sd`.
    assert row["mean"] == pytest.approx(mean, abs=4 * row["sd"] / 6000**0.5)


@pytest.mark.parametrize("unit_innovation", [False, True])
def test_forecast_from_a_stated_rate(unit_innovation):
    theta, rho, tau, last = 0.01, 0.1, 0.6, 0.03
    model = AR1(f"fixed({theta})", f"fixed({rho})", f"fixed({tau})", unit_innovation)
    row = pdzoo.forecast(pdzoo.fit(model, "moodys-ig", engine="exact"), last_rate=last).iloc[0]
    factor = (ndtri(theta) - (1 - rho) ** 0.5 * ndtri(last)) / rho**0.5
    noise = 1 if unit_innovation else (1 - tau**2) ** 0.5
    mean = ndtr((ndtri(theta) - rho**0.5 * tau * factor) / (1 - rho + rho * noise**2) ** 0.5)
    assert row["mean"] == pytest.approx(mean, abs=4 * row["sd"] / 120_000**0.5)


def test_counts_and_cumulative_pd(cli):
    fit = fitted("moodys-ig", "beta(1,400)", "binomial", "exact")
    fit.save("fit.nc")
    rows = cli("forecast", "fit.nc", "--years", 3, "--obligors", 2600, "--json").rows
    assert [row["year"] for row in rows] == [2015, 2016, 2017]
    assert rows[2]["cumulative_pd"] == pytest.approx(
        1 - ((1 - draws_of(fit.trace, "pd")) ** 3).mean()
    )
    assert rows[0]["defaults_q95"] == stats.betabinom.ppf(0.95, 2600, 56, 39930)
    cli("forecast", "fit.nc", "--last-rate", "1%").refuses("independent")
    pdzoo.fit("binomial", "moodys-ig", engine="mle").save("mle.nc")
    cli("forecast", "mle.nc").refuses("no posterior")


def test_a_graded_forecast_is_in_order():
    table = pdzoo.forecast(pdzoo.fit(Ordered(), "iqbal-ali", engine="exact"), 2)
    assert table.groupby("year")["mean"].is_monotonic_increasing.all()
    assert table.groupby("grade")["cumulative_pd"].is_monotonic_increasing.all()
