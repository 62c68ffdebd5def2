"""A master scale from a table with the columns grade and pd."""

from typing import Any

from pdzoo.data.by_grade import labelled
from pdzoo.data.master_scale import MasterScale
from pdzoo.data.reading import cells
from pdzoo.data.reading.cells import Cell
from pdzoo.data.reading.headers import role_of, unit_of, words
from pdzoo.data.reading.labels import spellings
from pdzoo.data.reading.settings import with_settings
from pdzoo.data.reading.sheets import one_sheet
from pdzoo.data.reading.sources import Sheet, open_file, require_width
from pdzoo.errors import InputError
from pdzoo.units import percent

_OF_A_BOUND = set(words("low lower min minimum from high upper max maximum to bound limit"))


def as_table(given: Any) -> Any:
    """A dict or a Series of PDs by grade as a DataFrame. Anything else comes back as it is."""
    from pandas import DataFrame

    pairs = labelled(given)
    return given if pairs is None else DataFrame(pairs, columns=["grade", "pd"])


def read_master_scale(data: Any, **settings: Any) -> MasterScale:
    """From a file, a DataFrame, PDs by grade, or a saved fit's record of it."""
    if isinstance(data, MasterScale):
        return data
    if isinstance(data, dict) and {"grades", "pd"} <= set(data):
        return MasterScale(**data)
    data, given = with_settings(as_table(data), settings)
    source = open_file(data, given)(given)
    tables = [sheet for sheet in source.sheets if _header(sheet)]
    if len(tables) > 1:
        raise InputError(
            f"{source.name} has PDs by grade on several sheets; name that of the master scale, "
            f"as in {source.name}#{tables[0].name}"
        )
    sheet = one_sheet(source, tables)
    grades, written, unit = _cells(sheet)
    pds, notes = pds_in(written, unit, sheet), source.notes
    while pds and pds[-1] == 1:
        notes.append(f"{grades.pop()} has a PD of {percent(pds.pop())}, so it is no grade.")
    names = spellings(grades, notes)
    return MasterScale([names[x] for x in grades], pds, source.name, notes, source.sha256)


def _header(sheet: Sheet) -> tuple[int, list[int], list[int]] | None:
    """Its row, and the columns that are named most like a grade and like a PD."""
    for index, row in enumerate(sheet.head):
        roles = [role_of(name) or ("", 0) for name in row]
        surest = {role: max(x for x in roles if x[0] == role) for role, _ in roles}
        if {"grade", "pd"} <= set(surest):
            grades, pds = (
                [at for at, x in enumerate(roles) if x == surest[role]] for role in ("grade", "pd")
            )
            return index, grades, pds
    return None


def _cells(sheet: Sheet) -> tuple[list[Any], list[Cell], str | None]:
    """The grades, their PDs, and the unit in the header."""
    if (found := _header(sheet)) is None:
        raise InputError(
            f"{sheet.place} is no master scale; give it the columns grade and pd, and a row for "
            "each grade, best first"
        )
    header, (grade, *other_grades), (pd, *other_pds) = found
    names = sheet.head[header]
    for role, at, others in (("grade", grade, other_grades), ("pd", pd, other_pds)):
        if others:
            raise InputError(
                f"{sheet.at(header)}: {names[at]!r} and {names[others[0]]!r} could each be the "
                f"master scale's {role}; name one column just {role}"
            )
    if _OF_A_BOUND & set(words(names[pd])):
        raise InputError(
            f"{sheet.at(header)}: {names[pd]!r} is a bound of each grade's range; name the column "
            "of the grade's own PD just pd"
        )
    grades, pds = [], []
    for index, row in enumerate(sheet.rows[header + 1 :], header + 1):
        if any(cell != "" for cell in row):
            require_width(sheet, index, len(names))
            padded = [*row, *[""] * len(names)]
            if padded[grade] == "":
                raise InputError(f"{sheet.at(index)}: the grade is empty; fill it in")
            grades.append(padded[grade])
            pds.append(Cell(padded[pd], sheet.at(index)))
    return grades, pds, unit_of(names[pd])


def pds_in(written: list[Cell], unit: str | None, sheet: Sheet) -> list[float]:
    stored = [cell.value for cell in written if isinstance(cell.value, int | float)]
    if unit == "percent" and sheet.in_workbook and stored and max(stored) <= 1:
        raise InputError(
            f"{sheet.place}: under a header in per cent, {max(stored):g} may be per cent or a "
            "fraction formatted so; give fractions under the plain header pd"
        )
    pds = [float(pd) for pd in cells.rates(written, "pd", unit or "fraction")]
    for cell, pd in zip(written, pds, strict=True):
        if pd > 1:
            raise InputError(
                f"{cell.place}: pd is {cell.value}, above 100%; give fractions, or write the unit, "
                "as in 0.5% or 50bp or the header 'pd (%)'"
            )
    return pds
