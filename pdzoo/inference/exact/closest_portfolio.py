"""The posterior of a beta prior learnt from a reference portfolio, and of the PD under it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import betaln, ndtr

from pdzoo.inference.exact import QUANTILES, TOLERANCE
from pdzoo.inference.exact.adapt import Problem, Solution, grid_points, solve
from pdzoo.inference.exact.axis import Axis, relative_change
from pdzoo.inference.exact.grid import Grid
from pdzoo.maths import Array, beta
from pdzoo.maths.vasicek import observed_probit
from pdzoo.priors import Fixed, Prior


@dataclass(frozen=True)
class ClosestPortfolioProblem:
    """The priors and counts of `closest-portfolio`, and their posterior by quadrature."""

    priors: tuple[Prior, ...]  # on the beta's mean and dispersion
    reference: tuple[Array, Array]  # obligors and defaults, by year
    own: tuple[int, int]  # the low-default portfolio's totals

    @property
    def _resolution(self) -> float:
        """The dispersion below which no pool is large enough to tell it from 0."""
        return 1 / (1 + max(self.reference[0].max(), self.own[0]))

    def _shapes(self, probit: Array, coordinate: Array) -> tuple[Array, Array]:
        odds = np.maximum(np.exp(coordinate) - self._resolution, 0)
        return beta.shapes(ndtr(np.clip(probit, -30, 8)), odds / (1 + odds))

    @cached_property
    def solution(self) -> Solution:
        obligors, defaults = self.own

        def log_likelihood(x: Array, y: Array, *_: object) -> Array:
            a, b = self._shapes(x, y)
            years = beta.log_beta_binomial(*self.reference, a[:, None], b[:, None])
            return years.sum(1) + betaln(a + defaults, b + (obligors - defaults)) - betaln(a, b)

        spread = Axis(self.priors[1], lambda x, rest: np.log(x / rest + self._resolution))
        axes = Axis(self.priors[0]), spread, Axis(Fixed(0.5))
        centre = observed_probit(*(counts.sum() for counts in self.reference))
        first: Any = (centre - 1, centre + 1) if self.priors[0].support == (0, 1) else (-5, 4)
        with np.errstate(all="ignore"):
            problem = Problem(
                log_likelihood, axes, (first, (-6, 0), (-1, 1)), len(self.reference[0])
            )
            return solve(problem, TOLERANCE / 4)

    def pd(self, grid: Grid, levels: Sequence[float] = QUANTILES) -> Array:
        """A mixture of the conjugate posteriors at every node."""
        probits = np.tile(grid.inner.axis.coordinate(grid.inner.rule.z), (len(grid.table), 1))
        masses = (grid.node_weights[:, None] * grid.conditional[0]).ravel()
        held = np.abs(masses) > 1e-13
        probit, coordinate, _ = grid_points(probits, grid.first, grid.second)
        a, b = self._shapes(probit.ravel()[held], coordinate.ravel()[held])
        masses, a, b = masses[held], a + self.own[1], b + (self.own[0] - self.own[1])
        means = a / (a + b)
        mean = masses @ means
        variance = masses @ (means * (1 - means) / (a + b + 1) + (means - mean) ** 2)
        quantiles = [beta.mixture_quantile(masses, a, b, level) for level in levels]
        return np.array([mean, np.sqrt(variance), *quantiles])

    def summaries(self) -> tuple[Array, float]:
        """Summaries of the PD and of the prior's weight, mean and dispersion; and their error."""
        grid = self.solution.grid
        mean, dispersion, _ = grid.marginals

        def weight(value: Array) -> Array:
            precision = np.add(*beta.shapes(0.5, value))
            return precision / (precision + self.own[0])

        weights = weight(dispersion.rule.axis.value(dispersion.rule.z))
        average = dispersion.masses @ weights
        spread = np.sqrt(dispersion.masses @ (weights - average) ** 2)
        # The weight falls as the dispersion rises, so their quantiles run in opposite orders.
        quantiles = dispersion.summary()[2:]
        of_weight = [average, spread, *weight(quantiles[::-1])]
        pd = self.pd(grid)
        truncated = replace(grid, spared=(2, 2, 0))
        error = max(self.solution.error, relative_change(pd, self.pd(truncated)))
        return np.array([pd, of_weight, mean.summary(), dispersion.summary()]), error
