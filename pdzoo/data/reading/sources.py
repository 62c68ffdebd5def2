"""Any format as sheets of raw cells."""

import csv
import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

from pdzoo.data.bundled import BUNDLED, EXAMPLES
from pdzoo.data.reading import settings as limits
from pdzoo.data.reading.advice import Doubt
from pdzoo.data.reading.bulk import Factorised, Wanted, factorise, read_ragged, read_regular
from pdzoo.data.reading.cells import tidy
from pdzoo.data.reading.extents.table import require_small_table
from pdzoo.data.reading.frames import parquet_frame, sas_frame, with_sas_dates
from pdzoo.data.reading.headers import dated_columns
from pdzoo.data.reading.settings import Settings, require_few_columns, require_room, too_many
from pdzoo.data.reading.text import (
    ALIGNED,
    HEAD_ROWS,
    SPACES,
    count_lines,
    decode,
    find_delimiter,
    lines_of,
    split_rows,
)
from pdzoo.data.reading.workbooks import Worksheet, worksheets
from pdzoo.errors import InputError, unknown

Row = list[Any]
_SAS = b"\0" * 12 + b"\xc2\xea\x81\x60"


@dataclass
class Sheet:
    place: str  # what errors call it
    raw_rows: Callable[[], Iterator[Row]]
    name: str = ""
    row_word: str = "row"
    first_number: int = 1
    positions: list[int] | None = None  # of each row in the whole sheet, if this is a part of one
    delimiter: str = ""
    in_workbook: bool = False
    # A quick way to some columns of many records, which takes the arguments of `columns`.
    quick_columns: Callable[[int, Wanted], list[Factorised]] | None = None
    frame: Any = None  # the DataFrame, if it is one with a single row of headers
    hidden: bool = False
    hidden_rows: list[int] = field(default_factory=list)  # positions in the whole sheet

    @cached_property
    def head(self) -> list[Row]:
        return [[tidy(cell) for cell in row] for row in islice(self.raw_rows(), HEAD_ROWS)]

    @cached_property
    def rows(self) -> list[Row]:
        require_small_table(self.place, self.raw_rows())
        return [[tidy(cell) for cell in row] for row in self.raw_rows()]

    def below(self, header: int, position: int) -> Row:
        """The first cells of a column."""
        return [row[position] for row in self.head[header + 1 :] if position < len(row)]

    def line(self, index: int) -> str:
        position = self.positions[index] if self.positions else index
        return f"{self.row_word} {position + self.first_number}"

    def at(self, index: int) -> str:
        return f"{self.place}, {self.line(index)}"

    @cached_property
    def loaded(self) -> dict[tuple[int, int], Factorised]:
        """By the header and the position, so that a trial of advice need not parse them again."""
        return {}

    @cached_property
    def tidied(self) -> dict[tuple[int, int], list[Any]]:
        """Likewise, the distinct values of those columns."""
        return {}

    def columns(self, header: int, wanted: Wanted) -> list[Factorised]:
        """The raw cells below the header."""
        if new := {at: role for at, role in wanted.items() if (header, at) not in self.loaded}:
            for at, column in zip(new, self._columns(header, new), strict=True):
                self.loaded[header, at] = column
        return [self.loaded[header, at] for at in wanted]

    def _columns(self, header: int, wanted: Wanted) -> list[Factorised]:
        if self.quick_columns:
            return self.quick_columns(header, wanted)
        from pandas import DataFrame

        positions, most = list(wanted), limits.MOST_CELLS
        below = islice(self.raw_rows(), header + 1, header + 2 + most // max(len(wanted), 1))
        rows = [[row[i] if i < len(row) else "" for i in positions] for row in below]
        too_many(self.place, len(rows) * len(wanted), most, "cells or more", "save it as CSV")
        return factorise(DataFrame(rows, columns=positions, dtype=object))


@dataclass
class Source:
    name: str
    sheets: list[Sheet] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    sha256: str = ""
    hidden: list[Sheet] = field(default_factory=list)  # the sheets that are not read
    doubts: list[Doubt] = field(default_factory=list)


# A file that is open. Each call gives it afresh, as those settings choose its sheets.
Opened = Callable[[Settings], Source]
_Sheets = Callable[[Settings, list[str]], list[Sheet]]  # it may add to the notes


@cache
def _standard_input(stream: Any) -> bytes:
    """Kept, because a run may read DATA more than once."""
    return stream.buffer.read(limits.MOST_BYTES + 1)


def content_of(data: Any) -> tuple[str, bytes]:
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"cannot read a {type(data).__name__}; give a path or a DataFrame")
    if data == "-":
        return "standard input", _standard_input(sys.stdin)
    path = Path(EXAMPLES.get(str(data), data))
    try:
        too_many(str(data), path.stat().st_size, limits.MOST_BYTES, "bytes", "split it")
        with path.open("rb") as file:
            return path.name, file.read() if path.is_file() else file.read(limits.MOST_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot read {data}: {error.strerror}; give a file, or one of: {', '.join(BUNDLED)}"
        ) from error


