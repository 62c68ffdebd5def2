import pytest

import pdzoo
from pdzoo.models import AR1, Binomial, Vasicek
from tests.reference import history, scale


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


def test_one_year_says_nothing_against_the_prior_on_rho():
    table = sensitivity("ttc", history([5968], [124]))
    assert not [warning for warning in table.attrs["warnings"] if "conflicts" in warning]


def test_a_few_defaults_do_not_conflict_with_the_prior_on_rho():
    """Their likelihood is highest at rho 0, but hardly lower at the prior's median."""
    table = sensitivity("ttc", history(400, [1, 0, 1, 1, 0, 1, 0, 1]))
    assert not [warning for warning in table.attrs["warnings"] if "conflicts" in warning]
    assert not table["change"].str.startswith("curve").any()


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
