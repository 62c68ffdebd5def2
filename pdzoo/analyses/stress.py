"""PDs under macro scenarios: from a fit of `ttc`, or by Surzhko's or Joseph's method."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, cast

import numpy as np
from pandas import DataFrame, concat

from pdzoo.analyses.forecast import forecast
from pdzoo.analyses.forecast.scenarios import (
    WEIGHTED,
    beyond_the_file,
    every_series,
    extrapolations,
    labels_of,
    weights_of,
)
from pdzoo.data import Portfolio
from pdzoo.data.columns import Columns, Rates
from pdzoo.data.reader import Readable, SeriesTable, companion, read_both, read_columns
from pdzoo.data.thin_grades import thin_grade_findings
from pdzoo.defaults import SEED
from pdzoo.errors import InputError, require_between, without_warnings
from pdzoo.findings import Remark, annotated, notes_in, plain_notes, serious
from pdzoo.inference.against_counts import misfit, tally
from pdzoo.inference.engines import fit
from pdzoo.inference.exact.ordered import solve_ordered
from pdzoo.inference.result import Fit, as_fit, is_saved_fit
from pdzoo.inference.trace import draws_of
from pdzoo.keywords import flag_of
from pdzoo.maths import Array, Numbers
from pdzoo.maths.beta import stressed_mean, stressed_pd
from pdzoo.models.formula import parse_formula, series_in, side_texts
from pdzoo.models.table import make_model
from pdzoo.priors import Uniform
from pdzoo.units import GivenRate, Rows, fraction

_GRADE, _PD = "(grade)", "(calibrated pd)"  # names that no column of the user's is likely to have
_ON_SURZHKO = (
    "Only the borrowed share of the PD, its weight, responds to a scenario. q95 is Surzhko's "
    "equation 22: it holds the portfolio's own rate at its observed value."
)
_ON_JOSEPH = (
    "Joseph's method: each year's `ordered` PDs, regressed with slopes that the grades share. "
    "One year's flat priors raise the PDs of small grades, and the regression takes the grades "
    "as independent, so its coefficients look more certain than they are."
)
_USE_TTC = "Take stressed PDs from a fit of ttc with --macro instead, which a report makes too."


class _BetaShapes(Protocol):
    """What the papers' stress tests ask of their regression."""

    def shapes_at(
        self, portfolio: Portfolio | Rates, draws: dict[str, Array], table: Columns
    ) -> tuple[Array, Array]: ...


