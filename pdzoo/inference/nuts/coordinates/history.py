"""Coordinates for one history under `ttc`: its own learnt curve, and its factor."""

from dataclasses import dataclass
from typing import Any

from pdzoo.inference.exact.one_factor import OneFactor
from pdzoo.inference.nuts.coordinates import Free, Placed
from pdzoo.inference.nuts.coordinates.curve import (
    CurveCoordinates,
    fit_curve,
    place_log_slope,
    rough_curve,
)
from pdzoo.inference.nuts.coordinates.one_factor import OneFactorPilot, run_pilot
from pdzoo.inference.nuts.coordinates.whitening import Whitening
from pdzoo.maths import Tensor
from pdzoo.maths.curve import logits_with_mean
from pdzoo.maths.vasicek import intercept_and_loading
from pdzoo.models.curve import LongRun, ScaledCounts
from pdzoo.priors import Prior


@dataclass(frozen=True)
class HistoryCoordinates:
    pilot: OneFactorPilot
    curve: CurveCoordinates | None  # None for one pool

    def place_curve(
        self, free: Free, model: Any, scale: Any, rho: Tensor, prefix: str = ""
    ) -> tuple[dict[str, Placed], LongRun]:
        import pytensor.tensor as pt

        if self.curve is None:
            pd = self.pilot.pd.place(free, f"{prefix}pd")
            return {f"{prefix}pd": pd}, LongRun(pd.value)
        level = self.pilot.pd.place(free, f"{prefix}level")
        gap = self.curve.place_gaps(free[f"{prefix}gap"], level.value, rho, model)
        x = free[f"{prefix}log_slope"]
        log_slope = place_log_slope(x, level.value, gap.value, model, scale)
        logits = logits_with_mean(pt, level.value, scale.steps_to_worst @ gap.value, scale.share)
        placed = {f"{prefix}level": level, f"{prefix}log_slope": log_slope, f"{prefix}gap": gap}
        return placed, LongRun(pt.sigmoid(logits), gap.value, pt.exp(log_slope.value))


def place_factor(
    whitening: Whitening,
    x: Tensor,
    pd: Tensor,
    rho: Tensor,
    tau: Tensor,
    known: tuple[Tensor, Tensor] | None = None,
) -> Placed:
    """With `known`, a part of the factor and the sd of the rest, it places that rest."""
    import pytensor.tensor as pt

    from pdzoo.maths import normal

    probit, loading = intercept_and_loading(pt.atleast_1d(normal.quantile(pd)), rho)
    if known is None:
        return whitening.place(x, probit, loading, tau)
    return whitening.place(x, probit, loading * known[1], tau, -loading * known[0])


def fit_history(model: Any, level_prior: Prior, counts: ScaledCounts) -> HistoryCoordinates:
    priors = [level_prior, model.rho, model.tau]
    if counts.scale is None:
        problem = OneFactor(counts.obligors[:, None], counts.defaults[:, None], priors)
        return HistoryCoordinates(run_pilot(problem), None)
    curve = fit_curve(rough_curve(model, level_prior, counts), model)
    offsets = curve.probit_offsets[:, None]
    problem = OneFactor(counts.obligors, counts.defaults, priors, offsets=offsets)
    return HistoryCoordinates(run_pilot(problem), curve)
