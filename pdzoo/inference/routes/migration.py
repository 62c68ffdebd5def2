"""`migration`. NUTS runs with the rows of moves integrated out, and they are then drawn exactly.

A move that was never seen has a Dirichlet weight far below 1, whose tail NUTS cannot follow.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, gammaln

from pdzoo.inference.exact.one_factor import OneFactor
from pdzoo.inference.moves import draw_dirichlet, log_dirichlet_multinomial
from pdzoo.inference.nuts.compiler.blueprint import Blueprint
from pdzoo.inference.nuts.coordinates import Free, Placed
from pdzoo.inference.nuts.coordinates.migration import Logit, fit_gaps, fit_logits, place_slope
from pdzoo.inference.nuts.coordinates.one_factor import run_pilot
from pdzoo.inference.nuts.coordinates.spline import Known, Spline
from pdzoo.inference.nuts.coordinates.tree import LogTree
from pdzoo.inference.nuts.sampler import Sample
from pdzoo.inference.routes.fast import FastRoute, in_every_year
from pdzoo.inference.routes.route import Dims
from pdzoo.maths import Array, Tensor
from pdzoo.models.base import CELLS
from pdzoo.models.migration import (
    WEIGHT_PARAMETERS,
    Migration,
    MoveCounts,
    declare_pds,
    declare_weights,
    dirichlet_weights,
    ordered_logits,
)
from pdzoo.models.parts import Draws
from pdzoo.models.parts.learnt_curve import gaps_about
from pdzoo.priors import Fixed


@dataclass(frozen=True)
class Collapsed:
    """The model without its variable `move`."""

    whole: Migration

    @property
    def name(self) -> str:
        return self.whole.name

    def define(self, data: MoveCounts) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        def logp(moves: Tensor, weights: Tensor) -> Tensor:
            return log_dirichlet_multinomial(pt.gammaln, moves, weights)

        declare_pds(self.whole, data)
        weights, rows = declare_weights(self.whole, data), "(n)->(n)"
        pm.CustomDist(
            "moves", weights, logp=logp, signature=rows, dtype="int64", observed=data.moves
        )


@dataclass(frozen=True)
class MigrationCoordinates:
    level: Spline | Known
    gaps: LogTree
    upgrade: Logit | Known
    downgrade: Logit | Known
    decay: Logit | Known
    dispersion: Logit | Known

    def place(self, free: Free, model: Collapsed, data: MoveCounts) -> dict[str, Placed]:
        import pytensor.tensor as pt

        logs = self.gaps.place_logs(free["gap"])
        y = free.get("dispersion", 0.0)
        placed = {x: getattr(self, x).place(free, x, y) for x in ("upgrade", "downgrade", "decay")}
        return placed | {
            "dispersion": self.dispersion.place(free, "dispersion"),
            "level": self.level.place(free, "level"),
            "gap": Placed(pt.exp(logs.value), logs.log_jacobian + logs.value.sum()),
            "slope": place_slope(free["slope"], logs.value, model.whole, data),
        }


class MigrationRoute(FastRoute):
    model: Migration
    data: MoveCounts
    parameters = ("pd", "level", "slope", *WEIGHT_PARAMETERS)

    @property
    def dims(self) -> Dims:
        dims: Dims = dict.fromkeys(self.parameters, ())
        dims |= {"pd": ("grade",), "gap": ("step",), "transition": ("grade", "end")}
        return dims | {"default_rate": CELLS, "defaults": CELLS}

    @property
    def sampled(self) -> list[str]:
        return self.not_fixed(*self.parameters, "gap")

    def coordinates(self) -> MigrationCoordinates:
        model, data = self.model, self.data
        obligors, defaults = (np.full((1, 1), x.sum()) for x in (data.obligors, data.defaults))
        # The level is known from all the defaults together, nearly whatever the gaps are.
        pooled = OneFactor(obligors, defaults, [model.pd, Fixed(0), Fixed(0)])
        rate = (defaults.item() + 0.5) / (obligors.item() + 1)
        typical = np.clip(rate, *model.pd.support)

        def log_likelihood(*values: float) -> float:
            weights = dirichlet_weights(np, data.grades_down, *values)
            return log_dirichlet_multinomial(gammaln, data.moves, weights).sum()

        logits = fit_logits([model.priors[name] for name in WEIGHT_PARAMETERS], log_likelihood)
        return MigrationCoordinates(run_pilot(pooled).pd, fit_gaps(model, data, typical), *logits)

    def blueprint(self) -> Blueprint:
        whole = super().blueprint()
        outputs = {name: whole.outputs[name] for name in (*self.parameters, "gap")}
        return replace(whole, model=Collapsed(self.model), outputs=outputs)

    def target_accept(self) -> float:
        """Few grades leave the weights skewed, and make short steps cheap."""
        return 0.97 if len(self.portfolio.grades) <= 8 else 0.93

    def sample(self, seed: int, draws: int, progress: bool) -> Sample:
        found, rng = super().sample(seed, draws, progress), np.random.default_rng([seed, 4])
        return replace(found, posterior=self._complete(found.posterior, self.data.moves, rng))

    def _complete(self, draws: Draws, moves: Array | int, rng: np.random.Generator) -> Draws:
        values = (draws[name][:, None, None] for name in WEIGHT_PARAMETERS)
        weights = dirichlet_weights(np, self.data.grades_down, *values) + moves
        pd = draws["pd"][..., None]
        transition = np.concatenate([(1 - pd) * draw_dirichlet(weights, rng), pd], axis=-1)
        rates = in_every_year(self.portfolio, draws["pd"])
        return draws | {"transition": transition, "default_rate": rates}

    def prior_draws(self, size: int, rng: np.random.Generator) -> Draws:
        model, data = self.model, self.data
        draws = {
            model.variable_of(field, self.portfolio): prior.quantile(rng.random(size))
            for field, prior in model.priors.items()
        }
        slope = rng.lognormal(np.log(model.usual_slope), model.spread, size)
        gaps = gaps_about(np, slope[:, None], model.departure, data.distance)
        gap = gaps.sample((size, len(data.distance)), rng)
        pd = expit(ordered_logits(np, draws["level"], gap.T, data)).T
        return self._complete(draws | {"slope": slope, "gap": gap, "pd": pd}, 0, rng)