def stress(
    portfolio: Fit | Readable,
    *,
    macro: SeriesTable | None = None,
    scenarios: SeriesTable,
    reference: Readable | None = None,
    reference_grades: str | Sequence[str] | None = None,
    formula: str | None = None,
    weight: GivenRate = "fixed",
    engine: str = "nuts",
    seed: int = SEED,
    progress: bool = True,
    **reading: Any,
) -> DataFrame:
    """PDs under macro scenarios.

    A fit of `ttc` with macro series gives them from its own posterior, and needs only `scenarios`.
    A portfolio is stressed by Surzhko's method with a `reference`, or else by Joseph's, by grade.

    Parameters
    ----------
    portfolio : Fit, Portfolio, or anything that `read` takes
        The fit or the portfolio to stress. A path that ends in .nc is that of a saved fit.
    macro : DataFrame, file or bundled name
        The macro series, with a column year.
    scenarios : DataFrame, file or bundled name
        A row of macro values per scenario, and per year if it has a column year. A column
        weight adds the scenario "weighted", which averages the others.
    reference : Portfolio, or anything that `read` takes, optional
        A similar portfolio with more defaults, whose rates are regressed on `macro`.
    reference_grades : str or sequence of str, optional
        Borrow from these grades of `reference`. Without one they are grades of `portfolio`, and
        the grades better than them are stressed.
    formula : str, optional
        Such as "gdp + oil | oil". By default, every column of `scenarios` in the mean, and a
        constant precision.
    weight : "fixed", "free", float or str
        The borrowed prior's weight: its long-run value, each scenario's own, or one such as 0.5 or
        "50%".
    engine : {"nuts", "mle"}
        For the regression.
    seed : int
        Fixes the draws.
    progress : bool
        Whether to show progress on standard error.
    **reading
        How to read `portfolio`: the keywords of `read`, such as `columns` and `years`.

    Returns
    -------
    DataFrame
        A row per scenario, year and grade. `attrs["fit"]` is the regression's summary, and
        `attrs["ok"]` says whether it passed its checks. `attrs` also holds the `notes` and the
        `findings`.

    Examples
    --------
    >>> import pdzoo
    >>> files = {"macro": "simulated-macro", "scenarios": "simulated-scenarios"}
    >>> table = pdzoo.stress("simulated-bank", reference_grades="BB,B", engine="mle", **files)
    >>> sorted(set(table["scenario"]))
    ['adverse', 'baseline']
    """
    scenarios = read_columns(**companion(scenarios, reading))
    if isinstance(portfolio, Fit) or is_saved_fit(portfolio):
        given = {
            "--macro": macro is not None,
            "--reference": reference is not None,
            "--reference-grades": reference_grades is not None,
            "--formula": formula is not None,
            "--weight": weight != "fixed",
            "--engine": engine != "nuts",
            "--seed": seed != SEED,
        } | {flag_of(name): name not in ("encoding", "decimal") for name in reading}
        if unused := next(filter(given.get, given), None):
            raise InputError(f"a fit holds its whole model, so {unused} would go unused; omit it")
        return _of_fit(as_fit(portfolio), scenarios)
    if macro is None:
        raise InputError("there are no macro series; give --macro, or a fit of ttc that has them")
    portfolio, reference = read_both(portfolio, reference, reference_grades, reading)
    macro = read_columns(**companion(macro, reading))
    formula = formula or every_series(scenarios, macro)
    used = series_in(formula)
    if parse_formula(formula)[0] or not used:
        raise InputError(f"the formula is {formula!r}; give macro columns alone, like 'gdp | oil'")
    if weight not in ("fixed", "free"):
        weight = require_between(
            "the weight (or fixed, or free)", fraction(weight, "--weight"), 0, 1
        )
    labels, scenario_weights = labels_of(scenarios), weights_of(scenarios, macro)
    for name in used:
        scenarios.complete(name)

    def regress(data: Portfolio | Rates, **options: object) -> Fit:
        model = make_model("beta-regression", {}, options)
        with without_warnings():  # the table warns, by its finding
            return fit(model, data, engine=engine, seed=seed, progress=progress)

    if reference is not None:
        history = reference.pooled()
        regression = regress(history, formula=formula, macro=macro)
        stressed = partial(_surzhko, portfolio, regression, weight)
        method, notes = "Surzhko's stress test", list[Remark]([_ON_SURZHKO])
    elif len(portfolio.grades) > 1 and weight == "fixed":
        history = portfolio
        regression = _josephs_regression(portfolio, macro, formula, regress)
        stressed = partial(_joseph, portfolio.grades, regression, used)
        method, notes = "Joseph's stress test", [_ON_JOSEPH]
    else:
        raise InputError(
            "without a reference this is Joseph's method, which needs several grades and has no "
            "weight; give --reference or --reference-grades"
        )
    past, results = macro.for_years(history.years), stressed(scenarios)
    ordered = np.maximum.accumulate(results, axis=1)
    if (ordered > results)[:, :, :2].any():
        notes.append("Some grades are raised to keep the order.")
    table = _table(labels, portfolio, ordered[:, :, :2], results[:, :, 2])
    if scenario_weights:
        table = _with_weighted(table, scenario_weights)
    in_the_past = _mean_over_years(portfolio, history, stressed(past, quantiles=False)[:, :, 0])
    if finding := misfit(tally(portfolio, in_the_past), method, _USE_TTC):
        notes.append(finding)
    notes += thin_grade_findings(portfolio)
    notes += extrapolations(past, scenarios, labels, used)
    notes += beyond_the_file(past, scenarios, used, method, _USE_TTC)
    return annotated(
        table,
        [*portfolio.notes, *portfolio.findings, *_remarks_on(regression), *notes],
        ok=regression.diagnostics.ok,
        verdict=regression.diagnostics.verdict,
        formula=formula,
        priors={} if engine == "mle" else regression.model.prior_texts(),
        fit=regression.rows,
    )


