"""The answer in a few sentences: the portfolio's final PD, its RWA and its change."""

import math

from pdzoo.pipeline.change import Change
from pdzoo.pipeline.result import ReportData, details_of
from pdzoo.render.tables import DIGITS, change_text
from pdzoo.units import amount, percent

_NARROW = 1.25  # a PD bears a third digit if its interval and its margins span less than this


def digits_borne(report: ReportData) -> int:
    """The significant digits that a PD is given on the page."""
    whole = report.answer.iloc[-1]
    is_doubtful = whole["final_pd"] > _NARROW * whole["best_estimate"]
    return DIGITS if whole["q95"] < _NARROW * whole["q05"] and not is_doubtful else 2


def lead(report: ReportData, digits: int) -> str:
    """Empty if there is no final PD."""
    details, whole = details_of(report), report.answer.iloc[-1]
    if (table := details.margins.table) is None:
        return ""
    final, best, margin, floored = (
        percent(whole[name], digits)
        for name in ("final_pd", "best_estimate", "margin", "floored_pd")
    )
    after_the_floor = f", or {floored} after the floor" if floored != final else ""
    sentences = [
        f"The portfolio's final PD is {final}{after_the_floor}: a best estimate of {best}, and "
        f"margins of {margin}."
    ]
    if total := table.attrs.get("total"):
        performing = total["ead"] - table.attrs["defaulted"]["ead"]
        rwa = amount(total["rwa"], digits + 1)
        sentences.append(f"RWA is {rwa}, on a performing EAD of {amount(performing)}.")
    if details.change:
        sentences.append(_since(details.change, digits))
    return " ".join(sentences).strip()


def _since(change: Change, digits: int) -> str:
    whole = change.table.iloc[-1]
    if math.isnan(whole["previous_pd"]):
        return ""
    moved = change_text(whole["final_pd"] / whole["previous_pd"] - 1)
    text = f"Against the previous {percent(whole['previous_pd'], digits)}, the PD moves by {moved}"
    if whole["within_noise"] and moved != "0%":
        text += ", which is within the simulation's noise"
    if change.rwa:
        text += f", and RWA on the same exposures by {change_text(change.rwa.change)}"
    return f"{text}."
