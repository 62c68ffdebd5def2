"""A distribution that follows given draws: their own margins, joined by a Gaussian copula."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln, ndtr, softmax

from pdzoo.inference.importance.weights import effective_size
from pdzoo.maths import Array

_SCORES = np.linspace(-2.5, 2.5, 11)
_HEAVY_SHARE, _DEGREES_OF_FREEDOM = 0.2, 4  # Student's t keeps the weights' tail light
_SIGNIFICANT = 2.5  # standard errors; adapting to smaller differences would only add noise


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
    square = (standardised**2).sum(0)
    normal = -0.5 * (square + dimension * np.log(2 * np.pi))
    student = gammaln((freedom + dimension) / 2) - gammaln(freedom / 2)
    student -= 0.5 * dimension * np.log(freedom * np.pi)
    student -= 0.5 * (freedom + dimension) * np.log1p(square / freedom)
    log_density = np.logaddexp(np.log(1 - _HEAVY_SHARE) + normal, np.log(_HEAVY_SHARE) + student)
    log_density -= np.log(np.diag(proposal.root)).sum()
    values = proposal.centre[:, None] + proposal.root @ standardised
    for index, quantiles in enumerate(proposal.quantiles):
        values[index], log_slope = _through(values[index], _SCORES, quantiles)
        log_density -= log_slope
    return Proposed(values, log_density, standardised)


def adapted(proposal: Proposal, proposed: Proposed, log_weights: Array) -> Proposal:
    """Moved towards the mean and covariance of the target, as far as the weights can show them."""
    for power in 0.7 ** np.arange(40):
        weights = softmax(power * log_weights)
        if effective_size(weights) > len(weights) / 8:
            break
    draws, identity = proposed.standardised, np.eye(len(proposal.centre))
    noise = _SIGNIFICANT / np.sqrt(effective_size(weights))
    shift, change = draws @ weights, np.cov(draws, aweights=weights) - identity
    shift[np.abs(shift) < noise] = 0
    change[np.abs(change) < noise * np.sqrt(1 + identity)] = 0
    variances, axes = np.linalg.eigh(identity + change)
    root = np.linalg.cholesky(axes * np.clip(variances, 0.25, 9) @ axes.T)
    return replace(
        proposal, centre=proposal.centre + proposal.root @ shift, root=proposal.root @ root
    )
