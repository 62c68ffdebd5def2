"""The ECB's matrix weighted bandwidth: how far obligors move, of those who change grade."""

from typing import Any

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.data.transitions import is_transition_table, whole_moves
from pdzoo.maths import Array


def bandwidth(portfolio: Portfolio) -> list[dict[str, Any]]:
    """A row for each year, and one for all years, whose year is None."""
    moves, years = whole_moves(portfolio), portfolio.years
    rank = {grade: index for index, grade in enumerate(moves.scale)}
    tables = {year: np.zeros((len(rank), len(rank)), int) for year in years}
    for year, start, end, obligors in moves.counts:
        if end is not None and obligors:
            tables[year][rank[start], rank[end]] += obligors
    whole = _figures(None, np.sum(list(tables.values()), axis=0))
    if is_transition_table(portfolio):
        return [whole]
    return [*(_figures(year, table) for year, table in tables.items()), whole]


def _figures(year: int | None, moves: Array) -> dict[str, Any]:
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
