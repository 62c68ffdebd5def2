"""Any model that is made of parts, all of which have tuned coordinates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdzoo.inference.nuts.compiler.blueprint import Blueprint
from pdzoo.inference.nuts.coordinates.history import HistoryCoordinates, fit_coordinates
from pdzoo.inference.routes.fast import FastRoute
from pdzoo.inference.routes.route import Dims
from pdzoo.maths import Array
from pdzoo.maths.vasicek import yearly_rates
from pdzoo.models.curve_and_cycle import History
from pdzoo.models.parts import Draws
from pdzoo.models.parts.probit_curve import ProbitCurve
from pdzoo.models.parts.variables import Graph, KernelGraph, PriorDraws

_KEPT_OF_A_REFERENCE = ("reference_pd", "reference_factor")
_LEAST_ACCEPTED = 0.65
_LISTED_FIRST = ("pd", "level", "slope", "rho", "tau")


@dataclass(frozen=True)
class _OfParts:
    """The parts hold all that the graph needs, so one compilation serves any formula or mapping."""

    name: str

    def define(self, data: History) -> None:
        data.declare(KernelGraph() if data.segments else Graph())


class PartsRoute(FastRoute):
    data: History

    def _from_prior(self, size: int, rng: np.random.Generator) -> PriorDraws:
        variables = PriorDraws(self.coords, size, rng)
        self.data.declare(variables)
        return variables

    @cached_property
    def dims(self) -> Dims:
        unsaved = [name for part in self.data.parts for name in part.unsaved]
        with np.errstate(all="ignore"):
            declared = self._from_prior(1, np.random.default_rng(0)).dims
        return {
            name: dims
            for name, dims in declared.items()
            if name not in unsaved
            if name in _KEPT_OF_A_REFERENCE or not name.startswith("reference_")
        }

    @property
    def parameters(self) -> tuple[str, ...]:
        listed = [*_LISTED_FIRST, *(name for part in self.data.parts for name in part.listed)]
        return tuple(name for name in dict.fromkeys(listed) if name in self.dims)

    @property
    def sampled(self) -> list[str]:
        return self.not_fixed(*(x for x in self.dims if x not in ("default_rate", "defaults")))

    def coordinates(self) -> HistoryCoordinates:
        return fit_coordinates(self.data)

    def blueprint(self) -> Blueprint:
        return replace(super().blueprint(), model=_OfParts(self.model.name))

    @property
    def _on_probits(self) -> bool:
        """The probit curve's coordinates are rougher than those of the others."""
        return isinstance(self.data.curve, ProbitCurve)

    def warm_up(self) -> int:
        return super().warm_up() if self._on_probits else 150

    def target_accept(self) -> float:
        """Each segment adds to a step's error, but hardly to the risk that it diverges.

        So the steps are kept as long as without segments, and more of them are rejected.
        """
        usual = self._target_without_segments()
        if not self.data.segments:
            return usual
        shared = sum(self.data.obligors.shape) + 4  # about the number of other variables
        more = np.sqrt(1 + 4 * len(self.portfolio.segments) / shared)
        return max(1 - (1 - usual) * more, _LEAST_ACCEPTED)

    def _target_without_segments(self) -> float:
        """The coordinates suit a history with many defaults, and a follower with far fewer."""
        defaults, reference = self.data.defaults.sum(), self.data.reference
        if self._on_probits:
            return 0.9 if defaults >= 100 else 0.96
        if reference is not None:
            return 0.85 if reference.defaults.sum() >= max(100, 4 * defaults) else 0.95
        if self.data.cycle.macro is not None:
            return 0.88 if defaults >= 100 else 0.95
        return 0.85 if defaults >= 100 else 0.92

    def predict(self, draws: Draws, rng: np.random.Generator) -> Array:
        if not self.data.segments:
            return super().predict(draws, rng)
        # A segment at a time, since the rates of them all would not fit in memory.
        obligors, factor = self.data.segments.obligors[self.seen], draws["factor"][:, self.seen]
        total = np.zeros((len(factor), *obligors[:, 0].shape), int)
        for index in range(obligors.shape[1]):
            rates = yearly_rates(draws["pd"][:, index], draws["rho"], factor)
            total += rng.binomial(obligors[:, index], rates)
        return total

    def prior_draws(self, size: int, rng: np.random.Generator) -> Draws:
        """Draws from the prior, which has not seen a reference's counts either."""
        values = self._from_prior(size, rng).values
        return {name: np.moveaxis(x, -1, 0) for name, x in values.items() if name in self.dims}
