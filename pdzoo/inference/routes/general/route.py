"""NUTS, prior and predictive draws, and leave-one-year-out, from the graph alone."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from pdzoo.data import Portfolio
from pdzoo.errors import InputError
from pdzoo.findings import Finding, Remark, caution, serious
from pdzoo.inference.diagnostics import importance_sampled, needs_refit
from pdzoo.inference.nuts.density import Density, compile_by_nutpie
from pdzoo.inference.nuts.sampler import CHAINS, Sample, Sampler
from pdzoo.inference.routes.general.checks import (
    built,
    long_run_doubts,
    one_factor_obstacle,
    require_a_start,
    require_model_of,
)
from pdzoo.inference.routes.general.forward import draw_from_prior, simulate
from pdzoo.inference.routes.general.priors import prior_texts
from pdzoo.inference.routes.general.refits import Tempered, log_predictive
from pdzoo.inference.routes.route import REFIT_DRAWS, Dims, Refits, Route, YearScores
from pdzoo.maths import Array, Tensor
from pdzoo.models import Model
from pdzoo.models.base import Coords, option_texts
from pdzoo.models.checks import require_years
from pdzoo.models.own import OwnModel
from pdzoo.models.own_curve import own_cycle, uses_one_factor
from pdzoo.models.parts import Draws
from pdzoo.models.parts.cycle import Cycle
from pdzoo.models.table import is_ours
from pdzoo.progress import say, track
from pdzoo.units import counted, prior_list

# Outputs of our own, named so that they cannot be a variable of the model's.
_TERMS, _WEIGHTS = "pdzoo: year terms", "pdzoo: year weights"
_FRESH_HISTORIES = 2000
_OF_PD = ("segment", "grade")
_NOT_BY_YEAR = (("segment",), ("grade",), _OF_PD)


class GeneralRoute(Route):
    def __init__(self, model: Model, portfolio: Portfolio) -> None:
        self.plain = built(model, portfolio)
        seen = require_model_of(model.name, self.plain, portfolio)
        if isinstance(model, OwnModel):
            if any("year" in self._labelled(rv) for rv in self._causes):
                require_years(model.name, portfolio)
            pools = bool(portfolio.grades) and not seen.grades
            model = replace(model, texts=prior_texts(self.plain), pools_grades=pools)
        super().__init__(model, seen)
        self._as_given = portfolio

    @cached_property
    def _obstacle(self) -> Finding | None:
        """What the user has added to `one_factor` that keeps pdzoo from relying on it."""
        if not uses_one_factor(self.plain):
            return None
        return one_factor_obstacle(self.model, self.plain, self._as_given)

    @cached_property
    def cycle(self) -> Cycle | None:
        if uses_one_factor(self.plain) and self._obstacle is None:
            return own_cycle(self.plain)
        return super().cycle

    def _labelled(self, variable: Tensor) -> tuple[str | None, ...]:
        return tuple(self.plain.named_vars_to_dims.get(variable.name, [None] * variable.ndim))

    @cached_property
    def _variables(self) -> list[Tensor]:
        return [*self.plain.free_RVs, *self.plain.deterministics]

    @cached_property
    def _causes(self) -> list[Tensor]:
        """The free variables that the defaults depend on."""
        upstream = set(ancestors([self.plain["defaults"]]))
        return [rv for rv in self.plain.free_RVs if rv in upstream]

    @cached_property
    def _start(self) -> dict[str, Array]:
        """PyMC's initial point, by the name of each free variable."""
        point = self.plain.initial_point(random_seed=0)
        return {rv.name: point[self.plain.rvs_to_values[rv].name] for rv in self.plain.free_RVs}

    @cached_property
    def _latent_series(self) -> list[Tensor]:
        """The causes that are labelled by year, or that have about one value per year."""
        lengths = range(max(len(self.seen) - 1, 2), len(self.portfolio.calendar) + 2)

        def is_by_year(rv: Tensor) -> bool:
            axes = zip(self._labelled(rv), self._start[rv.name].shape, strict=False)
            return any(dim == "year" or (dim not in _OF_PD and n in lengths) for dim, n in axes)

        return [rv for rv in self._causes if is_by_year(rv)]

    @cached_property
    def may_have_yearly_latent(self) -> bool:
        """Whether a year's likelihood may be conditional on a value of that year's own.

        To miss one would be worse than needless refits, so having room for one is enough.
        """
        others = [rv for rv in self._causes if self._labelled(rv) not in _NOT_BY_YEAR]
        room = sum(self._start[rv.name].size for rv in others)
        return bool(self._latent_series) or room >= len(self.seen) - 1

    @cached_property
    def dims(self) -> Dims:
        return {
            variable.name: tuple(
                dim or f"{variable.name}_dim_{axis}"
                for axis, dim in enumerate(self._labelled(variable))
            )
            for variable in (*self._variables, self.plain["defaults"])
        }

    @cached_property
    def coords(self) -> Coords:
        coords = {}
        for dim, labels in self.plain.coords.items():
            if labels is not None:
                numeric = all(isinstance(x, int | float | np.number) for x in labels)
                as_text = dim in _OF_PD or not numeric
                coords[dim] = [str(x) for x in labels] if as_text else np.array(labels).tolist()
        return coords

    @property
    def parameters(self) -> tuple[str, ...]:
        """All that is not by year, with pd first."""
        names = [x.name for x in self._variables if "year" not in self.dims[x.name]]
        return tuple(sorted(names, key=lambda name: name != "pd"))

    @cached_property
    def _free(self) -> dict[str, Tensor]:
        """PyMC's unconstrained values, under the names that they have as outputs."""
        return {f"pdzoo: free {i}": value for i, value in enumerate(self.plain.value_vars)}

    @property
    def sampled(self) -> list[str]:
        if "pd" in self.parameters and set(ancestors([self.plain["pd"]])) & set(self._causes):
            return [*self._free, "pd"]
        return list(self._free)

    def cautions(self) -> list[Remark]:
        name, cautions = self.model.name, super().cautions()
        if self._obstacle:
            cautions.append(self._obstacle)
        if not isinstance(self.model, OwnModel) and not is_ours(self.model):
            cautions.append(f"{name} declares {prior_list(prior_texts(self.plain))}.")
            if options := option_texts(self.model):
                cautions.append(f"The options of {name} are {prior_list(options)}.")
        if "pd" in self.parameters and "pd" not in self.sampled and not self.plain.potentials:
            text = f"In {name}, pd has no bearing on the defaults."
            advice = "Give that name to the PD that the defaults depend on."
            cautions.append(serious("own-pd-unused", text, advice))
        if not self._latent_series:
            cautions.append(
                caution(
                    "own-no-cycle",
                    f"pdzoo finds no latent value by year in {name}. Unless it allows for bad "
                    "years in another way, its intervals and margin C may be too small.",
                    "Compare its PD with that of ttc.",
                )
            )
        elif (np.diff(sorted(self.coords["year"])) > 1).any():
            cautions.append(
                caution(
                    "own-years-closed-up",
                    f"{name} leaves the missing years out of its dimension year. If one year "
                    "depends on the one before, it closes that gap up.",
                    "Label the years by portfolio.calendar.",
                )
            )
        return cautions

    def _density(self) -> Density:
        """The model's own, with a weight on each year's likelihood for the refits."""
        plain, defaults = self.plain, self.plain["defaults"]
        (cells,) = plain.logp([defaults], sum=False)
        if cells.ndim == 0:
            raise InputError(
                f"{self.model.name} gives all years' defaults one joint probability, so no year "
                "can be left out; give them a distribution such as pm.Binomial"
            )
        terms = cells.sum(tuple(range(1, cells.ndim))) if cells.ndim > 1 else cells
        weights = pytensor.shared(np.ones(len(self.coords["year"])), _WEIGHTS)
        rest = [*plain.free_RVs, *(x for x in plain.observed_RVs if x is not defaults)]
        log_density = plain.logp([*rest, *plain.potentials])
        log_density += pt.switch(weights > 0, weights * terms, 0).sum()
        names = [variable.name for variable in self._variables]
        values = plain.replace_rvs_by_values(self._variables)
        return Density(
            {rv.name: plain.rvs_to_values[rv] for rv in plain.free_RVs},
            log_density,
            dict(zip(names, values, strict=True)) | self._free | {_TERMS: terms},
        )

    def sampler(self, progress: bool) -> Sampler:
        if progress and "_sampler" not in vars(self):
            say(f"Compiling {self.model.name}.")
        return self._sampler

    @cached_property
    def _sampler(self) -> Sampler:
        require_a_start(self.model.name, self.plain, self._start)
        density = self._density()
        compiled = compile_by_nutpie(density, self._start)
        # Low rank, since many defaults put the level and the latent values on a narrow ridge.
        return Sampler(
            self.model.name,
            compiled,
            list(density.outputs),
            self.sampled,
            target_accept=0.95,
            tune=1000,
            low_rank=True,
        )

    def remarks_on(self, posterior: Draws, seed: int) -> list[Remark]:
        """Whether `pd` is the mean default rate of years drawn afresh from the fitted model."""
        if self.cycle is not None:  # under which it is so by construction
            return super().remarks_on(posterior, seed)
        if self.dims.get("pd") != self.dims["defaults"][1:]:
            return []
        lasting = [rv for rv in self.plain.free_RVs if rv not in self._latent_series]
        rng = np.random.default_rng([seed, 3])
        picked = rng.integers(len(posterior["pd"]), size=_FRESH_HISTORIES)
        given = {rv: posterior[rv.name][picked] for rv in lasting}
        fresh = simulate(self.plain, [self.plain["defaults"]], given, len(picked), rng)
        if fresh is None:
            return []
        pd, defaults = posterior["pd"][picked], fresh["defaults"][:, self.seen]
        return long_run_doubts(self.model.name, self.portfolio, pd, defaults.sum(1))

    def draw_prior(self, size: int, rng: np.random.Generator) -> Draws | None:
        return draw_from_prior(self.plain, self._variables, size, rng)

    def predict(self, draws: Draws, rng: np.random.Generator) -> Array | None:
        given = {rv: draws[rv.name] for rv in self.plain.free_RVs}
        size = len(next(iter(given.values())))
        found = simulate(self.plain, [self.plain["defaults"]], given, size, rng)
        if found is None:
            return None
        defaults = found["defaults"][:, self.seen]
        return defaults.sum(2) if self.portfolio.segments else defaults

    def score_years(self, posterior: Draws, seed: int, progress: bool) -> YearScores:
        """Refits are made now, since a saved fit has no code to make them with."""
        if self.cycle is not None:
            return self._score_by_the_filter(posterior, seed, progress)
        terms = posterior[_TERMS][:, self.seen]
        if self.may_have_yearly_latent:
            doubtful = np.ones(len(self.seen), bool)
        else:
            doubtful = needs_refit(terms, importance_sampled(terms)[1], refits_are_cheap=True)
        elpd, sound = np.full(len(self.seen), np.nan), np.ones(len(self.seen), bool)
        years = np.flatnonzero(doubtful)
        if progress and len(years):
            say(f"Refitting {self.model.name} to predict {counted(len(years), 'year')} left out.")
        for year in track(years, len(years), "Refits", progress):
            refit = partial(self._tempered, self.seen[year], seed, len(terms) // CHAINS)
            elpd[year], sound[year] = log_predictive(terms[:, year], refit)
        if self.may_have_yearly_latent:
            # The terms given each year's latent value must not reach a LOO or a WAIC.
            terms = np.tile(elpd, (len(terms), 1))
        return YearScores(terms, Refits(elpd, sound))

    def _score_by_the_filter(self, posterior: Draws, seed: int, progress: bool) -> YearScores:
        """With the factor integrated out, reweighting serves all but the most unusual years."""
        terms = self.pointwise(posterior)[:, self.seen]
        doubtful = needs_refit(terms, importance_sampled(terms)[1], refits_are_cheap=False)
        elpd, sound = np.full(len(self.seen), np.nan), np.ones(len(self.seen), bool)
        refits = self.refit(self.seen[doubtful], seed, progress)
        elpd[doubtful], sound[doubtful] = refits.elpd, refits.sound
        return YearScores(terms, Refits(elpd, sound))

    def sample_without(self, years: Array, seed: int, progress: bool) -> Sample:
        return self._weighted(years, 0.0).sample(seed, REFIT_DRAWS, progress)

    def _tempered(self, position: int, seed: int, draws: int, weight: float) -> Tempered:
        own_seed = int(np.random.default_rng([seed, position, int(weight * 2**40)]).integers(2**62))
        found = self._weighted(np.array([position]), weight).sample(own_seed, draws, False)
        return Tempered(weight, found.posterior[_TERMS][:, position], found.diagnostics.ok)

    def _weighted(self, years: Array, weight: float) -> Sampler:
        """The sampler in which the likelihood of these years has this weight."""
        weights = np.ones(len(self.coords["year"]))
        weights[years] = weight
        compiled = self._sampler.compiled.with_data(**{_WEIGHTS: weights})
        return replace(self._sampler, compiled=compiled)
