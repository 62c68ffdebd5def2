from dataclasses import dataclass

import numpy as np

from pdzoo.inference.exact.ordered import solve_ordered
from pdzoo.inference.nuts.coordinates import Free, Placed
from pdzoo.inference.nuts.coordinates.tree import ClosedTree, fit_closed_tree
from pdzoo.inference.routes.fast import FastRoute, in_every_year
from pdzoo.inference.routes.route import Dims, Exact
from pdzoo.maths import Array
from pdzoo.maths.vasicek import log_choose
from pdzoo.models.base import CELLS
from pdzoo.models.ordered import Ordered
from pdzoo.models.parts import Draws


@dataclass(frozen=True)
class OrderedCoordinates:
    tree: ClosedTree

    def place(self, free: Free, model: object, data: object) -> dict[str, Placed]:
        return {"pd": self.tree.place(free["pd"])}


class OrderedRoute(FastRoute):
    model: Ordered
    engines = ("nuts", "exact")
    parameters = ("pd",)

    @property
    def dims(self) -> Dims:
        return {"pd": ("grade",), "default_rate": CELLS, "defaults": CELLS}

    @property
    def sampled(self) -> list[str]:
        return ["pd"]

    def coordinates(self) -> OrderedCoordinates:
        prior, (n, k) = self.model.pd, self.portfolio.counts()
        pilot = solve_ordered(prior, n.sum(0), k.sum(0), nodes=500)
        draws = pilot.draw(1000, np.random.default_rng(0))
        return OrderedCoordinates(fit_closed_tree(draws, *prior.support))

    def target_accept(self) -> float:
        return 0.95

    def _complete(self, pd: Array) -> Draws:
        return {"pd": pd, "default_rate": in_every_year(self.portfolio, pd)}

    def prior_draws(self, size: int, rng: np.random.Generator) -> Draws:
        uniforms = rng.random((size, len(self.portfolio.grades)))
        return self._complete(np.sort(self.model.pd.quantile(uniforms)))

    def exact(self) -> Exact:
        prior, (n, k) = self.model.pd, self.portfolio.counts()
        rates, constants = solve_ordered(prior, n.sum(0), k.sum(0)), log_choose(n, k).sum(1)

        def without(year: int) -> float:
            obligors, defaults = n.sum(0) - n[year], k.sum(0) - k[year]
            if not prior.proper and obligors[-1] == defaults[-1]:
                return np.nan
            return solve_ordered(prior, obligors, defaults, nodes=1000).log_evidence

        def loo(years: Array) -> Array:
            return constants[years] + rates.log_evidence - np.array([without(y) for y in years])

        return Exact(
            {"pd": rates.summary()},
            float(rates.log_evidence + constants.sum()) if prior.proper else None,
            rates.error(),
            lambda size, rng: self._complete(rates.draw(size, rng)),
            loo,
            lambda level: rates.summary([level])[:, 2],
        )
