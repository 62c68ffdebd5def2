"""The ECB's measures of a rating scale: its ranking, its concentration and its migration bandwidth.

They follow its instructions for reporting validation results (2019). Counts run best to worst.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pdzoo.data import Portfolio
from pdzoo.data.transitions import is_transition_table, whole_moves
from pdzoo.maths import Array
from pdzoo.units import Row, Rows


@dataclass(frozen=True)
class Ranking:
    """A scale's AUC and concentration. NaN stands for what the counts cannot give."""

    auc: float
    auc_se: float
    concentration: float  # the ECB's Herfindahl index
    grades: int

    def auc_p(self, at_development: float) -> float:
        """Small if the AUC has fallen."""
        if not self.auc_se > 0:
            return math.nan
        return float(ndtr((self.auc - at_development) / self.auc_se))

    def concentration_p(self, at_development: float) -> float:
        """Small if the Herfindahl index has risen."""
        now, then = (variation(x, self.grades) for x in (self.concentration, at_development))
        if now == 0:
            return math.nan
        error = now * math.sqrt((0.5 + now**2) / (self.grades - 1))
        return float(ndtr((then - now) / error))


def ranking(obligors: Array, defaults: Array, grades: int = 0) -> Ranking:
    """The AUC and the concentration of counts by grade. They need two grades or more.

    `grades` is the size of the scale, if it has more grades than these.
    """
    whole = np.pad(obligors, (0, max(grades - len(obligors), 0)))
    return Ranking(*_auc(obligors - defaults, defaults), _herfindahl(whole), len(whole))


def variation(herfindahl: float, grades: int) -> float:
    """The coefficient of variation of the grades' shares, from their Herfindahl index."""
    return math.sqrt(math.expm1(herfindahl * math.log(grades)))


def _herfindahl(obligors: Array) -> float:
    """1 + ln((CV^2 + 1) / K) / ln K: 0 for an even spread, and 1 for a single grade."""
    counts = [int(count) for count in obligors]  # whole numbers keep both ends exact
    ratio = len(counts) * sum(count**2 for count in counts) / sum(counts) ** 2
    return math.log(ratio) / math.log(len(counts))


def _auc(survivors: Array, defaulters: Array) -> tuple[float, float]:
    """Mann and Whitney's, with DeLong's standard error."""
    if not (survivors.any() and defaulters.any()):
        return math.nan, math.nan
    # An obligor's mean score over its pairs. A pair in one grade scores a half.
    of_defaulter = (survivors.cumsum() - survivors / 2) / survivors.sum()
    of_survivor = (defaulters[::-1].cumsum()[::-1] - defaulters / 2) / defaulters.sum()
    auc = float(np.average(of_defaulter, weights=defaulters))
    if min(survivors.sum(), defaulters.sum()) < 2:
        return auc, math.nan
    variance = sum(
        np.average((scores - auc) ** 2, weights=counts) / (counts.sum() - 1)
        for scores, counts in ((of_defaulter, defaulters), (of_survivor, survivors))
    )
    return auc, math.sqrt(variance)


def bandwidth(portfolio: Portfolio) -> Rows:
    """The matrix weighted bandwidth: how far obligors move, of those who change grade.

    There is a row for each year, and one for all years, whose year is None.
    """
    moves, years = whole_moves(portfolio), portfolio.years
    rank = {grade: index for index, grade in enumerate(moves.scale)}
    tables = {year: np.zeros((len(rank), len(rank)), int) for year in years}
    for year, start, end, obligors in moves.counts:
        if end is not None and obligors:
            tables[year][rank[start], rank[end]] += obligors
    whole = _bandwidth_row(None, np.sum(list(tables.values()), axis=0))
    if is_transition_table(portfolio):
        return [whole]
    return [*(_bandwidth_row(year, table) for year, table in tables.items()), whole]


def _bandwidth_row(year: int | None, moves: Array) -> Row:
    """Grades run best to worst, so the part above the diagonal holds the downgrades."""
    rank = np.arange(len(moves))
    distance, farthest = abs(rank - rank[:, None]), np.maximum(rank, rank[::-1])

    def of(side: Array) -> float | None:
        return float((distance * side).sum() / (farthest @ side.sum(1))) if side.any() else None

    down, up = np.triu(moves, 1), np.tril(moves, -1)
    return {
        "year": year,
        "rated_at_both_ends": int(moves.sum()),
        "downgrades": int(down.sum()),
        "upper_bandwidth": of(down),
        "upgrades": int(up.sum()),
        "lower_bandwidth": of(up),
    }
