"""Independent binomial rates conditioned on rising, by nested cumulative integrals.

Everything is kept in logs, and each cell is integrated as an exponential, so rates that run
against the order by thousands of standard errors neither underflow nor need a finer grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import exprel, gammaln

from pdzoo.inference.exact import QUANTILES
from pdzoo.inference.exact.axis import Z_LIMIT, Axis, relative_change
from pdzoo.maths import Array
from pdzoo.priors import Prior

_CUT = 25.0


def _log_cells(z: Array, log_density: Array) -> Array:
    peak = np.maximum(log_density[1:], log_density[:-1])
    return peak + np.log(np.abs(np.diff(z)) * exprel(-np.abs(np.diff(log_density))))


def _log_running(z: Array, log_density: Array) -> Array:
    running = np.logaddexp.accumulate(_log_cells(z, log_density))
    return np.append(running[0] - 30, running)


@dataclass(frozen=True)
class OrderedRates:
    """The posterior on the nodes `z`. The counts, one per grade, need not be whole."""

    axis: Axis
    obligors: Array
    defaults: Array
    z: Array

    @cached_property
    def _sweeps(self) -> tuple[Array, Array]:
        """Per grade: the log mass of it and all better grades below z; and its log density."""
        z, axis = self.z, self.axis
        own = np.outer(self.defaults, np.log(axis.value(z))) + axis.log_prior(z)
        own += np.outer(self.obligors - self.defaults, np.log(axis.complement(z)))
        below, density = np.empty_like(own), own.copy()
        for grade in range(len(own)):
            if grade > 0:
                density[grade] += below[grade - 1]
            below[grade] = _log_running(z, density[grade])
        above = np.zeros_like(z)
        for grade in range(len(own) - 1, 0, -1):
            above = _log_running(z[::-1], (own[grade] + above)[::-1])[::-1]
            density[grade - 1] += above
        return below, density - density.max(1, keepdims=True)

    @property
    def log_evidence(self) -> float:
        """The log evidence, without the binomial coefficients."""
        return float(self._sweeps[0][-1, -1] + gammaln(len(self.obligors) + 1))

    def summary(self, levels: Sequence[float] = QUANTILES) -> Array:
        rows, values = [], self.axis.value(self.z)
        for log_density in self._sweeps[1]:
            mass = np.exp(_log_cells(self.z, log_density))
            mass /= mass.sum()
            # A cell's centre of mass lies towards its denser end.
            shift = np.clip(np.diff(log_density) / 12, -0.5, 0.5)
            centres = values[:-1] + (0.5 + shift) * np.diff(values)
            mean = mass @ centres
            sd = np.sqrt(mass @ ((centres - mean) ** 2 + np.diff(values) ** 2 / 12))
            quantiles = np.interp(levels, np.append(0, mass.cumsum()), self.z)
            rows.append([mean, sd, *self.axis.value(quantiles)])
        return np.array(rows)

    def error(self) -> float:
        """The change on dropping every other node, which is about three times the error."""
        kept = np.isin(self.z, _beside_breaks(self.axis))
        kept[::2] = True
        rough = OrderedRates(self.axis, self.obligors, self.defaults, self.z[kept])
        changes = map(relative_change, self.summary(), rough.summary())
        at_ends = np.exp(self._sweeps[1][:, [0, -1]].max())
        return float(max(*changes, abs(self.log_evidence - rough.log_evidence)) + at_ends)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Independent draws shaped (draw, grade), from the worst grade down."""
        z, columns = np.full(size, self.z[-1]), []
        for below in self._sweeps[0][::-1]:
            target = np.interp(z, self.z, below) - rng.exponential(size=size)
            z = np.minimum(z, np.interp(target, below, self.z))
            columns.append(self.axis.value(z))
        return np.column_stack(columns[::-1])

    def refined(self, nodes: int) -> "OrderedRates":
        """The same posterior, with `nodes` nodes across each grade's own range."""
        ranges = []
        for log_density in self._sweeps[1]:
            held = np.flatnonzero(log_density > -_CUT)
            ends = self.z[max(held[0] - 1, 0)], self.z[min(held[-1] + 1, len(self.z) - 1)]
            ranges.append(np.linspace(*ends, nodes))
        # Where ranges overlap, the finest of them is enough.
        z = np.empty(0)
        for own in sorted(ranges, key=np.ptp, reverse=True):
            z = np.append(z[(z < own[0]) | (z > own[-1])], own)
        return OrderedRates(self.axis, self.obligors, self.defaults, _with_backbone(self.axis, z))


def _beside_breaks(axis: Axis) -> Array:
    return np.add.outer(axis.z(axis.prior.breaks), [-1e-11, 1e-11]).ravel()


def _with_backbone(axis: Axis, z: Array) -> Array:
    """`z` with a backbone: coarse nodes over the whole line, so that no tail is left out."""
    backbone = Z_LIMIT * np.sinh(np.linspace(-3, 3, 401)) / np.sinh(3)
    return np.unique(np.concatenate([backbone, z, _beside_breaks(axis)]))


def solve_ordered(
    prior: Prior, obligors: Array, defaults: Array, nodes: int = 3000
) -> OrderedRates:
    axis = Axis(prior)
    rates = OrderedRates(axis, obligors, defaults, _with_backbone(axis, np.empty(0)))
    return rates.refined(150).refined(150).refined(nodes)
