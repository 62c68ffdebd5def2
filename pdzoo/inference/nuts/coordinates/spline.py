"""A spline that carries a standard normal to a rough marginal posterior.

NUTS moves on the normal's side, where the skew of a posterior without defaults and the steps of
an expert's prior are gone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from pdzoo.inference.exact.axis import Marginal
from pdzoo.inference.nuts.coordinates import Free, Placed
from pdzoo.maths import Array, Tensor
from pdzoo.maths.vasicek import log_normal_density

_SCORES = np.linspace(-3.6, 3.6, 13)
_FAR = 50.0


@dataclass(frozen=True)
class Spline:
    """value = low + (high - low) Phi(z(x) + shift), with z a rational-quadratic spline."""

    pieces: Array  # a row each: x, width, z, height, and the slopes at its two ends
    low: float
    high: float

    def place(self, free: Free, name: str, shift: Tensor = 0.0) -> Placed:
        import pytensor.tensor as pt

        from pdzoo.maths import normal

        x, pieces = free[name], pt.as_tensor(self.pieces)
        piece = pieces[(x >= pieces[1:, 0]).sum()]
        x0, width, z0, height, start, end = (piece[column] for column in range(6))
        t, secant = (x - x0) / width, height / width
        mixed = t * (1 - t)
        denominator = secant + (start + end - 2 * secant) * mixed
        z = z0 + height * (secant * t**2 + start * mixed) / denominator + shift
        slope = (end * t**2 + 2 * secant * mixed + start * (1 - t) ** 2) * (
            secant / denominator
        ) ** 2
        return Placed(
            self.low + (self.high - self.low) * normal.cdf(z),
            pt.log(slope * (self.high - self.low)) + log_normal_density(z),
        )


@dataclass(frozen=True)
class Known:
    """A fixed parameter, which has no coordinate."""

    value: float

    def place(self, free: Free, name: str, shift: Tensor = 0.0) -> Placed:
        return Placed(self.value, 0.0)


def fit_spline(marginal: Marginal) -> Spline | Known:
    low, high = marginal.rule.axis.prior.support
    return Known(low) if marginal.rule.axis.fixed else Spline(_pieces(marginal), low, high)


def _pieces(marginal: Marginal) -> Array:
    axis = marginal.rule.axis
    breaks = axis.z(axis.prior.breaks)
    scores = ndtri(marginal.cdf_at(breaks))
    breaks, scores = breaks[np.abs(scores) < 4.5], scores[np.abs(scores) < 4.5]
    regular = _SCORES[np.abs(_SCORES[:, None] - scores).min(1, initial=1) > 0.1]
    x, z = np.append(scores, regular), np.append(breaks, marginal.z_at(ndtr(regular)))
    x, z = np.sort(x), np.sort(z)
    distinct = np.append(True, (np.diff(x) > 1e-6) & (np.diff(z) > 1e-9))
    x, z = x[distinct], z[distinct]

    def slopes(at: slice, side: float) -> Array:
        density = np.maximum(marginal.density_at(z[at] + side * 1e-11), 1e-300)
        secant = np.diff(z) / np.diff(x)
        return np.clip(np.exp(log_normal_density(x[at])) / density, secant / 30, secant * 30)

    start, end = slopes(slice(None, -1), 1), slopes(slice(1, None), -1)
    pieces = np.column_stack([x[:-1], np.diff(x), z[:-1], np.diff(z), start, end])
    before = [x[0] - _FAR, _FAR, z[0] - _FAR * start[0], _FAR * start[0], start[0], start[0]]
    after = [x[-1], _FAR, z[-1], _FAR * end[-1], end[-1], end[-1]]
    return np.vstack([before, pieces, after])
