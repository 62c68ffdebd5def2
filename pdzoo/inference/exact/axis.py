"""One parameter as the quadrature sees it.

Its prior's support (low, high) is stretched over the whole line: value = low + (high - low) Phi(z).
On z every prior has thin tails and no pole.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.special import log_ndtr, ndtr, ndtri

from pdzoo.inference.exact import QUANTILES
from pdzoo.maths import Array
from pdzoo.maths.vasicek import log_normal_density
from pdzoo.priors import Fixed, Prior

SUMMARY = ("mean", "sd", "q05", "q50", "q95")
Z_LIMIT = 37.0  # Phi underflows beyond this
_NODES, _WEIGHTS = legendre.leggauss(5)
_STEPS = np.linspace(-1, 1, 17)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, 4)) / _WEIGHTS
_TO_DENSITY = legendre.legvander(_STEPS, 4) @ _TO_SERIES
_TO_CDF = legendre.legvander(_STEPS, 5) @ legendre.legint(_TO_SERIES, lbnd=-1)


def probit(value: Array, complement: Array) -> Array:
    return np.where(value < 0.5, 1, -1) * ndtri(np.minimum(value, complement))


@dataclass(frozen=True)
class Axis:
    prior: Prior
    # Takes a value and 1 - value to a scale on which the log-likelihood is close to a polynomial.
    scale: Callable[[Array, Array], Array] = probit

    @property
    def fixed(self) -> bool:
        return isinstance(self.prior, Fixed)

    @cached_property
    def contrast(self) -> float:
        """The log of the prior's highest step over its lowest; 0 for a smooth prior."""
        if not self.prior.breaks.size:
            return 0.0
        ends = np.union1d(self.prior.support, self.prior.breaks)
        middles = (ends[1:] + ends[:-1]) / 2
        return float(np.ptp(self.prior.log_density(middles, 1 - middles)))

    def value(self, z: Array) -> Array:
        low, high = self.prior.support
        return low + (high - low) * ndtr(z)

    def complement(self, z: Array) -> Array:
        low, high = self.prior.support
        return (1 - high) + (high - low) * ndtr(-z)

    def z(self, value: Array) -> Array:
        low, high = self.prior.support
        if self.fixed:
            return np.zeros_like(value)
        return np.clip(ndtri(np.clip((value - low) / (high - low), 0, 1)), -Z_LIMIT, Z_LIMIT)

    def coordinate(self, z: Array) -> Array:
        return self.scale(self.value(z), self.complement(z))

    def log_prior(self, z: Array) -> Array:
        if self.fixed:
            return np.zeros_like(z)
        low, high = self.prior.support
        log_density = self.prior.log_density(self.value(z), self.complement(z))
        return log_density + np.log(high - low) + log_normal_density(z)

    def rule(self, edges: Array) -> "Rule":
        """Gauss-Legendre panels between `edges`, split wherever the prior is not smooth."""
        if self.fixed:
            return Rule(self, np.array([-1.0, 1.0]), np.zeros(1), np.ones(1))
        breaks = self.z(self.prior.breaks)
        edges = np.union1d(edges, breaks[(breaks > edges.min()) & (breaks < edges.max())])
        edges = edges[np.append(True, np.diff(edges) > 1e-10)]
        half = np.diff(edges)[:, None] / 2
        z = (edges[:-1, None] + half * (1 + _NODES)).ravel()
        return Rule(self, edges, z, (half * _WEIGHTS).ravel())


def reach(z: Array, log_density: Array, drop: float) -> tuple[Array, Array]:
    """Along the last axis, where the density or the variance's integrand is within `drop`."""
    step = z[..., 1] - z[..., 0]
    lows, highs = [], []
    for curve in (log_density, log_density + 2 * log_ndtr(-np.abs(z))):
        held = curve > curve.max(-1, keepdims=True) - drop
        lows.append(np.where(held, z, np.inf).min(-1) - step / 2)
        highs.append(np.where(held, z, -np.inf).max(-1) + step / 2)
    return np.maximum(np.minimum(*lows), -Z_LIMIT), np.minimum(np.maximum(*highs), Z_LIMIT)


