"""Estimators scored on simulated portfolios, after Surzhko's section 4."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from pandas import DataFrame
from scipy.special import betaincinv, ndtr

from pdzoo.analyses.curves.prudent import Dependence, bound
from pdzoo.data import Portfolio, read
from pdzoo.defaults import BACKTEST_RHO, BACKTEST_TAU, SEED, STUDY_RUNS
from pdzoo.errors import (
    DiagnosticsWarning,
    InputError,
    require_between,
    require_whole,
    require_within,
    unknown,
)
from pdzoo.inference.engines import fit
from pdzoo.maths import Array, beta
from pdzoo.maths.vasicek import default_rate, simulate_factor
from pdzoo.parallel import run_tasks
from pdzoo.progress import track
from pdzoo.units import percent

QUICK = ("observed", "binomial", "pluto-tasche", "closest-portfolio")
ESTIMATORS = (*QUICK, "vasicek", "ar1")
_FLOOR = 0.0001  # on the reference's rates; this one reproduces his tables


def _from_beta(a: Array, b: Array) -> Array:
    return np.array([a / (a + b), betaincinv(a, b, 0.05), betaincinv(a, b, 0.95)])


def _estimate(task: dict[str, Any]) -> tuple[str, int, Array]:
    """The estimate and the ends of its 90% interval, for a block of runs."""
    name, obligors, counts = task["estimator"], task["obligors"], task["defaults"]
    n, k = obligors.sum(), counts.sum(1)
    if name == "observed":  # with the Clopper-Pearson interval
        ends = betaincinv(k, n - k + 1, 0.05), betaincinv(k + 1, n - k, 0.95)
        found = np.array([k / n, np.where(k > 0, ends[0], 0), np.where(k < n, ends[1], 1)])
    elif name == "binomial":
        found = _from_beta(k + 0.5, n - k + 0.5)
    elif name == "closest-portfolio":
        a, b = beta.fit_maximum_likelihood(np.clip(task["reference_rates"], _FLOOR, 1 - _FLOOR))
        found = _from_beta(a + k, b + (n - k))
    elif name == "pluto-tasche":
        totals, back = np.unique(k, return_inverse=True)
        how = Dependence("pooled", task["rho"], 0)
        upper = np.array([bound(obligors, total, 0.9, how) for total in totals])[back]
        found = np.array([upper, 0 * upper, upper])
    else:
        histories, back = np.unique(counts, axis=0, return_inverse=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DiagnosticsWarning)
            fits = [
                fit(name, Portfolio(range(len(x)), obligors, x), engine="exact") for x in histories
            ]
        figures = [
            [f.rows[0][q] if f.diagnostics.ok else np.nan for q in ("mean", "q05", "q95")]
            for f in fits
        ]
        found = np.array(figures)[back].T
    return name, task["start"], found


def study(
    portfolio: Any,
    *,
    pd: float | None = None,
    rho: float = BACKTEST_RHO,
    tau: float = BACKTEST_TAU,
    cyclical: bool = False,
    reference: Any = None,
    reference_pd: float | None = None,
    estimators: Sequence[str] = (),
    runs: int = STUDY_RUNS,
    seed: int = SEED,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = True,
) -> DataFrame:
    """Simulate the portfolio's pools `runs` times at a known `pd`, and score each estimator.

    `pd` is by default (defaults + 1/2) / (obligors + 1). With `cyclical`, a year's correlation is
    rho (1 + Phi(-factor)). The `reference` shares the factor. Every score is a fraction.
    """
    portfolio = read(portfolio).pooled()
    reference = None if reference is None else read(reference).pooled()
    names = list(dict.fromkeys(estimators or QUICK[: 4 if reference else 3]))
    for name in names:
        if name not in ESTIMATORS:
            raise unknown("estimator", name, ESTIMATORS)
    if (reference_pd or "closest-portfolio" in names) and not (
        reference and len(reference.years) > 1
    ):
        raise InputError("closest-portfolio needs a reference of several years; give --reference")
    if portfolio.totals:
        raise InputError(f"a study needs pools by year, and {portfolio.source} has totals")
    require_whole("the number of runs", runs, 10, 1_000_000)
    require_whole("the seed", seed, 0, 2**63 - 1)
    require_within("rho", rho, 0, 0.49 if cyclical else 0.99)
    require_between("tau", tau, -1, 1)
    everyone = [portfolio, *([reference] if reference else [])]
    first, last = min(p.calendar[0] for p in everyone), max(p.calendar[-1] for p in everyone)
    rng = np.random.default_rng(seed)
    factor = simulate_factor(np.full(runs, tau), last - first + 1, rng)

    def simulate(like: Portfolio, truth: float | None) -> tuple[float, Array, Array]:
        if truth is None:
            truth = (sum(like.defaults) + 0.5) / (sum(like.obligors) + 1)
        pools, years = like.counts()[0][:, 0], factor[:, np.subtract(like.calendar, first)]
        rate = default_rate(
            require_between("pd", truth, 0, 1), rho * (1 + cyclical * ndtr(-years)), years
        )
        return truth, pools, rng.binomial(pools, rate)

    truth, obligors, defaults = simulate(portfolio, pd)
    reference_rates = np.empty((runs, 0))
    if reference:
        _, pools, counts = simulate(reference, reference_pd)
        reference_rates = counts[:, pools > 0] / pools[pools > 0]
    blocks = [
        (name, at, runs if name in QUICK else 20)
        for name in names
        for at in range(0, runs, runs if name in QUICK else 20)
    ]
    shared = {"obligors": obligors, "rho": rho * (1.5 if cyclical else 1)}
    tasks = (
        shared
        | {"estimator": name, "start": at, "defaults": defaults[at : at + size]}
        | {"reference_rates": reference_rates[at : at + size]}
        for name, at, size in blocks
    )
    results = {name: np.empty((3, runs)) for name in names}
    finished = run_tasks(_estimate, tasks, jobs, scheduler)
    for name, at, found in track(finished, len(blocks), "Study", progress):
        results[name][:, at : at + found.shape[1]] = found
    table = DataFrame({"estimator": name} | _score(results[name], truth) for name in names)
    note = (
        f"Simulated: {runs:,} runs at a true PD of {percent(truth)}, rho {rho:g}"
        f"{' rising in bad years' * cyclical} and tau {tau:g}. Coverage is of a 90% interval, or "
        "of Pluto and Tasche's 90% bound. Bayesian estimators use the default priors."
    )
    table.attrs = {
        "notes": [*portfolio.notes, note],
        "pd": truth,
        "rho": rho,
        "tau": tau,
        "seed": seed,
    }
    return table


def _score(results: Array, truth: float) -> dict[str, Any]:
    estimate, low, high = results
    sound = ~np.isnan(estimate)
    errors = np.abs(estimate[sound] / truth - 1)
    return {
        "relative_error": errors.mean(),
        "relative_error_se": errors.std(ddof=1) / len(errors) ** 0.5,
        "underestimated": (estimate[sound] < truth).mean(),
        "coverage": ((low <= truth) & (truth <= high))[sound].mean(),
        "runs": int(sound.sum()),
    }
