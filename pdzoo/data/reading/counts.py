"""From the facts of a table of counts to the columns of a Portfolio."""

import math
import re
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import compress
from typing import Any

import numpy as np

from pdzoo.data.grades import recognised_order
from pdzoo.data.reading import cells
from pdzoo.data.reading.cells import Cell, is_missing
from pdzoo.data.reading.description import Layout
from pdzoo.data.reading.facts import Fact, facts_of, listing
from pdzoo.data.reading.labels import spellings
from pdzoo.data.reading.periods import not_yearly, to_years
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.sources import Sheet
from pdzoo.data.reconciliation import Tally
from pdzoo.data.rows import MOST_GRADES, MOST_YEARS
from pdzoo.errors import InputError

_PART_OF_YEAR = re.compile(
    r"q[1-4]|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*", re.I
)


@dataclass
class _Entry:
    place: str
    cells: dict[str, Cell] = field(default_factory=dict)


def from_counts(
    tables: list[tuple[Sheet, Layout]], settings: Settings, notes: list[str]
) -> tuple[dict[str, Any], Tally]:
    """The columns of a Portfolio, and what became of the rows below the headers."""
    facts = [fact for table in tables for fact in facts_of(*table, notes)]
    return portfolio_columns(facts, tables[0][0], settings, notes), Tally(0, 0, {})


def portfolio_columns(
    facts: list[Fact], sheet: Sheet, settings: Settings, notes: list[str]
) -> dict[str, Any]:
    years = to_years([fact.year for fact in facts if fact.year], notes)
    if len(years) < len(facts):
        if len({fact.cell.place for fact in facts}) > 1 and facts[0].grade is None:
            raise InputError(
                f"{sheet.place} has no column of years; name it with --columns 'year=NAME'"
            )
        years = [1] * len(facts)
        notes.append("There is no column of years, so the counts are taken to be of one year.")
    names = spellings((fact.grade for fact in facts if fact.grade is not None), notes)
    if names and not settings.grade_order and all(map(_PART_OF_YEAR.fullmatch, names.values())):
        evidence = f"{facts[0].grade!r} is part of a year (if it is a grade, give --grade-order)"
        raise not_yearly(facts[0].cell.place, evidence)
    entries: dict[tuple[int, str | None], _Entry] = {}
    for year, fact in zip(years, facts, strict=True):
        grade = names.get(fact.grade)
        entry = entries.setdefault((year, grade), _Entry(fact.cell.place))
        if fact.measure in entry.cells:
            what = f"year {year}, grade {grade!r}" if grade else f"year {year}"
            raise InputError(
                f"{fact.cell.place}: {what} is already in {entry.cells[fact.measure].place}; "
                "add the two up or delete one (periods must be years)"
            )
        entry.cells[fact.measure] = fact.cell
    outcome = "defaults" if any(fact.measure == "defaults" for fact in facts) else "rate"
    entries = _without_gaps(entries, outcome, notes)

    def column(measure: str) -> list[Cell]:
        return [entry.cells.get(measure, Cell("", entry.place)) for entry in entries.values()]

    def unit(measure: str) -> str | None:
        header = next((fact.unit for fact in facts if fact.measure == measure), None)
        return rate_unit(column(measure), header, sheet, settings)

    counts = column("obligors") + column("defaults")
    likely = "." if sheet.delimiter == ";" else ","
    decimals = cells.count_decimals(counts, settings.decimal, likely, notes)
    obligors = [cells.count(cell, "obligors", decimals) for cell in column("obligors")]
    outcomes = [
        Cell(0, c.place) if not n and is_missing(c.value) else c
        for c, n in zip(column(outcome), obligors, strict=True)
    ]
    if outcome == "defaults":
        defaults = [cells.count(cell, "defaults", decimals) for cell in outcomes]
        _refuse_mixed_grouping(column("obligors"), outcomes, defaults, settings)
    else:
        defaults = _from_rates(outcomes, obligors, unit("rate"))
        notes.append("Defaults are the obligors times the default rate, which gives whole numbers.")
    assigned = any(not is_missing(cell.value) for cell in column("pd"))
    columns: dict[str, Any] = {
        "year": [year for year, _ in entries],
        "grade": [grade for _, grade in entries] if names else None,
        "obligors": obligors,
        "defaults": defaults,
        "pd": assigned_pds(column("pd"), unit("pd"), notes) if assigned else None,
        "places": [entry.place for entry in entries.values()],
    }
    return columns if settings.grade_order or not names else _without_subtotals(columns, notes)


