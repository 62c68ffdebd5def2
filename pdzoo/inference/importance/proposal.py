"""A distribution that follows given draws: their own margins, joined by a Gaussian copula."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln, ndtr, softmax

from pdzoo.inference.importance.weights import effective_size
from pdzoo.maths import Array

_SCORES = np.linspace(-2.5, 2.5, 11)
_HEAVY_SHARE, _DEGREES_OF_FREEDOM = 0.2, 4  # Student's t keeps the weights' tail light
_MOST_WIDENING, _LONGEST_STEP = 2.0, 4.0  # of one adaptation, in standard deviations
_RIDGE = 200.0


@dataclass(frozen=True)
class Proposal:
    quantiles: Array  # (coordinate, score)
    centre: Array  # of the scores
    root: Array  # the Cholesky factor of their covariance


@dataclass(frozen=True)
class Proposed:
    values: Array  # (coordinate, draw)
    log_density: Array
    standardised: Array  # the scores, less their centre and over their root


def fit_proposal(draws: Array) -> Proposal:
    """`draws` is shaped (coordinate, draw)."""
    quantiles = np.quantile(draws, ndtr(_SCORES), axis=1).T + 1e-9 * _SCORES  # strictly rising
    scores = np.array([_through(x, q, _SCORES)[0] for x, q in zip(draws, quantiles, strict=True)])
    scores = np.clip(scores, -5, 5)
    covariance = np.cov(scores) + 1e-6 * np.eye(len(scores))
    return Proposal(quantiles, scores.mean(1), np.linalg.cholesky(covariance))


def _through(x: Array, knots: Array, images: Array) -> tuple[Array, Array]:
    """A piecewise linear map that runs on past its ends, and the log of its slope."""
    piece = np.clip(np.searchsorted(knots, x) - 1, 0, len(knots) - 2)
    slope = (np.diff(images) / np.diff(knots))[piece]
    return images[piece] + slope * (x - knots[piece]), np.log(slope)


def propose(proposal: Proposal, size: int, rng: np.random.Generator) -> Proposed:
    dimension, freedom = len(proposal.centre), _DEGREES_OF_FREEDOM
    stretch = np.sqrt(freedom / rng.chisquare(freedom, size))
    stretch[rng.random(size) > _HEAVY_SHARE] = 1
    standardised = stretch * rng.standard_normal((dimension, size))
    log_density = _log_mixture((standardised**2).sum(0), dimension)
    log_density -= np.log(np.diag(proposal.root)).sum()
    values = proposal.centre[:, None] + proposal.root @ standardised
    for index, quantiles in enumerate(proposal.quantiles):
        values[index], log_slope = _through(values[index], _SCORES, quantiles)
        log_density -= log_slope
    return Proposed(values, log_density, standardised)


def _log_mixture(square: Array, dimension: int) -> Array:
    """The density of standardised draws, from their squared lengths."""
    freedom = _DEGREES_OF_FREEDOM
    normal = -0.5 * (square + dimension * np.log(2 * np.pi))
    student = gammaln((freedom + dimension) / 2) - gammaln(freedom / 2)
    student -= 0.5 * dimension * np.log(freedom * np.pi)
    student -= 0.5 * (freedom + dimension) * np.log1p(square / freedom)
    return np.logaddexp(np.log(1 - _HEAVY_SHARE) + normal, np.log(_HEAVY_SHARE) + student)


def adapted(proposal: Proposal, proposed: Proposed, log_weights: Array) -> Proposal:
    """Moved to the normal distribution whose log density best fits the target's at the draws.

    A regression learns from every draw. Weighted moments would learn only from the few heavy ones,
    which with 25 grades is mostly noise.
    """
    dimension = len(proposal.centre)
    square = (proposed.standardised**2).sum(0)
    near = np.isfinite(log_weights) & (square < dimension + 4 * np.sqrt(2 * dimension))
    log_ratio = log_weights[near] + _log_mixture(square[near], dimension) + square[near] / 2
    slope, curvature = _quadratic(proposed.standardised[:, near], log_ratio)
    precisions, axes = np.linalg.eigh(np.eye(dimension) - curvature)
    covariance = axes / np.clip(precisions, 1 / _MOST_WIDENING**2, None) @ axes.T
    shift = covariance @ slope
    shift *= min(1, _LONGEST_STEP / np.linalg.norm(shift))
    root = proposal.root @ np.linalg.cholesky(covariance)
    return replace(proposal, centre=proposal.centre + proposal.root @ shift, root=root)


def _quadratic(x: Array, y: Array) -> tuple[Array, Array]:
    """The slope and curvature at 0, by a ridge regression that leans towards the high values."""
    for power in 0.7 ** np.arange(40):
        weights = softmax(power * y)
        if effective_size(weights) > 0.8 * len(weights):
            break
    rows, columns = np.triu_indices(len(x))
    terms = np.vstack([np.ones(len(y)), x, x[rows] * x[columns]])
    weighted = terms * weights * effective_size(weights)
    # Most pairs of coordinates keep their dependence, so those terms are held nearest to 0.
    ridge = np.concatenate([np.zeros(1 + len(x)), np.where(rows == columns, 1, _RIDGE)]) + 1e-9
    fitted = np.linalg.solve(weighted @ terms.T + np.diag(ridge), weighted @ (y - y.max()))
    curvature = np.zeros((len(x), len(x)))
    curvature[rows, columns] = fitted[1 + len(x) :]
    return fitted[1 : 1 + len(x)], curvature + curvature.T
