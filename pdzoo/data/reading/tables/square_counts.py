"""From a table of transitions to the columns of a Portfolio."""

import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from itertools import product
from typing import Any

from pdzoo.data.moves import UNDATED
from pdzoo.data.reading import cells
from pdzoo.data.reading.advice import Question, with_columns
from pdzoo.data.reading.cells import Cell, is_dash
from pdzoo.data.reading.outcomes import DEFAULT, Outcomes, columns_of, require_one_year
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.tables import shares
from pdzoo.data.reading.tables.square import Square
from pdzoo.data.reading.tables.square_roles import TURN_IT, Roles, decide_roles, padded
from pdzoo.data.reconciliation import Tally
from pdzoo.data.rows import MOST_OBLIGORS
from pdzoo.errors import InputError
from pdzoo.units import counted

Counts = dict[int, dict[int, int]]  # by the row and the column in the sheet
_PERCENT = re.compile(r"(?i)%|\bper ?cent")
_FINER_UNIT = re.compile(r"(?i)‰|\b(bps?|basis points?|per ?mille)\b")


def from_square(
    square: Square, settings: Settings, notes: list[str]
) -> tuple[dict[str, Any], Tally]:
    require_one_year(square.sheet.place, _headings(square))
    notes.append(
        "The table is taken to hold one-year transitions, from the grade of a row to that of a "
        f"column. It names no year, so it is listed under {UNDATED}."
    )
    roles = decide_roles(square, settings, notes)
    table = _counts(square, roles, settings, notes)
    _check_default_rows(square, roles, table, notes)
    _refuse_subtotal(square, roles.defaults, table)
    _refuse_subtotal(square, roles.withdrawn, table)
    rule = settings.withdrawals or "keep"
    for columns, meaning in ((roles.defaults, "Default"), (roles.withdrawn, "A withdrawal")):
        marks = ", ".join(str(square.names[at]) for at in columns) or "no label found"
        notes.append(f"{meaning} is marked by: {marks}.")
    if roles.withdrawn:
        notes.append(f"Withdrawals during the year: {rule} (--withdrawals).")

    ends = {at: end for end, at in roles.ends.items()} | dict.fromkeys(roles.defaults, DEFAULT)
    outcomes: Outcomes = Counter()
    for grade, index in roles.starts.items():
        for at, obligors in table[index].items():
            outcomes[UNDATED, grade, ends.get(at)] += obligors
    places = [square.sheet.at(roles.starts.get(x, square.header)) for x in roles.grades]
    columns_of_portfolio = columns_of(outcomes, roles.grades, rule) | {"places": places}
    read = len(square.sheet.rows) - square.header - 1
    return columns_of_portfolio, Tally(read, len(roles.starts), roles.left_out)


def _headings(square: Square) -> str:
    """The titles above the table, and its corner."""
    above = [cell for row in square.sheet.rows[: square.header] for cell in row]
    return " ".join(str(cell) for cell in [*above, *square.names[: square.labels + 1]])


def _refuse_subtotal(square: Square, columns: list[int], table: Counts) -> None:
    """Several columns with one meaning are added up, which would count a subtotal twice."""
    for at in columns:
        own = [row[at] for row in table.values()]
        others = [sum(row[x] for x in columns if x != at) for row in table.values()]
        if any(own) and own == others:
            raise InputError(
                f"{square.sheet.at(square.header)}: the column {square.names[at]!r} may repeat or "
                "add up the others of its kind; delete it if so, or else add them up in one column"
            )


def _cell(square: Square, index: int, at: int) -> Cell:
    place = f"{square.sheet.at(index)}, column {square.names[at]!r}"
    return Cell(padded(square, index)[at], place)


def _is_blank(cell: Cell) -> bool:
    return cell.value == "" or is_dash(cell.value)


def _decimals(
    square: Square, entries: Sequence[Cell], settings: Settings, notes: list[str]
) -> set[str]:
    likely_thousands = "." if square.sheet.delimiter == ";" else ","
    return cells.count_decimals(entries, settings.decimal, likely_thousands, notes)


