import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas import concat
from scipy import stats
from scipy.special import ndtri

import pdzoo
from benchmarks.measure import simulated
from pdzoo.analyses.sensitivity import _rho_conflict
from pdzoo.inference.trace import draws_of
from pdzoo.maths.vasicek import default_rate
from pdzoo.models import AR1, Convolution, Ordered, OrderedAR1
from tests.reference import (
    AWKWARD_SCALES,
    assert_engines_agree,
    assert_within_monte_carlo_error,
    row_of,
    scale,
)

SP = pdzoo.read("sp-2016-2017")
ORDERED_PERCENT = {  # from an independent quadrature
    2016: [0.03425, 0.06866, 0.10498, 0.15999, 3.13456, 3.33002, 11.02069, 14.58548],
    2017: [0.02654, 0.05315, 0.08082, 0.11833, 0.23131, 0.55846, 8.46730, 17.77434],
}


def pds(fit, figure="mean"):
    return np.array([row[figure] for row in fit.rows if row["parameter"] == "pd"])


@pytest.mark.parametrize("year", ORDERED_PERCENT)
def test_ordered_reference(year):
    fit = pdzoo.fit(Ordered(), SP.select(years=[year]), engine="exact")
    assert 100 * pds(fit) == pytest.approx(ORDERED_PERCENT[year], rel=1e-3)


def test_without_data_in_the_other_grades_they_are_order_statistics():
    # The best of four flat rates has the prior beta(1, 4), which the binomial updates.
    fit = pdzoo.fit(Ordered(), scale([50, 0, 0, 0], [2, 0, 0, 0]), engine="exact")
    truth = stats.beta(3, 52)
    expected = [truth.mean(), truth.std(), *truth.ppf([0.05, 0.5, 0.95])]
    assert list(fit.rows[0].values())[2:] == pytest.approx(expected, rel=1e-4)
    assert fit.log_evidence == pytest.approx(stats.betabinom.logpmf(2, 50, 1, 4), abs=1e-4)


def test_ordered_against_rejection_sampling():
    rng, prior = np.random.default_rng(1), pdzoo.priors.parse("expert-low")
    obligors, defaults = [200, 100, 150], [1, 0, 3]
    draws = np.sort(prior.quantile(rng.random((400_000, 3))))
    weights = stats.binom.pmf(defaults, obligors, draws).prod(1)
    means = np.average(draws, axis=0, weights=weights)
    errors = np.sqrt(weights**2 @ (draws - means) ** 2) / weights.sum()
    fit = pdzoo.fit(Ordered(prior), scale(obligors, defaults), engine="exact")
    assert (abs(pds(fit) - means) < 4 * errors).all()
    error = weights.std() / weights.mean() / len(weights) ** 0.5
    assert fit.log_evidence == pytest.approx(np.log(weights.mean()), abs=4 * error)


@given(
    st.lists(
        st.tuples(st.sampled_from([0, 3, 500, 10**5]), st.floats(0, 1)), min_size=1, max_size=8
    )
)
def test_ordered_is_in_order(grades):
    obligors, defaults = zip((7, 1), *((n, round(n * rate)) for n, rate in grades), strict=True)
    fit = pdzoo.fit(Ordered(), scale(obligors, defaults), engine="exact", draws=20)
    assert fit.diagnostics.ok
    for figure in ("mean", "q05", "q95"):
        assert (np.diff([0, *pds(fit, figure), 1]) > 0).all()
    for group in ("prior", "posterior"):
        assert (np.diff(draws_of(fit.trace, "pd", group)) >= 0).all()


@pytest.mark.stack
@pytest.mark.parametrize("name", ["2016", "2017", "pooled", *AWKWARD_SCALES])
def test_ordered_engines_agree(name):
    portfolio = AWKWARD_SCALES.get(name) or (
        SP if name == "pooled" else SP.select(years=[int(name)])
    )
    assert_engines_agree(Ordered(), portfolio)


@pytest.mark.stack
@pytest.mark.parametrize("model", [OrderedAR1(), Convolution()], ids=lambda model: model.name)
@pytest.mark.parametrize("name", AWKWARD_SCALES)
def test_awkward_scales(model, name):
    fit = pdzoo.fit(model, AWKWARD_SCALES[name], progress=False)
    assert fit.diagnostics.ok
    assert (np.diff([0, *pds(fit, "q50"), 1]) >= 0).all()


@pytest.mark.stack
def test_ordered_ar1_against_importance_sampling_from_its_prior():
    portfolio = pdzoo.Portfolio([1, 1, 1, 2, 2, 2], [40] * 6, [0, 1, 2, 0, 0, 1], list("ABC") * 2)
    model, (n, k) = OrderedAR1(), portfolio.counts()
    prior = model.draw_prior(portfolio, 400_000, np.random.default_rng(1))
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


