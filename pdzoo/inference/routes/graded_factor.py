"""What the routes of graded PDs on one factor share."""

import numpy as np
from scipy.special import ndtri

from pdzoo.inference.exact import filter
from pdzoo.inference.exact.chain import Panel
from pdzoo.inference.exact.series import with_series
from pdzoo.inference.nuts.sampler import Draws
from pdzoo.inference.routes.fast import FastRoute
from pdzoo.inference.routes.route import Dims
from pdzoo.maths import Array
from pdzoo.maths.vasicek import intercept_and_loading, simulate_factor, yearly_rates
from pdzoo.models.base import CELLS


class GradedFactorRoute(FastRoute):
    @property
    def dims(self) -> Dims:
        return {
            "level": (),
            "rho": (),
            "tau": (),
            "pd": ("grade",),
            "gap": ("step",),
            "factor": ("year",),
            "default_rate": CELLS,
            "defaults": CELLS,
        }

    @property
    def sampled(self) -> list[str]:
        return self.not_fixed("level", "rho", "tau", "pd", "gap", "factor")

    def with_years(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """Prior draws of the parameters, with a factor and default rates for each."""
        factor = simulate_factor(draws["tau"], len(self.portfolio.calendar), rng)
        rate = yearly_rates(draws["pd"], draws["rho"], factor)
        return draws | {"factor": factor, "default_rate": rate}

    def pointwise(self, draws: Draws) -> Array:
        intercept, loading = intercept_and_loading(
            np.clip(ndtri(draws["pd"].T), -38, 8.3), draws["rho"]
        )
        panel = Panel(*self.portfolio.counts(), intercept, loading, draws["tau"])
        return filter.log_likelihood_by_year(with_series(panel), fineness=0.75).T
