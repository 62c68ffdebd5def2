"""Draws from many normal distributions at once, each times a weight of its own."""

from collections.abc import Callable

import numpy as np

from pdzoo.inference.exact.chain import WINDOW
from pdzoo.maths import Array

_TRIES = (1, 3, 8)  # candidates in each round of rejection
_HEADROOM = 0.15  # how far a log weight may rise above 0, between the nodes that found its peak
_CELLS = 64

LogTilt = Callable[[Array, Array], Array]  # of values shaped (candidate, column), and the columns


def draw_tilted_normal(
    centre: Array, spread: Array, log_tilt: LogTilt, rng: np.random.Generator
) -> Array:
    """By rejection, and on a grid where that fails. Each `log_tilt` peaks at about 0."""
    drawn, waiting = np.empty(len(centre)), np.arange(len(centre))
    for tries in _TRIES:
        shape = (tries, len(waiting))
        candidates = centre[waiting] + spread[waiting] * rng.standard_normal(shape)
        accepted = log_tilt(candidates, waiting) > _HEADROOM - rng.standard_exponential(shape)
        drawn[waiting] = candidates[accepted.argmax(0), np.arange(len(waiting))]
        waiting = waiting[~accepted.any(0)]
    width = 2 * (WINDOW - 0.5) / _CELLS
    grid = (np.arange(_CELLS)[:, None] - (_CELLS - 1) / 2) * width
    log_weight = log_tilt(centre[waiting] + spread[waiting] * grid, waiting) - 0.5 * grid**2
    cumulative = np.exp(log_weight - log_weight.max(0)).cumsum(0)
    cell = (cumulative < rng.random(len(waiting)) * cumulative[-1]).sum(0)
    score = grid[cell, 0] + width * (rng.random(len(waiting)) - 0.5)
    drawn[waiting] = centre[waiting] + spread[waiting] * score
    return drawn
