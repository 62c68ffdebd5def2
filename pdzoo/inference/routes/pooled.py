"""`binomial`, `vasicek` and `ar1`: each is the next with a parameter held at 0.

One PD on an AR(1) cycle, as `ttc` has on one pool, is `ar1` under other priors.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from pdzoo.errors import InputError
from pdzoo.inference.exact import TOLERANCE, filter
from pdzoo.inference.exact.chain import Panel
from pdzoo.inference.exact.one_factor import OneFactor
from pdzoo.inference.nuts.coordinates import Free, Placed
from pdzoo.inference.nuts.coordinates.one_factor import OneFactorPilot, run_pilot
from pdzoo.inference.profile import Likelihood
from pdzoo.inference.routes.fast import FastRoute
from pdzoo.inference.routes.route import Dims, Exact
from pdzoo.maths import Array
from pdzoo.maths.vasicek import intercept_and_loading, simulate_factor
from pdzoo.models.base import Model, priors_by_variable
from pdzoo.models.parts import Draws
from pdzoo.priors import Fixed

_NAMES = ("pd", "rho", "tau")


@dataclass(frozen=True)
class PooledCoordinates:
    pilot: OneFactorPilot
    pd_name: str  # of the variable that has the prior for pd

    def place(self, free: Free, model: Model, data: object) -> dict[str, Placed]:
        from pdzoo.maths import normal

        pd_name = self.pd_name
        pd = self.pilot.pd.place(free, pd_name)
        if "rho" not in model.priors:
            return {pd_name: pd}
        rho, tau = self.pilot.rho.place(free, "rho"), self.pilot.tau.place(free, "tau")
        intercept, loading = intercept_and_loading(normal.quantile(pd.value), rho.value)
        factor_name = "factor"
        if model.options.get("unit_innovation"):
            factor_name, loading = "unit_factor", loading / (1 - tau.value**2) ** 0.5
        factor = self.pilot.factor.place(free[factor_name], intercept[None], loading, tau.value)
        return {pd_name: pd, "rho": rho, "tau": tau, factor_name: factor}


class PooledRoute(FastRoute):
    engines = ("nuts", "exact", "mle")

    @property
    def _unit_innovation(self) -> bool:
        return self.model.options.get("unit_innovation", False)

    @property
    def _pd_name(self) -> str:
        return self.model.variable_of("pd", self.portfolio)

    @property
    def _has_factor(self) -> bool:
        return "rho" in self.model.priors

    @cached_property
    def _problem(self) -> OneFactor:
        priors = [self.model.priors.get(name, Fixed(0)) for name in _NAMES]
        return OneFactor(*self.portfolio.counts(), priors, self._unit_innovation)

    @property
    def parameters(self) -> tuple[str, ...]:
        names = tuple(self.model.priors)
        return (*names, "theta") if self._unit_innovation else names

    @property
    def dims(self) -> Dims:
        dims: Dims = dict.fromkeys(self.parameters, ())
        if self._has_factor:
            dims["factor"] = ("year",)
        return dims | {"default_rate": ("year",), "defaults": ("year",)}

    @property
    def sampled(self) -> list[str]:
        names = self.not_fixed(*priors_by_variable(self.model, self.portfolio))
        return [*names, "factor"] if self._has_factor else names

    def coordinates(self) -> PooledCoordinates:
        return PooledCoordinates(run_pilot(self._problem), self._pd_name)

    def target_accept(self) -> float:
        """With few defaults the likelihood is a wall, which calls for shorter steps."""
        obligors, defaults = sum(self.portfolio.obligors), sum(self.portfolio.defaults)
        return 0.9 if min(defaults, obligors - defaults) >= 30 else 0.96

    def _panel(self, draws: Draws) -> Panel:
        pd = draws[self._pd_name]
        rho, tau = (draws.get(name, np.zeros_like(pd)) for name in ("rho", "tau"))
        threshold = np.clip(ndtri(pd), -38, 8.3)
        return self._problem.panel(threshold, rho / np.maximum(1 - rho, 1e-16), tau)

    def _complete(self, values: list[Array], draw_factor: Callable[[Panel], Array]) -> Draws:
        """Every variable, from the three parameters and a way to draw the unit factor."""
        draws = dict(zip(_NAMES, values, strict=True), theta=values[0])
        panel = self._panel(draws)
        factor = draw_factor(panel) if self._has_factor else np.zeros(len(self.portfolio.calendar))
        draws["default_rate"] = ndtr(panel.intercept.T - panel.loading[:, None] * factor)
        if self._unit_innovation:
            draws["pd"] = ndtr(panel.intercept[0] / np.hypot(1, panel.loading))
            factor = factor / np.sqrt(1 - panel.tau**2)[:, None]
        draws["factor"] = factor
        return {name: draws[name] for name in self.dims if name in draws}

    def prior_draws(self, size: int, rng: np.random.Generator) -> Draws:
        values = [prior.quantile(rng.random(size)) for prior in self._problem.priors]
        years = len(self.portfolio.calendar)
        return self._complete(values, lambda panel: simulate_factor(panel.tau, years, rng))

    def pointwise(self, draws: Draws) -> Array:
        return filter.log_likelihood_by_year(self._panel(draws), fineness=0.75).T

    def exact(self) -> Exact:
        problem = self._problem
        solution = problem.solve(TOLERANCE / 3 if self._unit_innovation else TOLERANCE)
        grid, error = solution.grid, solution.error
        summaries = {n: m.summary()[None] for n, m in zip(_NAMES, grid.marginals, strict=True)}
        if self._unit_innovation:
            long_run, long_run_error = problem.long_run_pd(grid)
            summaries |= {"theta": summaries["pd"], "pd": long_run[None]}
            error += long_run_error

        def draw(size: int, rng: np.random.Generator) -> Draws:
            values = grid.transform(rng.random((3, size)))
            return self._complete(values, lambda panel: filter.draw_factor(panel, rng).T)

        return Exact(
            {name: summaries[name] for name in self.parameters},
            grid.log_evidence if self.model.priors["pd"].proper else None,
            error,
            draw,
            lambda years: problem.loo(solution, years),
            None if self._unit_innovation else grid.marginals[0].quantile,
        )

    def likelihood(self) -> Likelihood:
        if self._unit_innovation:
            raise InputError(
                "unit_innovation changes only the priors' meaning, and the engine mle has none; "
                "omit the option"
            )
        obligors, defaults = sum(self.portfolio.obligors), sum(self.portfolio.defaults)
        if defaults in (0, obligors) and not isinstance(self.model.priors["pd"], Fixed):
            raise InputError(
                f"with {'all obligors in default' if defaults else 'no defaults'} "
                "there is no maximum-likelihood estimate: the likelihood rises all the way to the "
                "end of pd's range; use the engine exact or nuts"
            )
        return self._problem.likelihood(list(self.model.priors))
