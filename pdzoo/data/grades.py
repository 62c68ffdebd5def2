"""Putting grades in order, best first."""

import re
import string
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdzoo.maths import Array

_LETTERS = ("AAA", "AA", "A", "BBB BAA", "BB BA", "B", "CCC CAA", "CC CA", "C", "SD RD", "D")
_RANKS = {name: rank for rank, names in enumerate(_LETTERS) for name in names.split()}
_UNRATED = {"NR", "WR", "UNRATED", "NOT RATED"}
_NOTCHES = {"+": 1, "1": 1, "": 2, "2": 2, "-": 3, "3": 3}
# A bucket such as CCC-C or CCC/C ranks as its first grade.
_AGENCY = re.compile(r"([A-Z]{1,3}) ?([+\-123]?)((?: ?(?:[-/]|TO) ?[A-Z]{1,3})*)")
_NUMBERED = re.compile(r"(\D*?)\s*(\d{1,9}(?:\.\d{1,9})*)\s*([+-]|[A-Z]?)")


def _plain(label: str) -> str:
    return label.upper().replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")


def agency_rank(label: str) -> tuple[int, int] | None:
    match = _AGENCY.fullmatch(_plain(label))
    if not match or match[1] not in _RANKS:
        return None
    return _RANKS[match[1]], _NOTCHES[match[2]]


def recognised_order(labels: Sequence[str]) -> list[str] | None:
    """For an agency's scale, numbered grades, or letters running on from A; else None."""
    if all(agency_rank(label) or _plain(label) in _UNRATED for label in labels):
        return sorted(labels, key=lambda label: agency_rank(label) or (len(_LETTERS), 0))
    matches = {label: _NUMBERED.fullmatch(_plain(label)) for label in labels}
    numbered = {label: match for label, match in matches.items() if match}
    if len(numbered) == len(labels) and len({match[1] for match in numbered.values()}) == 1:
        # 1.10 follows 1.9 as a section does; without such a label, 2.25 comes before 2.5.
        as_sections = any(re.search(r"\.\d+0$|\..*\.", match[2]) for match in numbered.values())

        def rank(label: str) -> tuple[Any, int, str]:
            _, number, suffix = numbered[label].groups()
            parts = [int(part) for part in number.split(".")] if as_sections else [float(number)]
            return parts, _NOTCHES.get(suffix, 2), suffix

        return sorted(labels, key=rank)
    if {"A", "B"} <= set(map(_plain, labels)) <= set(string.ascii_uppercase[: len(labels) + 2]):
        return sorted(labels, key=_plain)
    return None


def order_of_rows(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """A grade that the first years lack goes where its own year has it, not to the end."""
    years: dict[int, list[str]] = {}
    for row in rows:
        years.setdefault(row["year"], []).append(row["grade"])
    order: list[str] = []
    for grades in years.values():
        place = len(order)
        for grade in reversed(grades):
            if grade not in order:
                order.insert(place, grade)
            place = order.index(grade)
    return order


def without_notch(label: str) -> str:
    """BBB+ and Baa1 become BBB and Baa, and 4+ or 4a becomes 4. Other labels stay."""
    if agency_rank(label):
        match = _AGENCY.fullmatch(_plain(label))
        return label if not match or match[3] else label[: len(match[1])]
    match = _NUMBERED.fullmatch(_plain(label))
    return label[:-1].rstrip() if match and match[3] else label


def order_warnings(grades: Sequence[str], obligors: Array, defaults: Array) -> list[str]:
    """Where totals by grade plainly contradict the order."""
    if len(grades) > 1 and _plain(grades[-1]) in _UNRATED:
        return [
            f"{grades[-1]} is no rank, yet counts as the worst grade; leave it out with --grades."
        ]
    rate = defaults.sum() / obligors.sum()
    held = np.flatnonzero(obligors)
    if len(held) < 2 or rate in (0, 1):
        return []
    n, k = obligors[held].astype(float), defaults[held].astype(float)
    score = held - np.average(held, weights=n)
    # The Cochran-Armitage test for a trend.
    if k @ score < -2 * np.sqrt(rate * (1 - rate) * (n @ score**2)):
        return [
            f"Default rates fall from {grades[0]} to {grades[-1]}, against the order of the "
            "grades. If the order is wrong, so is every PD: give --grade-order, best first."
        ]
    pair_rate = (k[:, None] + k) / (n[:, None] + n)
    error = np.sqrt(pair_rate * (1 - pair_rate) * (1 / n[:, None] + 1 / n))
    excess = np.triu((k / n)[:, None] - k / n) / np.maximum(error, 1e-300)
    if excess.max() < 3:
        return []
    better, worse = (grades[int(held[i])] for i in np.unravel_index(excess.argmax(), excess.shape))
    return [
        f"{better} defaulted clearly more often than the worse grade {worse} "
        f"({excess.max():.1f} standard errors), against the order of the grades."
    ]
