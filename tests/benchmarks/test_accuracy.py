"""The trial's own machinery, and a short, seeded form of it."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import pdzoo
from benchmarks.accuracy.books import Book, draw_books, draw_sparse_books, portfolio_of
from benchmarks.accuracy.estimators import ESTIMATORS, JEFFREYS, Estimate, firth
from benchmarks.accuracy.scores import score
from benchmarks.accuracy.worlds import WORLDS
from benchmarks.measure import simulated
from pdzoo.analyses.calibrate import METHODS
from pdzoo.models.table import MODELS

AGENCY = simulated(25, 1500, seed=4, pd=[0.00005, 0.0004, 0.0015, 0.007, 0.035, 0.2])


def test_books_follow_the_protocol():
    obligors, defaults = AGENCY.counts()
    books = draw_books(AGENCY, 400, seed=1)
    for book, size, grades in zip(books, (150, 400), (6, 4), strict=False):
        assert book.portfolio.counts()[0].tolist() == [[size // grades] * grades] * 10
        assert book.truth == pytest.approx((defaults / obligors).mean(0)[:grades])
        assert book.scored.tolist() == (defaults.sum(0) >= 10)[:grades].tolist()
    assert {book.portfolio.years[0] for book in books} == set(range(1900, 1916))
    found = expected = 0
    for book in books:
        drawn, defaulted = book.portfolio.counts()
        years = np.subtract(book.portfolio.years, 1900)
        expected += (drawn * (defaults / obligors)[years, : drawn.shape[1]]).sum()
        found += defaulted.sum()
    assert abs(found - expected) < 4 * expected**0.5
    with pytest.raises(pdzoo.InputError, match="10 consecutive years"):
        draw_books(pdzoo.read("sp-2016-2017"), 1, seed=1)


def test_sparse_books_hold_3_or_12_defaults_at_the_populations_rates():
    books = draw_sparse_books(AGENCY, 400, seed=1)
    for kind, expected in ((books[::2], 3), (books[1::2], 12)):
        found = np.mean([sum(book.portfolio.defaults) for book in kind])
        assert abs(found - expected) < 4 * (expected / len(kind)) ** 0.5
    held = sum(book.portfolio.counts()[0].sum(0) for book in books)
    assert abs(held - held.mean()).max() < 4 * held.mean() ** 0.5  # the agency's grades are equal
    assert {len(book.portfolio.calendar) for book in books} == {10}
    assert len(draw_sparse_books(pdzoo.read("sp-2016-2017"), 1, seed=1)[0].portfolio.years) == 2


@pytest.mark.parametrize("defaults", [[0, 0, 0, 0], [0, 0, 0, 3], [1, 0, 4, 9]])
def test_firths_regression_maximises_the_penalised_likelihood(defaults):
    obligors, design = np.array([200, 500, 300, 60]), np.vander(np.arange(4), 2)

    def minus_penalised(coefficients):
        pd = special.expit(design @ coefficients)
        information = design.T @ np.diag(obligors * pd * (1 - pd)) @ design
        penalty = np.log(np.linalg.det(information)) / 2
        return -stats.binom.logpmf(defaults, obligors, pd).sum() - penalty

    best = optimize.minimize(minus_penalised, [0, -5], method="Nelder-Mead", tol=1e-9).x
    book = Book(portfolio_of(obligors[None], np.array([defaults])), np.ones(4), np.ones(4, bool))
    assert firth(book).sound
    assert firth(book).pd == pytest.approx(special.expit(design @ best), rel=1e-5)


def test_scores_by_hand():
    pools = np.full((1, 2), 100)
    book = Book(portfolio_of(pools, 0 * pools), np.array([0.01, 0.1]), np.ones(2, bool))
    own = Estimate(np.array([0.02, 0.0125]), np.array([0.005, 0.01]), np.array([0.04, 0.05]))
    other = Estimate(np.array([0.0, 0.1]), own.q05, own.q95)
    found = score([book, book], [own, None], [other, other])
    assert (found.books, found.coverage, found.truth_above) == (1, 0.5, 0.5)
    assert (found.miss, found.bias) == pytest.approx((4, 0.5))
    assert found.interval_score == pytest.approx((np.log(8) + np.log(5) + 20 * np.log(2)) / 2)
    assert found.miss_ratio == pytest.approx(np.log(16) / np.log(0.01 / 1e-6))


def test_every_estimator_is_in_the_trial():
    scored = {name.split()[0].rstrip(",") for name in ESTIMATORS}
    # These need outside data or transitions, or give no long-run PD.
    assert set(MODELS) - scored == {"closest-portfolio", "shock", "beta-regression", "migration"}
    assert {f"calibrate {method}" for method in METHODS} <= set(ESTIMATORS)


@pytest.mark.slow
@pytest.mark.stack
def test_every_estimator_runs_on_a_book_without_defaults():
    (book,) = WORLDS["no defaults"].books(1, seed=1)
    assert not any(book.portfolio.defaults)
    found = {name: estimator(book) for name, estimator in ESTIMATORS.items()}
    refused = {name.removeprefix("calibrate ") for name in found if found[name] is None}
    assert refused == {"cap", "qmm", "convolution"}
    assert all(x.pd.shape == book.truth.shape for x in found.values() if x)


@pytest.mark.slow
@pytest.mark.stack
def test_ttc_beats_each_grade_alone_on_a_simulated_agency():
    books = draw_books(AGENCY, 12, seed=1)
    own, alone = ([ESTIMATORS[name](book) for book in books] for name in ("ttc", JEFFREYS))
    found = score(books, own, alone)
    assert found.miss_ratio < 1 and found.interval_ratio < 1 and found.sound == 1
