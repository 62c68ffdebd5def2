"""Records with a default flag, each of one obligor over one year."""

import re
from typing import Any

import numpy as np

from pdzoo.data.reading import cells
from pdzoo.data.reading.advice import are_counts, columns_flag
from pdzoo.data.reading.headers import role_of, unit_of, words
from pdzoo.data.reading.labels import label_key, refuse_damaged_labels, spellings
from pdzoo.data.reading.obligors import schedule
from pdzoo.data.reading.obligors.dates import dates_of
from pdzoo.data.reading.obligors.leftovers import where_advice
from pdzoo.data.reading.obligors.ratings import DEFAULTED, NO, YES, keys_of, on_an_agency_scale
from pdzoo.data.reading.obligors.records import Records, how_many, some_obligors
from pdzoo.data.reading.obligors.snapshots import calendar_of, months_apart
from pdzoo.data.reading.periods import not_yearly, to_years
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.tables.counts import assigned_pds, rate_unit
from pdzoo.data.reconciliation import Reconciliation, Tally
from pdzoo.errors import InputError
from pdzoo.maths import Array

_LOOKS_AHEAD = re.compile(r"12m|1y|oneyear|next|forward|fwd|ahead|within")
_PARTS_OF_AN_OBLIGOR = {"facility", "loan", "account", "contract", "product", "instrument"}
_WEIGHTS = {"count", "n", "freq", "frequency", "weight", "weights", "number", "cases"}


def flags_of(records: Records) -> Array:
    flag = records.role("flag")
    for cell in flag.cells:
        if str(cell.value).casefold() not in YES | NO:
            raise InputError(
                f"{cell.place}: the default flag is {cell.value!r}; give 0 or 1, or if these are "
                "counts, name the pool sizes with --columns 'obligors=NAME'"
            )
    return flag.map([str(cell.value).casefold() in YES for cell in flag.cells])


def _in_default(records: Records, settings: Settings) -> Array:
    """The records whose grade is itself a default."""
    if "grade" not in records.layout.keys:
        return np.zeros(len(records.rows), bool)
    grade = records.role("grade")
    keys = [label_key(cell.value) for cell in grade.cells]
    marks = set(keys_of(DEFAULTED)) - set(keys_of(settings.grade_order))
    if "e" in keys or not on_an_agency_scale(keys):
        marks.discard("d")
    return grade.map([key in marks for key in keys])


def _why_not_yearly(records: Records) -> InputError | None:
    keys = records.layout.keys
    if "part" in keys:
        name = records.name(keys["part"])
        return not_yearly(records.sheet.place, f"there is a column {name!r}")
    try:
        to_years(records.role("year").cells if "year" in keys else [], [])
    except InputError as error:
        return error
    return None


def flags_are_states(records: Records, settings: Settings) -> bool:
    """Whether a flag says that the obligor is in default, not that it defaults within a year."""
    records.require_filled(optional=["end", "pd", "grade"])
    keys = records.layout.keys
    if settings.layout in ("actions", "snapshots") and not {"id", "year"} <= set(keys):
        raise InputError(
            f"{records.sheet.place} needs an id and a date to be read as {settings.layout}; name "
            "them with --columns, or omit --layout"
        )
    if settings.layout or not {"id", "year"} <= set(keys):
        return settings.layout in ("actions", "snapshots")
    flags, problem = flags_of(records), _why_not_yearly(records)
    name = records.name(keys["flag"])
    if problem is None and flags.any() and _in_default(records, settings)[flags].all():
        return True
    if _LOOKS_AHEAD.search("".join(words(name))):
        return False
    either = (
        "give --layout records if they tell of a default in the next twelve months, or --layout "
        "snapshots if the obligor is in default on that date"
    )
    if problem is None:
        year = records.role("year")
        if _stay_set(records, flags, year.map(to_years(year.cells, []))):
            raise InputError(
                f"{records.sheet.place}: the flags in {name!r} stay set year after year; {either}"
            )
        return False
    _, days = dates_of(records, settings, [])
    step = months_apart(calendar_of(days).days)
    if step is None:
        raise InputError(f"{problem.with_flags}. {_irregular_remedy(records)}")
    if not _in_default(records, settings)[flags].any() and _last_a_year(
        records, flags, days, 12 // step
    ):
        raise InputError(
            f"{records.sheet.place}: the flags in {name!r} come in runs of a year; {either}"
        )
    return True


