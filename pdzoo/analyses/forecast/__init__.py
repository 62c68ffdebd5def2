"""Future default rates and counts, with the uncertainty of the parameters carried through."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pandas import DataFrame
from scipy.special import ndtr, ndtri

from pdzoo.analyses.forecast.factor_paths import FACTOR_INPUTS, factor_ahead, notes_on_years_ahead
from pdzoo.analyses.forecast.point_in_time import MOST_YEARS, by_scenario
from pdzoo.analyses.forecast.rates_ahead import Book
from pdzoo.analyses.forecast.term_structure import term_structure
from pdzoo.data.reader import read_columns
from pdzoo.errors import InputError, require_between, require_whole
from pdzoo.inference.posterior import pd_draws
from pdzoo.inference.result import Fit
from pdzoo.inference.routes import has_fast_route
from pdzoo.inference.routes.informed import InformedRoute
from pdzoo.inference.trace import dims_of, draws_of
from pdzoo.maths import Array
from pdzoo.maths.vasicek import simulate_factor
from pdzoo.models import Migration, ThroughTheCycle
from pdzoo.units import percent

_PATHS = 120_000


def forecast(
    fit: Fit,
    years: int = 1,
    *,
    obligors: int | Sequence[int] | None = None,
    last_rate: float | None = None,
    scenarios: Any = None,
) -> DataFrame:
    """The default rate in each of the next years, and the cumulative PD to its end.

    Under `migration` the grade is the one held at the start, and obligors move on from it. That
    model takes neither `obligors` nor `last_rate`.

    Parameters
    ----------
    fit : Fit
        A fit of one of our models with a PD, by the engine nuts or exact.
    years : int
        How many years ahead.
    obligors : int or sequence of int, optional
        A pool size for every year, or one per grade. It adds default counts.
    last_rate : float, optional
        Replaces the fitted last factor by the one that gives this portfolio-wide rate.
    scenarios : DataFrame, file or bundled name, optional
        For `ttc` with macro series: their values by scenario and year. Each scenario runs to its
        own end, or for `years` if that is longer. A column weight adds the scenario "weighted".

    Returns
    -------
    DataFrame
        A row per year and grade.

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit("vasicek", "moodys-ig", engine="exact", draws=200)
    >>> [int(year) for year in pdzoo.forecast(fit, years=2)["year"]]
    [2015, 2016]
    """
    require_whole("the number of years", years, 1, MOST_YEARS)
    informed = isinstance(fit.model, ThroughTheCycle) and fit.model.informed
    if scenarios is not None and fit.model.options.get("macro") is None:
        raise InputError(
            f"this fit of {fit.model.name} has no macro series, so a scenario cannot move it; fit "
            "ttc with --macro"
        )
    if not has_fast_route(fit.model):
        raise InputError(
            f"there is no forecast under {fit.model.name}, since its graph does not say how it "
            "goes on past the last year; use pm.sample_posterior_predictive, or a model such as ar1"
        )
    if isinstance(fit.model, Migration):
        return term_structure(fit, years, obligors, last_rate)
    pd, rng = pd_draws(fit), np.random.default_rng([fit.seed, 2])
    grades, pools = fit.portfolio.labels, _pools(obligors, pd.shape[1])
    paths_per_draw = max(_PATHS // pd.size, 1)
    picked = np.tile(np.arange(len(pd)), paths_per_draw)

    def draws(name: str) -> Array:
        if dims_of(fit.trace, name) is None:
            return np.zeros(len(picked))
        return draws_of(fit.trace, name)[picked]

    rho, tau = draws("rho"), draws("tau")
    factor_sd = (1 - tau**2) ** -0.5 if fit.model.options.get("unit_innovation") else 1
    loading = (np.sqrt(rho / (1 - rho)) * factor_sd)[:, None]
    intercept = ndtri(pd[picked]) * np.hypot(1, loading)
    factor, notes = draws("factor").reshape(len(picked), -1)[:, -1] / factor_sd, []
    if last_rate is not None:
        if not (tau.any() and rho.all()):
            raise InputError(
                f"under this fit of {fit.model.name} the years are independent, so the last rate "
                "does not matter; omit it, or fit ar1"
            )
        factor = _factor_behind(
            fit, intercept, loading, require_between("the last rate", last_rate, 0, 1)
        )
        notes.append(f"The last year's default rate is taken to be exactly {percent(last_rate)}.")
    elif not rho.any():
        notes.append(f"{fit.model.name} has no factor, so this shows no good or bad years.")

    book, last_year = Book(grades, intercept, loading, pools), fit.portfolio.calendar[-1]
    ahead = range(last_year + 1, last_year + years + 1)
    if not informed:
        rows = book.rows(zip(ahead, _going_on(factor, tau, years, rng), strict=True), rng)
    else:
        route = InformedRoute(fit.model, fit.portfolio)
        posterior = {name: draws(name) for name in FACTOR_INPUTS if name in route.dims}
        posterior["factor"][:, -1] = factor
        if scenarios is None:
            factors = factor_ahead(route, posterior, years, {}, rng)
            rows = book.rows(zip(ahead, factors, strict=True), rng)
            notes += notes_on_years_ahead(route)
        else:
            scenarios = read_columns(scenarios)
            rows, on_scenarios = by_scenario(route, posterior, book, scenarios, years, fit.seed)
            notes += on_scenarios
    if fit.portfolio.grades and len({row["year"] for row in rows}) > 1:
        notes.append("The cumulative PD holds each obligor in its grade: there is no migration.")
    table = DataFrame(rows)
    table.attrs["notes"] = notes
    return table


def _going_on(factor: Array, tau: Array, years: int, rng: np.random.Generator) -> Iterator[Array]:
    for _ in range(years):
        factor = simulate_factor(tau, 1, rng, last=factor)[:, 0]
        yield factor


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


def _factor_behind(fit: Fit, intercept: Array, loading: Array, rate: float) -> Array:
    """Jacobs and Kiefer's equation 14; with grades, for the last year's mix of them."""
    weights = fit.portfolio.counts()[0][fit.portfolio.years[-1] - fit.portfolio.calendar[0]]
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
