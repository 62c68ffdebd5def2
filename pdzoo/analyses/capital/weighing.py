"""Each exposure's PD, risk weight and expected loss, and their totals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.capital.book import Book
from pdzoo.analyses.capital.rules import Rules
from pdzoo.data.reading.amounts import Amounts
from pdzoo.errors import InputError
from pdzoo.maths import Array
from pdzoo.units import Row, Rows

SUMMED = ("ead", "rwa", "expected_loss")
_PDS = ("best_estimate", "final_pd", "floored_pd")


@dataclass(frozen=True)
class Weighed:
    """A book at the PDs of a table with a row for each cell."""

    book: Book
    rules: Rules
    table: DataFrame

    def __post_init__(self) -> None:
        if self.book.scores is not None and self.rules.best_estimate != "mean":
            raise InputError(
                "the bands' averages lie on no smooth curve; give --best-estimate mean"
            )

    @cached_property
    def columns(self) -> dict[str, Array]:
        """What is found for each row."""
        book, final = self.book, self.table["final_pd"].to_numpy()
        found = self._by_row(self.table["best_estimate"].to_numpy(), {"final_pd": final})
        found["floored_pd"] = np.maximum(found["final_pd"], self.rules.floor)
        if book.amounts:
            lgd, maturity = self._terms(book.amounts)
            weight = self.rules.risk_weight(found["final_pd"], lgd, maturity)
            found |= {"lgd_used": lgd, "maturity_used": maturity, "risk_weight": weight}
            found["rwa"] = book.amounts.ead * weight
            found["expected_loss"] = book.amounts.ead * lgd * found["floored_pd"]
        found = {
            name: np.where(book.defaulted, 1 if name in _PDS else np.nan, x)
            for name, x in found.items()
        }
        return found | ({"ead": book.amounts.ead} if book.amounts else {})

    def rows(self, summary: Rows) -> DataFrame:
        """The user's rows, with what is found. `summary` is the fit's, for the PDs' intervals."""
        book, best = self.book, self.table["best_estimate"].to_numpy()
        added = dict(self.columns)
        if self.rules.start_from_the_mean:
            of_pd = DataFrame([row for row in summary if row["parameter"] == "pd"])
            ends = self._by_row(best, {x: of_pd[x].to_numpy() for x in ("q05", "q95")})
            interval = {x: np.where(book.defaulted, np.nan, ends[x]) for x in ("q05", "q95")}
            added = {"best_estimate": added["best_estimate"]} | interval | added
        if book.scores is not None:
            added["outside_range"] = book.outside_range
        if book.amounts or book.defaulted.any():
            added["in_default"] = book.defaulted
        return book.given.with_columns(added)

    def by_cell(self) -> dict[str, Array]:
        """The sums over the performing rows."""
        book, grades = self.book, len(self.book.portfolio.labels)
        cells, sums = (book.segment * grades + book.grade)[~book.defaulted], {}
        for name in SUMMED:
            by_cell = np.bincount(cells, self.columns[name][~book.defaulted], len(self.table))
            by_cell[-grades:] = by_cell.reshape(-1, grades).sum(0)
            sums[name] = by_cell
        return sums

    def totals(self) -> dict[str, Row]:
        """The total's EAD is that of every row, and so includes the defaulted."""
        defaulted, ead = self.book.defaulted, self.columns["ead"]
        sums = {name: float(np.nansum(self.columns[name])) for name in SUMMED}
        apart = {"exposures": int(defaulted.sum()), "ead": math.fsum(ead[defaulted])}
        return {"total": {"exposures": len(ead)} | sums, "defaulted": apart}

    @cached_property
    def rwa(self) -> float:
        return float(np.nansum(self.columns["rwa"]))

    def rwa_at(self, final: Array) -> float:
        """The total on the same rows, at other final PDs by cell."""
        assert self.book.amounts
        best = (self.table["best_estimate"] * (final / self.table["final_pd"])).to_numpy()
        pd = self._by_row(best, {"final_pd": final})["final_pd"]
        weight = self.rules.risk_weight(pd, *self._terms(self.book.amounts))
        return float((self.book.amounts.ead * weight)[~self.book.defaulted].sum())

    def _terms(self, amounts: Amounts) -> tuple[Array, Array]:
        everywhere = np.ones(len(amounts.ead))
        return (
            self.rules.lgd * everywhere if amounts.lgd is None else amounts.lgd,
            self.rules.maturity * everywhere if amounts.maturity is None else amounts.maturity,
        )

    def _by_row(self, best: Array, others: Mapping[str, Array]) -> dict[str, Array]:
        found = self.book.by_row({"best_estimate": best, **others})
        if "final_pd" in found and self.book.scores is not None:
            # Past the end bands each curve has its own slope, and they may cross.
            found["final_pd"] = np.maximum(found["final_pd"], found["best_estimate"])
        return found
