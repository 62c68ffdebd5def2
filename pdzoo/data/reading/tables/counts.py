"""From the facts of a table of counts to the columns of a Portfolio."""

import re
from collections import Counter
from typing import Any

from pdzoo.data.grades import IN_DEFAULT
from pdzoo.data.reading import cells
from pdzoo.data.reading.advice import Question, one_of
from pdzoo.data.reading.cells import Cell, is_dash, is_error, is_missing, rough_count
from pdzoo.data.reading.description import Layout
from pdzoo.data.reading.labels import keys_of, label_key, refuse_damaged_labels, spellings
from pdzoo.data.reading.periods import not_yearly, to_years
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.sources import Sheet
from pdzoo.data.reading.states import is_default, marks_among, on_an_agency_scale
from pdzoo.data.reading.tables.entries import Entry, in_use
from pdzoo.data.reading.tables.facts import OTHER_MEASURE, Fact, data_rows, facts_of
from pdzoo.data.reading.tables.leftovers import check_leftovers
from pdzoo.data.reading.tables.ranges import (
    Bounds,
    leave_out_inner,
    ranges_of,
    unit_from_ranges,
)
from pdzoo.data.reading.tables.rates import defaults_from_rates
from pdzoo.data.reading.tables.subtotals import leave_out_subtotals
from pdzoo.data.reconciliation import Tally
from pdzoo.errors import InputError
from pdzoo.units import listing

PDS_NOT_USED = "The PDs are not used"
_NO_COUNTS = "neither obligors nor defaults"
_PART_OF_YEAR = re.compile(
    r"q[1-4]|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*", re.I
)


def from_counts(
    tables: list[tuple[Sheet, Layout]], settings: Settings, notes: list[str]
) -> tuple[dict[str, Any], Tally]:
    """The columns of a Portfolio, and what became of the rows below the headers."""
    facts: list[Fact] = []
    left_out: Counter[str] = Counter()
    for sheet, layout in tables:
        rows = data_rows(sheet, layout, left_out, notes)
        check_leftovers(sheet, layout, rows, settings.columns, notes)
        facts += facts_of(sheet, layout, rows, left_out, notes)
    sheet = tables[0][0]
    entry_of_fact = _entries(facts, sheet, settings, notes)
    entries = list({(entry.year, entry.grade): entry for entry in entry_of_fact}.values())
    units = {fact.measure: fact.unit for fact in reversed(facts)}
    outcome = "defaults" if "defaults" in units else "rate"
    ranges = ranges_of(entries)
    _leave_out_marks(entries, ranges, sheet, settings, notes)
    _leave_out_gaps(in_use(entries), outcome, notes)
    _refuse_errors(
        [x for x in in_use(entries) if rough_count(x.cell("obligors").value) != 0], outcome
    )
    _count(in_use(entries), outcome, units.get(outcome), sheet, settings, notes)
    if ranges:
        leave_out_inner(entries, ranges, notes)
    elif entries and entries[0].grade is not None and not settings.grade_order:
        leave_out_subtotals(entries, notes)
    pds = _pds(entries, ranges, units.get("pd"), sheet, settings, notes)
    kept = in_use(entries)
    columns = {
        "year": [entry.year for entry in kept],
        "grade": [entry.grade for entry in kept] if kept and kept[0].grade is not None else None,
        "obligors": [entry.obligors for entry in kept],
        "defaults": [entry.defaults for entry in kept],
        "pd": pds,
        "places": [entry.place for entry in kept],
    }
    read = sum(len(sheet.rows) - layout.header - 1 for sheet, layout in tables)
    return columns, _tally(read, left_out, facts, entry_of_fact, outcome)


def _tally(
    read: int, skipped: Counter[str], facts: list[Fact], entries: list[Entry], outcome: str
) -> Tally:
    """A row of a wide table is used if any of its cells is."""
    reasons: dict[tuple[str, int], list[str]] = {}
    for fact, entry in zip(facts, entries, strict=True):
        wanted = fact.measure in ("obligors", outcome, "pd")
        reasons.setdefault(fact.row, []).append(entry.left_out if wanted else OTHER_MEASURE)
    used = sum("" in row for row in reasons.values())
    return Tally(read, used, skipped + Counter(row[0] for row in reasons.values() if all(row)))


