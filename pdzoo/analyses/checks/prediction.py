"""A year's defaults as a model predicts them, from draws reweighted as if it were unseen."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from pdzoo.analyses.checks.factor import Factor
from pdzoo.analyses.checks.outcome import mid_rank, two_sided
from pdzoo.data import Portfolio
from pdzoo.inference.diagnostics import HIGH_PARETO_K
from pdzoo.inference.exact.chain import Panel
from pdzoo.inference.importance.weights import resample
from pdzoo.maths import Array

_SIMULATIONS = 4000
_FAR_OUT = 0.01  # a year with a p-value below this gets ten times as many
_LEAST_DRAWS = 200  # effective ones, where no Pareto k vouches for the weights


@dataclass(frozen=True)
class Predictions:
    """Tables shaped (year, series). The series are the grades, if any, and then the portfolio."""

    years: list[int]
    grades: tuple[str, ...]
    obligors: Array
    defaults: Array
    mean: Array
    low: Array  # the 90% interval, both ends included
    high: Array
    chance_outside: Array  # 10% at most, and less where counts are small
    rank: Array  # (year,): where the portfolio's defaults lie in their prediction, from 0 to 1

    @property
    def above(self) -> Array:
        return self.defaults > self.high

    @property
    def below(self) -> Array:
        return self.defaults < self.low

    @property
    def outside(self) -> Array:
        return self.above | self.below


@dataclass(frozen=True)
class Year:
    """One row of `Predictions`."""

    mean: Array
    low: Array
    high: Array
    chance_outside: Array
    rank: float
    totals: Array  # simulated defaults of the portfolio, in random order


def predict_year(
    panel: Panel, factor: Factor, weights: Array, year: int, grades: int, rng: np.random.Generator
) -> Year:
    """`year` is a calendar position, and `weights` are those of the panel's points.

    Any segments are simulated apart, and added up by grade.
    """
    observed = panel.defaults[year].sum()

    def simulate(size: int) -> Array:
        by_cell = _simulate(panel, factor, weights, year, size, rng)
        return _with_total(by_cell.reshape(-1, grades, size).sum(0))

    counts = simulate(_SIMULATIONS)
    if two_sided(mid_rank(counts[-1], observed)) < _FAR_OUT:
        counts = simulate(10 * _SIMULATIONS)
    tail = counts.shape[1] // 20
    low, high = np.sort(counts)[:, [tail, -1 - tail]].T
    outside = ((counts < low[:, None]) | (counts > high[:, None])).mean(1)
    rank = float(mid_rank(counts[-1], observed))
    totals = rng.permutation(counts[-1])[:_SIMULATIONS]
    return Year(counts.mean(1), low, high, outside, rank, totals)


def _simulate(
    panel: Panel, factor: Factor, weights: Array, year: int, size: int, rng: np.random.Generator
) -> Array:
    """Defaults, shaped (segment and grade, simulation)."""
    points = resample(weights, size, rng)
    # Stratified, since the factor is most of a prediction's spread.
    scores = ndtri((rng.permutation(size) + rng.random(size)) / size)
    values = factor.mean[year, points] + np.sqrt(factor.variance[year, points]) * scores
    probits = panel.intercept[:, points] - panel.loading[points] * values
    if panel.offset is not None:
        probits += panel.offset[year, points]
    return rng.binomial(panel.obligors[year, :, None], ndtr(probits))


def _with_total(by_grade: Array) -> Array:
    return np.vstack([by_grade, by_grade.sum(0)]) if len(by_grade) > 1 else by_grade


def tabulate(portfolio: Portfolio, years: dict[int, Year]) -> Predictions:
    """`years` is keyed by calendar position."""
    positions = sorted(years)
    rows = [years[position] for position in positions]
    obligors, defaults = (_with_total(table[positions].T).T for table in portfolio.counts())
    return Predictions(
        [portfolio.calendar[position] for position in positions],
        tuple(portfolio.grades),
        obligors,
        defaults,
        mean=np.array([row.mean for row in rows]),
        low=np.array([row.low for row in rows]),
        high=np.array([row.high for row in rows]),
        chance_outside=np.array([row.chance_outside for row in rows]),
        rank=np.array([row.rank for row in rows]),
    )


def importance_weights(log_ratios: Array, refits_are_cheap: bool) -> Array | None:
    """Weights that sum to 1, or None where a refit is called for."""
    weights = softmax(log_ratios)
    effective = 1 / (weights @ weights)
    if refits_are_cheap:  # cheaper even than importing ArviZ
        return weights if effective >= max(_LEAST_DRAWS, len(weights) / 10) else None
    if effective > 0.9 * len(weights):  # there is no tail to fit
        return weights
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        smoothed, pareto_k = array_stats.psislw(-log_ratios)  # it takes log-likelihoods
    return np.exp(smoothed) if pareto_k <= HIGH_PARETO_K else None


def thinned(panel: Panel, most: int) -> Panel:
    """The panel with at most so many points, taken at even steps."""
    return panel.at(slice(None, None, -(-len(panel.tau) // most)))
