"""Segments fitted together, against each fitted alone and against one pool."""

from dataclasses import replace

import numpy as np

import pdzoo
from benchmarks.accuracy.books import YEARS, Book
from benchmarks.accuracy.estimators import Estimate, from_rows, quiet_fit
from pdzoo.analyses.average import yearly_average
from pdzoo.data.group import is_of_the_group, members_of, segment_levels
from pdzoo.errors import InputError
from pdzoo.inference.posterior import pd_draws
from pdzoo.maths.vasicek import default_rate, simulate_factor

TOGETHER, APART, ONE_POOL = "ttc with --segments", "ttc with --by", "ttc on one pool, by grade"
DEFAULTS = (12, 30)  # expected in a whole book. Books take these in turn.
WORSE_BY = 3
_DRAWS = 600
_PD, _MIX = np.geomspace(0.0005, 0.05, 6), np.array([0.1, 0.25, 0.3, 0.2, 0.1, 0.05])


def group_of(obligors, defaults, first_year=2001):
    """From counts shaped (year, segment, grade)."""
    year, segment, grade = np.indices(obligors.shape).reshape(3, -1)
    grades = None if obligors.shape[2] == 1 else grade + 1
    names = [f"S{number:03}" for number in segment]
    return pdzoo.Portfolio(
        first_year + year, obligors.ravel(), defaults.ravel(), grades, segment=names
    )


def draw_books(history, count, seed):
    """Up to ten years in a row, with each obligor kept by the same chance.

    A segment's truth is the mean of its yearly default rates in the whole history.
    """
    obligors, defaults = history.counts(by_segment=True)
    truth = np.array([yearly_average(x.pooled())[0] for x in members_of(history).values()])
    years = min(YEARS, len(obligors))
    windows = [slice(start, start + years) for start in range(len(obligors) - years + 1)]
    windows = [window for window in windows if defaults[window].sum() >= max(DEFAULTS)]
    if not windows or not truth.all():
        raise InputError(
            f"{history.source}: {history.describe()}; the trial needs a default in each segment, "
            f"and {max(DEFAULTS)} in {YEARS} years in a row"
        )
    rng, books = np.random.default_rng(seed), []
    while len(books) < count:
        window = windows[rng.integers(len(windows))]
        chance = DEFAULTS[len(books) % len(DEFAULTS)] / defaults[window].sum()
        found = rng.binomial(defaults[window], chance)
        drawn = found + rng.binomial(obligors[window] - defaults[window], chance)
        if drawn.any((0, 2)).all():
            portfolio = group_of(drawn, found, history.calendar[window.start])
            books.append(Book(portfolio, truth, np.ones(len(truth), bool)))
    return books


def simulated_books(count, seed, segments=6):
    """Like segments, but for the first, whose PDs are `WORSE_BY` times as high."""
    rng, books = np.random.default_rng(seed), []
    pd = np.outer([WORSE_BY, *[1] * (segments - 1)], _PD)
    for number in range(count):
        size = DEFAULTS[number % len(DEFAULTS)] / YEARS / (pd @ _MIX).sum()
        obligors = rng.poisson(size * _MIX, (YEARS, *pd.shape))
        factor = simulate_factor(np.array(0.3), YEARS, rng)
        defaults = rng.binomial(obligors, default_rate(pd, 0.1, factor[:, None, None]))
        truth = (obligors * pd).sum((0, 2)) / obligors.sum((0, 2))
        books.append(Book(group_of(obligors, defaults), truth, np.ones(segments, bool)))
    return books


def only_the_first(books, estimates):
    """To score the worse segment alone."""
    books = [replace(book, scored=np.arange(len(book.truth)) == 0) for book in books]
    return books, [Estimate(x.pd[:1], x.q05[:1], x.q95[:1], x.sound) for x in estimates]


def _whole(portfolio):
    """The parameter that holds the PD over all grades."""
    return "level" if portfolio.grades else "pd"


def together(book):
    fit = quiet_fit("ttc", book.portfolio, draws=_DRAWS)
    rows = [row for row in fit.rows if row["parameter"] == _whole(book.portfolio)]
    return from_rows([row for row in rows if not is_of_the_group(row)], fit.diagnostics.ok)


def apart(book):
    rows, sound = [], True
    for member in members_of(book.portfolio).values():
        fit = quiet_fit("ttc", member, draws=_DRAWS)
        rows += [x for x in fit.rows if x["parameter"] == _whole(member)]
        sound &= fit.diagnostics.ok
    return from_rows(rows, sound)


def one_pool(book):
    """Each segment gets the pool's PDs for its own mix of grades."""
    fit = quiet_fit("ttc", book.portfolio.without_segments(), draws=_DRAWS)
    levels = segment_levels(book.portfolio, pd_draws(fit)[:, None])
    return Estimate(levels.mean(0), *np.quantile(levels, [0.05, 0.95], axis=0), fit.diagnostics.ok)


ESTIMATORS = {TOGETHER: together, APART: apart, ONE_POOL: one_pool}
