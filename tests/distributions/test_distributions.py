import mpmath
import numpy as np
import pytest
from scipy import stats
from scipy.special import log_ndtr, ndtr, ndtri

import pdzoo
from pdzoo.priors import parse
from tests.reference import assert_within_monte_carlo_error

pytestmark = pytest.mark.stack


@pytest.fixture(scope="module")
def pm():
    import pymc
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield pymc


def test_normal_functions_in_the_far_tails(pm):
    import pytensor.tensor as pt

    from pdzoo.maths import normal

    p, x = pt.dvector(), np.array([-36.0, -8, -0.3, 0, 2, 30])
    levels = np.array([1e-290, 1e-12, 0.001, 0.5, 0.9])
    assert normal.quantile(p).eval({p: levels}) == pytest.approx(
        ndtri(levels), rel=1e-13, abs=1e-15
    )
    slope = pt.grad(normal.quantile(p).sum(), p).eval({p: levels})
    assert slope == pytest.approx(1 / stats.norm.pdf(ndtri(levels)), rel=1e-10)
    assert normal.log_tails(p)[0].eval({p: x}) == pytest.approx(log_ndtr(x), rel=1e-12, abs=0)
    assert normal.log_tails(p)[1].eval({p: [60.0]}) == pytest.approx(log_ndtr(-60), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("pd", "rho"), [(0.01, 0.2), (1e-6, 0.01), (0.4, 0.9)])
def test_vasicek_against_high_precision(pm, pd, rho):
    def probit(p):
        return mpmath.findroot(lambda z: mpmath.log(mpmath.ncdf(z) / p), ndtri(float(p)))

    def cdf(x):
        return mpmath.ncdf((mpmath.sqrt(1 - rho) * probit(x) - probit(pd)) / mpmath.sqrt(rho))

    rate = pdzoo.distributions.Vasicek.dist(pd, rho)
    x = np.array([1e-30, 1e-8, pd, 0.5])
    with mpmath.workdps(600):
        logcdf = [float(mpmath.log(cdf(mpmath.mpf(value)))) for value in x]
        slopes = [mpmath.diff(cdf, value, h=mpmath.mpf(value) * 1e-12) for value in x]
        logp = [float(mpmath.log(slope)) for slope in slopes]
    assert pm.logcdf(rate, x).eval() == pytest.approx(logcdf, rel=1e-9)
    assert pm.logp(rate, x).eval() == pytest.approx(logp, rel=1e-9)
    assert pm.logp(rate, np.array([-0.1, 1.1])).eval().tolist() == [-np.inf] * 2


def test_vasicek_draws(pm):
    draws = pm.draw(pdzoo.distributions.Vasicek.dist(0.01, 0.2, size=4000), random_seed=1)
    cdf = lambda x: ndtr((0.8**0.5 * ndtri(x) - ndtri(0.01)) / 0.2**0.5)  # noqa: E731
    assert stats.kstest(draws, cdf).pvalue > 1e-3


@pytest.mark.parametrize("text", ["expert-low", "expert-low(smooth=0.004)"])
def test_max_entropy(pm, text):
    prior = parse(text)
    dist = pdzoo.distributions.MaxEntropy.dist
    x = np.array([0, 0.0002, 0.003, 0.03, 0.0499, 0.06])
    assert np.exp(pm.logp(dist(**vars(prior)), x).eval()) == pytest.approx(prior.pdf(x))
    assert np.exp(pm.logcdf(dist(**vars(prior)), x).eval()) == pytest.approx(prior.cdf(x))
    draws = pm.draw(dist(**vars(prior), size=8000), random_seed=1)
    assert stats.kstest(draws, prior.cdf).pvalue > 1e-3


@pytest.mark.slow
def test_both_in_a_users_own_model():
    import nutpie
    import pymc as pm

    from pdzoo.distributions import MaxEntropy, Vasicek

    with pm.Model() as model:
        pd = MaxEntropy("pd", **vars(parse("expert-mid")))
        pm.Binomial("defaults", 2642, pd, observed=24)
        MaxEntropy("smoothed", [0, 0.5, 1], [0, 0.1, 0.5], smooth=0.05, shape=2)
        Vasicek("rate", 0.01, 0.2)
    compiled = nutpie.compile_pymc_model(model)
    posterior = nutpie.sample(compiled, seed=1, target_accept=0.95, progress_bar=False)["posterior"]
    assert_within_monte_carlo_error(posterior["pd"], mean=0.009563, sd=0.001536)
    assert_within_monte_carlo_error(posterior["rate"], mean=0.01)
    median = parse("maxent(0:0, 0.5:0.1, 1:0.5, smooth=0.05)").quantile(0.5)
    assert_within_monte_carlo_error(posterior["smoothed"][..., 0], q50=median)
