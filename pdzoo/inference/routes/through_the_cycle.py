"""`ttc` with grades. On one pool it takes the route of `ar1`."""

from typing import Any

import numpy as np
from scipy.special import expit

from pdzoo.inference.nuts.coordinates.through_the_cycle import (
    ThroughTheCycleCoordinates,
    fit_coordinates,
)
from pdzoo.inference.nuts.sampler import Draws
from pdzoo.inference.routes.graded_factor import GradedFactorRoute
from pdzoo.inference.routes.route import Dims
from pdzoo.maths import Array
from pdzoo.maths.curve import logits_with_mean
from pdzoo.models.curve import ANY_LOG_SLOPE, USUAL_SHARE, Scale, usual_log_slope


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
        return fit_coordinates(self.model, self.data)

    def target_accept(self) -> float:
        return 0.85 if sum(self.portfolio.defaults) >= 100 else 0.92

    def prior_draws(self, size: int, rng: np.random.Generator) -> Draws:
        model = self.model
        level, rho, tau = (prior.quantile(rng.random(size)) for prior in model.priors.values())
        curve = draw_curve(model, level, self.data.scale, rng)
        return self.with_years(curve | {"rho": rho, "tau": tau}, rng)


def draw_curve(model: Any, level: Array, scale: Scale | None, rng: np.random.Generator) -> Draws:
    """From the prior of the learnt curve, for each draw of the level."""
    if scale is None:
        return {"pd": level}
    size = len(level)
    usual = rng.normal(usual_log_slope(np, model, level), model.spread)
    other = rng.normal(*ANY_LOG_SLOPE, size)
    slope = np.exp(np.where(rng.random(size) < USUAL_SHARE, usual, other))
    variance = np.log1p(model.departure**2 / scale.distance)
    departure = rng.lognormal(-variance / 2, np.sqrt(variance), (size, len(variance)))
    gap = slope[:, None] * scale.distance * departure
    pd = expit(logits_with_mean(np, level, scale.steps_to_worst @ gap.T, scale.share[:, None])).T
    return {"level": level, "slope": slope, "gap": gap, "pd": pd}
