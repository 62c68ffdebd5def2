"""A table with a row for each obligor and date, held as columns of codes."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pdzoo.data.reading.advice import Question, Remedy
from pdzoo.data.reading.bulk import Factorised, are_plain, as_numbers
from pdzoo.data.reading.cells import Cell, is_error, is_figure, tidy
from pdzoo.data.reading.description import FOOTNOTE, TOTAL, Layout
from pdzoo.data.reading.periods import is_period
from pdzoo.data.reading.settings import MOST_TABLE_ROWS, too_many
from pdzoo.data.reading.sources import Sheet
from pdzoo.data.scores import Scores
from pdzoo.errors import InputError
from pdzoo.maths import Array

_IN_WORDS = {"from": "starting grade", "to": "end state"}
_SAMPLE = 50_000  # rows, which show a file's habits as well as millions do


@dataclass(frozen=True)
class Coded:
    """A column as its distinct cells, and which of them each record has."""

    codes: Array
    cells: list[Cell]

    def map(self, values: Any) -> Array:
        values = np.asarray(values)
        return np.concatenate([values.take(codes) for codes in in_pieces(self.codes)])


@dataclass(frozen=True)
class Records:
    sheet: Sheet
    layout: Layout
    rows: Array  # each record's position in the sheet
    ids: Array | None
    columns: dict[int, Factorised]  # by position; the values are a tidy list, or a history's PDs
    read: int  # the rows below the header
    left_out: dict[str, int] = field(default_factory=dict)  # of those, by the reason
    scores: Scores | None = None  # if the grades are the bands of a score

    def role(self, role: str) -> Coded:
        return self.column(self.layout.keys[role])

    def column(self, position: int) -> Coded:
        return _in_use(self.sheet, self.rows, *self.columns[position])

    def name(self, position: int) -> str:
        return str(self.layout.names[position])

    def at(self, record: Any) -> str:
        return self.sheet.at(int(self.rows[record]))

    @property
    def unused(self) -> list[int]:
        return [at for at in self.columns if at not in self.layout.keys.values()]

    def only(self, chosen: Array, reason: str | None = None) -> "Records":
        """The records that a mask chooses. Without a reason, they are a table of their own."""
        rows = self.rows[chosen]
        read, left_out = len(rows), {}
        if reason:
            read, left_out = self.read, self.left_out | {reason: len(self.rows) - len(rows)}
        return replace(
            self,
            rows=rows,
            ids=None if self.ids is None else self.ids[chosen],
            columns={at: (codes[chosen], values) for at, (codes, values) in self.columns.items()},
            read=read,
            left_out=left_out,
        )

    def require_filled(self, optional: Iterable[str] = ()) -> None:
        for role, position in self.layout.keys.items():
            if role in optional or position not in self.columns:
                continue
            codes, values = self.columns[position]
            for code, value in enumerate(values):
                if (value == "" or is_error(value)) and (
                    found := np.flatnonzero(codes == code)
                ).size:
                    shown = repr(value) if value else "empty"
                    problem = f"{self.at(found[0])}: the {_IN_WORDS.get(role, role)} is {shown}"
                    if remedies := self._without(codes == code):
                        raise Question(problem, remedies, "otherwise fill it in")
                    raise InputError(f"{problem}; fill it in")

    def _without(self, faulty: Array) -> list[Remedy]:
        """If those records are many, and a column tells them from all the others."""
        for position in self.unused if how_many(faulty) > 1 else []:
            codes, values = self.columns[position]
            sound = np.unique(codes[~faulty])
            if len(sound) == 1 and sound[0] not in codes[faulty] and values[sound[0]] != "":
                where = {self.name(position): [values[sound[0]]]}
                return [Remedy({"where": where}, "such rows are not wanted")]
        return []


def in_pieces(indices: Array) -> list[Array]:
    """NumPy widens indices before it uses them, which is quicker a little at a time."""
    return np.array_split(indices, 1 + len(indices) // 2**17)


def how_many(mask: Array) -> int:
    return int(np.count_nonzero(mask))


def is_repeated(*columns: Array) -> Array:
    """For each row, whether an earlier one is the same in all these columns."""
    from pandas import DataFrame

    return DataFrame(dict(enumerate(columns))).duplicated().to_numpy()


def some_obligors(ids: Array, days: Array) -> Array:
    """The records of the first obligors, in order of obligor and day."""
    if len(ids) <= _SAMPLE:
        return np.lexsort((days, ids))
    spread = np.sort(ids[:: len(ids) // 5000])
    chosen = np.flatnonzero(ids <= spread[len(spread) * _SAMPLE // len(ids)])
    return chosen[np.lexsort((days[chosen], ids[chosen]))]


def _tidy_ids(codes: Array, distinct: Any) -> Factorised:
    """With the spellings of one id merged."""
    from pandas import factorize

    names = [
        x.strip().removesuffix(".0") if isinstance(x, str) else str(tidy(x))
        for x in distinct.tolist()
    ]
    merged, distinct = factorize(np.array(names, object))
    return merged[codes], distinct.tolist()


def _in_use(sheet: Sheet, rows: Array, codes: Array, values: list[Any]) -> Coded:
    """The values that `codes` point to, each placed at its first row."""
    first = np.full(len(values), -1)
    # Every value has usually turned up early, which spares a pass over millions of rows.
    for stop in (len(codes) // 16, len(codes)):
        first[codes[:stop][::-1]] = rows[:stop][::-1]
        if (first >= 0).all():
            break
    used = np.argsort(first)[how_many(first < 0) :]
    if not np.array_equal(used, np.arange(len(values))):
        renumbered = np.zeros(len(values), np.int32)
        renumbered[used] = np.arange(len(used))
        codes = renumbered[codes]
    return Coded(codes, [Cell(values[code], sheet.at(int(first[code]))) for code in used.tolist()])


def _may_matter(sheet: Sheet, layout: Layout, position: int) -> bool:
    """Not if its first cells are amounts or serial numbers, which are slow to load."""
    cells = sheet.below(layout.header, position)
    figures = {cell for cell in cells if is_figure(cell) and not is_period(cell)}
    return layout.names[position] != "" and len(figures) < 40


def _load_columns(
    sheet: Sheet, layout: Layout, named: Iterable[int]
) -> tuple[Array | None, dict[int, Factorised]]:
    roles = {position: role for role, position in layout.keys.items()}
    others = (at for at in range(len(layout.names)) if _may_matter(sheet, layout, at))
    needed = {*roles, *named}
    positions = sorted({*needed, *others})
    ids, columns = None, {}
    quick = {at: roles.get(at, "") if at not in named else "" for at in positions}
    if layout.kind != "history":  # where each PD is checked as a cell
        quick = {at: role if role == "id" else "" for at, role in quick.items()}
    found = sheet.columns(layout.header, quick)
    for at, (codes, values) in zip(positions, found, strict=True):
        if roles.get(at) == "id":
            if not are_plain(values):
                codes, values = columns[at] = _tidy_ids(codes, values)
            elif at in named:
                columns[at] = codes, values.tolist()
            ids = codes
        elif quick[at] == "pd" and (numbers := as_numbers(values)) is not None:
            columns[at] = codes, numbers
        elif at in needed or len(values) <= MOST_TABLE_ROWS:
            what = f"values of {roles.get(at, layout.names[at])}"
            too_many(sheet.place, len(values), 10 * MOST_TABLE_ROWS, what, "round them")
            if (layout.header, at) not in sheet.tidied:
                sheet.tidied[layout.header, at] = [tidy(value) for value in values.tolist()]
            columns[at] = codes, sheet.tidied[layout.header, at]
    return ids, columns


def _is_remark(cells: dict[str, Any]) -> bool:
    """Footnotes and totals have no date."""
    texts = [str(cell) for cell in cells.values()]
    if cells.get("from") and cells.get("to"):  # labels such as (P)A begin as a footnote does
        return False
    marked = any(FOOTNOTE.fullmatch(text) or TOTAL.fullmatch(text) for text in texts[:3])
    when = cells.get("date", cells.get("year"))
    if when is None:
        return marked
    return not is_period(when) and (marked or sum(map(bool, texts)) <= 1)


def load_records(sheet: Sheet, layout: Layout, named: list[int], notes: list[str]) -> Records:
    """`named` are the positions of columns that the caller needs besides the layout's."""
    ids, columns = _load_columns(sheet, layout, named)
    needed = {k: at for k, at in layout.keys.items() if k != "pd" or layout.kind != "history"}
    keys = {role: columns[at] for role, at in needed.items() if at in columns}
    count = len(next(iter(keys.values()))[0])
    # Ids that need no tidying are not among the columns, and none of them is empty.
    may_be_blank = len(keys) == len(needed) and all("" in v for _, v in keys.values())
    kept = np.ones(count, bool)
    if may_be_blank:
        filled = [np.array([x != "" for x in values])[codes] for codes, values in keys.values()]
        kept = np.any(filled, axis=0)
    blank = count - how_many(kept)
    last = np.flatnonzero(kept)[-20:] if blank else range(max(count - 20, 0), count)
    remarks = 0
    for index in reversed(last):
        cells = {role: values[codes[index]] for role, (codes, values) in keys.items()}
        if not _is_remark(cells):
            break
        kept[index], remarks = False, remarks + 1
        text = " ".join(map(str, cells.values())).strip()[:30]
        notes.append(f"Skipped as text: {sheet.line(layout.header + 1 + index)} ({text!r}).")
    if blank + remarks == count:
        raise InputError(f"{sheet.place} has no records below its header; add them")
    rows = np.arange(layout.header + 1, layout.header + 1 + count, dtype=np.int32)
    records = Records(sheet, layout, rows, ids, columns, count)
    if blank or remarks:
        records = records.only(kept)
    return replace(records, read=count, left_out={"blank": blank, "text": remarks})