def open_file(data: Any, settings: Settings) -> Opened:
    notes: list[str] = []
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        name, sha256 = "the DataFrame", ""
        sheets = _always([_of_frame(data, name)])
    else:
        name, content = content_of(data)
        too_many(name, len(content), limits.MOST_BYTES, "bytes or more", "split it")
        with ThreadPoolExecutor(1) as beside:
            digest = beside.submit(hashlib.sha256, content)
            if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", _SAS)):
                sheets = _of_binary(name, content, settings, notes)
            else:
                sheets = _always([_of_text(name, content, settings, notes)])
        sha256 = digest.result().hexdigest()

    def opened(settings: Settings) -> Source:
        own = list(notes)
        return _with_chosen_sheets(Source(name, sheets(settings, own), own, sha256), settings)

    return opened


def _always(sheets: list[Sheet]) -> _Sheets:
    return lambda settings, notes: sheets


def _with_chosen_sheets(source: Source, settings: Settings) -> Source:
    if settings.sheet is not None:
        source.sheets = _chosen(source, str(settings.sheet))
    elif hidden := [sheet for sheet in source.sheets if sheet.hidden]:
        names = ", ".join(repr(sheet.name) for sheet in hidden)
        source.sheets, source.hidden = [x for x in source.sheets if not x.hidden], hidden
        if not source.sheets:
            raise InputError(f"{source.name} has only hidden sheets ({names}); name one in --sheet")
        source.notes.append(f"Hidden sheets are not read: {names}.")
    return source


def _chosen(source: Source, wanted: str) -> list[Sheet]:
    if not source.sheets[0].in_workbook:
        raise InputError(
            f"{source.name} is not a workbook, so it has no sheet {wanted!r}; omit --sheet"
        )
    numbers = {str(number): sheet for number, sheet in enumerate(source.sheets, 1)}
    known = numbers | {sheet.name.strip().casefold(): sheet for sheet in source.sheets}
    parts = [wanted] if wanted.strip().casefold() in known else wanted.split(",")
    for part in parts:
        if part.strip().casefold() not in known:
            raise unknown(f"sheet of {source.name}:", part, [sheet.name for sheet in source.sheets])
        sheet = known[part.strip().casefold()]
        by_number = sheet.name.strip().casefold() != part.strip().casefold()
        if by_number and any(before.hidden for before in source.sheets[: int(part)]):
            names = ", ".join(repr(other.name) for other in source.sheets if not other.hidden)
            raise InputError(
                f"{source.name} has hidden sheets, so sheet {part.strip()} may not be the one "
                f"that it seems; give --sheet a name, of {names}"
            )
    return [known[part.strip().casefold()] for part in parts]


def _of_text(name: str, content: bytes, settings: Settings, notes: list[str]) -> Sheet:
    lines = count_lines(content, name)
    # Plain ASCII, as most large files are, needs no copy.
    if not settings.encoding and content.isascii() and not any(x in content for x in b"\0\x1a"):
        decode(content[: 10**6], name, None, notes)  # which refuses what is not text
        utf8 = content
    else:
        utf8 = decode(content, name, settings.encoding, notes).encode("utf-8", "replace")
    named = {"tab": "\t", "space": SPACES}.get(settings.delimiter or "", settings.delimiter)
    delimiter = named or find_delimiter(lines_of(utf8))
    if delimiter != ",":
        in_words = {"\t": "tabs", ALIGNED: "runs of spaces", SPACES: "spaces"}
        notes.append(f"Columns are separated by {in_words.get(delimiter, repr(delimiter))}.")

    def raw_rows() -> Iterator[Row]:
        number = 0
        try:
            for row in split_rows(lines_of(utf8), delimiter):
                number += 1
                if len(row) > limits.MOST_COLUMNS:
                    require_few_columns(f"{name}, line {number}", len(row))
                yield row
        except csv.Error as error:
            problem, remedy = f"is not well-formed CSV ({error})", "check its quotes"
            if "field limit" in str(error):
                problem = f"has a cell above the limit of {csv.field_size_limit():,} characters"
                remedy = f"shorten it, or {remedy}"
            raise InputError(f"{name}, line {number + 1} {problem}; {remedy}") from error

    def quick_columns(header: int, wanted: Wanted) -> list[Factorised]:
        width = len(sheet.head[header])
        most = limits.MOST_TEXT_FILE_CELLS
        too_many(name, lines * width, most, "cells, filled or empty", limits.FEWER_COLUMNS)
        require_room(name, 8 * lines * len(wanted))
        if columns := read_regular(utf8, delimiter, header + 1, width, wanted):
            return columns
        try:
            columns, extra = read_ragged(utf8, delimiter, header + 1, width, wanted)
        except ValueError as error:
            raise InputError(
                f"{name} is not well-formed CSV ({str(error).strip()}); check that line"
            ) from error
        if extra is not None:
            raise too_wide(sheet, header + 1 + extra)
        return columns

    quick = quick_columns if len(delimiter) == 1 else None
    sheet = Sheet(name, raw_rows, row_word="line", delimiter=delimiter, quick_columns=quick)
    return sheet


