"""Coordinates for the learnt curve, from a normal approximation to it.

A gap moves with the level for two reasons. Its prior steepens as the level rises. And the data
determine differences of probits given the factor, which make other logit gaps at another level or
rho. The coordinates follow each reason as far as it decides that gap.
"""

from dataclasses import dataclass
from types import ModuleType

import numpy as np
from scipy.special import expit, kl_div, logit, ndtri

from pdzoo.inference.exact.one_factor import OneFactor
from pdzoo.inference.nuts.coordinates import Explained, Placed, Placement
from pdzoo.inference.nuts.coordinates.one_factor import OneFactorPilot, run_pilot
from pdzoo.inference.nuts.coordinates.spline import Known, Spline
from pdzoo.inference.nuts.coordinates.tree import LogTree, fit_log_tree
from pdzoo.maths import Array, Tensor, Value
from pdzoo.maths.curve import logits_with_mean
from pdzoo.models.base import Counts
from pdzoo.models.parts.cycle import AR1Cycle
from pdzoo.models.parts.learnt_curve import LearntCurve


@dataclass(frozen=True)
class RoughCurve:
    """The mode and its neighbourhood, with the years pooled and no factor."""

    level: float
    pd: Array
    log_gaps: Array
    tree: LogTree
    data_gain: Array  # takes a change in the log gaps that the data want to that of their mode
    # The data's log-likelihood in the log gaps, with the level free: minus its Hessian, its slope.
    data_precision: Array
    data_slope: Array


@dataclass(frozen=True)
class LearntCoordinates:
    level: Spline | Known
    tree: LogTree
    data_gain: Array
    # Of the rough curve:
    log_gaps: Array
    usual_log_slope: float
    probit_offsets: Array  # of each grade from the level, given the factor

    def place(
        self, placement: Placement, curve: LearntCurve, explained: Explained | None
    ) -> Tensor:
        free, whose = placement.free, curve.whose
        level = placement.put(f"{whose}level", self.level.place(free, f"{whose}level"))
        gaps = self._place_gaps(free[f"{whose}gap"], level, placement["rho"], curve)
        log_slope = _place_log_slope(free[f"{whose}log_slope"], level, gaps.value, curve)
        placement.put(f"{whose}log_slope", log_slope)
        placement.put(f"{whose}gap", gaps)
        curve.declare(placement)
        return placement.threshold(f"{whose}{curve.name}")

    def _place_gaps(self, x: Tensor, level: Tensor, rho: Tensor, curve: LearntCurve) -> Placed:
        import pytensor.tensor as pt

        by_data = log_gaps_at(level, rho, self.probit_offsets) - self.log_gaps
        by_prior = curve.usual_log_slope(pt, level) - self.usual_log_slope
        placed = self.tree.place_logs(x)
        log_gaps = placed.value + by_prior + self.data_gain @ (by_data - by_prior)
        return Placed(pt.exp(log_gaps), placed.log_jacobian + log_gaps.sum())


def log_gaps_at(level: Tensor, rho: Tensor, probit_offsets: Array) -> Tensor:
    """The log gaps that keep the differences of probits given the factor."""
    import pytensor.tensor as pt

    from pdzoo.maths import normal

    probits = normal.quantile(level) + pt.sqrt(1 - rho) * probit_offsets
    log_rate, log_survival = normal.log_tails(probits)
    logits = log_rate - log_survival
    return pt.log(pt.maximum(logits[1:] - logits[:-1], 1e-300))


def _place_log_slope(x: Tensor, level: Tensor, gaps: Tensor, curve: LearntCurve) -> Placed:
    """About its mean given the gaps, which is all that bears on it besides its prior."""
    import pytensor.tensor as pt

    offsets, variances = _gap_prior(pt, curve)
    usual = curve.usual_log_slope(pt, level)
    precision = (1 / variances).sum()
    surprise = ((pt.log(gaps) - offsets) / variances).sum() / precision - usual
    variance = 1 / (precision + 1 / _slope_variance(curve, surprise))
    value = usual + variance * precision * surprise + pt.sqrt(variance) * x
    return Placed(value, pt.log(variance) / 2)


