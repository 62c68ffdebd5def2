import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pdzoo
from pdzoo.analyses.capital import risk_weight
from pdzoo.models import AR1, Binomial, Ordered, Vasicek
from tests.reference import fitted, history


def test_annex_5_risk_weights():
    found = 100 * risk_weight(np.array([0.0003, 0.0005, 0.001, 0.01]))
    assert found.round(2).tolist() == [14.44, 19.65, 29.65, 92.32]


@given(st.floats(1, 5))
def test_the_weight_rises_from_zero_through_the_pole(maturity):
    weights = risk_weight(np.append(0, np.geomspace(1e-12, 0.1, 3000)), maturity=maturity)
    assert weights[0] == 0 and (np.diff(weights) > 0).all()


def test_margins_order_and_floor(cli):
    pdzoo.fit(Ordered(), "sp-2016-2017", engine="exact").save("fit.nc")
    flags = "--moc-a", "0,1%,0,0,0,0,0,0", "--moc-b", "1bp", "--floor", "0.2%", "--json"
    rows = cli("capital", "fit.nc", *flags).rows
    parts = ("best_estimate", "moc_a", "moc_b", "moc_c", "order_raise")
    for row in rows:
        assert row["final_pd"] == pytest.approx(sum(row[part] for part in parts))
        assert row["moc_c"] > 0 and row["moc_b"] == 0.0001
        assert row["risk_weight"] == pytest.approx(risk_weight(row["floored_pd"]))
    assert rows[0]["final_pd"] < rows[0]["floored_pd"] == 0.002
    assert rows[1]["final_pd"] == rows[2]["final_pd"] == rows[3]["final_pd"] < rows[4]["final_pd"]
    cli("capital", "fit.nc", "--moc-a", "1bp,2bp").refuses("2 values for 8 grades")
    cli("capital", "fit.nc", "--lgd", 45).refuses("lgd", "45")
    cli("capital", "fit.nc", "--quantile", 0.51).refuses("margin C", "--quantile")


def test_margin_c_and_the_interval_in_closed_form():
    row = pdzoo.capital(fitted("moodys-ig", "beta(1,400)", "binomial", "exact")).iloc[0]
    posterior, error = stats.beta(56, 39930), 4 * (0.09 / 6000) ** 0.5
    assert posterior.cdf(row.final_pd) == pytest.approx(0.9, abs=1e-4)
    low, high = risk_weight(posterior.ppf([0.95 - error, 0.95 + error]))
    assert low < row.risk_weight_q95 < high


def sensitivity(model, data):
    return pdzoo.sensitivity(pdzoo.fit(model, data, engine="exact"))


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


def test_study_in_closed_form(cli):
    flags = "--pd", 0.002, "--rho", 0, "--runs", 20_000, "--json"
    rows = {row["estimator"]: row for row in cli("study", "zero-default", *flags).rows}
    counts = np.arange(40)
    chance, bounds = (
        stats.binom.pmf(counts, 1000, 0.002),
        stats.beta.ppf(0.9, counts + 1, 1000 - counts),
    )
    error = 4 * 0.5 / 20_000**0.5
    observed = rows["observed"]
    assert observed["underestimated"] == pytest.approx(chance[:2].sum(), abs=error)
    expected = chance @ abs(counts / 2 - 1)
    assert observed["relative_error"] == pytest.approx(
        expected, abs=4 * observed["relative_error_se"]
    )
    assert rows["pluto-tasche"]["coverage"] == pytest.approx(chance @ (bounds >= 0.002), abs=error)


def test_a_study_does_not_depend_on_the_workers():
    options = {"estimators": ["vasicek"], "runs": 45, "pd": 0.001}
    assert pdzoo.study("zero-default", **options).equals(
        pdzoo.study("zero-default", jobs=2, **options)
    )
