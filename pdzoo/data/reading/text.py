"""Text files: their encoding and their delimiter."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from pdzoo.data.reading import settings as limits
from pdzoo.data.reading.headers import role_of
from pdzoo.data.reading.settings import too_many
from pdzoo.errors import InputError

ALIGNED, SPACES = "aligned columns", "spaces"
HEAD_ROWS = 60  # among which a header is looked for
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _is_damaged_utf8(content: bytes) -> bool:
    """Legacy code pages seldom make a UTF-8 character by chance."""
    text = content.decode("utf-8", "replace")
    bad = text.count("\N{REPLACEMENT CHARACTER}")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * bad


def _guess_encoding(content: bytes, notes: list[str]) -> str:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    sample = content[:4096]
    for name, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return name
    try:
        if not content.isascii():
            content.decode("utf-8")
        return "utf-8"
    except UnicodeDecodeError as error:
        name, line = "cp1252", content.count(b"\n", 0, error.start) + 1
        around = content[max(error.start - 10**6, 0) : error.start + 10**6]
    if _is_damaged_utf8(around):
        return "utf-8"  # and decoding it names the line
    # Western text has its accents one or two at a time; runs of them mean another script.
    has_runs = re.search(rb"[\xa1-\xff]{4}", content[:100_000])
    if has_runs or re.search(rb"[\x81\x8d\x8f\x90\x9d]", content):  # cp1252 lacks these bytes
        from charset_normalizer import from_bytes

        best = from_bytes(content[:100_000]).best()
        name = best.encoding if best else "latin-1"
    notes.append(
        f"The text is not UTF-8 (line {line}) and is read as {name}; if labels look wrong, "
        "give --encoding."
    )
    return name


def decode(content: bytes, source: str, encoding: str | None, notes: list[str]) -> str:
    name = encoding or _guess_encoding(content, notes)
    try:
        text = content.decode(name)
    except (UnicodeError, LookupError) as error:
        if isinstance(error, UnicodeDecodeError) and name.startswith("utf-8") and not encoding:
            line = error.object.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{source}, line {line}: the byte 0x{error.object[error.start]:02X} is not UTF-8, "
                "as the rest of the file is; type that line again"
            ) from error
        raise InputError(
            f"{source} is not valid {name} text; give --encoding, or save it again"
        ) from error
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if re.search(r"[\x00-\x08\x0e-\x19]", text[:100_000]):
        raise InputError(
            f"{source} is not text, a workbook, Parquet or SAS; save it as CSV or xlsx"
        )
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def count_lines(content: bytes, source: str) -> int:
    """It refuses too many, and one that is too long to be split into cells."""
    parts = np.array_split(np.frombuffer(content, np.uint8), 1 + len(content) // 2**18)
    ends = [end for end in b"\n\r" if end in content]
    counts = (sum(np.count_nonzero(part == end) for part in parts) for end in ends)
    lines, start = int(max(counts, default=0)), 0
    too_many(source, lines - HEAD_ROWS, limits.MOST_RECORDS, "lines", "split it")
    while (stop := start + limits.MOST_LINE_BYTES + 1) <= len(content):
        if (last := max((content.rfind(end, start, stop) for end in ends), default=-1)) < 0:
            line = 1 + max((content.count(end, 0, start) for end in ends), default=0)
            raise InputError(
                f"{source}, line {line} is longer than the limit of {limits.MOST_LINE_BYTES:,} "
                f"bytes; {limits.FEWER_COLUMNS}, and give each row a line of its own"
            )
        start = last + 1
    return lines


def lines_of(utf8: bytes) -> Iterator[str]:
    """Decoded only as far as they are needed."""
    return io.TextIOWrapper(io.BytesIO(utf8), "utf-8")


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter in (ALIGNED, SPACES):
        pattern = re.compile(r"[ \t]{2,}|\t" if delimiter == ALIGNED else r"[ \t]+")
        for line in lines:
            yield [cell.strip('"') for cell in pattern.split(line.strip())]
    else:
        yield from csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _regularity(sample: list[str], delimiter: str) -> float:
    """The share of lines with figures that split into the same number of cells, two or more."""
    try:
        rows = [row for row in islice(split_rows(sample, delimiter), 300) if any(row)]
    except csv.Error:
        return 0
    figures = [row for row in rows if re.search(r"\d", "".join(row))]
    widths = Counter(len(row) for row in figures if len(row) > 1)
    if not widths:
        return 0
    width, count = widths.most_common(1)[0]
    # In aligned columns the commas are those of thousands, and the gaps end up inside cells.
    gapped = sum(
        any(re.search(r"\d {2,}\S|\S {2,}\d", cell.strip()) for cell in row) for row in figures
    )
    if delimiter == "," and 2 * gapped > len(figures):
        return 0
    has_header = any(len(row) == width and row not in figures for row in rows)
    bonus = 0.5 if has_header else 0
    return (count + bonus) / len(figures)


def _sample(lines: Iterable[str]) -> list[str]:
    """Whole lines, and some below the header however long that is."""
    sample, size = [], 0
    for line in lines:
        sample.append(line)
        size += len(line)
        if size > limits.MOST_LINE_BYTES or (size > 200_000 and len(sample) > 10):
            break
    return sample


def find_delimiter(lines: Iterable[str]) -> str:
    sample = _sample(lines)
    if declared := re.match(r'"?sep=(.)"?\n', "".join(sample[:1])):
        return declared[1]
    scores = {mark: _regularity(sample, mark) for mark in ("\t", ";", "|", ",")}
    # Commas come last: beside another delimiter they are decimal or thousands marks.
    for mark, score in scores.items():
        if score >= 0.5:
            return mark
    spaced = {mark: _regularity(sample, mark) for mark in (ALIGNED, SPACES)}
    if max(scores.values()) >= min(0.25, max(spaced.values())):
        return max(reversed(scores), key=scores.__getitem__)
    # Names and counts may hold single spaces, so those delimit only if runs leave no header.
    rows = [row for row in islice(split_rows(sample, ALIGNED), 60) if len(row) > 1]
    widths = Counter(map(len, rows)).most_common(1)
    first = next((row for row in rows if len(row) == widths[0][0]), [])
    return ALIGNED if any(map(role_of, first)) else max(spaced, key=spaced.__getitem__)
