"""Future default rates and counts, with the uncertainty of the parameters carried through."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
from pandas import DataFrame
from scipy.special import ndtr, ndtri

from pdzoo.analyses.dwarfing import OF_A_YEARS_RATE, dwarfing
from pdzoo.analyses.forecast.chain import Chain, Factors
from pdzoo.analyses.forecast.exposures import Lives, lives_of
from pdzoo.analyses.forecast.lifetime import lifetime_of
from pdzoo.analyses.forecast.point_in_time import (
    Book,
    by_scenario,
    scenario_factors,
    scenarios_of,
)
from pdzoo.analyses.forecast.settings import Asked, checked
from pdzoo.analyses.forecast.source import GivenTransitions
from pdzoo.analyses.forecast.term_structure import by_quarter, crossings, with_marginal_pds
from pdzoo.data import Portfolio
from pdzoo.data.by_grade import in_grade_order
from pdzoo.data.group import cell_labels, counts_by_cell
from pdzoo.data.reader import SeriesTable
from pdzoo.data.reading.exposures import GivenExposures
from pdzoo.data.table_files import require_table_file, write_table
from pdzoo.data.transitions import is_transition_table
from pdzoo.errors import InputError, require_between, require_whole
from pdzoo.files import PathLike
from pdzoo.findings import Remark, annotated, caution
from pdzoo.inference.posterior import Paths, Posterior, pd_draws
from pdzoo.inference.result import Fit, GivenFit, as_fit
from pdzoo.maths import Array
from pdzoo.units import fraction, percent

_PATHS = 120_000  # for one pool
_CELLS_AS_COSTLY_AS_A_GRADE = 20  # of a transition matrix
HELD_IN_GRADE = caution(
    "held-in-grade",
    "Past the first year each obligor is held in its grade. Against S&P's five-year cohorts, that "
    "gave A to BB little more than half of their default rate, and CCC 80% for 45%.",
    "For lifetime PDs, give --transitions: your rating history, or an agency's transitions.",
)


def forecast(
    fit: GivenFit,
    years: int = 1,
    *,
    obligors: int | Sequence[int] | Mapping[str, int] | None = None,
    last_rate: float | str | None = None,
    scenarios: SeriesTable | None = None,
    transitions: GivenTransitions | None = None,
    options: Mapping[str, Any] | None = None,
    withdrawals: str = "keep",
    quarterly: bool = False,
    exposures: GivenExposures | None = None,
    as_of: date | str | None = None,
    out: PathLike | None = None,
    **reading: Any,
) -> DataFrame:
    """The default rate in each of the next years, and the cumulative PD to its end.

    With `transitions`, the grade is the one held at the start, and obligors move on from it. A fit
    of `migration` has its own, and takes neither `obligors` nor `last_rate`.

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
    transitions : Fit, Portfolio, DataFrame, file or bundled name, optional
        Where survivors move: a rating history, a table or list of transitions, or a fit of one.
    options : dict, optional
        `mapping` gives the transitions' grade for each of the fit's that they lack by name, as
        "1=A,2=BBB". `link` sets the share of the moves' variance that the factor makes.
    withdrawals : {"keep", "half"}
        Whether an obligor who leaves counts for the whole of that year, or for half of it.
    quarterly : bool
        A row for each quarter, with the cumulative and the marginal PD.
    exposures : DataFrame or file, optional
        A row for each, with its grade or score, any segment, and a maturity in years or as a date.
    as_of : date or str, optional
        The day from which maturity dates count. By default, the last before the forecast.
    out : str or Path, optional
        A .csv, .xlsx or .parquet file for the table that is returned.
    **reading
        How to read the exposures: `columns`, as in `{"maturity": "End"}`, and these keywords of
        `read`: `where`, `default_labels`, `sheet`, `encoding`, `delimiter`, `decimal` and
        `date_order`.

    Returns
    -------
    DataFrame
        A row per year and grade; with segments, for each `segment` and then the group, as "(all)".
        With `exposures` it has their rows instead, with `pd_12m` and `pd_lifetime`: weighted over
        any scenarios, and with each scenario's name added. `attrs` holds the `notes` and the
        `findings`, and with transitions the mean long-run `matrix`.

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit("vasicek", "moodys-ig", engine="exact", draws=200)
    >>> [int(year) for year in pdzoo.forecast(fit, years=2)["year"]]
    [2015, 2016]
    """
    require_table_file(out, [fit, scenarios, transitions, exposures])
    asked = checked(
        as_fit(fit),
        years=years,
        obligors=obligors,
        last_rate=last_rate,
        scenarios=scenarios,
        transitions=transitions,
        options=options,
        withdrawals=withdrawals,
        quarterly=quarterly,
        exposures=exposures,
        as_of=as_of,
        **reading,
    )
    return tables_of(asked, out)[-1]


def tables_of(asked: Asked, out: PathLike | None) -> list[DataFrame]:
    """The forecast by grade, and then any exposures' rows. The last goes to `out`."""
    table, lives, remarks = _by_year(asked)
    facts = dict(table.attrs)
    if asked.scale:
        table, crossed = with_marginal_pds(table), crossings(table)
        remarks += crossed
        facts["warnings"] = [str(finding) for finding in crossed]
    elif table["year"].nunique() > 1:
        remarks.append(HELD_IN_GRADE)
    if is_transition_table(asked.fit.portfolio):
        remarks.append("The table names no year, so the years count from 1.")
    if asked.quarterly or lives:
        remarks.append("Within a year, defaults come at one intensity.")
    tables = [by_quarter(table) if asked.quarterly else table]
    if lives:
        tables.append(lives.rows(table))
        remarks += lives.remarks
        if "pd_12m" not in tables[-1]:
            remarks.append("The scenarios have no column weight, so there is no weighted PD.")
    write_table(tables[-1], out)
    annotated(tables[-1], [*asked.fit.findings, *remarks], **facts)
    tables[0].attrs = tables[-1].attrs
    return tables


