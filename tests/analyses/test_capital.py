import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pdzoo
from pdzoo.analyses.capital import risk_weight
from pdzoo.models import Ordered
from tests.reference import fitted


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
