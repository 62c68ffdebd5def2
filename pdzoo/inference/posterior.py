"""What an analysis may ask of a fit. It need not know the model's class, or how it is computed."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from pdzoo.data.group import group_pds, is_of_the_group, with_the_group
from pdzoo.errors import InputError
from pdzoo.inference.exact import TOLERANCE
from pdzoo.inference.exact.chain import Panel
from pdzoo.inference.importance import sampler
from pdzoo.inference.result import Fit, cycle_of
from pdzoo.inference.routes import engines_of, route_for
from pdzoo.inference.routes.fast import FastRoute, without_years
from pdzoo.inference.routes.route import REFIT_DRAWS, Refits, Route, panel_of
from pdzoo.inference.trace import all_draws, dims_of, draws_of, without_tables
from pdzoo.maths import Array
from pdzoo.models.checks import require_pd_variable
from pdzoo.models.own import OwnModel
from pdzoo.models.parts import Draws
from pdzoo.models.parts.cycle import Cycle, Factor, Scenario
from pdzoo.models.table import is_ours
from pdzoo.progress import say
from pdzoo.units import Rows, year_list


def pd_rows(fit: Fit) -> Rows:
    """The rows of the summary that hold the long-run PD; with segments, the whole group's."""
    return [row for row in fit.rows if row["parameter"] == "pd" and is_of_the_group(row)]


def pd_draws(fit: Fit) -> Array:
    """The long-run PD of the whole group, shaped (draw, grade); one column if it is pooled."""
    require_pd(fit)
    return group_pds(fit.portfolio, draws_of(fit.trace, "pd"))


def cell_draws(fit: Fit) -> Array:
    """The long-run PD, with a column for each row pd of the summary: any segments' come first."""
    require_pd(fit)
    pd = draws_of(fit.trace, "pd")
    return with_the_group(fit.portfolio, pd.reshape(len(pd), -1))


def require_pd(fit: Fit) -> None:
    if fit.engine == "mle" or not fit.model.gives_pd:
        raise InputError(
            f"this fit, {fit.model.name} by {fit.engine}, has no posterior of a PD; fit a model "
            "such as ar1 with the engine nuts or exact"
        )
    if not is_ours(fit.model):
        require_pd_variable(fit.model.name, dims_of(fit.trace, "pd"), fit.portfolio)
        draws = draws_of(fit.trace, "pd")
        if not ((draws >= 0) & (draws <= 1)).all():
            raise InputError(
                f"in {fit.model.name}, pd runs from {draws.min():.3g} to {draws.max():.3g}; give "
                "that name to the long-run PD as a fraction, between 0 and 1"
            )


