"""Parquet and SAS files as DataFrames."""

import io
from collections.abc import Collection
from typing import Any

import numpy as np

from pdzoo.data.reading import settings as limits
from pdzoo.data.reading.extents.parquet import require_small_parquet
from pdzoo.data.reading.settings import require_few_columns, require_room, too_many
from pdzoo.errors import InputError
from pdzoo.maths import Array

_DAY = 86_400  # seconds
_FIRST_DAY, _LAST_DAY = np.datetime64("0001-01-01", "s"), np.datetime64("9999-12-31", "s")

_SAS_PART, _BYTES_OBJECT = 10**8, 48  # in bytes
_SAS_ENCODING_AT = 70  # the byte of the header
# pandas 2 lacks these, or has a narrower one.
_SAS_ENCODINGS = {125: "gb18030", 205: "gb18030", 242: "iso8859-13"}
_SAS_NO_ENCODING = (0, 28, 204)  # none, ASCII and "any", which say nothing of accents
_SAS_ORIGIN = np.datetime64("1960-01-01", "s")
# SAS has no 29 February in 4000 and 8000. These are its numbers for the days after.
_SAS_AFTER_NO_LEAP_DAY = (745_154, 2_206_123)
_SAS_LAST_DAY = 2_936_547  # 9999-12-31, which other writers of the format number two higher
_NO_END = (9999, 999_912, 99_991_231)  # as a year, a month and a day


def parquet_frame(name: str, content: bytes) -> Any:
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    # In nanoseconds, the default, a day after 2262 wraps round to another century.
    file = ParquetFile(pa.BufferReader(content), coerce_int96_timestamp_unit="us")
    require_small_parquet(name, file, content)
    table = file.read()
    for at, column in enumerate(table.schema):
        if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
            days = _within_the_calendar(table.column(at))
            table = table.set_column(at, column.with_type(days.type), days)
    # As floats, long ids would lose digits. The other two keep it from holding all columns twice.
    frame = table.to_pandas(integer_object_nulls=True, split_blocks=True, self_destruct=True)
    for at, kind in enumerate(frame.dtypes):
        # As the clocks there show it: pandas 2 crashes on a far date that has a time zone.
        if getattr(kind, "tz", None):
            frame.isetitem(at, frame.iloc[:, at].dt.tz_localize(None))
    return frame


