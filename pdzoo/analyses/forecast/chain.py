"""Obligors followed from year to year, along each path of the factor."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from pdzoo.analyses.forecast.link import Link
from pdzoo.inference.posterior import Factor
from pdzoo.maths import Array

Factors = Sequence[tuple[int, Factor]]  # by year

_TINY = 1e-300
# Phi is looked up, since each year needs it for every cell of every path's matrix. Rounding a
# probit to a step moves a probability of 0.1% by 0.2% of itself at most, as often up as down.
_STEP, _FARTHEST = 2**-11, 8
_PHI = ndtr(np.arange(-2 * _FARTHEST, 2 * _FARTHEST + _STEP, _STEP)).astype(np.float32)


def _in_steps(probits: Array) -> Array:
    """A threshold's and a shift's add up to their sum's place in `_PHI`."""
    return np.rint((probits.clip(-_FARTHEST, _FARTHEST) + _FARTHEST) / _STEP).astype(np.intp)


@dataclass(frozen=True)
class Moves:
    """Where the survivors go. Arrays have an entry for each path."""

    matrix: Array  # (draw, start, end), in the years that the transitions cover; paths take turns
    link: Link
    # How those years went on average: the factor and the moves' own noise, and each one's variance.
    past_factor: Array
    past_noise: Array
    past_variance: float
    seed: int

    @cached_property
    def _thresholds(self) -> Array:
        """Of ending in each grade or a worse one, and last of ending in none; in steps."""
        as_bad = np.pad(self.matrix[..., ::-1].cumsum(-1)[..., ::-1], [(0, 0), (0, 0), (0, 1)])
        probits = self._by_path(ndtri(as_bad / as_bad[..., :1]))
        # Widened so that the mean over all the shifts is the matrix again.
        widening = np.sqrt(1 + self.link.variance * (1 + self.past_variance))
        return _in_steps(probits * widening[:, None, None])

    def _by_path(self, by_draw: Array) -> Array:
        return by_draw[np.arange(len(self.past_factor)) % len(by_draw)]

    def in_year(self, year: int, factor: Array) -> Array:
        if not self.link.variance.any():
            return self._by_path(self.matrix)
        noise = np.random.default_rng([self.seed, 7, year]).standard_normal(len(factor))
        shift = self.link.with_factor * (self.past_factor - factor)
        shift += self.link.alone * (self.past_noise - noise)
        as_bad = _PHI[self._thresholds + _in_steps(shift)[:, None, None]]
        return as_bad[..., :-1] - as_bad[..., 1:]

    def long_run(self) -> Array:
        """The mean matrix over good and bad years."""
        if not self.link.variance.any():
            return self.matrix.mean(0)
        past = self.link.with_factor * self.past_factor + self.link.alone * self.past_noise
        probits = self._thresholds * _STEP - _FARTHEST + past[:, None, None]
        return -np.diff(ndtr(probits / np.sqrt(1 + self.link.variance)[:, None, None]).mean(0))

    def first(self, paths: int) -> "Moves":
        link = Link(self.link.with_factor[:paths], self.link.alone[:paths])
        past = self.past_factor[:paths], self.past_noise[:paths]
        return Moves(self.matrix[:paths], link, *past, self.past_variance, self.seed)


@dataclass(frozen=True)
class Year:
    """By the segment and grade at the start of the forecast, which make the last axis."""

    rate: Array  # on each path, among those that have not defaulted before
    cumulative: Array  # on each path
    mean_rate: Array
    mean_cumulative: Array


@dataclass(frozen=True)
class Chain:
    """Without `moves`, obligors are held in their grades, and those are the states."""

    pd: Array  # (path, segment, state), in the long run
    loading: Array  # (path,)
    starts: list[int]  # the states that are the fit's grades
    moves: Moves | None = None

    def follow(self, factors: Factors) -> Iterator[Year]:
        """The means take each year's own factor by formula, which spares them most of the noise."""
        paths, loading = len(self.pd), self.loading[:, None, None]
        intercept = ndtri(self.pd) * np.hypot(1, loading)
        alive, mean_alive = np.ones_like(self.pd[..., self.starts]).reshape(paths, -1), 1.0
        places, last = None, None  # `places` are shaped (path, segment, start, state)
        for year, factor in factors:
            if last is not None and self.moves is not None:
                places = self._moved(places, *last)
            rates = ndtr(intercept - loading * factor.value[:, None, None])
            width = np.sqrt(1 + loading**2 * factor.variance[:, None, None])
            expected = ndtr((intercept - loading * factor.expected[:, None, None]) / width)
            rate, expected = self._by_start(places, rates, expected).reshape(2, paths, -1)
            hazard = (alive * expected).sum(0) / np.maximum(alive.sum(0), _TINY)
            alive, mean_alive = alive * (1 - rate), mean_alive * (1 - hazard)
            yield Year(rate, 1 - alive, expected.mean(0), 1 - mean_alive)
            last = year, factor.value, rates

    def _by_start(self, places: Array | None, *rates: Array) -> Array:
        """From each of these rates by state to its mean over the survivors of each start."""
        if places is None:
            return np.array([by_state[..., self.starts] for by_state in rates])
        columns = np.stack([np.ones_like(rates[0]), *rates], -1, dtype=places.dtype)
        sums = np.moveaxis(places @ columns, -1, 0).astype(float, order="C")
        return np.minimum(sums[1:] / np.maximum(sums[0], _TINY), 1)

    def _moved(self, places: Array | None, year: int, factor: Array, rates: Array) -> Array:
        """Where the survivors are after this year. Only the proportions in a row matter."""
        assert self.moves is not None
        matrix = self.moves.in_year(year, factor)
        if places is None:
            return np.repeat(matrix[:, None, self.starts], rates.shape[1], axis=1)
        places *= (1 - rates).astype(places.dtype)[:, :, None]
        flat = places.reshape(len(places), -1, places.shape[-1])
        return (flat @ matrix).reshape(places.shape)

    def first(self, paths: int) -> "Chain":
        moves = self.moves and self.moves.first(paths)
        return replace(self, pd=self.pd[:paths], loading=self.loading[:paths], moves=moves)
