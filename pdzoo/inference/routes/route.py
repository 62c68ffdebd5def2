"""What the engines ask of a route."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.findings import Remark
from pdzoo.inference.nuts.sampler import Draws, Sample, Sampler
from pdzoo.inference.profile import Likelihood
from pdzoo.maths import Array
from pdzoo.models import Model
from pdzoo.models.base import counts_of

Dims = dict[str, tuple[str, ...]]


@dataclass(frozen=True)
class Exact:
    """A posterior found by quadrature."""

    summaries: dict[str, Array]  # per parameter, shaped (grade or 1, mean sd q05 q50 q95)
    log_evidence: float | None  # None under an improper prior
    error: float
    draw: Callable[[int, np.random.Generator], Draws]
    loo: Callable[[Array], Array]  # log p(year | other years), for these calendar positions
    pd_quantile: Callable[[float], Array] | None = None  # by grade


@dataclass(frozen=True)
class Refits:
    """log p(year | other years) from fits without that year."""

    elpd: Array  # NaN for a year that was not refitted
    sound: Array  # whether each year's refits passed their checks


@dataclass(frozen=True)
class YearScores:
    """For the years that have obligors."""

    terms: Array  # (draw, year): the log-likelihood, with any latent value integrated out
    refits: Refits | None = None


class Route(ABC):
    """A model with its data, and the means to compute its posterior."""

    engines: ClassVar[tuple[str, ...]] = ("nuts",)

    def __init__(self, model: Model, portfolio: Portfolio) -> None:
        """`portfolio` is as the model prepared it."""
        self.model: Any = model
        self.portfolio = portfolio

    @property
    @abstractmethod
    def dims(self) -> Dims:
        """Every variable of the trace, and the outcome, with its dimensions."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[str, ...]:
        """The variables that a summary lists."""

    @property
    @abstractmethod
    def sampled(self) -> list[str]:
        """The outputs that NUTS must move."""

    @property
    def outcome(self) -> str:
        return "defaults"

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        return self.model.coords(self.portfolio)

    @cached_property
    def seen(self) -> Array:
        """The positions, along the dimension year, of the years that have obligors."""
        return np.array([self.coords["year"].index(year) for year in self.portfolio.years])

    def observations(self) -> tuple[Any, Array]:
        """The obligors, if there are any, and the outcome, in the years that have obligors."""
        held = np.isin(self.portfolio.calendar, self.portfolio.years)
        obligors, defaults = counts_of(self.portfolio)
        return obligors[held], defaults[held]

    def cautions(self) -> list[Remark]:
        return list(self.model.cautions(self.portfolio))

    def remarks_on(self, posterior: Draws, seed: int) -> list[Remark]:
        """What a reader must know of a sound posterior."""
        return []

    @abstractmethod
    def sampler(self, progress: bool) -> Sampler: ...

    def sample(self, seed: int, draws: int, progress: bool) -> Sample:
        return self.sampler(progress).sample(seed, draws, progress)

    @abstractmethod
    def draw_prior(self, size: int, rng: np.random.Generator) -> Draws | None:
        """None where the prior cannot be drawn from."""

    @abstractmethod
    def predict(self, draws: Draws, rng: np.random.Generator) -> Array | None:
        """An outcome for each draw, in the years that have obligors; None if it has no draws."""

    @abstractmethod
    def score_years(self, posterior: Draws, seed: int, progress: bool) -> YearScores: ...

    def refit(self, years: Array, seed: int, progress: bool) -> Refits:
        """For these positions along the dimension year, where `score_years` made no refits."""
        raise NotImplementedError

    def exact(self) -> Exact:
        """For routes whose `engines` include "exact"."""
        raise NotImplementedError

    def likelihood(self) -> Likelihood:
        """For routes whose `engines` include "mle"."""
        raise NotImplementedError
