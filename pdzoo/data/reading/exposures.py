"""A table with a row for each exposure, which is kept whole and in its order."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pandas import DataFrame, Series, factorize
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from pdzoo.data.reading import cells, where
from pdzoo.data.reading.advice import Question
from pdzoo.data.reading.cells import Cell
from pdzoo.data.reading.headers import candidates
from pdzoo.data.reading.series import decimals_of
from pdzoo.data.reading.settings import Settings, with_settings
from pdzoo.data.reading.sheets import one_sheet
from pdzoo.data.reading.sources import Sheet, open_file
from pdzoo.errors import InputError, unknown
from pdzoo.files import PathLike
from pdzoo.maths import Array
from pdzoo.units import listing

READING = ("columns", "sheet", "encoding", "delimiter", "decimal")
_ROLES = ("grade", "score", "segment")


@dataclass(frozen=True)
class Exposures:
    rows: DataFrame
    sheet: Sheet
    place: Callable[[int], str]  # of the row at this position
    named: Mapping[str, str]  # the user's column for a role
    settings: Settings
    is_bare: bool = False  # whether it is one column, which pdzoo has named

    def column_for(self, role: str, usual: str) -> int | None:
        """The position of the user's column, or else of one with the usual name or the role's."""
        names = list(self.rows.columns)
        if role in self.named:
            if (position := where.position_of(self.named[role], names)) is None:
                raise where.no_such_column(self.sheet, names, self.named[role], role)
            return position
        # Where the fit was told its column, one that merely looks like it may be another rating.
        for name in (usual, role) if role != "grade" or self.is_bare else (usual,):
            if (position := where.position_of(name, names)) is not None:
                return position
        found = candidates(names, {}).get(role, []) if usual == role else []
        if len(found) > 1:
            raise InputError(
                f"{self.sheet.place}: {listing([repr(names[at]) for at in found])} could each be "
                f"the {role}; name one with --columns '{role}=NAME'"
            )
        return found[0] if found else None

    def labels(self, position: int) -> tuple[Array, list[Cell]]:
        """Each row's index among the column's different cells, and those at their first rows."""
        codes, values = factorize(self.rows.iloc[:, position], use_na_sentinel=False)
        first = np.unique(codes, return_index=True)[1].tolist()
        return codes, [
            Cell(cells.tidy(x), self.place(at)) for x, at in zip(values, first, strict=True)
        ]

    def figures(self, position: int) -> Array:
        """NaN where a cell is empty."""
        column, name = self.rows.iloc[:, position], str(self.rows.columns[position])
        if is_numeric_dtype(column) and not is_bool_dtype(column):
            return column.to_numpy(float, na_value=np.nan)
        codes, found = self.labels(position)
        try:
            decimals = decimals_of(found, self.sheet, self.settings)
        except Question as question:
            raise InputError(f"{question.with_flags}; give --decimal . or ,") from None
        return cells.figures_or_nan(found, name, decimals)[codes]


def read_exposures(
    data: DataFrame | PathLike | Iterable[Any], bare_role: str, reading: Mapping[str, Any]
) -> Exposures:
    """From a table, or from the bare values of the column that has `bare_role`."""
    named = reading.get("columns") or {}
    if not isinstance(named, Mapping):
        raise InputError(f"columns is {named!r}; give a mapping like --columns 'score=NAME'")
    for role in set(named) - set(_ROLES):
        raise unknown("role in --columns:", role, _ROLES)
    data, settings = with_settings(data, {k: x for k, x in reading.items() if k != "columns"})
    if isinstance(data, str | os.PathLike):
        source = open_file(data, settings)(settings)
        sheets = [sheet for sheet in source.sheets if sheet.head]
        if len(sheets) > 1:
            names = listing([repr(sheet.name) for sheet in sheets])
            raise InputError(f"{source.name} has the sheets {names}; choose one with --sheet")
        return _of_sheet(one_sheet(source, sheets), named, settings)
    rows, is_bare = _as_frame(data, bare_role)
    sheet = Sheet("the DataFrame", lambda: iter(()))
    return Exposures(
        rows, sheet, lambda at: f"{sheet.place}, row {at + 1}", named, settings, is_bare
    )


def _as_frame(data: Any, bare_role: str) -> tuple[DataFrame, bool]:
    """And whether the data are bare values."""
    if isinstance(data, DataFrame):
        return data, False
    if isinstance(data, Series):
        return data.to_frame(bare_role), True
    if not isinstance(data, Mapping):
        data = list(data) if isinstance(data, Iterable) else [data]
    try:
        rows = DataFrame(data)
    except ValueError as error:
        raise InputError(f"the exposures make no table ({error}); give a DataFrame") from error
    if list(rows.columns) in ([], [0]):
        return rows.reindex(columns=[0]).set_axis([bare_role], axis=1), True
    return rows, False


def _of_sheet(sheet: Sheet, named: Mapping[str, str], settings: Settings) -> Exposures:
    """The header is the first row that is about as full as any, so a title may stand above it."""
    filled = [sum(cell != "" for cell in row) for row in sheet.head]
    if not any(filled):
        raise InputError(f"{sheet.place} is empty; give a header, and a row for each exposure")
    header = next(index for index, count in enumerate(filled) if 2 * count > max(filled))
    names = sheet.head[header]
    columns = sheet.columns(header, dict.fromkeys(range(len(names)), ""))
    tidied = [np.array([*map(cells.tidy, x.tolist())], object)[codes] for codes, x in columns]
    kept = np.flatnonzero(np.any([column != "" for column in tidied], axis=0))
    rows = DataFrame({at: column[kept] for at, column in enumerate(tidied)}).infer_objects()
    rows.columns = [str(name) for name in names]
    return Exposures(rows, sheet, lambda at: sheet.at(header + 1 + int(kept[at])), named, settings)
