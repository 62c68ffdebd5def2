"""The extents of the sheets of an ods file, in which a row, a cell or a space may repeat."""

import html
import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pdzoo.data.reading.extents.markup import Block, blocks, counted_on, owners
from pdzoo.data.reading.extents.sheet import Extent
from pdzoo.maths import Array

_TITLE = re.compile(rb"""<[^>]*table:name=(["'])(.{0,200}?)\1""")
_ROW_OR_CELL = rb"<table:(?:table-row|table-cell|covered-table-cell)[\s>/]"


def extents_of(xml: bytes) -> Iterator[Extent]:
    starts = [found.start() for found in re.finditer(rb"<table:table[\s>]", xml)]
    for start, end in pairwise([*starts, len(xml)]):
        title = _TITLE.match(xml, start)
        extent = Extent(html.unescape(title[2].decode("utf-8", "replace")) if title else "")
        last = 0.0, 0.0, 1.0
        for block in blocks(xml, start, end, _ROW_OR_CELL):
            last = _add(extent, block, *last)
        yield extent


def _add(
    extent: Extent, block: Block, row: float, column: float, height: float
) -> tuple[float, float, float]:
    """It takes and returns the last row and column so far, and how often that row repeats."""
    row_tags = block.tags(b"table:table-row")
    cell_tags = block.tags(b"table:table-cell"), block.tags(b"table:covered-table-cell")
    tags = np.sort(np.concatenate([row_tags, *cell_tags]), kind="stable")
    if not len(tags):
        return row, column, height

    def each(places: Array, amounts: Array | None = None) -> Array:
        return np.bincount(owners(tags, places) + 1, amounts, len(tags) + 1)[1:]

    def stated(ending: bytes) -> Array:
        places = block.values(ending)
        return each(places, block.numbers(places)[0])

    is_row, zeros = each(row_tags + 1) > 0, np.zeros(len(tags))
    heights = counted_on(zeros, is_row, np.maximum(stated(b"rows-repeated"), 1), height)
    widths = np.maximum(stated(b"columns-repeated"), 1)
    rows = row + np.cumsum(heights * is_row)
    columns = counted_on(widths, is_row, zeros, column)
    is_text = each(block.values(b"-type", b"string")) + each(block.values(b":formula")) > 0
    filled = ~is_row & (is_text | (each(block.values(b"value")) > 0))
    copies = heights * widths
    # Markup stands in for the length of a text, which matters only where it repeats.
    lengths = is_text * np.diff(tags, append=block.size)
    text = lengths * (copies - 1) + stated(b"text:c") * copies
    extent.add(rows[filled], columns[filled], copies[filled].sum(), text[filled].sum())
    return rows[-1], columns[-1], heights[-1]
