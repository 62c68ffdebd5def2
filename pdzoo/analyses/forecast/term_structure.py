"""PDs over several years, from the powers of a migration fit's matrix."""

from itertools import pairwise

import numpy as np
from pandas import DataFrame

from pdzoo.data.transitions import is_transition_table
from pdzoo.errors import InputError
from pdzoo.findings import Finding, annotated, caution
from pdzoo.inference.exact.axis import SUMMARY, summarise
from pdzoo.inference.posterior import require_pd
from pdzoo.inference.result import Fit
from pdzoo.inference.trace import draws_of
from pdzoo.units import percent

_CUMULATIVE = {"cumulative_pd": 0, "cumulative_q05": 2, "cumulative_q95": 4}  # places in SUMMARY


def term_structure(
    fit: Fit, years: int, obligors: object = None, last_rate: object = None
) -> DataFrame:
    """The table of `forecast`. `attrs["warnings"]` repeats the notes on PDs that cross."""
    if last_rate is not None:
        raise InputError("migration has no cycle, so the last rate does not matter; omit it")
    if obligors is not None:
        raise InputError(
            "under migration a pool does not keep its size or its grade, so there are no counts "
            "for it; omit the obligors, and multiply cumulative_pd by the number at the start"
        )
    require_pd(fit)
    transition = draws_of(fit.trace, "transition")
    moves, grades = transition[..., :-1], fit.portfolio.grades
    # By starting grade: the chance of defaulting in this very year, and of living to its start.
    marginal, alive = transition[..., -1], np.ones(moves.shape[:2])
    cumulative, rows = np.zeros_like(marginal), []
    for year in range(1, years + 1):
        cumulative = cumulative + marginal
        rates = summarise(np.minimum(marginal / np.maximum(alive, 1e-300), 1))
        totals = summarise(np.minimum(cumulative, 1))
        for grade, rate, total in zip(grades, rates, totals, strict=True):
            row = {"year": fit.portfolio.calendar[-1] + year, "grade": grade}
            row |= dict(zip(SUMMARY, rate, strict=True))
            rows.append(row | {name: total[place] for name, place in _CUMULATIVE.items()})
        marginal, alive = (np.einsum("dgh,dh->dg", moves, x) for x in (marginal, alive))
    table = DataFrame(rows)
    notes = [
        "The grade is the one held at the start, and the cumulative PD allows for migration from "
        "it. A year's own rate is among those obligors that have not defaulted before that year."
    ]
    if is_transition_table(fit.portfolio):
        notes.append("The table names no year, so the years count from 1.")
    crossings = _crossings(table)
    warnings = [str(finding) for finding in crossings]
    return annotated(table, [*fit.findings, *notes, *crossings], warnings=warnings)


def _crossings(table: DataFrame) -> list[Finding]:
    """A finding if cumulative PDs cross. Only the one-year PDs are in order by construction."""
    first: dict[tuple[str, str], str] = {}
    for ahead, (_, rows) in enumerate(table.groupby("year"), 1):
        pds = zip(rows["grade"], rows["cumulative_pd"], strict=True)
        for (better, high), (worse, low) in pairwise(pds):
            if high > low * (1 + 1e-9):  # all PDs near 1 in the end, where rounding decides
                text = f"{better} ({percent(high)}) is above {worse} ({percent(low)})"
                first.setdefault((better, worse), f"{text} after {ahead} years")
    if not first:
        return []
    return [
        caution(
            "cumulative-pds-cross",
            f"The cumulative PDs cross: {'; '.join(first.values())}. The better grade's obligors "
            "were downgraded more often or further.",
            "Check those moves, or merge the grades.",
            dict.fromkeys(grade for pair in first for grade in pair),
        )
    ]
