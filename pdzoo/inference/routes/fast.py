"""What the fast routes share. Each repeats its model in NumPy, and tunes NUTS's coordinates."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import logsumexp, xlog1py, xlogy

from pdzoo.data import Portfolio
from pdzoo.findings import Remark, caution
from pdzoo.inference.nuts.compiler import compile_blueprint
from pdzoo.inference.nuts.compiler.blueprint import Blueprint
from pdzoo.inference.nuts.coordinates import Coordinates
from pdzoo.inference.nuts.sampler import Draws, Sampler
from pdzoo.inference.routes.route import Refits, Route, YearScores
from pdzoo.maths import Array
from pdzoo.maths.vasicek import log_choose
from pdzoo.models.base import priors_by_variable
from pdzoo.priors import Fixed


class FastRoute(Route):
    warm_up: ClassVar[int] = Sampler.tune

    @cached_property
    def data(self) -> Any:
        return self.model.data(self.portfolio)

    @abstractmethod
    def coordinates(self) -> Coordinates: ...

    @abstractmethod
    def target_accept(self) -> float: ...

    @abstractmethod
    def prior_draws(self, size: int, rng: np.random.Generator) -> Draws: ...

    @abstractmethod
    def pointwise(self, draws: Draws) -> Array:
        """log p(year | other years, parameters), shaped (draw, calendar year)."""

    def cautions(self) -> list[Remark]:
        cautions, rho = super().cautions(), self.model.priors.get("rho")
        if self.model.gives_pd and rho in (None, Fixed(0)):
            remedy = (
                "Do not fix rho at 0" if rho else "Fit ttc to counts by year, on the engine nuts"
            )
            cautions.append(
                caution(
                    "independent-defaults",
                    f"{self.model.name} takes defaults as independent here, so its intervals and "
                    "margins may be too small.",
                    f"{remedy}, or add a margin A.",
                )
            )
        return cautions

    def not_fixed(self, *names: str) -> list[str]:
        priors = priors_by_variable(self.model, self.portfolio)
        return [name for name in names if not isinstance(priors.get(name), Fixed)]

    def blueprint(self) -> Blueprint:
        lengths = {dim: len(labels) for dim, labels in self.coords.items()}
        outputs = {name: dims for name, dims in self.dims.items() if name != self.outcome}
        return Blueprint(self.model, self.data, self.coordinates(), lengths, outputs)

    def sampler(self, progress: bool) -> Sampler:
        blueprint = self.blueprint()
        compiled, outputs = compile_blueprint(blueprint, progress), list(blueprint.outputs)
        settings = self.target_accept(), self.warm_up
        return Sampler(self.model.name, compiled, outputs, self.sampled, *settings)

    def draw_prior(self, size: int, rng: np.random.Generator) -> Draws | None:
        proper = all(prior.proper for prior in self.model.priors.values())
        return self.prior_draws(size, rng) if proper else None

    def predict(self, draws: Draws, rng: np.random.Generator) -> Array:
        return rng.binomial(self.observations()[0], draws["default_rate"][:, self.seen])

    def score_years(self, posterior: Draws, seed: int, progress: bool) -> YearScores:
        return YearScores(self.pointwise(posterior)[:, self.seen])

    def without(self, year: int) -> Any:
        return without_year(self.portfolio, year)

    def refit(self, years: Array, seed: int, progress: bool) -> Refits:
        sound = np.ones(len(years), bool)
        if "exact" in self.engines:
            return Refits(self.exact().loo(years), sound)
        elpd = np.empty(len(years))
        for index, position in enumerate(years):
            if len(self.portfolio.years) > 1:
                rest = type(self)(self.model, self.without(self.portfolio.calendar[position]))
                found = rest.sample(seed, 1000, progress)
                draws, sound[index] = found.posterior, found.diagnostics.ok
            else:
                draws = self.prior_draws(40_000, np.random.default_rng(seed))
            terms = self.pointwise(draws)[:, position]
            elpd[index] = logsumexp(terms) - np.log(len(terms))
        return Refits(elpd, sound)


def without_year(portfolio: Portfolio, year: int) -> Portfolio:
    """With that year unobserved."""
    kept = np.not_equal(portfolio.year, year)
    obligors, defaults = ((kept * x).tolist() for x in (portfolio.obligors, portfolio.defaults))
    return replace(portfolio, obligors=obligors, defaults=defaults)


def binomial_terms(portfolio: Portfolio, rate: Array) -> Array:
    """Each year's log-likelihood, for rates shaped (draw, grade) that hold in every year."""
    (n, k), rate = portfolio.counts(), rate[:, None]
    return (log_choose(n, k) + xlogy(k, rate) + xlog1py(n - k, -rate)).sum(-1)


def in_every_year(portfolio: Portfolio, rate: Array) -> Array:
    return np.repeat(rate[:, None], len(portfolio.calendar), axis=1)
