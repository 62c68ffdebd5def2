"""A PD for each grade by several methods, side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pandas import DataFrame

from pdzoo.analyses import average
from pdzoo.analyses.calibrate.curves import FORMS, NotApplicable, scale_to
from pdzoo.analyses.calibrate.methods import CURVES, Job, column_of
from pdzoo.data import Portfolio, read
from pdzoo.data.group import as_one
from pdzoo.data.reader import Readable
from pdzoo.data.table_files import require_table_file, write_table
from pdzoo.data.thin_grades import thin_grade_findings
from pdzoo.errors import InputError, require_between, unknown
from pdzoo.files import PathLike
from pdzoo.findings import annotated, notes_in
from pdzoo.inference.against_counts import contradiction, misfit, tally
from pdzoo.keywords import flag_of
from pdzoo.maths import Array
from pdzoo.units import GivenRate, Rows, fraction, fractions, percent

_COLUMNS = ["grade", "method", "confidence", "pd", "observed_rate"]
OF_AVERAGE = ["lower", "upper", "sd", "average_last_5", "average_2008_2018"]
_BOUNDS = ("pluto-tasche", "bcr")
METHODS = [*CURVES, "average"]


def _rows(method: str, confidence: float | None, portfolio: Portfolio, **columns: Array) -> Rows:
    columns["observed_rate"] = average.pooled_rates(portfolio)
    return [
        {"grade": grade, "method": method, "confidence": confidence}
        | {name: values[index] for name, values in columns.items()}
        for index, grade in enumerate(portfolio.labels)
    ]


def _curve_rows(job: Job, method: str) -> Rows:
    rows = []
    for confidence, pd in CURVES[method](job):
        by_grade = len(pd) == len(job.portfolio.labels)
        portfolio = job.portfolio if by_grade else job.portfolio.pooled()
        if job.target:
            pd = scale_to(pd, portfolio.counts()[0].sum(0), job.target)
        is_bound = method in _BOUNDS and not job.target
        found = tally(portfolio, pd, *job.bcr_correlations, is_bound=is_bound)
        warning = np.array(found.far, dtype=object)
        rows += _rows(method, confidence, portfolio, pd=pd, warning=warning)
        advice = "Do not use it there unless you can explain the gap."
        if job.target:
            advice = "Check the target, and the method without it."
        if finding := misfit(found, column_of(rows[-1]), advice):
            job.misfits.append(finding)
    return rows


def _average_rows(job: Job) -> Rows:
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
    found = tally(portfolio, average.yearly_average(portfolio), rho, tau)
    advice = "A year with few obligors counts as much as any other, so leave such years out."
    if finding := contradiction(found, "the average", advice):
        job.misfits.append(finding)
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
    portfolio: Readable,
    methods: str | Sequence[str] = (),
    *,
    confidence: GivenRate | Sequence[GivenRate] = (),
    rho: GivenRate | None = None,
    tau: GivenRate | None = None,
    form: str | None = None,
    target: GivenRate | None = None,
    keep_zero: bool = False,
    out: PathLike | None = None,
    **reading: Any,
) -> DataFrame:
    """A PD for each grade by several methods, side by side.

    Every method is deterministic. The years are pooled, except where a method's note says
    otherwise. A method that cannot apply is left out, and the others still run. A rate, a level or
    a correlation is a fraction, or a text such as "2bp" or "90%".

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
    confidence : float, str or a sequence of them, optional
        The levels of the bounds. By default 0.9 for "pluto-tasche", and 0.75 for "bcr".
        For "average" it is the level of the two-sided interval, by default 0.9.
    rho : float or str, optional
        The asset correlation. By default 0 for "pluto-tasche", and 0.12 for "bcr" and "average".
    tau : float or str, optional
        The factor's autocorrelation. By default 0 for "pluto-tasche", and 0.3 for "bcr" and
        "average".
    form : {"pooled", "yearly", "cohort"}, optional
        How "pluto-tasche" takes several years: all obligor-years as one period, each year's own
        pool, or the first year's obligors as a closed cohort. By default "yearly" if `tau` is
        given, and else "pooled".
    target : float, str or "observed", optional
        Scale each curve to this average PD, weighted by obligors: a rate, or the observed
        default rate. A scaled bound is no longer a confidence bound. "average" is never scaled.
    keep_zero : bool, default False
        For "convolution", keep the severity's mass at zero, which Iqbal and Ali's tables drop.
    out : str or Path, optional
        A .csv, .xlsx or .parquet file for the table.
    **reading
        How to read `portfolio`: the keywords of `read`, such as `columns` and `years`.

    Returns
    -------
    pandas.DataFrame
        A row per `grade`, `method` and `confidence` level, with the `pd` and the `observed_rate`
        as fractions. A row for the whole portfolio has no grade. Only "average" fills `lower`,
        `upper`, `sd`, `average_last_5` and `average_2008_2018`. `warning` says where a PD lies far
        from its grade's observed rate. `attrs` holds the `notes`, the `findings` as records, the
        `warnings`, which are the notes about such PDs, and under `skipped` the reason for each
        method that was left out.

    Examples
    --------
    >>> import pdzoo
    >>> portfolio = pdzoo.read("sp-2016-2017", year=2017, grades=["BBB", "BB", "B"])
    >>> table = pdzoo.calibrate(portfolio, "pluto-tasche", confidence="90%")
    >>> {grade: round(float(pd), 4) for grade, pd in zip(table["grade"], table["pd"])}
    {'BBB': 0.0036, 'BB': 0.0052, 'B': 0.0074}
    """
    require_table_file(out, [portfolio])
    portfolio = as_one(read(portfolio, **reading))
    if isinstance(methods, str):
        methods = [methods]
    methods = list(dict.fromkeys(methods or METHODS))
    levels = list(dict.fromkeys(fractions(confidence, "--confidence")))
    rho = None if rho is None else fraction(rho, "--rho")
    tau = None if tau is None else fraction(tau, "--tau")
    job = Job(portfolio, levels, rho, tau, form, _target(portfolio, target), keep_zero)
    _check(job, methods)
    rows, skipped = [], {}
    job.notes += [*portfolio.notes, *portfolio.findings]
    has_curves = methods != ["average"]
    if has_curves:
        job.notes += thin_grade_findings(portfolio)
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
    table = DataFrame(rows, columns=[*_COLUMNS, *OF_AVERAGE, "warning"])
    remarks = [*job.notes, *job.misfits]
    if not table.empty:
        write_table(table, out)
    return annotated(table, remarks, warnings=notes_in(job.misfits), skipped=skipped)


def _target(portfolio: Portfolio, target: GivenRate | None) -> float | None:
    if target == "observed":
        target = sum(portfolio.defaults) / sum(portfolio.obligors)
    if target is None:
        return None
    return require_between("the target PD", fraction(target, "--target"), 0, 1)


def _check(job: Job, methods: list[str]) -> None:
    for method in methods:
        if method not in METHODS:
            raise unknown("method", method, METHODS)
    if job.form is not None and job.form not in FORMS:
        raise unknown("form", job.form, FORMS)
    for level in job.confidence:
        require_between("the confidence", level, 0.00001, 0.99999)
    if job.rho not in (None, 0):
        require_between("rho", job.rho, 0, 1)
    if job.tau not in (None, 0):
        require_between("tau", job.tau, -1, 1)
    _check_unused(job, methods)
    if job.portfolio.totals:
        _check_totals(job, methods)


def _check_unused(job: Job, methods: list[str]) -> None:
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
        value, rule = getattr(job, name), f"applies only to {', '.join(wanted)}"
        if name in ("rho", "tau") and value == 0:
            # The other methods assume no correlation, so their answer is the one asked for.
            job.notes.append(f"{name} {rule}, so {name} 0 changes nothing here.")
        elif value:
            raise InputError(f"{flag_of(name)} {rule}; omit it")


def _check_totals(job: Job, methods: list[str]) -> None:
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
