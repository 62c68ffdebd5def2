"""Where the PDs of `capital` lie below the observed rates, or are set by another grade."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from pandas import DataFrame

from pdzoo.analyses import average
from pdzoo.analyses.capital.margins import covering
from pdzoo.data import Portfolio
from pdzoo.findings import Finding, Remark, caution, note
from pdzoo.maths import Array
from pdzoo.units import grade_list, percent

_NO_EFFECT = "It stays under the floor either way, so nothing need be done."
_LARGE_RAISE = 0.1  # as a share of the final PD


def under_the_floor(portfolio: Portfolio, table: DataFrame, floor: float) -> Array:
    """Whether each final PD stays there, from its best estimate and from its own observed rate."""
    own = np.fmax(average.observed_rates(portfolio), average.pooled_rates(portfolio))
    return (table["final_pd"] + np.fmax(own - table["best_estimate"], 0) < floor).to_numpy()


def within_reach(portfolio: Portfolio) -> Array:
    """Each grade's observed rate; 0 if it has none, or one that no performing obligor can get."""
    observed = average.observed_rates(portfolio)
    return np.where(observed < 1, observed, 0)


def below_observed(portfolio: Portfolio, table: DataFrame, floor: float) -> Iterator[Finding]:
    below = table["final_pd"].to_numpy() < average.observed_rates(portfolio)
    under = under_the_floor(portfolio, table, floor)
    rate = "average" if average.has_yearly_rates(portfolio) else "rate"
    opening = f"Even with its margin, the PD lies below the observed {rate} for"
    if (exposed := below & ~under).any():
        grades = list(compress(portfolio.grades, exposed))
        margin = covering(table, within_reach(portfolio), floor)
        advice = "Explain the gap, which no margin need or can close."
        if margin:
            advice = f"Explain the gap, or cover any rate under 100% with {margin}."
        yield caution("below-observed", f"{opening} {grade_list(grades)}.", advice, grades)
    if (floored := below & under).any():
        grades = list(compress(portfolio.grades, floored))
        yield note("below-observed", f"{opening} {grade_list(grades)}.", _NO_EFFECT, grades)


def raised_for_order(grades: Sequence[str], summed: Array, floor: float) -> Iterator[Remark]:
    """One thin grade's wide margin can set the final PD of many. A small raise is a plain note.

    `summed` is each best estimate with its margins, before the order is kept.
    """
    raised: dict[int, list[int]] = {}
    for index in range(len(grades)):
        highest = int(summed[: index + 1].argmax())
        if summed[highest] > summed[index] * (1 + 1e-9):  # by more than rounding
            raised.setdefault(highest, []).append(index)
    for highest, indices in raised.items():
        better, worse = grades[highest], [grades[index] for index in indices]
        text = (
            f"To keep the order, the final PD of {grade_list(worse)} is raised to that of {better}."
        )
        if summed[indices].min() >= (1 - _LARGE_RAISE) * summed[highest]:
            yield text
        elif summed[highest] < floor:
            yield note("raised-for-order", text, _NO_EFFECT, worse)
        else:
            advice = f"If {better} has few obligors, merge it with a neighbour."
            yield caution("raised-for-order", text, advice, worse)


def group_out_of_order(grades: Sequence[str], final: Array) -> Iterator[Finding]:
    """Each segment's PDs rise, but a riskier segment may hold most of a better grade."""
    if fallen := list(compress(grades, final < np.maximum.accumulate(final) * (1 - 1e-9))):
        text = (
            f"The whole group's final PD of {grade_list(fallen)} lies below that of a better "
            "grade, because the grades differ in their mix of segments."
        )
        advice = "Use each segment's own PDs, which are in order."
        yield caution("group-out-of-order", text, advice, fallen)


def shortfall_notes(portfolio: Portfolio, best: Array) -> list[str]:
    """The comparison that EBA/GL/2017/16 asks for when an estimate is below the average."""
    if portfolio.totals:
        return []
    observed = average.yearly_average(portfolio)
    recent = average.last_five_years(portfolio)
    names, below = portfolio.grades or ["the portfolio"], []
    for name, estimate, whole, last in zip(names, best, observed, recent, strict=True):
        if estimate < whole:
            higher = f"{percent(whole)} (the average)"
            if last > whole:
                higher = f"{percent(last)} (the last five years'; the average is {percent(whole)})"
            below.append(f"{name} {percent(estimate)} against {higher}")
    if not below:
        return []
    return [
        "Where the best estimate lies below the observed average of the one-year rates, the EBA "
        "asks for a comparison with the higher of that average and the last five years': "
        f"{'; '.join(below)}."
    ]
