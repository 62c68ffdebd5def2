"""How far a year's moves shift, with the factor and on their own.

A survivor from grade g ends in h or worse with the probability
Phi(threshold[g, h] - with_factor factor - alone noise), where the noise is standard normal too.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from pdzoo.data import Portfolio
from pdzoo.data.transitions import whole_moves
from pdzoo.maths import Array

# docs/forecast.md gives the reason for each number.
LEAST_YEARS, LEAST_CHANGES = 5, 100
MOST_OF_RHO = (1 / 3, 1 / 2)  # the default shares of the variance are uniform, up to these
_PRIOR_SDS = (0.4, 0.2, 0.2)  # half-normal: the defaults' loading, `with_factor` and `alone`
_POINTS = 32
_SHIFTS, _SHIFT_SD = np.linspace(-2.5, 2.5, 1001), 0.5


@dataclass(frozen=True)
class Link:
    """Loadings, with one for each path."""

    with_factor: Array
    alone: Array

    @property
    def variance(self) -> Array:
        return self.with_factor**2 + self.alone**2

    @property
    def shares(self) -> tuple[Array, Array]:
        """Of the variance of an obligor's move, as rho is of its default."""
        return self.with_factor**2 / (1 + self.variance), self.alone**2 / (1 + self.variance)

    def with_share(self, share: Array | float) -> "Link":
        """With this share from the factor, and as much noise as before."""
        return Link(np.sqrt(share / (1 - share) * (1 + self.alone**2)), self.alone)


def default_link(rho: Array, rng: np.random.Generator) -> Link:
    linked, alone = (most * rho * rng.random(len(rho)) for most in MOST_OF_RHO)
    return Link(np.sqrt(linked / (1 - linked - alone)), np.sqrt(alone / (1 - linked - alone)))


def yearly_moves(portfolio: Portfolio) -> Array:
    """The upgraded, the unchanged and the downgraded, shaped (calendar year, grade, 3)."""
    rank = {grade: index for index, grade in enumerate(portfolio.grades)}
    table = np.zeros((len(portfolio.calendar), len(rank), 3))
    for year, start, end, obligors in whole_moves(portfolio).counts:
        if end is not None and obligors:
            way = 1 + np.sign(rank[end] - rank[start])
            table[year - portfolio.calendar[0], rank[start], way] += obligors
    return table


def can_be_learnt(portfolio: Portfolio) -> bool:
    moves = yearly_moves(portfolio)
    years, changes = int(moves.any((1, 2)).sum()), int(moves[..., ::2].sum())
    return years >= LEAST_YEARS and changes >= LEAST_CHANGES


def learnt_link(portfolio: Portfolio, size: int, rng: np.random.Generator) -> Link:
    """Draws from its posterior, given how the moves and the defaults went together by year."""
    moves, (obligors, defaults) = yearly_moves(portfolio), portfolio.counts()
    seen = moves.any((1, 2))
    of_defaults, default_error = _shifts(np.stack([obligors - defaults, defaults], -1)[seen])
    of_moves, move_error = _shifts(moves[seen])

    # The grid is densest near 0, where large counts that never vary put all the mass.
    roots = np.stack(np.meshgrid(*[(np.arange(_POINTS) + 0.5) / _POINTS] * 3)).reshape(3, -1, 1)
    in_sds = 4 * roots**2
    loading, with_factor, alone = in_sds * np.reshape(_PRIOR_SDS, (3, 1, 1))
    log_prior = (np.log(roots) - in_sds**2 / 2).sum((0, 2))

    # The defaults' shift shows the year's factor in part, and the moves' shift follows that part.
    of_defaults_variance = loading**2 + default_error
    expected = with_factor * loading * of_defaults / of_defaults_variance
    variance = with_factor**2 * default_error / of_defaults_variance + alone**2 + move_error
    log_likelihood = _log_normal(of_defaults, of_defaults_variance)
    log_likelihood += _log_normal(of_moves - expected, variance)
    chosen = rng.choice(len(log_prior), size, p=softmax(log_prior + log_likelihood.sum(1)))
    return Link(with_factor[chosen, 0], alone[chosen, 0])


def _log_normal(x: Array, variance: Array) -> Array:
    return -(x**2 / variance + np.log(variance)) / 2


def _shifts(counts: Array) -> tuple[Array, Array]:
    """How far each year's probits lay towards the worse outcomes, and the variance of its error.

    `counts` is shaped (year, grade, outcome), with the outcomes from best to worst.
    """
    pooled = counts.sum(0)
    as_bad = pooled[:, ::-1].cumsum(1)[:, ::-1] / np.maximum(pooled.sum(1, keepdims=True), 1)
    chances = -np.diff(ndtr(ndtri(as_bad.clip(0, 1))[..., None] + _SHIFTS), axis=1, append=0)
    log_likelihood = np.tensordot(counts, np.log(np.maximum(chances, 1e-300)))
    # A wide prior keeps a year without defaults finite, and is then divided out.
    weights = softmax(log_likelihood - (_SHIFTS / _SHIFT_SD) ** 2 / 2, axis=1)
    mean = weights @ _SHIFTS
    variance = weights @ _SHIFTS**2 - mean**2 + (_SHIFTS[1] - _SHIFTS[0]) ** 2 / 12
    error = 1 / np.maximum(1 / variance - 1 / _SHIFT_SD**2, 1e-3)
    shifts = mean / variance * error
    centred = shifts - np.average(shifts, weights=1 / (error + _PRIOR_SDS[1] ** 2))
    return centred * np.sqrt(len(shifts) / (len(shifts) - 1)), error