def _of_fit(fitted: Fit, scenarios: Columns) -> DataFrame:
    table = forecast(fitted, scenarios=scenarios)
    table.attrs |= {
        "notes": notes_in([*fitted.notes, *table.attrs["notes"]]),
        "ok": fitted.diagnostics.ok,
        "verdict": fitted.diagnostics.verdict,
        "formula": fitted.model.options["formula"],
        "priors": fitted.priors,
        "fit": [row for row in fitted.rows if row["parameter"].startswith("macro_")],
    }
    return table


def _mean_over_years(portfolio: Portfolio, history: Portfolio, pds: Array) -> Array:
    """By grade, from PDs by year of the history. Its years count as the portfolio's obligors do."""
    held = dict(zip(portfolio.calendar, portfolio.counts()[0], strict=True))
    weights = np.array([held.get(year, np.zeros(pds.shape[1])) for year in history.years])
    return np.average(np.maximum.accumulate(pds, axis=1), axis=0, weights=weights + 1e-9)


def _remarks_on(regression: Fit) -> list[Remark]:
    """A failure has a code of its own, so that a report's reader knows which fit has failed."""
    remarks: list[Remark] = [x for x in regression.findings if x.code != "not-sound"]
    if not regression.diagnostics.ok:
        text = "The stress test's regression failed its checks."
        advice = "Do not use the stress test; try fewer terms in --formula."
        remarks.append(serious("stress-not-sound", text, advice))
    return [*remarks, *plain_notes(regression.notes, regression.findings)]


def _with_weighted(table: DataFrame, weights: dict[str, float]) -> DataFrame:
    """The average has no q95, since quantiles do not average."""
    table.insert(1, "scenario_weight", table["scenario"].map(weights))
    keys = [name for name in ("year", "grade") if name in table]
    means = [name for name in ("mean", "cumulative_pd") if name in table]
    shares = table[keys].join(table[means].mul(table["scenario_weight"], axis=0))
    if "year" in table:  # these methods cannot carry a scenario on past its end
        shares = shares[shares["year"] <= table.groupby("scenario")["year"].max().min()]
    weighted = shares.groupby(keys, sort=False, dropna=False, as_index=False).sum()
    weighted["grade"] = table["grade"][: len(weighted)]  # grouping turns one pool's None into NaN
    return concat([table, weighted.assign(scenario=WEIGHTED)], ignore_index=True)


def _shapes(regression: Fit, table: Columns) -> tuple[Array, Array]:
    """The regression's beta distribution at each row of `table`, shaped (draw, row)."""

    def draws(name: str) -> Array:
        if regression.engine != "mle":
            return draws_of(regression.trace, name)
        return np.array([[row["estimate"] for row in regression.rows if row["parameter"] == name]])

    coefficients = {name: draws(name) for name in ("mean_coef", "precision_coef")}
    model = cast(_BetaShapes, regression.model)
    return model.shapes_at(regression.portfolio, coefficients, table)


def _long_run_weight(reference: Portfolio, obligors: int, defaults: int) -> float:
    """The weight of the borrowed prior in the model closest-portfolio."""
    model = make_model("closest-portfolio", {}, {"reference": reference})
    fitted = fit(model, Portfolio([1], [obligors], [defaults]), engine="exact")
    return next(row["mean"] for row in fitted.rows if row["parameter"] == "weight")