def too_wide(sheet: Sheet, index: int) -> InputError:
    return InputError(
        f"{sheet.at(index)} has more cells than the header; name that column, or put quotes "
        'around a value that holds the delimiter, such as "2,627"'
    )


def require_width(sheet: Sheet, index: int, width: int) -> None:
    row = sheet.rows[index]
    if any(cell != "" for cell in row[width:]) and not sheet.in_workbook:
        raise too_wide(sheet, index)
    if sheet.delimiter in (ALIGNED, SPACES) and 1 < len(row) < width:
        raise InputError(
            f"{sheet.at(index)} has {len(row)} cells under {width} headers, and aligned columns do "
            "not show which is empty; fill it in, or save the table as CSV"
        )


def _is_by_grade(frame: Any) -> bool:
    """Whether an index of numbers holds the numbered grades of a table of transitions."""
    if not 2 <= len(frame) <= len(frame.columns) + 1 or frame.columns.dtype.kind in "iu":
        return False
    starts, ends = set(map(str, frame.index)), list(map(str, frame.columns))
    return ends[0] in starts and len(starts - set(ends)) <= 1


def _of_frame(frame: Any, place: str) -> Sheet:
    too_many(place, len(frame), limits.MOST_RECORDS, "rows", "split it")
    require_few_columns(place, len(frame.columns))
    if any(frame.index.names) or frame.index.dtype.kind not in "iu" or _is_by_grade(frame):
        frame = frame.reset_index(allow_duplicates=True)
    headers = [
        list(frame.columns.get_level_values(level)) for level in range(frame.columns.nlevels)
    ]

    def raw_rows() -> Iterator[Row]:
        yield from headers
        yield from map(list, frame.itertuples(index=False, name=None))

    def quick_columns(header: int, wanted: Wanted) -> list[Factorised]:
        top = header + 1 - len(headers)
        return [factorise(frame.iloc[top:, [at]])[0] for at in wanted]  # which copies one at a time

    whole = frame if len(headers) == 1 else None
    first = 1 - len(headers)
    return Sheet(place, raw_rows, first_number=first, quick_columns=quick_columns, frame=whole)


def _of_binary(name: str, content: bytes, settings: Settings, notes: list[str]) -> _Sheets:
    if content.startswith(b"PAR1"):
        kind = "Parquet"
    elif content.startswith(_SAS):
        kind = "SAS"
    else:
        kind = "workbook"
    try:
        if kind == "workbook":
            return _always([_of_worksheet(name, x) for x in worksheets(name, content, notes)])
        if kind == "Parquet":
            return _always([_of_frame(parquet_frame(name, content), name)])
        return partial(_of_sas, name, sas_frame(name, content, settings.encoding, notes))
    except (InputError, KeyboardInterrupt):
        raise
    except MemoryError as error:
        raise InputError(
            f"{name} needs more memory than is free; {limits.FEWER_COLUMNS}, or split it"
        ) from error
    except BaseException as error:  # a damaged file can even make a Rust library panic
        raise InputError(
            f"{name} is a damaged, cut-off or protected {kind} file; save it again, or as CSV"
        ) from error


def _of_sas(name: str, frame: Any, settings: Settings, notes: list[str]) -> list[Sheet]:
    """Only its role shows that a column without a format holds dates."""
    dated = dated_columns(list(frame.columns), settings.columns)
    try:
        return [_of_frame(with_sas_dates(frame, dated, notes), name)]
    except InputError as error:
        raise InputError(f"{name}, {error.with_flags}") from error


def _of_worksheet(name: str, worksheet: Worksheet) -> Sheet:
    return Sheet(
        f"{name}, sheet {worksheet.title!r}",
        lambda: iter(worksheet.rows),
        worksheet.title,
        in_workbook=True,
        hidden=worksheet.hidden,
        hidden_rows=worksheet.hidden_rows,
    )
