"""Each exposure's EAD, LGD and maturity, and the flag of one that has defaulted."""

import re
from dataclasses import dataclass

import numpy as np

from pdzoo.data.reading.exposures import AMOUNTS, Exposures
from pdzoo.data.reading.headers import unit_of, words
from pdzoo.errors import InputError
from pdzoo.findings import Remark, caution
from pdzoo.maths import Array
from pdzoo.units import counted, listing

_SHORTEST, _LONGEST = 1, 5  # years of maturity, by CRR Art. 162
_LONG = 10  # years, beyond which few of a book's exposures run
_NO_MATURITY = 100  # a higher one is in another unit, or is a date
NOT_YEARS = {"month", "months", "mth", "mths", "m", "day", "days", "date", "dt"}
_FLAGS = dict.fromkeys(("1", "1.0", "y", "yes", "true", "t", "d", "default", "defaulted"), True)
_FLAGS |= dict.fromkeys(("0", "0.0", "n", "no", "false", "f", "", "performing"), False)
_INSTEAD = {
    "lgd": "every row has the general LGD",
    "maturity": "every row has the general maturity",
    "flag": "only its grade can show that a row has defaulted",
}
_TOTAL = r"\s*(grand\s+|sub-?\s*)?(total|sum)s?"


@dataclass(frozen=True)
class Amounts:
    ead: Array
    lgd: Array | None
    maturity: Array | None  # within the formula's range


def amounts_of(given: Exposures, defaulted: Array, remarks: list[Remark]) -> Amounts:
    """A defaulted row needs only its EAD."""
    if given.rows.empty:
        raise InputError(f"{given.sheet.place} has no exposures; give a row for each")
    found = {role: given.column_for(role) for role in AMOUNTS}
    at = {role: x for role, x in found.items() if x is not None} | {"ead": given.required("ead")}
    names = {role: str(given.rows.columns[position]) for role, position in at.items()}
    ead = _checked(given, at["ead"], given.figures(at["ead"]), False)
    lgd = _lgd(given, at["lgd"], defaulted) if "lgd" in at else None
    maturity = _maturity(given, at["maturity"], defaulted, remarks) if "maturity" in at else None
    columns = ", ".join(f"{role} is {name!r}" for role, name in names.items())
    remarks.append(f"{counted(len(ead), 'exposure')} from {given.sheet.place}: {columns}.")
    if own := [role for role in at if role != "ead"]:
        remarks.append(
            f"RWA takes each row's own {' and '.join(own)}, in place of the general one."
        )
    for role, instead in _INSTEAD.items():
        if unused := given.unused_like(role):
            text = (
                f"The exposures' column {listing([*map(repr, unused)])} is not used, so {instead}."
            )
            advice = f"If it should be, name it with --columns '{role}=NAME', or add a plain one."
            remarks.append(caution("column-not-used", text, advice))
    if maturity is not None:
        short, long = (
            int(x[~defaulted].sum()) for x in (maturity < _SHORTEST, maturity > _LONGEST)
        )
        if short or long:
            remarks.append(
                f"A maturity is held between {_SHORTEST} and {_LONGEST} years (CRR Art. 162), "
                f"which raises {short:,} and lowers {long:,}."
            )
        maturity = maturity.clip(_SHORTEST, _LONGEST)
    return Amounts(ead, lgd, maturity)


def refuse(given: Exposures, position: int, faulty: Array, fault: str) -> None:
    if not faulty.any():
        return
    row, others = int(faulty.argmax()), int(faulty.sum()) - 1
    cell = (
        "empty" if given.rows.iloc[[row], position].isna().all() else given.rows.iat[row, position]
    )
    likewise = f" (and likewise in {counted(others, 'other row')})" if others else ""
    raise InputError(
        f"{given.place(row)}: {given.rows.columns[position]} is {str(cell).strip() or 'empty'}"
        f"{likewise}{fault}"
    )


