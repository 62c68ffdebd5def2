import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import betaln, ndtr, ndtri

import pdzoo
from pdzoo.inference.exact import filter
from pdzoo.inference.exact.adapt import Problem, solve
from pdzoo.inference.exact.axis import Axis, relative_change
from pdzoo.inference.exact.chain import Panel
from pdzoo.inference.trace import draws_of
from pdzoo.models import AR1, Binomial, Vasicek
from pdzoo.priors import Beta, Fixed, ProbitNormal
from tests.inference.exact import judge
from tests.reference import POOLED, TABLE_1, fitted, history, row_of

FIGURES = ("mean", "sd", "q05", "q50", "q95")


def exact(model, data):
    return pdzoo.fit(model, data, engine="exact")


@pytest.mark.parametrize("case", POOLED, ids=str)
def test_reference_table(case):
    moments, q95, log_evidence, loo = POOLED[case]
    fit = fitted(*case, "exact")
    assert fit.diagnostics.ok
    for name, expected in moments.items():
        assert (row_of(fit, name)["mean"], row_of(fit, name)["sd"]) == pytest.approx(expected, 1e-3)
    assert row_of(fit, "pd")["q95"] == pytest.approx(q95, rel=1e-3)
    assert fit.log_evidence == pytest.approx(log_evidence, abs=1e-3)
    if loo:
        assert pdzoo.compare([fit])["elpd_loo"][0] == pytest.approx(loo, abs=2e-3)