def _entries(facts: list[Fact], sheet: Sheet, settings: Settings, notes: list[str]) -> list[Entry]:
    """For each fact, the entry of its year and grade."""
    years = to_years([fact.year for fact in facts if fact.year], notes)
    if len(years) < len(facts):
        if len({fact.row for fact in facts}) > 1 and facts[0].grade is None:
            raise InputError(f"{sheet.place} has no column of years or grades; add one")
        years = [1] * len(facts)
        notes.append("There is no column of years, so the counts are taken to be of one year.")
    names = spellings((fact.grade for fact in facts if fact.grade is not None), notes)
    if names and not settings.grade_order:
        if all(map(_PART_OF_YEAR.fullmatch, names.values())):
            evidence = (
                f"{facts[0].grade!r} is part of a year (if it is a grade, give --grade-order)"
            )
            raise not_yearly(facts[0].cell.place, evidence)
        places = {fact.grade: fact.cell.place for fact in reversed(facts)}
        refuse_damaged_labels([Cell(label, places[label]) for label in names])
    entries: dict[tuple[int, str | None], Entry] = {}
    entry_of_fact = []
    for year, fact in zip(years, facts, strict=True):
        grade = names.get(fact.grade)
        entry = entries.setdefault((year, grade), Entry(year, grade, fact.cell.place))
        if fact.measure in entry.cells:
            what = f"year {year}, grade {grade!r}" if grade else f"year {year}"
            raise InputError(
                f"{fact.cell.place}: {what} is already in {entry.cells[fact.measure].place}; add "
                "the two up, delete one, or add a column that tells them apart (periods must be "
                "years)"
            )
        entry.cells[fact.measure] = fact.cell
        entry_of_fact.append(entry)
    return entry_of_fact


def _leave_out_marks(
    entries: list[Entry],
    ranges: dict[str | None, Bounds],
    sheet: Sheet,
    settings: Settings,
    notes: list[str],
) -> None:
    """The unrated do start the year, and may default, so they go only if the user says so."""
    grades = list(dict.fromkeys(entry.grade for entry in entries if entry.grade is not None))
    marks = marks_among(grades, settings, sheet.place, defaults_apart=True)
    for grade in grades:
        own, key = [entry for entry in entries if entry.grade == grade], label_key(grade)
        in_default = key in marks.defaults or ranges.get(grade) == IN_DEFAULT
        if is_default(grade) and key not in keys_of(settings.default_labels):
            in_default = _are_in_default(own, grades, in_default)
        if in_default:
            reason = "already in default"
            notes.append(f"Left out, as in default at the start of the year: {grade}.")
        elif key in keys_of(settings.withdrawn_labels):
            reason = "not rated"
            notes.append(f"Left out, as not rated at the start of the year: {grade}.")
        else:
            continue
        for entry in own:
            entry.left_out = reason


def _are_in_default(own: list[Entry], grades: list[str], by_the_label: bool) -> bool:
    """The counts can show more than the label: on a scale of AA, A, B, C and D, for one."""
    obligors, defaults = (
        sum(rough_count(entry.cell(measure).value) or 0 for entry in own)
        for measure in ("obligors", "defaults")
    )
    if defaults == obligors > 1 and "e" not in map(label_key, grades):
        return True
    past_a = on_an_agency_scale(grade for grade in grades if not label_key(grade).startswith("a"))
    is_a_letter = label_key(own[0].grade) == "d" and not past_a
    return by_the_label and not (is_a_letter and 0 < defaults < obligors)


def _refuse_errors(entries: list[Entry], outcome: str) -> None:
    for measure in ("obligors", "defaults") if outcome == "defaults" else ("obligors",):
        if faulty := [x.cell(measure) for x in entries if is_error(x.cell(measure).value)]:
            raise cells.error_in(faulty, measure)


def _is_blank(value: Any) -> bool:
    return is_dash(value) or (is_missing(value) and not is_error(value))


def _leave_out_gaps(entries: list[Entry], outcome: str, notes: list[str]) -> None:
    gaps = []
    for entry in entries:
        obligors, result = entry.cell("obligors").value, entry.cell(outcome).value
        no_rate = outcome == "rate" and is_error(result)  # as dividing by nothing gives
        dashed = is_dash(obligors) and rough_count(result) == 0
        if dashed or (_is_blank(obligors) and (_is_blank(result) or no_rate)):
            entry.left_out = _NO_COUNTS
            gaps.append(f"{entry.year} {entry.grade or ''}".strip())
    if gaps:
        notes.append(f"Left out, with neither obligors nor defaults: {listing(gaps)}.")


