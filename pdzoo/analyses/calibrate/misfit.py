"""Where a method's PD is far from what its grade showed."""

from scipy.special import bdtr, bdtrc

from pdzoo.analyses.calibrate.layout import Rows, column_of
from pdzoo.findings import Finding, caution, note
from pdzoo.units import percent

BELOW, ABOVE = "far below the observed rate", "far above the observed rate"
MATERIAL = 1.5  # the factor between two rates from which their difference matters
CHANCE = 0.01


def misfit(pd: float, obligors: int, defaults: int) -> str | None:
    """A gap counts only if it is both material and beyond chance."""
    expected = pd * obligors
    if defaults and defaults >= MATERIAL * expected and bdtrc(defaults - 1, obligors, pd) < CHANCE:
        return BELOW
    if expected >= MATERIAL * defaults and obligors and bdtr(defaults, obligors, pd) < CHANCE:
        return ABOVE
    return None


def findings(curve: Rows, is_scaled: bool, is_bound: bool) -> list[Finding]:
    """One finding for a method's rows at one confidence, if any of them has a warning."""
    gaps = {}
    for side in (BELOW, ABOVE):
        if far := [row for row in curve if row["warning"] == side]:
            worst = max(far, key=lambda row: abs(row["pd"] - row["observed_rate"]))
            names = ", ".join(row["grade"] or "the portfolio" for row in far)
            which = f"{worst['grade']}: " if len(far) > 1 else ""
            rates = f"{percent(worst['pd'])} against {percent(worst['observed_rate'])}"
            gaps[side] = f"{side} for {names} ({which}{rates})"
    if not gaps:
        return []
    text = f"{column_of(curve[0])} is {', and '.join(gaps.values())}."
    grades = [row["grade"] for row in curve if row["warning"] and row["grade"]]
    if is_scaled:
        advice = "Check the target, and the method without it."
    elif is_bound and BELOW not in gaps:
        advice = "Read it as a prudent bound, not as an estimate."
        return [note("method-misfit", text, advice, grades)]
    else:
        advice = "Do not use it there unless you can explain the gap."
    return [caution("method-misfit", text, advice, grades)]
