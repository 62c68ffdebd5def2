"""Cells merged down over several rows: a label stands for each row, but a count does not."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from pdzoo.data.reading.cells import MERGED, is_error, is_figure, is_missing, tidy
from pdzoo.data.reading.grid import Position, Rows, cell_at, put
from pdzoo.data.reading.headers import GRADE_WORDS, POOLS, role_of, words

_DIGIT = re.compile(r"\d")
_BEGINS_AS_NUMBER = re.compile(r"\W{0,3}\d")
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d{2,4}|\d{4}\.\d\d?\.\d\d?")
_KEYS = {"year", "date", "period", "part", "grade", "id"}
_COUNT_WORDS = {*POOLS.split("|"), "default", "defaults", "defaulted"}
_LABEL_WORDS = GRADE_WORDS - {"risk"} | {"segment", "sector", "code", "type"}


def fill_merged(rows: Rows, merged: list[tuple[Position, Position]]) -> None:
    """Gives each row of a table's body the cells that are merged down over it."""
    spans = [
        (top, range(top + 1, min(bottom + 1, len(rows))), column)
        for (top, column), (bottom, _) in merged
        if bottom > top and cell_at(rows, top, column) != ""
    ]
    if not spans:
        return
    headers = _headers(rows)
    spans = [
        (top, below, column)
        for top, below, column in spans
        if headers[top] is not None and all(headers[row] is not None for row in below)
    ]
    for _, below, column in spans:
        for row in below:
            if cell_at(rows, row, column) != "":
                rows[row][column] = ""  # some programs keep what a merge has covered
    of_years = {at for at in {column for *_, column in spans} if _holds_years(rows, at)}
    fills: dict[Position, Any] = {}
    for top, below, column in spans:
        header = headers[top] or _Header()
        if column in header.names:  # which a title's is not
            value = _value_below(rows[top][column], column, header, column in of_years)
            fills |= {(row, column): value for row in below if _is_own_row(rows[row], header)}
    for position, value in fills.items():
        put(rows, position, value)


@dataclass
class _Header:
    """What the rows above a table's body say of its columns."""

    names: dict[int, list[str]] = field(default_factory=dict)  # from the top down
    keys: dict[int, str] = field(default_factory=dict)  # the roles, such as year or grade


def _is_datum(cell: Any) -> bool:
    """A number, a date, an error, or text that begins as a number or a range does."""
    return not isinstance(cell, str) or bool(_BEGINS_AS_NUMBER.match(cell)) or is_error(cell)


def _role(name: str) -> tuple[str, int]:
    return role_of(name) or ("", 0)


def _headers(rows: Rows) -> list[_Header | None]:
    """For each row the header above it, or None if it is a row of a header itself."""
    data: Counter[int] = Counter()
    texts: Counter[int] = Counter()
    for row in rows:
        for at, cell in enumerate(row):
            if cell != "":
                (data if _is_datum(cell) else texts)[at] += 1
    of_data = {at for at in data if 3 * data[at] >= texts[at]}
    headers: list[_Header | None] = []
    header, ended = _Header(), False
    for row in rows:
        filled = {at: cell for at, cell in enumerate(row) if cell != ""}
        names = {at: x for at, x in filled.items() if not _is_datum(x) and not is_missing(x)}
        over_data = bool(of_data & names.keys()) and not any(map(_is_datum, filled.values()))
        # With years or numbered grades across, only the name of the rows' key shows a header.
        keyed = len(filled) > 1 and any(
            not _DIGIT.search(name) and _role(name) in (("year", 2), ("date", 2), ("grade", 2))
            for name in names.values()
        )
        in_header = over_data or keyed
        headers.append(None if in_header else header)
        if len(filled) < 2 and (ended or not header.names):
            continue  # a title, or a heading within the body
        if in_header:
            header, ended = _Header() if ended else header, False
            for at, name in names.items():
                header.names.setdefault(at, []).append(name)
                # "Year" may stand over the years across, and so over columns of counts.
                runs_right = at + 1 in of_data and at + 1 not in filled
                if len(name) > 1:  # and not a template's letter for the column
                    header.keys[at] = "" if runs_right else _key_role(name)
        else:
            ended = ended or bool(filled)
            if not names.keys() <= header.names.keys():
                # Where no header was recognised, this text may still be the column's name.
                header = _Header({at: [] for at in names} | header.names, header.keys)
    return headers


def _key_role(name: str) -> str:
    if _names_a_count(name):
        return ""  # such as "Defaults in year"
    role = _role(name)[0]
    if role in _KEYS | {"pd"}:
        return role
    return "label" if _LABEL_WORDS.intersection(words(name)[-1:]) else ""


def _names_a_count(name: str) -> bool:
    role = _role(name)[0]
    counted = role != "pd" and bool(_COUNT_WORDS.intersection(words(name)))
    return counted or role in ("obligors", "defaults", "rate", "flag")


def _holds_years(rows: Rows, column: int) -> bool:
    """Whether its numbers are a run of years, whatever the column is called."""
    cells = {tidy(cell) for cell in {cell_at(rows, row, column) for row in range(len(rows))}}
    figures = [str(cell) for cell in cells if is_figure(cell)]
    if len(figures) < 2 or not all(re.fullmatch(r"(19|20)\d\d", text) for text in figures):
        return False
    return all(b - a == 1 for a, b in pairwise(sorted(set(map(int, figures)))))


def _value_below(value: Any, column: int, header: _Header, holds_years: bool) -> Any:
    """A number is repeated only where it is known not to be a count."""
    shown = tidy(value)
    is_number = is_figure(shown) and not _DOTTED_DATE.fullmatch(str(shown))
    if not (is_number or is_missing(shown) or isinstance(shown, bool)):
        return value
    names, role = header.names[column], header.keys.get(column)
    if not role and any(map(_names_a_count, names)):
        return MERGED if is_number else ""
    if role == "id" and any("defaults" in words(x) for own in header.names.values() for x in own):
        return ""  # beside a count of defaults, "Obligor no" may be a count too
    return value if role or holds_years else ""


def _is_own_row(row: list[Any], header: _Header) -> bool:
    """Not if it only makes the row above taller, or holds the second line of a remark."""
    return any(
        cell != "" and (_is_datum(cell) or header.keys.get(at)) for at, cell in enumerate(row)
    )
