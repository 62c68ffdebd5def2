"""What `binomial`, `vasicek` and `ar1` share: each is the next with a parameter held at 0."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtr, ndtri

from pdzoo.data import Portfolio
from pdzoo.errors import InputError
from pdzoo.inference.exact import TOLERANCE, filter
from pdzoo.inference.exact.chain import Panel
from pdzoo.inference.exact.one_factor import OneFactor
from pdzoo.inference.profile import Likelihood
from pdzoo.maths import Array
from pdzoo.maths.vasicek import simulate_factor
from pdzoo.models.base import Draws, Exact, Inputs, Model
from pdzoo.priors import Fixed, Prior

_NAMES = ("pd", "rho", "tau")


@dataclass(frozen=True)
class Pooled(Model):
    engines: ClassVar[tuple[str, ...]] = ("nuts", "exact", "mle")

    @property
    def _three_priors(self) -> list[Prior]:
        return [self.priors.get(name, Fixed(0)) for name in _NAMES]

    @property
    def _unit_innovation(self) -> bool:
        return self.options.get("unit_innovation", False)

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*self.priors, *(["theta"] if self._unit_innovation else []))

    def variable_of(self, field: str) -> str:
        return "theta" if field == "pd" and self._unit_innovation else field

    @property
    def sampled(self) -> list[str]:
        return [name for name in super().sampled if name != "pd" or not self._unit_innovation]

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        yearly = ["factor"] * ("rho" in self.priors) + ["default_rate", "defaults"]
        return dict.fromkeys(self.parameters, ()) | dict.fromkeys(yearly, ("year",))

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        portfolio = super().prepare(portfolio)
        if not self.priors["pd"].proper and portfolio.obligors == portfolio.defaults:
            raise InputError(
                f"every obligor defaulted, so the prior {self.priors['pd']} gives no posterior; "
                "use pd=jeffreys"
            )
        return portfolio.pooled()

    def cautions(self, portfolio: Portfolio) -> list[str]:
        cautions = super().cautions(portfolio)
        if self._unit_innovation:
            cautions.append(
                "With unit innovations the prior for pd applies to theta; pd is the long-run PD."
            )
        return cautions

    def _problem(self, portfolio: Portfolio) -> OneFactor:
        return OneFactor(*portfolio.counts(), self._three_priors, self._unit_innovation)

    def inputs(self, portfolio: Portfolio) -> Inputs:
        problem = self._problem(portfolio)
        data = self.counts_data(portfolio)
        data |= problem.coordinates(with_factor="rho" in self.priors)
        return Inputs(self.coords(portfolio), data | self.prior_data())

    def _panel(self, portfolio: Portfolio, draws: Draws) -> Panel:
        pd = draws[self.variable_of("pd")]
        rho, tau = (draws.get(name, np.zeros_like(pd)) for name in ("rho", "tau"))
        threshold = np.clip(ndtri(pd), -38, 8.3)
        return self._problem(portfolio).panel(threshold, rho / np.maximum(1 - rho, 1e-16), tau)

    def _complete(self, portfolio: Portfolio, values: list[Array], factor_of: Any) -> Draws:
        """Every variable, from the three parameters and a way to draw the unit factor."""
        draws = dict(zip(_NAMES, values, strict=True), theta=values[0])
        panel = self._panel(portfolio, draws)
        factor = factor_of(panel) if "rho" in self.priors else np.zeros(len(portfolio.calendar))
        draws["default_rate"] = ndtr(panel.level.T - panel.loading[:, None] * factor)
        if self._unit_innovation:
            draws["pd"] = ndtr(panel.level[0] / np.hypot(1, panel.loading))
            factor = factor / np.sqrt(1 - panel.tau**2)[:, None]
        draws["factor"] = factor
        return {name: draws[name] for name in self.dims if name in draws}

    def draw_prior(self, portfolio: Portfolio, size: int, rng: np.random.Generator) -> Draws:
        values = [prior.quantile(rng.random(size)) for prior in self._three_priors]
        years = len(portfolio.calendar)
        return self._complete(portfolio, values, lambda p: simulate_factor(p.tau, years, rng))

    def pointwise(self, portfolio: Portfolio, draws: Draws) -> Array:
        return filter.log_likelihood_by_year(self._panel(portfolio, draws), fineness=0.75).T

    def exact(self, portfolio: Portfolio) -> Exact:
        problem = self._problem(portfolio)
        solution = problem.solve(TOLERANCE / 3 if self._unit_innovation else TOLERANCE)
        grid, error = solution.grid, solution.error
        summaries = {n: m.summary()[None] for n, m in zip(_NAMES, grid.marginals, strict=True)}
        if self._unit_innovation:
            long_run, long_run_error = problem.long_run_pd(grid)
            summaries |= {"theta": summaries["pd"], "pd": long_run[None]}
            error += long_run_error

        def draw(size: int, rng: np.random.Generator) -> Draws:
            values = grid.transform(rng.random((3, size)))
            return self._complete(portfolio, values, lambda p: filter.draw_factor(p, rng).T)

        return Exact(
            {name: summaries[name] for name in self.parameters},
            grid.log_evidence if self.priors["pd"].proper else None,
            error,
            draw,
            lambda years: problem.loo(solution, years),
            None if self._unit_innovation else grid.marginals[0].quantile,
        )

    def likelihood(self, portfolio: Portfolio) -> Likelihood:
        if self._unit_innovation:
            raise InputError(
                "unit_innovation changes only the priors' meaning, and the engine mle has none; "
                "omit the option"
            )
        if not isinstance(self.priors["pd"], Fixed) and (
            not any(portfolio.defaults) or portfolio.defaults == portfolio.obligors
        ):
            raise InputError(
                f"with {'all obligors in default' if any(portfolio.defaults) else 'no defaults'} "
                "there is no maximum-likelihood estimate: the likelihood rises all the way to the "
                "end of pd's range; use the engine exact or nuts"
            )
        return self._problem(portfolio).likelihood(list(self.priors))