def _gap_prior(xp: ModuleType, curve: LearntCurve) -> tuple[Value, Value]:
    """The log gaps' means less the log slope, and their variances."""
    variances = xp.log1p(curve.departure**2 / curve.scale.distance)
    return xp.log(curve.scale.distance) - variances / 2, variances


def _slope_variance(curve: LearntCurve, surprise: Tensor) -> Tensor:
    """The log slope's prior acts as a normal one that widens with the distance from its centre."""
    return curve.spread**2 + surprise**2 / 4


def rough_curve(curve: LearntCurve, counts: Counts) -> RoughCurve:
    from scipy.optimize import least_squares

    obligors, defaults, scale = counts.obligors.sum(0), counts.defaults.sum(0), curve.scale
    observed = (defaults.sum() + 0.5) / (obligors.sum() + 1)
    offsets, variances = _gap_prior(np, curve)
    likely_level = np.clip(observed, *curve.level.quantile([0.01, 0.99]))
    usual = curve.usual_log_slope(np, likely_level)

    def logits_at(point: Array) -> Array:
        """A point is the level's logit, the log slope, and the log gaps."""
        below_worst = scale.steps_to_worst @ np.exp(point[2:])
        return logits_with_mean(np, expit(point[0]), below_worst, scale.share)

    def residuals(point: Array) -> Array:
        logits, surprise = np.clip(logits_at(point), -200, 200), point[1] - usual
        expected, surviving = obligors * expit(logits), obligors * expit(-logits)
        deviance = 2 * (kl_div(defaults, expected) + kl_div(obligors - defaults, surviving))
        of_data = np.sign(defaults - expected) * np.sqrt(np.maximum(deviance, 0))
        of_gaps = (point[2:] - point[1] - offsets) / np.sqrt(variances)
        of_slope = 2 * np.arcsinh(surprise / (2 * curve.spread))
        return np.concatenate([of_data, of_gaps, [of_slope, point[0] - logit(observed)]])

    start = np.concatenate([[logit(observed), usual], usual + offsets])
    found = least_squares(residuals, start, bounds=(-30, 30), diff_step=1e-5)
    covariance, of_data = np.linalg.inv(found.jac.T @ found.jac), found.jac[: len(obligors)]
    logits, log_gaps = np.clip(logits_at(found.x), -200, 30), found.x[2:]
    logit_gradient = np.array([logits_at(found.x + 1e-6 * e) for e in np.eye(len(start))])
    logit_gradient = (logit_gradient - logits_at(found.x)).T / 1e-6
    logit_sds = np.sqrt(np.diag(logit_gradient @ covariance @ logit_gradient.T))
    by_level, by_gaps = of_data[:, 0], of_data[:, 2:]
    level_free = by_gaps.T - np.outer(by_level @ by_gaps, by_level) / (1 + by_level @ by_level)
    return RoughCurve(
        level=float(expit(found.x[0])),
        pd=expit(logits),
        log_gaps=log_gaps,
        tree=fit_log_tree(log_gaps, covariance[2:, 2:], logit_sds),
        data_gain=(covariance @ of_data.T @ of_data)[2:, 2:],
        data_precision=level_free @ by_gaps,
        data_slope=-level_free @ found.fun[: len(obligors)],
    )


def probit_offsets(rough: RoughCurve, cycle: AR1Cycle) -> Array:
    # The rough curve has no factor, and its pooled rates are long-run PDs at the usual rho.
    return (ndtri(rough.pd) - ndtri(rough.level)) / np.sqrt(1 - cycle.rho.quantile(0.5))


def fit_learnt(
    curve: LearntCurve, cycle: AR1Cycle, counts: Counts
) -> tuple[LearntCoordinates, OneFactorPilot]:
    rough = rough_curve(curve, counts)
    usual, offsets = curve.usual_log_slope(np, rough.level), probit_offsets(rough, cycle)
    priors = [curve.level, cycle.rho, cycle.tau]
    pilot = run_pilot(OneFactor(counts.obligors, counts.defaults, priors, offsets=offsets[:, None]))
    gaps = rough.tree, rough.data_gain, rough.log_gaps
    return LearntCoordinates(pilot.pd, *gaps, usual, offsets), pilot