def _irregular_remedy(records: Records) -> str:
    assert records.ids is not None
    if "end" in records.layout.keys:
        return "Or in place of the flag, give each default a row with its day and the rating D"
    if len(np.unique(records.ids)) == len(records.ids):
        return "If each flag tells of the twelve months from its date, give --layout records"
    return "If a flag says that the obligor is in default from that date on, give --layout actions"


def _stay_set(records: Records, flags: Array, years: Array) -> bool:
    """An obligor seldom defaults anew in the very next year, but often stays in default."""
    assert records.ids is not None
    sample = some_obligors(records.ids, years)
    ids, flags = records.ids[sample], flags[sample]
    goes_on = (ids[1:] == ids[:-1]) & (np.diff(years[sample]) == 1)
    set_again, cleared = (how_many(goes_on & flags[:-1] & x) for x in (flags[1:], ~flags[1:]))
    chance = 3 * flags.mean() if len(flags) > 100 else 0
    return set_again >= 2 and set_again / (set_again + cleared) > max(0.4, chance)


def _last_a_year(records: Records, flags: Array, days: Array, rows_a_year: int) -> bool:
    """A flag that looks a year ahead is set in the whole year before each default."""
    assert records.ids is not None
    sample = some_obligors(records.ids, days)
    ids, flags = records.ids[sample], flags[sample]
    opens = np.append(True, (ids[1:] != ids[:-1]) | (flags[1:] != flags[:-1]))
    lengths = np.bincount(opens.cumsum() - 1)[flags[opens]]
    return bool(len(lengths) and np.mean(lengths == rows_a_year) >= 0.5)


def _with_years(records: Records, settings: Settings, notes: list[str]) -> tuple[Records, Array]:
    """Of records more frequent than yearly, only those of the cohort date."""
    if "year" not in records.layout.keys:
        notes.append("There is no column of years, so the records are taken to be of one year.")
        return records, np.ones(len(records.rows), int)
    problem = _why_not_yearly(records)
    if problem is None:
        year = records.role("year")
        return records, year.map(to_years(year.cells, notes))
    looks_ahead = _LOOKS_AHEAD.search("".join(words(records.name(records.layout.keys["flag"]))))
    if not (looks_ahead or settings.layout):
        raise problem
    dates, days = dates_of(records, settings, notes)
    if months_apart(np.unique(days)) is None:
        if not settings.layout:
            raise problem
        notes.append("Each record is listed under the year of its date.")
        year_of = {day.toordinal(): day.year for day in dates}
        return records, np.array([year_of[day] for day in days.tolist()])
    for cohort_date in schedule.cohort_dates_to_try(dates, settings):
        if found := schedule.snapshots_at(cohort_date, dates):
            break
    else:
        raise InputError(f"{records.sheet.place} has no rows on {settings.cohort_date}; omit it")
    notes.append(
        f"Each flag tells of the next twelve months, so only the rows of {cohort_date:%d %B} are "
        "used (--cohort-date, --layout). Check that the last of those years has ended."
    )
    years = np.zeros(days.max() + 1, int)
    for target, day in found.items():
        years[day.toordinal()] = schedule.listed_year(target)
    return records.only(years[days] > 0, "not on a cohort date"), years[days][years[days] > 0]


