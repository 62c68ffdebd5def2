"""How far each segment's PD rests on its own data, and how far on the group's."""

import math

import numpy as np

from pdzoo.inference.result import Fit, cycle_of
from pdzoo.inference.trace import draws_of
from pdzoo.maths import Array
from pdzoo.maths.vasicek import yearly_rates

_MOST_DRAWS = 3000


def own_weights(fit: Fit) -> Array:
    """Each segment's credibility weight: how far one more default would raise those expected of it.

    That is the posterior variance of its expected defaults over their mean. It is 1 for a segment
    that is fitted alone, and its share of the defaults for one that is simply pooled.
    """
    expected = _expected_defaults(fit)
    return np.minimum(expected.var(0) / expected.mean(0), 1)


def _expected_defaults(fit: Fit) -> Array:
    """In the years observed, shaped (draw, segment). NaN if its cycle is not known."""
    obligors, trace = fit.portfolio.counts(by_segment=True)[0], fit.trace
    segments = obligors.shape[1]
    if cycle_of(fit) is None:
        return np.full((1, segments), np.nan)
    pd, rho, factor = (draws_of(trace, name) for name in ("pd", "rho", "factor"))
    step = math.ceil(len(pd) / _MOST_DRAWS)
    pd, rho, factor = pd[::step].reshape(-1, *obligors.shape[1:]), rho[::step], factor[::step]
    return np.column_stack(
        [np.tensordot(yearly_rates(pd[:, x], rho, factor), obligors[:, x]) for x in range(segments)]
    )
