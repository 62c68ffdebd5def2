"""Whether a column could have a role, by its name and by all its values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pdzoo.data.grades import is_exit, recognised_order
from pdzoo.data.reading.bulk import factorise
from pdzoo.data.reading.cells import are_counts, is_figure, is_missing, rough_count, tidy
from pdzoo.data.reading.description import TOTAL
from pdzoo.data.reading.headers import (
    AMOUNTS,
    GRADE_WORDS,
    NOT_COUNTS,
    PARTS_OF_YEARS,
    TIMES,
    role_of,
    unit_of,
    words,
)
from pdzoo.data.reading.labels import label_key
from pdzoo.data.reading.periods import are_years
from pdzoo.data.reading.sources import Sheet
from pdzoo.data.reading.states import NO, YES, grades_among
from pdzoo.data.reading.tables.pools import count_name
from pdzoo.data.rows import MOST_GRADES
from pdzoo.errors import InputError
from pdzoo.maths import Array

_MOST_VALUES = 1000  # of a column's distinct values that are looked at; a trial reads the rest
_KEYS = set(words("id key isin cusip lei gvkey"))
_KINDS = AMOUNTS | set(
    words("action class type status sector industry region segment agency model withdrawn")
)
_OF_DAYS = TIMES | {"dt", "day"}
_OUTLOOKS = {"outlook", "watch", "creditwatch"}
_OUTLOOK = re.compile(r"(?i)(stable|pos(itive)?|neg(ative)?|developing|(credit ?)?watch)\b.*")
_SURVIVORS = set(words("good goods survivors survived surviving"))  # they are not all the obligors
_MONEY = set(words("amnt amt saldo betrag montant importe principal limit"))
_SHARES = set(words("probability prob share rate ratio"))
_MOST_UNNAMED = 10**7  # a larger figure is an amount, unless its name says that it is a count
_OTHER_FRACTIONS = AMOUNTS | set(words("p pvalue value recovery ccf ltv interest share weight"))


@dataclass(frozen=True)
class WholeColumn:
    name: str
    position: int
    codes: Array  # for each row of data
    distinct: Any  # the raw value of each code

    @cached_property
    def frequencies(self) -> Array:
        return np.bincount(self.codes, minlength=len(self.distinct))

    @cached_property
    def size(self) -> int:
        """The number of different values."""
        return int(np.count_nonzero(self.frequencies))

    @cached_property
    def by_code(self) -> dict[int, Any]:
        """The values that are filled in; of many, an even spread."""
        used = np.flatnonzero(self.frequencies)
        used = used[:: 1 + len(used) // _MOST_VALUES]
        cells = zip(used.tolist(), map(tidy, self.distinct.take(used).tolist()), strict=True)
        return {code: value for code, value in cells if not is_missing(value)}

    @property
    def values(self) -> list[Any]:
        return list(self.by_code.values())

    @cached_property
    def holds_fractions(self) -> bool:
        """Many different figures that are not whole, which a few of them show."""
        if len(self.distinct) <= _MOST_VALUES or self.words & _OF_DAYS:
            return False
        some = self.distinct.take(np.arange(0, len(self.distinct), 1 + len(self.distinct) // 20))
        values = [tidy(value) for value in some.tolist()]
        has_a_date = any(are_years([value]) for value in values)
        return all(map(is_figure, values)) and not (are_counts(values) or has_a_date)

    @cached_property
    def words(self) -> set[str]:
        return set(words(self.name))

    @cached_property
    def grades(self) -> list[str]:
        return grades_among(self.values)


def whole_columns(
    sheet: Sheet, header: int, positions: Sequence[int] | None = None
) -> list[WholeColumn]:
    """Without the rows that are blank, mostly empty or totals."""
    from pandas import DataFrame

    names = sheet.head[header]
    positions = [at for at, x in enumerate(names) if x != "" and at in (positions or [at])]
    try:
        found = sheet.columns(header, dict.fromkeys(positions, ""))
    except InputError:  # the trial will name the faulty line
        rows = [[*row, *[""] * len(names)] for row in sheet.head[header + 1 :]]
        found = factorise(DataFrame([[row[at] for at in positions] for row in rows], dtype=object))
    columns = [
        WholeColumn(str(names[at]), at, *column)
        for at, column in zip(positions, found, strict=False)
    ]
    if not columns or len(columns[0].codes) > 10 * _MOST_VALUES:  # where a few rows do not matter
        return columns
    cells = [
        np.array([str(tidy(x)) for x in c.distinct.tolist()], object)[c.codes] for c in columns
    ]
    kept = np.array(
        [
            2 * sum(map(bool, row)) > len(row) and not any(map(TOTAL.fullmatch, row[:2]))
            for row in zip(*cells, strict=True)
        ],
        bool,
    )
    return [WholeColumn(c.name, c.position, c.codes[kept], c.distinct) for c in columns]


def misfit(role: str, column: WholeColumn, table: Sequence[WholeColumn]) -> str | None:
    """What the column plainly holds instead."""
    if role in ("year", "grade") and column.words & PARTS_OF_YEARS:
        is_a_counter = all(re.fullmatch(r"\d{1,3}", str(x)) for x in column.values)
        is_named = (role_of(column.name) or ("",))[0] == role or column.words & {"rating", "grade"}
        return "parts of a year" if is_a_counter and not is_named else None
    if role in ("obligors", "defaults", "count"):
        is_a_share = role == "defaults" and _adds_up_to_100(column, table)
        if is_a_share or unit_of(column.name):
            return "percentages"
        return "moves to one state" if role == "obligors" and _is_a_state(column, table) else None
    if role in ("id", "grade"):
        outlooks = sum(bool(_OUTLOOK.fullmatch(str(x))) for x in column.values)
        says_so = column.words & _OUTLOOKS and role == "id"
        return "outlooks" if says_so or 2 * outlooks > len(column.values) else None
    return None


def _is_a_state(column: WholeColumn, table: Sequence[WholeColumn]) -> bool:
    """In a table of transitions, where the labels of the rows come again as names."""
    names = {other.name for other in table}
    shared = (names & set(other.grades) for other in table if other.size <= MOST_GRADES)
    return any(len(x) > 1 and (column.name in x or is_exit(column.name)) for x in shared)


def _adds_up_to_100(column: WholeColumn, table: Sequence[WholeColumn]) -> bool:
    """With the other figures of its row, but for the row's size."""
    if not 2 <= len(column.codes) <= _MOST_VALUES:
        return False
    figures = {
        other.position: np.array([rough_count(other.by_code.get(x, 0)) or 0 for x in other.codes])
        for other in table
        if are_counts(other.values) and not are_years(other.values) and not _is_counter(other)
    }
    total = sum(figures.values())
    for position, size in figures.items():
        rest = total - size
        may_be_size = position != column.position and (rest != size).any()
        if may_be_size and len(figures) > 3 and (abs(rest - 100) <= len(figures)).all():
            return True
    return False


