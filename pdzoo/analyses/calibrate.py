"""A PD for each grade by several methods, side by side."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pandas import DataFrame

from pdzoo.analyses import average
from pdzoo.analyses.curves import NotApplicable, misfit, power, prudent
from pdzoo.analyses.curves.pairwise import pairwise
from pdzoo.analyses.curves.scaling import scale_to
from pdzoo.data import Portfolio, read
from pdzoo.defaults import BCR_RHO, BCR_TAU
from pdzoo.errors import InputError, require_between, unknown
from pdzoo.inference.exact.ordered import solve_ordered
from pdzoo.maths import Array
from pdzoo.maths.convolution import implied_pd
from pdzoo.models.convolution import INCONSISTENT
from pdzoo.priors import Uniform
from pdzoo.units import counted, percent

Curves = Iterator[tuple[float | None, Array]]  # a confidence level, if any, and the PDs
Rows = list[dict[str, Any]]

_COLUMNS = ["grade", "method", "confidence", "pd", "observed_rate"]
_OF_AVERAGE = ["lower", "upper", "sd", "average_last_5", "average_2008_2018"]
_BOUNDS = ("pluto-tasche", "bcr")
PORTFOLIO = "(all)"


@dataclass
class _Job:
    portfolio: Portfolio
    confidence: Sequence[float]
    rho: float | None
    tau: float | None
    form: str | None
    target: float | None
    keep_zero: bool
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def totals(self) -> tuple[Array, Array]:
        obligors, defaults = self.portfolio.counts()
        return obligors.sum(0), defaults.sum(0)

    @property
    def bcr_correlations(self) -> tuple[float, float]:
        """rho and tau, with Benjamin, Cathcart and Ryan's for those not given."""
        return (
            BCR_RHO if self.rho is None else self.rho,
            BCR_TAU if self.tau is None else self.tau,
        )

    def in_order(self, pd: Array, what: str) -> Array:
        ordered = np.maximum.accumulate(pd)
        raised = [g for g, up in zip(self.portfolio.grades, ordered > pd, strict=False) if up]
        if raised:
            self.notes.append(f"{what}: {', '.join(raised)} raised to keep the order.")
        return ordered


def _ordered(job: _Job) -> Curves:
    job.notes.append("ordered: posterior means under flat priors.")
    yield None, solve_ordered(Uniform(0, 1), *job.totals).summary()[:, 0]


def _pairwise(job: _Job) -> Curves:
    pd, sweeps = pairwise(*job.totals)
    job.notes.append(f"pairwise: in order after {counted(sweeps, 'sweep')}.")
    yield None, pd


def _pluto_tasche(job: _Job) -> Curves:
    obligors, defaults = job.portfolio.counts()
    form = job.form or ("pooled" if job.tau is None or job.portfolio.totals else "yearly")
    how = prudent.Dependence(form, job.rho or 0.0, job.tau or 0.0)
    if form == "cohort":
        survivors = (obligors - defaults)[:-1]
        grows = (obligors > obligors[0]).any() or (defaults.sum(0) > obligors[0]).any()
        if grows or (obligors[1:] < survivors).any():
            raise NotApplicable(
                "a grade gains obligors, or loses some that did not default, or a year is "
                "missing, so the cohort is not closed; use the form yearly"
            )
    tau = "" if form == "pooled" else f", tau {how.tau:g}"
    job.notes.append(f"pluto-tasche: {prudent.FORMS[form]} ({form} form), rho {how.rho:g}{tau}.")
    for confidence in job.confidence or [0.9]:
        bounds = prudent.pluto_tasche(obligors, defaults, confidence, how)
        yield confidence, job.in_order(bounds, f"pluto-tasche at {100 * confidence:g}%")


def _bcr(job: _Job) -> Curves:
    portfolio, (obligors, defaults) = job.portfolio, job.totals
    if portfolio.totals:
        raise NotApplicable("it needs the number of years, and these are totals")
    years = len(portfolio.years)
    cohort = max(round(obligors.sum() / years), 1)
    if years > 1 and defaults.sum() >= cohort:
        raise NotApplicable(f"{defaults.sum():,} defaults do not fit in a cohort of {cohort:,}")
    rho, tau = job.bcr_correlations
    how = prudent.Dependence("cohort", rho, tau)
    for confidence in job.confidence or [0.75]:
        lookup = prudent.bound(np.full(years, cohort), int(defaults.sum()), confidence, how)
        job.notes.append(
            f"bcr at {100 * confidence:g}%: the look-up PD is {percent(lookup, 4)} for "
            f"{cohort:,} obligors over {counted(years, 'year')}, rho {rho:g}, tau {tau:g}."
        )
        if portfolio.pd is None:
            if len(obligors) > 1:
                job.notes.append("bcr: spreading it over the grades needs a pd column.")
            yield confidence, np.array([lookup])
            continue
        weights = portfolio.counts()[0] + 1e-9 * (portfolio.table(portfolio.pd) > 0)
        assigned = np.average(portfolio.table(portfolio.pd), axis=0, weights=weights)
        assigned = job.in_order(assigned, "bcr")
        if np.average(assigned, weights=obligors) < lookup:
            if lookup < 1:
                assigned = scale_to(assigned, obligors, lookup)
            else:
                assigned = np.ones_like(assigned)
        yield confidence, assigned


