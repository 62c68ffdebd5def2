from dataclasses import dataclass

import numpy as np

from pdzoo.inference.exact.shock import ShockPosterior, shock_posterior
from pdzoo.inference.nuts.coordinates import Free, Placed
from pdzoo.inference.routes.fast import FastRoute
from pdzoo.inference.routes.route import Dims, Exact
from pdzoo.maths import Array
from pdzoo.maths.vasicek import default_rate
from pdzoo.models.base import CELLS
from pdzoo.models.parts import Draws
from pdzoo.models.shock import AssignedCounts, Shock


@dataclass(frozen=True)
class ShockCoordinates:
    mean: Array
    sd: Array

    def place(self, free: Free, model: object, data: object) -> dict[str, Placed]:
        import pytensor.tensor as pt

        return {"factor": Placed(self.mean + self.sd * free["factor"], pt.log(self.sd).sum())}


class ShockRoute(FastRoute):
    model: Shock
    data: AssignedCounts
    engines = ("nuts", "exact")
    parameters = ("factor",)

    @property
    def dims(self) -> Dims:
        return {"factor": ("year",), "default_rate": CELLS, "defaults": CELLS}

    @property
    def sampled(self) -> list[str]:
        return ["factor"]

    def _posteriors(self, nodes: int = 4001) -> list[ShockPosterior]:
        years = zip(self.data.obligors, self.data.defaults, self.data.pd, strict=True)
        return [shock_posterior(n, k, pd, self.model.rho.support[0], nodes) for n, k, pd in years]

    def coordinates(self) -> ShockCoordinates:
        mean, sd, *_ = np.array([year.summary() for year in self._posteriors()]).T
        return ShockCoordinates(mean, sd)

    def target_accept(self) -> float:
        return 0.95

    def _complete(self, factor: Array) -> Draws:
        rate = default_rate(self.data.pd, self.model.rho.support[0], factor[:, :, None])
        return {"factor": factor, "default_rate": rate}

    def prior_draws(self, size: int, rng: np.random.Generator) -> Draws:
        return self._complete(rng.standard_normal((size, len(self.portfolio.calendar))))

    def pointwise(self, draws: Draws) -> Array:
        evidence = [year.log_evidence for year in self._posteriors()]
        return np.tile(evidence, (len(draws["factor"]), 1))

    def exact(self) -> Exact:
        years = self._posteriors()
        fine = np.array([year.summary() for year in years])
        rough = np.array([year.summary() for year in self._posteriors(2001)])
        evidence = np.array([year.log_evidence for year in years])

        def draw(size: int, rng: np.random.Generator) -> Draws:
            return self._complete(np.column_stack([y.quantile(rng.random(size)) for y in years]))

        error = float((np.abs(fine - rough) / fine[:, 1:2]).max())
        return Exact({"factor": fine}, float(evidence.sum()), error, draw, lambda at: evidence[at])