@pytest.mark.stack
def test_a_sparse_scale_with_notches_needs_no_second_run():
    fit = pdzoo.fit(OrderedAR1(), simulated(10, 100, seed=1, pd=np.geomspace(1e-4, 0.2, 17)))
    assert fit.diagnostics.ok
    assert not any("first run" in note for note in fit.notes)


def test_the_graded_pointwise_term_is_the_pooled_one_when_grades_are_alike():
    portfolio = pdzoo.Portfolio([1, 1, 2, 2, 4, 4], [500] * 6, [1, 3, 9, 7, 0, 2], ["A", "B"] * 3)
    draws = {"pd": np.array([0.004]), "rho": np.array([0.2]), "tau": np.array([0.7])}
    graded = OrderedAR1().pointwise(portfolio, draws | {"pd": np.full((1, 2), 0.004)})
    sharing = stats.hypergeom.logpmf([1, 9, 0], 1000, 500, [4, 16, 2])
    pooled = AR1().pointwise(portfolio.pooled(), draws)
    assert (graded - pooled)[0, [0, 1, 3]] == pytest.approx(sharing, abs=1e-4)


@pytest.mark.stack
def test_convolution_model():
    portfolio = pdzoo.read("iqbal-ali")
    fit = pdzoo.fit(Convolution(), portfolio)
    assert_within_monte_carlo_error(fit.trace["posterior"]["rate"][..., -1], mean=2.5 / 13)
    published = pdzoo.calibrate(portfolio, "convolution")["pd"]
    assert (pds(fit, "q05") < published).all() and (published < pds(fit, "q95")).all()
    assert any("not a consistent" in note for note in fit.notes)


@pytest.mark.stack
@pytest.mark.parametrize("model", [Ordered(), OrderedAR1()], ids=lambda model: model.name)
def test_pymc_draws_an_ordered_prior(model):
    import pymc as pm

    built = model.build(SP)
    pd = pm.draw(built["pd"], 300, random_seed=1, mode="FAST_COMPILE")
    ours = model.draw_prior(SP, 3000, np.random.default_rng(1))["pd"]
    assert (np.diff(pd) >= 0).all()
    assert stats.ks_2samp(ndtri(pd[:, 0]), ndtri(ours[:, 0])).pvalue > 1e-3
    for rv in built.free_RVs:  # the fallback compiler starts from the inverse transform
        transform, value = built.rvs_to_transforms[rv], built.rvs_to_values[rv]
        x = np.full(pm.draw(rv, mode="FAST_COMPILE").shape, 0.3)
        back = transform.forward(transform.backward(value, *rv.owner.inputs), *rv.owner.inputs)
        assert back.eval({value: x}, mode="FAST_COMPILE") == pytest.approx(x, abs=1e-5)


@pytest.mark.stack
def test_which_models_a_report_fits(cli):
    def models(*flags):
        outcome = cli("report", "sp-2016-2017", "--json", *flags)
        return sorted(row["model"] for row in outcome.rows)

    assert models() == ["ordered", "ordered-ar1"]
    assert row_of(pdzoo.load("report/ordered-ar1.nc"), "pd", "BB")["q50"] > 0.01
    quick = "--engine", "exact", "--draws", 50
    assert models("--year", 2016, *quick) == ["ordered"]
    assert models("--grades", "A,BBB", "--model", "vasicek", *quick) == ["vasicek"]
    assert models("--pool", *quick) == ["ar1", "binomial", "vasicek"]
    cli("report", "iqbal-ali", "--model", "ordered", "--model", "binomial").refuses("some pool")
    cli("fit", "moodys-ig", "--model", "ordered").refuses("two grades")
    cli("fit", "iqbal-ali", "--model", "ordered-ar1", "--engine", "exact").refuses("use nuts")


def test_a_conflict_on_rho_is_found_from_graded_data():
    rng, pd = np.random.default_rng(3), np.array([0.002, 0.02, 0.1])
    rates = default_rate(pd, 0.05, rng.standard_normal((30, 1)))
    defaults = rng.binomial(3000, rates).ravel()
    data = pdzoo.Portfolio(np.repeat(range(1990, 2020), 3), [3000] * 90, defaults, [1, 2, 3] * 30)
    warning = _rho_conflict(pdzoo.fit(OrderedAR1(), data, progress=False))
    lower, upper = map(float, re.search(r"likelihood; 90%: (\S+) to ([\d.]+)", warning).groups())
    assert "far below" in warning and lower < 0.05 < upper < 0.123
