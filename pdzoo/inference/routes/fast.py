"""What the fast routes share. Each draws from its prior in NumPy, and tunes NUTS's coordinates."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp

from pdzoo.data import Portfolio
from pdzoo.inference.nuts.compiler import compile_blueprint
from pdzoo.inference.nuts.compiler.blueprint import Blueprint
from pdzoo.inference.nuts.coordinates import Coordinates
from pdzoo.inference.nuts.sampler import Sample, Sampler
from pdzoo.inference.routes.route import REFIT_DRAWS, Refits, Route, YearScores
from pdzoo.maths import Array
from pdzoo.models.base import priors_by_variable
from pdzoo.models.parts import Draws
from pdzoo.priors import Fixed


class FastRoute(Route):
    @cached_property
    def data(self) -> Any:
        return self.model.data(self.portfolio)

    @abstractmethod
    def coordinates(self) -> Coordinates: ...

    @abstractmethod
    def target_accept(self) -> float: ...

    @abstractmethod
    def prior_draws(self, size: int, rng: np.random.Generator) -> Draws: ...

    def warm_up(self) -> int:
        return Sampler.tune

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
        settings = self.target_accept(), self.warm_up()
        return Sampler(self.model.name, compiled, outputs, self.sampled, *settings)

    def draw_prior(self, size: int, rng: np.random.Generator) -> Draws | None:
        proper = all(prior.proper for prior in self.model.priors.values())
        return self.prior_draws(size, rng) if proper else None

    def predict(self, draws: Draws, rng: np.random.Generator) -> Array:
        return rng.binomial(self.seen_counts().obligors, draws["default_rate"][:, self.seen])

    def score_years(self, posterior: Draws, seed: int, progress: bool) -> YearScores:
        return YearScores(self.pointwise(posterior)[:, self.seen])

    def without(self, years: Sequence[int]) -> "FastRoute":
        """The same model, with these years unobserved."""
        return type(self)(self.model, without_years(self.portfolio, years))

    def sample_without(self, years: Array, seed: int, progress: bool) -> Sample:
        rest = self.without([self.portfolio.calendar[position] for position in years])
        return rest.sample(seed, REFIT_DRAWS, progress)

    def refit(self, years: Array, seed: int, progress: bool) -> Refits:
        sound = np.ones(len(years), bool)
        if "exact" in self.engines:
            return Refits(self.exact().loo(years), sound)
        if len(self.portfolio.years) > 1:
            return super().refit(years, seed, progress)
        terms = self.pointwise(self.prior_draws(40_000, np.random.default_rng(seed)))[:, years]
        return Refits(logsumexp(terms, axis=0) - np.log(len(terms)), sound)


def without_years(portfolio: Portfolio, years: Sequence[int]) -> Portfolio:
    """The portfolio with these years unobserved."""
    kept = ~np.isin(portfolio.year, years)
    obligors, defaults = ((kept * x).tolist() for x in (portfolio.obligors, portfolio.defaults))
    return replace(portfolio, obligors=obligors, defaults=defaults)


def in_every_year(portfolio: Portfolio, rate: Array) -> Array:
    return np.repeat(rate[:, None], len(portfolio.calendar), axis=1)
