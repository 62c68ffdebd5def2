import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import brentq
from scipy.special import expit

import pdzoo
from benchmarks.accuracy import robustness
from benchmarks.accuracy.worlds import NOTCHES
from benchmarks.measure import simulated
from pdzoo.inference.routes import route_for
from pdzoo.maths.curve import logits_with_mean
from pdzoo.models import AR1, ThroughTheCycle
from tests.reference import (
    AWKWARD_SCALES,
    assert_engines_agree,
    assert_within_monte_carlo_error,
    curve_at_level,
    history,
    pds,
    row_of,
    scale,
)


@given(
    st.floats(1e-9, 0.3),
    st.lists(st.tuples(st.floats(0, 2.5), st.integers(1, 100)), min_size=2, max_size=6),
)
def test_the_curve_is_moved_to_the_level(level, grades):
    gaps, obligors = np.transpose(grades)
    below_worst, share = gaps.sum() - gaps.cumsum(), obligors / obligors.sum()
    worst = brentq(lambda x: share @ expit(x - below_worst) - level, -40, 40, xtol=1e-13)
    found = logits_with_mean(np, level, below_worst, share)
    assert found == pytest.approx(worst - below_worst, abs=1e-4)


@given(st.lists(st.integers(0, 10**6), min_size=2, max_size=25).filter(any))
def test_any_scale_has_positive_distances_and_ordered_prior_draws(obligors):
    route = route_for(ThroughTheCycle(), scale(obligors, [0] * len(obligors)))
    assert (route.data.curve.scale.distance > 0).all()
    pd = route.prior_draws(200, np.random.default_rng(1))["pd"]
    assert (np.diff(pd, prepend=0, append=1) >= 0).all()


@pytest.mark.slow
@pytest.mark.stack
def test_against_importance_sampling_from_the_manuals_equations():
    """The prior is written out here again, with no code of the model's."""
    n, k = np.array([[60, 30, 10], [60, 30, 10]]), np.array([[0, 1, 2], [0, 0, 1]])
    rng, size, share = np.random.default_rng(1), 400_000, np.array([0.6, 0.3, 0.1])
    padded = (n.sum(0) + 0.5) / (n.sum() + 1.5)
    score, number = stats.norm.ppf(padded.cumsum() - padded / 2), np.arange(3)
    covariance = np.cov(number, score, aweights=padded)
    equal_step = covariance[0, 1] / covariance[0, 0]
    distance = (np.diff(score) + equal_step) / 2 * np.exp(0.2 * (score[1:] + score[:-1]) / 2)
    level, rho, tau = rng.beta(2, 40, size), rng.beta(3, 24, size), rng.beta(2, 3, size)
    usual = 0.3 * np.log(2 + level / 1e-5) * np.exp(rng.normal(0, 0.25, size))
    slope = np.where(rng.random(size) < 0.85, usual, np.exp(rng.normal(-0.25, 0.7, size)))
    sd = np.sqrt(np.log(1 + 0.3**2 / distance))
    gap = slope[:, None] * distance * np.exp(rng.normal(-(sd**2) / 2, sd, (size, 2)))
    pd = curve_at_level(level, gap, share)
    first, fresh = rng.standard_normal((2, size))
    factor = np.column_stack([first, tau * first + np.sqrt(1 - tau**2) * fresh])
    shifted = stats.norm.ppf(pd)[:, None] - (np.sqrt(rho)[:, None] * factor)[:, :, None]
    weights = stats.binom.pmf(k, n, stats.norm.cdf(shifted / np.sqrt(1 - rho)[:, None, None]))
    weights = weights.prod((1, 2))
    assert weights.sum() ** 2 / (weights @ weights) > 50_000  # so its own error is the smaller

    portfolio = pdzoo.Portfolio([1, 1, 1, 2, 2, 2], n.ravel(), k.ravel(), list("ABC") * 2)
    posterior = pdzoo.fit(ThroughTheCycle("beta(2,40)"), portfolio).trace["posterior"]
    expected = {"pd": pd, "level": level, "slope": slope, "rho": rho, "tau": tau, "factor": factor}
    for name, draws in expected.items():
        means = np.atleast_1d(np.average(draws, axis=0, weights=weights))
        found = posterior[name].values.reshape(4, 1500, -1)
        for index, mean in enumerate(means):
            assert_within_monte_carlo_error(found[:, :, index], mean=mean)


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize("name", AWKWARD_SCALES)
def test_awkward_scales(name):
    fit = pdzoo.fit("ttc", AWKWARD_SCALES[name], progress=False)
    assert fit.diagnostics.ok
    assert (np.diff([0, *pds(fit, "q50"), 1]) >= 0).all()
    portfolio_pd = np.average(pds(fit), weights=fit.portfolio.obligors)
    assert portfolio_pd == pytest.approx(row_of(fit, "level")["mean"], rel=1e-3)
    if any(fit.portfolio.defaults):
        observed = sum(fit.portfolio.defaults) / sum(fit.portfolio.obligors)
        assert row_of(fit, "level")["q05"] < observed < row_of(fit, "level")["q95"]


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize(
    "truth",
    [[0.004, 0.0045, 0.005, 0.006], [1e-4, 0.003, 0.05, 0.4], [0.002, 0.0022, 0.0025, 0.08]],
    ids=["flat", "steep", "kinked"],
)
def test_enough_data_overrule_the_curve(truth):
    rng, obligors = np.random.default_rng(2), 200_000
    defaults = rng.binomial(obligors, truth)
    fit = pdzoo.fit(ThroughTheCycle(rho="fixed(0)"), scale([obligors] * 4, defaults))
    # Four binomial standard errors.
    assert (abs(pds(fit) - truth) < 4 * np.sqrt(np.divide(truth, obligors))).all()