def _value(cell: Cell, decimals: set[str]) -> Decimal:
    if _is_blank(cell):
        return Decimal(0)
    value, _ = cells.number(cell, "the entry", decimals)
    if not 0 <= value <= MOST_OBLIGORS:
        raise InputError(
            f"{cell.place}: the entry is {cell.value!r}; give a number from 0 to {MOST_OBLIGORS:,}"
        )
    return value


def _counts(square: Square, roles: Roles, settings: Settings, notes: list[str]) -> Counts:
    rows = list(roles.starts.values())
    columns = [*roles.ends.values(), *roles.defaults, *roles.withdrawn]
    entries = [[_cell(square, index, at) for at in columns] for index in rows]
    every = [cell for row in entries for cell in row]
    has_unit = not all(map(cells.is_bare, every))
    grouping: list[str] = []
    decimals = {".", ","} if has_unit else _decimals(square, every, settings, grouping)
    values = [[_value(cell, decimals) for cell in row] for row in entries]
    if not has_unit and any(value % 1 for row in values for value in row):
        decimals = {settings.decimal} if settings.decimal else {".", ","}  # 87.050 beside 0.530
        values = [[_value(cell, decimals) for cell in row] for row in entries]
    are_whole = not has_unit and not any(value % 1 for row in values for value in row)

    sizes = _sizes(square, roles, settings, values, are_whole)
    sums = [sum(row) for row in values]
    if are_whole and sizes is None:
        doubt = shares.may_be_shares(values, bool(_PERCENT.search(_headings(square))))
        grouped = any(set(".,") & set(x.value) for x in every if isinstance(x.value, str))
        if grouped and not settings.decimal:  # 90,125 may be a percentage
            thousandths = [[value / 1000 for value in row] for row in values]
            if shares.whole_of(thousandths) == 100:
                doubt = "add up to 100 if the marks are decimal ones, so they may be percentages"
        if round_size := shares.doubt_about_counts(values):
            notes.append(round_size)
            if unit := _FINER_UNIT.search(_headings(square)):
                doubt = f"are headed {unit[0]!r}, so they may be basis points or per mille"
        if doubt:
            raise InputError(
                f"{square.sheet.place}: the rows {doubt}, and not counts; {shares.WHAT_IS_NEEDED}. "
                "If they are counts, that column confirms it"
            )
    elif sizes is None:
        raise InputError(
            f"{square.sheet.place} holds transition probabilities without the sizes of the rows; "
            f"{shares.WHAT_IS_NEEDED}"
        )
    if sizes is None or (are_whole and sums == sizes):
        counts = [[int(value) for value in row] for row in values]
        notes += grouping
    else:
        counts = _from_shares(square, roles, values, sizes, are_whole)
        notes.append(
            "The entries are probabilities. With each row's size they fit only one set of counts, "
            "which is used."
        )
    for cell in every:
        if cell.value == "" and sizes is None and not roles.sums:
            raise InputError(
                f"{cell.place}: the count is empty, which is not a zero; fill it in, or add a "
                "column Total that confirms each row's sum"
            )
    if any(map(_is_blank, every)):
        notes.append("A dash, or an empty cell in a row that adds up, is read as no obligors.")
    table = {i: dict(zip(columns, row, strict=True)) for i, row in zip(rows, counts, strict=True)}
    if counts == values:
        _check_totals(square, roles, table, decimals)
    return table