def _cap(job: _Job) -> Curves:
    yield None, power.cap(*job.totals, job.target)


def _qmm(job: _Job) -> Curves:
    obligors, defaults = job.totals
    pd = power.qmm(obligors, defaults, job.target)
    ranked = np.flatnonzero(obligors > defaults)
    grades = job.portfolio.grades
    if beyond := [*grades[: ranked[0]], *grades[ranked[-1] + 1 :]]:
        job.notes.append(
            f"qmm ranks the grades among survivors; {', '.join(beyond)}, with none, had to be "
            "placed at the end of the scale, as if with half a survivor."
        )
    yield None, pd


def _convolution(job: _Job) -> Curves:
    obligors, defaults = job.totals
    if not defaults.any():
        raise NotApplicable("with no defaults it gives every grade a PD of zero")
    pd = implied_pd(obligors, defaults / np.maximum(obligors, 1), job.keep_zero)
    job.notes.append(INCONSISTENT)
    zero = [grade for grade, value in zip(job.portfolio.grades, pd, strict=False) if not value]
    if zero:
        job.notes.append(f"convolution gives {', '.join(zero)} a PD of zero, for want of defaults.")
    yield None, pd


_CURVES: dict[str, Callable[[_Job], Curves]] = {
    "ordered": _ordered,
    "pairwise": _pairwise,
    "pluto-tasche": _pluto_tasche,
    "bcr": _bcr,
    "cap": _cap,
    "qmm": _qmm,
    "convolution": _convolution,
}
METHODS = [*_CURVES, "average"]


def _rows(method: str, confidence: float | None, portfolio: Portfolio, **columns: Array) -> Rows:
    obligors, defaults = (table.sum(0) for table in portfolio.counts())
    columns["observed_rate"] = np.where(obligors > 0, defaults / np.maximum(obligors, 1), np.nan)
    return [
        {"grade": grade, "method": method, "confidence": confidence}
        | {name: values[index] for name, values in columns.items()}
        for index, grade in enumerate(portfolio.labels)
    ]


def _curve_rows(job: _Job, method: str) -> Rows:
    rows = []
    for confidence, pd in _CURVES[method](job):
        by_grade = len(pd) == len(job.portfolio.labels)
        portfolio = job.portfolio if by_grade else job.portfolio.pooled()
        if job.target:
            pd = scale_to(pd, portfolio.counts()[0].sum(0), job.target)
        obligors, defaults = (table.sum(0).tolist() for table in portfolio.counts())
        warning = np.array(list(map(misfit.misfit, pd, obligors, defaults)), dtype=object)
        if method in _BOUNDS and not portfolio.grades:  # one pool's bound is meant to lie above
            warning[warning == misfit.ABOVE] = None
        curve = _rows(method, confidence, portfolio, pd=pd, warning=warning)
        job.warnings += _misfit_warnings(curve, scaled=bool(job.target))
        rows += curve
    return rows


def _misfit_warnings(curve: Rows, scaled: bool) -> list[str]:
    gaps = {}
    for side in (misfit.BELOW, misfit.ABOVE):
        if far := [row for row in curve if row["warning"] == side]:
            worst = max(far, key=lambda row: abs(row["pd"] - row["observed_rate"]))
            grades = ", ".join(row["grade"] or "the portfolio" for row in far)
            which = f"{worst['grade']}: " if len(far) > 1 else ""
            rates = f"{percent(worst['pd'])} against {percent(worst['observed_rate'])}"
            gaps[side] = f"{side} for {grades} ({which}{rates})"
    if not gaps:
        return []
    if scaled:
        advice = "Check the target, and the method without it."
    elif misfit.BELOW not in gaps and curve[0]["method"] in _BOUNDS:
        advice = "Read it as a prudent bound, not as an estimate."
    else:
        advice = "Do not use it there unless you can explain the gap."
    return [f"{column_of(curve[0])} is {', and '.join(gaps.values())}. {advice}"]


