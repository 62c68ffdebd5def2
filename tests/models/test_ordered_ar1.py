import re

import numpy as np
import pytest
from pandas import concat
from scipy import stats

import pdzoo
from benchmarks.measure import simulated
from pdzoo.analyses.sensitivity.findings import _rho_conflict
from pdzoo.inference.routes import route_for
from pdzoo.maths.vasicek import default_rate
from pdzoo.models import AR1, Convolution, OrderedAR1
from tests.reference import (
    AWKWARD_SCALES,
    assert_within_monte_carlo_error,
    pds,
)


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize("model", [OrderedAR1(), Convolution()], ids=lambda model: model.name)
@pytest.mark.parametrize("name", AWKWARD_SCALES)
def test_awkward_scales(model, name):
    fit = pdzoo.fit(model, AWKWARD_SCALES[name], progress=False)
    assert fit.diagnostics.ok
    assert (np.diff([0, *pds(fit, "q50"), 1]) >= 0).all()


@pytest.mark.slow
@pytest.mark.stack
def test_ordered_ar1_against_importance_sampling_from_its_prior():
    portfolio = pdzoo.Portfolio([1, 1, 1, 2, 2, 2], [40] * 6, [0, 1, 2, 0, 0, 1], list("ABC") * 2)
    model, (n, k) = OrderedAR1(), portfolio.counts()
    prior = route_for(model, portfolio).draw_prior(400_000, np.random.default_rng(1))
    weights = stats.binom.pmf(k, n, prior["default_rate"]).prod((1, 2))
    assert weights.sum() ** 2 / (weights @ weights) > 20_000  # so its own error is the smaller
    posterior = pdzoo.fit(model, portfolio).trace["posterior"]
    for name, place in (
        ("pd", 0),
        ("pd", 2),
        ("gap", 0),
        ("factor", 1),
        ("rho", ...),
        ("tau", ...),
    ):
        expected = np.average(prior[name][:, place], weights=weights)
        assert_within_monte_carlo_error(posterior[name].values[:, :, place], mean=expected)


@pytest.mark.slow
@pytest.mark.stack
def test_ordered_ar1_recovers_simulated_pds_and_ignores_a_split():
    truth = [0.0003, 0.002, 0.01, 0.05, 0.2]
    portfolio = simulated(25, 2000, seed=3, pd=truth)
    fit = pdzoo.fit(OrderedAR1(), portfolio)
    assert (pds(fit, "q05") < truth).all() and (truth < pds(fit, "q95")).all()

    frame = portfolio.to_frame()
    whole, half = frame[frame.grade != "3"], frame[frame.grade == "3"].assign(obligors=1000)
    halves = half.assign(grade="3a", defaults=half.defaults // 2)
    rest = half.assign(grade="3b", defaults=half.defaults - halves.defaults)
    split = pdzoo.fit(OrderedAR1(), concat([whole, halves, rest]))
    assert np.delete(pds(split, "q50"), [2, 3]) == pytest.approx(np.delete(pds(fit, "q50"), 2), 0.1)


@pytest.mark.slow
@pytest.mark.stack
def test_a_sparse_scale_with_notches_needs_no_second_run():
    fit = pdzoo.fit(OrderedAR1(), simulated(10, 100, seed=1, pd=np.geomspace(1e-4, 0.2, 17)))
    assert fit.diagnostics.ok
    assert not any("first run" in note for note in fit.notes)


def test_the_graded_pointwise_term_is_the_pooled_one_when_grades_are_alike():
    portfolio = pdzoo.Portfolio([1, 1, 2, 2, 4, 4], [500] * 6, [1, 3, 9, 7, 0, 2], ["A", "B"] * 3)
    draws = {"pd": np.array([0.004]), "rho": np.array([0.2]), "tau": np.array([0.7])}
    graded = route_for(OrderedAR1(), portfolio).pointwise(draws | {"pd": np.full((1, 2), 0.004)})
    sharing = stats.hypergeom.logpmf([1, 9, 0], 1000, 500, [4, 16, 2])
    pooled = route_for(AR1(), portfolio).pointwise(draws)
    assert (graded - pooled)[0, [0, 1, 3]] == pytest.approx(sharing, abs=1e-4)


@pytest.mark.slow
def test_a_conflict_on_rho_is_found_from_graded_data():
    rng, pd = np.random.default_rng(3), np.array([0.002, 0.02, 0.1])
    rates = default_rate(pd, 0.05, rng.standard_normal((30, 1)))
    defaults = rng.binomial(3000, rates).ravel()
    data = pdzoo.Portfolio(np.repeat(range(1990, 2020), 3), [3000] * 90, defaults, [1, 2, 3] * 30)
    fit = pdzoo.fit(OrderedAR1(), data, progress=False)
    warning = _rho_conflict(fit, fit.model.rho)
    lower, upper = map(float, re.search(r"likelihood; 90%: (\S+) to ([\d.]+)", warning).groups())
    assert "far below" in warning and lower < 0.05 < upper < 0.123
