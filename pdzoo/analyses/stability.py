"""How far the obligors' mix of grades has moved between two years."""

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.findings import Finding, caution

SLIGHT, LARGE = 0.1, 0.25  # the customary bounds of the index


def stability_index(portfolio: Portfolio, then: int, now: int) -> float:
    """The population stability index. A grade that is empty in one year has half an obligor."""
    counts = portfolio.counts()[0][np.subtract([then, now], portfolio.calendar[0])]
    before, after = np.maximum(counts[:, counts.any(0)], 0.5) / counts.sum(1, keepdims=True)
    return float((after - before) @ np.log(after / before))


def shifted_mix(index: float, then: int, now: int) -> list[Finding]:
    if index <= LARGE:
        return []
    text = (
        f"The mix of grades has moved far from {then} to {now}: the stability index is "
        f"{index:.2f}, above the customary {LARGE}."
    )
    return [caution("mix-shifted", text, "Check that the grades still mean what they did.")]
