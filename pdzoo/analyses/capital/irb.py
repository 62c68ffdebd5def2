"""The IRB formula."""

import numpy as np
from scipy.special import ndtri

from pdzoo.defaults import LGD, MATURITY
from pdzoo.maths import Array, Numbers
from pdzoo.maths.vasicek import default_rate

# The maturity adjustment has a pole at a PD of 2.93e-6, and turns the weight upwards well before
# it. Below this PD the adjustment is held, so the weight falls steadily to 0.
LEAST_FOR_MATURITY = 3e-5


def risk_weight(
    pd: Numbers, lgd: Numbers = LGD, maturity: Numbers = MATURITY, multiplier: float = 1.0
) -> Array:
    """Basel II's corporate formula, as a fraction of the exposure. `multiplier` scales its R."""
    share = np.expm1(-50 * np.asarray(pd)) / np.expm1(-50)
    correlation = multiplier * (0.12 * share + 0.24 * (1 - share))
    unexpected = default_rate(pd, correlation, -ndtri(0.999)) - pd
    b = (0.11852 - 0.05478 * np.log(np.maximum(pd, LEAST_FOR_MATURITY))) ** 2
    return 12.5 * lgd * np.maximum(unexpected, 0) * (1 + (maturity - 2.5) * b) / (1 - 1.5 * b)
