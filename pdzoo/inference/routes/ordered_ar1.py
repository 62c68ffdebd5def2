from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from pdzoo.inference.exact.one_factor import OneFactor
from pdzoo.inference.exact.ordered import solve_ordered
from pdzoo.inference.nuts.coordinates import Free, Placed
from pdzoo.inference.nuts.coordinates.one_factor import OneFactorPilot, run_pilot
from pdzoo.inference.nuts.coordinates.tree import OpenTree, fit_open_tree
from pdzoo.inference.nuts.sampler import Draws
from pdzoo.inference.routes.graded_factor import GradedFactorRoute
from pdzoo.maths import Array
from pdzoo.maths.vasicek import intercept_and_loading
from pdzoo.priors import Uniform


@dataclass(frozen=True)
class OrderedAR1Coordinates:
    pilot: OneFactorPilot
    tree: OpenTree
    typical_gaps: Array  # at which the pilot was run
    # NUTS moves the default-weighted mean of the grades' probits, which the data determine best.
    # This takes the gaps to that mean's distance from the level.
    default_weighted_offset: Array

    def place(self, free: Free, model: Any, data: Any) -> dict[str, Placed]:
        from pdzoo.maths import normal

        rho, tau = self.pilot.rho.place(free, "rho"), self.pilot.tau.place(free, "tau")
        gap = self.tree.place(free["gap"], unit=(1 - rho.value) ** 0.5)
        shift = (self.default_weighted_offset * (self.typical_gaps - gap.value)).sum()
        level = self.pilot.pd.place(free, "level", shift)
        threshold = normal.quantile(level.value) + data.offsets @ gap.value
        probit, loading = intercept_and_loading(threshold, rho.value)
        factor = self.pilot.factor.place(free["factor"], probit, loading, tau.value)
        return {"rho": rho, "tau": tau, "gap": gap, "level": level, "factor": factor}


class OrderedAR1Route(GradedFactorRoute):
    parameters = ("pd", "level", "rho", "tau")

    def coordinates(self) -> OrderedAR1Coordinates:
        model, data = self.model, self.data
        obligors, defaults = data.obligors.sum(0), data.defaults.sum(0)
        rates = solve_ordered(Uniform(0, 1), obligors, defaults, nodes=500)
        probits = ndtri(np.clip(rates.draw(1000, np.random.default_rng(0)), 1e-300, 1 - 1e-16))
        # Each gap's rough posterior and its prior, weighted by their precisions.
        mean, variance = np.diff(probits).mean(0), np.diff(probits).var(0)
        prior_mean, prior_variance = data.distance * model.slope, data.distance * model.slope**2
        typical = (mean * prior_variance + prior_mean * variance) / (prior_variance + variance)
        offset = np.average(data.offsets, axis=0, weights=defaults + 1e-3)
        if model.pd.support != (0, 1):  # the level's coordinate is then no probit
            offset = np.zeros_like(offset)
        priors, offsets = [model.pd, model.rho, model.tau], (data.offsets @ typical)[:, None]
        pilot = run_pilot(OneFactor(data.obligors, data.defaults, priors, offsets=offsets))
        return OrderedAR1Coordinates(pilot, fit_open_tree(probits), typical, offset)

    def target_accept(self) -> float:
        return 0.9 if sum(self.portfolio.defaults) >= 100 else 0.96

    def prior_draws(self, size: int, rng: np.random.Generator) -> Draws:
        model, data = self.model, self.data
        level, rho, tau = (prior.quantile(rng.random(size)) for prior in model.priors.values())
        gap = rng.gamma(data.distance, model.slope, (size, len(data.distance)))
        pd = ndtr(ndtri(level)[:, None] + gap @ data.offsets.T)
        return self.with_years({"level": level, "rho": rho, "tau": tau, "pd": pd, "gap": gap}, rng)
