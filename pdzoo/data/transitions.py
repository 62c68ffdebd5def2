"""A portfolio's moves and defaults as a square table of counts."""

from dataclasses import dataclass, replace

import numpy as np

from pdzoo.data.moves import UNDATED, Moves
from pdzoo.data.portfolio import Portfolio
from pdzoo.errors import InputError
from pdzoo.maths import Array
from pdzoo.units import Rows


@dataclass(frozen=True)
class Transitions:
    grades: list[str]
    moves: Array  # (start grade, end grade), of those who survived and are still rated
    defaults: Array
    withdrawn: Array

    def rows(self, with_withdrawn: bool = True) -> Rows:
        """As the reader takes them. The space keeps a grade apart from a column of its name."""
        rows = []
        for index, grade in enumerate(self.grades):
            ends = zip(self.grades, self.moves[index].tolist(), strict=True)
            row = {"from": grade} | {f"{end} ": obligors for end, obligors in ends}
            row["default"] = int(self.defaults[index])
            if with_withdrawn:
                row["withdrawn"] = int(self.withdrawn[index])
            rows.append(row)
        return rows


def is_transition_table(portfolio: Portfolio) -> bool:
    return portfolio.moves is not None and portfolio.years == (UNDATED,)


def whole_moves(portfolio: Portfolio) -> Moves:
    """Or the reason that the portfolio gives no transitions."""
    source = portfolio.source or "the portfolio"
    if portfolio.moves is None:
        raise InputError(
            f"migration needs each obligor's grade at the end of the year, which {source} does not "
            "give; use a rating history or snapshots (id, date, rating) without --pool, or a "
            "square table of counts with a row for each starting grade and a column for each end "
            "grade and for default"
        )
    if portfolio.moves.obstacle:
        raise InputError(f"{source} gives no whole transition matrix: {portfolio.moves.obstacle}")
    return portfolio.moves


def with_end_grades(portfolio: Portfolio) -> Portfolio:
    """With a row of no obligors for each grade that was reached, but in which none started."""
    moves = whole_moves(portfolio)
    reached = {end for _, _, end, obligors in moves.counts if obligors}
    grades = [grade for grade in moves.scale if grade in reached or grade in portfolio.grades]
    added = [grade for grade in grades if grade not in portfolio.grades]
    if not added:
        return portfolio
    return replace(
        portfolio,
        year=[*portfolio.year, *[portfolio.year[-1]] * len(added)],
        obligors=[*portfolio.obligors, *[0] * len(added)],
        defaults=[*portfolio.defaults, *[0] * len(added)],
        grade=[*(portfolio.grade or ()), *added],
        pd=None,
        grades=grades,
    )


def transitions(portfolio: Portfolio) -> Transitions:
    """Over all years, among the grades in which an obligor started or ended a year."""
    portfolio = with_end_grades(portfolio)
    rank: dict[str | None, int] = {grade: index for index, grade in enumerate(portfolio.grades)}
    rank[None] = len(portfolio.grades)
    table = np.zeros((len(portfolio.grades), len(rank)), int)
    for _, start, end, obligors in whole_moves(portfolio).counts:
        if start in rank and obligors:  # or all its obligors were withdrawn, and dropped
            table[rank[start], rank[end]] += obligors
    defaults = portfolio.counts()[1].sum(0)
    return Transitions(list(portfolio.grades), table[:, :-1], defaults, table[:, -1])
