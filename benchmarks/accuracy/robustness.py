"""Whether `ttc` stays prudent in a harsh cycle, and keeps its level when the scale is redrawn."""

import numpy as np

from benchmarks.accuracy.books import portfolio_of
from benchmarks.accuracy.estimators import quiet_fit
from pdzoo.inference.posterior import pd_rows


def truth_above_q95(book):
    return book.truth[0] > pd_rows(quiet_fit("ttc", book.portfolio, engine="exact"))[0]["q95"]


def portfolio_pd(portfolio):
    means = [row["mean"] for row in pd_rows(quiet_fit("ttc", portfolio))]
    return np.average(means, weights=portfolio.counts()[0].sum(0))


def split(portfolio, rng, grade=None):
    """One grade in two, with its obligors and their defaults shared out at random."""
    obligors, defaults = portfolio.counts()
    if grade is None:
        grade = rng.integers(obligors.shape[1])
    pools, defaulted = obligors[:, grade], defaults[:, grade]
    better = pools // 2
    in_better = rng.hypergeometric(defaulted, pools - defaulted, better)

    def with_halves(table, first):
        table = np.insert(table, grade, first, axis=1)
        table[:, grade + 1] -= first
        return table

    return portfolio_of(with_halves(obligors, better), with_halves(defaults, in_better))


def merged(portfolio):
    """Each three notches as one grade."""
    starts = range(0, len(portfolio.grades), 3)
    return portfolio_of(*(np.add.reduceat(table, starts, axis=1) for table in portfolio.counts()))


def change(pair):
    before, after = map(portfolio_pd, pair)
    return abs(after / before - 1)
