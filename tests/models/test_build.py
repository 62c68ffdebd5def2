import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

import pdzoo
from pdzoo.models import AR1, Ordered
from tests.reference import (
    TABLE_1,
    assert_within_monte_carlo_error,
    fitted,
    history,
    pds,
)

pytestmark = pytest.mark.stack


@pytest.mark.slow
def test_the_built_model_is_the_papers():
    import pymc as pm
    from pymc.model.transform.conditioning import remove_value_transforms

    model = AR1(pd="beta(1,400)").build(TABLE_1)
    pd, rho, tau, factor = 0.002, 0.15, 0.4, np.linspace(-2, 1, 15)
    lags = np.abs(np.subtract.outer(range(15), range(15)))
    rate = ndtr((ndtri(pd) - rho**0.5 * factor) / (1 - rho) ** 0.5)
    expected = (
        stats.beta.logpdf([pd, rho], [1, 12.6], [400, 50.4]).sum()
        + stats.multivariate_normal.logpdf(factor, cov=tau**lags)
        + stats.binom.logpmf(TABLE_1.defaults, TABLE_1.obligors, rate).sum()
    )
    logp = remove_value_transforms(model).compile_logp(mode="FAST_COMPILE")
    assert logp({"pd": pd, "rho": rho, "tau": tau, "factor": factor}) == pytest.approx(expected)

    quick = {"random_seed": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    with model:
        prior = pm.sample_prior_predictive(400, **quick)["prior"]
        posterior = fitted("moodys-ig", "beta(1,400)", "ar1").trace["posterior"].to_dataset()
        again = pm.sample_posterior_predictive(posterior.isel(draw=slice(100)), **quick)
    assert stats.kstest(prior["pd"].values.ravel(), stats.beta(1, 400).cdf).pvalue > 1e-3
    assert stats.kstest(prior["factor"].values[0, :, -1], "norm").pvalue > 1e-3
    in_2008 = again["posterior_predictive"]["defaults"].sel(year=2008)
    expected_2008 = 2709 * posterior["default_rate"].sel(year=2008).mean()
    assert abs(in_2008.mean() - expected_2008) < 4 * in_2008.std() / in_2008.size**0.5


@pytest.mark.slow
def test_a_model_can_be_built_inside_the_users_own():
    import pymc as pm

    with pm.Model() as own:
        pm.Beta("pd", 1, 1)
        built = AR1().build(history([100], [0]))
    assert list(own.named_vars) == ["pd"]
    assert built.dlogp().ndim == 1


def test_a_model_prints_its_true_priors_and_edges():
    from pymc.model_graph import ModelGraph

    model = AR1(pd="beta(1,400)").build(TABLE_1)
    for line in ("pd ~ Beta(1, 400)", "tau ~ Uniform(0, 1)", "factor ~ StationaryAR1(tau, 15)"):
        assert line in model.str_repr()
    parents = {name: x for name, x in ModelGraph(model).make_compute_graph().items() if x}
    assert parents == {
        "factor": {"tau"},
        "default_rate": {"pd", "rho", "factor"},
        "defaults": {"default_rate"},
    }


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("model", "data"),
    [
        (AR1("beta(1,400)"), TABLE_1),
        (AR1("beta(1,400)"), history([1000], [3])),
        (Ordered("beta(1,30)"), "iqbal-ali"),
    ],
    ids=["ar1", "one year", "ordered"],
)
def test_pm_sample_gives_the_exact_posterior(model, data):
    import pymc as pm

    with model.build(data):
        trace = pm.sample(chains=2, cores=1, target_accept=0.95, random_seed=1, progressbar=False)
    draws = trace["posterior"]["pd"].values.reshape(2, 1000, -1)
    for column, mean in enumerate(pds(pdzoo.fit(model, data, engine="exact"))):
        assert_within_monte_carlo_error(draws[..., column], mean=mean)
