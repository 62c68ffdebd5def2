"""The sheets of a workbook, each cell as its format means it.

calamine gives the values and the merged ranges. What it does not show comes from openpyxl and
xlrd: error cells, formulas that were never calculated, and hidden rows.
"""

import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from pdzoo.data.reading import settings as limits
from pdzoo.data.reading.cells import is_error, is_figure, is_missing, tidy
from pdzoo.data.reading.headers import GRADE_WORDS, POOLS, role_of, words
from pdzoo.data.reading.settings import too_many

UNCALCULATED = "#UNCALCULATED!"
MERGED = "#MERGED!"  # in the rows below the first, of those that share one count

Position = tuple[int, int]  # row and column, from 0
Rows = list[list[Any]]

# These only decide whether a sheet is worth parsing, so they may find too much.
_ERROR = re.compile(rb"""t=["']e["']""")
_HIDDEN = re.compile(rb"""hidden=["'](?:1|true)""")
_FORMULA = re.compile(rb"f(?<=[<:]f)[\s>/]")
_FORMULA_WITHOUT_VALUE = re.compile(rb"f(?<=[<:/]f)(?:>|(?:\s[^>]*)?/>)(?=\s*<)(?!<v>[^<]|</f>)")
_ASKS_FOR_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")

_DIGIT = re.compile(r"\d")
_BEGINS_AS_NUMBER = re.compile(r"\W{0,3}\d")
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d{2,4}|\d{4}\.\d\d?\.\d\d?")
_KEYS = {"year", "date", "period", "part", "grade", "id"}
_COUNT_WORDS = {*POOLS.split("|"), "default", "defaults", "defaulted"}
_LABEL_WORDS = GRADE_WORDS - {"risk"} | {"segment", "sector", "code", "type"}


@dataclass(frozen=True)
class Worksheet:
    title: str
    rows: Rows
    hidden: bool
    hidden_rows: list[int]  # the positions of those that hold something


@dataclass
class _Unseen:
    """What a sheet holds besides its values."""

    errors: dict[Position, str] = field(default_factory=dict)
    hidden_rows: list[int] = field(default_factory=list)
    # The formulas that store 0 or an empty text, and the columns in which one stores more.
    zeros: list[Position] = field(default_factory=list)
    calculated_columns: set[int] = field(default_factory=set)


