import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtri

import pdzoo
from pdzoo.inference.routes import route_for
from pdzoo.inference.trace import draws_of
from pdzoo.models import Ordered, OrderedAR1
from tests.reference import (
    AWKWARD_SCALES,
    assert_engines_agree,
    pds,
    scale,
)

SP = pdzoo.read("sp-2016-2017")
ORDERED_PERCENT = {  # from an independent quadrature
    2016: [0.03425, 0.06866, 0.10498, 0.15999, 3.13456, 3.33002, 11.02069, 14.58548],
    2017: [0.02654, 0.05315, 0.08082, 0.11833, 0.23131, 0.55846, 8.46730, 17.77434],
}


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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize("name", ["2016", "2017", "pooled", *AWKWARD_SCALES])
def test_ordered_engines_agree(name):
    portfolio = AWKWARD_SCALES.get(name) or (
        SP if name == "pooled" else SP.select(years=[int(name)])
    )
    assert_engines_agree(Ordered(), portfolio)


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize("model", [Ordered(), OrderedAR1()], ids=lambda model: model.name)
def test_pymc_draws_an_ordered_prior(model):
    import pymc as pm

    built = model.build(SP)
    pd = pm.draw(built["pd"], 300, random_seed=1, mode="FAST_COMPILE")
    ours = route_for(model, SP).draw_prior(3000, np.random.default_rng(1))["pd"]
    assert (np.diff(pd) >= 0).all()
    assert stats.ks_2samp(ndtri(pd[:, 0]), ndtri(ours[:, 0])).pvalue > 1e-3
    for rv in built.free_RVs:  # pm.sample starts from the inverse transform
        transform, value = built.rvs_to_transforms[rv], built.rvs_to_values[rv]
        x = np.full(pm.draw(rv, mode="FAST_COMPILE").shape, 0.3)
        back = transform.forward(transform.backward(value, *rv.owner.inputs), *rv.owner.inputs)
        assert back.eval({value: x}, mode="FAST_COMPILE") == pytest.approx(x, abs=1e-5)
