"""Grades whose counts are those of a default or an exit. A bank's scale often numbers those too."""

import re
from collections import Counter
from collections.abc import Iterator

from pdzoo.data.grades import agency_rank, recognised_order
from pdzoo.data.moves import Moves
from pdzoo.data.portfolio import Portfolio
from pdzoo.data.reading.advice import Doubt, Remedy
from pdzoo.data.reading.states import (
    as_exit_or_default,
    is_default,
    on_an_agency_scale,
)

_FEW_OBLIGORS = 5  # fewer might all default, or all stay, by chance
_FEW_YEARS = 30  # in a grade, with the entries to it
_NOT_PERFORMING = re.compile(
    r"(?i)\b(np[lea]s?|non-? ?performing|(charged?|writ(e|ten))[- ]?off)\b"
)


def odd_grades(portfolio: Portfolio) -> list[Doubt]:
    if len(portfolio.grades) < 2 and not portfolio.moves:
        return []
    if portfolio.moves is None:
        return list(_in_default(portfolio))
    scale = portfolio.moves.scale
    reasons = dict(_dead_ends(portfolio, portfolio.moves))
    reasons |= {x: "its name suggests a default" for x in scale if _NOT_PERFORMING.search(x)}
    return [
        Doubt(
            f"{grade} is read as a grade, although {reason}.",
            Remedy({"grade_order": scale}),
            as_exit_or_default(grade),
        )
        for grade, reason in reasons.items()
    ]


def _in_default(portfolio: Portfolio) -> Iterator[Doubt]:
    obligors, defaults = (table.sum(0) for table in portfolio.counts())
    for grade, size, count in zip(portfolio.grades, obligors, defaults, strict=True):
        if count == size >= _FEW_OBLIGORS and not agency_rank(grade):
            reason = "all its obligors defaulted"
        elif grade == portfolio.grades[-1] and is_default(grade) and size and not count:
            reason = "it has the name of default, and no new defaults"
        else:
            continue
        yield Doubt(
            f"{grade} is read as a performing grade, although {reason}.",
            Remedy({"grade_order": portfolio.grades}),
            [Remedy({"default_labels": [grade]}, "they were in default at the start")],
        )


def _dead_ends(portfolio: Portfolio, moves: Moves) -> Iterator[tuple[str, str]]:
    """States that are entered and never left. On a known scale, only 0 and the last matter."""
    entered, left = Counter[str | None](), Counter[str]()
    for _, start, end, obligors in moves.counts:
        if start != end:
            entered[end] += obligors
            left[start] += obligors
    started = Counter[str]()
    for row in portfolio.rows():
        left[row.get("grade", "")] += row["defaults"]
        started[row.get("grade", "")] += row["obligors"]
    is_known = recognised_order(moves.scale) is not None
    for grade in () if on_an_agency_scale(moves.scale) else moves.scale:
        if left[grade] or (is_known and grade not in ("0", moves.scale[-1])):
            continue
        if entered[grade] and not started[grade]:
            yield grade, "nobody starts in it"
        elif entered[grade] >= _FEW_OBLIGORS and entered[grade] + started[grade] >= _FEW_YEARS:
            yield grade, "nobody leaves it or defaults from it"
