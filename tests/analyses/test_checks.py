from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import pdzoo
from benchmarks.checks import GRADED, POOL, STRAY, Book, quick_fit, study
from pdzoo.analyses.checks import left_out, run_checks
from pdzoo.analyses.checks.factor import given_earlier_years, given_other_years
from pdzoo.analyses.checks.forward import run_forward
from pdzoo.analyses.checks.left_out import leave_each_year_out
from pdzoo.analyses.checks.outcome import SIZE, Outcome
from pdzoo.analyses.checks.prediction import importance_weights, predict_year
from pdzoo.analyses.checks.split import check_split
from pdzoo.inference.exact import filter
from pdzoo.inference.exact.chain import Panel
from pdzoo.inference.posterior import Posterior
from pdzoo.inference.routes import route_for
from pdzoo.inference.routes.route import panel_of
from pdzoo.maths.vasicek import log_choose
from pdzoo.models import AR1, Binomial, ThroughTheCycle

# Four standard errors of a probability, at the fewest effective draws that these tests reach.
ERRORS, DRAWS = 4, 800


def tolerance(probability):
    return ERRORS * np.sqrt(probability * (1 - probability) / DRAWS) + 1 / DRAWS


def assert_follows(predictions, row, cdf, series=-1):
    """`cdf` is the independent answer."""
    low, high = predictions.low[row, series], predictions.high[row, series]
    assert cdf(low - 1) - tolerance(0.05) < 0.05 < cdf(low) + tolerance(0.05)
    assert cdf(high - 1) - tolerance(0.05) < 0.95 < cdf(high) + tolerance(0.05)
    outside = 1 - cdf(high) + cdf(low - 1)
    assert abs(predictions.chance_outside[row, series] - outside) < tolerance(outside)
    if series == -1:
        observed = predictions.defaults[row, -1]
        rank = (cdf(observed - 1) + cdf(observed)) / 2
        assert abs(predictions.rank[row] - rank) < tolerance(rank)


def test_binomial_predicts_the_beta_binomial():
    fit = pdzoo.fit(Binomial(pd="beta(1,400)"), "moodys-ig", engine="exact")
    found, (n, k) = run_checks(fit), (table[:, 0] for table in fit.portfolio.counts())
    assert found.left_out.refits and found.forward.refits  # so both ways are tested

    def cdf(year, known):
        return stats.betabinom(n[year], 1 + k[known].sum(), 400 + (n - k)[known].sum()).cdf

    for year in range(15):
        assert_follows(found.left_out.predictions, year, cdf(year, np.arange(15) != year))
    for row, year in enumerate(range(10, 15)):
        assert_follows(found.forward.predictions, row, cdf(year, np.arange(15) < year))


def by_a_true_refit(fit, hidden, year):
    """The year's defaults, shaped (draw, grade), from the factor that a fit without them draws."""
    portfolio = fit.portfolio
    kept = ~np.isin(portfolio.year, hidden)
    rest = replace(
        portfolio, obligors=kept * portfolio.obligors, defaults=kept * portfolio.defaults
    )
    route, rng = route_for(fit.model, rest), np.random.default_rng(0)
    if fit.engine == "exact":
        draws = route.exact().draw(4000, rng)
    else:
        draws = route.sample(0, 1000, progress=False).posterior
    position = portfolio.calendar.index(year)
    rates = draws["default_rate"][:, position].reshape(4000, -1)
    return rng.binomial(portfolio.counts()[0][position], rates)


def empirical(values):
    return lambda count: np.mean(values <= count)


@pytest.mark.slow
def test_a_pool_with_a_gap_agrees_with_true_refits():
    years = [year for year in range(2000, 2015) if year != 2011]
    fit = quick_fit("ar1", pdzoo.read("moodys-ig").select(years=years), 0)
    found = run_checks(fit)
    for year in (2002, 2009, 2012):
        cdf = empirical(by_a_true_refit(fit, [year], year))
        assert_follows(found.left_out.predictions, years.index(year), cdf)
    assert found.forward.predictions.years == [2010, 2012, 2013, 2014]
    for row, year in enumerate([2010, 2012]):
        cdf = empirical(by_a_true_refit(fit, range(year, 2015), year))
        assert_follows(found.forward.predictions, row, cdf)