def _average_rows(job: _Job) -> Rows:
    portfolio, (rho, tau) = job.portfolio, job.bcr_correlations
    if portfolio.totals:
        raise NotApplicable(average.NO_YEARLY_RATES)
    job.notes.append(
        "average: the mean of the one-year default rates. Its two-sided interval and its sd allow "
        f"for binomial noise and an AR(1) factor, with rho {rho:g} and tau {tau:g}."
    )
    if job.target:
        job.notes.append("average: it is a fact about the data, so the target does not scale it.")
    job.notes += [*average.history_notes(portfolio), *average.reference_notes(portfolio)]
    parts = [portfolio, portfolio.pooled()] if portfolio.grades else [portfolio]
    rows = []
    for confidence in job.confidence or [0.9]:
        one_sided = (1 + confidence) / 2
        for part in parts:
            rows += _rows(
                "average",
                confidence,
                part,
                pd=average.yearly_average(part),
                lower=average.lower_limits(part, one_sided, rho, tau),
                upper=average.upper_limits(part, one_sided, rho, tau),
                sd=average.standard_deviations(part, rho, tau),
                average_last_5=average.last_five_years(part),
                average_2008_2018=average.reference_average(part),
            )
    return rows


def calibrate(
    portfolio: Any,
    methods: Sequence[str] = (),
    *,
    confidence: Sequence[float] | float = (),
    rho: float | None = None,
    tau: float | None = None,
    form: str | None = None,
    target: float | str | None = None,
    keep_zero: bool = False,
) -> DataFrame:
    """A PD for each grade by several methods, side by side.

    Every method is deterministic. The years are pooled, except where a method's note says
    otherwise. A method that cannot apply is left out, and the others still run.

    Parameters
    ----------
    portfolio : Portfolio, or anything that `read` takes
        The counts, usually by grade.
    methods : str or sequence of str, optional
        By default all of:

        - "ordered": posterior means under flat priors, given that PDs rise with the grade.
        - "pairwise": Joseph's algorithm.
        - "pluto-tasche": upper confidence bounds, each grade pooled with all worse ones.
        - "bcr": Benjamin, Cathcart and Ryan's look-up PD. Assigned PDs are scaled up to it;
          without them it is one figure for the portfolio.
        - "cap": Van der Burgt's curve, from the accuracy ratio.
        - "qmm": Tasche's quasi moment matching.
        - "convolution": Iqbal and Ali's calculation.
        - "average": the supervisor's long-run average, the mean of the one-year default rates, by
          grade and for the portfolio. It may be zero, and need not be in order.
    confidence : float or sequence of float, optional
        The levels of the bounds. By default 0.9 for "pluto-tasche", and 0.75 for "bcr".
        For "average" it is the level of the two-sided interval, by default 0.9.
    rho : float, optional
        The asset correlation. By default 0 for "pluto-tasche", and 0.12 for "bcr" and "average".
    tau : float, optional
        The factor's autocorrelation. By default 0 for "pluto-tasche", and 0.3 for "bcr" and
        "average".
    form : {"pooled", "yearly", "cohort"}, optional
        How "pluto-tasche" takes several years: all obligor-years as one period, each year's own
        pool, or the first year's obligors as a closed cohort. By default "yearly" if `tau` is
        given, and else "pooled".
    target : float or "observed", optional
        Scale each curve to this average PD, weighted by obligors: a fraction, or the observed
        default rate. A scaled bound is no longer a confidence bound. "average" is never scaled.
    keep_zero : bool, default False
        For "convolution", keep the severity's mass at zero, which Iqbal and Ali's tables drop.

    Returns
    -------
    pandas.DataFrame
        A row per `grade`, `method` and `confidence` level, with the `pd` and the `observed_rate`
        as fractions. A row for the whole portfolio has no grade. Only "average" fills `lower`,
        `upper`, `sd`, `average_last_5` and `average_2008_2018`. `warning` says where a PD lies far
        from its grade's observed rate. `attrs["notes"]` holds the notes, `attrs["warnings"]` those
        of them that are about such PDs, and `attrs["skipped"]` the reason for each method that was
        left out.

    Examples
    --------
    >>> import pdzoo
    >>> portfolio = pdzoo.read("sp-2016-2017", year=2017, grades=["BBB", "BB", "B"])
    >>> table = pdzoo.calibrate(portfolio, "pluto-tasche", confidence=0.9)
    >>> {grade: round(float(pd), 4) for grade, pd in zip(table["grade"], table["pd"])}
    {'BBB': 0.0036, 'BB': 0.0052, 'B': 0.0074}
    """
    portfolio = read(portfolio)
    if isinstance(methods, str):
        methods = [methods]
    methods = list(dict.fromkeys(methods or METHODS))
    levels = list(dict.fromkeys(np.atleast_1d(confidence).tolist()))
    job = _Job(portfolio, levels, rho, tau, form, _target(portfolio, target), keep_zero)
    _check(job, methods)
    rows, skipped = [], {}
    job.notes += [*portfolio.notes, *portfolio.order_warnings()]
    has_curves = methods != ["average"]
    if has_curves and len(portfolio.years) > 1:
        job.notes.append("The years are pooled, except where a method says otherwise.")
    if has_curves and job.target:
        job.notes.append(f"Every curve is scaled to an average PD of {percent(job.target)}.")
    for method in methods:
        try:
            rows += _average_rows(job) if method == "average" else _curve_rows(job, method)
        except NotApplicable as reason:
            skipped[method] = str(reason)
            job.notes.append(f"{method} does not apply: {reason}.")
    table = DataFrame(rows, columns=[*_COLUMNS, *_OF_AVERAGE, "warning"])
    notes = list(dict.fromkeys([*job.notes, *job.warnings]))
    table.attrs = {"notes": notes, "warnings": job.warnings, "skipped": skipped}
    return table


