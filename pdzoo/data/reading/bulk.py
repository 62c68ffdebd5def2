"""Columns of millions of cells, each as its distinct values and a code for every row."""

import io
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pdzoo.maths import Array

Factorised = tuple[Array, Any]  # the codes, and the values as a NumPy or an Arrow array
Wanted = dict[int, str]  # by position: "id" or "pd", which have quicker ways, or else ""
_CELLS_AT_A_TIME = 2**22


def factorise(frame: Any) -> list[Factorised]:
    import pyarrow
    from pandas import StringDtype, factorize

    found = []
    for _, column in frame.items():
        if isinstance(column.dtype, StringDtype) and column.dtype.storage != "python":
            # As Python's objects, millions of ids would take several times the memory.
            texts = pyarrow.table([pyarrow.array(column)], ["texts"])[0].fill_null("")
            found.append(_coded(texts.cast(pyarrow.string())))
            continue
        try:
            codes, distinct = factorize(column, use_na_sentinel=False)
        except (TypeError, NotImplementedError):  # cells such as lists, which have no hash
            codes, distinct = factorize(column.astype(object).map(str))
        found.append((codes.astype(np.int32), distinct.to_numpy(object)))
    return found


def _coded(texts: Any) -> Factorised:
    column = texts.dictionary_encode().combine_chunks()
    return column.indices.to_numpy(), column.dictionary


def read_regular(
    content: bytes, delimiter: str, skipped: int, width: int, wanted: Wanted
) -> list[Factorised] | None:
    """UTF-8 text by Arrow, which is quick. None unless every line plainly has `width` cells.

    Ids may then include values that no row has, and PDs the same value twice.
    """
    import pyarrow
    from pyarrow import csv

    quoted = b'"' in content
    # Arrow would keep a quote that follows a space, and skips lines where we count rows.
    if not delimiter.isascii() or delimiter == " " or (quoted and b' "' in content):
        return None
    if any(line.count(b'"') % 2 for line in content[: 10**6].splitlines()[:skipped]):
        return None
    names = [str(position) for position in range(width)]
    try:
        table = csv.read_csv(
            pyarrow.BufferReader(content),
            csv.ReadOptions(skip_rows=skipped, column_names=names, block_size=2**23),
            csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pyarrow.string()),
                check_utf8=False,
                include_columns=[names[position] for position in wanted],
            ),
        )
    except pyarrow.ArrowInvalid:
        return None

    def coded(position: int) -> Factorised:
        cells = table[names[position]]
        if wanted[position] == "id" and (serial := _as_serial_numbers(cells)):
            return serial
        if wanted[position] == "pd" and (numbers := as_numbers(cells)) is not None:
            return np.arange(len(numbers), dtype=np.int32), numbers
        return _coded(cells)

    with ThreadPoolExecutor(pyarrow.cpu_count()) as threads:
        return list(threads.map(coded, wanted))


def _as_serial_numbers(column: Any) -> Factorised | None:
    """Whole numbers that lie close together are their own codes, which spares hashing them."""
    import pyarrow
    from pyarrow import compute

    try:
        numbers = compute.cast(column, pyarrow.int32()).to_numpy()
    except pyarrow.ArrowInvalid:
        return None
    if not len(numbers) or numbers.min() < 0 or np.ptp(numbers) > 2 * len(numbers):
        return None
    from_zero = column.filter(compute.starts_with(column, "0"))
    if len(from_zero) and compute.max(compute.binary_length(from_zero)).as_py() > 1:
        return None  # 007 is not 7
    return numbers - numbers.min(), np.arange(numbers.min(), int(numbers.max()) + 1)


def read_ragged(
    content: bytes, delimiter: str, skipped: int, width: int, wanted: Wanted
) -> tuple[list[Factorised], int | None]:
    """With short lines filled by empty cells. Or else the first row that has a cell too many."""
    from pandas import concat, read_csv

    parts: list[Any] = []
    with read_csv(
        io.BytesIO(content),
        sep=delimiter,
        header=None,
        names=range(width + 1),
        index_col=False,
        skiprows=skipped,
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        chunksize=_CELLS_AT_A_TIME // width,
    ) as reader:
        for part in reader:
            if (extra := part[width].to_numpy() != "").any():
                return [], sum(map(len, parts)) + int(extra.argmax())
            parts.append(part[list(wanted)].copy())
    return factorise(concat(parts)), None


def are_plain(values: Any) -> bool:
    """Whether these ids surely need no tidying, which is slow."""
    from pyarrow import StringArray, compute

    if not isinstance(values, StringArray):
        return values.dtype.kind == "i" or all(type(value) is int for value in values)
    others = values.filter(compute.invert(compute.ascii_is_alnum(values)))
    doubtful = compute.match_substring_regex(others, r"^$|^#|^[^!-~]|[^!-~]$|\.0$")
    return not doubtful.true_count


def as_numbers(values: Any) -> Array | None:
    """With NaN for an empty cell; None unless all are plain numbers, which need no tidying."""
    import pyarrow
    from pyarrow import compute

    try:
        if isinstance(values, np.ndarray):
            return np.where(values == "", np.nan, values).astype(float)
        filled = compute.if_else(compute.equal(values, ""), None, values)
        return np.asarray(compute.cast(filled, pyarrow.float64()))
    except (TypeError, ValueError):
        return None


def with_marks(texts: Any, most: int) -> list[str]:
    """The first cells of a column of text that hold a point or a comma."""
    import pyarrow
    from pyarrow import compute

    column = compute.cast(pyarrow.array(texts), pyarrow.large_string())
    marked = compute.or_(*(compute.match_substring(column, mark) for mark in ".,"))
    return [text.strip() for text in column.filter(marked)[:most].to_pylist()]


def as_figures(texts: Any, decimal: str) -> Array | None:
    """As `as_numbers`, for a column of text in which the other mark may group thousands."""
    import pyarrow
    from pyarrow import compute

    column = compute.cast(pyarrow.array(texts), pyarrow.large_string())
    if decimal == "." and (numbers := as_numbers(column)) is not None:
        return numbers
    group = "," if decimal == "." else "."
    pattern = rf"^(-?(\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{decimal}]\d+)?)?$"
    if not compute.all(compute.match_substring_regex(column, pattern)).as_py():
        return None
    plain = compute.replace_substring(column, group, "")
    return as_numbers(compute.replace_substring(plain, decimal, "."))