@pytest.fixture(scope="module")
def graded():
    portfolio = Book(12, 400, (0.003, 0.02, 0.1), tau=0.7).draw(np.random.default_rng(0))
    return pdzoo.fit("ttc", portfolio, draws=1000, progress=False)


@pytest.mark.slow
@pytest.mark.stack
def test_grades_agree_with_true_refits(graded):
    found = run_checks(graded)
    assert not found.left_out.refits
    for predictions, row, hidden in (
        (found.left_out.predictions, 5, [2005]),
        (found.forward.predictions, 0, [2009, 2010, 2011]),
    ):
        defaults = by_a_true_refit(graded, hidden, hidden[0])
        assert_follows(predictions, row, empirical(defaults.sum(1)))
        for grade in range(3):
            assert_follows(predictions, row, empirical(defaults[:, grade]), grade)


@pytest.mark.stack
def test_pareto_k_decides_on_a_refit():
    rng = np.random.default_rng(0)
    # The ratios exp(k E) have a Pareto tail of shape k.
    light, heavy = 0.4 * rng.exponential(size=4000), 1.2 * rng.exponential(size=4000)
    assert np.corrcoef(importance_weights(light, False), np.exp(light))[0, 1] > 0.9
    assert importance_weights(heavy, False) is None


def test_nuts_is_not_run_for_every_doubtful_year(graded, monkeypatch):
    asked = []

    def refit(posterior, years, progress):
        asked.append(years.tolist())
        return posterior.panel()

    monkeypatch.setattr(left_out, "importance_weights", lambda *_: None)
    monkeypatch.setattr(Posterior, "without", refit)
    assert leave_each_year_out(graded).predictions.years == list(range(2000, 2012))
    assert asked == [[0, 3, 6, 9], [1, 4, 7, 10], [2, 5, 8, 11]]
    monkeypatch.setattr(Posterior, "without", lambda *_: None)
    assert "no sound fit without 2000, 2003" in leave_each_year_out(graded).reason


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (AR1(unit_innovation=True, tau="uniform(-0.8,0.8)"), "moodys-ig"),
        (ThroughTheCycle(macro="simulated-macro"), "simulated-bank"),
        (ThroughTheCycle(reference="simulated-agency"), "simulated-bank"),
    ],
    ids=["unit innovations", "macro", "reference"],
)
def test_the_panel_is_the_model(model, data):
    route, rng = route_for(model, data), np.random.default_rng(0)
    draws = route.prior_draws(4000, rng)
    panel = panel_of(route.cycle, route.portfolio, draws)
    terms = filter.log_likelihood_by_year(panel.at(slice(20)), 0.75).T
    assert terms == pytest.approx(route.pointwise({k: x[:20] for k, x in draws.items()}), rel=1e-3)

    one = panel.at([int(np.argsort(draws["default_rate"].reshape(4000, -1).mean(1))[400])])
    unseen = given_other_years(replace(one, obligors=0 * one.obligors, defaults=0 * one.defaults))
    year = predict_year(one, unseen, np.ones(1), 3, len(one.intercept), rng)
    shift = 0 if one.offset is None else one.offset[3]
    rates = stats.norm.cdf((one.intercept[:, 0] + shift) / np.hypot(1, one.loading))
    error = year.totals.std() / len(year.totals) ** 0.5
    assert abs(year.mean[-1] - one.obligors[3] @ rates) < ERRORS * error