def _without_subtotals(columns: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """A "grade" that adds up a run of its neighbours in every year would count them twice."""
    grades = list(dict.fromkeys(columns["grade"]))
    years = {year: index for index, year in enumerate(dict.fromkeys(columns["year"]))}
    if len(grades) > MOST_GRADES or len(years) > MOST_YEARS:
        return columns
    table, known = np.zeros((len(grades), len(years), 2)), recognised_order(grades)
    for year, grade, *counts in zip(
        *(columns[k] for k in ("year", "grade", "obligors", "defaults")), strict=True
    ):
        table[grades.index(grade), years[year]] = counts
    for at, grade in enumerate(grades):
        if known and not re.search(r"[-/]\w", grade):
            continue
        runs = [run.cumsum(0)[1:] for run in (table[:at][::-1], table[at + 1 :]) if run[:1].any()]
        if table[at, :, 1].any() and any((run == table[at]).all((1, 2)).any() for run in runs):
            if not recognised_order([other for other in grades if other != grade]):
                raise InputError(
                    f"{columns['places'][columns['grade'].index(grade)]}: {grade!r} is the sum of "
                    "the grades beside it; delete it if it is a total, or give --grade-order"
                )
            notes.append(f"Skipped as the sum of other grades: {grade}.")
            kept = [label != grade for label in columns["grade"]]
            rest = {
                name: None if column is None else list(compress(column, kept))
                for name, column in columns.items()
            }
            return _without_subtotals(rest, notes)
    return columns


def _without_gaps(entries: dict[Any, _Entry], outcome: str, notes: list[str]) -> dict[Any, _Entry]:
    def is_gap(entry: _Entry) -> bool:
        return all(
            is_missing(entry.cells[m].value) for m in ("obligors", outcome) if m in entry.cells
        )

    gaps = [f"{year} {grade or ''}".strip() for (year, grade), e in entries.items() if is_gap(e)]
    if gaps:
        notes.append(f"Left out, with neither obligors nor defaults: {listing(gaps)}.")
    return {key: entry for key, entry in entries.items() if not is_gap(entry)}


def _refuse_mixed_grouping(
    pools: list[Cell], outcomes: list[Cell], defaults: list[float], settings: Settings
) -> None:
    """1.500 defaults beside 2627 obligors is more likely one and a half than a separator."""
    for pool, cell, count in zip(pools, outcomes, defaults, strict=True):
        grouped = count >= 1000 and re.fullmatch(r"\d{1,3}[.,]\d{3}", str(cell.value))
        if grouped and str(pool.value).isdigit() and not settings.decimal:
            raise InputError(
                f"{cell.place}: defaults is {cell.value!r}, but obligors ({pool.value}) has no "
                "thousands separator; give a whole number, or name the decimal mark with --decimal"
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
        raise InputError(
            f"{stored[0].place}: under a header in per cent, {stored[0].value:g} may be "
            f"per cent or a "
            "fraction formatted so; give --rate-unit percent or fraction"
        )
    return settings.rate_unit or header


def assigned_pds(column: list[Cell], unit: str | None, notes: list[str]) -> list[float]:
    values = [float(value) for value in cells.rates(column, "pd", unit or "fraction")]
    for cell, value in zip(column, values, strict=True):
        if value >= 1 and cells.is_bare(cell) and not unit:
            raise InputError(
                f"{cell.place}: pd is {cell.value}, not a fraction; give --rate-unit percent or bp"
            )
    bare = [(c.value, v) for c, v in zip(column, values, strict=True) if cells.is_bare(c)]
    if bare:
        written, value = bare[0]
        notes.append(f"A pd of {written} is read as {100 * value:.6g}%; --rate-unit changes that.")
    return values


def _whole_counts(column: list[Cell], obligors: list[float], unit: str) -> list[float] | InputError:
    rates = cells.rates(column, "the default rate", unit)
    products = [float(rate) * pool for rate, pool in zip(rates, obligors, strict=True)]
    for cell, rate in zip(column, rates, strict=True):
        if not 0 <= rate <= 1:
            return InputError(
                f"{cell.place}: the default rate is {cell.value}; give --rate-unit percent or bp"
            )
    if all(math.isfinite(x) and abs(x - round(x)) < 1e-6 for x in products):
        return [round(x) for x in products]
    # Trailing zeros get lost, so the finest precision in the column stands for all.
    rounding = float(min(Decimal(1).scaleb(int(rate.as_tuple().exponent)) for rate in rates)) / 2
    for cell, pool, product in zip(column, obligors, products, strict=True):
        slack = rounding * pool + 1e-6
        fixes_one_count = math.isfinite(product) and (
            math.floor(product + slack) == max(math.ceil(product - slack), 0)
        )
        if not fixes_one_count:
            return InputError(
                f"{cell.place}: a rate of {cell.value} on {pool:,.0f} obligors "
                f"({product:.2f}) does "
                "not fix one whole number of defaults; give the counts, or check --rate-unit"
            )
    return [round(x) for x in products]


def _from_rates(column: list[Cell], obligors: list[float], unit: str | None) -> list[float]:
    counts = _whole_counts(column, obligors, unit or "fraction")
    if isinstance(counts, InputError):
        raise counts
    if unit:
        return counts
    other = _whole_counts(column, obligors, "percent")
    if not isinstance(other, InputError) and other != counts:
        cell = next(cell for cell, a, b in zip(column, counts, other, strict=True) if a != b)
        raise InputError(
            f"{cell.place}: the rate {cell.value} gives whole counts both as a fraction and in per "
            "cent; give --rate-unit fraction or percent"
        )
    return counts
