"""Records with a default flag, each of one obligor over one year."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from pdzoo.data.grades import are_numbered_bands, recognised_order
from pdzoo.data.reading import cells
from pdzoo.data.reading.advice import Doubt, Question, Remedy, with_columns
from pdzoo.data.reading.headers import TIMES, WEIGHTS, role_of, unit_of, words
from pdzoo.data.reading.labels import keys_of, label_key, refuse_damaged_labels, spellings
from pdzoo.data.reading.obligors import schedule
from pdzoo.data.reading.obligors.dates import dates_of
from pdzoo.data.reading.obligors.doubts import flag_doubt, other_ratings
from pdzoo.data.reading.obligors.leftovers import largest_parts
from pdzoo.data.reading.obligors.records import Coded, Records, how_many, is_repeated, some_obligors
from pdzoo.data.reading.obligors.snapshots import calendar_of, months_apart
from pdzoo.data.reading.order import order_by_chance
from pdzoo.data.reading.periods import are_years, not_yearly, to_years
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.states import NO, YES, marks_among
from pdzoo.data.reading.tables.counts import assigned_pds, rate_unit
from pdzoo.data.reconciliation import Reconciliation, Tally
from pdzoo.errors import InputError
from pdzoo.maths import Array

_LOOKS_AHEAD = re.compile(r"12m|1y|oneyear|next|forward|fwd|ahead|within")
_PARTS_OF_AN_OBLIGOR = {"facility", "loan", "account", "contract", "product", "instrument"}
_IS_A_STATE = re.compile(r"indefault|isdefault|status|state|current|nonperforming")
_EITHER = (
    Remedy({"layout": "records"}, "a flag tells of a default in the next twelve months"),
    Remedy({"layout": "snapshots"}, "a flagged obligor is in default on that date"),
)


def flags_of(records: Records) -> Array:
    flag = records.role("flag")
    for cell in flag.cells:
        if str(cell.value).casefold() not in YES | NO:
            name, keys = records.name(records.layout.keys["flag"]), records.layout.keys.values()
            sizes = [x for at, x in enumerate(records.layout.names) if at not in keys and x != ""]
            raise Question(
                f"{cell.place}: the default flag is {cell.value!r}",
                [with_columns("these are counts", obligors=x, defaults=name) for x in sizes],
                "a flag must be 0 or 1",
            )
    return flag.map([str(cell.value).casefold() in YES for cell in flag.cells])


def _in_default(records: Records, settings: Settings) -> Array:
    """The records whose grade is itself a default."""
    if "grade" not in records.layout.keys:
        return np.zeros(len(records.rows), bool)
    grade = records.role("grade")
    labels = [cell.value for cell in grade.cells]
    marks = marks_among(labels, settings, records.sheet.place, defaults_apart=True)
    return grade.map([label_key(label) in marks.defaults for label in labels])


def why_not_yearly(records: Records) -> InputError | None:
    keys = records.layout.keys
    if "part" in keys:
        name = records.name(keys["part"])
        return not_yearly(records.sheet.place, f"there is a column {name!r}")
    try:
        to_years(records.role("year").cells if "year" in keys else [], [])
    except InputError as error:
        return error
    return None


def flags_are_states(records: Records, settings: Settings, doubts: list[Doubt]) -> bool:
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
    flags, problem = flags_of(records), why_not_yearly(records)
    name = records.name(keys["flag"])
    if problem is None and flags.any() and _in_default(records, settings)[flags].all():
        return True
    if _LOOKS_AHEAD.search("".join(words(name))):
        return False
    place, is_a_state = records.sheet.place, _IS_A_STATE.search("".join(words(name)))
    if problem is None:
        year = records.role("year")
        if _stay_set(records, flags, year.map(to_years(year.cells, []))):
            raise Question(f"{place}: the flags in {name!r} stay set year after year", _EITHER)
        # A flag beside a year tells of that year, but beside a date it may tell of that day.
        if flags.any() and (is_a_state or len(str(year.cells[0].value)) > len("FY 2024")):
            doubts.append(flag_doubt(records, "records"))
        return False
    _, days = dates_of(records, settings, [])
    step = months_apart(calendar_of(days).days)
    if step is None:
        raise _irregular(records, problem)
    if not flags.any() or _in_default(records, settings)[flags].any():
        return True
    lengths, seen_to_begin = _runs(records, flags, days)
    if len(lengths) and np.mean(lengths == 12 // step) >= 0.5:
        raise Question(f"{place}: the flags in {name!r} come in runs of a year", _EITHER)
    if len(lengths) and not (is_a_state or seen_to_begin.any()):
        raise Question(
            f"{place}: each flag in {name!r} is set from its obligor's first row", _EITHER
        )
    # A flag that looks a year ahead is set for the whole year before a default.
    if not is_a_state and 2 * how_many(lengths[seen_to_begin] >= 12 // step) >= how_many(
        seen_to_begin
    ):
        doubts.append(flag_doubt(records, "snapshots"))
    return True


def _irregular(records: Records, problem: InputError) -> InputError:
    assert records.ids is not None
    if "end" in records.layout.keys:
        return InputError(
            f"{problem.with_flags}. Or in place of the flag, give each default a row with its day "
            "and the rating D"
        )
    remedy = Remedy(
        {"layout": "actions"}, "a flag says that the obligor is in default from then on"
    )
    if len(np.unique(records.ids)) == len(records.ids):
        remedy = Remedy({"layout": "records"}, "each flag tells of the twelve months from its date")
    return Question(problem.with_flags, [remedy], form="records")


def _stay_set(records: Records, flags: Array, years: Array) -> bool:
    """An obligor seldom defaults anew in the very next year, but often stays in default."""
    assert records.ids is not None
    sample = some_obligors(records.ids, years)
    ids, flags = records.ids[sample], flags[sample]
    goes_on = (ids[1:] == ids[:-1]) & (np.diff(years[sample]) == 1)
    set_again, cleared = (how_many(goes_on & flags[:-1] & x) for x in (flags[1:], ~flags[1:]))
    chance = 3 * flags.mean() if len(flags) > 100 else 0
    return set_again >= 2 and set_again / (set_again + cleared) > max(0.4, chance)


def _runs(records: Records, flags: Array, days: Array) -> tuple[Array, Array]:
    """The length of each run of set flags, and whether its obligor has a row before it."""
    assert records.ids is not None
    sample = some_obligors(records.ids, days)
    ids, flags = records.ids[sample], flags[sample]
    is_first = np.append(True, ids[1:] != ids[:-1])
    opens = is_first | np.append(True, flags[1:] != flags[:-1])
    return np.bincount(opens.cumsum() - 1)[flags[opens]], ~is_first[opens & flags]


def _with_years(records: Records, settings: Settings, notes: list[str]) -> tuple[Records, Array]:
    """Of records more frequent than yearly, only those of the cohort date."""
    if "year" not in records.layout.keys:
        notes.append("There is no column of years, so the records are taken to be of one year.")
        return records, np.ones(len(records.rows), int)
    problem = why_not_yearly(records)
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


def _refuse_repeats(records: Records, years: Array) -> None:
    assert records.ids is not None
    again = is_repeated(records.ids, years)
    if not again.any():
        return
    remedies: list[Remedy] = []
    for position in records.unused:
        (codes, values), name = records.columns[position], records.name(position)
        if is_repeated(records.ids, years, codes).any():
            continue
        if are_years([value for value in values[:100] if value != ""]):
            remedies.insert(0, with_columns(f"{name!r} dates the rows", year=name))
        elif len(values) <= 20 and not set(words(name)) & (_PARTS_OF_AN_OBLIGOR | TIMES):
            remedies += [replace(part, rank=1) for part in largest_parts(records, position)]
    record = again.argmax()
    dated = "year" in records.layout.keys
    when = f" for {years[record]}" if dated else ", and there is no column of years"
    raise Question(
        f"{records.at(record)}: this obligor already has a row{when}",
        remedies,
        "keep one row for each obligor and year",
        "records",
    )


def weights_of(records: Records, settings: Settings) -> Array:
    """How many obligors each row stands for."""
    if "obligors" in records.layout.keys:
        column = records.role("obligors")
        decimals = cells.count_decimals(column.cells, settings.decimal, ",", [])
        return column.map([cells.count(cell, "obligors", decimals) for cell in column.cells])
    for position, name in enumerate(records.layout.names):
        counts_obligors = role_of(name) == ("obligors", 2) or "".join(words(name)) in WEIGHTS
        values = set(map(str, records.sheet.below(records.layout.header, position))) - {"", "1"}
        unused = position not in records.layout.keys.values()
        if counts_obligors and unused and values and cells.are_counts(list(values)):
            flag = records.name(records.layout.keys["flag"])
            raise Question(
                f"{records.sheet.place}: {name!r} may say how many obligors a row stands for",
                [with_columns(f"{name!r} counts obligors", obligors=name, flag=flag)],
                "otherwise delete that column",
            )
    return np.ones(len(records.rows), int)


def _without_defaulted(records: Records, settings: Settings) -> Records:
    in_default = _in_default(records, settings)
    if not in_default.any():
        return records
    flags = flags_of(records)
    name = records.name(records.layout.keys["flag"])
    if words(name) == ["flag"] and "flag" not in settings.columns and not flags[in_default].all():
        raise Question(
            f"{records.at((in_default & ~flags).argmax())}: the grade is a default, but {name!r} "
            "is not set",
            [with_columns(f"{name!r} is the default flag", flag=name)],
            "otherwise delete it",
        )
    if flags.any() and in_default[flags].all():
        raise InputError(
            f"{records.at(flags.argmax())}: every row with a flag has a default as its grade, so "
            "the grade before it is unknown; give each obligor's grade at the start of the year"
        )
    if in_default.all():
        raise InputError(f"{records.sheet.place} has no performing grade; add those rows")
    return records.only(~in_default, "in default at the start")


def _order(grade: Coded, grades: list[str], settings: Settings) -> dict[str, Any]:
    """Unless the rows are sorted by grade, the order in which grades first come is chance."""
    is_sorted = how_many(np.diff(grade.codes) != 0) < len(grade.cells) < len(grade.codes)
    may_be_meant = is_sorted and (are_numbered_bands(grades) or not recognised_order(grades))
    return {} if may_be_meant else order_by_chance(grades, settings)


def _without_unrated(records: Records, settings: Settings) -> Records:
    """They do start the year, and may default, so they go only if the user says so."""
    if not settings.withdrawn_labels or "grade" not in records.layout.keys:
        return records
    grade, keys = records.role("grade"), keys_of(settings.withdrawn_labels)
    return records.only(
        grade.map([label_key(x.value) not in keys for x in grade.cells]), "not rated"
    )


def from_flags(
    records: Records, settings: Settings, notes: list[str], doubts: list[Doubt]
) -> tuple[dict[str, Any], Reconciliation]:
    from pandas import DataFrame

    keys = records.layout.keys
    doubts += other_ratings(records, settings)
    records = _without_unrated(_without_defaulted(records, settings), settings)
    records, years = _with_years(records, settings, notes)
    records.require_filled(optional=["end"])
    if records.ids is not None:
        _refuse_repeats(records, years)
    weights = weights_of(records, settings)
    table = DataFrame({"year": years, "obligors": weights, "defaults": weights * flags_of(records)})
    if "grade" in keys:
        grade = records.role("grade")
        if not settings.grade_order:
            refuse_damaged_labels(grade.cells)
        names = spellings((cell.value for cell in grade.cells), notes)
        grades = list(dict.fromkeys(names.values()))
        index_of = {name: index for index, name in enumerate(grades)}
        table["grade"] = grade.map([index_of[names[cell.value]] for cell in grade.cells])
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
    if "grade" in keys:
        columns["grade"] = [grades[index] for index in columns["grade"]]
        if not settings.grade_order:
            columns |= _order(grade, grades, settings)
    return columns, Reconciliation(Tally(records.read, len(table), records.left_out))
