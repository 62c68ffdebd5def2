import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

import pdzoo
from pdzoo.inference.trace import draws_of
from pdzoo.models import AR1, Ordered
from tests.reference import fitted


@pytest.mark.slow
@pytest.mark.parametrize("engine", [pytest.param("nuts", marks=pytest.mark.stack), "exact"])
@pytest.mark.parametrize(
    ("data", "prior", "mean"),
    [("moodys-ig", "beta(1,400)", 0.00175541), ("zero-default", "beta(1,1)", 0.00162642)],
)
def test_next_years_mean(data, prior, mean, engine):
    row = pdzoo.forecast(fitted(data, prior, "ar1", engine)).iloc[0]
    # The paths rest on 6,000 draws, over which the conditional mean varies by less than `sd`.
    assert row["mean"] == pytest.approx(mean, abs=4 * row["sd"] / 6000**0.5)


@pytest.mark.slow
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
