"""Each exposure's PD over the next twelve months, and to its maturity."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.capital.book import Book, placed
from pdzoo.analyses.forecast.scenarios import WEIGHTED
from pdzoo.analyses.forecast.term_structure import (
    by_scenario_name,
    curves,
    weights_in,
    within_the_year,
)
from pdzoo.data import Portfolio
from pdzoo.data.reading.amounts import flagged_as_defaulted
from pdzoo.data.reading.exposures import Exposures
from pdzoo.data.reading.maturities import years_to_maturity
from pdzoo.errors import InputError
from pdzoo.findings import Remark
from pdzoo.maths import Array
from pdzoo.units import counted


@dataclass(frozen=True)
class Lives:
    book: Book
    years: Array  # to each row's maturity; 0 for one that has defaulted
    remarks: list[Remark]

    @property
    def horizon(self) -> int:
        return max(int(np.ceil(self.years.max())), 1)

    def rows(self, table: DataFrame) -> DataFrame:
        """The user's rows, with the PDs of each scenario of this yearly forecast."""
        weights, scenarios = weights_in(table), by_scenario_name(table)
        pds = {
            name: self._pds(curves(rows))
            for name, rows in scenarios.items()
            if not (weights and name == WEIGHTED)
        }
        overall = sum(weight * pds[name] for name, weight in weights.items()) if weights else None
        if len(pds) == 1:
            overall = next(iter(pds.values()))
        named = {f"_{name}": pair for name, pair in pds.items() if name is not None}
        added = {"years_to_maturity": np.where(self.book.defaulted, np.nan, self.years)}
        for suffix, pair in (({} if overall is None else {"": overall}) | named).items():
            in_a_year, to_maturity = np.where(self.book.defaulted, 1, pair)
            added |= {f"pd_12m{suffix}": in_a_year, f"pd_lifetime{suffix}": to_maturity}
        if self.book.scores is not None:
            added["outside_range"] = self.book.outside_range
        return self.book.given.with_columns(added | {"in_default": self.book.defaulted})

    def _pds(self, by_year: Array) -> Array:
        """Each row's over twelve months and to its maturity, from cumulative PDs by cell."""
        pds, before = np.zeros((2, len(self.years))), np.zeros(len(self.years))
        last_year = np.maximum(np.ceil(self.years), 1)
        for year in range(1, self.horizon + 1):
            # Past a score's end bands, each year's curve has its own slope.
            after = np.maximum(self.book.by_row({"pd": by_year[year]})["pd"], before)
            ends = last_year == year
            pds[1, ends] = within_the_year(before[ends], after[ends], self.years[ends] - (year - 1))
            if year == 1:
                pds[0] = after
            before = after
        return pds


def lives_of(given: Exposures, portfolio: Portfolio, first_year: int, as_of: date | None) -> Lives:
    """`first_year` is that of the forecast."""
    if given.rows.empty:
        raise InputError(f"{given.sheet.place} has no exposures; give a row for each")
    remarks = list[Remark](given.notes)
    book = placed(given, portfolio, flagged_as_defaulted(given, remarks), remarks, needs_all=True)
    years = years_to_maturity(given, book.defaulted, first_year, as_of, remarks)
    if short := int(((years < 1) & ~book.defaulted).sum()):
        remarks.append(
            f"In {counted(short, 'row')} the maturity is under a year, so pd_lifetime is below "
            "pd_12m, which always covers twelve months."
        )
    if book.defaulted.any():
        remarks.append(f"Defaulted exposures have PDs of 100%: {book.defaulted_rows}.")
    return Lives(book, years, remarks)
