"""The methods of `calibrate` that give a curve, and the remarks that a reader needs on each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pdzoo.analyses.calibrate.curves import (
    FORMS,
    Dependence,
    NotApplicable,
    bound,
    cap,
    pairwise,
    pluto_tasche,
    qmm,
    scale_to,
)
from pdzoo.data import Portfolio
from pdzoo.defaults import BCR_RHO, BCR_TAU
from pdzoo.findings import Finding, Remark
from pdzoo.inference.exact.ordered import solve_ordered
from pdzoo.maths import Array
from pdzoo.maths.convolution import INCONSISTENT, implied_pd
from pdzoo.priors import Uniform
from pdzoo.units import Row, counted, percent

Curves = Iterator[tuple[float | None, Array]]  # a confidence level, if any, and the PDs


@dataclass
class Job:
    """What `calibrate` was asked for, and what its methods have remarked so far."""

    portfolio: Portfolio
    confidence: Sequence[float]
    rho: float | None
    tau: float | None
    form: str | None
    target: float | None
    keep_zero: bool
    notes: list[Remark] = field(default_factory=list)
    misfits: list[Finding] = field(default_factory=list)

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


def _ordered(job: Job) -> Curves:
    job.notes.append("ordered: posterior means under flat priors.")
    yield None, solve_ordered(Uniform(0, 1), *job.totals).summary()[:, 0]


def _pairwise(job: Job) -> Curves:
    pd, sweeps = pairwise(*job.totals)
    job.notes.append(f"pairwise: in order after {counted(sweeps, 'sweep')}.")
    yield None, pd


def _pluto_tasche(job: Job) -> Curves:
    obligors, defaults = job.portfolio.counts()
    form = job.form or ("pooled" if job.tau is None or job.portfolio.totals else "yearly")
    how = Dependence(form, job.rho or 0.0, job.tau or 0.0)
    if form == "cohort":
        survivors = (obligors - defaults)[:-1]
        grows = (obligors > obligors[0]).any() or (defaults.sum(0) > obligors[0]).any()
        if grows or (obligors[1:] < survivors).any():
            raise NotApplicable(
                "a grade gains obligors, or loses some that did not default, or a year is "
                "missing, so the cohort is not closed; use the form yearly"
            )
    tau = "" if form == "pooled" else f", tau {how.tau:g}"
    job.notes.append(f"pluto-tasche: {FORMS[form]} ({form} form), rho {how.rho:g}{tau}.")
    for confidence in job.confidence or [0.9]:
        bounds = pluto_tasche(obligors, defaults, confidence, how)
        yield confidence, job.in_order(bounds, f"pluto-tasche at {100 * confidence:g}%")


def _bcr(job: Job) -> Curves:
    portfolio, (obligors, defaults) = job.portfolio, job.totals
    if portfolio.totals:
        raise NotApplicable("it needs the number of years, and these are totals")
    years = len(portfolio.years)
    cohort = max(round(obligors.sum() / years), 1)
    if years > 1 and defaults.sum() >= cohort:
        raise NotApplicable(f"{defaults.sum():,} defaults do not fit in a cohort of {cohort:,}")
    rho, tau = job.bcr_correlations
    how = Dependence("cohort", rho, tau)
    for confidence in job.confidence or [0.75]:
        lookup = bound(np.full(years, cohort), int(defaults.sum()), confidence, how)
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


def _cap(job: Job) -> Curves:
    yield None, cap(*job.totals, job.target)


def _qmm(job: Job) -> Curves:
    obligors, defaults = job.totals
    pd = qmm(obligors, defaults, job.target)
    ranked = np.flatnonzero(obligors > defaults)
    grades = job.portfolio.grades
    if beyond := [*grades[: ranked[0]], *grades[ranked[-1] + 1 :]]:
        job.notes.append(
            f"qmm ranks the grades among survivors; {', '.join(beyond)}, with none, had to be "
            "placed at the end of the scale, as if with half a survivor."
        )
    yield None, pd


def _convolution(job: Job) -> Curves:
    obligors, defaults = job.totals
    if not defaults.any():
        raise NotApplicable("with no defaults it gives every grade a PD of zero")
    pd = implied_pd(obligors, defaults / np.maximum(obligors, 1), job.keep_zero)
    job.notes.append(INCONSISTENT)
    zero = [grade for grade, value in zip(job.portfolio.grades, pd, strict=False) if not value]
    if zero:
        job.notes.append(f"convolution gives {', '.join(zero)} a PD of zero, for want of defaults.")
    yield None, pd


CURVES: dict[str, Callable[[Job], Curves]] = {
    "ordered": _ordered,
    "pairwise": _pairwise,
    "pluto-tasche": _pluto_tasche,
    "bcr": _bcr,
    "cap": _cap,
    "qmm": _qmm,
    "convolution": _convolution,
}


def column_of(row: Row) -> str:
    """The name of a row's curve."""
    # The average is the same at every confidence, which is only that of its interval.
    if row["method"] != "average" and (row["confidence"] or 0) > 0:
        return f"{row['method']} {100 * row['confidence']:g}%"
    return row["method"]