RHO, TAU = (stats.beta(12.6, 50.4), np.linspace(-2.1, 0.5, 21)), stats.uniform(0, 1)
FEW = [2627, 2678, 2777, 2651], [4, 4, 13, 0]
CORNERS = {
    "no defaults": (
        {"tau": "uniform(0,0.95)"},
        ([125] * 5, [0] * 5),
        judge.on_factor_grid,
        [(stats.beta(0.5, 0.5), np.linspace(-8.6, 1.4, 61)), RHO, (stats.uniform(0, 0.95), 15)],
    ),
    "a million obligors, no defaults": (
        {"tau": "uniform(0,0.9)", "pd": "beta(1,1)"},
        ([10**6] * 3, [0] * 3),
        partial(judge.on_factor_grid, nodes=301),
        [(stats.beta(1, 1), np.linspace(-7.4, 0.4, 61)), RHO, (stats.uniform(0, 0.9), 15)],
    ),
    "a million obligors": (
        {"tau": "uniform(0,0.99)"},
        ([10**6] * 4, [1500, 900, 5200, 400]),
        judge.on_rate_grids,
        [(stats.beta(0.5, 0.5), np.linspace(-5.2, 0.8, 61)), RHO, (stats.uniform(0, 0.99), 19)],
    ),
    "every obligor defaults": (
        {"tau": "uniform(0,0.9)", "pd": "beta(1,1)"},
        ([20] * 3, [20] * 3),
        judge.on_factor_grid,
        [(stats.beta(1, 1), np.linspace(-1.6, 5.6, 49)), RHO, (stats.uniform(0, 0.9), 15)],
    ),
    "tau near 1": (
        {"tau": "uniform(0.99,0.999)", "pd": "beta(1,400)"},
        FEW,
        partial(judge.on_factor_grid, reach=6.5, nodes=401),
        [(stats.beta(1, 400), np.linspace(-5, -1.5, 41)), RHO, (stats.uniform(0.99, 0.009), 15)],
    ),
    "rho near 0": (
        {"rho": "uniform(0,0.001)", "tau": "uniform(0,0.9)"},
        FEW,
        judge.on_factor_grid,
        [
            (stats.beta(0.5, 0.5), np.linspace(-3.4, -2.4, 31)),
            (stats.uniform(0, 0.001), 15),
            (stats.uniform(0, 0.9), 15),
        ],
    ),
    "a prior in conflict": (
        {"pd": "beta(200,800)", "tau": "uniform(0,0.9)"},
        FEW,
        partial(judge.on_factor_grid, reach=13, nodes=361),
        [
            (stats.beta(200, 800), np.linspace(-1.15, -0.55, 21)),
            (RHO[0], np.linspace(-1.5, 0.7, 21)),
            (stats.uniform(0, 0.9), np.linspace(-4.6, 5.6, 21)),
        ],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("corner", CORNERS)
def test_hard_corners_against_the_judge(corner):
    priors, counts, likelihood, axes = CORNERS[corner]
    axes = [(p, np.linspace(-5, 5, 2 * z - 5) if isinstance(z, int) else z) for p, z in axes]
    summaries, log_evidence = judge.posterior(partial(likelihood, *counts), axes)
    fit = exact(AR1(**priors), history(*counts))
    assert fit.diagnostics.ok
    assert fit.summary()[list(FIGURES)].to_numpy() == pytest.approx(summaries, rel=1e-3)
    assert fit.log_evidence == pytest.approx(log_evidence, abs=1e-3)


@given(
    st.floats(0.3, 50),
    st.floats(0.5, 5000),
    st.sampled_from([1, 40, 10**4, 10**8]),
    st.floats(0, 1),
)
def test_binomial_is_conjugate(a, b, obligors, rate):
    defaults = round(obligors * rate**4)
    fit = exact(Binomial(pd=Beta(a, b)), history([obligors], [defaults]))
    truth = stats.beta(a + defaults, b + obligors - defaults)
    expected = [truth.mean(), truth.std(), *truth.ppf([0.05, 0.5, 0.95])]
    assert [fit.rows[0][name] for name in FIGURES] == pytest.approx(expected, rel=1e-3)
    log_choose = -np.log(obligors + 1) - betaln(defaults + 1, obligors - defaults + 1)
    log_evidence = log_choose + betaln(*truth.args) - betaln(a, b)
    assert fit.log_evidence == pytest.approx(log_evidence, abs=1e-3)


@pytest.mark.parametrize(
    ("data", "prior", "mean", "sd"),
    [
        ("jacobs-kiefer-mid", "expert-mid", 0.009563, 0.001536),
        ("jacobs-kiefer-mid", "expert-mid(smooth=0.005)", 0.009487, 0.001732),
        ("jacobs-kiefer-low", "expert-low", 0.002137, 0.000479),
    ],
)
def test_expert_priors(data, prior, mean, sd):
    (row,) = exact(Binomial(pd=prior), data).rows
    assert (row["mean"], row["sd"]) == pytest.approx((mean, sd), abs=5.1e-7)


def test_conservative_prior_gives_the_upper_confidence_bound_and_no_evidence():
    fit = exact(Binomial(pd="conservative"), history([800], [3]))
    assert stats.binom.cdf(3, 800, fit.rows[0]["q95"]) == pytest.approx(0.05, rel=1e-3)
    assert fit.log_evidence is None
    assert "prior" not in fit.trace.children


def test_a_missing_year_is_a_step_of_the_factor():
    gap = pdzoo.Portfolio([2001, 2003], [900, 900], [9, 1])
    adjacent = history([900, 900], [9, 1])
    two_steps = exact(AR1(tau="fixed(0.8)"), gap)
    assert two_steps.log_evidence == pytest.approx(
        exact(AR1(tau="fixed(0.64)"), adjacent).log_evidence, abs=1e-3
    )
    assert two_steps.trace["posterior"]["year"].values.tolist() == [2001, 2002, 2003]
    assert two_steps.trace["log_likelihood"]["year"].values.tolist() == [2001, 2003]


def test_unit_innovations_rescale_the_factor():
    rho, tau = 0.1, 0.6
    odds = rho / (1 - rho) / (1 - tau**2)
    theta = 0.002
    long_run = ndtr(ndtri(theta) / np.sqrt(1 - rho + rho / (1 - tau**2)))
    theirs = exact(AR1(f"fixed({theta})", f"fixed({rho})", f"fixed({tau})", True), TABLE_1)
    ours = exact(AR1(f"fixed({long_run})", f"fixed({odds / (1 + odds)})", f"fixed({tau})"), TABLE_1)
    assert theirs.log_evidence == pytest.approx(ours.log_evidence, abs=1e-6)
    assert row_of(theirs, "pd")["mean"] == pytest.approx(long_run)
    prior_factor = draws_of(theirs.trace, "factor", "prior")[:, 0]
    assert stats.kstest(prior_factor, stats.norm(0, (1 - tau**2) ** -0.5).cdf).pvalue > 1e-3


@pytest.mark.parametrize("case", [case for case in POOLED if case[2] == "ar1"], ids=str)
def test_draws_follow_the_quadrature(case):
    fit = fitted(*case, "exact")
    for row in fit.rows:
        draws = draws_of(fit.trace, row["parameter"])
        assert abs(draws.mean() - row["mean"]) < 4 * row["sd"] / len(draws) ** 0.5
        for level, name in ((0.05, "q05"), (0.5, "q50"), (0.95, "q95")):
            assert stats.binomtest((draws < row[name]).sum(), len(draws), level).pvalue > 1e-4


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.sampled_from([0, 30, 3000]), st.integers(0, 12)), min_size=2, max_size=6),
    st.floats(0.001, 0.05),
    st.floats(0.01, 0.4),
    st.floats(-0.9, 0.98),
)
def test_filter_against_the_judge(years, pd, rho, tau):
    obligors, defaults = np.array([(n, min(n, k)) for n, k in years]).T
    point = [np.array([x]) for x in (pd, rho, tau)]

    def plain(kept):
        return judge.on_factor_grid(obligors * kept, defaults * kept, *point, 25, 1001).item()

    level, loading = ndtri(point[0]) / (1 - rho) ** 0.5, (point[1] / (1 - rho)) ** 0.5
    panel = Panel(obligors[:, None], defaults[:, None], level[None], loading, point[2])
    assert filter.log_likelihood(panel)[0] == pytest.approx(plain(1), abs=1e-4)
    by_year = [plain(1) - plain(np.arange(len(years)) != year) for year in range(len(years))]
    assert filter.log_likelihood_by_year(panel)[:, 0] == pytest.approx(by_year, abs=1e-3)


