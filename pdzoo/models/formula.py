"""Regression formulas: `[response ~] terms [| terms]`, for the mean and the precision.

They are parsed here because the formula libraries evaluate their text as Python, and a formula
arrives in configs and saved fits.
"""

import math
import re
from bisect import bisect_left
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from pdzoo.data.columns import Columns
from pdzoo.errors import InputError, unknown
from pdzoo.maths import Array

_NAME = r"`[^`]+`|[^\W\d][\w.]*"
_FACTOR = re.compile(
    rf"(?P<plain>{_NAME})|log\(\s*(?P<log>{_NAME})\s*\)"
    rf"|C\(\s*(?P<category>{_NAME})\s*(?:,\s*(?:base\s*=\s*)?['\"]?(?P<base>[\w.+-]+)['\"]?\s*)?\)"
)
MOST_TERMS = 1000  # on one side, with one for each level of a category
_MOST_CROSSED = 4  # factors in a term that * makes
Factor = tuple[str, str, str | None]  # its kind, its column, and a category's base level
Term = tuple[Factor, ...]


def _split(text: str, mark: str) -> list[str]:
    """Split the text at each `mark` outside backticks and brackets."""
    hidden = re.sub(r"`[^`]*`|\([^()]*\)", lambda match: "_" * len(match[0]), text)
    cuts = [-1, *(index for index, letter in enumerate(hidden) if letter == mark), len(text)]
    return [text[cuts[i] + 1 : cuts[i + 1]].strip() for i in range(len(cuts) - 1)]


def _require_few(terms: int, what: str, remedy: str) -> None:
    if terms > MOST_TERMS:
        raise InputError(
            f"{what} makes {terms:,} terms or more, above the limit of {MOST_TERMS:,}; {remedy}"
        )


def _terms(text: str, formula: str) -> list[Term]:
    def factor(part: str) -> Factor:
        match = _FACTOR.fullmatch(part)
        if not match:
            raise InputError(
                f"cannot read {part!r} in the formula {formula!r}; use column names, log(name), "
                "C(name) and + : *, with backticks around odd names"
            )
        kind = next(kind for kind in ("plain", "log", "category") if match[kind])
        return kind, match[kind].strip("`"), match["base"]

    terms: list[Term] = []
    for summand in _split(text, "+"):
        parts = [] if summand == "1" else _split(summand, "*")
        crossed = [tuple(map(factor, _split(part, ":"))) for part in parts]
        sizes = range(1, _MOST_CROSSED + 1)
        _require_few(
            len(terms) + sum(math.comb(len(crossed), size) for size in sizes),
            f"the formula {formula if len(formula) < 60 else formula[:57] + '...'!r}",
            "name a few series in --formula, and join them by + in place of *",
        )
        for size in sizes:
            terms += [sum(chosen, ()) for chosen in combinations(crossed, size)]
    return list(dict.fromkeys(terms))


def series_in(formula: str) -> list[str]:
    _, *sides = parse_formula(formula)
    return list(dict.fromkeys(name for terms in sides for term in terms for _, name, _ in term))


def side_texts(formula: str) -> list[str]:
    *response, right = _split(formula, "~")
    sides = _split(right, "|")
    if len(response) > 1 or len(sides) > 2:
        raise InputError(f"cannot read the formula {formula!r}; write it like 'gdp + oil | oil'")
    return [*sides, "1"][:2]


def parse_formula(formula: str) -> tuple[str | None, list[Term], list[Term]]:
    *before, _ = _split(formula, "~")
    response = before[0].strip("`") if before else ""
    mean, precision = (_terms(side, formula) for side in side_texts(formula))
    return response or None, mean, precision


def numbers(table: Columns, name: str) -> Array:
    cells = table.complete(name)
    for row, cell in enumerate(cells, 1):
        if isinstance(cell, str) or not math.isfinite(cell):
            raise InputError(
                f"{table.source}: {name} is {cell!r} in row {row}; give a number, or write "
                f"C({name}) if these are categories"
            )
    return np.array(cells, float)


def _label(cell: object) -> str:
    return cell if isinstance(cell, str) else f"{cell:g}"


def _expand(factor: Factor, table: Columns, fitted: Columns) -> dict[str, Array]:
    kind, name, base = factor
    if kind == "category" or all(isinstance(cell, str) for cell in fitted.complete(name)):
        levels = list(dict.fromkeys(map(_label, fitted.complete(name))))
        _require_few(
            len(levels) - 1,
            f"{fitted.source}: {name}, as a category,",
            "merge its levels, or drop it from the formula",
        )
        labels = np.array([_label(cell) for cell in table.complete(name)])
        for level in (*labels.tolist(), base or levels[0]):
            if level not in levels:
                raise unknown(f"level of {name}:", level, levels)
        return {f"{name}[{x}]": 1.0 * (labels == x) for x in levels if x != (base or levels[0])}
    values = numbers(table, name)
    if kind == "log" and values.min() <= 0:
        raise InputError(
            f"{table.source}: {name} is {values.min():g}, which has no log; drop log()"
        )
    return {f"log({name})": np.log(values)} if kind == "log" else {name: values}


@dataclass(frozen=True)
class Design:
    """One side of a formula, on the table that it is fitted to."""

    terms: list[Term]
    fitted: Columns

    def columns(self, table: Columns) -> dict[str, Array]:
        columns = {"intercept": np.ones(len(table))}
        for term in self.terms:
            factors = [_expand(factor, table, self.fitted).items() for factor in term]
            _require_few(
                len(columns) - 1 + math.prod(map(len, factors)),
                f"with the levels of {':'.join(name for _, name, _ in term)}, the formula",
                "merge levels, or cross fewer categories",
            )
            for parts in product(*factors):
                names, values = zip(*parts, strict=True)
                columns[":".join(names)] = np.prod(values, axis=0)
        return columns

    def matrix(self, table: Columns) -> Array:
        return np.column_stack(list(self.columns(table).values()))

    def to_user_units(self) -> Array:
        """The matrix that takes coefficients of standardised columns to those of the user's."""
        columns, matrix = list(self.columns(self.fitted)), self.matrix(self.fitted)
        centre, spread = matrix.mean(0), matrix.std(0)
        centre[0], spread[0] = 0, 1
        standard = (matrix - centre) / np.maximum(spread, 1e-9 * np.abs(centre) + 1e-300)

        def is_redundant_by(at: int) -> bool:
            return bool(np.linalg.matrix_rank(standard[:, : at + 1], tol=1e-5) <= at)

        if (first := bisect_left(range(len(columns)), True, key=is_redundant_by)) < len(columns):
            raise InputError(
                f"{columns[first]} is constant, or follows from the terms before it, in the "
                f"{len(matrix)} rows used; drop it from the formula"
            )
        conversion = np.diag(1 / spread)
        conversion[0] -= centre / spread
        return conversion