def _target(portfolio: Portfolio, target: float | str | None) -> float | None:
    if target == "observed":
        target = sum(portfolio.defaults) / sum(portfolio.obligors)
    return None if target is None else require_between("the target PD", target, 0, 1)


def _check(job: _Job, methods: list[str]) -> None:
    for method in methods:
        if method not in METHODS:
            raise unknown("method", method, METHODS)
    if job.form is not None and job.form not in prudent.FORMS:
        raise unknown("form", job.form, prudent.FORMS)
    for level in job.confidence:
        require_between("the confidence", level, 0.00001, 0.99999)
    if job.rho not in (None, 0):
        require_between("rho", job.rho, 0, 1)
    if job.tau not in (None, 0):
        require_between("tau", job.tau, -1, 1)
    _check_unused(job, methods)
    if job.portfolio.totals:
        _check_totals(job, methods)


def _check_unused(job: _Job, methods: list[str]) -> None:
    bounds = ["average", "bcr", "pluto-tasche"]
    users = {
        "confidence": bounds,
        "rho": bounds,
        "tau": bounds,
        "form": ["pluto-tasche"],
        "keep_zero": ["convolution"],
    }
    for name, wanted in users.items():
        if set(wanted) & set(methods):
            continue
        value, rule = getattr(job, name), f"{name} applies only to {', '.join(wanted)}"
        if name in ("rho", "tau") and value == 0:
            # The other methods assume no correlation, so their answer is the one asked for.
            job.notes.append(f"{rule}, so {name} 0 changes nothing here.")
        elif value:
            raise InputError(f"{rule}; omit it")


def _check_totals(job: _Job, methods: list[str]) -> None:
    if job.tau not in (None, 0) or job.form not in (None, "pooled"):
        raise InputError("tau and the forms over several years need counts by year, not totals")
    # tau 0 asks for a new draw of the factor each year. Only without a factor is that the same
    # as the one draw that totals allow.
    asks_for_years = job.tau == 0 and job.form is None and "pluto-tasche" in methods
    if asks_for_years and job.rho not in (None, 0):
        raise InputError(
            f"tau 0 with rho {job.rho:g} needs counts by year, not totals; omit tau to take the "
            "totals as one period"
        )


def column_of(row: dict[str, Any]) -> str:
    """The name of a row's curve."""
    # The average is the same at every confidence, which is only that of its interval.
    if row["method"] != "average" and (row["confidence"] or 0) > 0:
        return f"{row['method']} {100 * row['confidence']:g}%"
    return row["method"]


def side_by_side(table: DataFrame) -> Rows:
    """A row per grade and a column per curve, for reading."""
    rows: dict[str, dict[str, Any]] = {}
    for row in table.to_dict("records"):
        grade = _label(row["grade"])
        cells = rows.setdefault(grade, {"grade": grade, "observed_rate": row["observed_rate"]})
        cells[column_of(row)] = row["pd"]
    return sorted(rows.values(), key=lambda cells: cells["grade"] == PORTFOLIO)


def average_in_full(table: DataFrame) -> Rows:
    """The method average with its interval and comparisons, for reading; empty if it is absent."""
    return [
        {"grade": _label(row["grade"]), "average": row["pd"], "confidence": row["confidence"]}
        | {name: row[name] for name in _OF_AVERAGE}
        for row in table[table["method"] == "average"].to_dict("records")
    ]


def _label(grade: Any) -> str:
    return grade if isinstance(grade, str) else PORTFOLIO
