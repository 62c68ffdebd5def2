"""The coordinates of a model made of parts, put together from those that are registered by part."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from pdzoo.inference.exact.one_factor import OneFactor
from pdzoo.inference.nuts.coordinates import Explained, Free, Placed, Placement
from pdzoo.inference.nuts.coordinates.learnt_curve import fit_learnt, rough_curve
from pdzoo.inference.nuts.coordinates.matched_curve import fit_matched
from pdzoo.inference.nuts.coordinates.one_factor import OneFactorPilot, Whitening, run_pilot
from pdzoo.inference.nuts.coordinates.probit_curve import fit_probit
from pdzoo.inference.nuts.coordinates.segments import SegmentCoordinates, fit_segments
from pdzoo.inference.nuts.coordinates.spline import Known, Spline
from pdzoo.maths import Array, Tensor
from pdzoo.maths.vasicek import intercept_and_loading, log_normal_density
from pdzoo.models.base import Counts
from pdzoo.models.curve_and_cycle import History
from pdzoo.models.parts.curve import OnePD
from pdzoo.models.parts.cycle import AR1Cycle
from pdzoo.models.parts.learnt_curve import LearntCurve
from pdzoo.models.parts.macro_cycle import MacroCycle
from pdzoo.models.parts.master_curve import MasterCurve
from pdzoo.models.parts.matched_curve import MatchedCurve
from pdzoo.models.parts.probit_curve import ProbitCurve
from pdzoo.models.parts.reference import CYCLE_CORRELATION, FollowingCycle
from pdzoo.models.parts.score_curve import ScoreCurve
from pdzoo.models.parts.segments import Segments

_WEIGHT_SD = 0.3  # about that of a macro weight's posterior
# A shrunk weight's map has one slope near 0 and another far out, much as its prior's quantiles do.
_IDLE_SLOPE, _ACTIVE_SLOPE, _BEND = 0.15, 0.7, 2.4
_SIGNED_SD = 0.5


class CurveCoordinates(Protocol):
    def place(self, placement: Placement, curve: Any, explained: Explained | None) -> Tensor:
        """Places and declares the curve's variables, and returns Phi^-1 of each grade's PD."""


@dataclass(frozen=True)
class OnePDCoordinates:
    pd: Spline | Known

    def place(self, placement: Placement, curve: OnePD, explained: Explained | None) -> Tensor:
        name = f"{curve.whose}{curve.name}"
        placement.put(name, self.pd.place(placement.free, name))
        return placement.threshold(name)


def _fit_one_pd(
    curve: OnePD, cycle: AR1Cycle, counts: Counts
) -> tuple[OnePDCoordinates, OneFactorPilot]:
    priors = [curve.pd, cycle.rho, cycle.tau]
    pilot = run_pilot(OneFactor(counts.obligors[:, None], counts.defaults[:, None], priors))
    return OnePDCoordinates(pilot.pd), pilot


def _place_ar1(placement: Placement, cycle: AR1Cycle) -> tuple[str, None]:
    return f"{cycle.whose}factor", None


def _free_weight(placement: Placement, cycle: MacroCycle, x: Tensor) -> Placed:
    if not cycle.shrinks:
        return Placed(_WEIGHT_SD * x, np.log(_WEIGHT_SD) * x.shape[0])
    slope, rise = cycle.weight_sd * _IDLE_SLOPE, cycle.weight_sd * (_ACTIVE_SLOPE - _IDLE_SLOPE)
    far = x**2 / (x**2 + _BEND)
    log_jacobian = placement.xp.log(slope + rise * far * (3 - 2 * far)).sum()
    return Placed(x * (slope + rise * far), log_jacobian)


def _place_macro(placement: Placement, cycle: MacroCycle) -> tuple[str, Explained]:
    xp, free = placement.xp, placement.free
    if not cycle.all_signed:
        name = "macro_weight" if cycle.signs is None else "free_weight"
        placement.put(name, _free_weight(placement, cycle, free[name]))
    if cycle.signs is not None:
        x, scale = free["signed_size"], _SIGNED_SD * cycle.weight_sd
        log_jacobian = (xp.log(scale) - xp.softplus(-x)).sum()
        placement.put("signed_size", Placed(scale * xp.softplus(x), log_jacobian))
    mean = placement.put("macro_mean", Placed(free["macro_mean"], 0.0))
    return "remainder", cycle.split(cycle.series, cycle.declare_weight(placement), mean)


def _place_following(placement: Placement, cycle: FollowingCycle) -> tuple[str, Explained]:
    """The correlation lies at its prior's quantile Phi(x), which is a power of it."""
    from pdzoo.maths import normal

    x, power = placement.free["cycle_correlation"], 1 / CYCLE_CORRELATION.a
    log_probability = normal.log_tails(x)[0]
    log_jacobian = np.log(power) + (power - 1) * log_probability + log_normal_density(x)
    placed = Placed(placement.xp.exp(power * log_probability), log_jacobian)
    correlation = placement.put("cycle_correlation", placed)
    return "own_factor", cycle.split(correlation, placement["reference_factor"])


