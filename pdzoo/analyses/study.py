"""Estimators scored on simulated portfolios, after Surzhko's section 4."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pandas import DataFrame
from scipy.special import betaincinv, ndtr

from pdzoo.analyses.calibrate.curves import Dependence, bound
from pdzoo.data import Portfolio
from pdzoo.data.reader import Readable, read_both
from pdzoo.defaults import BACKTEST_RHO, BACKTEST_TAU, SEED, STUDY_RUNS
from pdzoo.errors import (
    InputError,
    require_between,
    require_whole,
    require_within,
    unknown,
    without_warnings,
)
from pdzoo.findings import annotated
from pdzoo.inference.engines import fit
from pdzoo.maths import Array, beta
from pdzoo.maths.vasicek import default_rate, simulate_factor
from pdzoo.parallel import run_tasks
from pdzoo.progress import track
from pdzoo.units import GivenRate, fraction, percent

QUICK = ("observed", "binomial", "pluto-tasche", "closest-portfolio")
ESTIMATORS = (*QUICK, "vasicek", "ar1")
_FLOOR = 0.0001  # on the reference's rates; this one reproduces his tables


@dataclass(frozen=True)
class _Task:
    """One estimator on a block of consecutive runs."""

    estimator: str
    start: int  # the block's first run
    obligors: Array  # (year,)
    defaults: Array  # (run, year)
    reference_rates: Array  # (run, year of the reference)
    rho: float  # for Pluto and Tasche's bound


def _from_beta(a: Array, b: Array) -> Array:
    return np.array([a / (a + b), betaincinv(a, b, 0.05), betaincinv(a, b, 0.95)])


def _estimate(task: _Task) -> tuple[str, int, Array]:
    """The estimate and the ends of its 90% interval, for a block of runs."""
    name, obligors, counts = task.estimator, task.obligors, task.defaults
    n, k = obligors.sum(), counts.sum(1)
    if name == "observed":  # with the Clopper-Pearson interval
        ends = betaincinv(k, n - k + 1, 0.05), betaincinv(k + 1, n - k, 0.95)
        found = np.array([k / n, np.where(k > 0, ends[0], 0), np.where(k < n, ends[1], 1)])
    elif name == "binomial":
        found = _from_beta(k + 0.5, n - k + 0.5)
    elif name == "closest-portfolio":
        a, b = beta.fit_maximum_likelihood(np.clip(task.reference_rates, _FLOOR, 1 - _FLOOR))
        found = _from_beta(a + k, b + (n - k))
    elif name == "pluto-tasche":
        totals, back = np.unique(k, return_inverse=True)
        how = Dependence("pooled", task.rho, 0)
        upper = np.array([bound(obligors, total, 0.9, how) for total in totals])[back]
        found = np.array([upper, np.zeros_like(upper), upper])
    else:
        histories, back = np.unique(counts, axis=0, return_inverse=True)
        with without_warnings():
            portfolios = (Portfolio(range(len(x)), obligors.tolist(), x) for x in histories)
            fits = [fit(name, portfolio, engine="exact") for portfolio in portfolios]
        figures = [
            [f.rows[0][q] if f.diagnostics.ok else np.nan for q in ("mean", "q05", "q95")]
            for f in fits
        ]
        found = np.array(figures)[back].T
    return name, task.start, found


def study(
    portfolio: Readable,
    *,
    pd: GivenRate | None = None,
    rho: GivenRate = BACKTEST_RHO,
    tau: GivenRate = BACKTEST_TAU,
    cyclical: bool = False,
    reference: Readable | None = None,
    reference_grades: str | Sequence[str] | None = None,
    reference_pd: GivenRate | None = None,
    estimators: str | Sequence[str] = (),
    runs: int = STUDY_RUNS,
    seed: int = SEED,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = True,
    **reading: Any,
) -> DataFrame:
    """Simulate the portfolio's pools at a known PD, and score each estimator.

    A PD or a correlation is a fraction, or a text such as "10bp" or "12%".

    Parameters
    ----------
    portfolio : Portfolio, or anything that `read` takes
        Gives the obligors of each year. Grades are pooled.
    pd : float or str, optional
        The true PD. By default (defaults + 1/2) / (obligors + 1).
    rho : float or str, default 0.12
        The true asset correlation, up to 0.99; or up to 0.49 with `cyclical`.
    tau : float or str, default 0.3
        The true autocorrelation of the factor.
    cyclical : bool, default False
        Let a year's correlation be rho (1 + Phi(-factor)), which rises in bad years.
    reference : Portfolio, or anything that `read` takes, optional
        The portfolio of several years that "closest-portfolio" borrows from. It is simulated
        too, on the same factor.
    reference_grades : str or sequence of str, optional
        Borrow from these grades of `reference`. Without one they are grades of `portfolio`, and
        the grades better than them are studied.
    reference_pd : float or str, optional
        The reference's true PD. By default from its counts, as for `pd`.
    estimators : str or sequence of str, optional
        By default "observed", "binomial", "pluto-tasche" and, with a reference,
        "closest-portfolio". "vasicek" and "ar1" run only if named, since each run is a whole fit.
    runs : int, default 2000
        The number of simulated portfolios, from 10 to 1,000,000.
    seed : int, default 1
        Of the simulation.
    jobs : int, default 1
        The number of local processes that share the work.
    scheduler : str, optional
        The address of a Dask scheduler, in place of `jobs`.
    progress : bool, default True
        Whether to show progress on standard error.
    **reading
        How to read `portfolio`: the keywords of `read`, such as `columns` and `years`.

    Returns
    -------
    pandas.DataFrame
        A row per `estimator`. Every score is a fraction. `attrs` holds the `notes`, the `findings`,
        and the `pd`, `rho`, `tau` and `seed` that were used.

        - `relative_error`, `relative_error_se`: the mean of abs(estimate / truth - 1), and its
          standard error.
        - `underestimated`: the share of estimates below the truth.
        - `coverage`: the share of 90% intervals, or of 90% upper bounds, that hold the truth.
        - `runs`: how many runs count; a fit that failed its check does not.

    Examples
    --------
    >>> import pdzoo
    >>> table = pdzoo.study("zero-default", pd=0.001, runs=500, progress=False)
    >>> list(table["estimator"])
    ['observed', 'binomial', 'pluto-tasche']
    >>> float(table.set_index("estimator").loc["pluto-tasche", "underestimated"])
    0.0
    """
    portfolio, reference = read_both(portfolio, reference, reference_grades, reading)
    portfolio, reference = portfolio.pooled(), reference and reference.pooled()
    pd = None if pd is None else fraction(pd, "--pd")
    reference_pd = None if reference_pd is None else fraction(reference_pd, "--reference-pd")
    rho, tau = fraction(rho, "--rho"), fraction(tau, "--tau")
    if isinstance(estimators, str):
        estimators = [estimators]
    usual = [name for name in QUICK if reference or name != "closest-portfolio"]
    names = list(dict.fromkeys(estimators or usual))
    for name in names:
        if name not in ESTIMATORS:
            raise unknown("estimator", name, ESTIMATORS)
    needs_reference = reference_pd or "closest-portfolio" in names
    if needs_reference and (reference is None or len(reference.years) < 2):
        raise InputError("closest-portfolio needs a reference of several years; give --reference")
    if portfolio.totals:
        raise InputError(f"a study needs pools by year, and {portfolio.source} has totals")
    require_whole("the number of runs", runs, 10, 1_000_000)
    require_whole("the seed", seed, 0, 2**63 - 1)
    require_within("rho", rho, 0, 0.49 if cyclical else 0.99)
    require_between("tau", tau, -1, 1)
    everyone = [portfolio, reference] if reference else [portfolio]
    first, last = min(p.calendar[0] for p in everyone), max(p.calendar[-1] for p in everyone)
    rng = np.random.default_rng(seed)
    factor = simulate_factor(np.full(runs, tau), last - first + 1, rng)

    def simulate(like: Portfolio, truth: float | None) -> tuple[float, Array, Array]:
        if truth is None:
            truth = (sum(like.defaults) + 0.5) / (sum(like.obligors) + 1)
        pools, years = like.counts()[0][:, 0], factor[:, np.subtract(like.calendar, first)]
        correlation = np.full(years.shape, rho)
        if cyclical:
            correlation = rho * (1 + ndtr(-years))
        rate = default_rate(require_between("pd", truth, 0, 1), correlation, years)
        return truth, pools, rng.binomial(pools, rate)

    truth, obligors, defaults = simulate(portfolio, pd)
    reference_rates = np.empty((runs, 0))
    if reference:
        _, pools, counts = simulate(reference, reference_pd)
        reference_rates = counts[:, pools > 0] / pools[pools > 0]
    average_rho = 1.5 * rho if cyclical else rho
    tasks = []
    for name in names:
        size = runs if name in QUICK else 20
        for start in range(0, runs, size):
            block = slice(start, start + size)
            tasks.append(
                _Task(name, start, obligors, defaults[block], reference_rates[block], average_rho)
            )
    results = {name: np.empty((3, runs)) for name in names}
    finished = run_tasks(_estimate, tasks, jobs, scheduler)
    for name, at, found in track(finished, len(tasks), "Study", progress):
        results[name][:, at : at + found.shape[1]] = found
    table = DataFrame({"estimator": name} | _score(results[name], truth) for name in names)
    rising = " rising in bad years" if cyclical else ""
    note = (
        f"Simulated: {runs:,} runs at a true PD of {percent(truth)}, rho {rho:g}"
        f"{rising} and tau {tau:g}. Coverage is of a 90% interval, or "
        "of Pluto and Tasche's 90% bound. Bayesian estimators use the default priors."
    )
    return annotated(
        table,
        [*portfolio.notes, *portfolio.reading_findings, note],
        pd=truth,
        rho=rho,
        tau=tau,
        seed=seed,
    )


def _score(results: Array, truth: float) -> dict[str, float]:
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
