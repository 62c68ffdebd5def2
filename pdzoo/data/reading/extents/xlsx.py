"""The extents of the sheets of an xlsx or xlsm file."""

import re
from collections.abc import Iterator
from string import ascii_uppercase

import numpy as np

from pdzoo.data.reading.extents.markup import Block, blocks, counted_on, owners
from pdzoo.data.reading.extents.sheet import Extent
from pdzoo.maths import Array

_TAG = len(b"<t>")


def _blocks_within(xml: bytes, element: bytes, children: bytes) -> Iterator[Block]:
    at = xml.find(element)
    start = xml.rfind(b"<", 0, max(at, 0))
    if opening := re.compile(rb"<([\w.-]+:|)%b[\s>]" % element).match(xml, max(start, 0)):
        prefix, end = opening[1], xml.rfind(b"</" + opening[1] + element)
        boundary = rb"<%b(?:%b)[\s>/]" % (re.escape(prefix), children)
        yield from blocks(xml, start, end if end > 0 else len(xml), boundary, prefix)


def shared_lengths(xml: bytes) -> Iterator[Array]:
    """Of the texts that cells refer to by number, some at a time."""
    for block in _blocks_within(xml, b"sst", b"si"):
        items, texts = block.tags(b"si"), block.tags(b"t")
        lengths = np.maximum(block.lengths(texts) - _TAG, 0)
        yield np.bincount(owners(items, texts) + 1, lengths, len(items) + 1)[1:]


def extent_of(xml: bytes, shared: Array) -> Extent:
    """Empty for a part that is no sheet. A cell that has only a format takes no room."""
    extent, row, column = Extent(), 0, 0
    for block in _blocks_within(xml, b"sheetData", b"c|row"):
        row_tags = block.tags(b"row")
        tags = np.sort(np.concatenate([row_tags, block.tags(b"c")]), kind="stable")
        if not len(tags):
            continue
        is_row = np.zeros(len(tags), bool)
        is_row[np.searchsorted(tags, row_tags)] = True
        rows, columns = _stated_positions(block, tags)
        # A row or a cell that states no position follows the one before it.
        rows = counted_on(is_row, rows > 0, rows, row)
        columns = counted_on(~is_row, is_row | (columns > 0), columns, column)
        row, column = rows[-1], columns[-1]
        values, texts = block.tags(b"v"), block.tags(b"t")
        of_values = owners(tags, values)
        filled, is_shared = np.zeros((2, len(tags)), bool)
        for own in of_values, owners(tags, texts), owners(tags, block.tags(b"f")):
            filled[own] = True
        filled &= ~is_row
        is_shared[owners(tags, block.values(b" t", b's"'))] = True
        used, _ = block.numbers(values[is_shared[of_values]] + _TAG)
        text = shared[used[used < len(shared)]].sum() + (block.lengths(texts) - _TAG).sum()
        extent.add(rows[filled], columns[filled], text=text)
    return extent


def _stated_positions(block: Block, tags: Array) -> tuple[Array, Array]:
    """The row and the column in each tag, from 1, or else 0."""
    references = block.values(b" r")
    own = owners(tags, references)
    is_first = np.diff(own, prepend=-1) > 0  # any other is in the cell's text
    rows, columns = np.zeros((2, len(tags)), np.int64)
    columns[own[is_first]], ends = block.numbers(references[is_first], ascii_uppercase.encode())
    rows[own[is_first]], _ = block.numbers(ends)
    return rows, columns
