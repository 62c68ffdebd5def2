"""The posterior of three parameters, from the log-likelihood on a Chebyshev grid.

The likelihood is dear but smooth, and a prior is cheap but may have steps. So the log-likelihood
is interpolated from few nodes, and only then multiplied by the prior, on a fine rule. The first
(inner) parameter has a range of its own at each node of the two outer ones, because its spread
can change many times over across them.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import ndtr, ndtri

from pdzoo.inference.exact.axis import Z_LIMIT, Axis, Marginal, Rule
from pdzoo.maths import Array

_LEVELS = np.linspace(-4.8, 4.8, 193)


@cache
def _to_series(size: int) -> Array:
    return np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(size), size - 1))


@dataclass(frozen=True)
class Span:
    """`size` nodes on an axis between z = low and high: numbers, or columns of them."""

    axis: Axis
    low: Array
    high: Array
    size: int
    panels: int = 24  # of the fine rule

    @cached_property
    def _middle_and_half_width(self) -> tuple[Array, Array]:
        start, end = self.axis.coordinate(self.low), self.axis.coordinate(self.high)
        return (start + end) / 2, np.maximum((end - start) / 2, 1e-12)

    @property
    def nodes(self) -> Array:
        middle, half = self._middle_and_half_width
        points = chebyshev.chebpts1(self.size) if self.size > 1 else np.zeros(1)
        return middle + half * points

    def unit(self, z: Array) -> Array:
        """`z` on the Chebyshev polynomials' scale, where the range is -1 to 1."""
        middle, half = self._middle_and_half_width
        return (self.axis.coordinate(z) - middle) / half

    def weights(self, z: Array, spared: int = 0) -> Array:
        """Interpolation from the nodes to `z`, leaving out the `spared` highest degrees."""
        kept = max(self.size - spared, 1)
        unit = np.clip(self.unit(z), -1, 1)
        return chebyshev.chebvander(unit, kept - 1) @ _to_series(self.size)[:kept]

    def interpolate(self, table: Array, unit: Array, spared: int = 0) -> Array:
        """Each row of `table`, at the same row of `unit`."""
        series = _to_series(self.size)[: max(self.size - spared, 1)] @ table.T
        return chebyshev.chebval(np.clip(unit, -1, 1), series[..., None], tensor=False)

    def interpolate_clamped(self, table: Array, unit: Array) -> Array:
        """Like `interpolate`, but safe on a badly placed range: never far above the nodes near."""
        above = np.searchsorted(chebyshev.chebpts1(self.size), unit)
        rows = np.arange(len(table))[:, None]
        near = table[rows, np.maximum(above - 1, 0)], table[rows, np.minimum(above, self.size - 1)]
        return np.clip(self.interpolate(table, unit), np.minimum(*near) - 5, np.maximum(*near) + 2)

    def extrapolate(self, table: Array) -> tuple[Array, Array]:
        """z across three times the range, and the log posterior there, extrapolated in a line."""
        z = self.low + (self.high - self.low) * np.linspace(-1, 2, 121)
        z = np.broadcast_to(z, (len(table), z.shape[-1]))
        unit = self.unit(np.clip(z, -Z_LIMIT, Z_LIMIT))
        step = np.diff(chebyshev.chebpts1(self.size)[:2])
        curve = self.interpolate_clamped(table, unit)
        curve += np.minimum(unit + 1, 0) * (table[:, 1:2] - table[:, :1]) / step
        curve += np.maximum(unit - 1, 0) * (table[:, -1:] - table[:, -2:-1]) / step
        log_prior = self.axis.log_prior(np.clip(z, -Z_LIMIT, Z_LIMIT))
        if self.axis.prior.breaks.size:  # a narrow step may hold much mass between two points
            width = z[:, 1:2] - z[:, :1]
            upper = self.axis.prior.cdf(self.axis.value(z + width / 2))
            lower = self.axis.prior.cdf(self.axis.value(z - width / 2))
            log_prior = np.maximum(log_prior, np.log(np.maximum(upper - lower, 1e-300) / width))
        curve += log_prior
        return z, np.where(np.abs(z) <= Z_LIMIT + 1e-9, curve, -np.inf)

    @cached_property
    def rule(self) -> Rule:
        edges = np.linspace(self.low.min(), self.high.max(), self.panels + 1)
        if self.low.size > 1:
            # More panels where the narrow ranges lie.
            own = np.sort(self.low + (self.high - self.low) * np.linspace(0, 1, 12), axis=None)
            edges = np.append(edges[::2], own[:: len(own) // (4 * self.panels // 3) + 1])
        return self.axis.rule(edges)


def normalised(log_masses: Array, axis: int | None = None) -> tuple[Array, Array]:
    """Masses that sum to 1, and the log of their sum before."""
    peak = log_masses.max(axis, keepdims=True)
    masses = np.exp(log_masses - peak)
    total = masses.sum(axis, keepdims=True)
    return masses / total, np.squeeze(peak + np.log(total), axis)


@dataclass(frozen=True)
class Grid:
    inner: Span
    first: Span
    second: Span
    table: Array  # the log-likelihood, shaped (outer node, inner node)
    # How many of the highest Chebyshev degrees each axis leaves out, to gauge the truncation error.
    spared: tuple[int, ...] = (0, 0, 0)

    @property
    def spans(self) -> tuple[Span, Span, Span]:
        return self.inner, self.first, self.second

    @cached_property
    def conditional(self) -> tuple[Array, Array]:
        """At each outer node: the inner posterior, and the log-likelihood with it integrated."""
        inner, rule = self.inner, self.inner.rule
        curve = inner.interpolate(self.table, inner.unit(rule.z), self.spared[0])
        inside = (rule.z >= inner.low) & (rule.z <= inner.high)
        masses, total = normalised(np.where(inside, curve + rule.log_prior_mass, -np.inf), 1)
        return masses, total.reshape(self.first.size, self.second.size)

    @cached_property
    def _outer(self) -> tuple[Array, Array, float]:
        """The outer posterior on the fine rules, its weights on the nodes, the log evidence."""
        first, second = self.first.rule, self.second.rule
        rows = self.first.weights(first.z, self.spared[1])
        columns = self.second.weights(second.z, self.spared[2])
        curve = rows @ self.conditional[1] @ columns.T
        masses, total = normalised(curve + first.log_prior_mass[:, None] + second.log_prior_mass)
        return masses, (rows.T @ masses @ columns).ravel(), float(total)

    @property
    def node_weights(self) -> Array:
        return self._outer[1]

    @property
    def log_evidence(self) -> float:
        return self._outer[2]

    @cached_property
    def marginals(self) -> tuple[Marginal, Marginal, Marginal]:
        return (
            Marginal(self.inner.rule, self.node_weights @ self.conditional[0]),
            Marginal(self.first.rule, self._outer[0].sum(1)),
            Marginal(self.second.rule, self._outer[0].sum(0)),
        )

    def outer_likelihood(self, which: int) -> Array:
        """At the nodes of outer axis 1 or 2, the log-likelihood with all else integrated."""
        if which == 1:
            other, table = self.second, self.conditional[1]
        else:
            other, table = self.first, self.conditional[1].T
        unit = other.unit(other.rule.z)[None]
        curve = other.interpolate_clamped(table, unit) + other.rule.log_prior_mass
        return normalised(curve, 1)[1]

    def edge_density(self) -> float:
        """The posterior density at the ends of the ranges, relative to its peak."""
        rule, masses = self.inner.rule, self.conditional[0]
        edges: list[float] = []
        if not self.inner.axis.fixed:
            density, rows = masses / rule.weights, np.arange(len(masses))[:, None]
            ends = np.searchsorted(rule.z, np.hstack([self.inner.low, self.inner.high]))
            ends[:, 1] -= 1
            if rule.beyond_limit:
                density[:, 0] = 0  # that node stands in for the whole tail
            relative = density[rows, ends].max(1) / density.max(1)
            edges.append(float(np.abs(self.node_weights) @ relative))
        edges += [marginal.edge_density() for marginal in self.marginals]
        return float(max(edges))

    def transform(self, uniforms: Array) -> list[Array]:
        """Values of the three parameters from uniforms (3, draw), each given those before."""
        levels = np.broadcast_to(ndtr(_LEVELS), (len(self.table), len(_LEVELS)))
        quantiles = self.inner.rule.quantiles(self.conditional[0], levels).T
        rule = self.second.rule
        table = self.conditional[1] @ self.second.weights(rule.z).T
        parts = []
        for inner, first, second in np.array_split(uniforms, 1 + uniforms.size // 15_000, axis=1):
            z_first = self.marginals[1].z_at(first)
            rows = self.first.weights(z_first)
            masses = normalised(rows @ table + rule.log_prior_mass, 1)[0]
            z_second = rule.quantiles(masses, second[:, None])[:, 0]
            weights = rows[:, :, None] * self.second.weights(z_second)[:, None, :]
            place = np.interp(ndtri(inner), _LEVELS, np.arange(len(_LEVELS)))
            below = np.minimum(place.astype(int), len(_LEVELS) - 2)
            low, high = (
                (weights.reshape(len(inner), -1) * quantiles[index]).sum(1)
                for index in (below, below + 1)
            )
            parts.append([low + (place - below) * (high - low), z_first, z_second])
        z = np.clip(np.hstack(parts), -Z_LIMIT, 8)
        return [span.axis.value(row) for span, row in zip(self.spans, z, strict=True)]