def _refuse_repeats(records: Records, years: Array, settings: Settings) -> None:
    from pandas import DataFrame

    keys = DataFrame({"id": records.ids, "year": years})
    again = keys.duplicated().to_numpy()
    if not again.any():
        return
    record = again.argmax()
    dated = "year" in records.layout.keys
    remedy = "keep one row for each obligor and year"
    for position in records.unused:
        codes, values = records.columns[position]
        if not keys.assign(other=codes).duplicated().any():
            name = records.name(position)
            if (role_of(name) or ("",))[0] == "date":
                remedy = (
                    f"if {name!r} dates the rows, give {columns_flag(settings.columns, year=name)}"
                )
                break
            if len(values) <= 20 and not set(words(name)) & _PARTS_OF_AN_OBLIGOR:
                remedy = f"{name!r} tells them apart, so give {where_advice(records, position)}"
                break
    when = f" for {years[record]}" if dated else ", and there is no column of years"
    raise InputError(f"{records.at(record)}: this obligor already has a row{when}; {remedy}")


def _weights(records: Records, settings: Settings) -> Array:
    """How many obligors each row stands for."""
    if "obligors" in records.layout.keys:
        column = records.role("obligors")
        decimals = cells.count_decimals(column.cells, settings.decimal, ",", [])
        return column.map([cells.count(cell, "obligors", decimals) for cell in column.cells])
    for position, name in enumerate(records.layout.names):
        counts_obligors = role_of(name) == ("obligors", 2) or "".join(words(name)) in _WEIGHTS
        below = records.sheet.head[records.layout.header + 1 :]
        values = {str(row[position]) for row in below if position < len(row)} - {"", "1"}
        unused = position not in records.layout.keys.values()
        if counts_obligors and unused and values and are_counts(list(values)):
            flag = records.name(records.layout.keys["flag"])
            given = columns_flag(settings.columns, obligors=name, flag=flag)
            raise InputError(
                f"{records.sheet.place}: {name!r} may say how many obligors a row stands for; if "
                f"it does, give {given}, and otherwise delete that column"
            )
    return np.ones(len(records.rows), int)


def _without_defaulted(records: Records, settings: Settings) -> Records:
    in_default = _in_default(records, settings)
    if not in_default.any():
        return records
    flags = flags_of(records)
    name = records.name(records.layout.keys["flag"])
    if words(name) == ["flag"] and "flag" not in settings.columns and not flags[in_default].all():
        given = columns_flag(settings.columns, flag=name)
        raise InputError(
            f"{records.at((in_default & ~flags).argmax())}: the grade is a default, but {name!r} "
            f"is not set; if that is the default flag, give {given}, and otherwise delete it"
        )
    if flags.any() and in_default[flags].all():
        raise InputError(
            f"{records.at(flags.argmax())}: every row with a flag has a default as its grade, so "
            "the grade before it is unknown; give each obligor's grade at the start of the year"
        )
    return records.only(~in_default, "in default at the start")


def from_flags(
    records: Records, settings: Settings, notes: list[str]
) -> tuple[dict[str, Any], Reconciliation]:
    from pandas import DataFrame

    keys = records.layout.keys
    records, years = _with_years(_without_defaulted(records, settings), settings, notes)
    records.require_filled(optional=["end"])
    if records.ids is not None:
        _refuse_repeats(records, years, settings)
    weights = _weights(records, settings)
    table = DataFrame({"year": years, "obligors": weights, "defaults": weights * flags_of(records)})
    if "grade" in keys:
        grade = records.role("grade")
        if not settings.grade_order:
            refuse_damaged_labels(grade.cells)
        names = spellings((cell.value for cell in grade.cells), notes)
        table["grade"] = grade.map(np.array([names[cell.value] for cell in grade.cells], object))
    if "pd" in keys:
        pd = records.role("pd")
        unit = rate_unit(pd.cells, unit_of(records.name(keys["pd"])), records.sheet, settings)
        table["pd"] = weights * pd.map(assigned_pds(pd.cells, unit, notes))
    by = ["year", "grade"] if "grade" in keys else ["year"]
    totals = table.groupby(by, sort=False).sum().reset_index()
    if "pd" in keys:
        totals["pd"] /= totals["obligors"]
    each = "a number of obligors" if "obligors" in keys else "one obligor"
    notes.append(f"{len(table):,} records, each of {each} in one year, are added up.")
    columns = {str(name): values for name, values in totals.to_dict("list").items()}
    return columns, Reconciliation(Tally(records.read, len(table), records.left_out))
