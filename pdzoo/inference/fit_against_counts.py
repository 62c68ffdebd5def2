"""What the counts say of a sound fit's PDs, whichever engine found them."""

import math

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.findings import Finding
from pdzoo.inference.against_counts import Tally, contradiction, misfit, tally
from pdzoo.models import Model
from pdzoo.models.parts.cycle import Cycle
from pdzoo.units import Rows


def tally_of_fit(model: Model, portfolio: Portfolio, rows: Rows) -> Tally | None:
    """The PDs that a summary prints, under its own cycle. None if it has no long-run PDs."""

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
    remedy = "cover a PD that is too low with a margin A"
    if model.name != "ttc":
        remedy = f"fit ttc instead, or {remedy}"
    advice = f"Check the counts, the order of the grades and the priors. If they hold, {remedy}."
    judge = contradiction if cycle is None or cycle.has_bad_years else misfit
    return judge(found, model.name, advice)


def on_the_counts(
    model: Model, portfolio: Portfolio, rows: Rows, cycle: Cycle | None
) -> list[Finding]:
    found = tally_of_fit(model, portfolio, rows)
    finding = finding_on_fit(found, model, cycle) if found else None
    return [finding] if finding else []