@pytest.mark.slow
@pytest.mark.stack
def test_one_pool_is_ar1_under_other_priors():
    sampled, exact = assert_engines_agree(ThroughTheCycle(), "moodys-ig")
    same = pdzoo.fit(AR1(rho="beta(3,24)", tau="beta(2,3)"), "moodys-ig", engine="exact")
    assert exact.rows == same.rows and sampled.priors == same.priors
    one_grade = pdzoo.fit("ttc", pdzoo.read("simulated-bank", grades=["BB"]), engine="exact")
    assert [row["parameter"] for row in one_grade.rows] == ["pd", "rho", "tau"]


def test_one_default_does_not_rule_out_the_truth_of_a_harsh_pool():
    """At pd 0.2%, rho 0.24 and tau 0.5, 7% of such pools have no default and 10% have one."""
    for year in range(5):
        fit = pdzoo.fit("ttc", history(400, np.eye(10, dtype=int)[year]), engine="exact")
        assert fit.rows[0]["q95"] > 0.002


@pytest.mark.slow
@pytest.mark.stack
def test_redrawing_the_scale_keeps_the_portfolios_pd():
    notched = NOTCHES.books(1, seed=1)[0].portfolio
    letters = robustness.merged(notched)
    halved = robustness.split(letters, np.random.default_rng(1))
    assert [len(x.grades) for x in (notched, letters, halved)] == [15, 5, 6]
    assert robustness.change((letters, notched)) < 0.1
    assert robustness.change((letters, halved)) < 0.1


@pytest.mark.stack
def test_a_gap_in_the_years_and_a_saved_fit(tmp_path):
    portfolio = simulated(6, 200, seed=1, pd=[0.001, 0.01, 0.05]).select(years=[1900, 1901, 1905])
    fit = pdzoo.fit(ThroughTheCycle(steepness=0.2), portfolio)
    assert fit.diagnostics.ok and fit.trace["posterior"]["factor"].shape[-1] == 6
    fit.save(tmp_path / "ttc.nc")
    again = pdzoo.load(tmp_path / "ttc.nc")
    assert (again.model, again.rows, again.priors) == (fit.model, fit.rows, fit.priors)
    assert "steepness 0.2," in again.priors["slope"]


def test_refusals(cli):
    def fit(data, *flags):
        return cli("fit", data, "--model", "ttc", *flags)

    fit("simulated-bank", "--engine", "exact").refuses("5 grades", "use nuts", "--pool")
    fit("simulated-bank", "--prior", "pd=conservative").refuses("proper prior")
    fit("jacobs-kiefer-low").refuses("totals")
    fit("simulated-bank", "--option", "departure=0").refuses("departure", "0.01")
    cli("report", "simulated-bank", "--model", "ttc", "--engine", "exact").refuses("use nuts")
