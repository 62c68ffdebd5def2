"""Future default rates and counts, with the uncertainty of the parameters carried through."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pandas import DataFrame
from scipy.special import ndtr, ndtri

from pdzoo.analyses.dwarfing import OF_A_YEARS_RATE, dwarfing
from pdzoo.analyses.forecast.point_in_time import MOST_YEARS, Book, by_scenario
from pdzoo.analyses.forecast.term_structure import term_structure
from pdzoo.data import Portfolio
from pdzoo.data.by_grade import in_grade_order
from pdzoo.data.group import cell_labels, counts_by_cell
from pdzoo.data.reader import SeriesTable, companion, read_columns
from pdzoo.data.table_files import require_table_file, write_table
from pdzoo.errors import InputError, require_between, require_whole
from pdzoo.files import PathLike
from pdzoo.findings import Remark, annotated
from pdzoo.inference.posterior import Paths, Posterior, pd_draws
from pdzoo.inference.result import GivenFit, as_fit
from pdzoo.maths import Array
from pdzoo.units import fraction, percent

_PATHS = 120_000


def forecast(
    fit: GivenFit,
    years: int = 1,
    *,
    obligors: int | Sequence[int] | Mapping[str, int] | None = None,
    last_rate: float | str | None = None,
    scenarios: SeriesTable | None = None,
    out: PathLike | None = None,
) -> DataFrame:
    """The default rate in each of the next years, and the cumulative PD to its end.

    Under `migration` the grade is the one held at the start, and obligors move on from it. That
    model takes neither `obligors` nor `last_rate`.

    Parameters
    ----------
    fit : Fit, or the path of a saved one
        By the engine nuts or exact, of one of our models with a PD, or of your own on `one_factor`.
    years : int
        How many years ahead.
    obligors : int or sequence of int, optional
        A pool size for every year, or one per grade. It adds default counts. A dict or a Series is
        matched on its labels.
    last_rate : float or str, optional
        Replaces the fitted last factor by the one that gives this portfolio-wide rate.
    scenarios : DataFrame, file or bundled name, optional
        For `ttc` with macro series: their values by scenario and year. Each scenario runs to its
        own end, or for `years` if that is longer. A column weight adds the scenario "weighted".
    out : str or Path, optional
        A .csv, .xlsx or .parquet file for the table.

    Returns
    -------
    DataFrame
        A row per year and grade; with segments, for each `segment` and then the group, as "(all)".

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit("vasicek", "moodys-ig", engine="exact", draws=200)
    >>> [int(year) for year in pdzoo.forecast(fit, years=2)["year"]]
    [2015, 2016]
    """
    require_table_file(out, [fit, scenarios])
    fit = as_fit(fit)
    require_whole("the number of years", years, 1, MOST_YEARS)
    posterior, name, portfolio = Posterior(fit), fit.model.name, fit.portfolio
    if scenarios is not None and "macro" not in fit.model.borrows:
        raise InputError(
            f"this fit of {name} has no macro series, so a scenario cannot move it; fit ttc with "
            "--macro"
        )
    if fit.model.gives_pd and not posterior.knows_the_years:
        raise InputError(
            f"there is no forecast under {name}, since its graph does not say how it goes on past "
            "the last year; build it on pdzoo.models.one_factor, and let nothing else use that "
            "factor or the defaults"
        )
    if fit.model.migrates:
        return write_table(term_structure(fit, years, obligors, last_rate), out)
    pd, rng = pd_draws(fit), np.random.default_rng([fit.seed, 2])
    paths = posterior.paths(copies=max(_PATHS // (len(pd) * len(cell_labels(portfolio))), 1))
    pools = _pools(in_grade_order(obligors, portfolio.grades, "--obligors"), pd.shape[1])
    if pools is not None:  # the same for each segment, and for the group
        pools = np.resize(pools, len(cell_labels(portfolio)))
    book = Book(portfolio, paths.intercept, paths.loading, pools, fit.seed)

    remarks: list[Remark] = []
    if pools is not None and portfolio.segments:
        remarks.append("Each row counts the defaults of its own pool, so the rows do not add up.")
    if last_rate is not None:
        if not paths.remember:
            raise InputError(
                f"under this fit of {name} the years are independent, so the last rate does not "
                "matter; omit it, or fit ar1"
            )
        rate = require_between("the last rate", fraction(last_rate, "--last-rate"), 0, 1)
        paths.factor[-1] = _factor_behind(portfolio, paths, rate)
        remarks.append(f"The last year's default rate is taken to be exactly {percent(rate)}.")
        level = np.average(pd.mean(0), weights=portfolio.counts()[0].sum(0), keepdims=True)
        remarks += dwarfing("The last rate", rate, level, portfolio.pooled(), OF_A_YEARS_RATE)
    elif not paths.loading.any():
        remarks.append(f"{name} has no factor, so this shows no good or bad years.")

    if scenarios is None:
        ahead = range(portfolio.calendar[-1] + 1, portfolio.calendar[-1] + years + 1)
        rows = book.rows(zip(ahead, paths.ahead(years, {}, rng), strict=True))
        remarks += posterior.cycle.notes_ahead()
    else:
        table = read_columns(**companion(scenarios, {}))
        rows, on_scenarios = by_scenario(fit, paths, book, table, years)
        remarks += on_scenarios
    if portfolio.grades and len({row["year"] for row in rows}) > 1:
        remarks.append("The cumulative PD holds each obligor in its grade: there is no migration.")
    return annotated(write_table(DataFrame(rows), out), [*fit.findings, *remarks])


def _pools(obligors: Any, grades: int) -> Array | None:
    if obligors is None:
        return None
    sizes = list(obligors) if np.ndim(obligors) else [obligors]
    if len(sizes) not in (1, grades):
        raise InputError(
            f"{len(sizes)} pool sizes are given for {grades} grades; give 1 or {grades}"
        )
    for size in sizes:
        require_whole("the pool size", size, 0, 10**9)
    return np.broadcast_to(sizes, grades)


def _factor_behind(portfolio: Portfolio, paths: Paths, rate: float) -> Array:
    """Jacobs and Kiefer's equation 14; with grades, for the last year's mix of them."""
    intercept, loading = paths.intercept, paths.loading
    weights = counts_by_cell(portfolio)[0][portfolio.years[-1] - portfolio.calendar[0]]
    low, high = (
        (end - ndtri(rate)) / loading[:, 0] for end in (intercept.min(1), intercept.max(1))
    )
    if intercept.shape[1] == 1:
        return low
    for _ in range(40):
        middle = (low + high) / 2
        worse = np.average(ndtr(intercept - loading * middle[:, None]), 1, weights) > rate
        low, high = np.where(worse, middle, low), np.where(worse, high, middle)
    return low
