"""A rate of the user's that dwarfs the estimates, which is mostly a slip in its unit."""

from itertools import compress

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.defaults import PD_FLOOR
from pdzoo.findings import Finding, caution, serious
from pdzoo.maths import Array, Numbers
from pdzoo.units import percent

# The factors from which a rate dwarfs an estimate. A lost per cent sign is a factor of 100.
OF_A_MARGIN = 5
OF_A_YEARS_RATE = 20  # a bad or a good year may be ten times from the long run

_ADVICE = (
    "Check its unit: 0.1 and 10% both mean ten points, and a Windows batch file drops a lone %. "
    "Basis points, as in 10bp, are safe."
)


def dwarfing(
    what: str, given: Numbers, estimates: Array, portfolio: Portfolio, factor: float = OF_A_MARGIN
) -> list[Finding]:
    """Serious if it dwarfs the portfolio's estimate. Under the usual floor, that stands in."""
    given, held = np.broadcast_to(given, len(estimates)), portfolio.counts()[0].sum(0)
    whole, estimate = np.average([given, estimates], axis=1, weights=held)
    if whole > factor * max(estimate, PD_FLOOR):
        text = f"{what} is {percent(whole)}, which dwarfs the portfolio's {percent(estimate)}."
        return [serious("dwarfs-estimates", text, _ADVICE)]
    times = given / np.maximum(estimates, PD_FLOOR)
    if times.max() <= factor:
        return []
    worst = int(times.argmax())
    text = (
        f"{what} is {percent(given[worst])} for {portfolio.grades[worst]}, which dwarfs that "
        f"grade's {percent(estimates[worst])}."
    )
    return [caution("dwarfs-estimates", text, _ADVICE, compress(portfolio.grades, times > factor))]