def _within_the_calendar(column: Any) -> Any:
    """Python has no day after 9999-12-31, where "no end" lands in an eastern time zone."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if getattr(column.type, "unit", "") == "ns":
        return column
    dated = pa.types.is_date(column.type)
    moments = column.cast(pa.date32()) if dated else column
    per_day = 1 if dated else _DAY * {"s": 1, "ms": 10**3, "us": 10**6}[column.type.unit]
    numbers = moments.cast(pa.int32() if dated else pa.int64())
    first, last = (int(day.astype(np.int64)) // _DAY * per_day for day in (_FIRST_DAY, _LAST_DAY))
    if getattr(column.type, "tz", None):
        # Hours of Greenwich at which no zone is outside the calendar.
        first, last = first + per_day * 2 // 3, last + per_day // 3
    for limit, nearer in ((first, pc.max_element_wise), (last, pc.min_element_wise)):
        numbers = nearer(numbers, pa.scalar(limit, numbers.type), skip_nulls=False)
    return numbers.cast(moments.type)


def sas_frame(name: str, content: bytes, encoding: str | None, notes: list[str]) -> Any:
    from pandas import factorize, read_sas

    # Without an encoding, every version of pandas leaves cells as bytes and names as Latin-1.
    with read_sas(io.BytesIO(content), format="sas7bdat", iterator=True, encoding=None) as table:
        frame = _sas_rows(name, table)
    names = [column.encode("latin-1") for column in frame.columns]
    texts = {
        at: factorize(frame.iloc[:, at].to_numpy())
        for at, kind in enumerate(frame.dtypes)
        if kind == np.dtype(object)
    }
    encoding = (
        encoding
        or _stated_encoding(content)
        or _likely_encoding([names, *(distinct for _, distinct in texts.values())], notes)
    )
    frame.columns = _decoded(names, encoding, f"{name}, a column's name")
    for at, (codes, distinct) in texts.items():
        decoded = _decoded(distinct, encoding, f"{name}, column {frame.columns[at]!r}")
        frame.isetitem(at, np.array([*decoded, np.nan], object)[codes])  # a missing one is -1
    for at, kind in enumerate(frame.dtypes):
        if kind.kind == "M":
            moments = frame.iloc[:, at].to_numpy()
            # Before pandas 3.1 the last day of SAS comes two days early, and since then that of
            # other writers two days late.
            last = moments >= _LAST_DAY - np.timedelta64(2, "D")
            frame.isetitem(at, np.where(last, _LAST_DAY, moments))
    return frame


def _sas_rows(name: str, table: Any) -> Any:
    """A compressed file shows how long its texts are only as it is read, so that goes in parts."""
    from pandas import concat, factorize

    too_many(name, table.row_count, limits.MOST_RECORDS, "rows", "split it")
    require_few_columns(name, table.column_count)
    size = 8 * table.row_count * table.column_count
    require_room(name, size)
    step = max(_SAS_PART // (table.row_length + _BYTES_OBJECT * table.column_count), 1)
    if table.row_count <= step:
        return table.read()
    parts = []
    for _ in range(0, table.row_count, step):
        parts.append(part := table.read(step))
        for at in np.flatnonzero(part.dtypes == np.dtype(object)):
            codes, distinct = factorize(part.iloc[:, at].to_numpy())
            part.isetitem(at, np.array([*distinct, np.nan], object)[codes])  # each text once
            lengths = np.array([*map(len, distinct), 0])
            size += int(lengths[codes].sum()) + _BYTES_OBJECT * len(distinct)
        require_room(name, size)
    return concat(parts)


def _stated_encoding(content: bytes) -> str | None:
    from pandas.io.sas.sas_constants import encoding_names

    code = content[_SAS_ENCODING_AT]
    return None if code in _SAS_NO_ENCODING else (encoding_names | _SAS_ENCODINGS).get(code)


def _likely_encoding(columns: list[Any], notes: list[str]) -> str:
    try:
        for texts in columns:
            b"\n".join(texts).decode("utf-8")
    except UnicodeDecodeError:
        notes.append(
            "The file states no known encoding and is not UTF-8, so it is read as cp1252; if "
            "labels look wrong, give --encoding."
        )
        return "cp1252"
    return "utf-8"


def _decoded(texts: Any, encoding: str, place: str) -> list[str]:
    try:
        return [text.decode(encoding) for text in texts]
    except UnicodeDecodeError as error:
        raise InputError(
            f"{place}: {error.object[:40]!r} is not valid {encoding} text; name the file's "
            "encoding with --encoding"
        ) from error


def with_sas_dates(frame: Any, dated: Collection[int], notes: list[str]) -> Any:
    """`dated` are the positions of the columns that hold dates or years, by their roles."""
    frame = frame.copy(deep=False)
    for at in sorted(set(dated)):
        if frame.dtypes.iloc[at].kind not in "iuf":
            continue
        numbers = frame.iloc[:, at].to_numpy(float, na_value=np.nan)
        if unit := _sas_unit(numbers):
            name = frame.columns[at]
            moments = _sas_moments(numbers, unit, name)
            frame.isetitem(at, moments)
            first = np.isnan(numbers).argmin()
            notes.append(
                f"The numbers in {name!r} are read as SAS's {unit} from 1 January 1960, as "
                f"{numbers[first]:.15g} for {moments[first].astype('M8[D]')}."
            )
    return frame


def _sas_unit(numbers: Array) -> str | None:
    """By most of the numbers, lest one mistyped year turn the others into days of 1965."""
    sizes = np.abs(numbers[~np.isnan(numbers) & ~np.isin(numbers, _NO_END)])
    if (sizes < 1000).all():
        return None  # numbered periods
    sizes = sizes[sizes > 0]

    def share(least: float, most: float) -> float:
        return np.count_nonzero((sizes >= least) & (sizes <= most)) / len(sizes)

    if share(1900, 2200) >= 0.5:
        return None
    # Between the days and the seconds lie yyyymm and yyyymmdd.
    if share(0, 99_999) + share(_SAS_LAST_DAY, _SAS_LAST_DAY + 2) > 0.5:
        return "days"
    return "seconds" if share(10**8, (_SAS_LAST_DAY + 3) * _DAY) >= 0.5 else None


def _sas_moments(numbers: Array, unit: str, name: Any) -> Array:
    seconds = np.floor(numbers * _DAY if unit == "days" else numbers)
    seconds[numbers == _NO_END[-1]] = _SAS_LAST_DAY * _DAY
    earliest = (_FIRST_DAY - _SAS_ORIGIN).astype(np.int64)
    outside = (seconds < earliest) | (seconds >= (_SAS_LAST_DAY + 3) * _DAY)
    if outside.any():
        row = int(outside.argmax())
        raise InputError(
            f"column {name!r}, row {row + 1}: {numbers[row]:.15g} is no date in SAS's {unit} "
            "from 1960, as the others are; mend it"
        )
    seconds += _DAY * sum(seconds >= day * _DAY for day in _SAS_AFTER_NO_LEAP_DAY)
    return np.minimum(_SAS_ORIGIN + seconds.astype("m8[s]"), _LAST_DAY)
