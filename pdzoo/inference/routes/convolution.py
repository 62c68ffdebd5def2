from dataclasses import dataclass

import numpy as np

from pdzoo.inference.exact.axis import Axis
from pdzoo.inference.exact.ordered import solve_ordered
from pdzoo.inference.nuts.coordinates import Free, Placed
from pdzoo.inference.routes.fast import FastRoute, in_every_year
from pdzoo.inference.routes.route import Dims
from pdzoo.maths import Array
from pdzoo.maths.convolution import implied_pd
from pdzoo.maths.vasicek import log_normal_density
from pdzoo.models.base import CELLS, Counts
from pdzoo.models.convolution import Convolution
from pdzoo.models.parts import Draws


@dataclass(frozen=True)
class ProbitCoordinates:
    """rate = low + (high - low) Phi(centre + scale x), in each grade."""

    centre: Array
    scale: Array
    low: float
    high: float

    def place(self, free: Free, model: object, data: object) -> dict[str, Placed]:
        import pytensor.tensor as pt

        from pdzoo.maths import normal

        z, width = self.centre + self.scale * free["rate"], self.high - self.low
        log_jacobian = (log_normal_density(z) + pt.log(self.scale * width)).sum()
        return {"rate": Placed(self.low + width * normal.cdf(z), log_jacobian)}


class ConvolutionRoute(FastRoute):
    model: Convolution
    data: Counts
    parameters = ("pd", "rate")

    @property
    def dims(self) -> Dims:
        return {"pd": ("grade",), "rate": ("grade",), "default_rate": CELLS, "defaults": CELLS}

    @property
    def sampled(self) -> list[str]:
        return ["rate"]

    def coordinates(self) -> ProbitCoordinates:
        prior = self.model.rate
        obligors, defaults = (table.sum(0)[:, None] for table in self.portfolio.counts())
        pairs = zip(obligors, defaults, strict=True)
        summaries = np.vstack([solve_ordered(prior, n, k, 300).summary() for n, k in pairs])
        q05, median, q95 = Axis(prior).z(summaries[:, 2:]).T
        return ProbitCoordinates(median, (q95 - q05) / 3.3, *prior.support)

    def target_accept(self) -> float:
        return 0.98

    def prior_draws(self, size: int, rng: np.random.Generator) -> Draws:
        rate = self.model.rate.quantile(rng.random((size, len(self.portfolio.grades))))
        pd = implied_pd(self.data.obligors.sum(0), rate, self.model.keep_zero)
        return {"pd": pd, "rate": rate, "default_rate": in_every_year(self.portfolio, rate)}
