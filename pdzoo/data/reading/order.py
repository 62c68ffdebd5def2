"""The order of a file's grades, where the user has not stated it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pdzoo.data.grades import (
    are_numbered_bands,
    order_of_rows,
    recognised_order,
    turned_round,
    unknown_order,
)
from pdzoo.data.portfolio import Portfolio, with_findings
from pdzoo.data.reading.settings import Settings
from pdzoo.errors import InputError


def order_by_chance(grades: list[str], settings: Settings) -> dict[str, Any]:
    """Columns for a Portfolio, where the rows of obligors are not sorted by grade."""
    if known := recognised_order(grades):
        return {"listed": known}
    if len(grades) < 2:
        return {}
    numbers = {x: float(y[0]) for x in grades if (y := re.search(r"-inf|-?\d+(\.\d+)?", x, re.I))}
    by_number = len(set(numbers.values())) == len(grades)
    order = sorted(grades, key=numbers.__getitem__) if by_number else grades
    if by_number and settings.worst_first:
        return {"listed": order}
    basis = "their first numbers" if by_number else "where each first comes in the file"
    finding = unknown_order(order[::-1] if settings.worst_first else order, f"follow {basis}")
    return {"grades": order, "listed": order, "reading_findings": [finding]}


def in_order(
    portfolio: Portfolio,
    columns: dict[str, Any],
    listed: Sequence[str] | None,
    settings: Settings,
    notes: list[str],
) -> Portfolio:
    """`listed` is the order of the grades where the rows of `columns` do not give it."""
    grades = list(portfolio.grades)
    if settings.worst_first and not grades:
        raise InputError(f"{portfolio.source} has no grades, so --grade-order has no use; omit it")
    if not grades or settings.grade_order:
        return portfolio
    pairs = zip(columns["year"], columns["grade"], strict=True)
    own = list(listed or order_of_rows([{"year": year, "grade": x} for year, x in pairs]))
    if settings.worst_first:
        portfolio = replace(portfolio, grades=turned_round(own))
        notes.append(
            f"The file's grades are turned round, best first: {', '.join(portfolio.grades)}."
        )
        return portfolio
    return portfolio if listed or len(grades) < 2 else _as_filed(portfolio, own, notes)


def _as_filed(portfolio: Portfolio, own: list[str], notes: list[str]) -> Portfolio:
    """`own` is the file's order, which stands unless the scale is known."""
    grades = list(portfolio.grades)
    ranked = own[:-1] if len(own) > 4 else own  # the last may be one such as "9 Other"
    if are_numbered_bands(grades) and ranked[::-1] == [x for x in grades if x in ranked]:
        # The file and the numbers are at odds, and a bank may give its best band the highest.
        kept = replace(portfolio, grades=own)
        if all(finding.code != "order-reversed" for finding in kept.findings):
            return with_findings(kept, [unknown_order(own, "follow the file, not their numbers")])
    elif not recognised_order(grades):
        order = ", ".join(grades)
        notes.append(f"The grades keep the file's order, best first: {order} (--grade-order).")
        in_words = not any(re.search(r"\d", grade) for grade in grades)
        if in_words and len(grades) > 3 and grades == sorted(grades, key=str.casefold):
            return with_findings(portfolio, [unknown_order(grades, "follow the alphabet")])
    return portfolio
