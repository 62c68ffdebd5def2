import numpy as np
import pytest
from scipy.stats import beta

import pdzoo
from pdzoo.analyses.average.bridge import STEPS, bridge
from pdzoo.models import AR1, Binomial
from tests.reference import AWKWARD_SCALES, history, pds, table_1


def assert_adds_up(table):
    steps = table[[step for step in STEPS if step in table]]
    assert steps.notna().all(axis=None)
    total = table["average"].fillna(0) + steps.sum(axis=1)
    assert total.to_numpy() == pytest.approx(table["mean"].to_numpy(), rel=1e-9)


def test_the_steps_in_closed_form():
    """Under a flat prior, no default in 100 and 4 in 400 give a beta(5, 497)."""
    fit = pdzoo.fit(Binomial("beta(1,1)"), history([100, 400], [0, 4]), engine="exact")
    median = beta.median(5, 497)
    expected = {"average": 0.005, "year_weights": 0.003, "priors": median - 0.008}
    expected |= {"skew": 5 / 502 - median, "mean": 5 / 502}
    found = bridge(fit).drop(columns="grade").iloc[0].to_dict()
    assert found == pytest.approx(expected, abs=1e-3 * 0.01)  # the engine's tolerance, of a PD


def test_the_cycle_is_what_the_factor_adds_to_independent_defaults():
    fit = table_1("ar1", "exact")
    table = bridge(fit)
    assert_adds_up(table)
    obligors, defaults = sum(fit.portfolio.obligors), sum(fit.portfolio.defaults)
    independent = beta.median(1 + defaults, 400 + obligors - defaults)
    assert table["cycle"][0] == pytest.approx(fit.rows[0]["q50"] - independent, rel=1e-2)
    without = bridge(pdzoo.fit(AR1(rho="fixed(0)"), "moodys-ig", engine="exact", draws=50))
    assert abs(without["cycle"][0]) < 2e-3 * independent  # the tolerance of two quadratures


def test_clustered_defaults_give_no_steps_that_cancel():
    table = bridge(pdzoo.fit("ttc", history(400, [0] * 9 + [8]), engine="exact", draws=50))
    assert_adds_up(table)
    assert (table[["priors", "cycle", "skew"]].abs() < table["average"][0] / 2).all(axis=None)


def test_without_defaults_the_first_step_is_the_priors():
    row = bridge(pdzoo.fit("ttc", "zero-default", engine="exact", draws=50)).iloc[0]
    assert row["average"] == row["year_weights"] == 0
    assert row["priors"] == pytest.approx(beta.median(0.5, 1000.5), rel=1e-3)


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize("model", ["ttc", "ordered"])
@pytest.mark.parametrize("data", ["simulated-bank", *AWKWARD_SCALES])
def test_grades_add_up_and_pooling_only_moves_defaults(model, data):
    engine = "exact" if model == "ordered" else "nuts"
    fit = pdzoo.fit(model, AWKWARD_SCALES.get(data, data), engine=engine, progress=False)
    table, obligors = bridge(fit), fit.portfolio.counts()[0].sum(0)
    assert_adds_up(table)
    assert table["mean"][:-1].tolist() == pds(fit).tolist()
    assert np.average(table["pooling"][:-1], weights=obligors) == pytest.approx(0, abs=1e-9)
    assert table["average"][:-1].isna().tolist() == (obligors == 0).tolist()
