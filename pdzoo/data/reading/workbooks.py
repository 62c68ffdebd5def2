"""The sheets of a workbook, each cell as its format means it."""

import io
import re
import zipfile
from dataclasses import dataclass
from typing import Any

from pdzoo.data.reading import settings as limits
from pdzoo.data.reading.grid import Rows, put
from pdzoo.data.reading.merged import fill_merged
from pdzoo.data.reading.settings import too_many
from pdzoo.data.reading.unseen import Unseen, unseen_in


@dataclass(frozen=True)
class Worksheet:
    title: str
    rows: Rows
    hidden: bool
    hidden_rows: list[int]  # the positions of those that hold something


def worksheets(name: str, content: bytes, notes: list[str]) -> list[Worksheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if content.startswith(b"PK"):
        _check_archive(name, content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    unseen = unseen_in(content, book.sheet_names, notes)
    tables = [about.name for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
    if any(title not in unseen for title in tables):
        notes.append("In this format an error cell looks empty; save it as xlsx to be told of one.")
    sheets = []
    for about in book.sheets_metadata:
        rows, merged = _rows_and_merged(book, about.name)
        own = unseen.get(about.name, Unseen())
        for position, text in own.errors.items():
            put(rows, position, text)
        filled = [i for i in own.hidden_rows if i < len(rows) and any(x != "" for x in rows[i])]
        fill_merged(rows, merged)
        hidden = about.visible != SheetVisibleEnum.Visible
        sheets.append(Worksheet(about.name, rows, hidden, filled))
    if not sheets:
        raise ValueError("a workbook without a sheet")
    return sheets


def _rows_and_merged(book: Any, title: str) -> tuple[Rows, list[Any]]:
    import python_calamine

    try:
        sheet = book.get_sheet_by_name(title, load_merged_cells=True)
    except TypeError:  # before version 0.12 they are loaded unasked
        sheet = book.get_sheet_by_name(title)
    except python_calamine.MergedCellsNotSupported:  # in ods
        sheet = book.get_sheet_by_name(title, load_merged_cells=False)
        return sheet.to_python(skip_empty_area=False), []
    return sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or []


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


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
