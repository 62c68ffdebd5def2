"""The assigned PDs of a history. It has counts without them, so a fault in them is only a note."""

from collections.abc import Sequence

import numpy as np

from pdzoo.data.reading.cells import Cell, is_missing
from pdzoo.data.reading.headers import unit_of
from pdzoo.data.reading.obligors.records import Records
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.tables.counts import PDS_NOT_USED, assigned_pds, rate_unit
from pdzoo.errors import InputError
from pdzoo.maths import Array


def pds_of(
    records: Records, performing: Array, settings: Settings, notes: list[str]
) -> Array | None:
    """Each record's PD, or NaN. That of an obligor in default is often 100%, and is not read."""
    position = records.layout.keys["pd"]
    codes, values = records.columns[position]
    rows = np.flatnonzero(performing)
    if isinstance(values, np.ndarray):  # plain numbers share one unit, which the largest shows
        numbers = values[codes]
        rows = rows[~np.isnan(numbers[rows])]
        rows = rows[[numbers[rows].argmax()]] if len(rows) else rows
        cells = [Cell(float(numbers[row]), records.at(row)) for row in rows]
    else:
        rows = rows[np.unique(codes[rows], return_index=True)[1]]
        rows = rows[[not is_missing(values[code]) for code in codes[rows]]]
        cells = [Cell(values[codes[row]], records.at(row)) for row in rows]
    if not cells:
        return None
    try:
        unit = rate_unit(cells, unit_of(records.name(position)), records.sheet, settings)
        found = assigned_pds(cells, unit, notes)
    except InputError as error:
        notes.append(f"{PDS_NOT_USED}: {error.with_flags} (--rate-unit).")
        return None
    if isinstance(values, np.ndarray):
        pds = numbers * (found[0] / cells[0].value if found[0] else 1)
    else:
        by_code = np.full(len(values), np.nan)
        by_code[codes[rows]] = found
        pds = by_code[codes]
    return np.where((pds >= 0) & (pds <= 1), pds, np.nan)


def mean_pds(
    sums: Array, obligors: Sequence[int], years: Sequence[int], notes: list[str]
) -> list[float] | None:
    means = sums / np.array(obligors)
    if (faulty := ~((means > 0) & (means < 1))).any():
        notes.append(
            f"{PDS_NOT_USED}, since an obligor in the cohort of {years[faulty.argmax()]} has "
            "none between 0 and 1; fill them in to use them."
        )
        return None
    notes.append("A cohort's pd is the mean of its obligors' PDs on the cohort date.")
    return means.tolist()
