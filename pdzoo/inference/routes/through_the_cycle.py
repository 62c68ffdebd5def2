"""`ttc` with grades. On one pool it takes the route of `ar1`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from pdzoo.inference.exact.one_factor import OneFactor
from pdzoo.inference.nuts.coordinates import Free, Placed
from pdzoo.inference.nuts.coordinates.curve import (
    CurveCoordinates,
    fit_curve,
    place_log_slope,
    rough_curve,
    usual_log_slope,
)
from pdzoo.inference.nuts.coordinates.one_factor import OneFactorPilot, run_pilot
from pdzoo.inference.nuts.sampler import Draws
from pdzoo.inference.routes.graded_factor import GradedFactorRoute
from pdzoo.inference.routes.route import Dims
from pdzoo.maths.curve import logits_with_mean
from pdzoo.maths.vasicek import level_and_loading
from pdzoo.models.through_the_cycle import ANY_LOG_SLOPE, USUAL_SHARE


@dataclass(frozen=True)
class ThroughTheCycleCoordinates:
    pilot: OneFactorPilot
    curve: CurveCoordinates

    def place(self, free: Free, model: Any, data: Any) -> dict[str, Placed]:
        import pytensor.tensor as pt

        from pdzoo.maths import normal

        level = self.pilot.pd.place(free, "level")
        rho, tau = self.pilot.rho.place(free, "rho"), self.pilot.tau.place(free, "tau")
        gap = self.curve.place_gaps(free["gap"], level.value, rho.value, model)
        log_slope = place_log_slope(free["log_slope"], level.value, gap.value, model, data)
        logits = logits_with_mean(pt, level.value, data.steps_to_worst @ gap.value, data.share)
        threshold = normal.quantile(pt.sigmoid(logits))
        probit, loading = level_and_loading(threshold, rho.value)
        factor = self.pilot.factor.place(free["factor"], probit, loading, tau.value)
        curve = {"level": level, "log_slope": log_slope, "gap": gap}
        return curve | {"rho": rho, "tau": tau, "factor": factor}


class ThroughTheCycleRoute(GradedFactorRoute):
    parameters = ("pd", "level", "slope", "rho", "tau")
    warm_up = 150  # the coordinates leave the mass matrix little to learn

    @property
    def dims(self) -> Dims:
        return super().dims | {"slope": ()}

    @property
    def sampled(self) -> list[str]:
        return [*super().sampled, "slope"]

    def coordinates(self) -> ThroughTheCycleCoordinates:
        model, data = self.model, self.data
        curve = fit_curve(rough_curve(model, data), model)
        priors, offsets = [model.pd, model.rho, model.tau], curve.probit_offsets[:, None]
        pilot = run_pilot(OneFactor(data.obligors, data.defaults, priors, offsets=offsets))
        return ThroughTheCycleCoordinates(pilot, curve)

    def target_accept(self) -> float:
        return 0.85 if sum(self.portfolio.defaults) >= 100 else 0.92

    def prior_draws(self, size: int, rng: np.random.Generator) -> Draws:
        model, data = self.model, self.data
        level, rho, tau = (prior.quantile(rng.random(size)) for prior in model.priors.values())
        usual = rng.normal(usual_log_slope(np, model, level), model.spread)
        other = rng.normal(*ANY_LOG_SLOPE, size)
        slope = np.exp(np.where(rng.random(size) < USUAL_SHARE, usual, other))
        variance = np.log1p(model.departure**2 / data.distance)
        departure = rng.lognormal(-variance / 2, np.sqrt(variance), (size, len(variance)))
        gap = slope[:, None] * data.distance * departure
        pd = expit(logits_with_mean(np, level, data.steps_to_worst @ gap.T, data.share[:, None])).T
        curve = {"level": level, "slope": slope, "gap": gap}
        return self.with_years(curve | {"rho": rho, "tau": tau, "pd": pd}, rng)
