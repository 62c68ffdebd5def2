"""The places of tags and attributes in XML, found in bulk.

A parser's call for each tag would take several times as long as reading the workbook does.
"""

import re
from collections.abc import Iterator

import numpy as np

from pdzoo.maths import Array

_BLOCK, _LONGEST_BLOCK = 2**19, 2**21  # in bytes
_DIGITS = 12  # of a number, which is then far past any limit
_ALIKE = bytes.maketrans(b"'\t\r\n", b'"   ')
_ENDS_A_NAME = np.isin(np.arange(256), list(b" />"))


class Block:
    """A stretch of XML. `size` is that of the whole stretch, if `xml` is only its start."""

    def __init__(self, xml: bytes, size: int) -> None:
        self.size = size
        self._bytes = np.frombuffer(xml.translate(_ALIKE) + bytes(64), np.uint8)
        self._opens = np.flatnonzero(self._bytes == ord("<"))
        self._equals = np.flatnonzero(self._bytes == ord("="))
        self._initials = self._bytes[self._opens + 1]
        self._finals = self._bytes[self._equals - 1]

    def _with(self, places: Array, text: bytes, offset: int) -> Array:
        for step, byte in enumerate(text, offset):
            places = places[self._bytes[places + step] == byte]
        return places

    def tags(self, name: bytes) -> Array:
        places = self._with(self._opens[self._initials == name[0]], name[1:], 2)
        return places[_ENDS_A_NAME[self._bytes[places + 1 + len(name)]]]

    def values(self, ending: bytes, value: bytes = b"") -> Array:
        """Where the values start, of the attributes whose names have this ending."""
        places = self._with(self._equals[self._finals == ending[-1]], ending[:-1], -len(ending))
        return self._with(places, b'"' + value, 1) + 2

    def lengths(self, tags: Array) -> Array:
        """From each of these tags to the next of any name."""
        return np.append(self._opens, self.size)[np.searchsorted(self._opens, tags) + 1] - tags

    def numbers(self, places: Array, symbols: bytes = b"0123456789") -> tuple[Array, Array]:
        """And where each ends. Letters count as a column's do, from 1."""
        worth = np.full(256, -1)
        for case in symbols, symbols.lower():
            worth[list(case)] = np.arange(len(symbols)) + symbols.isalpha()
        numbers = np.zeros(len(places), np.int64)
        for _ in range(_DIGITS):
            digits = worth[self._bytes[places]]
            if not (going := digits >= 0).any():
                break
            numbers = np.where(going, numbers * len(symbols) + digits, numbers)
            places = places + going
        return numbers, places


def blocks(
    xml: bytes, start: int, end: int, boundary: bytes, prefix: bytes = b""
) -> Iterator[Block]:
    """Each begins at a match of `boundary`. The tags lose their `prefix`."""
    while start < end:
        cut = re.compile(boundary).search(xml, start + _BLOCK, end)
        stop = cut.start() if cut else end
        part = xml[start : min(stop, start + _LONGEST_BLOCK)]
        unseen = stop - start - len(part)
        part = part.replace(b"<" + prefix, b"<") if prefix else part
        yield Block(part, len(part) + unseen)
        start = stop


def owners(tags: Array, places: Array) -> Array:
    """For each place the last of `tags` before it, or -1."""
    return np.searchsorted(tags, places) - 1


def counted_on(steps: Array, is_set: Array, values: Array, start: float) -> Array:
    """A counter that takes its steps, except where it is set to a value."""
    if is_set.all():
        return values
    total = np.cumsum(steps)
    last = np.maximum.accumulate(np.where(is_set, np.arange(len(steps)), -1))
    return total + np.where(last >= 0, values[last] - total[last], start)
