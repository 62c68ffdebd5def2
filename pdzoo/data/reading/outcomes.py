"""How the obligors of each year and grade ended it, as the columns of a Portfolio."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from pdzoo.data.grades import recognised_order
from pdzoo.data.moves import UNDATED, Moves
from pdzoo.errors import InputError

DEFAULT = ""  # as an end, beside the grades and None for a withdrawal
Outcomes = Counter[tuple[int, str, str | None]]  # by the year, the starting grade and the end

_ONE_YEAR = re.compile(r"(?i)\b((one|1)[- ]?(year|yr|y)|12[- ]?months?|annual|yearly)\b")
_PART = r"((one|three|six|\d\d?)[- ]?months?|(one|[1-35-9])[- ]?quarters?)"
_OTHER_HORIZON = re.compile(
    r"(?i)\b((two|three|four|five|seven|ten|[2-9]|[12]\d)[- ]?(year|yr|y)|quarterly|monthly)\b"
    rf"|\b{_PART}(?= (transition|migration|horizon))"
    rf"|\b(over|in|next|after) {_PART}\b(?! (past|over|in arrears|late|delinquent))"
    r"|\b(next|after) (month|quarter|week|(two|three|five|ten|[2-9]|[12]\d) years)\b"
)


def require_one_year(place: str, headings: str) -> None:
    if (found := _OTHER_HORIZON.search(headings)) and not _ONE_YEAR.search(headings):
        raise InputError(
            f"{place} is headed {found[0]!r}, and pdzoo needs transitions over one year; give "
            "those, or if these are, say 'one-year' in the title"
        )


def columns_of(outcomes: Outcomes, grades: Sequence[str], withdrawals: str) -> dict[str, Any]:
    """`grades` are in the file's order. Undated counts make a square, with a row for each."""
    obligors, defaults = Counter[tuple[int, str]](), Counter[tuple[int, str]]()
    for (year, start, end), count in outcomes.items():
        obligors[year, start] += 0 if end is None and withdrawals == "drop" else count
        defaults[year, start] += count if end == DEFAULT else 0
    years = sorted({year for year, _ in obligors})
    is_undated = years == [UNDATED]
    rows = [(year, x) for year in years for x in grades if is_undated or obligors[year, x]]
    scale = recognised_order(grades) or list(grades)
    cells = ((year, start, end) for year in years for start in scale for end in (*scale, None))
    return {
        "year": [year for year, _ in rows],
        "grade": [grade for _, grade in rows],
        "grades": scale,
        "obligors": [obligors[row] for row in rows],
        "defaults": [defaults[row] for row in rows],
        "totals": is_undated,  # it may add up several years
        "moves": Moves(scale, [(*x, outcomes[x]) for x in cells if outcomes[x]], withdrawals),
    }
