import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from pdzoo.inference.exact import filter
from pdzoo.inference.exact.chain import Panel
from pdzoo.inference.exact.series import SeriesPanel, with_series


def panel_of(obligors, defaults, pd, rho, tau):
    """`pd` is shaped (grade, point)."""
    level, loading = ndtri(pd) / np.sqrt(1 - rho), np.sqrt(rho / (1 - rho))
    return Panel(np.array(obligors), np.array(defaults), level, loading, tau)


@pytest.mark.parametrize("obligors", [20, 2000, 10**6])
@pytest.mark.parametrize("highest_rho", [0.1, 0.3, 0.9])
def test_the_series_gives_the_kernels_own_likelihood(obligors, highest_rho):
    rng, pd = np.random.default_rng(0), np.geomspace(1e-4, 0.3, 6)
    rates = ndtr(ndtri(pd) - 0.3 * rng.standard_normal((8, 1)))
    pools = np.full(rates.shape, obligors)
    pools[3] = 0
    points = pd[:, None] * rng.uniform(0.7, 1.4, 60)
    rho, tau = rng.uniform(0.01, highest_rho, 60), rng.uniform(-0.5, 0.95, 60)
    plain = panel_of(pools, rng.binomial(pools, rates), points, rho, tau)
    series = with_series(plain)
    assert isinstance(series, SeriesPanel) and series.accurate.any()
    # Each of the eight years may be off by 1e-4.
    for function in (filter.log_likelihood, filter.log_likelihood_by_year):
        assert function(series) == pytest.approx(function(plain), abs=8e-4)


def test_many_points_give_the_terms_of_few():
    rng, size = np.random.default_rng(0), 2001
    points = rng.uniform(0.001, 0.01, (1, size)), rng.uniform(0.05, 0.3, size), rng.random(size)
    panel = panel_of([[500]] * 4, [[0], [5], [1], [2]], *points)
    some = np.arange(0, size, 100)
    whole, few = filter.log_likelihood_by_year(panel), filter.log_likelihood_by_year(panel.at(some))
    assert whole[:, some] == pytest.approx(few, abs=1e-3)  # the engine's tolerance


@pytest.mark.slow
@pytest.mark.parametrize(
    ("obligors", "defaults", "rho", "tau"),
    [
        (2000, [0, 14, 3, 0], 0.2, 0.5),
        (2000, [0, 0, 0, 0], 0.6, 0.9),
        (50, [0, 0, 30, 0], 0.4, -0.6),
        (10**5, [150, 400, 90, 210], 0.1, 0.3),
    ],
)
def test_factor_draws_follow_a_smoother_on_a_grid(obligors, defaults, rho, tau):
    pd, size, grid = 0.002, 20_000, np.linspace(-8, 8, 1601)
    rates = ndtr((ndtri(pd) - rho**0.5 * grid) / (1 - rho) ** 0.5)
    seen = stats.binom.pmf(np.array(defaults)[:, None], obligors, rates)
    move = stats.norm.pdf(grid[:, None], tau * grid, (1 - tau**2) ** 0.5)
    forward, backward = [stats.norm.pdf(grid) * seen[0]], [np.ones_like(grid)]
    for year in range(1, len(seen)):
        forward.append(move @ forward[-1] * seen[year])
        backward.insert(0, (backward[0] * seen[-year]) @ move)

    same, counts = np.ones(size), np.array(defaults)[:, None]
    panel = panel_of(0 * counts + obligors, counts, pd * same[None], rho * same, tau * same)
    draws = filter.draw_factor(panel, np.random.default_rng(0))
    for found, masses in zip(draws, np.multiply(forward, backward), strict=True):
        cumulative = (masses.cumsum() - masses / 2) / masses.sum()
        assert stats.kstest(np.interp(found, grid, cumulative), "uniform").pvalue > 1e-3
    joint = (backward[1] * seen[1])[:, None] * move * forward[0]
    products = draws[0] * draws[1]
    assert abs(products.mean() - grid @ joint @ grid / joint.sum()) < 4 * stats.sem(products)