def _sizes(
    square: Square, roles: Roles, settings: Settings, values: list[list[Decimal]], are_whole: bool
) -> list[int] | None:
    """From a column of obligors; or from one of totals, if that is not the sum of the entries."""
    found = []
    for at in (*roles.sizes, *roles.sums):
        column = [_cell(square, index, at) for index in roles.starts.values()]
        if at in roles.sums and not all(map(cells.is_bare, column)):
            continue
        decimals = _decimals(square, column, settings, [])
        sizes = [_value(cell, decimals) for cell in column]
        if at in roles.sums:
            slack = 0 if are_whole else shares.half_unit(values) * len(values[0])
            adds_up = all(abs(sum(x) - n) <= slack for x, n in zip(values, sizes, strict=True))
            if adds_up or set(sizes) <= {0, 1, 100, 1000, 10_000}:
                continue
        for cell, size in zip(column, sizes, strict=True):
            if size % 1 or not cells.is_bare(cell):
                raise InputError(f"{cell.place}: the size is {cell.value!r}; give a whole number")
        found.append((square.names[at], [int(size) for size in sizes]))
    for name, other in found[1:]:
        if other != found[0][1]:
            raise InputError(
                f"{square.sheet.at(square.header)}: {found[0][0]!r} and {name!r} could each be the "
                "rows' sizes, and they differ; delete one"
            )
    return found[0][1] if found else None


def _from_shares(
    square: Square, roles: Roles, values: list[list[Decimal]], sizes: list[int], are_whole: bool
) -> list[list[int]]:
    rows = list(roles.starts.values())
    whole = shares.whole_of(values)
    if whole is None:
        sums = [float(sum(row)) for row in values]
        misses = [
            abs(total - size) if are_whole else min(abs(total - 1) * 100, abs(total - 100))
            for total, size in zip(sums, sizes, strict=True)
        ]
        held = [i for i, row in enumerate(values) if sizes[i] or any(row)]
        worst = max(held, key=misses.__getitem__, default=0)
        are_counts = are_whole and not shares.may_be_shares(values, said_percent=False)
        pairs = (
            product(roles.sizes, roles.defaults) if are_counts and len(roles.defaults) == 1 else ()
        )
        raise Question(
            f"{square.sheet.at(rows[worst])}: the entries add up to {sum(values[worst]):,}, which "
            f"is neither the row's size of {sizes[worst]:,} nor 100%",
            [
                with_columns(
                    "the moves are not needed", obligors=square.names[n], defaults=square.names[k]
                )
                for n, k in pairs
            ],
            "give counts that add up to it, with the obligors that were withdrawn in a column NR",
        )
    rounding = shares.half_unit(values)
    return [
        shares.counts_behind(square.sheet.at(index), row, size, whole, rounding)
        for index, row, size in zip(rows, values, sizes, strict=True)
    ]


def _check_totals(square: Square, roles: Roles, table: Counts, decimals: set[str]) -> None:
    def check(cell: Cell, *sums: Decimal | int) -> None:
        if _value(cell, decimals | cells.decimal_marks([cell.value])) not in sums:
            raise InputError(
                f"{cell.place}: the total is {cell.value!r}, but the counts add up to {sums[0]:,}; "
                "correct one of them, or put the obligors that were withdrawn in a column NR"
            )

    for at in roles.sums:
        for index, row in table.items():
            if cells.is_bare(cell := _cell(square, index, at)):
                check(cell, sum(row.values()))
    for total_row in roles.total_rows:
        for at in next(iter(table.values())):
            graded = sum(row[at] for row in table.values())
            others = sum(_value(_cell(square, index, at), decimals) for index in roles.other_rows)
            if (cell := _cell(square, total_row, at)).value != "":
                check(cell, graded + others, graded)


def _check_default_rows(square: Square, roles: Roles, table: Counts, notes: list[str]) -> None:
    """In a table that is turned round, the defaults are in a row."""
    entries = [_cell(square, i, at) for i in roles.default_rows for at in roles.ends.values()]
    cured = sum(_value(cell, cells.decimal_marks([cell.value])) for cell in entries)
    defaults = sum(row[at] for row in table.values() for at in roles.defaults)
    if cured > defaults:
        raise InputError(
            f"{square.sheet.at(roles.default_rows[0])}: more obligors leave default than the "
            f"{counted(defaults, 'default')} in its column, so the table may be turned round; "
            f"{TURN_IT}, or delete this row if it holds cures"
        )
    if cured:
        notes.append("The row for default shows cures. They are not used: default is final.")