# Each fits a curve's coordinates to the counts, and runs a pilot for rho, tau and the factor.
_CURVES: dict[type, Callable[[Any, AR1Cycle, Counts], tuple[CurveCoordinates, OneFactorPilot]]] = {
    OnePD: _fit_one_pd,
    LearntCurve: fit_learnt,
    MasterCurve: fit_learnt,
    ScoreCurve: fit_learnt,
    ProbitCurve: fit_probit,
}
# Each places a cycle's variables but for its AR(1) series, and returns that series' name.
_CYCLES: dict[type, Callable[[Placement, Any], tuple[str, Explained | None]]] = {
    AR1Cycle: _place_ar1,
    MacroCycle: _place_macro,
    FollowingCycle: _place_following,
}


@dataclass(frozen=True)
class HistoryCoordinates:
    curve: CurveCoordinates
    factor: Whitening
    # rho and tau are placed by the reference if there is one, or else from the history's pilot.
    correlations: "HistoryCoordinates | OneFactorPilot"
    segments: SegmentCoordinates | None = None

    def place(self, free: Free, model: object, data: History) -> dict[str, Placed]:
        placement = Placement(free)
        self._place(placement, data)
        return placement.placed

    def _place(self, placement: Placement, history: History) -> None:
        if isinstance(self.correlations, HistoryCoordinates):
            assert history.reference is not None
            self.correlations._place(placement, history.reference)
        else:
            placement.put("rho", self.correlations.rho.place(placement.free, "rho"))
            placement.put("tau", self.correlations.tau.place(placement.free, "tau"))
        series, explained = _CYCLES[type(history.cycle)](placement, history.cycle)
        threshold = self.curve.place(placement, history.curve, explained)
        if self.segments and history.segments:
            self.segments.place(placement, history.segments)
        intercept, loading = intercept_and_loading(threshold, placement["rho"])
        offset = None
        if explained is not None:
            loading, offset = loading * explained[1], -loading * explained[0]
        x, tau = placement.free[series], placement["tau"]
        placement.put(series, self.factor.place(x, intercept, loading, tau, offset))
        history.cycle.declare(placement)


def has_coordinates(history: History) -> bool:
    """Whether every part has tuned coordinates. A subclass has none: its equations may differ."""
    return all(type(part) in (*_CURVES, MatchedCurve, Segments, *_CYCLES) for part in history.parts)


def fit_coordinates(history: History) -> HistoryCoordinates:
    if history.segments is None:
        return _of_one_portfolio(history)
    segments, ratio = fit_segments(history.segments, _rough_pds(history))
    # An obligor of a segment that defaults twice as often counts as two on the common curve.
    by_segment = history.segments.obligors.reshape(-1, *ratio.shape)
    defaulting = by_segment * _rough_pds(history)
    weighted = (by_segment * ratio).sum(1) * defaulting.sum() / (defaulting * ratio).sum()
    obligors = np.maximum(weighted.reshape(history.defaults.shape), history.defaults)
    return replace(_of_one_portfolio(replace(history, obligors=obligors)), segments=segments)


def _rough_pds(history: History) -> Array:
    curve = history.curve
    if isinstance(curve, MatchedCurve) and curve.scale and history.reference:
        assert isinstance(history.reference.curve, LearntCurve)
        curve = replace(history.reference.curve, scale=curve.scale)
    if isinstance(curve, LearntCurve):
        return rough_curve(curve, history).pd
    return np.array([(history.defaults.sum() + 0.5) / (history.obligors.sum() + 1)])


def _of_one_portfolio(history: History) -> HistoryCoordinates:
    reference = history.reference
    cycle = (reference or history).cycle
    assert isinstance(cycle, AR1Cycle)
    if reference is not None and isinstance(history.curve, MatchedCurve):
        assert isinstance(reference.curve, LearntCurve)
        matched, factor = fit_matched(history.curve, reference.curve, cycle, history)
        return HistoryCoordinates(matched, factor, fit_coordinates(reference))
    curve, pilot = _CURVES[type(history.curve)](history.curve, cycle, history)
    return HistoryCoordinates(
        curve, pilot.factor, fit_coordinates(reference) if reference else pilot
    )
