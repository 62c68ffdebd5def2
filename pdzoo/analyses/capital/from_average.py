"""The best estimate and margin C of `capital`, when they start from the long-run average."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from pdzoo.analyses import average
from pdzoo.analyses.capital.dependence import Dependence
from pdzoo.data import Portfolio
from pdzoo.findings import Finding, Remark, caution
from pdzoo.inference.against_counts import contradiction, tally
from pdzoo.maths import Array
from pdzoo.units import counted, grade_list, percent

# An average says nothing if it is of fewer obligor-years than this, and its limit is above a half.
_FEW_OBLIGOR_YEARS = 20
_CERTAIN = 0.999


@dataclass(frozen=True)
class Estimates:
    """Of one portfolio or segment, by grade."""

    best: Array
    margin_c: Array
    sources: list[str] | None  # of each best estimate; None if all are the posterior mean
    notes: list[Remark]


def is_unusable(limits: Array, obligor_years: Array) -> Array:
    """Whether an average with this upper limit says nothing."""
    return (limits > _CERTAIN) | ((obligor_years < _FEW_OBLIGOR_YEARS) & (limits > 0.5))


def from_average(
    portfolio: Portfolio, mean: Array, posterior_margin: Array, cycle: Dependence, quantile: float
) -> Estimates:
    """`mean` and `posterior_margin` are the fit's own, for grades without a usable average."""
    observed = average.yearly_average(portfolio)
    limits = average.upper_limits(portfolio, quantile, cycle.rhos, cycle.taus, cycle.weights)
    notes: list[Remark] = [*cycle.notes, *_rule_notes(portfolio, observed)]
    unusable = is_unusable(limits, portfolio.counts()[0].sum(0))
    # Without a default, a grade takes a worse one's limit in any case, if there is one.
    has_no_worse = np.cumsum((~unusable & np.isfinite(limits))[::-1])[::-1] == 0
    if (replaced := unusable & ((observed > 0) | has_no_worse)).any():
        notes.append(_unusable(portfolio, observed, limits, replaced))
    observed, limits = np.where(unusable, np.nan, [observed, limits])
    best, margin, sources = observed.copy(), limits - observed, ["average"] * len(observed)
    has_defaults = observed > 0
    for grade in np.flatnonzero(~has_defaults):
        worse = grade + np.flatnonzero(has_defaults[grade:])
        nearest = worse[0] if len(worse) else len(observed) - 1
        if has_defaults[nearest] and observed[nearest] < mean[grade]:
            best[grade] = observed[nearest]
            sources[grade] = f"average of {portfolio.labels[nearest]}"
        else:
            best[grade], sources[grade] = mean[grade], "posterior mean"
        # A worse grade's limit holds for this one too. Without it, a small grade at the top of
        # the scale would lift every final PD below it to its own wide limit.
        limit = np.fmin.reduce(limits[grade : nearest + 1])
        least = posterior_margin[grade] * best[grade] / mean[grade]
        margin[grade] = np.fmax(limit - best[grade], least)
    # In order, as the final PDs will be: one thin grade's average can lift all that follow it.
    found = tally(portfolio, np.maximum.accumulate(best), cycle.rho, cycle.tau)
    advice = (
        "Merge thin grades and leave out years with very few obligors, or start from the posterior "
        "mean of ttc."
    )
    if contradicted := contradiction(found, "the averages put in order", advice):
        notes.append(contradicted)
    notes += average.history_notes(portfolio)
    return Estimates(best, margin, sources, notes)


def _unusable(portfolio: Portfolio, observed: Array, limits: Array, chosen: Array) -> Finding:
    grades, held = list(compress(portfolio.grades, chosen)), portfolio.counts()[0].sum(0)
    worst = int(np.where(chosen, limits, 0).argmax())
    return caution(
        "average-unusable",
        f"The average of {grade_list(grades)} cannot serve: {percent(observed[worst])} on "
        f"{counted(int(held[worst]), 'obligor-year')} would give performing obligors a final PD "
        f"of {percent(limits[worst])}. The fit's estimate stands in for it.",
        "Check that those obligors were performing, and merge a thin grade with a neighbour.",
        grades,
    )


def _rule_notes(portfolio: Portfolio, observed: Array) -> list[str]:
    def named(chosen: Array) -> str:
        return ", ".join(compress(portfolio.grades or ["the portfolio"], chosen))

    notes = []
    if not (observed > 0).any():
        notes.append(
            "With no default at all, the best estimate is the posterior mean and not an average. "
            "Margin C reaches the upper limit for an average of zero (a worse grade's, if that is "
            "lower), and is at least the posterior's own margin."
        )
    elif without_defaults := named(~(observed > 0)):
        notes.append(
            f"Without defaults, the best estimate of {without_defaults} is the posterior mean, "
            "capped by the average of the nearest worse grade that has defaults. Margin C reaches "
            "the lowest upper limit of the grades down to that one, and is at least the "
            "posterior's own margin, in proportion."
        )
    return notes
