"""The sheets of a workbook, each cell as its format means it."""

import io
from dataclasses import dataclass
from typing import Any

from pdzoo.data.reading.extents.archive import require_small_archive
from pdzoo.data.reading.extents.sheet import require_within_limits
from pdzoo.data.reading.grid import Rows, put
from pdzoo.data.reading.merged import fill_merged
from pdzoo.data.reading.unseen import Unseen, unseen_in_xls, unseen_in_xlsx


@dataclass(frozen=True)
class Worksheet:
    title: str
    rows: Rows
    hidden: bool
    hidden_rows: list[int]  # the positions of those that hold something


def worksheets(name: str, content: bytes, notes: list[str]) -> list[Worksheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    # calamine expands an xls or an ods as it opens it, and aborts the process if memory runs out.
    if content.startswith(b"PK"):
        require_small_archive(name, content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        unseen = unseen_in_xlsx(content, book.sheet_names, notes)
    else:
        unseen = unseen_in_xls(content)
        require_within_limits(name, (own.extent for own in unseen.values()))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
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
