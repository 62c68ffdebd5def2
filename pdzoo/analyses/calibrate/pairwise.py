"""Joseph's own algorithm (his section 3.2), with quadrature in place of his simulation."""

import numpy as np

from pdzoo.analyses.calibrate.applicable import NotApplicable
from pdzoo.inference.exact.ordered import solve_ordered
from pdzoo.maths import Array
from pdzoo.priors import Uniform

_MOST_STEPS = 3000


def pairwise(obligors: Array, defaults: Array) -> tuple[Array, int]:
    """The means, and the number of forward sweeps after which they were first in order.

    Each step conditions two neighbours on their order and refits a beta to each by its moments.
    """
    a, b = defaults + 1.0, obligors - defaults + 1.0
    most_sweeps = _MOST_STEPS // len(a)
    for sweep in range(1, most_sweeps + 1):
        for grade in range(len(a) - 1):
            pair = slice(grade, grade + 2)
            rates = solve_ordered(Uniform(0, 1), a[pair] + b[pair] - 2, a[pair] - 1, nodes=500)
            mean, sd = rates.summary().T[:2]
            size = mean * (1 - mean) / sd**2 - 1
            a[pair], b[pair] = mean * size, (1 - mean) * size
        if (np.diff(a / (a + b)) >= 0).all():
            return a / (a + b), sweep
    raise NotApplicable(f"the means are still out of order after {most_sweeps} sweeps")
