"""From the cells of a table of counts, in any layout, to the columns of a Portfolio."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from pdzoo.data.grades import agency_rank
from pdzoo.data.reading import cells
from pdzoo.data.reading.cells import Cell, is_figure, is_missing
from pdzoo.data.reading.headers import measure_of, unit_of
from pdzoo.data.reading.labels import spellings
from pdzoo.data.reading.layouts import TOTAL, Layout
from pdzoo.data.reading.periods import is_period, to_years
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.sources import Row, Sheet, too_wide
from pdzoo.data.reading.text import ALIGNED, SPACES
from pdzoo.errors import InputError

_GROUP = re.compile(
    r"(?:all )?(?:(?:non|sub)\W?)?(?:inv|spec)\w*\W*grade|ig|sg|hy|high yield", re.I
)


@dataclass
class Fact:
    year: Cell | None
    grade: Any
    measure: str
    cell: Cell
    unit: str | None


@dataclass
class _Entry:
    place: str
    cells: dict[str, Cell] = field(default_factory=dict)


def listing(items: Sequence[str], most: int = 4) -> str:
    return ", ".join(items[:most]) + f" and {len(items) - most} more" * (len(items) > most)


def _data_rows(sheet: Sheet, layout: Layout, notes: list[str]) -> list[tuple[int, Row]]:
    """The rows below the header, less blanks, totals and footnotes."""
    width, keys = len(layout.names), layout.keys
    below = enumerate(sheet.rows[layout.header + 1 :], layout.header + 1)
    rows = [(i, row) for i, row in below if re.search(r"\w", "".join(map(str, row)))]
    padded = {i: [*row, *[""] * (width - len(row))] for i, row in rows}

    def figures(i: int) -> int:
        return sum(is_figure(padded[i][column.index]) for column in layout.columns)

    def labels(i: int) -> list[str]:
        return [str(padded[i][at]) for at in {0, *keys.values()}]

    complete = [i for i, _ in rows if figures(i) >= min(2, len(layout.columns))]
    rated = "grade" in keys and any(agency_rank(str(padded[i][keys["grade"]])) for i in complete)
    totals = [
        i
        for i in complete
        if any(TOTAL.fullmatch(x) or (rated and _GROUP.fullmatch(x)) for x in labels(i))
    ]
    kept, skipped, totals = [], [], totals * (len(totals) < len(complete))
    summed = set(totals)
    for i, row in rows:
        dated = is_period(padded[i][keys["year"]]) if "year" in keys else figures(i) > 0
        after_table = bool(complete) and i > complete[-1] and not dated
        if i in summed:
            continue
        if after_table or (not figures(i) and not dated) or padded[i] == sheet.rows[layout.header]:
            if after_table and "year" not in keys and figures(i):
                raise InputError(f"{sheet.at(i)} is incomplete; fill it in or delete it")
            skipped.append(f"{sheet.line(i)} ({' '.join(map(str, row)).strip()[:30]!r})")
            continue
        if any(cell != "" for cell in row[width:]) and not sheet.in_workbook:
            raise too_wide(sheet, i)
        if sheet.delimiter in (ALIGNED, SPACES) and 1 < len(row) < width:
            raise InputError(
                f"{sheet.at(i)} has {len(row)} cells under {width} headers, and aligned columns do "
                "not show which is empty; fill it in, or save the table as CSV"
            )
        kept.append((i, padded[i]))
    if layout.header > 1 or (layout.header and layout.kind == "long"):
        notes.append(f"The header is in {sheet.line(layout.header)}.")
    if totals:
        notes.append(f"Skipped as totals: {listing([sheet.line(i) for i in totals])}.")
    if skipped:
        notes.append(f"Skipped as text: {listing(skipped)}.")
    return kept


def _is_sum(row: Row, others: list[tuple[int, Row]], layout: Layout) -> bool:
    def digits(cell: Any) -> int:
        return int(re.sub(r"\D", "", re.sub(r"[.,]0\d?$", "", str(cell)))[:18] or 0)

    columns = [column.index for column in layout.columns if column.measure not in ("rate", "pd")]
    return len(others) > 1 and all(
        digits(row[at]) == sum(digits(r[at]) for _, r in others) for at in columns
    )


def facts_of(sheet: Sheet, layout: Layout, notes: list[str]) -> list[Fact]:
    rows, keys, facts = _data_rows(sheet, layout, notes), layout.keys, []
    if (
        rows
        and any(rows[-1][1][at] == "" for at in keys.values())
        and _is_sum(rows[-1][1], rows[:-1], layout)
    ):
        notes.append(f"Skipped as the total of the rows above: {sheet.line(rows.pop()[0])}.")
    above: dict[str, Any] = {}
    for index, row in rows:
        own = {key: row[at] for key, at in keys.items()}
        # Only the outermost key can be a merged cell that covers the rows below it.
        outer = min(keys, key=keys.__getitem__) if len(keys) > 1 else None
        if outer and own[outer] == "" and above:
            own[outer] = above[outer]
            notes.append(f"An empty {outer} repeats the one above it.")
        for key, value in own.items():
            if value == "":
                raise InputError(f"{sheet.at(index)}: the {key} is empty; fill it in")
        above = own
        if "measure" in own and not measure_of(own["measure"]):
            notes.append(f"The rows of {own['measure']!r} are not used.")
            continue
        for column in layout.columns:
            place = sheet.at(index) + f", under {column.across}" * (layout.kind == "wide")
            labels = own | ({layout.across: column.across} if layout.across else {})
            year = Cell(labels["year"], place) if "year" in labels else None
            measure = column.measure or measure_of(own["measure"]) or ""
            unit = column.unit or unit_of(own.get("measure"))
            facts.append(
                Fact(year, labels.get("grade"), measure, Cell(row[column.index], place), unit)
            )
    return facts


def describe(layout: Layout, notes: list[str]) -> None:
    roles = layout.keys | {str(c.measure): c.index for c in layout.columns if layout.kind == "long"}
    renamed = [
        f"{role} is {layout.names[at]!r}"
        for role, at in roles.items()
        if layout.names[at] not in (role, "")
    ]
    used = {*roles.values(), *(column.index for column in layout.columns)}
    unused = [repr(name) for at, name in enumerate(layout.names) if at not in used and name != ""]
    notes += [f"The table is wide, with {layout.across}s across."] * bool(layout.across)
    notes += [f"Columns: {', '.join(renamed)}."] * bool(renamed)
    notes += [f"Columns not used: {listing(unused, 8)}."] * bool(unused)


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
    entries: dict[tuple[int, str | None], _Entry] = {}
    for year, fact in zip(years, facts, strict=True):
        grade = names.get(fact.grade)
        entry = entries.setdefault((year, grade), _Entry(fact.cell.place))
        if fact.measure in entry.cells:
            raise InputError(
                f"{fact.cell.place}: year {year}{f', grade {grade!r}' * bool(grade)} is already in "
                f"{entry.cells[fact.measure].place}; add the two up or delete one (periods "
                f"must be years)"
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
    return {
        "year": [year for year, _ in entries],
        "grade": [grade for _, grade in entries] if names else None,
        "obligors": obligors,
        "defaults": defaults,
        "pd": assigned_pds(column("pd"), unit("pd"), notes) if assigned else None,
        "places": [entry.place for entry in entries.values()],
    }


def _without_gaps(entries: dict[Any, _Entry], outcome: str, notes: list[str]) -> dict[Any, _Entry]:
    def is_gap(entry: _Entry) -> bool:
        return all(
            is_missing(entry.cells[m].value) for m in ("obligors", outcome) if m in entry.cells
        )

    if gaps := [
        f"{year} {grade or ''}".strip() for (year, grade), e in entries.items() if is_gap(e)
    ]:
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
    if bare := [(c.value, v) for c, v in zip(column, values, strict=True) if cells.is_bare(c)]:
        notes.append(
            f"A pd of {bare[0][0]} is read as {100 * bare[0][1]:.6g}%; --rate-unit changes that."
        )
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
        if not math.isfinite(product) or math.floor(product + slack) != max(
            math.ceil(product - slack), 0
        ):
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
    other = counts if unit else _whole_counts(column, obligors, "percent")
    if not isinstance(other, InputError) and other != counts:
        cell = next(cell for cell, a, b in zip(column, counts, other, strict=True) if a != b)
        raise InputError(
            f"{cell.place}: the rate {cell.value} gives whole counts both as a fraction and in per "
            "cent; give --rate-unit fraction or percent"
        )
    return counts
