"""How far a sheet reaches, and the limits on a workbook's sheets together."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdzoo.data.reading import settings as limits
from pdzoo.data.reading.grid import cell_name
from pdzoo.data.reading.settings import too_many

SHORTEN = "delete the columns of long text, such as remarks"


@dataclass
class Extent:
    """A sheet is held as a rectangle from A1, which one stray cell far away makes enormous."""

    title: str = ""
    lowest: tuple[int, int] = (0, 0)  # the row and the column of that filled cell, from 1
    rightmost: tuple[int, int] = (0, 0)
    filled: int = 0
    text: int = 0  # bytes, with a text that cells share counted in each of them

    @property
    def cells(self) -> int:
        return self.lowest[0] * self.rightmost[1]

    def add(self, rows: Any, columns: Any, filled: float | None = None, text: float = 0) -> None:
        """Filled cells by their rows and columns. `filled` is their number, if some repeat."""
        if len(rows):
            low, right = np.argmax(rows), np.argmax(columns)
            self.lowest = max(self.lowest, (int(rows[low]), int(columns[low])))
            if columns[right] > self.rightmost[1]:
                self.rightmost = int(rows[right]), int(columns[right])
            self.filled += len(rows) if filled is None else int(filled)
            self.text += int(text)

    def far_cells(self) -> str:
        corners = dict.fromkeys((self.lowest, self.rightmost))
        return " and ".join(cell_name(row - 1, column - 1) for row, column in corners)

    def remedy(self, otherwise: str) -> str:
        if 10 * self.filled > self.cells:
            return otherwise
        return (
            f"only {self.filled:,} hold anything, so delete the stray cells far from the table "
            f"(look at {self.far_cells()})"
        )


def require_within_limits(name: str, extents: Iterable[Extent]) -> None:
    sheets = list(extents)
    if not sheets:
        return

    def place(sheet: Extent) -> str:
        return f"the sheet {sheet.title!r}" if sheet.title else "one sheet"

    if (largest := max(sheets, key=lambda sheet: sheet.cells)).cells:
        dense = (
            f"the cells reach to {largest.far_cells()}, so delete the rows, columns and sheets "
            "that are no part of the table, or save the table as CSV"
        )
        remedy = f"on {place(largest)} {largest.remedy(dense)}"
        cells = sum(sheet.cells for sheet in sheets)
        too_many(name, cells, limits.MOST_CELLS, "cells, filled or empty", remedy)
    remedy = f"on {place(max(sheets, key=lambda sheet: sheet.text))}, {SHORTEN}"
    text = sum(sheet.text for sheet in sheets)
    too_many(name, text, limits.MOST_TEXT, "bytes of text in its cells", remedy)