def test_a_missed_tolerance_is_reported(cli, monkeypatch):
    monkeypatch.setattr("pdzoo.inference.exact.adapt._START_SIZES", (4, 4, 4))
    monkeypatch.setattr("pdzoo.inference.exact.adapt._LARGEST_SIZES", (4, 4, 4))
    outcome = cli("fit", "zero-default", "--model", "ar1", "--engine", "exact", "--json")
    assert outcome.code == 3
    assert "missed its tolerance" in outcome.json["diagnostics"]["verdict"]


@pytest.mark.slow
def test_maximum_likelihood():
    vasicek, ar1 = (pdzoo.fit(model(), TABLE_1, engine="mle") for model in (Vasicek, AR1))
    assert [r["estimate"] for r in vasicek.rows] == pytest.approx([0.00143112, 0.129888], rel=1e-5)
    assert [r["estimate"] for r in ar1.rows] == pytest.approx([0.00143405, 0.128404, 0.21209], 3e-5)
    assert vasicek.log_likelihood == pytest.approx(-35.917327, abs=1e-6)
    assert ar1.log_likelihood == pytest.approx(-35.666055, abs=1e-6)
    assert row_of(ar1, "tau")["lower"] == 0

    rho = np.linspace(0.02, 0.5, 241)
    ends = np.array([vasicek.rows[0]["lower"], vasicek.rows[0]["upper"]])
    profile = judge.on_factor_grid(TABLE_1.obligors, TABLE_1.defaults, ends, rho, [0]).max((1, 2))
    assert 2 * (vasicek.log_likelihood - profile) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=2e-3)


def test_maximum_likelihood_says_when_it_has_no_answer(cli):
    cli("fit", "zero-default", "--model", "ar1", "--engine", "mle").refuses("no defaults", "exact")
    steady = pdzoo.fit(AR1(), history([1000] * 5, [5] * 5), engine="mle")
    assert row_of(steady, "rho")["estimate"] == 0
    assert row_of(steady, "pd")["estimate"] == pytest.approx(0.005, rel=1e-5)
    assert any("rho" in note and "boundary" in note for note in steady.notes)
    assert any("do not determine tau" in note for note in steady.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], ["numpy"]),
        (["data", "moodys-ig"], ["matplotlib"]),
        (
            ["fit", "moodys-ig", "--model", "ar1", "--engine", "exact", "--out", "x.nc"],
            ["matplotlib"],
        ),
        (["report", "zero-default", "--engine", "exact", "--draws", "100"], []),
    ],
)
def test_heavy_libraries_load_only_when_needed(arguments, unwanted, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "pdzoo", *arguments]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"pymc", "pytensor", "numba", "nutpie", "arviz", "arviz_stats", *unwanted}
    assert not imported & {"dask", "scipy.stats", "matplotlib.pyplot"}


