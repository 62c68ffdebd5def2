from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdzoo.inference.exact.closest_portfolio import ClosestPortfolioProblem
from pdzoo.inference.nuts.coordinates import Free, Placed
from pdzoo.inference.nuts.coordinates.spline import Known, Spline, fit_spline
from pdzoo.inference.routes.fast import FastRoute, in_every_year
from pdzoo.inference.routes.route import Dims, Exact
from pdzoo.maths import Array, Tensor, beta
from pdzoo.maths.vasicek import log_choose, log_normal_density
from pdzoo.models.base import Counts
from pdzoo.models.closest_portfolio import BorrowedCounts
from pdzoo.models.parts import Draws
from pdzoo.priors import Fixed


def _near_beta_quantile(x: Tensor, a: Tensor, b: Tensor) -> Placed:
    """Roughly the quantile of Beta(a, b) at the normal score x."""
    import pytensor.tensor as pt

    from pdzoo.maths import normal

    # The log Phi term follows the long lower tail of a small first shape.
    log_cdf, scale = normal.log_tails(x)[0], 0.8 * pt.sqrt(1 / (a + 1) + 1 / b)
    log_odds = pt.log((a + 0.7) / b) + log_cdf / a + scale * x
    slope = pt.exp(log_normal_density(x) - log_cdf) / a + scale
    log_jacobian = pt.log(slope) - pt.softplus(log_odds) - pt.softplus(-log_odds)
    return Placed(pt.sigmoid(log_odds), log_jacobian)


@dataclass(frozen=True)
class ConjugateCoordinates:
    reference_pd: Spline | Known
    dispersion: Spline | Known

    def place(self, free: Free, model: object, data: Counts) -> dict[str, Placed]:
        mean = self.reference_pd.place(free, "reference_pd")
        dispersion = self.dispersion.place(free, "dispersion")
        a, b = beta.shapes(mean.value, dispersion.value)
        obligors, defaults = data.obligors.sum(), data.defaults.sum()
        pd = _near_beta_quantile(free["pd"], a + defaults, b + (obligors - defaults))
        return {"reference_pd": mean, "dispersion": dispersion, "pd": pd}


class ClosestPortfolioRoute(FastRoute):
    data: BorrowedCounts
    engines = ("nuts", "exact")
    parameters = ("pd", "weight", "reference_pd", "dispersion")

    @property
    def dims(self) -> Dims:
        scalars: Dims = dict.fromkeys(self.parameters, ())
        return scalars | {"default_rate": ("year",), "defaults": ("year",)}

    @property
    def sampled(self) -> list[str]:
        priors = {"reference_pd": self.data.reference_pd, "dispersion": self.data.dispersion}
        return ["pd", *(name for name, prior in priors.items() if not isinstance(prior, Fixed))]

    @cached_property
    def _problem(self) -> ClosestPortfolioProblem:
        data = self.data
        return ClosestPortfolioProblem(
            (data.reference_pd, data.dispersion),
            (data.reference.obligors, data.reference.defaults),
            (sum(self.portfolio.obligors), sum(self.portfolio.defaults)),
        )

    def coordinates(self) -> ConjugateCoordinates:
        of_mean, of_dispersion, _ = self._problem.solution.grid.marginals
        return ConjugateCoordinates(fit_spline(of_mean), fit_spline(of_dispersion))

    def target_accept(self) -> float:
        return 0.99  # at 0.95, one run in twenty diverges on a reference with many zero years

    def _draws(
        self, problem: ClosestPortfolioProblem, size: int, rng: np.random.Generator
    ) -> Draws:
        mean, dispersion, _ = problem.solution.grid.transform(rng.random((3, size)))
        (a, b), (obligors, defaults) = beta.shapes(mean, dispersion), problem.own
        pd = rng.beta(a + defaults, b + (obligors - defaults))
        return {
            "pd": pd,
            "weight": (a + b) / (a + b + sum(self.portfolio.obligors)),
            "reference_pd": mean,
            "dispersion": dispersion,
            "default_rate": in_every_year(self.portfolio, pd),
        }

    def prior_draws(self, size: int, rng: np.random.Generator) -> Draws:
        """Draws given the reference, since that is what the low-default counts update."""
        return self._draws(replace(self._problem, own=(0, 0)), size, rng)

    def exact(self) -> Exact:
        problem, n, k = self._problem, self.data.obligors, self.data.defaults
        summaries, error = problem.summaries()
        constants = log_choose(n, k)

        def gain_over(obligors: int, defaults: int) -> float:
            fewer = replace(problem, own=(obligors, defaults))
            return problem.solution.grid.log_evidence - fewer.solution.grid.log_evidence

        def loo(years: Array) -> Array:
            gains = [gain_over(n.sum() - n[year], k.sum() - k[year]) for year in years]
            return constants[years] + gains

        return Exact(
            dict(zip(self.parameters, summaries[:, None], strict=True)),
            float(gain_over(0, 0) + constants.sum()),
            error,
            lambda size, rng: self._draws(problem, size, rng),
            loo,
            lambda level: problem.pd(problem.solution.grid, [level])[2:],
        )
