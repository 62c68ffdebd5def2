"""Moving a curve of PDs up or down until the portfolio has a given PD."""

from types import ModuleType

import numpy as np

from pdzoo.maths import Value

Axes = int | tuple[int, ...]

_NEWTON_STEPS = 5  # enough unless the worst grades' PDs are very near 1, where it falls short
_DEEPEST = 300.0  # the sums below would underflow on a steeper curve


def logits_with_mean(
    xp: ModuleType,
    level: Value,
    below_worst: Value,
    share: Value,
    steps: int = _NEWTON_STEPS,
    axes: Axes = 0,
) -> Value:
    """The logits that lie `below_worst` under the last, and whose PDs average `level` by `share`.

    `xp` is `numpy` or `pytensor.tensor`, and grades run along `axes`.
    """
    below_worst = xp.minimum(below_worst, _DEEPEST)
    # The mean PD's odds are concave in the worst grade's, so Newton's method rises to the root.
    worst = xp.log(level / (1 - level)) - xp.log((share * xp.exp(-below_worst)).sum(axes))
    for _ in range(steps):
        worst = _newton_step(xp, worst, level, below_worst, share, axes)
    if xp is not np:
        from pytensor.gradient import disconnected_grad

        worst = disconnected_grad(worst)  # one step from the root has the exact derivative
    return _newton_step(xp, worst, level, below_worst, share, axes) - below_worst


def _newton_step(
    xp: ModuleType, worst: Value, level: Value, below_worst: Value, share: Value, axes: Axes
) -> Value:
    odds = xp.exp(worst - below_worst)
    survival = 1 / (1 + odds)
    defaulting, surviving = (share * odds * survival).sum(axes), (share * survival).sum(axes)
    slope = (share * odds * survival * survival).sum(axes) / (surviving * surviving)
    return worst + xp.log1p((level / (1 - level) - defaulting / surviving) / slope)
