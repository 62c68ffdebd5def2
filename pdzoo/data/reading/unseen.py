"""What calamine does not show of a workbook: errors, uncalculated formulas and hidden rows.

openpyxl gives them for xlsx, and xlrd for xls.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pdzoo.data.reading import settings as limits
from pdzoo.data.reading.cells import UNCALCULATED
from pdzoo.data.reading.extents.sheet import Extent
from pdzoo.data.reading.grid import Position, cell_name

# These only decide whether a sheet is worth parsing, so they may find too much.
_ERROR = re.compile(rb"""t=["']e["']""")
_HIDDEN = re.compile(rb"""hidden=["'](?:1|true)""")
_FORMULA = re.compile(rb"f(?<=[<:]f)[\s>/]")
_FORMULA_WITHOUT_VALUE = re.compile(rb"f(?<=[<:/]f)(?:>|(?:\s[^>]*)?/>)(?=\s*<)(?!<v>[^<]|</f>)")
_ASKS_FOR_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


@dataclass
class Unseen:
    """What a sheet holds besides its values."""

    errors: dict[Position, str] = field(default_factory=dict)
    hidden_rows: list[int] = field(default_factory=list)
    # The formulas that store 0 or an empty text, and the columns in which one stores more.
    zeros: list[Position] = field(default_factory=list)
    calculated_columns: set[int] = field(default_factory=set)
    extent: Extent = field(default_factory=Extent)  # only of an xls


def unseen_in_xlsx(content: bytes, titles: list[str], notes: list[str]) -> dict[str, Unseen]:
    """By title. A sheet is missing if its format has no library here, or that refuses it."""
    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        return _unseen_in_xlsx(content, titles, notes)
    return {}


def unseen_in_xls(content: bytes) -> dict[str, Unseen]:
    """Likewise. xlrd keeps rows ragged and texts shared, so it can safely measure a sheet too."""
    unseen = {}
    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        for title, own in _unseen_in_xls(content):
            unseen[title] = own
            if sum(sheet.extent.cells for sheet in unseen.values()) > limits.MOST_CELLS:
                break
    return unseen


def _unseen_in_xls(content: bytes) -> Iterator[tuple[str, Unseen]]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        formatting_info=True,  # for the hidden rows
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
    )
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
            yield title, Unseen(errors, hidden, extent=_extent_of(sheet))
            book.unload_sheet(title)


def _extent_of(sheet: Any) -> Extent:
    from xlrd import XL_CELL_BLANK, XL_CELL_EMPTY

    empty, rows, columns, filled, text = bytes([XL_CELL_EMPTY, XL_CELL_BLANK]), [], [], 0, 0
    for row in range(sheet.nrows):
        if kinds := bytes(sheet.row_types(row)).rstrip(empty):
            rows.append(row + 1)
            columns.append(len(kinds))
            filled += len(kinds.translate(None, empty))
            text += sum(len(x) for x in filter(None, sheet.row_values(row)) if isinstance(x, str))
    extent = Extent(sheet.name)
    extent.add(rows, columns, filled, text)
    return extent


def _unseen_in_xlsx(content: bytes, titles: list[str], notes: list[str]) -> dict[str, Unseen]:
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
            return {title: Unseen() for title in titles}
        unseen, sheets = {}, []
        with suppress(Exception):
            sheets = _sheet_members(archive, listing)
        for title, key in sheets:
            if key in to_parse:
                with suppress(Exception), archive.open(members[key]) as xml:
                    unseen[title] = _unseen_in_xml(xml)
            elif key in members:
                unseen[title] = Unseen()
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


def titles_by_member(archive: zipfile.ZipFile) -> dict[str, str]:
    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        return {key: title for title, key in _sheet_members(archive, "xl/workbook.xml")}
    return {}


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


def _unseen_in_xml(xml: Any) -> Unseen:
    from openpyxl.utils import range_boundaries
    from openpyxl.xml.constants import SHEET_MAIN_NS

    formula_tag, value_tag = f"{{{SHEET_MAIN_NS}}}f", f"{{{SHEET_MAIN_NS}}}v"
    unseen = Unseen()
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


def _doubt_zeros(unseen: dict[str, Unseen], notes: list[str]) -> None:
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
