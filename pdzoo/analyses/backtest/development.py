"""The AUC and the concentration at development, and which rows may be tested against them."""

import math
from dataclasses import dataclass

from pdzoo.analyses.backtest.ranking import Ranking, ranking, variation
from pdzoo.data import Portfolio
from pdzoo.data.portfolio import size_of_scale
from pdzoo.errors import InputError, require_whole, require_within
from pdzoo.units import GivenRate, counted, fraction, year_list

FIELDS = ("auc", "auc_se", "auc_p", "concentration", "concentration_p")


@dataclass(frozen=True)
class Development:
    """The rating scale as it was at development. NaN stands for a value that is not known."""

    year: int | None
    auc: float
    concentration: float
    notes: list[str]

    def tests(self, now: Ranking, year: int | None) -> dict[str, float]:
        """The fields of a row for all grades. Its `year` is None over all years."""
        # A year is no test of itself, nor of what came after it, and all years contain it.
        later = self.year is None or (year is not None and year > self.year)
        return {
            "auc": now.auc,
            "auc_se": now.auc_se,
            "auc_p": now.auc_p(self.auc) if later else math.nan,
            "concentration": now.concentration,
            "concentration_p": now.concentration_p(self.concentration) if later else math.nan,
        }


def development(
    portfolio: Portfolio, year: int | None, auc: GivenRate | None, concentration: GivenRate | None
) -> Development:
    """The values at development. One that is given wins over the year's."""
    if auc is not None:
        auc = fraction(auc, "--development-auc")
        # Below a half it is more likely an accuracy ratio than a scale that ranks backwards.
        require_within("the development AUC (not the accuracy ratio)", auc, 0.5, 1)
    if concentration is not None:
        concentration = fraction(concentration, "--development-concentration")
        name = "the development concentration (the ECB's Herfindahl index, not the CV)"
        require_within(name, concentration, 0, 1)
    if year is not None:
        _require_year(portfolio, year)
    grades = size_of_scale(portfolio)
    if grades < 2:
        asked = any(value is not None for value in (year, auc, concentration))
        unused = "AUC and concentration need two grades, so the development values are not used."
        return Development(None, math.nan, math.nan, [unused] if asked else [])

    notes, auc_source, concentration_source = [], "as given", "as given"
    if year is not None:
        obligors, defaults = (table[year - portfolio.calendar[0]] for table in portfolio.counts())
        then = ranking(obligors, defaults, grades)
        notes.append(f"Only the years after {year} are tested against development.")
        if concentration is None:
            concentration, concentration_source = then.concentration, f"from {year}"
        if auc is None and math.isnan(then.auc):
            lacking = "survivor" if defaults.any() else "default"
            notes.append(f"{year} has no {lacking}, and so no AUC.")
        elif auc is None:
            auc, auc_source = then.auc, f"from {counted(int(defaults.sum()), 'default')} in {year}"

    if auc is None:
        notes.append(
            "To test the AUC, give its value at development, or a development year with defaults."
        )
    else:
        notes.append(
            f"The AUC at development is {auc:.3f}, {auc_source}. The test takes it as exact, so "
            "one that was high by luck makes later years fail."
        )
    if concentration is None:
        notes.append("To test the concentration, give its value at development, or that year.")
    else:
        notes.append(
            f"The concentration at development is a Herfindahl index of {concentration:.3f}, "
            f"{concentration_source}: a CV of {variation(concentration, grades):.3f} on {grades} "
            "grades."
        )
    auc, concentration = (math.nan if x is None else float(x) for x in (auc, concentration))
    return Development(year, auc, concentration, notes)


def _require_year(portfolio: Portfolio, year: int) -> None:
    require_whole("the development year", year, 0, 9999)
    if portfolio.totals:
        raise InputError(
            f"the development year is {year}, but the counts are totals over several years; give "
            "the development AUC and concentration instead"
        )
    if year not in portfolio.years[:-1]:
        raise InputError(
            f"the development year is {year}, but the data have obligors in "
            f"{year_list(list(portfolio.years))}; give one of those before the last, or the "
            "development AUC and concentration instead"
        )