class Posterior:
    """A fit's posterior. Years are given by their positions in the portfolio's calendar."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self._cycle = cycle_of(fit)

    @property
    def knows_the_years(self) -> bool:
        """Whether it has a `cycle`, which panels and forecasts need."""
        return self._cycle is not None

    @property
    def cycle(self) -> Cycle:
        if self._cycle is None:
            raise InputError(
                f"pdzoo does not know how {self.fit.model.name} goes on from year to year; build "
                "it on pdzoo.models.one_factor, and let nothing else use its factor or defaults"
            )
        return self._cycle

    @property
    def seen(self) -> Array:
        """The years that have obligors."""
        return np.subtract(self.fit.portfolio.years, self.fit.portfolio.calendar[0])

    @cached_property
    def refits_are_cheap(self) -> bool:
        return "exact" in engines_of(self.fit.model, self.fit.portfolio)

    @property
    def can_refit(self) -> bool:
        """Whether it can be fitted again. The saved fit of a user's model holds no code."""
        return not isinstance(self.fit.model, OwnModel) or self.fit.model.function is not None

    @cached_property
    def _route(self) -> Route:
        return self.fit._general_route or route_for(self.fit.model, self.fit.portfolio)

    def pd_quantile(self, probability: float) -> Array | None:
        """Each grade's quantile of the PD without simulation noise, if the engine can give it."""
        quantile = self._route.exact().pd_quantile if self.fit.engine == "exact" else None
        return quantile(probability) if quantile else None

    def panel(self) -> Panel:
        """The counts, with a point for each draw: what the filter needs."""
        return panel_of(self.cycle, self.fit.portfolio, all_draws(self.fit.trace))

    def without(self, years: Array, progress: bool) -> Panel | None:
        """All the counts, with points drawn without these years; None if no refit is sound."""
        if not self.can_refit:
            return None
        route, portfolio, seed = self._route, self.fit.portfolio, self.fit.seed
        left_out = [portfolio.calendar[year] for year in years]
        proper = all(prior.proper for prior in route.model.priors.values())
        if not proper and np.equal(*without_years(portfolio, left_out).counts())[:, -1].all():
            return None  # the posterior needs a survivor
        if isinstance(route, FastRoute) and self.refits_are_cheap:
            exact = route.without(left_out).exact()
            if exact.error > 10 * TOLERANCE:  # which is still far below the simulation's error
                return None
            draws = exact.draw(REFIT_DRAWS, np.random.default_rng(seed))
            return panel_of(self.cycle, portfolio, draws)
        if progress:
            name = route.model.name
            say(f"Refitting {name} without {year_list(left_out)}, to check its predictions.")
        sample = route.sample_without(years, seed, progress)
        return panel_of(self.cycle, portfolio, sample.posterior) if sample.diagnostics.ok else None

    def scores_by_refits(self, years: list[int], progress: bool) -> Refits:
        """log p(year | other years) for these calendar years, by the quickest sound means."""
        elpd, sound = self._scores_by_evidence(years), np.ones(len(years), bool)
        if (left := np.isnan(elpd)).any():
            positions = self._route.seen[np.isin(self.fit.portfolio.years, years)]
            refits = self._route.refit(positions[left], self.fit.seed, progress)
            elpd[left], sound[left] = refits.elpd, refits.sound
        return Refits(elpd, sound)

    def _scores_by_evidence(self, years: list[int]) -> Array:
        """The evidence of all years over that of the others; NaN where it cannot be found."""
        elpd, model, portfolio = np.full(len(years), np.nan), self.fit.model, self.fit.portfolio
        if len(portfolio.years) == 1 or not sampler.can_sample(model, portfolio):
            return elpd
        near, rng = sampler.points_of(self.fit), np.random.default_rng([self.fit.seed, 3])
        if whole := sampler.sample(model, portfolio, near, rng):
            for index, year in enumerate(years):
                observed = without_years(portfolio, [year])
                if rest := sampler.sample(model, portfolio, near, rng, observed=observed):
                    elpd[index] = whole.log_evidence - rest.log_evidence
        return elpd

    def paths(self, copies: int) -> "Paths":
        """So many paths into the future for each draw."""
        draws = without_tables(all_draws(self.fit.trace))
        picked = np.tile(np.arange(len(draws["pd"])), copies)
        return Paths(self.cycle, {name: x[picked] for name, x in draws.items()})


class Paths:
    """On each path, a year's default rate is Phi(intercept - loading factor)."""

    def __init__(self, cycle: Cycle, draws: Draws) -> None:
        self.cycle, self._draws = cycle, draws
        self.loading = cycle.loading(draws)[:, None]  # (path, 1)
        self.pd = draws["pd"].reshape(len(self.loading), -1)  # (path, segment and grade)
        self.intercept = ndtri(self.pd) * np.hypot(1, self.loading)
        self.factor = cycle.factor(draws)  # (year, path), in the portfolio's years

    @property
    def remember(self) -> bool:
        """Whether the last year bears on the next."""
        return bool(self.cycle.persistence(self._draws).any() and self.loading.all())

    def ahead(self, years: int, scenario: Scenario, rng: np.random.Generator) -> Iterator[Factor]:
        """The factor on each path, in each year after the portfolio's last."""
        return self.cycle.ahead(self._draws, self.factor, years, scenario, rng)
