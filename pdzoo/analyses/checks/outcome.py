"""What a check can come to."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from pdzoo.inference.posterior import Posterior
from pdzoo.maths import Array

SIZE = 0.05  # how often each check is meant to fail a model that is right
FEW_DEFAULTS = 20  # a check that rests on fewer misses most faults, so it cannot pass


class Outcome(Enum):
    PASSED = "passed"
    FAILED = "failed"
    INCONCLUSIVE = "too few defaults to tell"
    NOT_MADE = "could not be made"


@dataclass(frozen=True)
class NotMade:
    reason: str  # a clause that can follow "because"
    outcome = Outcome.NOT_MADE


def no_refit(posterior: Posterior, which: str) -> NotMade:
    """`which` follows "a fit", as "without 2008" does."""
    if posterior.can_refit:
        return NotMade(f"there is no sound fit {which}")
    return NotMade(f"it needs a fit {which}, and a saved fit holds no code to make one")


def judge(p_value: float, defaults: float, size: float = SIZE) -> Outcome:
    """`defaults` is the number that the check rests on."""
    if p_value <= size:
        return Outcome.FAILED
    return Outcome.PASSED if defaults >= FEW_DEFAULTS else Outcome.INCONCLUSIVE


def mid_rank(simulated: Array, values: Array) -> Array:
    """The share of `simulated` below each value, a tie counting one half. Never 0 or 1."""
    ordered = np.sort(simulated)
    below, at_most = ordered.searchsorted(values, "left"), ordered.searchsorted(values, "right")
    return (below + at_most + 1) / (2 * len(ordered) + 2)


def two_sided(rank: Array) -> Array:
    return 2 * np.minimum(rank, 1 - rank)
