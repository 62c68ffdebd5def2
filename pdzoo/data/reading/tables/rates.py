"""Whole numbers of defaults from obligors and a printed default rate."""

import math
from dataclasses import dataclass
from decimal import Decimal

from pdzoo.data.reading import cells
from pdzoo.data.reading.advice import Question, Remedy, one_of
from pdzoo.data.reading.cells import Cell
from pdzoo.errors import InputError

_MOST_DOUBT = 0.01  # of a count
_HIGHEST_LIKELY_RATE = 0.2  # of a whole table


@dataclass(frozen=True)
class _Reading:
    counts: list[float]
    doubts: list[int]  # how far each may be from the true one
    problem: str = ""


def _reading(column: list[Cell], obligors: list[float], unit: str) -> _Reading:
    rates = cells.rates(column, "the default rate", unit)
    products = [float(rate) * pool for rate, pool in zip(rates, obligors, strict=True)]
    for cell, rate, product in zip(column, rates, products, strict=True):
        if not 0 <= rate <= 1 or not math.isfinite(product):
            return _Reading([], [], f"{cell.place}: the default rate is {cell.value}")
    counts = [math.floor(product + 0.5 + 1e-9) for product in products]
    if all(abs(product - round(product)) < 1e-6 for product in products):
        return _Reading(list(counts), [0] * len(counts))
    # Trailing zeros get lost, so the finest precision in the column stands for all.
    rounding = float(min(Decimal(1).scaleb(int(rate.as_tuple().exponent)) for rate in rates)) / 2
    doubts = []
    for cell, pool, product, count in zip(column, obligors, products, counts, strict=True):
        slack = min(rounding, 1) * pool + 1e-6
        least, most = max(math.ceil(product - slack), 0), math.floor(product + slack)
        doubts.append(max(most - count, count - least))
        if least > most or (least < most and doubts[-1] >= _MOST_DOUBT * count):
            problem = (
                f"{cell.place}: a rate of {cell.value} on {pool:,.0f} obligors ({product:.2f}) "
                "does not fix one whole number of defaults"
            )
            return _Reading([], [], problem)
    return _Reading(list(counts), doubts)


def defaults_from_rates(
    column: list[Cell], obligors: list[float], unit: str | None, notes: list[str]
) -> list[float]:
    reading = _reading(column, obligors, unit or "fraction")
    if not unit and any(map(cells.is_bare, column)):
        _refuse_other_units(reading, column, obligors)
    if reading.problem:
        raise InputError(f"{reading.problem}; give the counts of defaults")
    if any(reading.doubts):
        at = reading.doubts.index(max(reading.doubts))
        notes.append(
            "Defaults are the obligors times the default rate, to the nearest whole number. The "
            f"rate is rounded, so a count may be out by up to {reading.doubts[at]:,} "
            f"({reading.counts[at]:,.0f} from {column[at].value})."
        )
    else:
        notes.append("Defaults are the obligors times the default rate, which gives whole numbers.")
    return reading.counts


def _refuse_other_units(fraction: _Reading, column: list[Cell], obligors: list[float]) -> None:
    percent = _reading(column, obligors, "percent")
    if fraction.problem:
        units = [Remedy({"rate_unit": x}, rank=rank) for rank, x in enumerate(("percent", "bp"))]
        raise Question(fraction.problem, units, "give the counts of defaults", "counts")
    is_rival = not percent.problem and (any(fraction.doubts) or not any(percent.doubts))
    if is_rival and percent.counts != fraction.counts:
        pairs = zip(column, fraction.counts, percent.counts, strict=True)
        cell = next(cell for cell, one, other in pairs if one != other)
        raise Question(
            f"{cell.place}: the rate {cell.value} gives whole counts both as a fraction and in per "
            "cent",
            one_of("rate_unit", "fraction", "percent"),
        )
    if any(fraction.doubts) and sum(fraction.counts) > _HIGHEST_LIKELY_RATE * sum(obligors):
        cell = column[fraction.counts.index(max(fraction.counts))]
        raise Question(
            f"{cell.place}: the rate {cell.value} is high for a fraction, and in per cent gives no "
            "whole counts",
            [Remedy({"rate_unit": "fraction"}, "it is a fraction")],
            "otherwise give the counts",
        )
