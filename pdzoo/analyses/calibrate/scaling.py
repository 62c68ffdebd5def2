"""Scaling a PD curve to a target average."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from pdzoo.analyses.calibrate.applicable import NotApplicable
from pdzoo.maths import Array


def scale_to(pd: Array, weights: Array, target: float) -> Array:
    """In proportion; or, where that would reach 1, in odds. Both keep the order."""
    if target >= (weights[pd > 0].sum() / weights.sum()):
        raise NotApplicable("too many of its PDs are zero for any scaling to reach the target")
    proportional = pd * target / np.average(pd, weights=weights)
    if proportional.max() < 1:
        return proportional
    log_odds = logit(np.minimum(pd, 1 - 1e-9))
    shift = brentq(lambda x: np.average(expit(log_odds + x), weights=weights) - target, -800, 800)
    return np.minimum(expit(log_odds + shift), 1 - 1e-15)
