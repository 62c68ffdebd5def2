"""The maximum-entropy density under quantile constraints (Jacobs and Kiefer, section 2).

It is uniform between the quantiles. Smoothing convolves it with an Epanechnikov kernel of
half-width `smooth` and reflects what spills over either end. `xp` is `numpy` or
`pytensor.tensor`, so that both engines use the same formulas.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from types import ModuleType

from pdzoo.errors import InputError
from pdzoo.maths import Value


def check(probabilities: Sequence[float], values: Sequence[float], smooth: float) -> None:
    if len(probabilities) != len(values) or len(values) < 2:
        raise InputError(
            f"maxent has {len(probabilities)} probabilities and {len(values)} values; "
            "give at least two probability:value pairs"
        )
    pairs = list(zip(probabilities, values, strict=True))
    for (p, x), (next_p, next_x) in pairwise(pairs):
        if not (p < next_p and x < next_x and math.isfinite(next_x - x)):
            raise InputError(
                f"maxent quantiles are out of order: {next_p:g}:{next_x:g} follows {p:g}:{x:g}; "
                "both the probabilities and the values must rise"
            )
    if probabilities[0] != 0 or probabilities[-1] != 1:
        raise InputError(
            f"maxent probabilities run from {probabilities[0]:g} to {probabilities[-1]:g}; "
            "give the lowest possible value as 0:value and the highest as 1:value"
        )
    if not 0 <= smooth <= values[-1] - values[0]:
        raise InputError(
            f"maxent has smooth={smooth:g}; give a half-width from 0 to "
            f"{values[-1] - values[0]:g}, the width of the range"
        )


def density(xp: ModuleType, x: Value, probabilities: Value, values: Value, smooth: Value) -> Value:
    """For x inside the range. `smooth` is None for the plain form."""
    heights = xp.diff(probabilities) / xp.diff(values)
    if smooth is None:
        return heights[0] + (xp.diff(heights) * (x[..., None] > values[1:-1])).sum(-1)
    total = 0
    for image in (x, 2 * values[0] - x, 2 * values[-1] - x):
        u = xp.clip((image[..., None] - values) / smooth, -1, 1)
        kernel_cdf = (1 + u) ** 2 * (2 - u) / 4
        total += (heights * (kernel_cdf[..., :-1] - kernel_cdf[..., 1:])).sum(-1)
    return total


def cdf(xp: ModuleType, x: Value, probabilities: Value, values: Value, smooth: Value) -> Value:
    heights = xp.diff(probabilities) / xp.diff(values)

    def unreflected(at: Value) -> Value:
        ramp = xp.maximum(at[..., None] - values, 0)
        if smooth is not None:
            outside = 1 - xp.minimum(xp.abs(at[..., None] - values) / smooth, 1)
            ramp = ramp + smooth * outside**3 * (4 - outside) / 16
        return (heights * (ramp[..., :-1] - ramp[..., 1:])).sum(-1)

    x = xp.clip(x, values[0], values[-1])
    total = unreflected(x) - unreflected(2 * values[0] - x) + (1 - unreflected(2 * values[-1] - x))
    return xp.where(x > values[0], xp.clip(total, 0, 1), 0)


def plain_quantile(
    xp: ModuleType, probability: Value, probabilities: Value, values: Value
) -> Value:
    share = (probability[..., None] - probabilities[:-1]) / xp.diff(probabilities)
    return values[0] + (xp.clip(share, 0, 1) * xp.diff(values)).sum(-1)