@pytest.mark.parametrize("prior", [Beta(0.02, 20), Beta(0.05, 50)], ids=str)
def test_a_very_long_lower_tail(prior):
    fit, truth = exact(Binomial(prior), history([10**5], [0])), stats.beta(prior.a, prior.b + 10**5)
    expected = [truth.mean(), truth.std(), *truth.ppf([0.05, 0.5, 0.95])]
    assert fit.diagnostics.ok
    assert [fit.rows[0][name] for name in FIGURES] == pytest.approx(expected, rel=1e-3, abs=0)


def fit_under_a_spike(start, width, tail, defaults):
    """The fit, and its mean and sd in closed form."""
    prior = pdzoo.priors.MaxEntropy((0, tail, 1 - tail, 1), (0, start, start + width, 0.3))
    heights, (a, b) = (
        np.diff(prior.probabilities) / np.diff(prior.values),
        (defaults + 1, 3001 - defaults),
    )
    below, above = (
        np.array([f(prior.values, a + m, b) for m in range(3)])
        for f in (stats.beta.cdf, stats.beta.sf)
    )
    pieces = np.where(below[:, 1:] < 0.5, np.diff(below), -np.diff(above))
    total, first, second = pieces @ heights * [1, a / (a + b), a * (a + 1) / (a + b) / (a + b + 1)]
    fit = exact(Binomial(prior), history([3000], [defaults]))
    return fit, (first / total, (second / total - (first / total) ** 2) ** 0.5)


@pytest.mark.slow
def test_a_spike_in_the_prior_is_not_missed():
    rng = np.random.default_rng(0)
    spikes = np.exp(rng.uniform(*np.log([[0.002, 1e-6, 1e-5], [0.05, 1e-3, 0.01]]), (150, 3)))
    for spike, defaults in zip(spikes.tolist(), rng.integers(61, size=150).tolist(), strict=True):
        fit, expected = fit_under_a_spike(*spike, defaults)
        assert fit.diagnostics.ok, (spike, defaults)
        assert (fit.rows[0]["mean"], fit.rows[0]["sd"]) == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
@given(st.floats(0.01, 0.3), st.floats(0.05, 0.6))
def test_a_narrow_ridge_leaves_no_ripple_in_the_quantiles(width, lean):
    """Under normal priors on the probits, the first one's posterior is normal too."""
    axes = Axis(ProbitNormal(0.01, 1)), Axis(ProbitNormal(0.5, 0.5)), Axis(Fixed(0.5))
    guesses = (-4, -2), (-2, 2), (-1, 1)
    found = solve(
        Problem(lambda x, y, *_: -0.5 * ((x + 3 - lean * y) / width) ** 2, axes, guesses, 1)
    )
    precision = 1 / (width**2 + (0.5 * lean) ** 2)
    truth = stats.norm((ndtri(0.01) - 3 * precision) / (1 + precision), (1 + precision) ** -0.5)
    assert found.error <= 1e-3 or width < lean / 10
    if found.error <= 1e-3:
        quantiles = found.grid.marginals[0].summary()[2:]
        assert quantiles == pytest.approx(ndtr(truth.ppf([0.05, 0.5, 0.95])), rel=1e-3)


def test_a_summary_gone_wrong_counts_as_a_large_error():
    wrong = np.array([-0.01, 0, 0.001, 0.002, 0.04])
    assert relative_change(wrong, wrong + 1e-3) > 1
    assert relative_change(wrong, np.full(5, np.nan)) == np.inf


@pytest.mark.slow
def test_the_priors_that_sensitivity_tries_can_be_computed_without_defaults():
    assert exact(Vasicek(rho="beta(1,1)"), history([1550] * 25, [0] * 25)).diagnostics.ok
