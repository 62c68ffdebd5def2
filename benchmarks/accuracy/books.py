"""Small banks' books, drawn from a large graded history whose long-run rates are the truth."""

from dataclasses import dataclass

import numpy as np

import pdzoo
from pdzoo.analyses.average import yearly_average
from pdzoo.errors import InputError

YEARS = 10
LEAST_DEFAULTS = 10  # in the whole history, for a grade's rate to count as known
# Obligors a year, and how many of the worst grades are left out. Books take these in turn.
KINDS = ((150, 0), (400, 2))
SPARSE_DEFAULTS = (3, 12)  # expected in a sparse book. Books take these in turn.


@dataclass(frozen=True)
class Book:
    portfolio: pdzoo.Portfolio
    truth: np.ndarray  # by grade
    scored: np.ndarray  # whether each grade's truth is known well enough
    reference: pdzoo.Portfolio | None = None  # a history that holds none of its obligors
    master_scale: dict | None = None


def portfolio_of(obligors, defaults, grades=None, first_year=2001):
    """From counts shaped (year, grade)."""
    years, count = obligors.shape
    grades = list(grades or map(str, range(1, count + 1)))
    by_row = np.repeat(first_year + np.arange(years), count)
    if count == 1:
        return pdzoo.Portfolio(by_row, obligors.ravel(), defaults.ravel())
    return pdzoo.Portfolio(
        by_row, obligors.ravel(), defaults.ravel(), grades * years, grades=grades
    )


def draw_books(history, count, seed):
    obligors, defaults = history.counts()
    truth, scored = np.nan_to_num(yearly_average(history)), defaults.sum(0) >= LEAST_DEFAULTS
    observed = obligors.sum(1) > 0
    starts = [t for t in range(len(observed) - YEARS + 1) if observed[t : t + YEARS].all()]
    # A kind of book needs two grades, one of them scored.
    kinds = [(size, len(truth) - cut) for size, cut in KINDS]
    kinds = [(size, grades) for size, grades in kinds if grades > 1 and scored[:grades].any()]
    if not starts or not kinds:
        raise InputError(
            f"{history.source}: {history.describe()}; the trial needs {YEARS} consecutive years, "
            f"two grades, and a grade with {LEAST_DEFAULTS} defaults"
        )
    rng, books = np.random.default_rng(seed), []
    for number in range(count):
        start, (size, grades) = rng.choice(starts), kinds[number % len(kinds)]
        pools, defaulted = (x[start : start + YEARS, :grades] for x in (obligors, defaults))
        wanted = np.round(size * pools / np.maximum(pools.sum(1, keepdims=True), 1)).astype(int)
        drawn = np.minimum(np.maximum(wanted, 1), pools)
        found = rng.hypergeometric(defaulted, pools - defaulted, drawn)
        portfolio = portfolio_of(drawn, found, history.grades[:grades], history.calendar[start])
        rest = [obligors.copy(), defaults.copy()]
        for whole, taken in zip(rest, (drawn, found), strict=True):
            whole[start : start + YEARS, :grades] -= taken
        reference = portfolio_of(*rest, history.grades, history.calendar[0])
        books.append(Book(portfolio, truth[:grades], scored[:grades], reference))
    return books


def draw_sparse_books(history, count, seed):
    """Up to ten years in a row, with each obligor kept by the same chance."""
    obligors, defaults = history.counts()
    truth, scored = np.nan_to_num(yearly_average(history)), defaults.sum(0) >= LEAST_DEFAULTS
    years = min(YEARS, len(obligors))
    windows = [slice(start, start + years) for start in range(len(obligors) - years + 1)]
    windows = [x for x in windows if defaults[x].sum() >= max(SPARSE_DEFAULTS)]
    if not windows or len(truth) < 2 or not scored.any():
        raise InputError(
            f"{history.source}: {history.describe()}; the sparse trial needs two grades, and "
            f"{max(SPARSE_DEFAULTS)} defaults in {YEARS} years in a row"
        )
    rng, books = np.random.default_rng(seed), []
    for number in range(count):
        window = windows[rng.integers(len(windows))]
        chance = SPARSE_DEFAULTS[number % len(SPARSE_DEFAULTS)] / defaults[window].sum()
        found = rng.binomial(defaults[window], chance)
        drawn = found + rng.binomial(obligors[window] - defaults[window], chance)
        portfolio = portfolio_of(drawn, found, history.grades, history.calendar[window.start])
        books.append(Book(portfolio, truth, scored & drawn.any(0)))
    return books
