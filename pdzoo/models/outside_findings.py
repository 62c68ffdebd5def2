"""What a posterior of `ttc` says against its reference, and of its macro series."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.findings import Finding, caution
from pdzoo.maths import Array
from pdzoo.models.economy import terms_of
from pdzoo.models.reference import members_of

CONTRADICTS = "The data contradict the reference"
_CHANCE = 0.1  # a finding needs the central 90% of the posterior on one side
_MATERIAL = 1.5  # the factor between two PDs from which their difference matters
_LEAST_CORRELATION = 0.5
_ADVICE = (
    "Grades with few defaults still follow its curve. Check the mapping and the definition of "
    "default, and compare the fit without it."
)


def contradictions(model: Any, portfolio: Portfolio, draws: Mapping[str, Array]) -> list[Finding]:
    if model.reference is None:
        return []
    found = []
    if matches := model.matches(portfolio):
        members = members_of(portfolio, model.reference, matches)
        held = members.any(1)
        own = draws["pd"].reshape(len(draws["pd"]), -1) @ members[held].T
        theirs = draws["reference_pd"][:, held] * members[held].sum(1)
        if ratio := _clear_ratio(own.sum(1) / theirs.sum(1), _CHANCE):
            found.append(f"the portfolio's PD is {ratio} that of the same grades there")
        else:
            grades = np.array(model.reference.grades)[held]
            for grade, ratios in zip(grades, (own / theirs).T, strict=True):
                # Each grade has its share of the chance of a false alarm.
                if ratio := _clear_ratio(ratios, _CHANCE / len(grades)):
                    found.append(f"what stands for its {grade} has {ratio} the PD")
    correlation = np.median(draws["cycle_correlation"])
    if correlation < _LEAST_CORRELATION:
        found.append(f"the two have other good and bad years (correlation {correlation:.2f})")
    return (
        [caution("reference-contradicted", f"{CONTRADICTS}: {'; '.join(found)}.", _ADVICE)]
        if found
        else []
    )


def _clear_ratio(ratios: Array, chance: float) -> str | None:
    low, q05, median, q95, high = np.quantile(ratios, [chance / 2, 0.05, 0.5, 0.95, 1 - chance / 2])
    if low <= 1 <= high or 1 / _MATERIAL < median < _MATERIAL:
        return None
    return f"{median:.2f} times (90%: {q05:.2f} to {q95:.2f})"


def macro_findings(model: Any, portfolio: Portfolio, draws: Mapping[str, Array]) -> list[str]:
    """The direction of each term's effect, in words."""
    if model.macro is None:
        return []
    findings = []
    chances = (draws["macro_coef"] > 0).mean(0)
    for term, chance in zip(terms_of(model.design(portfolio)), chances, strict=True):
        surest = max(chance, 1 - chance)
        probability = "above 99%" if surest > 0.99 else f"{surest:.0%}"
        effect = f"{'fewer' if chance > 0.5 else 'more'} defaults (probability {probability})"
        if surest >= 1 - _CHANCE / 2:
            findings.append(f"Higher {term} goes with {effect}.")
        else:
            findings.append(
                f"The data leave the effect of {term} open, so do not rely on a scenario for it: "
                f"a higher value may go with {effect}, or the reverse."
            )
    return findings
