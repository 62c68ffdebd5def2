"""The factor as a Gaussian chain: its AR(1) prior, and that prior tilted towards the data.

Arrays run (year, point): a point is one set of parameter values, and many are handled at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pdzoo.maths import Array
from pdzoo.maths.vasicek import kernel_expansion, log_kernel, observed_probit

# Standard deviations either side of the chain's mean that hold all the mass that matters.
WINDOW = 6.0


def columns_of(array: Array, points: Array | slice) -> Array:
    """Plain indexing would put the points first in memory, where they are slow to reach."""
    if isinstance(points, slice):
        return array[..., points]
    return array.take(np.arange(array.shape[-1])[points], axis=-1)


@dataclass(frozen=True)
class Panel:
    """Counts, shaped (year, grade), and the parameter points at which to weigh them."""

    obligors: Array
    defaults: Array
    intercept: Array  # (grade, point)
    loading: Array  # (point,)
    tau: Array  # (point,)
    offset: Array | None = None  # (year, point): added to every grade's probit

    def at(self, points: Array | slice) -> Self:
        offset = None if self.offset is None else self.offset[:, points]
        intercept, loading, tau = self.intercept[:, points], self.loading[points], self.tau[points]
        return replace(self, intercept=intercept, loading=loading, tau=tau, offset=offset)

    def without(self, year: int) -> "Panel":
        kept = (np.arange(len(self.obligors)) != year)[:, None]
        return replace(self, obligors=self.obligors * kept, defaults=self.defaults * kept)

    def shift(self, factor: Array, year: int | None) -> Array:
        """How far the factor lowers every grade's probit."""
        if self.offset is None:
            return self.loading * factor
        return self.loading * factor - (self.offset if year is None else self.offset[year])

    def _grades(self, factor: Array, year: int | None) -> Iterator[tuple[Array, Array, Array]]:
        shift = self.shift(factor, year)
        for grade, intercept in enumerate(self.intercept):
            cells: Any = (slice(None), grade, None) if year is None else (year, grade)
            yield intercept - shift, self.obligors[cells], self.defaults[cells]

    def log_kernel(self, factor: Array, year: int | None = None) -> Any:
        """The log kernel of every year at `factor` (year, point), or of one at (node, point)."""
        return sum(log_kernel(*grade) for grade in self._grades(factor, year))

    def expansion(self, factor: Array) -> tuple[Array, Array, Array]:
        """The log kernel, and its slope and curvature in the factor."""
        value, slope, curvature = 0.0, 0.0, 0.0
        for grade in self._grades(factor, None):
            terms: Any = kernel_expansion(*grade)
            value, slope, curvature = value + terms[0], slope + terms[1], curvature + terms[2]
        return np.asarray(value), -self.loading * slope, self.loading**2 * curvature


@dataclass(frozen=True)
class Chain:
    """The prior times one Gaussian site a year, exp(slope x - curvature x^2 / 2), normalised.

    A site, as in expectation propagation, is the Gaussian that stands in for a year's likelihood.
    x is the factor less its mean here, in its standard deviations here.
    """

    mean: Array
    sd: Array
    link: Array  # correlation with the year before; 0 in the first year
    slope: Array
    curvature: Array
    log_mass: Array  # (point,): the log of what was normalised away

    def at(self, points: Array | slice) -> "Chain":
        return Chain(*(array[..., points] for array in vars(self).values()))


def _kalman(tau: Array, slope: Array, curvature: Array) -> tuple[Array, Array, Array, Array, Array]:
    """For sites exp(slope x - curvature x^2 / 2): each year's mean and variance given the years
    before, the share of that variance which its own site leaves, the smoother's gain, and the
    mean given all years."""
    square, noise = tau**2, (1 - tau) * (1 + tau)
    last_mean, last_var = np.zeros_like(tau), np.ones_like(tau)
    years = []
    for own_slope, own_curvature in zip(slope, curvature, strict=True):
        ahead, ahead_var = tau * last_mean, square * last_var + noise
        precision = 1 + own_curvature * ahead_var
        last_mean, last_var = (ahead + ahead_var * own_slope) / precision, ahead_var / precision
        years.append((ahead, ahead_var, precision, last_mean))
    ahead, ahead_var, precision, mean = np.array(years).swapaxes(0, 1)
    gain = tau * ahead_var[:-1] / (precision[:-1] * ahead_var[1:])
    mean[:-1] -= gain * ahead[1:]
    for year in range(len(mean) - 2, -1, -1):
        mean[year] += gain[year] * mean[year + 1]
    return ahead, ahead_var, 1 / precision, gain, mean


