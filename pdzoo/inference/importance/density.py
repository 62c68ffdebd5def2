"""The posterior density of a graded model on one factor, in NumPy and with the factor summed out.

It is written from the models' equations a second time, and must import nothing from their PyMC
graphs or from the sampler: a fault in either then shows as a difference between the two.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln, log_ndtr, ndtr, ndtri, xlogy

from pdzoo.data import Portfolio
from pdzoo.data.group import counts_by_cell, with_the_group
from pdzoo.inference.exact import filter
from pdzoo.inference.exact.chain import Panel
from pdzoo.inference.exact.series import with_series
from pdzoo.inference.importance.segments import ShiftProposal
from pdzoo.maths import Array, Numbers
from pdzoo.models.curve_and_cycle import History
from pdzoo.models.parts import Draws
from pdzoo.models.parts.curve import OnePD
from pdzoo.models.parts.cycle import AR1Cycle
from pdzoo.models.parts.learnt_curve import BEST_PD, LearntCurve
from pdzoo.models.parts.master_curve import USUAL_SLOPE, MasterCurve
from pdzoo.models.parts.matched_curve import ALIKE_SHARE, UNLIKE_SD, MatchedCurve
from pdzoo.models.parts.probit_curve import ProbitCurve
from pdzoo.models.parts.score_curve import SLOPE_PER_STEEPNESS, ScoreCurve
from pdzoo.models.parts.segments import LOG_SD
from pdzoo.priors import Fixed, Prior

_FINENESS = 0.75
_MOST_DEFAULTS_IN_SEGMENTS = 50  # with more, a proposal for each shift apart is too rough


@dataclass(frozen=True)
class Points:
    """Values of the parameters."""

    threshold: Array  # (grade, point): Phi^-1(pd), rising with the grade
    rho: Array
    tau: Array
    by_segment: Array | None = None  # (segment and grade, point), where `threshold` is the curve's
    shifts: ShiftProposal | None = None  # what suits the segments of the fit that they come from

    @property
    def pd(self) -> Array:
        return ndtr(self.threshold)

    def cell_pds(self, portfolio: Portfolio) -> Array:
        """The PDs of any segments and then of the whole group, as a summary has them."""
        if self.by_segment is None:
            return self.pd
        return with_the_group(portfolio, ndtr(self.by_segment).T).T

    def at(self, chosen: Array) -> "Points":
        threshold = self.threshold.compress(chosen, axis=1)
        by_segment = None if self.by_segment is None else self.by_segment.compress(chosen, axis=1)
        return Points(threshold, self.rho[chosen], self.tau[chosen], by_segment)


def log_likelihood(portfolio: Portfolio, points: Points) -> Array:
    own_sd = np.sqrt(1 - points.rho)
    (obligors, defaults), threshold = counts_by_cell(portfolio), points.threshold
    if points.by_segment is not None:
        held = obligors.any(0)
        obligors, defaults = obligors[:, held], defaults[:, held]
        threshold = points.by_segment[held]
    panel = Panel(obligors, defaults, threshold / own_sd, np.sqrt(points.rho) / own_sd, points.tau)
    return filter.log_likelihood(with_series(panel), _FINENESS)


def holds(history: History) -> bool:
    """Whether this module has the equations of these parts."""
    if type(history.curve) not in _CURVES or type(history.cycle) is not AR1Cycle:
        return False
    if history.segments and history.defaults.sum() > _MOST_DEFAULTS_IN_SEGMENTS:
        return False
    return not isinstance(_level_prior(history.curve), Fixed)


def correlation_priors(history: History) -> tuple[Prior, Prior]:
    """The priors on rho and tau."""
    assert isinstance(history.cycle, AR1Cycle)
    return history.cycle.rho, history.cycle.tau


def log_prior(history: History, points: Points) -> Array:
    """The density of the thresholds, and of rho and tau unless they are fixed."""
    with np.errstate(divide="ignore", invalid="ignore"):
        total = log_curve_prior(history, points.threshold)
        for prior, values in zip(
            correlation_priors(history), (points.rho, points.tau), strict=True
        ):
            if not isinstance(prior, Fixed):
                total += _log_pdf(prior, values)
    return np.where(np.isfinite(total), total, -np.inf)


def log_curve_prior(history: History, threshold: Array) -> Array:
    """The density of the thresholds."""
    if isinstance(history.curve, OnePD):
        return _log_pdf(history.curve.pd, ndtr(threshold[0])) + _log_normal(threshold[0])
    return _CURVES[type(history.curve)](history.curve, _shares(history), threshold)


def log_prior_ratio(new: History, old: History, draws: Draws) -> Array | None:
    """The log ratio of two priors on the curves at each draw; None if either is unknown here."""
    if new.segments and old.segments and new.segments.spread != old.segments.spread:
        new_gap, old_gap = (
            np.log(draws["segment_sd"] / x.spread) for x in (new.segments, old.segments)
        )
        return _log_normal(new_gap, 0, LOG_SD**2) - _log_normal(old_gap, 0, LOG_SD**2)
    if isinstance(new.curve, MatchedCurve) != isinstance(old.curve, MatchedCurve):
        return None
    if isinstance(new.curve, MatchedCurve) and isinstance(old.curve, MatchedCurve):
        spreads, shift = (new.curve.level_spread, old.curve.level_spread), draws["level_shift"]
        if spreads[0] != spreads[1]:  # the changes come one at a time
            return _log_shift_prior(spreads[0], shift) - _log_shift_prior(spreads[1], shift)
    of_reference = np.zeros(len(draws["pd"]))
    if new.reference and old.reference and not isinstance(new.reference.curve, OnePD):
        threshold = threshold_of(draws["reference_pd"])
        of_reference += log_curve_prior(new.reference, threshold)
        of_reference -= log_curve_prior(old.reference, threshold)
    if isinstance(new.curve, MatchedCurve):
        return None if new.curve.beyond.any() else of_reference  # which follows the slope too
    if isinstance(new.curve, OnePD):
        return of_reference
    if type(new.curve) not in _CURVES or isinstance(_level_prior(new.curve), Fixed):
        return None
    threshold = threshold_of(draws[old.curve.name])
    return of_reference + log_curve_prior(new, threshold) - log_curve_prior(old, threshold)


def threshold_of(pd: Array) -> Array:
    """Thresholds shaped (grade, point), from draws of the PDs shaped (draw, grade)."""
    return ndtri(np.clip(pd.T, 1e-300, 1 - 1e-16))


def level_of(history: History, points: Points) -> Array:
    """The variable that the trace calls level."""
    if isinstance(history.curve, ProbitCurve):
        return ndtr(_shares(history) @ points.threshold)
    return _shares(history) @ points.pd


def _level_prior(curve: Any) -> Prior:
    return curve.centre if isinstance(curve, ProbitCurve) else curve.level


def _shares(history: History) -> Array:
    return history.obligors.sum(0) / history.obligors.sum()


def _log_pdf(prior: Prior, x: Array) -> Array:
    return np.log(prior.pdf(x))


def _log_normal(x: Array, mean: Numbers = 0.0, variance: Numbers = 1.0) -> Array:
    return -0.5 * ((x - mean) ** 2 / variance + np.log(2 * np.pi * variance))


def _log_shift_prior(spread: float, shift: Array) -> Array:
    return np.logaddexp(
        np.log(ALIKE_SHARE) + _log_normal(shift, 0, spread**2),
        np.log(1 - ALIKE_SHARE) + _log_normal(shift, 0, UNLIKE_SD**2),
    )


def _probit_curve(curve: ProbitCurve, share: Array, threshold: Array) -> Array:
    """The mean threshold and the gaps have a Jacobian of 1."""
    centre = share @ threshold
    gap, shape = np.diff(threshold, axis=0), curve.distance[:, None]
    gamma = xlogy(shape - 1, gap) - gap / curve.slope - shape * np.log(curve.slope) - gammaln(shape)
    return _log_pdf(curve.centre, ndtr(centre)) + _log_normal(centre) + gamma.sum(0)


def _learnt_curve(curve: LearntCurve, share: Array, threshold: Array) -> Array:
    """The slope is integrated out."""
    distance = curve.scale.distance[:, None]
    log_pd, log_survival = log_ndtr(threshold), log_ndtr(-threshold)
    level, log_gap = share @ np.exp(log_pd), np.log(np.diff(log_pd - log_survival, axis=0))
    # Each gap measures the log slope, with this variance.
    variance = np.log(1 + curve.departure**2 / distance)
    measured = log_gap - np.log(distance) + variance / 2
    mean_variance = 1 / (1 / variance).sum()
    mean = mean_variance * (measured / variance).sum(0)
    scatter = _log_normal(measured, mean, variance).sum(0) - _log_normal(mean, mean, mean_variance)
    usual, (other, other_sd) = np.log(_usual_slope(curve, level)), curve.any_log_slope
    of_mean = np.logaddexp(
        np.log(curve.usual_share) + _log_normal(mean, usual, curve.spread**2 + mean_variance),
        np.log(1 - curve.usual_share) + _log_normal(mean, other, other_sd**2 + mean_variance),
    )
    # From the level and the log gaps to the logits, and from those to the thresholds.
    to_logits = np.log(share @ np.exp(log_pd + log_survival)) - log_gap.sum(0)
    to_thresholds = (_log_normal(threshold) - log_pd - log_survival).sum(0)
    return _log_pdf(curve.level, level) + scatter + of_mean + to_logits + to_thresholds


def _usual_slope(curve: LearntCurve, level: Array) -> Numbers:
    if isinstance(curve, MasterCurve):
        return USUAL_SLOPE
    if isinstance(curve, ScoreCurve):
        return SLOPE_PER_STEEPNESS * curve.steepness
    return curve.steepness * np.log(2 + level / BEST_PD)


_CURVES: dict[type, Callable[[Any, Array, Array], Array]] = {
    ProbitCurve: _probit_curve,
    LearntCurve: _learnt_curve,
    MasterCurve: _learnt_curve,
    ScoreCurve: _learnt_curve,
}
