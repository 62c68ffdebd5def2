"""The assigned PDs of a history. It has counts without them, so a fault in them is only a note."""

from collections.abc import Sequence

import numpy as np

from pdzoo.data.reading.cells import Cell, is_missing
from pdzoo.data.reading.headers import unit_of
from pdzoo.data.reading.obligors.records import Records
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.tables.counts import assigned_pds, rate_unit
from pdzoo.errors import InputError
from pdzoo.maths import Array


def pds_of(
    records: Records, performing: Array, settings: Settings, notes: list[str]
) -> Array | None:
    """Each record's PD, or NaN. That of an obligor in default is often 100%, and is not read."""
    position = records.layout.keys["pd"]
    codes, values = records.columns[position]
    row_of = np.full(len(values), -1)
    row_of[codes[performing]] = np.flatnonzero(performing)
    used = [code for code in np.flatnonzero(row_of >= 0).tolist() if not is_missing(values[code])]
    if not used:
        return None
    are_numbers = all(type(values[code]) is float for code in used)
    # Plain numbers share one unit, which the largest shows.
    read = [max(used, key=values.__getitem__)] if are_numbers else used
    cells = [Cell(values[code], records.at(row_of[code])) for code in read]
    try:
        unit = rate_unit(cells, unit_of(records.name(position)), records.sheet, settings)
        found = np.array(assigned_pds(cells, unit, notes))
    except InputError as error:
        notes.append(f"The PDs are not used: {error.with_flags} (--rate-unit).")
        return None
    if are_numbers and found[0]:
        found = np.array([values[code] for code in used]) * (found[0] / cells[0].value)
    pds = np.full(len(values), np.nan)
    pds[used] = np.where((found >= 0) & (found <= 1), found, np.nan)
    return pds[codes]


def mean_pds(
    sums: Array, obligors: Sequence[int], years: Sequence[int], notes: list[str]
) -> list[float] | None:
    means = sums / np.array(obligors)
    if (faulty := ~((means > 0) & (means < 1))).any():
        notes.append(
            f"The PDs are not used, since an obligor in the cohort of {years[faulty.argmax()]} has "
            "none between 0 and 1; fill them in to use them."
        )
        return None
    notes.append("A cohort's pd is the mean of its obligors' PDs on the cohort date.")
    return means.tolist()
