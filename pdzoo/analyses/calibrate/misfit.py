"""Where a method's PD is far from what its grade showed."""

from scipy.special import bdtr, bdtrc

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