def _figures(
    a: Array, b: Array, weight: Numbers, rate: float, quantiles: bool
) -> tuple[float, float]:
    """The mean and the q95, which is slow to find, and NaN unless it is asked for."""
    if quantiles:
        return stressed_pd(a, b, weight, rate, 0.95)
    return stressed_mean(a, b, weight, rate), np.nan


def _surzhko(
    portfolio: Portfolio,
    regression: Fit,
    weight: str | float,
    table: Columns,
    quantiles: bool = True,
) -> Array:
    """The mean, the q95 and the weight, shaped (row of `table`, grade, 3)."""
    a, b = _shapes(regression, table)
    results = []
    for n, k in zip(*(counts.sum(0) for counts in portfolio.counts()), strict=True):
        weights = (a + b) / (a + b + n)
        if weight == "fixed" and n:
            weights = np.full_like(a, _long_run_weight(regression.portfolio, n, k))
        elif weight != "free" and n:
            weights = np.full_like(a, weight)
        rows, rate = zip(a.T, b.T, weights.T, strict=True), k / max(n, 1)
        results.append([(*_figures(x, y, w, rate, quantiles), w.mean()) for x, y, w in rows])
    return np.swapaxes(results, 0, 1)


def _by_grade(table: Columns, grades: Sequence[str], used: list[str]) -> dict[str, Any]:
    repeated = {name: [cell for cell in table.complete(name) for _ in grades] for name in used}
    return repeated | {_GRADE: list(grades) * len(table)}


def _josephs_regression(
    portfolio: Portfolio, macro: Columns, formula: str, regress: Callable[..., Fit]
) -> Fit:
    """Of each year's ordered PDs."""
    (n, k), seen = portfolio.counts(), np.subtract(portfolio.years, portfolio.calendar[0])
    calibrated = [solve_ordered(Uniform(0, 1), n[t], k[t], 500).summary()[:, 0] for t in seen]
    columns = _by_grade(macro.for_years(portfolio.years), portfolio.grades, series_in(formula))
    columns[_PD] = np.ravel(calibrated).tolist()
    # A year in which a grade had no obligors says nothing about that grade.
    kept = (n[seen] > 0).ravel() | np.tile(n.sum(0) == 0, len(seen))
    rates = Rates(
        {name: [x for x, keep in zip(v, kept, strict=True) if keep] for name, v in columns.items()}
    )
    mean, precision = side_texts(formula)
    shared = f"`{_PD}` ~ `{_GRADE}` + {mean} | `{_GRADE}` + {precision}"
    return regress(replace(rates, source=macro.source), formula=shared)


def _joseph(
    grades: Sequence[str], regression: Fit, used: list[str], table: Columns, quantiles: bool = True
) -> Array:
    """As from `_surzhko`, but with no weight."""
    a, b = _shapes(regression, Columns(_by_grade(table, grades, used), table.source))
    results = [(*_figures(x, y, 1.0, 0, quantiles), np.nan) for x, y in zip(a.T, b.T, strict=True)]
    return np.reshape(results, (len(table), len(grades), 3))


def _table(labels: Rows, portfolio: Portfolio, pds: Array, weights: Array) -> DataFrame:
    table = DataFrame(
        label | {"grade": grade, "mean": mean, "q95": q95, "weight": weight}
        for label, by_grade, shares in zip(labels, pds, weights, strict=True)
        for grade, (mean, q95), weight in zip(portfolio.labels, by_grade, shares, strict=True)
    )
    if "year" in table:
        paths = table.sort_values("year", kind="stable").groupby(
            ["scenario", "grade"], dropna=False
        )
        if (paths["year"].diff().dropna() != 1).any():
            raise InputError("a scenario skips a year, so it has no cumulative PD; give every year")
        table["cumulative_pd"] = paths["mean"].transform(lambda pd: 1 - (1 - pd).cumprod())
    return table