def _by_year(asked: Asked) -> tuple[DataFrame, Lives | None, list[Remark]]:
    fit, portfolio, years, lives = asked.fit, asked.fit.portfolio, asked.years, None
    terms, weights, remarks = (
        scenarios_of(fit, asked.scenarios) if asked.scenarios else ({}, {}, [])
    )
    first_years = {min(path) for path in terms.values()} or {portfolio.calendar[-1] + 1}
    if asked.exposures:
        if len(first_years) > 1:
            raise InputError(
                "the scenarios start in different years, so an exposure has no one life under "
                "them; give every scenario the same first year"
            )
        lives = lives_of(asked.exposures, portfolio, min(first_years), asked.as_of)
        years = max(years, lives.horizon)
    if weights:
        years = max(years, *map(len, terms.values()))

    posterior, draws = Posterior(fit), len(pd_draws(fit))
    paths = posterior.paths(_copies(asked, draws))
    if asked.scale:
        lifetime = lifetime_of(asked.scale, paths, draws, asked.link, asked.withdrawals, fit.seed)
        chain, remarks = lifetime.chain, [*remarks, *lifetime.remarks]
    else:
        pd = paths.pd.reshape(len(paths.pd), -1, len(portfolio.labels))
        chain = Chain(pd, paths.loading[:, 0], list(range(pd.shape[-1])))
    book = Book(portfolio, chain, _pools(asked.obligors, portfolio), fit.seed)
    if book.pools is not None and portfolio.segments:
        remarks.append("Each row counts the defaults of its own pool, so the rows do not add up.")
    if asked.last_rate is not None:
        remarks += _start_from(asked.last_rate, fit, paths)
    elif not paths.loading.any():
        remarks.append(f"{fit.model.name} has no factor, so this shows no good or bad years.")

    factors: dict[str, Factors]
    if terms:
        factors, on_the_end = scenario_factors(fit, paths, terms, years)
        rows, remarks = by_scenario(book, factors, weights), [*remarks, *on_the_end]
    else:
        ahead = paths.ahead(years, {}, np.random.default_rng([fit.seed, 2]))
        factors = {"": list(enumerate(ahead, min(first_years)))}
        rows, remarks = book.rows(factors[""]), [*remarks, *posterior.cycle.notes_ahead()]
    table = DataFrame(rows)
    if asked.scale:
        remarks += lifetime.on_the_link(factors.values())
        table.attrs = {"matrix": lifetime.matrix}
    return table, lives, remarks


def _copies(asked: Asked, draws: int) -> int:
    """The paths for each draw: fewer where each path costs more."""
    if asked.fit.model.migrates:
        return 1
    cost = len(cell_labels(asked.fit.portfolio))
    if asked.scale:
        cost = max(cost, len(asked.scale.states) ** 2 // _CELLS_AS_COSTLY_AS_A_GRADE)
    return max(_PATHS // (draws * cost), 1)


def _start_from(last_rate: float | str, fit: Fit, paths: Paths) -> list[Remark]:
    """Put the factor behind this rate in the place of the last year's."""
    if not paths.remember:
        raise InputError(
            f"under this fit of {fit.model.name} the years are independent, so the last rate does "
            "not matter; omit it, or fit ar1"
        )
    portfolio = fit.portfolio
    rate = require_between("the last rate", fraction(last_rate, "--last-rate"), 0, 1)
    paths.factor[-1] = _factor_behind(portfolio, paths, rate)
    level = np.average(pd_draws(fit).mean(0), weights=portfolio.counts()[0].sum(0), keepdims=True)
    return [
        f"The last year's default rate is taken to be exactly {percent(rate)}.",
        *dwarfing("The last rate", rate, level, portfolio.pooled(), OF_A_YEARS_RATE),
    ]


def _pools(given: Any, portfolio: Portfolio) -> Array | None:
    """For each row of a year: the same in each segment, and in the group."""
    if given is None:
        return None
    obligors, grades = in_grade_order(given, portfolio.grades, "--obligors"), len(portfolio.labels)
    sizes = list(obligors) if np.ndim(obligors) else [obligors]
    if len(sizes) not in (1, grades):
        raise InputError(
            f"{len(sizes)} pool sizes are given for {grades} grades; give 1 or {grades}"
        )
    for size in sizes:
        require_whole("the pool size", size, 0, 10**9)
    return np.resize(np.broadcast_to(sizes, grades), len(cell_labels(portfolio)))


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
