"""The supervisor's long-run average: the arithmetic mean of one-year default rates.

Arrays have an element per grade, or one for a pooled portfolio. It is NaN for a grade that has no
obligors in the years concerned.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy.special import gammainc, ndtri

from pdzoo.analyses.average import distribution
from pdzoo.data import Portfolio
from pdzoo.data.transitions import is_transition_table
from pdzoo.defaults import BCR_RHO
from pdzoo.errors import InputError
from pdzoo.findings import Remark, caution
from pdzoo.maths import Array, Numbers
from pdzoo.maths.vasicek import default_rate
from pdzoo.units import counted, margin_text, year_list

NO_YEARLY_RATES = "totals over several years have no one-year default rates"

# From the ECB's guide to internal models (2025), in its chapter on credit risk.
_LEAST_YEARS = 5
_REFERENCE_YEARS = range(2008, 2019)

# Our own screen, since the supervisors give no number. At rho 0.12, about one year in five has
# this multiple of the long-run rate, so a history with under half as many is short of them.
_BAD_MULTIPLE = 1.5
_BAD_BY_CHANCE = 0.01
_YEARS_PER_BAD_YEAR = 10


def yearly_average(portfolio: Portfolio) -> Array:
    """The mean of each grade's one-year rates, over the years in which it has obligors."""
    return _average_over(portfolio, portfolio.years)


def has_yearly_rates(portfolio: Portfolio) -> bool:
    return not (portfolio.totals or is_transition_table(portfolio))


def observed_rates(portfolio: Portfolio) -> Array:
    """Each grade's average of the one-year rates, or its pooled rate where there are no years."""
    return yearly_average(portfolio) if has_yearly_rates(portfolio) else pooled_rates(portfolio)


def pooled_rates(portfolio: Portfolio) -> Array:
    """Each grade's defaults over its obligor-years."""
    obligors, defaults = (table.sum(0) for table in portfolio.counts())
    return np.where(obligors > 0, defaults / np.maximum(obligors, 1), np.nan)


def last_five_years(portfolio: Portfolio) -> Array:
    """The yearly average over the five calendar years that end with the portfolio's latest."""
    latest = portfolio.years[-1]
    return _average_over(portfolio, range(latest - 4, latest + 1))


def reference_average(portfolio: Portfolio) -> Array:
    """The yearly average over as much of 2008-2018 as the data cover."""
    return _average_over(portfolio, _REFERENCE_YEARS)


def upper_limits(
    portfolio: Portfolio, confidence: float, rho: Numbers, tau: Numbers, weights: Numbers = 1.0
) -> Array:
    """One-sided upper confidence limits of the long-run PD, from the average's distribution."""
    return _of_each_grade(distribution.upper_limit, portfolio, confidence, rho, tau, weights)


def lower_limits(portfolio: Portfolio, confidence: float, rho: float, tau: float) -> Array:
    return _of_each_grade(distribution.lower_limit, portfolio, confidence, rho, tau)


def standard_deviations(portfolio: Portfolio, rho: float, tau: float) -> Array:
    """Each average's sd, at a PD equal to it. NaN at 0 and 1, where 0 would claim certainty."""
    obligors, _ = portfolio.counts()
    return np.array(
        [
            distribution.sd(pools, pd, rho, tau) if 0 < pd < 1 else np.nan
            for pools, pd in zip(obligors.T, yearly_average(portfolio), strict=True)
        ]
    )


def history_notes(portfolio: Portfolio) -> list[Remark]:
    """What a supervisor would ask about the history behind the averages."""
    if portfolio.totals:
        return [f"There is no long-run average: {NO_YEARLY_RATES}."]
    return [*_length_notes(portfolio), *_bad_year_notes(portfolio), *_grade_notes(portfolio)]


def reference_notes(portfolio: Portfolio) -> list[str]:
    covered = [year for year in portfolio.years if year in _REFERENCE_YEARS]
    if not covered:
        return ["The data do not reach 2008-2018, so there is no average for those years."]
    if len(covered) < len(_REFERENCE_YEARS):
        return [f"The data cover 2008-2018 only in part; that average is of {year_list(covered)}."]
    return []


def _average_over(portfolio: Portfolio, years: Iterable[int]) -> Array:
    if portfolio.totals:
        raise InputError(
            f"{portfolio.source or 'the data'}: {NO_YEARLY_RATES} to average; give counts by year"
        )
    chosen = np.isin(portfolio.calendar, list(years))
    obligors, defaults = (table[chosen] for table in portfolio.counts())
    rates, observed = defaults / np.maximum(obligors, 1), (obligors > 0).sum(0)
    return np.where(observed > 0, rates.sum(0) / np.maximum(observed, 1), np.nan)