def worksheets(name: str, content: bytes, notes: list[str]) -> list[Worksheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if content.startswith(b"PK"):
        _check_archive(name, content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    unseen = _unseen(content, book.sheet_names, notes)
    tables = [about.name for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
    if any(title not in unseen for title in tables):
        notes.append("In this format an error cell looks empty; save it as xlsx to be told of one.")
    sheets = []
    for about in book.sheets_metadata:
        rows, merged = _values_and_merges(book.get_sheet_by_name(about.name))
        own = unseen.get(about.name, _Unseen())
        for position, text in own.errors.items():
            _put(rows, position, text)
        filled = [i for i in own.hidden_rows if i < len(rows) and any(x != "" for x in rows[i])]
        _fill_merged(rows, merged)
        hidden = about.visible != SheetVisibleEnum.Visible
        sheets.append(Worksheet(about.name, rows, hidden, filled))
    if not sheets:
        raise ValueError("a workbook without a sheet")
    return sheets


def cell_name(row: int, column: int) -> str:
    """B3 for row 2 and column 1, both from 0."""
    letters, number = "", column + 1
    while number:
        number, letter = divmod(number - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _values_and_merges(sheet: Any) -> tuple[Rows, list[tuple[Position, Position]]]:
    return sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or []


def _cell(rows: Rows, row: int, column: int) -> Any:
    return rows[row][column] if row < len(rows) and column < len(rows[row]) else ""


def _put(rows: Rows, position: Position, value: Any) -> None:
    row, column = position
    rows.extend([] for _ in range(row + 1 - len(rows)))
    rows[row].extend([""] * (column + 1 - len(rows[row])))
    rows[row][column] = value


def _unseen(content: bytes, titles: list[str], notes: list[str]) -> dict[str, _Unseen]:
    """By title. A sheet is missing if its format has no library here, or that refuses it."""
    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        if content.startswith(b"PK"):
            return _unseen_in_xlsx(content, titles, notes)
        return _unseen_in_xls(content)
    return {}


def _unseen_in_xls(content: bytes) -> dict[str, _Unseen]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        formatting_info=True,  # for the hidden rows
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
    )
    unseen = {}
    with book:
        for title in book.sheet_names():
            sheet = book.sheet_by_name(title)
            errors = {
                (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#N/A")
                for row in range(sheet.nrows)
                for column, kind in enumerate(sheet.row_types(row))
                if kind == xlrd.XL_CELL_ERROR
            }
            hidden = sorted(row for row, about in sheet.rowinfo_map.items() if about.hidden)
            unseen[title] = _Unseen(errors, hidden)
            book.unload_sheet(title)
    return unseen


def _unseen_in_xlsx(content: bytes, titles: list[str], notes: list[str]) -> dict[str, _Unseen]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name.replace("\\", "/").casefold(): name for name in archive.namelist()}
        if not (listing := members.get("xl/workbook.xml")):
            return {}  # xlsb or ods
        # openpyxl reports this flag as set where it is absent.
        stale = bool(_ASKS_FOR_CALCULATION.search(archive.read(listing)))
        to_parse = {
            key
            for key, member in members.items()
            if key.endswith(".xml") and _may_hide_something(archive.read(member), stale)
        }
        if not to_parse:
            return {title: _Unseen() for title in titles}
        unseen, sheets = {}, []
        with suppress(Exception):
            sheets = _sheet_members(archive, listing)
        for title, key in sheets:
            if key in to_parse:
                with suppress(Exception), archive.open(members[key]) as xml:
                    unseen[title] = _unseen_in_xml(xml)
            elif key in members:
                unseen[title] = _Unseen()
    if stale:
        _doubt_zeros(unseen, notes)
        if not unseen or len(unseen) < len(sheets):
            notes.append(
                "The workbook asks to be recalculated, so a formula may store 0 in place of its "
                "result; if it has formulas, recalculate and save it."
            )
    return unseen


def _may_hide_something(xml: bytes, stale: bool) -> bool:
    start = xml.find(b"sheetData")
    patterns = _ERROR, _HIDDEN, _FORMULA if stale else _FORMULA_WITHOUT_VALUE
    return start >= 0 and any(pattern.search(xml, start) for pattern in patterns)


def _sheet_members(archive: zipfile.ZipFile, listing: str) -> list[tuple[str, str]]:
    from openpyxl.reader.workbook import WorkbookParser

    parser = WorkbookParser(archive, listing, keep_links=False)
    parser.parse()
    return [(sheet.name, link.target.casefold()) for sheet, link in parser.find_sheets()]


def _parsed_rows(xml: Any) -> Iterator[tuple[int, Any, list[dict[str, Any]]]]:
    """Each row's position, its element, and its cells with their stored values.

    `load_workbook` will not do. Its streaming mode shows no hidden rows, its other mode makes an
    object of every cell in a merged range, and both refuse a file over a style or a filter.
    """
    from openpyxl.worksheet._reader import ROW_TAG, WorkSheetParser
    from openpyxl.xml.functions import iterparse

    # Shared texts are not needed, so each stands as its number.
    parser = WorkSheetParser(xml, shared_strings=range(2**32), data_only=True)
    for _, element in iterparse(xml):
        if element.tag == ROW_TAG:
            number, cells = parser.parse_row(element)
            yield number - 1, element, cells
            element.clear()
            parser.row_dimensions.clear()
    if not parser.row_counter:
        raise ValueError("no rows in the namespace that openpyxl knows")


def _unseen_in_xml(xml: Any) -> _Unseen:
    from openpyxl.utils import range_boundaries
    from openpyxl.xml.constants import SHEET_MAIN_NS

    formula_tag, value_tag = f"{{{SHEET_MAIN_NS}}}f", f"{{{SHEET_MAIN_NS}}}v"
    unseen = _Unseen()
    arrays: list[tuple[range, int]] = []  # the columns and last row that one formula fills
    for row, element, cells in _parsed_rows(xml):
        if element.get("hidden") in ("1", "true"):
            unseen.hidden_rows.append(row)
        arrays = [(columns, last) for columns, last in arrays if last >= row]
        for node, cell in zip(element, cells, strict=True):
            column, value, kind = cell["column"] - 1, cell["value"], node.get("t", "n")
            formula = node.find(formula_tag)
            if kind == "e":
                unseen.errors[row, column] = value or "#VALUE!"
            if formula is None:
                if not (arrays and any(column in columns for columns, _ in arrays)):
                    continue
            elif formula.get("t") == "array" and ":" in formula.get("ref", ""):
                left, _, right, bottom = range_boundaries(formula.get("ref"))
                arrays.append((range(left - 1, right), bottom - 1))
            # An empty text is a result like any other, but only if it is stored.
            if value is None and (kind != "str" or node.find(value_tag) is None):
                unseen.errors.setdefault((row, column), UNCALCULATED)
            elif kind in ("n", "str") and value in (None, 0, "0"):
                unseen.zeros.append((row, column))
            else:
                unseen.calculated_columns.add(column)
    return unseen


def _doubt_zeros(unseen: dict[str, _Unseen], notes: list[str]) -> None:
    """A writer that cannot calculate stores 0 for each formula, and asks for a calculation."""
    if not any(own.calculated_columns for own in unseen.values()):
        for own in unseen.values():
            own.errors |= dict.fromkeys(own.zeros, UNCALCULATED)
        return
    for title, own in unseen.items():
        if first := next((at for at in own.zeros if at[1] not in own.calculated_columns), None):
            notes.append(
                f"The workbook asks to be recalculated, and on the sheet {title!r} the formulas in "
                f"the column of {cell_name(*first)} all store 0 or nothing; if that is not their "
                "result, recalculate and save it."
            )


def _fill_merged(rows: Rows, merged: list[tuple[Position, Position]]) -> None:
    """Gives each row of a table's body the cells that are merged down over it."""
    spans = [
        (top, range(top + 1, min(bottom + 1, len(rows))), column)
        for (top, column), (bottom, _) in merged
        if bottom > top and _cell(rows, top, column) != ""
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
            if _cell(rows, row, column) != "":
                rows[row][column] = ""  # some programs keep what a merge has covered
    of_years = {at for at in {column for *_, column in spans} if _holds_years(rows, at)}
    fills: dict[Position, Any] = {}
    for top, below, column in spans:
        header = headers[top] or _Header()
        if column in header.names:  # which a title's is not
            value = _value_below(rows[top][column], column, header, column in of_years)
            fills |= {(row, column): value for row in below if _is_own_row(rows[row], header)}
    for position, value in fills.items():
        _put(rows, position, value)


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
    cells = {tidy(cell) for cell in {_cell(rows, row, column) for row in range(len(rows))}}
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


def _check_archive(name: str, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        too_many(
            name, unpacked, limits.MOST_UNPACKED_BYTES, "bytes unpacked", "save the table as CSV"
        )
        for member in archive.namelist():
            if "worksheets/" in member and member.endswith(".xml"):
                # A sheet is held as a rectangle, which one stray cell far away makes enormous.
                xml = archive.read(member)
                width = max(map(_column_number, {b"Z", *re.findall(rb' r="([A-Z]{2,3})\d', xml)}))
                height = max(map(int, re.findall(rb'row r="(\d{1,9})', xml)), default=0)
                too_many(
                    name,
                    width * height,
                    limits.MOST_CELLS,
                    "cells in one sheet",
                    "delete stray cells",
                )
