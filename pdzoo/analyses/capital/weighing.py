"""Each exposure's PD, risk weight and expected loss, and their totals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.capital.book import Book
from pdzoo.analyses.capital.rules import Rules
from pdzoo.analyses.score_curve import along_the_score, scores_of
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
        """From PDs by cell. The best estimates place the bands on the curve over a score."""
        book, portfolio = self.book, self.book.portfolio
        pds = {"best_estimate": best, **others}
        pds = {name: np.array(x).reshape(-1, len(portfolio.labels)) for name, x in pds.items()}
        for by_cell in pds.values() if portfolio.segments else ():
            by_cell[-1] = np.maximum.accumulate(by_cell[-1])
        if book.scores is None:
            return {name: by_cell[book.segment, book.grade] for name, by_cell in pds.items()}
        scale = scores_of(portfolio)
        normal = scale.normal_score(book.scores.clip(*scale.range_of(portfolio.grades)))
        found = {name: np.full(len(normal), np.nan) for name in pds}
        for segment in np.unique(book.segment):
            rows = (book.segment == segment) & ~np.isnan(book.scores)
            by_band = {name: by_cell[segment] for name, by_cell in pds.items()}
            for name, curve in along_the_score(portfolio, by_band, normal[rows]).items():
                found[name][rows] = curve
        if "final_pd" in found:  # past the end bands each curve has its own slope, and may cross
            found["final_pd"] = np.maximum(found["final_pd"], found["best_estimate"])
        return found