def fits(role: str, column: WholeColumn, table: Sequence[WholeColumn]) -> bool:
    """Whether it is worth proposing."""
    if role not in ("rate", "pd") and column.holds_fractions:
        return False
    values = column.values
    if not values or misfit(role, column, table):
        return False
    if role in ("obligors", "defaults", "count"):
        return _holds_counts(role, column)
    if role in ("rate", "pd"):
        are_fractions = all(map(is_figure, values)) and not are_counts(values)
        is_named = (role_of(column.name) or ("",))[0] == role or "pd" in column.words
        return is_named or (are_fractions and not column.words & _OTHER_FRACTIONS)
    if role in ("year", "date", "end"):
        dated = sum(are_years([x]) or _is_a_serial_day(x, column) for x in values)
        return dated >= 0.8 * len(values)  # the trial names any that is mistyped
    if role == "flag":
        return set(map(label_key, values)) <= YES | NO
    if role == "id":
        are_fractions = all(map(is_figure, values)) and not are_counts(values)
        return not (are_years(values) or are_fractions or column.words & _KINDS)
    return _holds_grades(column)


def _is_a_serial_day(value: Any, column: WholeColumn) -> bool:
    return bool(column.words & _OF_DAYS and re.fullmatch(r"[2-5]\d{4}(\.\d+)?", str(value)))


def _holds_counts(role: str, column: WholeColumn) -> bool:
    largest = max(rough_count(value) or 0 for value in column.values)
    if not are_counts(column.values) or (role != "defaults" and largest < 2):
        return False
    is_named = count_name(column.name).measure == role.replace("count", "obligors")
    if column.words & (TIMES | _KEYS) and (role_of(column.name) or ("", 0))[1] == 0:
        is_named = False  # as in MonthNo
    if is_named:
        return True
    is_other = column.words & (
        NOT_COUNTS | GRADE_WORDS | _SURVIVORS | TIMES | _KEYS | _MONEY | _SHARES
    )
    return not (
        is_other or largest > _MOST_UNNAMED or are_years(column.values) or _is_counter(column)
    )


def _is_counter(column: WholeColumn) -> bool:
    """It runs 1, 2, 3, each about as often as the others, as rows and grades are numbered."""
    numbers = {rough_count(value) for value in column.values}
    if len(numbers) < 2 or len(column.codes) < 3 or numbers != set(range(1, len(numbers) + 1)):
        return False
    frequencies = column.frequencies[list(column.by_code)]
    return bool(2 * frequencies.min() >= frequencies.max())


def _holds_grades(column: WholeColumn) -> bool:
    if column.size > MOST_GRADES or not column.grades or are_years(column.values):
        return False
    if column.words & {"rating", "grade"} or column.words & GRADE_WORDS:
        return True
    if column.size < 2 < len(column.codes):
        return False
    numbers = [rough_count(label) for label in column.grades]
    if all(map(is_figure, column.grades)) and any(x is None or x > 100 for x in numbers):
        return False
    is_known = recognised_order(column.grades) is not None
    return not column.words & (TIMES | _KEYS | AMOUNTS) and (is_known or column.size <= 30)
