import numpy as np
import pytest

import pdzoo
from pdzoo.analyses.bridge import STEPS, bridge
from pdzoo.models import Binomial
from tests.reference import AWKWARD_SCALES, history, pds, table_1


def assert_adds_up(table):
    steps = table[[step for step in STEPS if step in table]]
    assert steps.notna().all(axis=None)
    total = table["average"].fillna(0) + steps.sum(axis=1)
    assert total.to_numpy() == pytest.approx(table["mean"].to_numpy(), rel=1e-9)


def test_the_steps_in_closed_form():
    """Under a flat prior, no default in 100 and 4 in 400 give a beta(5, 497)."""
    from scipy.stats import beta

    fit = pdzoo.fit(Binomial("beta(1,1)"), history([100, 400], [0, 4]), engine="exact")
    median = beta.median(5, 497)
    expected = {"average": 0.005, "year_weights": 0.003, "priors": median - 0.008}
    expected |= {"skew": 5 / 502 - median, "mean": 5 / 502}
    found = bridge(fit).drop(columns="grade").iloc[0].to_dict()
    assert found == pytest.approx(expected, abs=1e-3 * 0.01)  # the engine's tolerance, of a PD


@pytest.mark.parametrize(("model", "estimate"), [("vasicek", 0.00143112), ("ar1", 0.00143405)])
def test_the_cycle_leads_to_the_maximum_likelihood_estimate(model, estimate):
    table = bridge(table_1(model, "exact"))
    assert_adds_up(table)
    reached = table[["average", "year_weights", "cycle"]].sum(axis=1)[0]
    assert reached == pytest.approx(estimate, rel=1e-3)


def test_without_defaults_all_comes_from_the_priors():
    row = bridge(pdzoo.fit("ttc", "zero-default", engine="exact", draws=50)).iloc[0]
    assert row["average"] == row["year_weights"] == 0 and "cycle" not in row
    assert row["priors"] > 0 and row["priors"] + row["skew"] == pytest.approx(row["mean"])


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