def _count(
    entries: list[Entry],
    outcome: str,
    header_unit: str | None,
    sheet: Sheet,
    settings: Settings,
    notes: list[str],
) -> None:
    pools = [entry.cell("obligors") for entry in entries]
    counts = pools + [entry.cell("defaults") for entry in entries]
    likely = "." if sheet.delimiter == ";" else ","
    decimals = cells.count_decimals(counts, settings.decimal, likely, notes)
    obligors = [cells.count(cell, "obligors", decimals) for cell in pools]
    outcomes, dashes = [], []
    for entry, size in zip(entries, obligors, strict=True):
        cell = entry.cell(outcome)
        undefined = is_missing(cell.value) or (outcome == "rate" and is_error(cell.value))
        if size and is_dash(cell.value):
            dashes.append(cell.place)
        is_zero = is_dash(cell.value) or (undefined and not size)
        outcomes.append(Cell(0, cell.place) if is_zero else cell)
    if dashes:
        notes.append(
            f"A dash is read as no defaults, {len(dashes):,} in all, first in {dashes[0]}."
        )
    if outcome == "defaults":
        defaults = [cells.count(cell, "defaults", decimals) for cell in outcomes]
        _refuse_mixed_grouping(pools, outcomes, defaults, settings)
    else:
        unit = rate_unit(outcomes, header_unit, sheet, settings)
        defaults = defaults_from_rates(outcomes, obligors, unit, notes)
    for entry, size, count in zip(entries, obligors, defaults, strict=True):
        entry.obligors, entry.defaults = size, count


def _pds(
    entries: list[Entry],
    ranges: dict[str | None, Bounds],
    header_unit: str | None,
    sheet: Sheet,
    settings: Settings,
    notes: list[str],
) -> list[float] | None:
    """The assigned PDs of the entries in use. One with neither counts nor a PD is left out."""

    def has_pd(entry: Entry) -> bool:
        value = entry.cell("pd").value
        return not (_is_blank(value) or re.fullmatch(r"0([.,]0*)? ?%?", str(value)))

    if all(is_missing(entry.cell("pd").value) for entry in in_use(entries)):
        return None
    for entry in in_use(entries):
        lacks_pd = not has_pd(entry) or is_error(entry.cell("pd").value)
        if lacks_pd and not entry.obligors and not entry.defaults:
            entry.left_out = _NO_COUNTS
            notes.append("Rows with no obligors and no pd are left out.")
    kept = in_use(entries)
    column, unit = [entry.cell("pd") for entry in kept], settings.rate_unit
    if ranges:
        if lacking := [entry for entry in kept if not has_pd(entry)]:
            notes.append(
                f"{PDS_NOT_USED}, since that of {lacking[0].grade} is zero or missing "
                f"({lacking[0].place}); give it with more decimals to use them."
            )
            return None
        unit = unit or unit_from_ranges(kept, ranges)
    return assigned_pds(column, unit or rate_unit(column, header_unit, sheet, settings), notes)


def _refuse_mixed_grouping(
    pools: list[Cell], outcomes: list[Cell], defaults: list[float], settings: Settings
) -> None:
    """1.500 defaults beside 2627 obligors is more likely one and a half than a separator."""
    for pool, cell, count in zip(pools, outcomes, defaults, strict=True):
        grouped = count >= 1000 and re.fullmatch(r"\d{1,3}[.,]\d{3}", str(cell.value))
        if grouped and str(pool.value).isdigit() and not settings.decimal:
            raise Question(
                f"{cell.place}: defaults is {cell.value!r}, but obligors ({pool.value}) has no "
                "thousands separator",
                one_of("decimal", ".", ","),
                "otherwise give a whole number",
            )


def rate_unit(
    column: list[Cell], header: str | None, sheet: Sheet, settings: Settings
) -> str | None:
    # A workbook stores 0.5% as 0.005, and its format is not to be seen.
    stored = [cell for cell in column if isinstance(cell.value, float) and sheet.in_workbook]
    if (
        header == "percent"
        and not settings.rate_unit
        and stored
        and max(c.value for c in stored) < 1
    ):
        raise Question(
            f"{stored[0].place}: under a header in per cent, {stored[0].value:g} may be per cent "
            "or a fraction formatted so",
            one_of("rate_unit", "percent", "fraction"),
        )
    return settings.rate_unit or header


def assigned_pds(column: list[Cell], unit: str | None, notes: list[str]) -> list[float]:
    values = [float(value) for value in cells.rates(column, "pd", unit or "fraction")]
    for cell, value in zip(column, values, strict=True):
        if value >= 1 and cells.is_bare(cell) and not unit:
            problem = f"{cell.place}: pd is {cell.value}, not a fraction"
            raise Question(problem, one_of("rate_unit", "percent", "bp"), "or correct it")
    bare = [(c.value, v) for c, v in zip(column, values, strict=True) if cells.is_bare(c)]
    if bare:
        written, value = bare[0]
        notes.append(f"A pd of {written} is read as {100 * value:.6g}%; --rate-unit changes that.")
    return values
