"""The terms of a macro formula: their usual level, swings and persistence, and their signs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from pdzoo.data.by_grade import labelled
from pdzoo.data.columns import Columns
from pdzoo.data.reader import read_columns
from pdzoo.errors import InputError, unknown
from pdzoo.findings import Finding, caution, serious
from pdzoo.maths import Array
from pdzoo.models.formula import Design, parse_formula
from pdzoo.units import year_list

Signs = Mapping[str, str]  # "+" or "-", by term
_SIGNS = {"+": 1.0, "-": -1.0}
_MOST_PERSISTENCE = 0.9  # a series that only trends would have no long-run mean at all
_TRENDING = 0.95
_OUTLYING = 12  # median deviations from the median, which is 8 sds of a normal series


@dataclass(frozen=True)
class LongRun:
    """What some years show of the terms. All but the mean and the sd is in standard units."""

    years: list[int]
    mean: Array
    sd: Array
    correlation: Array
    persistence: Array  # each term's autocorrelation
    trends: Array  # whether each term hardly returns to its mean
    mean_root: Array  # a root of the covariance with which those years miss the long-run mean


def long_run(design: Design, table: Columns, years: list[int]) -> LongRun:
    values = design.matrix(table.for_years(years))[:, 1:]
    mean, sd, count = values.mean(0), values.std(0), len(years)
    series = (values - mean) / sd
    correlation = series.T @ series / count
    in_a_row = np.diff(years) == 1
    observed = (series[1:] * series[:-1])[in_a_row].sum(0) / (in_a_row.sum() + 1)
    # With Kendall's correction, since a short series understates its autocorrelation.
    corrected = observed + (1 + 3 * observed) / count
    persistence = np.clip(corrected, 0, _MOST_PERSISTENCE)
    lags = np.abs(np.subtract.outer(years, years))
    sd_of_mean = np.sqrt((persistence ** lags[..., None]).mean((0, 1)))
    mean_root = sd_of_mean[:, None] * np.linalg.cholesky(correlation)
    return LongRun(years, mean, sd, correlation, persistence, corrected >= _TRENDING, mean_root)


def outliers(design: Design, table: Columns, years: list[int]) -> Iterator[Finding]:
    """Years outside those fitted that blow up a term's sd, and so flatten every scenario."""
    columns = design.columns(table.for_years(years))
    unfitted = ~np.isin(years, design.fitted.complete("year"))
    for term, values in list(columns.items())[1:]:
        deviations = abs(values - np.median(values))
        outlying = unfitted & (deviations > _OUTLYING * np.median(deviations))
        times = values.std() / values[~outlying].std()
        text = (
            f"In the macro file, {term} is so far out in {year_list([*compress(years, outlying)])} "
            f"that its standard deviation is {times:,.1f} times that of the other years, which "
            "shrinks the effect of every scenario."
        )
        advice = "Correct those cells, or empty them to leave those years out."
        if times > 10:
            yield serious("macro-outlier", text, advice)
        elif times > 2:
            yield caution("macro-outlier", text, advice)


def years_with_every_term(design: Design, table: Columns) -> list[int]:
    """A series may start later than the file does, or have no logarithm in some year."""

    def have_them(years: list[int]) -> bool:
        try:
            design.matrix(table.for_years(years))
        except InputError:
            return False
        return True

    years = sorted({year for year in table.complete("year") if not isinstance(year, str)})
    return years if have_them(years) else [year for year in years if have_them([year])]


def checked_macro(given: Any, formula: str | None, name: str) -> tuple[Columns, str]:
    """The table of series, and the formula that was given or else one of every series."""
    table = read_columns(Columns(**given) if isinstance(given, dict) else given)
    if formula is None:
        formula = " + ".join(f"`{column}`" for column in table.columns if column != "year") or "1"
    response, terms, after_bar = parse_formula(formula)
    if response or after_bar or not terms:
        raise InputError(
            f"the formula is {formula!r}; for {name} give series of {table.source} alone, without "
            "~ or |, like 'gdp + oil'"
        )
    return table, formula


def checked_signs(given: object) -> dict[str, str]:
    """From a mapping, or a text such as "gdp:+,unemployment:-"."""
    if (pairs := labelled(given)) is None:
        pairs = [part.rpartition(":")[::2] for part in str(given).split(",")]
    signs: dict[str, str] = {}
    for term, sign in pairs:
        term, sign = str(term).replace("`", "").strip(), str(sign).strip()
        if not term or sign not in _SIGNS:
            raise InputError(
                f"the option signs is {given!r}; write it like 'gdp:+,unemployment:-', where + "
                "means that a higher value goes with fewer defaults"
            )
        if term.casefold() in map(str.casefold, signs):
            raise InputError(f"the option signs names {term} twice; keep one")
        signs[term] = sign
    return signs


def signs_by_term(signs: Signs, terms: list[str]) -> Array:
    """1 or -1 for each term, or 0 for one without a sign."""
    found = np.zeros(len(terms))
    for name, sign in signs.items():
        places = [at for at, term in enumerate(terms) if term.casefold() == name.casefold()]
        if not places:
            raise unknown("term of the formula in the option signs:", name, terms)
        found[places] = _SIGNS[sign]
    return found
