"""The rows of a table of counts, sorted from their surroundings, as one fact for each cell."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pdzoo.data.grades import agency_rank, pd_range
from pdzoo.data.reading.cells import Cell, is_error, is_figure, is_missing
from pdzoo.data.reading.description import FOOTNOTE, GROUP, TOTAL, Layout
from pdzoo.data.reading.grid import cell_name
from pdzoo.data.reading.headers import measure_of, unit_of
from pdzoo.data.reading.periods import is_period
from pdzoo.data.reading.sources import Row, Sheet, require_width
from pdzoo.errors import InputError
from pdzoo.units import listing

OTHER_MEASURE = "another measure"


@dataclass
class Fact:
    year: Cell | None
    grade: Any
    measure: str
    cell: Cell
    unit: str | None
    row: tuple[str, int]  # the sheet's place, and the position in it


def _fill_merged(rows: dict[int, Row], layout: Layout, notes: list[str]) -> None:
    """The outermost key may be a merged cell, or a heading, over the rows below it."""
    if len(layout.keys) < 2:
        return
    (name, outer), (_, inner) = sorted(layout.keys.items(), key=lambda key: key[1])[:2]
    above = ""
    for row in rows.values():
        if row[outer] != "":
            above = "" if TOTAL.fullmatch(str(row[outer])) else row[outer]
        elif row[inner] != "" and above != "":
            row[outer] = above
            notes.append(f"An empty {name} repeats the one above it.")


def data_rows(
    sheet: Sheet, layout: Layout, left_out: Counter[str], notes: list[str]
) -> dict[int, Row]:
    """The rows below the header, less blanks, totals and text, which `left_out` counts."""
    width, keys = len(layout.names), layout.keys
    rows = {}
    for index, row in enumerate(sheet.rows[layout.header + 1 :], layout.header + 1):
        if re.search(r"\w|##", "".join(map(str, row))):
            rows[index] = [*row, *[""] * (width - len(row))]
        else:
            left_out["blank"] += 1
    _fill_merged(rows, layout, notes)
    rated = "grade" in keys and any(agency_rank(str(row[keys["grade"]])) for row in rows.values())
    kinds = {i: _kind(row, layout, rated) for i, row in rows.items()}
    if "data" not in kinds.values():  # a table of totals alone is the data
        kinds = {i: kind.replace("totals", "data") for i, kind in kinds.items()}
    if layout.header > 1 or (layout.header and layout.kind == "long"):
        notes.append(f"The header is in {sheet.line(layout.header)}.")
    for kind in ("totals", "text"):
        texts = {i: " ".join(map(str, rows[i])).strip()[:30] for i in rows if kinds[i] == kind}
        left_out[kind] += len(texts)
        if texts:
            lines = [f"{sheet.line(i)} ({text!r})" for i, text in texts.items()]
            notes.append(f"Skipped as {kind}: {listing(lines)}.")
    for i in rows:
        if kinds[i] == "data":
            require_width(sheet, i, width)
    data = [(i, row) for i, row in rows.items() if kinds[i] == "data"]
    if data:
        index, last = data[-1]
        if any(last[at] == "" for at in keys.values()) and _is_sum(last, data[:-1], layout):
            data.pop()
            left_out["totals"] += 1
            notes.append(f"Skipped as the total of the rows above: {sheet.line(index)}.")
    for index, row in data:
        for key, at in keys.items():
            if row[at] == "":
                raise InputError(f"{sheet.at(index)}: the {key} is empty; fill it in")
            if is_error(row[at]):
                raise InputError(
                    f"{sheet.at(index)}{_error_cell(sheet, index, at)}: the {key} is {row[at]!r}, "
                    "a spreadsheet's error; mend its formula"
                )
    return dict(data)


def _error_cell(sheet: Sheet, index: int, at: int) -> str:
    """In a part of a sheet the columns have moved, so the row must do."""
    return f", cell {cell_name(index, at)}" if sheet.in_workbook and not sheet.positions else ""


def _kind(row: Row, layout: Layout, rated: bool) -> str:
    """A row is text only if nothing in it looks like a count; a doubtful one fails later."""
    keys, cells = layout.keys, [row[column.index] for column in layout.columns]
    labels = {at: str(row[at]) for at in {0, *keys.values()}}
    figures = sum(bool(re.match(r"[-+]?\d", str(cell))) or is_error(cell) for cell in cells)
    ranged = "grade" in keys and pd_range(labels[keys["grade"]]) and all(map(is_missing, cells))
    dated = "year" in keys and is_period(row[keys["year"]])
    heading = len(keys) > 1 and sum(cell != "" for cell in row) == 1 and not figures
    if row[: len(layout.names)] == layout.names or heading or not (figures or dated or ranged):
        return "text"
    if FOOTNOTE.fullmatch(labels[0]) and figures < 2 and not _is_label(labels[0]):
        return "text"
    named = [text for at, text in labels.items() if rated or at == keys.get("year")]
    is_total = any(map(TOTAL.fullmatch, labels.values())) or any(map(GROUP.fullmatch, named))
    return "totals" if is_total else "data"


def _is_label(text: str) -> bool:
    """These may begin as a footnote does."""
    return is_error(text) or bool(pd_range(text))


def _is_sum(row: Row, others: list[tuple[int, Row]], layout: Layout) -> bool:
    def digits(cell: Any) -> int:
        return int(re.sub(r"\D", "", re.sub(r"[.,]0\d?$", "", str(cell)))[:18] or 0)

    columns = [column.index for column in layout.columns if column.measure not in ("rate", "pd")]
    return len(others) > 1 and all(
        digits(row[at]) == sum(digits(r[at]) for _, r in others) for at in columns
    )


def facts_of(
    sheet: Sheet, layout: Layout, rows: dict[int, Row], left_out: Counter[str], notes: list[str]
) -> list[Fact]:
    keys, facts = layout.keys, []
    below = sheet.rows[layout.header + 1 : layout.header + 2]
    units = {
        at: unit_of(cell) for row in below for at, cell in enumerate(row) if not is_figure(cell)
    }
    for index, row in rows.items():
        own = {key: row[at] for key, at in keys.items()}
        if "measure" in own and not measure_of(own["measure"]):
            notes.append(f"The rows of {own['measure']!r} are not used.")
            left_out[OTHER_MEASURE] += 1
            continue
        for column in layout.columns:
            place = sheet.at(index)
            if layout.kind == "wide":
                place += f", under {column.across}"
            if is_error(row[column.index]):
                place += _error_cell(sheet, index, column.index)
            labels = own
            if layout.across:
                labels = own | {layout.across: column.across}
            year = Cell(labels["year"], place) if "year" in labels else None
            measure = column.measure or measure_of(own["measure"]) or ""
            unit = column.unit or units.get(column.index) or unit_of(own.get("measure"))
            cell = Cell(row[column.index], place)
            facts.append(Fact(year, labels.get("grade"), measure, cell, unit, (sheet.place, index)))
    return facts


def describe(layout: Layout, notes: list[str], choosing: Sequence[int] = ()) -> None:
    """`choosing` are the columns that --where and --by use, though they have no role."""
    roles = dict(layout.keys)
    if layout.kind == "long":
        roles |= {str(column.measure): column.index for column in layout.columns}
    renamed = [
        f"{role} is {layout.names[at]!r}"
        for role, at in roles.items()
        if layout.names[at] not in (role, "")
    ]
    used = {*choosing, *roles.values(), *(column.index for column in layout.columns)}
    unused = [repr(name) for at, name in enumerate(layout.names) if at not in used and name != ""]
    if layout.across:
        notes.append(f"The table is wide, with {layout.across}s across.")
    if renamed:
        notes.append(f"Columns: {', '.join(renamed)}.")
    if unused:
        notes.append(f"Columns not used: {listing(unused, 8)}.")
