"""Taking the mix of segments out of a group's counts, so that its grades can be compared."""

import numpy as np

from pdzoo.maths import Array

_ROUNDS = 50


def as_if_alike(obligors: Array, defaults: Array) -> Array:
    """From counts shaped (year, segment, grade) to obligors by year and grade.

    An obligor of a segment that defaults twice as often in the same grades counts as two. Each
    segment has one default more than it shows, and expects one more, so a few move nothing much.
    """
    if obligors.shape[1] == 1:
        return obligors[:, 0]
    held, found, risk = obligors.sum(0), defaults.sum(0), np.ones(obligors.shape[1])
    for _ in range(_ROUNDS):
        rates = found.sum(0) / np.maximum(risk @ held, 1e-300)
        risk = (found.sum(1) + 1) / (held @ rates + 1)
    return np.maximum(risk @ obligors, defaults.sum(1))
