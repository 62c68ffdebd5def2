"""A DataFrame as a CSV, Excel or Parquet file, in which text stays text."""

import datetime
import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pdzoo.display import CONTROL, without_controls
from pdzoo.errors import InputError
from pdzoo.files import PathLike, replacing, require_not_an_input, require_writable

if TYPE_CHECKING:
    from pandas import DataFrame

_ENDINGS = (".csv", ".xlsx", ".parquet")
_EXCEL_ROWS, _EXCEL_CHARACTERS, _EXCEL_WHOLE = 1_048_575, 32_767, 10**15
_FORMULA = r"^\s*[=+\-@]"
_NEGATIVE = r"^\s*[+-]\d[\d.,]*([eE][+-]?\d+)?%?\s*$"  # which no spreadsheet runs


def require_table_file(path: PathLike | None, inputs: Iterable[object]) -> None:
    """Fail before the work, if `write_table` would."""
    if path is None:
        return
    if Path(path).suffix.lower() not in _ENDINGS:
        raise InputError(f"--out is {str(path)!r}; end its name in .csv, .xlsx or .parquet")
    require_not_an_input(path, inputs)
    require_writable(path)


def write_table(table: "DataFrame", path: PathLike | None) -> "DataFrame":
    """In the format that the name's ending says, if there is a path. It returns the table."""
    if path is not None:
        write = {".csv": _csv, ".xlsx": _excel, ".parquet": _parquet}[Path(path).suffix.lower()]
        with replacing(path) as scratch:
            write(table, scratch)
    return table


def _as_arrow(table: "DataFrame") -> Any:
    import pyarrow

    columns = []
    for _, column in table.items():
        try:
            array = pyarrow.array(column, from_pandas=True)
        except (pyarrow.ArrowException, OverflowError):  # as for text among numbers
            array = None
        if array is None or not _is_plain(array.type):
            texts = column.astype(object).map(str, na_action="ignore")
            array = pyarrow.array(texts, pyarrow.string(), from_pandas=True)
        columns.append(array)
    return pyarrow.table(columns, names=[str(name) for name in table.columns])


def _is_plain(kind: Any) -> bool:
    """Whether every format can hold it. Periods, intervals, spans and lists go as their text."""
    import pyarrow
    from pyarrow import types

    kind = kind.value_type if types.is_dictionary(kind) else kind
    others = types.is_nested, types.is_duration, types.is_binary
    return not (isinstance(kind, pyarrow.BaseExtensionType) or any(test(kind) for test in others))


def _parquet(table: "DataFrame", path: Path) -> None:
    from pyarrow import parquet

    parquet.write_table(_as_arrow(table), path, use_dictionary=False)  # most figures are unique


def _without_controls(texts: Any) -> Any:
    import pyarrow
    from pyarrow import compute

    if not compute.any(compute.match_substring_regex(texts, CONTROL)).as_py():
        return texts
    return pyarrow.array([x and without_controls(x) for x in texts.to_pylist()], texts.type)


def _inert(texts: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula; the reader drops it."""
    from pyarrow import compute

    if not compute.any(risky := compute.match_substring_regex(texts, _FORMULA)).as_py():
        return texts
    risky = compute.and_not(risky, compute.match_substring_regex(texts, _NEGATIVE))
    return compute.if_else(risky, compute.utf8_replace_slice(texts, 0, 0, "'"), texts)


def _csv(table: "DataFrame", path: Path) -> None:
    import pyarrow
    from pyarrow import compute, csv, types

    arrow, columns = _as_arrow(table), []
    texts = [header := _inert(_without_controls(pyarrow.array(arrow.column_names)))]
    for column in arrow.columns:
        if types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        if types.is_string(column.type) or types.is_large_string(column.type):
            texts.append(column := _inert(_without_controls(column)))
        columns.append(column)
    with path.open("wb") as file:
        if any(compute.all(compute.string_is_ascii(x)).as_py() is False for x in texts):
            file.write("\ufeff".encode())  # Excel needs this mark to read UTF-8
        csv.write_csv(pyarrow.table(columns, names=header.to_pylist()), file)


def _excel(table: "DataFrame", path: Path) -> None:
    import xlsxwriter

    if len(table) > _EXCEL_ROWS:
        raise InputError(
            f"there are {len(table):,} rows, and a sheet holds {_EXCEL_ROWS:,}; give --out a name "
            "that ends in .csv or .parquet"
        )
    options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd"}
    with (
        path.open("wb") as file,
        xlsxwriter.Workbook(file, options | {"remove_timezone": True}) as book,
    ):
        sheet, bold = book.add_worksheet(), book.add_format({"bold": True})
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(table.columns), 14)
        for column, name in enumerate(table.columns):
            sheet.write_string(0, column, str(name), bold)
        filled = table.astype(object).where(table.notna(), None)
        for line, row in enumerate(filled.itertuples(index=False, name=None), 1):
            for column, value in enumerate(row):
                if isinstance(value, str) and len(value) > _EXCEL_CHARACTERS:
                    raise InputError(
                        f"in row {line}, {table.columns[column]} is longer than a sheet's cell "
                        "holds; give --out a name that ends in .csv or .parquet"
                    )
                write_cell(sheet, line, column, value)


def write_cell(sheet: Any, line: int, column: int, value: Any, style: Any = None) -> None:
    """Text is never taken for a formula, and a whole number loses no digit."""
    if hasattr(value, "item"):
        value = value.item()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return
    if isinstance(value, bool):
        sheet.write_boolean(line, column, value)
    elif isinstance(value, int | float) and abs(value) < _limit_of(value):
        sheet.write_number(line, column, value, style)
    elif isinstance(value, datetime.date):
        sheet.write_datetime(line, column, value)
    else:
        sheet.write_string(line, column, str(value))


def _limit_of(number: float) -> float:
    """From which a sheet cannot hold it as a number."""
    return _EXCEL_WHOLE if isinstance(number, int) else math.inf
