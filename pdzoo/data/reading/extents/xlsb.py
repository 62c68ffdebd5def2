"""The extents of the sheets of an xlsb file, which are runs of records ([MS-XLSB], 2.1.4)."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from pdzoo.data.reading import settings as limits
from pdzoo.data.reading.extents.sheet import Extent
from pdzoo.maths import Array

BEGINS_A_SHEET = b"\x81\x01"
_ROW, _SHARED_ITEM = 0, 19
_FIRST_VALUE, _SHARED_TEXT, _LAST_VALUE = 2, 7, 11  # kinds of cell; 1 has only a format
_OWN_TEXTS = (6, 8)
_BATCH = 2**16


def _records(content: bytes) -> Iterator[tuple[int, int]]:
    """The kind and the start of those that may be a row, a filled cell or a shared text."""
    at, end = 0, len(content) - 5  # the last is a mark of the end
    while at < end:
        kind = content[at]
        at += 3 if kind > 127 else 2
        size = content[at - 1]
        if size > 127:  # seven bits in each byte
            size, shift = size & 127, 7
            while content[at - 1] > 127 and shift < 28:
                size, shift, at = size | (content[at] & 127) << shift, shift + 7, at + 1
        if kind <= _SHARED_ITEM:
            yield kind, at
        at += size


def _batches(content: bytes) -> Iterator[tuple[Array, Array]]:
    records = _records(content)
    while len(batch := np.fromiter(islice(records, _BATCH), np.dtype("i8,i8"))):
        yield batch["f0"], batch["f1"]


def _numbers(content: bytes, places: Array) -> Array:
    """The four bytes at each place."""
    each = np.ndarray(len(content) - 3, "<u4", content, strides=1)
    return each[places].astype(np.int64)


def shared_lengths(content: bytes) -> Iterator[Array]:
    for kinds, starts in _batches(content):
        yield _numbers(content, starts[kinds == _SHARED_ITEM] + 1)


def extent_of(content: bytes, shared: Array) -> Extent:
    extent, row = Extent(), 0
    for kinds, starts in _batches(content):
        is_row, filled = kinds == _ROW, (kinds >= _FIRST_VALUE) & (kinds <= _LAST_VALUE)
        rows = np.append(row, _numbers(content, starts[is_row]))[np.cumsum(is_row)]
        used = _numbers(content, starts[kinds == _SHARED_TEXT] + 8)
        own = _numbers(content, starts[np.isin(kinds, _OWN_TEXTS)] + 8)
        text = shared[used[used < len(shared)]].sum() + own.sum()
        extent.add(rows[filled] + 1, _numbers(content, starts[filled]) + 1, text=text)
        row = rows[-1]
        if extent.filled > limits.MOST_CELLS:
            break
    return extent
