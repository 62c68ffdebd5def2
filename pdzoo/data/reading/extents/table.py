"""The limits on a table that is read cell by cell: of counts, series or a master scale."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from pdzoo.data.reading import settings as limits
from pdzoo.data.reading.extents.sheet import SHORTEN
from pdzoo.data.reading.settings import too_many

_GAP = 100  # empty rows, which end a table


def require_small_table(place: str, rows: Iterable[list[Any]], to_split: bool = False) -> None:
    """A table of which --where or --by takes parts may be larger. No row is kept."""
    most_rows, most_cells = limits.MOST_TABLE_ROWS, limits.MOST_TABLE_CELLS
    fewer_rows = "add them up by year"
    if to_split:
        most_rows, most_cells = limits.MOST_ROWS_TO_SPLIT, limits.MOST_CELLS
        fewer_rows = "split it, or if each row is one obligor, name its columns with --columns"
    filled, width, text = [], 0, 0
    for row in rows:
        lengths = [len(cell) for cell in row if isinstance(cell, str | bytes)]
        filled.append(len(row) - lengths.count(0))
        width, text = max(width, len(row)), text + sum(lengths)
        too_many(place, text, limits.MOST_TEXT, "bytes of text or more", SHORTEN)
        if len(filled) > most_rows or len(filled) * width > most_cells:
            stray = _if_mostly_empty(filled, width)
            too_many(place, len(filled), most_rows, "rows or more", stray or fewer_rows)
            remedy = stray or limits.FEWER_COLUMNS
            too_many(place, len(filled) * width, most_cells, "cells or more", remedy)


def _if_mostly_empty(filled: list[int], width: int) -> str | None:
    used = [number for number, count in enumerate(filled, 1) if count]
    if 2 * len(used) < len(filled):
        last = next((a for a, b in pairwise(used) if b - a > _GAP), max(used, default=1))
        return f"most are empty, so delete the rows below row {last:,}, with any stray cells there"
    if 10 * sum(filled) < len(filled) * width:
        return "most are empty, so delete the columns right of the table, with any stray cells"
    return None