def _checked(given: Exposures, position: int, figures: Array, excused: Array | bool) -> Array:
    needed = np.logical_not(excused)
    refuse(given, position, needed & ~np.isfinite(figures), ", which is no figure; fill it in")
    refuse(given, position, needed & (figures < 0), "; give a figure of 0 or more")
    return figures


def refuse_totals(given: Exposures, ead: Array) -> None:
    """Where rows need no grade, nothing else would stop one that adds others up."""
    others = given.rows.iloc[:, np.arange(given.rows.shape[1]) != given.required("ead")]
    if others.shape[1] == 0:
        return
    is_the_sum = np.isclose(2 * ead, ead.sum(), rtol=0.01, atol=0) & (len(ead) > 2)
    suspects = is_the_sum.copy()
    for _, column in others.select_dtypes(exclude="number").items():
        has_the_word = column.astype("string[pyarrow]").str.fullmatch(rf"{_TOTAL}\b.*", case=False)
        suspects |= has_the_word.to_numpy(bool, na_value=False)
    for row in np.flatnonzero(suspects).tolist():
        cells = [str(cell) for cell in others.iloc[row].dropna()]
        is_named = any(re.fullmatch(rf"{_TOTAL}\W*", cell, re.I) for cell in cells)
        has_no_name = all(re.fullmatch(rf"{_TOTAL}\b.*|\s*", cell, re.I) for cell in cells)
        if is_named or (is_the_sum[row] and has_no_name):
            raise InputError(f"{given.place(row)} is a total of other rows; remove every such row")


def _lgd(given: Exposures, position: int, defaulted: Array) -> Array:
    lgd, column = given.figures(position), given.rows.iloc[:, position]
    if unit_of(column.name) == "percent":
        is_bare = ~column.astype(str).str.contains("%").to_numpy(bool)
        if is_bare.any() and not (lgd[is_bare] > 1).any():
            raise InputError(
                f"{given.sheet.place}: under the header {column.name!r}, figures up to 1 may be "
                "per cent or fractions; give fractions under the plain header lgd"
            )
        lgd = np.where(is_bare, lgd / 100, lgd)
    remedy = ", above 100%; give fractions, or write the unit, as in 45% or the header 'lgd (%)'"
    refuse(given, position, ~defaulted & np.isfinite(lgd) & (lgd > 1), remedy)
    return _checked(given, position, lgd, defaulted)


def _maturity(given: Exposures, position: int, defaulted: Array, remarks: list[Remark]) -> Array:
    if NOT_YEARS & set(words(name := given.rows.columns[position])):
        raise InputError(
            f"{given.sheet.place}: {name!r} seems not to be in years; add a column maturity with "
            "the years that are left, or rename this one to use --maturity for every row"
        )
    return maturities_in_years(given, position, defaulted, remarks)


def maturities_in_years(
    given: Exposures, position: int, defaulted: Array, remarks: list[Remark]
) -> Array:
    maturity = _checked(given, position, given.figures(position), defaulted)
    refuse(
        given, position, ~defaulted & (maturity > _NO_MATURITY), "; give the years that are left"
    )
    if 2 * np.count_nonzero(maturity[~defaulted] > _LONG) > np.count_nonzero(~defaulted):
        text = f"Most maturities are above {_LONG}, and are taken for years."
        advice = "If they are months, divide them by 12."
        remarks.append(caution("maturity-long", text, advice))
    return maturity


def flagged_as_defaulted(given: Exposures, remarks: list[Remark]) -> Array:
    if (position := given.column_for("flag")) is None:
        return np.zeros(len(given.rows), bool)
    (codes, cells), name = given.labels(position), given.rows.columns[position]
    for cell in cells:
        if str(cell.value).casefold() not in _FLAGS:
            raise InputError(
                f"{cell.place}: {name} is {cell.value!r}; give 1 for a defaulted exposure and 0 "
                "for a performing one, or rename the column if it means something else"
            )
    remarks.append(f"The column {name!r} marks the exposures that have defaulted.")
    return np.array([_FLAGS[str(cell.value).casefold()] for cell in cells], bool)[codes]
