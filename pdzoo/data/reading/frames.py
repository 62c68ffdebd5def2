"""Parquet and SAS files as DataFrames."""

import io
from collections.abc import Collection
from typing import Any

from pdzoo.data.reading import settings as limits
from pdzoo.data.reading.settings import too_many


def parquet_frame(name: str, content: bytes) -> Any:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(io.BytesIO(content))
    too_many(name, file.metadata.num_rows, limits.MOST_RECORDS, "rows", "split it")
    return file.read().to_pandas()


def sas_frame(name: str, content: bytes, encoding: str | None, notes: list[str]) -> Any:
    from pandas import read_sas

    with read_sas(io.BytesIO(content), format="sas7bdat", iterator=True, encoding="infer") as table:
        too_many(name, table.row_count, limits.MOST_RECORDS, "rows", "split it")
        return table.read()


def with_sas_dates(frame: Any, dated: Collection[int], notes: list[str]) -> Any:
    """`dated` are the positions of the columns that hold dates or years, by their roles."""
    return frame