def _of_each_grade(limit: Callable[..., float], portfolio: Portfolio, *settings: Numbers) -> Array:
    obligors, defaults = portfolio.counts()
    return np.array(
        [
            limit(pools, defaulted, *settings) if pools.any() else np.nan
            for pools, defaulted in zip(obligors.T, defaults.T, strict=True)
        ]
    )


def history_margins(portfolio: Portfolio) -> dict[str, float]:
    """By a finding's code, the average's multiple if the years that it misses were bad ones."""
    years, (obligors, defaults) = len(portfolio.years), portfolio.counts()
    missing = {
        "short-history": _LEAST_YEARS - years,
        "history-gaps": len(portfolio.calendar) - years,
        "few-bad-years": _bad_years_wanted(portfolio) - len(_bad_years(portfolio)),
    }
    pd = (defaults.sum() + 0.5) / (obligors.sum() + 1)
    bad = float(default_rate(pd, BCR_RHO, ndtri(1 / _YEARS_PER_BAD_YEAR))) / pd
    return {code: (years + x * bad) / (years + x) for code, x in missing.items() if x > 0}


def _or_a_margin(portfolio: Portfolio, code: str) -> str:
    return (
        f"or allow for missing years as bad as one in {_YEARS_PER_BAD_YEAR} with "
        f"{margin_text([history_margins(portfolio)[code]])}."
    )


def _bad_years_wanted(portfolio: Portfolio) -> int:
    return max(len(portfolio.years) // _YEARS_PER_BAD_YEAR, 1)


def _length_notes(portfolio: Portfolio) -> Iterator[Remark]:
    if len(portfolio.years) < _LEAST_YEARS:
        yield caution(
            "short-history",
            f"The history has only {counted(len(portfolio.years), 'year')}; a long-run average "
            "needs at least five.",
            f"Add years or a longer reference, {_or_a_margin(portfolio, 'short-history')}",
        )
    if gaps := sorted(set(portfolio.calendar) - set(portfolio.years)):
        yield caution(
            "history-gaps",
            f"The history has gaps: there are no obligors in {year_list(gaps)}, which the averages "
            "leave out.",
            f"Add the missing years, {_or_a_margin(portfolio, 'history-gaps')}",
        )
        yield "The ECB expects the five latest years without a break."


def _bad_years(portfolio: Portfolio) -> list[int]:
    obligors, defaults = portfolio.counts()
    # Expected grade by grade, so that a drift towards worse grades does not pass for a bad year.
    expected = obligors @ (defaults.sum(0) / np.maximum(obligors.sum(0), 1))
    observed = defaults.sum(1)
    by_chance = gammainc(np.maximum(observed, 1), expected)  # Poisson's P(at least so many)
    bad = (observed > 0) & (observed >= _BAD_MULTIPLE * expected) & (by_chance < _BAD_BY_CHANCE)
    return [year for year, is_bad in zip(portfolio.calendar, bad, strict=True) if is_bad]


def _bad_year_notes(portfolio: Portfolio) -> Iterator[Remark]:
    bad, years = _bad_years(portfolio), len(portfolio.years)
    wanted = _bad_years_wanted(portfolio)
    if len(bad) >= wanted:
        return
    found = f"only {year_list(bad)}" if bad else "none"
    yield caution(
        "few-bad-years",
        f"The history shows too few bad years ({found} in {counted(years, 'year')}, where pdzoo "
        f"looks for {wanted}), so the average may need an upward adjustment.",
        f"Add a reference with a longer history, {_or_a_margin(portfolio, 'few-bad-years')}",
    )
    yield (
        f"A bad year has at least {_BAD_MULTIPLE:g} times the defaults that the whole history's "
        f"rates imply, with a chance below {_BAD_BY_CHANCE:.0%}."
    )


def _grade_notes(portfolio: Portfolio) -> list[str]:
    obligors, defaults = portfolio.counts()
    partial, empty, zero = [], [], []
    for grade, pools, defaulted in zip(portfolio.labels, obligors.T, defaults.T, strict=True):
        name = grade or "the portfolio"
        if not pools.any():
            empty.append(name)
            continue
        held = {year for year, pool in zip(portfolio.calendar, pools, strict=True) if pool}
        if absent := sorted(set(portfolio.years) - held):
            short = f", which leaves only {len(held)}" if len(held) < _LEAST_YEARS else ""
            partial.append(f"{name} ({year_list(absent)}{short})")
        if not defaulted.any():
            zero.append(name)
    notes = []
    if partial:
        notes.append(
            "Years in which a grade has no obligors are left out of its average: "
            f"{'; '.join(partial)}."
        )
    if empty:
        notes.append(f"Without obligors in any year, there is no average for {', '.join(empty)}.")
    if zero:
        notes.append(
            f"For want of defaults the average is zero for {', '.join(zero)}; zero is no estimate "
            "of a PD."
        )
    return notes
