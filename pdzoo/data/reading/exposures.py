"""A table with a row for each exposure, which is kept whole, as it is and in its order."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from pandas import ArrowDtype, DataFrame, Series, StringDtype, factorize
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from pdzoo.data.reading import cells, where
from pdzoo.data.reading.advice import Question
from pdzoo.data.reading.bulk import Factorised, as_figures, with_marks
from pdzoo.data.reading.cells import Cell
from pdzoo.data.reading.headers import role_of, words
from pdzoo.data.reading.series import decimals_of
from pdzoo.data.reading.settings import Settings, with_settings
from pdzoo.data.reading.sheets import one_sheet
from pdzoo.data.reading.sources import Sheet, open_file
from pdzoo.errors import InputError, unknown
from pdzoo.files import PathLike
from pdzoo.findings import Remark
from pdzoo.maths import Array
from pdzoo.units import listing

GivenExposures: TypeAlias = DataFrame | PathLike | Iterable[Any]

READING = ("columns", "sheet", "encoding", "delimiter", "decimal", "default_labels", "where")
AMOUNTS = ("ead", "lgd", "maturity")
_ROLES = ("grade", "score", "segment", *AMOUNTS, "flag")
_SPELT_OUT = {
    "ead": "exposure at default",
    "lgd": "loss given default",
    "pd": "probability of default",
}
_CURRENCIES = "eur|usd|gbp|chf|jpy|cad|aud|sek|dkk|nok|pln"
# A name with any other word, such as lgd_floor, may be of another figure.
_QUALIFIERS = {
    "ead": rf"amount|amt|final|in|[km]|mn|mio|bn|[km]?({_CURRENCIES})[km]?",
    "lgd": r"pct|percent|in|final|used|downturn|regulatory",
    "maturity": r"years|yrs|y|in|used|effective|residual|remaining",
}
_SAMPLE = 2000  # cells, which mostly show the decimal mark


@dataclass(frozen=True)
class Exposures:
    rows: DataFrame
    sheet: Sheet
    positions: Array  # of each row in the sheet
    named: Mapping[str, str]  # the user's column for a role
    settings: Settings
    is_bare: bool = False  # whether it is one column, which pdzoo has named
    notes: Sequence[Remark] = ()
    sha256: str = ""

    def line(self, row: int) -> str:
        return self.sheet.line(int(self.positions[row]))

    def place(self, row: int) -> str:
        return self.sheet.at(int(self.positions[row]))

    def column_for(self, role: str, usual: str | None = None) -> int | None:
        """The position of the user's column, or else of one with the usual name or the role's."""
        position, names = self._first_for(role, usual or role), list(self.rows.columns)
        if position is not None and sum(words(x) == words(names[position]) for x in names) > 1:
            raise InputError(
                f"{self.sheet.place} has two columns named {names[position]!r}; rename all but the "
                f"one with the {role}"
            )
        return position

    def _first_for(self, role: str, usual: str) -> int | None:
        names = list(self.rows.columns)
        if role in self.named:
            if (position := where.position_of(self.named[role], names)) is None:
                raise where.no_such_column(self.sheet, names, self.named[role], role)
            return position
        # Where the fit was told its column, one that merely looks like it may be another rating.
        exact = (usual, role) if role != "grade" or self.is_bare else (usual,)
        for name in exact if role != "flag" else ():  # a bare "flag" may mark anything
            if (position := where.position_of(name, names)) is not None:
                return position
        found = [at for at, name in enumerate(names) if usual == role and _suggests(name, role)]
        if len(found) > 1:
            raise InputError(
                f"{self.sheet.place}: {listing([repr(names[at]) for at in found])} could each be "
                f"the {role}; name one with --columns '{role}=NAME'"
            )
        return found[0] if found else None

    def unused_like(self, role: str) -> list[str]:
        """The names that speak of this role, if no column has it."""
        if self.column_for(role) is not None:
            return []
        return [str(name) for name in self.rows.columns if _speaks_of(name, role)]

    def only_where(self, wanted: Mapping[str, Any]) -> "Exposures":
        kept, names = np.ones(len(self.rows), bool), list(self.rows.columns)
        for name, values in where.wanted_values(wanted).items():
            if (position := where.position_of(name, names)) is None:
                raise where.no_such_column(self.sheet, names, name, "--where")
            codes, found = self.labels(position)
            keys = [where.value_key(value) for value in values]
            kept &= np.array([where.value_key(x.value) in keys for x in found], bool)[codes]
        if kept.all():
            return self
        note = (
            f"{self.sheet.place}: --where leaves out {np.count_nonzero(~kept):,} of {len(kept):,} "
            f"rows, by {', '.join(map(str, wanted))}."
        )
        chosen = {"rows": self.rows[kept], "positions": self.positions[kept]}
        return replace(self, **chosen, notes=[*self.notes, note])

    def required(self, role: str, usual: str | None = None) -> int:
        if (position := self.column_for(role, usual)) is None:
            names = listing([str(name) for name in self.rows.columns], 12)
            raise InputError(
                f"{self.sheet.place} has no column {usual or role!r} (it has {names}); name that "
                f"of the {role} with --columns '{role}=NAME'"
            )
        return position

    def labels(self, position: int) -> tuple[Array, list[Cell]]:
        """Each row's index among the column's different cells, and those at their first rows."""
        codes, values = factorize(self.rows.iloc[:, position], use_na_sentinel=False)
        first = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1)).tolist()
        return codes, [
            Cell(cells.tidy(x), self.place(at)) for x, at in zip(values, first, strict=True)
        ]

    def figures(self, position: int) -> Array:
        """NaN where a cell is empty."""
        column, name = self.rows.iloc[:, position], str(self.rows.columns[position])
        if is_numeric_dtype(column) and not is_bool_dtype(column):
            return column.to_numpy(float, na_value=np.nan)
        if (quick := self._plain_figures(column)) is not None:
            return quick
        codes, found = self.labels(position)
        try:
            decimals = decimals_of(found, self.sheet, self.settings)
        except Question as question:
            raise InputError(f"{question.with_flags}; give --decimal . or ,") from None
        return cells.figures_or_nan(found, name, decimals)[codes]

    def _plain_figures(self, column: Series) -> Array | None:
        """Quickly, if every cell is a bare number and a sample shows the decimal mark."""
        if not isinstance(column.dtype, StringDtype | ArrowDtype):
            return None
        sample = [Cell(text, "") for text in with_marks(column, _SAMPLE)]
        try:
            marks = decimals_of(sample, self.sheet, self.settings)
        except Question:
            return None
        return as_figures(column, min(marks, default=".")) if len(marks) < 2 else None

    def with_columns(self, added: Mapping[str, Array]) -> DataFrame:
        """A column whose name is taken, by these or an earlier one, is kept as given_NAME."""
        given = list(self.rows.columns)
        is_the_ead = "ead" in added and given[self.required("ead")] == "ead"
        names: list[Any] = []
        for name in given:
            if name in names or (name in added and not (name == "ead" and is_the_ead)):
                while name in (*added, *given, *names):
                    name = f"given_{name}"
            names.append(name)
        return self.rows.set_axis(names, axis=1).assign(**added)


def _short_words(name: Any) -> list[str]:
    text = " ".join(words(name))
    for role, spelt_out in _SPELT_OUT.items():
        text = text.replace(spelt_out, role)
    return text.split()


def _speaks_of(name: Any, role: str) -> bool:
    if role == "flag":
        return bool({"default", "defaulted", "npe", "npl", "status"} & set(_short_words(name)))
    return role in _short_words(name)


def _suggests(name: Any, role: str) -> bool:
    parts = _short_words(name)
    if role in AMOUNTS:
        own = {role, "exposure"} if role == "ead" else {role}
        is_plain = all(word in own or re.fullmatch(_QUALIFIERS[role], word) for word in parts)
        return is_plain and bool(own & set(parts))
    found, sureness = role_of(name) or ("", 0)
    if role == "flag":
        is_usual = found in ("flag", "defaults") and "default" in "".join(parts) and sureness == 2
        return is_usual or parts == ["default", "status"]
    return found == role and sureness > 0


def read_exposures(data: GivenExposures, bare_role: str, reading: Mapping[str, Any]) -> Exposures:
    """From a table, or from the bare values of the column that has `bare_role`."""
    named = reading.get("columns") or {}
    if not isinstance(named, Mapping):
        raise InputError(f"columns is {named!r}; give a mapping like --columns 'ead=NAME'")
    for role in set(named) - set(_ROLES):
        raise unknown("role in --columns:", role, _ROLES)
    data, settings = with_settings(data, {k: x for k, x in reading.items() if k != "columns"})
    if not isinstance(data, str | os.PathLike):
        rows, is_bare = _as_frame(data, bare_role)
        sheet = Sheet("the DataFrame", lambda: iter(()))
        return Exposures(rows, sheet, np.arange(len(rows)), named, settings, is_bare).only_where(
            settings.where
        )
    source = open_file(data, settings)(settings)
    sheets = [sheet for sheet in source.sheets if sheet.head]
    if len(sheets) > 1:
        names = listing([repr(sheet.name) for sheet in sheets])
        raise InputError(f"{source.name} has the sheets {names}; choose one with --sheet")
    sheet = one_sheet(source, sheets)
    rows, positions = _rows_of(sheet)
    notes = [f"{source.name}: {note}" for note in source.notes]
    whole = Exposures(rows, sheet, positions, named, settings, notes=notes, sha256=source.sha256)
    return whole.only_where(settings.where)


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


def _rows_of(sheet: Sheet) -> tuple[DataFrame, Array]:
    """Those that are not blank, and their positions. A title may stand above the header."""
    if sheet.frame is not None:
        return sheet.frame, 1 + np.arange(len(sheet.frame))
    filled = [sum(cell != "" for cell in row) for row in sheet.head]
    if not any(filled):
        raise InputError(f"{sheet.place} is empty; give a header, and a row for each exposure")
    header = next(index for index, count in enumerate(filled) if 2 * count > max(filled))
    names = sheet.head[header]
    columns = sheet.columns(header, dict.fromkeys(range(len(names)), ""))
    rows = DataFrame(dict(enumerate(map(_as_column, columns))))
    blank = rows
    for at in rows.columns:
        blank = blank[
            blank[at].isna() | (blank[at].astype(StringDtype("pyarrow")).str.strip() == "")
        ]
    rows = rows.drop(blank.index).set_axis([str(name) for name in names], axis=1)
    return rows.reset_index(drop=True), header + 1 + rows.index.to_numpy()


def _as_column(column: Factorised) -> Series:
    codes, values = column
    if not isinstance(values, np.ndarray):  # text, from Arrow
        return Series(StringDtype("pyarrow").__from_arrow__(values.take(codes)))
    if all(isinstance(value, str) for value in values):
        return Series(values[codes], dtype=StringDtype("pyarrow"))
    kept = [x if isinstance(x, str) and x else cells.tidy(x) for x in values]
    return Series(np.array([None if x == "" else x for x in kept], object)[codes]).infer_objects()