@pytest.mark.parametrize(("obligors", "pd"), [(100, 0.0), (500, 0.005), (5_000_000, 0.005)])
@pytest.mark.parametrize("tau", [-0.5, 0.5, 0.95])
def test_the_filter_agrees_with_the_exact_one(obligors, pd, tau):
    rng, points = np.random.default_rng(0), 4000
    counts = Book(8, obligors, (pd,), tau=tau).draw(rng).counts()
    panel = Panel(*counts, np.full((1, 1), -2.7), np.full(1, 0.4), np.full(1, tau))
    total = given_earlier_years(panel)[1].sum() + log_choose(*counts).sum()
    # The filter is approximate, and at its worst where a persistent factor meets few defaults.
    assert total == pytest.approx(filter.log_likelihood(panel)[0], abs=0.1 if tau > 0.9 else 0.02)
    found = predict_year(
        panel, given_other_years(panel), np.ones(1), 3, len(panel.intercept), rng
    ).totals
    factor = filter.draw_factor(panel.without(3).at(np.zeros(points, int)), rng)[3]
    exact = rng.binomial(obligors, stats.norm.cdf(-2.7 - 0.4 * factor))
    assert stats.ks_2samp(found, exact, method="asymp").pvalue > 0.001


@pytest.mark.slow
def test_a_right_model_fails_at_about_the_nominal_rate():
    histories = 40
    found = study("ordered", Book(9, 1000, (0.005, 0.02, 0.1), rho=0), histories, seed=0)
    for name in ("left_out", "split", "forward"):
        p_values = np.array([getattr(checks, name).p_value for checks in found])
        assert (p_values <= SIZE).sum() <= stats.binom.ppf(0.999, histories, SIZE)
        if name == "left_out":
            p_values = [checks.left_out.worst_year_p for checks in found]
        # A conservative test would pass the line above, but not this one.
        assert stats.kstest(p_values, "uniform").pvalue > 0.001


def fit_of(model, book):
    return quick_fit(model, book.draw(np.random.default_rng(0)), 0)


def test_clustered_defaults_fail_a_model_without_a_factor():
    found = leave_each_year_out(fit_of("binomial", POOL))
    assert found.outcome is Outcome.FAILED and found.poorly_covered[-1]


def test_a_crisis_fails_a_model_with_a_factor_and_is_named():
    found = leave_each_year_out(fit_of("ttc", replace(POOL, crisis=-5)))
    assert found.outcome is Outcome.FAILED and found.predictions.years[found.worst_year] == 2010
    assert not found.poorly_covered.any()


@pytest.mark.slow
@pytest.mark.parametrize(("multiple", "above"), [(10, True), (0.02, False)])
def test_a_recent_shift_fails_the_forward_run(multiple, above):
    found = run_forward(fit_of("ttc", replace(POOL, recent_multiple=multiple)))
    assert found.outcome is Outcome.FAILED and (found.rank > 0.5) == above


@pytest.mark.parametrize("fault", [{"own_factor": True}, {"own_rho": 0.4}])
def test_a_grade_that_strays_is_named(fault):
    found = check_split(fit_of("ordered", replace(GRADED, **fault)))
    assert found.outcome is Outcome.FAILED and found.at_fault[0] == STRAY


@pytest.mark.parametrize("obligors", [1000, 3_000_000])
def test_a_common_factor_is_no_fault_of_the_split(obligors):
    assert check_split(fit_of("ordered", replace(GRADED, obligors=obligors))).p_value > 0.01


def test_a_lone_default_has_nothing_to_split():
    years, obligors = np.repeat(range(6), 3), [100, 50, 0] * 5 + [100, 50, 20]
    portfolio = pdzoo.Portfolio(years, obligors, [0] * 17 + [1], "ABC" * 6)
    assert check_split(quick_fit("ordered", portfolio, 0)).p_value > 0.5


@pytest.mark.slow
def test_the_split_is_a_probit_regression(graded):
    import statsmodels.api as sm

    n, k = graded.portfolio.counts()
    design = np.hstack([np.repeat(np.eye(12), 3, axis=0), np.tile(np.eye(3), (12, 1))[:, 1:]])
    probit = sm.families.Binomial(sm.families.links.Probit())
    rates = sm.GLM(np.c_[k.ravel(), (n - k).ravel()], design, probit).fit().mu.reshape(n.shape)
    # Scoring stops within a tenth of a standard deviation.
    assert (np.abs(check_split(graded).expected - n * rates) <= 0.1 * np.sqrt(n * rates)).all()
