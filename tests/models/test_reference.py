"""ttc with a reference. All data are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit, logit

import pdzoo
from benchmarks.accuracy import borrowing
from benchmarks.accuracy.books import portfolio_of
from benchmarks.measure import simulated
from pdzoo.analyses.borrowing import harshness_of_window
from pdzoo.inference.routes import route_for
from pdzoo.inference.trace import draws_of
from pdzoo.maths.vasicek import default_rate
from pdzoo.models import ThroughTheCycle
from pdzoo.models.parts.unseen_shift import unseen_shift
from tests.reference import assert_within_monte_carlo_error, curve_at_level, pds

PD = np.array([0.001, 0.006, 0.04])
LETTERS = ["A", "BBB", "BB"]


def graded(grades, obligors=100, defaults=1, first_year=2001, years=4):
    shape = (years, len(grades))
    return portfolio_of(np.full(shape, obligors), np.full(shape, defaults), grades, first_year)


def drawn(factor, obligors, seed, pd=PD, first_year=2001):
    pools = np.full((len(factor), len(pd)), obligors)
    defaults = np.random.default_rng(seed).binomial(pools, default_rate(pd, 0.12, factor[:, None]))
    return portfolio_of(pools, defaults, LETTERS, first_year)


AGENCY = graded(LETTERS, 2000, 9, years=8)


def match_of(grades, mapping=None):
    route = route_for(ThroughTheCycle(reference=AGENCY, mapping=mapping), graded(grades))
    return route.data.curve


def contradicted(fit):
    assert fit.diagnostics.ok
    return " ".join(x.text for x in fit.findings if x.code == "reference-contradicted")


def test_grades_match_by_name_whatever_their_case():
    match = match_of(["a", "bb"])
    assert match.spans.tolist() == [[1, 1]]
    assert match.reference_share == pytest.approx([0.5, 0, 0.5])


def test_grades_that_share_a_counterpart_divide_it():
    match = match_of(["A", "BBB+", "BBB-", "BB"], "BBB+=BBB, BBB-=BBB")
    assert match.spans.tolist() == [[0.75, 0], [0.25, 0.25], [0, 0.75]]
    assert match.reference_share == pytest.approx([0.25, 0.5, 0.25])


def test_a_grade_without_a_counterpart_anchors_nothing():
    match = match_of(["1", "2", "3", "4"], {"1": None, "2": "A", "3": "none", "4": "BBB"})
    assert match.share == pytest.approx([0, 0.5, 0, 0.5])
    assert match.spans.tolist() == [[0, 0], [0.5, 0], [0.5, 0]]
    assert (match.beyond > 0).tolist() == [True, False, False]


@given(st.lists(st.sampled_from([0, 1, 2]), min_size=2, max_size=9), st.sets(st.integers(0, 8)))
def test_any_mapping_in_order_gives_pds_in_order(places, unmatched):
    names = [f"g{number}" for number in range(len(places))]
    mapping = {name: LETTERS[place] for name, place in zip(names, sorted(places), strict=True)}
    mapping |= {f"g{number}": None for number in unmatched}
    route = route_for(ThroughTheCycle(reference=AGENCY, mapping=mapping), graded(names))
    draws = route.prior_draws(50, np.random.default_rng(1))
    assert (draws["gap"] > 0).all() and (np.diff(draws["pd"], prepend=0, append=1) >= 0).all()


@pytest.mark.parametrize(
    ("data", "settings", "words"),
    [
        (graded(["A", "BBB-"]), {}, "no grade BBB-.*does not guess"),
        (graded(["1", "2"]), {"mapping": "1=A"}, "no grade 2"),
        (graded(["1", "2"]), {"mapping": "1=BB,2=A"}, "the other way round"),
        (graded(["1", "2"]), {"mapping": "1=A,2=CCC"}, "CCC"),
        (graded(["1", "2"]), {"mapping": "1=A,1=BB"}, "twice"),
        (graded(["1", "2"]), {"mapping": "A,BB"}, "write it like"),
        (graded(["1", "2"]), {"mapping": "A"}, "which of 1, 2"),
        (graded(LETTERS), {"mapping": "A=BBB;BB=BBB"}, "by commas"),
        (graded(["1"]), {"mapping": "1=A"}, "one pool"),
        (graded(LETTERS), {"pd": "beta(1,400)"}, "would go unused"),
        (graded(LETTERS, first_year=1), {}, "calendar years"),
        (AGENCY.select(years=[2002, 2003]), {}, "used twice"),
        (AGENCY.pooled(), {}, "used twice"),
        (graded(LETTERS), {"reference": "zero-default"}, "give one with defaults"),
        (graded(LETTERS), {"reference": "jacobs-kiefer-mid"}, "counted by year"),
        (graded(LETTERS), {"reference": "moodys-ig", "mapping": "A=A"}, "fewer than two grades"),
        (graded(LETTERS), {"reference": None, "mapping": "A=A"}, "reference="),
    ],
)
def test_refusals(data, settings, words):
    with pytest.raises(pdzoo.InputError, match=words):
        pdzoo.fit(ThroughTheCycle(**{"reference": AGENCY} | settings), data)


def test_a_single_grade_keeps_its_match_and_a_pool_has_none():
    model, book = ThroughTheCycle(reference=AGENCY), graded(LETTERS)
    route = route_for(model, book.select(grades=["BBB"]))
    assert route.data.curve.reference_share.tolist() == [0, 1, 0]
    assert route_for(route.model, route.portfolio).model.matches(route.portfolio) == ["BBB"]
    pool = route_for(model, book.pooled())
    assert pool.model.matches(pool.portfolio) is None
    assert "the cycle and not the PD" in pool.cautions()[-1]
    with pytest.raises(pdzoo.InputError, match="no grade B "):
        route_for(model, graded(["BB", "B"]).select(grades=["B"]))


@pytest.mark.slow
@pytest.mark.stack
def test_against_importance_sampling_from_the_manuals_equations():
    """A fit of the reference alone gives its part. The rest is written out here again."""
    reference = drawn(np.array([0.5, -1.0, 0.2]), 1500, seed=1)
    n, k = np.array([[200, 100, 50]] * 2), np.array([[0, 2, 5], [1, 0, 2]])
    book = portfolio_of(n, k, LETTERS, first_year=2002)
    alone = pdzoo.fit("ttc", reference, draws=20_000, progress=False)
    its_pd, rho, tau, its_factor = (
        draws_of(alone.trace, x) for x in ("pd", "rho", "tau", "factor")
    )
    rng, size, share = np.random.default_rng(1), len(rho), n[0] / n[0].sum()
    distance = route_for(ThroughTheCycle(), book).data.curve.scale.distance
    shift = rng.normal(0, np.where(rng.random(size) < 0.6, 0.3, 1.2))
    level = expit(logit(its_pd @ share) + shift)
    difference = 0.2 * np.exp(rng.normal(0, 0.5, (size, 1)))
    noise = rng.normal(0, difference / 2) + rng.normal(0, difference / np.sqrt(distance))
    gap = np.diff(logit(its_pd)) * np.exp(noise)
    pd, correlation = curve_at_level(level, gap, share), rng.beta(4, 1, (size, 1))
    first, fresh = rng.standard_normal((2, size))
    own = np.column_stack([first, tau * first + np.sqrt(1 - tau**2) * fresh])
    factor = correlation * its_factor[:, 1:] + np.sqrt(1 - correlation**2) * own
    moved = stats.norm.ppf(pd)[:, None] - (np.sqrt(rho)[:, None] * factor)[:, :, None]
    rates = stats.norm.cdf(moved / np.sqrt(1 - rho)[:, None, None])
    weights = stats.binom.pmf(k, n, rates).prod((1, 2))
    assert weights.sum() ** 2 / (weights @ weights) > 20_000  # so its own error is the smaller

    posterior = pdzoo.fit(ThroughTheCycle(reference=reference), book).trace["posterior"]
    expected = {"pd": pd, "rho": rho, "factor": factor, "level_shift": shift}
    expected |= {"shape_difference": difference, "cycle_correlation": correlation}
    for name, draws in expected.items():
        found = posterior[name].values.reshape(4, 1500, -1)
        for index, mean in enumerate(np.atleast_1d(np.average(draws, axis=0, weights=weights))):
            assert_within_monte_carlo_error(found[:, :, index], mean=mean)


@pytest.mark.slow
@pytest.mark.stack
def test_the_references_other_years_show_that_the_window_was_kind():
    factor = np.array([-1.6, -0.9, 0.1, -1.4, -0.3, -1.0, -0.5, 0.2, 1.0, 1.3, 0.8, 1.2, 1.1])
    book = drawn(factor[8:], 1500, seed=2, first_year=2009)
    fit = pdzoo.fit(ThroughTheCycle(reference=drawn(factor, 5000, seed=1)), book, progress=False)
    alone = pdzoo.fit("ttc", book, progress=False)
    assert not contradicted(fit) and np.quantile(harshness_of_window(fit), 0.95) < 1
    assert (abs(np.log(pds(fit) / PD)) < abs(np.log(pds(alone) / PD))).all()
    assert (pds(fit, "q05") < PD).all() and (pds(fit, "q95") > PD).all()


@pytest.mark.slow
@pytest.mark.stack
def test_a_reference_three_times_too_low_is_contradicted_and_overruled():
    warned, ratio = borrowing.under_a_reference((3, 10, 1))
    assert warned and abs(ratio - 1) < 0.3
    assert not borrowing.under_a_reference((1, 10, 1))[0]


@pytest.mark.slow
@pytest.mark.stack
def test_another_shape_and_another_cycle_are_contradictions_too():
    factor, other = np.random.default_rng(3).standard_normal((2, 20))
    model = ThroughTheCycle(reference=drawn(factor, 5000, seed=1))
    flat = pdzoo.fit(model, drawn(factor, 1000, 2, pd=np.array([0.008, 0.009, 0.03])))
    assert "what stands for its A has" in contradicted(flat)
    assert pds(flat, "q05")[0] < 0.008 < pds(flat, "q95")[0]
    assert "other good and bad years" in contradicted(pdzoo.fit(model, drawn(other, 5000, 2)))


@pytest.mark.slow
@pytest.mark.stack
def test_a_book_without_defaults_takes_its_pds_from_the_reference(tmp_path):
    reference = simulated(20, 3000, seed=1, pd=[0.0005, 0.002, 0.01])
    book = graded(["x", "y", "z"], obligors=10, defaults=0, first_year=1915, years=8)
    fit = pdzoo.fit(ThroughTheCycle(reference=reference, mapping="x=1,y=2,z=3"), book)
    theirs = draws_of(fit.trace, "reference_pd").mean(0)
    assert (pds(fit, "q05") < theirs).all() and (theirs < pds(fit, "q95")).all()
    assert not contradicted(fit) and any("5 of the portfolio's 8 years" in x for x in fit.notes)
    fit.save(tmp_path / "fit.nc")
    again = pdzoo.load(tmp_path / "fit.nc")
    assert (again.model, again.priors) == (fit.model, fit.priors)
    assert pdzoo.forecast(again, 2).equals(pdzoo.forecast(fit, 2))


@pytest.mark.slow
@pytest.mark.stack
def test_a_forecast_uses_the_years_that_only_the_reference_has():
    factor = np.array([0.3, -0.5, 0.8, 0.1, -0.2, 0.5, -2.5, 1.5])
    model = ThroughTheCycle(reference=drawn(factor, 5000, seed=1))
    fit = pdzoo.fit(model, drawn(factor[:6], 300, seed=2), progress=False)
    table = pdzoo.forecast(fit, 40)
    worst = table[table["grade"] == "BB"].set_index("year")
    assert worst["q50"][2007] > pds(fit, "q50")[-1] > worst["q50"][2008]
    assert any("2007-2008 knows" in note for note in table.attrs["notes"])
    # Far ahead, the mean rate is the long-run PD, within four errors of its 36,000 paths.
    assert abs(worst["mean"][2046] - pds(fit)[-1]) < 4 * worst["sd"][2046] / 36_000**0.5


def test_what_the_data_could_have_shown_against_the_poisson_tables():
    """Without a cycle and with known PDs, 0.5 defaults are expected, and a 5% test rejects 3."""
    book, size = pdzoo.Portfolio(range(2001, 2006), [100] * 5, [0] * 5), 10
    cycle = ThroughTheCycle(reference="moodys-ig").cycle_of(book)
    draws = {"pd": 0.001, "level_shift": 0.0, "rho": 0.0, "tau": 0.0, "cycle_correlation": 0.8}
    draws = {name: np.full(size, value) for name, value in draws.items()}
    finding = unseen_shift(book, cycle, draws | {"reference_factor": np.zeros((size, 15))})
    shown, allowed = stats.gamma.ppf([0.8, 0.95], [3, 1]) / 0.5
    assert f"were {shown:.1f} times" in finding.text and f"than {allowed:.1f} times" in finding.text
    assert finding.advice.endswith("--moc-a 75bp.")  # from 0.1% to 8.56 times its odds
    tiny = replace(book, obligors=[10] * 5)
    advice = unseen_shift(tiny, cycle, draws | {"reference_factor": np.zeros((size, 15))}).advice
    assert "dwarfs the estimates" in advice


@pytest.mark.slow
def test_a_sparse_book_is_told_what_covers_a_wrong_reference():
    assert borrowing.sparse_under_a_reference((3, 1)) == (False, True, True, False)
    book, reference = borrowing.sparse_book_and_reference(3, 1)
    table = pdzoo.sensitivity(pdzoo.fit(ThroughTheCycle(reference=reference), book, progress=False))
    varied = table[table["change"] == "reference: level_spread=1.2"]
    refit = pdzoo.fit(ThroughTheCycle(reference=reference, level_spread=1.2), book, progress=False)
    error = (1 / 400 + 1 / refit.diagnostics.min_ess_bulk) ** 0.5  # reweighting vouches for 400
    assert (abs(varied["mean"] - pds(refit)) < 4 * error * pds(refit, "sd")).all()
    assert (varied["ratio"] > 1).all()
