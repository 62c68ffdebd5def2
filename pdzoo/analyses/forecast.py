"""Future default rates and counts, with the uncertainty of the parameters carried through."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pandas import DataFrame
from scipy.special import ndtr, ndtri

from pdzoo.analyses.long_run import pd_draws
from pdzoo.analyses.term_structure import term_structure
from pdzoo.errors import InputError, require_between, require_whole
from pdzoo.inference.exact.axis import SUMMARY, summarise
from pdzoo.inference.result import Fit
from pdzoo.inference.routes import has_fast_route
from pdzoo.inference.trace import dims_of, draws_of
from pdzoo.maths import Array
from pdzoo.maths.vasicek import simulate_factor
from pdzoo.models import Migration
from pdzoo.units import percent

_PATHS = 120_000


def forecast(
    fit: Fit,
    years: int = 1,
    *,
    obligors: int | Sequence[int] | None = None,
    last_rate: float | None = None,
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
    require_whole("the number of years", years, 1, 100)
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
    level = ndtri(pd[picked]) * np.hypot(1, loading)
    factor, notes = draws("factor").reshape(len(picked), -1)[:, -1] / factor_sd, []
    if last_rate is not None:
        if not (tau.any() and rho.all()):
            raise InputError(
                f"under this fit of {fit.model.name} the years are independent, so the last rate "
                "does not matter; omit it, or fit ar1"
            )
        factor = _factor_behind(
            fit, level, loading, require_between("the last rate", last_rate, 0, 1)
        )
        notes.append(f"The last year's default rate is taken to be exactly {percent(last_rate)}.")
    elif not rho.any():
        notes.append(f"{fit.model.name} has no factor, so this shows no good or bad years.")

    rows: list[dict[str, Any]] = []
    survival = np.ones_like(level)
    for year in range(1, years + 1):
        factor = simulate_factor(tau, 1, rng, last=factor)[:, 0]
        rate = ndtr(level - loading * factor[:, None])
        survival *= 1 - rate
        figures = dict(zip(SUMMARY, summarise(rate).T, strict=True))
        cumulative = summarise(1 - survival).T[[0, 2, 4]]
        figures |= dict(
            zip(("cumulative_pd", "cumulative_q05", "cumulative_q95"), cumulative, strict=True)
        )
        if pools is not None:
            counts = np.quantile(
                rng.binomial(pools, rate), [0.05, 0.5, 0.95], 0, method="inverted_cdf"
            )
            figures |= {"obligors": pools, "defaults_mean": pools * figures["mean"]}
            figures |= {f"defaults_{name}": x for name, x in zip(SUMMARY[2:], counts, strict=True)}
        for index, grade in enumerate(grades):
            labels = {"year": fit.portfolio.calendar[-1] + year, "grade": grade}
            rows.append(labels | {name: x[index] for name, x in figures.items()})
    if years > 1 and fit.portfolio.grades:
        notes.append("The cumulative PD holds each obligor in its grade: there is no migration.")
    table = DataFrame(rows)
    table.attrs["notes"] = notes
    return table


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


def _factor_behind(fit: Fit, level: Array, loading: Array, rate: float) -> Array:
    """Jacobs and Kiefer's equation 14; with grades, for the last year's mix of them."""
    weights = fit.portfolio.counts()[0][fit.portfolio.years[-1] - fit.portfolio.calendar[0]]
    low, high = ((end - ndtri(rate)) / loading[:, 0] for end in (level.min(1), level.max(1)))
    if level.shape[1] == 1:
        return low
    for _ in range(40):
        middle = (low + high) / 2
        worse = np.average(ndtr(level - loading * middle[:, None]), 1, weights) > rate
        low, high = np.where(worse, middle, low), np.where(worse, high, middle)
    return low
