"""A table of macro scenarios: its names, years and weights, and where it leaves the data."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from pdzoo.data.columns import Columns
from pdzoo.errors import InputError
from pdzoo.findings import Finding, caution, serious
from pdzoo.maths import Array, Numbers
from pdzoo.units import Row, Rows

WEIGHTED = "weighted"  # the name of the rows that average the scenarios
_LABELS = ("scenario", "year")
_MOST_SDS = 6  # no history says anything of a value further than this from its mean
_MOST_DOUBT = 1.25  # about the factor: an sd that is clearly above the whole cycle's


def every_series(scenarios: Columns, macro: Columns) -> str:
    """The formula of all the scenarios' series."""
    return " + ".join(f"`{name}`" for name in unused_series(scenarios, macro, [])) or "1"


def unused_series(scenarios: Columns, macro: Columns, used: list[str]) -> list[str]:
    others = [*_LABELS, _weight_column(scenarios, list(macro.columns))]
    series = (name for name in scenarios.columns if name not in others)
    return [name for name in series if name.casefold() not in map(str.casefold, used)]


def labels_of(scenarios: Columns) -> Rows:
    years = scenarios.complete("year") if "year" in scenarios.columns else None
    names = ["scenario" if years else f"scenario {row + 1}" for row in range(len(scenarios))]
    if "scenario" in scenarios.columns:
        names = [str(name) for name in scenarios.complete("scenario")]
    labels = [
        {"scenario": name} | ({"year": years[row]} if years else {})
        for row, name in enumerate(names)
    ]
    for row, label in enumerate(labels):
        if label in labels[:row]:
            raise InputError(f"{scenarios.source} repeats {label}; give each its own name or year")
    return labels


def _weight_column(scenarios: Columns, series: Sequence[str]) -> str | None:
    """The name of the column weight, unless there is none or a macro series has that name."""
    if "weight" in map(str.casefold, series):
        return None
    return next((name for name in scenarios.columns if name.casefold() == "weight"), None)


def weights_of(scenarios: Columns, macro: Columns) -> dict[str, float]:
    """Each scenario's weight, if there is such a column. One of its rows may stand for all."""
    column, source = _weight_column(scenarios, list(macro.columns)), scenarios.source
    if column is None:
        return {}
    given: dict[str, set[Any]] = {}
    years: dict[str, set[int]] = {}
    for label, cell in zip(labels_of(scenarios), scenarios.columns[column], strict=True):
        given.setdefault(label["scenario"], set()).update([] if cell is None else [cell])
        years.setdefault(label["scenario"], set()).add(label.get("year", 0))
    weights = {}
    for name, cells in given.items():
        if len(cells) != 1 or not all(isinstance(x, int | float) and x >= 0 for x in cells):
            found = " and ".join(sorted(map(repr, cells))) or "empty"
            raise InputError(
                f"{source}: the weight of {name} is {found}; give each scenario one weight from 0 "
                "to 1"
            )
        weights[name] = float(*cells)
    if not math.isclose(total := sum(weights.values()), 1, abs_tol=1e-6):
        listed = ", ".join(f"{name} {weight:g}" for name, weight in weights.items())
        raise InputError(
            f"{source}: the weights add up to {total:g} ({listed}); make them add up to 1, as "
            "fractions like 0.6 or with a sign like 60%"
        )
    if WEIGHTED in weights:
        raise InputError(f"{source} has a scenario {WEIGHTED!r}, as the average is; rename it")
    first, *others = years
    for name in others:
        if min(years[name]) != min(years[first]):
            raise InputError(
                f"{source}: {first} and {name} cover different years, so they cannot be weighted; "
                "give every scenario the same first year"
            )
    return weights


def _numbers(
    history: Columns, scenarios: Columns, used: list[str]
) -> tuple[list[str], Array, Array]:
    """The series that are not categories, and their values in each table, shaped (row, series)."""
    numeric = [name for name in used if not isinstance(history.complete(name)[0], str)]
    past, future = (
        np.array([t.complete(name) for name in numeric], float).T for t in (history, scenarios)
    )
    return numeric, past, future


def _ways_outside(numeric: list[str], past: Array, future: Array) -> list[str]:
    """For each row of `future`, how it leaves what `past` has shown; empty if it does not."""
    low, high, spread = past.min(0), past.max(0), np.linalg.pinv(np.atleast_2d(np.corrcoef(past.T)))

    def distance(rows: Array) -> Array:
        scores = (rows - past.mean(0)) / past.std(0)
        return np.einsum("...i,ij,...j", scores, spread, scores)

    ways = []
    for row in future:
        beyond = [
            f"{name} is {value:g}, against {a:g} to {b:g} in the data"
            for name, value, a, b in zip(numeric, row, low, high, strict=True)
            if not a <= value <= b
        ]
        if not beyond and distance(row) > 1.0001 * distance(past).max():
            beyond = ["no year had such a combination of values"]
        ways.append("; ".join(beyond))
    return ways


def _name(label: Row) -> str:
    return " ".join(map(str, label.values()))


def extrapolations(
    history: Columns, scenarios: Columns, labels: Rows, used: list[str]
) -> list[Finding]:
    """Where the scenarios leave what the `history` of the series that are `used` has shown."""
    findings, (numeric, past, future) = [], _numbers(history, scenarios, used)
    if not numeric:
        return []
    for name, usual, given in zip(numeric, past.T, future.T, strict=True):
        if 0 < abs(given).max() < np.sqrt((usual**2).mean()) / 10:
            sizes = (
                f"at most {abs(given).max():g} in size, against {abs(usual).max():g} in the data"
            )
            if name.casefold() in map(str.casefold, scenarios.with_units):
                raise InputError(
                    f"{scenarios.source}: {name} has a unit such as %, which makes it {sizes}; "
                    f"write it as {history.source} does"
                )
            text = f"In the scenarios, {name} is {sizes}."
            findings.append(caution("scenario-units", text, "Check that the units agree."))
    for label, way in zip(labels, _ways_outside(numeric, past, future), strict=True):
        if way:
            text = f"{_name(label)} lies outside the data, so its PD is extrapolated: {way}."
            advice = "Judge that PD from outside the data too."
            findings.append(caution("scenario-extrapolated", text, advice))
    return findings


def beyond_the_file(
    history: Columns,
    scenarios: Columns,
    used: list[str],
    source: str,
    advice: str,
    doubts: Numbers = 0.0,
) -> list[Finding]:
    """Scenarios so far outside the `history` that it does not determine their PDs.

    `source` names what made the PDs. `doubts` is, by row, the posterior sd of the part of the
    factor that the scenario gives.
    """
    numeric, past, future = _numbers(history, scenarios, used)
    if not numeric:
        return []
    ways, sds = _ways_outside(numeric, past, future), abs(future - past.mean(0)) / past.std(0)
    lost = np.array(ways, bool) & ((sds.max(1) > _MOST_SDS) | np.greater(doubts, _MOST_DOUBT))
    if not lost.any():
        return []
    labels, furthest = labels_of(scenarios), int(np.where(lost, sds.max(1), -1).argmax())
    names = dict.fromkeys(label["scenario"] for label in compress(labels, lost))
    text = (
        f"The PDs of {source} under {', '.join(names)} come from the tail of a prior or a formula, "
        f"and not from data. In {_name(labels[furthest])}, {ways[furthest]}."
    )
    return [serious("scenario-undetermined", text, f"Check the units. {advice}")]