@dataclass(frozen=True)
class Rule:
    """A quadrature rule on z: Gauss-Legendre nodes and weights in each panel between `edges`."""

    axis: Axis
    edges: Array
    z: Array
    weights: Array

    @cached_property
    def log_prior_mass(self) -> Array:
        log_mass = np.log(self.weights) + self.axis.log_prior(self.z)
        if self.beyond_limit:
            log_mass[0] = np.logaddexp(log_mass[0], np.log(self.beyond_limit))
        return log_mass

    @cached_property
    def beyond_limit(self) -> float:
        """The prior's mass below what a float can hold. The first node stands in for it."""
        if self.edges[0] > 1e-9 - Z_LIMIT or not self.axis.prior.proper:
            return 0.0
        return float(self.axis.prior.cdf(self.axis.value(self.edges[0])))

    def quantiles(self, masses: Array, probabilities: Array) -> Array:
        """z at the given probabilities, each row of `masses` taken as a histogram."""
        bin_edges = self.edges[0] + np.append(0, self.weights.cumsum())
        cumulative = masses.cumsum(1)
        cumulative /= cumulative[:, -1:]
        rows = np.arange(len(masses))[:, None]
        # One search serves every row once each row is lifted clear of the one before.
        cell = np.searchsorted((cumulative + 2 * rows).ravel(), probabilities + 2 * rows)
        cell = np.clip(cell - rows * masses.shape[1], 0, masses.shape[1] - 1)
        above = cumulative[rows, cell]
        below = np.where(cell > 0, cumulative[rows, cell - 1], 0)
        share = np.clip((probabilities - below) / np.maximum(above - below, 1e-300), 0, 1)
        return bin_edges[cell] + share * self.weights[cell]


@dataclass(frozen=True)
class Marginal:
    """A parameter's posterior, as masses on the nodes of a rule."""

    rule: Rule
    masses: Array

    @cached_property
    def _curve(self) -> tuple[Array, Array, Array]:
        """z, CDF and density. Each panel edge stands twice, so a jump keeps both its sides."""
        panels, edges = self.masses.reshape(-1, len(_NODES)), self.rule.edges
        half = np.diff(edges)[:, None] / 2
        before = np.append(0, panels.sum(1).cumsum()[:-1])[:, None]
        cdf = np.maximum.accumulate((before + panels @ _TO_CDF.T).ravel())
        z = np.maximum.accumulate((edges[:-1, None] + half * (1 + _STEPS)).ravel())
        return z, cdf / cdf[-1], np.maximum(panels @ _TO_DENSITY.T / half, 0).ravel()

    def z_at(self, probability: Array) -> Array:
        if self.rule.axis.fixed:
            return np.zeros_like(probability)
        z, cdf, density = self._curve
        above = np.clip(np.searchsorted(cdf, probability), 1, len(z) - 1)
        share = (probability - cdf[above - 1]) / np.maximum(cdf[above] - cdf[above - 1], 1e-300)
        # The density runs in a line across the step, so the CDF is a quadratic to invert.
        start, end = density[above - 1] + 1e-150, density[above] + 1e-150
        share = np.clip(share, 0, 1)
        share *= (start + end) / (start + np.sqrt((1 - share) * start**2 + share * end**2))
        return z[above - 1] + share * (z[above] - z[above - 1])

    def quantile(self, probability: float) -> Array:
        return self.rule.axis.value(self.z_at(np.array([probability])))

    def cdf_at(self, z: Array) -> Array:
        return np.interp(z, self._curve[0], self._curve[1])

    def density_at(self, z: Array) -> Array:
        return np.interp(z, self._curve[0], self._curve[2])

    def edge_density(self) -> float:
        """The density, or the variance's integrand, at the rule's ends, relative to its peak."""
        if self.rule.axis.fixed:
            return 0.0
        density, values = self.masses / self.rule.weights, self.rule.axis.value(self.rule.z)
        if self.rule.beyond_limit:
            density[0] = 0  # that node stands in for the whole tail
        curves = density, density * (values - self.masses @ values) ** 2
        of_mass, of_variance = (x[[0, -1]].max() / max(x.max(), 1e-300) for x in curves)
        # In normal and gamma tails, the sd loses about a thirtieth of this.
        return max(of_mass, of_variance / 10)

    def summary(self) -> Array:
        """Mean, sd and the standard quantiles."""
        return self._summary.copy()

    @cached_property
    def _summary(self) -> Array:
        axis = self.rule.axis
        values = axis.value(self.rule.z)
        mean = values[0] if axis.fixed else self.masses @ values
        sd = np.sqrt(max(self.masses @ (values - mean) ** 2, 0))
        return np.array([mean, sd, *axis.value(self.z_at(np.array(QUANTILES)))])


def summarise(draws: Array) -> Array:
    """The figures of `SUMMARY` from draws shaped (draw, ...): a row for each element."""
    draws = draws.reshape(len(draws), -1)
    centred = draws - draws[0]  # so that a constant has its own value and an sd of exactly 0
    figures = [draws[0] + centred.mean(0), centred.std(0, ddof=1)]
    return np.vstack([*figures, np.quantile(draws, QUANTILES, axis=0)]).T


def relative_change(summary: Array, other: Array) -> float:
    """The largest change between two summaries, relative to each figure."""
    # A parameter that can be negative has figures near 0, which are judged against its sd.
    floor = summary[1] if summary.min() < 0 else 0
    size = np.maximum(np.abs(summary), max(floor, 1e-300))
    return float(np.nan_to_num(np.max(np.abs(other - summary) / size), nan=np.inf, posinf=np.inf))
