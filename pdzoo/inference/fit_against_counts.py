"""What the counts say of a sound fit's PDs, whichever engine found them."""

import math

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.data.group import counts_by_cell, is_of_the_group
from pdzoo.findings import Finding, serious
from pdzoo.inference.against_counts import (
    BELOW,
    CHANCE,
    SIZE,
    Tally,
    contradiction,
    misfit,
    of_shares,
    tally,
)
from pdzoo.inference.against_master_scale import against_master_scale
from pdzoo.models import Model
from pdzoo.models.parts.cycle import Cycle
from pdzoo.units import Rows, counted, margin_text


def tally_of_fit(model: Model, portfolio: Portfolio, rows: Rows) -> Tally | None:
    """The PDs that a summary prints, under its own cycle. None if it has no long-run PDs."""

    rows = [row for row in rows if is_of_the_group(row)]

    def estimates(name: str) -> list[float]:
        named = [row for row in rows if row["parameter"] == name]
        return [row["mean" if "mean" in row else "estimate"] for row in named]

    if not model.gives_pd:
        return None
    grades = [row["grade"] for row in rows if row["parameter"] == "pd"]
    pd = np.array(estimates("pd"), float)
    # A user's model may give that name to anything.
    if grades != list(portfolio.labels) or not ((pd >= 0) & (pd <= 1)).all():
        return None
    rho, tau = (max(filter(math.isfinite, estimates(name)), default=0) for name in ("rho", "tau"))
    return tally(portfolio, pd, rho, tau)


def finding_on_fit(found: Tally, model: Model, cycle: Cycle | None) -> Finding | None:
    remedies = [] if model.name == "ttc" else ["fit ttc instead"]
    if margin := _up_to_the_counts(found):
        remedies.append(f"lift the mean PDs that are too low to their rates with {margin}")
    advice = "Check the counts, the order of the grades and the priors."
    if remedies:
        advice += f" If they hold, {', or '.join(remedies)}."
    judge = contradiction if cycle is None or cycle.has_bad_years else misfit
    return judge(found, model.name, advice)


def _up_to_the_counts(found: Tally) -> str:
    """A margin for each grade that has far more defaults than its PD implies."""
    is_low = np.array(found.far) == BELOW
    is_low |= (found.p_values <= SIZE) & (found.defaults > found.implied)
    is_low &= found.defaults < found.obligors
    multiples = np.where(is_low, found.defaults / np.maximum(found.implied, 1e-300), 1)
    by_grade = multiples[:-1] if is_low[:-1].any() else multiples[-1:]
    return margin_text(by_grade.tolist(), found.grades) if is_low.any() else ""


def on_the_counts(
    model: Model, portfolio: Portfolio, rows: Rows, cycle: Cycle | None
) -> list[Finding]:
    found = tally_of_fit(model, portfolio, rows)
    finding = finding_on_fit(found, model, cycle) if found else None
    findings = [finding] if finding else []
    if found and portfolio.segments:
        findings += _on_the_segments(model, portfolio, rows, found.rho)
    if (scale := model.options.get("master_scale")) is not None:
        findings += against_master_scale(portfolio, scale, model.options["master_level"])
    return findings


def _on_the_segments(model: Model, portfolio: Portfolio, rows: Rows, rho: float) -> list[Finding]:
    """Each segment and grade is tested on its share of the group's defaults."""
    cells = [row for row in rows if row["parameter"] == "pd" and not is_of_the_group(row)]
    pd = np.clip([row["mean"] for row in cells], 1e-12, 1 - 1e-12)
    obligors, defaults = counts_by_cell(portfolio)
    p_values = 2 * of_shares(obligors, defaults, pd, rho)
    if not (at_fault := np.flatnonzero(p_values <= CHANCE)).size:
        return []
    worst = int(p_values.argmin())
    segment, grade = cells[worst]["segment"], cells[worst]["grade"]
    others = f"; likewise in {len(at_fault) - 1} more" if len(at_fault) > 1 else ""
    text = (
        f"The counts contradict the PDs that {model.name} gives a segment: in "
        f"{f'grade {grade} of ' if grade else ''}{segment}, "
        f"{counted(int(defaults[:, worst].sum()), 'default')} occurred where they imply "
        f"{obligors[:, worst].sum() * pd[worst]:,.1f}{others}."
    )
    advice = "It may not share the others' scale or cycle, so fit it apart, with --where or --by."
    grades = dict.fromkeys(cells[cell]["grade"] for cell in at_fault if grade)
    return [serious("segment-contradicted", text, advice, grades)]