def tilt(tau: Array, centre: Array, slope: Array, curvature: Array) -> Chain:
    """Kalman filter and smoother, for sites in (factor - centre). Stable at |tau| = 1."""
    ahead, ahead_var, shrink, gain, mean = _kalman(tau, slope + curvature * centre, curvature)
    var, gap = shrink * ahead_var, ahead - centre
    exponent = 2 * slope * gap - curvature * gap**2 + slope**2 * ahead_var
    log_mass = 0.5 * (shrink * exponent + np.log(shrink))

    var[:-1] *= (1 - tau) * (1 + tau) / ahead_var[1:]
    squared_gain = gain**2
    for year in range(len(var) - 2, -1, -1):
        var[year] += squared_gain[year] * var[year + 1]
    sd, offset = np.sqrt(var), mean - centre
    link = np.zeros_like(sd)
    link[1:] = np.clip(gain * sd[1:] / sd[:-1], -1, 1)
    log_mass -= offset * (slope - 0.5 * curvature * offset)
    return Chain(
        mean, sd, link, (slope - curvature * offset) * sd, curvature * var, log_mass.sum(0)
    )


def find_mode(panel: Panel) -> Array:
    """The most probable factor path at each point, by Newton's method from the observed rates."""
    start = observed_probit(panel.obligors, panel.defaults)
    _, slope, curvature = kernel_expansion(start, panel.obligors, panel.defaults)
    slope_at_zero = curvature @ panel.intercept - (curvature * start + slope).sum(1, keepdims=True)
    if panel.offset is not None:
        slope_at_zero += curvature.sum(1, keepdims=True) * panel.offset
    weight = curvature.sum(1, keepdims=True) * panel.loading**2
    mode = _kalman(panel.tau, panel.loading * slope_at_zero, weight)[-1]
    moving = np.arange(len(panel.tau))
    for _ in range(60):
        part, centre = panel.at(moving), mode[:, moving]
        chain = tilt(part.tau, centre, *part.expansion(centre)[1:])
        step = chain.mean - centre
        # The kernel is close to quadratic only within about one unit of probit.
        mode[:, moving] += step / np.maximum(1, np.abs(step).max(0) * part.loading)
        unsettled = np.abs(step) > np.minimum(0.3 * chain.sd, 0.1 / (part.loading + 1e-9))
        moving = moving[unsettled.any(0)]
        if not moving.size:
            break
    return mode


def laplace(panel: Panel) -> Array:
    """Laplace's approximation to the log-likelihood, less its constant."""
    mode = find_mode(panel)
    value, slope, curvature = panel.expansion(mode)
    chain = tilt(panel.tau, mode, slope, curvature)
    offset = chain.mean - mode
    return chain.log_mass + (value + offset * (slope - 0.5 * curvature * offset)).sum(0)


def envelope(panel: Panel) -> tuple[Chain, Array]:
    """A chain about the mode that is no narrower than the posterior across its whole window.

    With few defaults the posterior has one steep and one long side, and the curvature at the
    mode would cut the long one off. Also returns the posterior's sd at the mode.
    """
    mode = find_mode(panel)
    value, slope, curvature = panel.expansion(mode)
    chain = tilt(panel.tau, mode, slope, curvature)
    narrow_sd = chain.sd
    # The kernel is flatter on the side where the rarer outcome becomes rarer still.
    mostly_default = 2 * panel.defaults.sum(1, keepdims=True) > panel.obligors.sum(1, keepdims=True)
    side = np.where(mostly_default, -1.0, 1.0)
    for _ in range(2):
        reach = side * WINDOW * chain.sd
        drop = value + slope * reach - panel.log_kernel(mode + reach)
        chain = tilt(panel.tau, mode, slope, np.clip(2 * drop / reach**2, 0, curvature))
    return chain, narrow_sd
