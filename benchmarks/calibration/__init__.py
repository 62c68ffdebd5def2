"""Simulation-based calibration: draw a truth from the prior, simulate data, fit, and see where
the truth falls. A right posterior puts it in each interval as often as the interval claims."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

import pdzoo
from pdzoo import models
from pdzoo.data.group import segment_levels, with_the_group
from pdzoo.data.moves import Moves
from pdzoo.inference.routes import route_for
from pdzoo.inference.trace import draws_of
from pdzoo.maths.vasicek import yearly_rates
from pdzoo.parallel import run_tasks

LEVEL = 0.001  # of each test; a full run makes about two hundred
_PD = "beta(1,150)"
_POOLED = pdzoo.Portfolio(range(2005, 2015), [500] * 10, [0] * 10)
_GRADED = pdzoo.Portfolio(
    np.repeat(range(2005, 2011), 4), [80, 300, 200, 40] * 6, [0] * 24, list("ABCD") * 6
)
THIN_END = replace(_GRADED, obligors=[80, 300, 200, 0] * 5 + [80, 300, 200, 1])
_MOVING = replace(_GRADED, moves=Moves(_GRADED.grades, []))
_AGENCY = pdzoo.Portfolio(
    np.repeat(range(2007, 2017), 4), [500, 800, 600, 200] * 10, [1] * 40, list("ABCD") * 10
)
_SCALE = dict(zip("ABCDE", [0.003, 0.003, 0.01, 0.05, 0.2], strict=True))  # a tie, and a new grade
# Of unequal size. The last lacks a grade and two years.
_GROUP = pdzoo.Portfolio(
    np.tile(_GRADED.year, 3),
    [*_GRADED.obligors, *[10, 40, 90, 60] * 6, *[0] * 8, *[0, 15, 10, 5] * 4],
    [0] * 72,
    _GRADED.grade * 3,
    segment=np.repeat(["large", "risky", "small"], 24),
)
_BANDS = pdzoo.read("simulated-obligors", score="score", best="high", bands=8)
_HORIZON = 5  # of the cumulative PD that is scored under migration
_WITHDRAWN = 0.05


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
    Case(models.ThroughTheCycle("beta(1,30)"), "nuts", THIN_END, 300),
    Case(models.ThroughTheCycle(reference=_AGENCY), "nuts", _GRADED, 300),
    Case(models.ThroughTheCycle(reference=_AGENCY, level_spread=0.8), "nuts", THIN_END, 150),
    Case(models.ThroughTheCycle("beta(1,30)", macro="simulated-macro"), "nuts", _GRADED, 300),
    Case(
        models.ThroughTheCycle("beta(1,30)", macro="simulated-macro", signs="unemployment:-"),
        "nuts",
        _GRADED,
        300,
    ),
    Case(
        models.ThroughTheCycle(_PD, reference=_AGENCY, macro="simulated-macro"),
        "nuts",
        _POOLED,
        200,
    ),
    Case(models.Migration("beta(1,30)"), "nuts", _MOVING, 200),
    *(Case(model, "nuts", pools, 200) for model, pools in _OTHERS.items()),
    Case(models.BetaRegression("gdp_growth", "simulated-macro", 0.7), "nuts", _POOLED, 200),
    Case(models.ThroughTheCycle("beta(1,30)", master_scale=_SCALE), "nuts", _GRADED, 200),
    Case(models.ThroughTheCycle(master_scale=_SCALE, master_level=True), "nuts", _GRADED, 200),
    Case(models.ThroughTheCycle("beta(1,30)"), "nuts", _GROUP, 200),
    Case(models.ThroughTheCycle(_PD), "nuts", _GROUP.pooled(), 200),
    Case(models.ThroughTheCycle("beta(1,30)"), "nuts", _BANDS, 200),
]
WRONG = Case(models.Binomial(_PD), "exact", _POOLED, 1000, truth=models.AR1(_PD))


def one_run(task):
    """For each parameter, how many of q05, q50 and q95 lie below the truth; and the verdict."""
    case, seed = task
    rng, model = np.random.default_rng([seed, 7]), case.model
    route = route_for(case.truth or model, case.pools)
    if isinstance(model, models.ThroughTheCycle) and model.reference:
        truth, model = _with_reference(route, rng)
    else:
        truth = route.draw_prior(1, rng)
    data = replace(route.portfolio, defaults=_defaults(route, truth, rng))
    if "transition" in truth:
        data = _with_moves(data, truth["transition"][0], rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pdzoo.DiagnosticsWarning)
        fit = pdzoo.fit(model, data, engine=case.engine, seed=seed, draws=600, progress=False)
    places = {}
    for name in route_for(model, data).parameters:
        # One element of a vector for each run, in turn, keeps the runs independent.
        rows = [row for row in fit.rows if row["parameter"] == name]
        values = _as_summarised(data, name, truth)
        row, value = rows[seed % len(rows)], values[seed % len(rows)]
        places[name] = sum(row[q] < value for q in ("q05", "q50", "q95"))
    if "transition" in truth:
        places |= _places_of_the_matrix(fit, truth["transition"][0], seed)
    return places, fit.diagnostics.ok


def _defaults(route, truth, rng):
    """For each row of the portfolio, whose table is full."""
    if not route.portfolio.segments:
        return route.predict(truth, rng).ravel()
    rates = yearly_rates(truth["pd"].reshape(1, -1), truth["rho"], truth["factor"])
    return rng.binomial(route.portfolio.obligors, rates.ravel())


def _as_summarised(portfolio, name, truth):
    """A summary adds the group's PDs to the segments', and the segments' levels to the group's."""
    if portfolio.segments and name == "pd":
        return with_the_group(portfolio, truth["pd"].ravel())
    if portfolio.segments and portfolio.grades and name == "level":
        return np.append(segment_levels(portfolio, truth["pd"]), truth["level"])
    return truth[name].ravel()


def _with_reference(route, rng):
    """A truth, and the model with a reference simulated from it.

    Only references with a plausible default rate are kept. A choice that depends on the data alone
    leaves the test exact.
    """
    reference, years = route.model.reference, route.coords["reference_year"]
    obligors = reference.counts()[0]
    while True:
        truth = route.draw_prior(1, rng)
        factor = truth["reference_factor"][:, np.isin(years, reference.calendar)]
        defaults = rng.binomial(
            obligors, yearly_rates(truth["reference_pd"], truth["rho"], factor)[0]
        )
        if 0 < defaults.sum() < 0.05 * obligors.sum():
            simulated = replace(reference, defaults=defaults.ravel())
            return truth, replace(route.model, reference=simulated)


def _with_moves(data, transition, rng):
    """Some of the survivors are withdrawn, whatever grade they would have reached."""
    counts = []
    for row in data.rows():
        move = transition[data.grades.index(row["grade"]), :-1]
        chances = [*(1 - _WITHDRAWN) * move / move.sum(), _WITHDRAWN]
        ends = rng.multinomial(row["obligors"] - row["defaults"], chances).tolist()
        cells = zip([*data.grades, None], ends, strict=True)
        counts += [(row["year"], row["grade"], end, obligors) for end, obligors in cells]
    return replace(data, moves=Moves(data.grades, counts))


def _places_of_the_matrix(fit, transition, seed):
    cell, grade = seed % transition.size, seed % len(transition)
    draws = draws_of(fit.trace, "transition").reshape(-1, transition.size)[:, cell]
    square = np.vstack([transition, np.eye(len(transition) + 1)[-1]])
    truth = np.linalg.matrix_power(square, _HORIZON)[grade, -1]
    row = pdzoo.forecast(fit, _HORIZON).iloc[grade - len(transition)]
    # The forecast gives no median of the cumulative PD.
    matrices = np.pad(draws_of(fit.trace, "transition"), [(0, 0), (0, 1), (0, 0)])
    matrices[:, -1, -1] = 1
    median = np.median(np.linalg.matrix_power(matrices, _HORIZON)[:, grade, -1])
    return {
        "transition": sum(np.quantile(draws, [0.05, 0.5, 0.95]) < transition.ravel()[cell]),
        "cumulative_pd": sum(
            q < truth for q in (row["cumulative_q05"], median, row["cumulative_q95"])
        ),
    }


def calibrate(case, runs=None, jobs=1):
    """A row per parameter. Fits that fail their checks count too, or the test would be biased."""
    runs = runs or case.runs
    results = list(run_tasks(one_run, ((case, seed) for seed in range(runs)), jobs))
    rows = []
    for name in results[0][0]:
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
