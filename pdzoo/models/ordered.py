from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import logit

from pdzoo.data import Portfolio
from pdzoo.inference.exact.ordered import solve_ordered
from pdzoo.inference.nuts.coordinates.tree import ordering_tree
from pdzoo.maths import Array
from pdzoo.maths.vasicek import log_choose
from pdzoo.models.base import Draws, Exact, Inputs
from pdzoo.models.graded import CELLS, WithoutFactor
from pdzoo.priors import Prior, Uniform

FLAT = Uniform(0, 1)


@dataclass(frozen=True)
class Ordered(WithoutFactor):
    """PDs that rise with the grade (Joseph's equation 8, whose prior is flat).

    pd[1] <= ... <= pd[G] are independent draws from the prior, sorted
    defaults[t, g] ~ Binomial(obligors[t, g], pd[g])
    """

    name: ClassVar[str] = "ordered"
    engines: ClassVar[tuple[str, ...]] = ("nuts", "exact")
    pd: Prior = FLAT

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return {"pd": ("grade",), "default_rate": CELLS, "defaults": CELLS}

    def define(self, data: Mapping[str, Any]) -> None:
        from pdzoo.distributions.vectors import ordered
        from pdzoo.models.variables import family_of, observe_rate

        coordinates = data["pd_frame"], data["pd_tree"], data["running"]
        pd = ordered("pd", family_of("pd", self.pd, data), *coordinates, dims="grade")
        observe_rate(pd, data, dims=CELLS)

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        portfolio = super().prepare(portfolio)
        obligors, defaults = (table.sum(0)[-1:] for table in portfolio.counts())
        self.require_survivors(obligors, defaults, portfolio.grades[-1:])
        return portfolio

    def inputs(self, portfolio: Portfolio) -> Inputs:
        n, k = (table.sum(0) for table in portfolio.counts())
        rough = solve_ordered(self.pd, n, k, nodes=500).draw(1000, np.random.default_rng(0))
        low, high = self.pd.support
        shares = np.clip((rough - low) / (high - low), 1e-300, 1 - 1e-16)
        gaps = np.diff(shares, prepend=0, append=1)
        frame, tree = ordering_tree(gaps, logit(shares).std(0), closed=True)
        data = {"pd_frame": frame, "pd_tree": tree, "running": np.tri(*tree.shape[:0:-1])}
        return Inputs(
            self.coords(portfolio), self.counts_data(portfolio) | data | self.prior_data()
        )

    def target_accept(self, portfolio: Portfolio) -> float:
        return 0.95

    def draw_prior(self, portfolio: Portfolio, size: int, rng: np.random.Generator) -> Draws:
        pd = np.sort(self.pd.quantile(rng.random((size, len(portfolio.grades)))))
        return {"pd": pd} | self.in_every_year(portfolio, pd)

    def exact(self, portfolio: Portfolio) -> Exact:
        n, k = portfolio.counts()
        rates, constants = solve_ordered(self.pd, n.sum(0), k.sum(0)), log_choose(n, k).sum(1)

        def draw(size: int, rng: np.random.Generator) -> Draws:
            pd = rates.draw(size, rng)
            return {"pd": pd} | self.in_every_year(portfolio, pd)

        def without(year: int) -> float:
            obligors, defaults = n.sum(0) - n[year], k.sum(0) - k[year]
            if not self.pd.proper and obligors[-1] == defaults[-1]:
                return np.nan
            return solve_ordered(self.pd, obligors, defaults, nodes=1000).log_evidence

        def loo(years: Array) -> Array:
            return constants[years] + rates.log_evidence - np.array([without(y) for y in years])

        log_evidence = float(rates.log_evidence + constants.sum()) if self.pd.proper else None
        return Exact(
            {"pd": rates.summary()},
            log_evidence,
            rates.error(),
            draw,
            loo,
            lambda level: rates.summary([level])[:, 2],
        )
