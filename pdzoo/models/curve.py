"""The learnt curve of `ttc`: long-run PDs in order, about a slope that suits their level."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from pdzoo.maths import Array, Tensor
from pdzoo.maths.curve import logits_with_mean
from pdzoo.models.base import Counts
from pdzoo.priors import Prior

# Neither a fit nor a config records these, so other values would make another model.
BEST_PD = 1e-5  # a little below the best PD of any rating scale
USUAL_SHARE = 0.85  # the chance that a scale is about as steep as an agency's
ANY_LOG_SLOPE = (-0.25, 0.7)  # the mean and sd for any other scale
BEND = 0.2  # steps widen down the scale, by this much of themselves per unit of score


@dataclass(frozen=True)
class Scale:
    share: Any  # each grade's share of the obligor-years
    distance: Any  # from each grade to the next
    steps_to_worst: Any  # (grade, step): 1 for each step between a grade and the worst one


@dataclass(frozen=True)
class ScaledCounts(Counts):
    scale: Scale | None  # None for one pool


@dataclass(frozen=True)
class LongRun:
    """One pool has a PD alone."""

    pd: Tensor
    gap: Tensor = None
    slope: Tensor = None


def learnt_curve(model: Any, level_prior: Prior, scale: Scale | None, prefix: str = "") -> LongRun:
    """Declares the variables, with `prefix` before their names and those of their dimensions."""
    import pymc as pm
    import pytensor.tensor as pt

    from pdzoo.distributions.two_normals import TwoNormals

    if scale is None:
        return LongRun(level_prior.variable(f"{prefix}pd"))
    level = level_prior.variable(f"{prefix}level")
    usual = usual_log_slope(pt, model, level), model.spread
    log_slope = TwoNormals(f"{prefix}log_slope", USUAL_SHARE, usual, ANY_LOG_SLOPE)
    slope = pm.Deterministic(f"{prefix}slope", pt.exp(log_slope))
    variance = pt.log1p(model.departure**2 / scale.distance)
    centre = pt.log(slope * scale.distance) - variance / 2
    gap = pm.LogNormal(f"{prefix}gap", centre, variance**0.5, dims=f"{prefix}step")
    logits = logits_with_mean(pt, level, scale.steps_to_worst @ gap, scale.share)
    pd = pm.Deterministic(f"{prefix}pd", pt.sigmoid(logits), dims=f"{prefix}grade")
    return LongRun(pd, gap, slope)


def usual_log_slope(xp: Any, model: Any, level: Any) -> Any:
    return xp.log(model.steepness * xp.log(2 + level / BEST_PD))


def scale_of(obligors: Array) -> Scale | None:
    """From obligors by year and grade, or by year alone."""
    if obligors.ndim == 1:
        return None
    held = obligors.sum(0)
    steps_to_worst = np.triu(np.ones((len(held), len(held) - 1)))
    return Scale(held / held.sum(), _distances(held), steps_to_worst)


def _distances(obligors: Array) -> Array:
    """Half from the grades' normal scores in the ranking of obligors, and half in equal steps."""
    share = (obligors + 0.5) / (obligors + 0.5).sum()  # so that an empty grade has a place too
    score = ndtri(np.clip(share.cumsum() - share / 2, 0.001, 0.999))
    equal_step = np.polyfit(np.arange(len(share)), score, 1, w=np.sqrt(share))[0]
    midpoint = (score[1:] + score[:-1]) / 2
    return (np.diff(score) + equal_step) / 2 * np.exp(BEND * midpoint)
