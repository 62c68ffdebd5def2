"""What the engines ask of a route."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import logsumexp, ndtri

from pdzoo.data import Portfolio
from pdzoo.data.group import counts_by_cell
from pdzoo.findings import Remark, caution
from pdzoo.inference.exact import filter
from pdzoo.inference.exact.chain import Panel
from pdzoo.inference.exact.series import with_series
from pdzoo.inference.nuts.sampler import Sample, Sampler
from pdzoo.inference.profile import Likelihood
from pdzoo.maths import Array
from pdzoo.models import Model
from pdzoo.models.base import Coords, Counts, counts_of
from pdzoo.models.parts import Draws
from pdzoo.models.parts.cycle import Cycle
from pdzoo.models.table import is_ours

Dims = dict[str, tuple[str, ...]]
REFIT_DRAWS = 1000  # in each chain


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
    """What leave-one-year-out needs, for the years that have obligors."""

    terms: Array  # (draw, year): the log-likelihood, with any latent value integrated out
    refits: Refits | None = None


def panel_of(cycle: Cycle, portfolio: Portfolio, draws: Draws) -> Panel:
    """The counts, with a point for each draw. Its factor is the part that is not known."""
    loading, tau = cycle.loading(draws), cycle.persistence(draws)
    threshold = np.clip(ndtri(cycle.mean_rate(draws).reshape(len(loading), -1).T), -38, 8.3)
    intercept = threshold * np.hypot(1, loading)
    if (known := cycle.known(draws)) is None:
        return Panel(*counts_by_cell(portfolio), intercept, loading, tau)
    explained, rest_sd = known
    return Panel(
        *counts_by_cell(portfolio), intercept, loading * rest_sd, tau, -loading * explained
    )


class Route(ABC):
    """A model with its data, and the means to compute its posterior."""

    engines: ClassVar[tuple[str, ...]] = ("nuts",)

    def __init__(self, model: Model, portfolio: Portfolio) -> None:
        """`portfolio` is as the model prepared it."""
        self.model = model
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
    def cycle(self) -> Cycle | None:
        """How the model's years differ and go on, or None if that is not known."""
        return self.model.cycle_of(self.portfolio) if is_ours(self.model) else None

    @cached_property
    def coords(self) -> Coords:
        return self.model.coords(self.portfolio)

    @cached_property
    def seen(self) -> Array:
        """The positions, along the dimension year, of the years that have obligors."""
        return np.array([self.coords["year"].index(year) for year in self.portfolio.years])

    def seen_counts(self) -> Counts:
        """The counts of the years that have obligors, with any segments added up."""
        held = np.isin(self.portfolio.calendar, self.portfolio.years)
        obligors, defaults = counts_of(self.portfolio)
        return Counts(obligors[held], defaults[held])

    def observations(self) -> tuple[Array | None, Array]:
        """The obligors, if there are any, and the outcome, in the years that have obligors."""
        counts = self.seen_counts()
        return counts.obligors, counts.defaults

    def cautions(self) -> list[Remark]:
        cautions = list(self.model.cautions(self.portfolio))
        if self.cycle is not None and not self.cycle.has_bad_years:
            remedy = "Fit ttc to counts by year, on the engine nuts"
            if "rho" in self.dims:
                remedy = "Do not fix rho at 0"
            text = (
                f"{self.model.name} takes defaults as independent here, so its intervals and "
                "margins may be too small."
            )
            if not self.portfolio.totals:
                remedy += ", or take margin C from the average with --central-tendency average"
            cautions.append(caution("independent-defaults", text, f"{remedy}."))
        return cautions

    def remarks_on(self, posterior: Draws, seed: int) -> list[Remark]:
        """What a reader must know of a sound posterior."""
        return self.model.remarks_on(self.portfolio, posterior) if is_ours(self.model) else []

    @abstractmethod
    def sampler(self, progress: bool) -> Sampler: ...

    def sample(self, seed: int, draws: int, progress: bool) -> Sample:
        return self.sampler(progress).sample(seed, draws, progress)

    @abstractmethod
    def draw_prior(self, size: int, rng: np.random.Generator) -> Draws | None:
        """Draws from the prior, or None where it cannot be drawn from."""

    @abstractmethod
    def predict(self, draws: Draws, rng: np.random.Generator) -> Array | None:
        """An outcome for each draw, shaped as `observations` are; None if it has no draws."""

    @abstractmethod
    def score_years(self, posterior: Draws, seed: int, progress: bool) -> YearScores: ...

    def pointwise(self, draws: Draws) -> Array:
        """log p(year | other years, parameters), shaped (draw, calendar year)."""
        assert self.cycle is not None
        panel = with_series(panel_of(self.cycle, self.portfolio, draws))
        return filter.log_likelihood_by_year(panel, fineness=0.75).T

    @abstractmethod
    def sample_without(self, years: Array, seed: int, progress: bool) -> Sample:
        """The posterior that has not seen these positions along the dimension year."""

    def refit(self, years: Array, seed: int, progress: bool) -> Refits:
        """Score each of these positions along the dimension year, by a posterior without it."""
        elpd, sound = np.empty(len(years)), np.ones(len(years), bool)
        for index, position in enumerate(years):
            found = self.sample_without(years[[index]], seed, progress)
            terms = self.pointwise(found.posterior)[:, position]
            elpd[index], sound[index] = logsumexp(terms) - np.log(len(terms)), found.diagnostics.ok
        return Refits(elpd, sound)

    def exact(self) -> Exact:
        """The posterior by quadrature, on a route whose `engines` include "exact"."""
        raise NotImplementedError

    def likelihood(self) -> Likelihood:
        """The likelihood to maximise, on a route whose `engines` include "mle"."""
        raise NotImplementedError
