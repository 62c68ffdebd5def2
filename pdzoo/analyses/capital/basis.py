"""All that final PDs need of a posterior, so that a fit, a part of it or a variant gives them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.data.group import with_the_group
from pdzoo.inference.posterior import Posterior, require_pd
from pdzoo.inference.result import Fit
from pdzoo.inference.trace import all_draws, without_tables
from pdzoo.maths import Array
from pdzoo.models.base import Model
from pdzoo.units import Rows


@dataclass(frozen=True)
class Basis:
    """Its arrays are by cell: each segment's grades, and then the group's."""

    model: Model
    portfolio: Portfolio
    draws: dict[str, Array]
    rows: Rows | None = None  # the summary, whose means may be exact
    exact_quantile: Callable[[float], Array | None] = lambda _: None

    @cached_property
    def pd(self) -> Array:
        """Shaped (draw, cell)."""
        pd = self.draws["pd"]
        return with_the_group(self.portfolio, pd.reshape(len(pd), -1))

    @property
    def mean(self) -> Array:
        if self.rows is None:
            return self.pd.mean(0)
        return np.array([row["mean"] for row in self.rows if row["parameter"] == "pd"])

    def quantile(self, probability: float) -> Array:
        exact = self.exact_quantile(probability)
        return np.quantile(self.pd, probability, axis=0) if exact is None else exact

    def of_members(self, cells: Array) -> Array:
        """Without the group's cells, and with the last axis as two: (segment, grade)."""
        by_member = cells.reshape(*cells.shape[:-1], -1, len(self.portfolio.labels))
        return by_member[..., :-1, :] if self.portfolio.segments else by_member

    def batches(self, count: int) -> list["Basis"]:
        """Runs of draws, whose results differ by simulation noise alone."""
        return [
            Basis(self.model, self.portfolio, {name: x[run] for name, x in self.draws.items()})
            for run in np.array_split(np.arange(len(self.pd)), count)
        ]


def basis_of(fit: Fit) -> Basis:
    require_pd(fit)
    draws = without_tables(all_draws(fit.trace))
    quantile = cache(Posterior(fit).pd_quantile)
    return Basis(fit.model, fit.portfolio, draws, fit.rows, quantile)
