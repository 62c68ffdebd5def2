"""Grades at an end of the scale with too few obligors to say where they stand."""

from itertools import compress

import numpy as np

from pdzoo.data.portfolio import Portfolio
from pdzoo.findings import Finding, caution
from pdzoo.maths import Array
from pdzoo.units import counted, grade_list

# An end is thin below this share of the obligor-years, but always below the first count and never
# from the second.
THIN_SHARE, THIN_OBLIGOR_YEARS = 0.01, (20, 100)
_TELLING_DEFAULTS = 5  # with so many, even a thin grade's PD rests on its own counts


def _enough(held: Array) -> float:
    return float(np.clip(THIN_SHARE * held.sum(), *THIN_OBLIGOR_YEARS))


def firmness(held: Array) -> Array:
    """By step: from 0 if no obligor lies on one side of it, to 1 if neither side is thin."""
    better = held.cumsum()[:-1]
    return np.minimum(np.minimum(better, held.sum() - better) / _enough(held), 1)


def thin_grade_findings(portfolio: Portfolio) -> list[Finding]:
    if not portfolio.grades or portfolio.scores:  # whose end bands are thin by design
        return []
    held, defaults = (table.sum(0) for table in portfolio.counts())
    to_an_end = np.minimum(held.cumsum(), held[::-1].cumsum()[::-1])
    extrapolated = (to_an_end < _enough(held)) & (defaults < _TELLING_DEFAULTS)
    if extrapolated.all():  # a small book, with no other grades to go on from
        extrapolated = to_an_end == 0
    advice = "Justify that PD from outside the data, or merge the grade with a neighbour."
    findings = []
    if thin := list(compress(portfolio.grades, extrapolated)):
        text = (
            f"The PD is extrapolated for {grade_list(thin)}: with "
            f"{counted(int(held[extrapolated].sum()), 'obligor-year')} at the end of the scale, it "
            "rests on assumptions and the other grades."
        )
        findings.append(caution("grade-extrapolated", text, advice, thin))
    if empty := list(compress(portfolio.grades, (held == 0) & ~extrapolated)):
        text = (
            f"Without obligors, the PD of {', '.join(empty)} rests on assumptions and the other "
            "grades."
        )
        findings.append(caution("empty-grade", text, advice, empty))
    return findings
