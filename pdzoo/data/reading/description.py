"""What the reader decides about a table before it counts anything."""

import re
from dataclasses import dataclass, field
from typing import Any

from pdzoo.data.reading.sources import Row

TOTAL = re.compile(
    r"(?:(?:grand|sub)[- ]?)?(?:totals?|sum|summe|gesamt|totaal|totale|overall)\b.*"
    r"|.*\btotal|all(?: (?:years|grades|ratings|rated))?",
    re.I,
)


# These may also be the names of grades, so they mark a total only among years or on a known scale.
GROUP = re.compile(
    r"(?:average|mean|median|all|portfolio|combined)\b.*|ig|sg|hy|high yield"
    r"|(?:(?:non|sub)\W?)?(?:inv|spec)\w*\W*grade",
    re.I,
)
FOOTNOTE = re.compile(r"(?:sources?|notes?|quelle|data|as of)\b.*|[*†#(\[].*", re.I)


@dataclass(frozen=True)
class Column:
    index: int
    measure: str | None  # None where a key column names it, row by row
    across: Any = None  # the year or grade in its header
    unit: str | None = None


@dataclass(frozen=True)
class Layout:
    kind: str  # long, wide, flags, history or moves
    header: int
    names: Row
    keys: dict[str, int]  # the columns of the year, grade, measure; or of a record's fields
    columns: list[Column] = field(default_factory=list)
    across: str = ""  # year or grade
