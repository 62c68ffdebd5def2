from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.inference.exact.axis import Axis
from pdzoo.inference.exact.ordered import solve_ordered
from pdzoo.maths.convolution import implied_pd, increments
from pdzoo.models.base import DEFAULT_PD, Draws, Inputs
from pdzoo.models.graded import CELLS, WithoutFactor
from pdzoo.priors import Prior

INCONSISTENT = (
    "convolution is not a consistent estimator: the same default rates in a larger portfolio give "
    "lower PDs, which may lie far below the observed rates."
)


@dataclass(frozen=True)
class Convolution(WithoutFactor):
    """Iqbal and Ali's implied PD, with the uncertainty of the rates carried through.

    rate[g] ~ the prior, independently
    defaults[t, g] ~ Binomial(obligors[t, g], rate[g])
    pd = their calculation on the expected defaults, obligors * rate

    `keep_zero` keeps the severity's mass at 0, as the textbook compound distribution does.
    """

    name: ClassVar[str] = "convolution"
    rate: Prior = DEFAULT_PD
    keep_zero: bool = False

    @property
    def parameters(self) -> tuple[str, ...]:
        return "pd", "rate"

    @property
    def sampled(self) -> list[str]:
        return ["rate"]

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return {"pd": ("grade",), "rate": ("grade",), "default_rate": CELLS, "defaults": CELLS}

    def define(self, data: Mapping[str, Any]) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        from pdzoo.distributions.custom import times
        from pdzoo.distributions.vectors import independent
        from pdzoo.models.variables import family_of, observe_rate

        rate = independent("rate", family_of("rate", self.rate, data), data["rate_frame"], "grade")
        steps = increments(pt, pt.gammaln, data["obligors"].sum(0), rate, self.keep_zero)
        pm.Deterministic("pd", pt.minimum(times(data["running"], steps), 1), dims="grade")
        observe_rate(rate, data, dims=CELLS)

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        portfolio = super().prepare(portfolio)
        obligors, defaults = (table.sum(0) for table in portfolio.counts())
        self.require_survivors(obligors, defaults, portfolio.grades)
        return portfolio

    def cautions(self, portfolio: Portfolio) -> list[str]:
        return [*super().cautions(portfolio), INCONSISTENT]

    def inputs(self, portfolio: Portfolio) -> Inputs:
        obligors, defaults = (table.sum(0)[:, None] for table in portfolio.counts())
        pairs = zip(obligors, defaults, strict=True)
        quantiles = np.vstack([solve_ordered(self.rate, n, k, 300).summary() for n, k in pairs])[
            :, 2:
        ]
        low, centre, high = Axis(self.rate).z(quantiles).T
        data = {"rate_frame": np.array([centre, (high - low) / 3.3]), "running": np.tri(len(low))}
        return Inputs(
            self.coords(portfolio), self.counts_data(portfolio) | data | self.prior_data()
        )

    def target_accept(self, portfolio: Portfolio) -> float:
        return 0.98

    def draw_prior(self, portfolio: Portfolio, size: int, rng: np.random.Generator) -> Draws:
        rate = self.rate.quantile(rng.random((size, len(portfolio.grades))))
        pd = implied_pd(portfolio.counts()[0].sum(0), rate, self.keep_zero)
        return {"pd": pd, "rate": rate} | self.in_every_year(portfolio, rate)
