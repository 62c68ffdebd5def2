"""Simulation-based calibration: draw a truth from the prior, simulate data, fit, and see where
the truth falls. A right posterior puts it in each interval as often as the interval claims."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

import pdzoo
from pdzoo import models
from pdzoo.inference.routes import route_for
from pdzoo.parallel import run_tasks

LEVEL = 0.001  # of each test; a full run makes about fifty
_PD = "beta(1,150)"
_POOLED = pdzoo.Portfolio(range(2005, 2015), [500] * 10, [0] * 10)
_GRADED = pdzoo.Portfolio(
    np.repeat(range(2005, 2011), 4), [80, 300, 200, 40] * 6, [0] * 24, list("ABCD") * 6
)


@dataclass(frozen=True)
class Case:
    model: models.Model
    engine: str
    pools: pdzoo.Portfolio
    runs: int
    truth: models.Model | None = None  # what makes the data, if not the model itself


_OTHERS = {
    models.Ordered("beta(1,30)"): _GRADED,
    models.OrderedAR1(): _GRADED,
    models.Convolution("beta(1,30)"): _GRADED,
    models.Shock("fixed(0.01)"): _POOLED.select(years=[2005, 2006]),
    models.ClosestPortfolio("moodys-ig"): _POOLED,
}
_POOLED_MODELS = models.Binomial(_PD), models.Vasicek(_PD), models.AR1(_PD)
CASES = [
    *(
        Case(model, engine, _POOLED, 1000)
        for engine in ("exact", "nuts")
        for model in _POOLED_MODELS
    ),
    Case(models.ThroughTheCycle(_PD), "exact", _POOLED, 1000),
    Case(models.ThroughTheCycle("beta(1,30)"), "nuts", _GRADED, 500),
    *(Case(model, "nuts", pools, 200) for model, pools in _OTHERS.items()),
    Case(models.BetaRegression("gdp_growth", "simulated-macro", 0.7), "nuts", _POOLED, 200),
]
WRONG = Case(models.Binomial(_PD), "exact", _POOLED, 1000, truth=models.AR1(_PD))


def one_run(task):
    """For each parameter, how many of q05, q50 and q95 lie below the truth; and the verdict."""
    case, seed = task
    rng, maker = np.random.default_rng([seed, 7]), case.truth or case.model
    route = route_for(maker, case.pools)
    truth = route.draw_prior(1, rng)
    data = replace(route.portfolio, defaults=route.predict(truth, rng).ravel())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pdzoo.DiagnosticsWarning)
        fit = pdzoo.fit(case.model, data, engine=case.engine, seed=seed, draws=600, progress=False)
    places = {}
    for name in route_for(case.model, data).parameters:
        # One element of a vector for each run, in turn, keeps the runs independent.
        rows = [row for row in fit.rows if row["parameter"] == name]
        row, value = rows[seed % len(rows)], truth[name].ravel()[seed % len(rows)]
        places[name] = sum(row[q] < value for q in ("q05", "q50", "q95"))
    return places, fit.diagnostics.ok


def calibrate(case, runs=None, jobs=1):
    """A row per parameter. Fits that fail their checks count too, or the test would be biased."""
    runs = runs or case.runs
    results = list(run_tasks(one_run, ((case, seed) for seed in range(runs)), jobs))
    rows = []
    for name in route_for(case.model, case.pools).parameters:
        counts = np.bincount([places[name] for places, _ in results], minlength=4)
        covered = int(counts[1:3].sum())
        p_values = (
            stats.binomtest(covered, runs, 0.9).pvalue,
            stats.binomtest(int(counts[:2].sum()), runs, 0.5).pvalue,
        )
        rows.append(
            {
                "parameter": name,
                "runs": runs,
                "coverage": covered / runs,
                "below_median": counts[:2].sum() / runs,
                "flagged": sum(not ok for _, ok in results),
                "passes": min(p_values) > LEVEL,
            }
        )
    return rows
