"""Adaptive importance sampling of a graded posterior, from the draws of one that is near it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from pdzoo.data import Portfolio
from pdzoo.inference.importance.coordinates import to_coordinates, to_points
from pdzoo.inference.importance.density import (
    Points,
    holds,
    log_likelihood,
    log_prior,
    threshold_of,
)
from pdzoo.inference.importance.proposal import Proposed, adapted, fit_proposal, propose
from pdzoo.inference.importance.segments import fit_shifts
from pdzoo.inference.importance.weights import effective_size, relative_error, reliable
from pdzoo.inference.result import Fit
from pdzoo.inference.trace import draws_of
from pdzoo.maths import Array
from pdzoo.models import Model
from pdzoo.models.curve_and_cycle import CurveAndCycle
from pdzoo.models.parts.segments import COMMON
from pdzoo.models.table import is_ours

_MOST_GRADES = 40  # beyond them, adapting the proposal takes longer than a refit
_TRIAL_SIZE, _MOST_TRIALS = 500, 6
_GOOD_SHARE = 0.35  # of a trial's draws that are effective; with it, adapting stops
_HOPELESS_SHARE = 0.01
_BATCH, _MOST_BATCHES = 1000, 20
_BATCHES_WITH_SEGMENTS = 5  # whose points are dear, so any reliable sample of as many will do
_FARTHEST_THRESHOLD, _HIGHEST_RHO = 30.0, 0.9999  # beyond them the filter would overflow


@dataclass(frozen=True)
class Weighted:
    points: Points
    weights: Array  # they add up to 1
    log_evidence: float


def can_sample(model: Model, portfolio: Portfolio) -> bool:
    """Whether `density` holds this model, in few enough dimensions."""
    if len(portfolio.grades) > _MOST_GRADES:
        return False
    if not is_ours(model) or not isinstance(model, CurveAndCycle):
        return False
    return holds(model.data(portfolio))


def points_of(fit: Fit) -> Points:
    rho, tau = (draws_of(fit.trace, name) for name in ("rho", "tau"))
    if not fit.portfolio.segments:
        return Points(threshold_of(draws_of(fit.trace, "pd")), rho, tau)
    pd, shift, sd = (draws_of(fit.trace, x) for x in (COMMON, "segment_shift", "segment_sd"))
    return Points(threshold_of(pd), rho, tau, shifts=fit_shifts(shift, sd))


def sample(
    model: Model,
    portfolio: Portfolio,
    near: Points,
    rng: np.random.Generator,
    least_size: int = _BATCH,
    observed: Portfolio | None = None,
    aim: float = np.inf,
) -> Weighted | None:
    """Weighted draws from the posterior, or None if no reliable weights were found.

    `observed` takes the portfolio's place in the likelihood, but not in the prior on the curve.
    Sampling goes on, as far as its budget allows, until each mean PD has the relative error `aim`.
    """
    history = model.data(portfolio)

    def weigh(batch: Proposed, is_trial: bool) -> tuple[Array, Array | None]:
        """With any segments' thresholds. A trial fixes their shifts, to adapt without noise."""
        points, log_jacobian = to_points(history, batch.values)
        log_weights = log_prior(history, points) + log_jacobian - batch.log_density
        if history.segments and near.shifts:
            with np.errstate(all="ignore"):
                if is_trial:
                    cells = near.shifts.typical(history.segments, points.threshold)
                else:
                    cells, log_ratio = near.shifts.draw(history.segments, points.threshold, rng)
                    log_weights += log_ratio
            points = replace(points, by_segment=cells)
        usable = np.isfinite(log_weights) & (points.rho < _HIGHEST_RHO)
        usable &= np.abs(points.threshold).max(0) < _FARTHEST_THRESHOLD
        with np.errstate(all="ignore"):
            log_weights[usable] += log_likelihood(observed or portfolio, points.at(usable))
        return np.where(usable & np.isfinite(log_weights), log_weights, -np.inf), points.by_segment

    proposal = fit_proposal(to_coordinates(history, near, rng))
    trial_size = max(_TRIAL_SIZE, 2 * len(proposal.centre) ** 2)  # for a quadratic's terms
    for _ in range(_MOST_TRIALS):
        trial = propose(proposal, trial_size, rng)
        log_weights, _ = weigh(trial, is_trial=True)
        if np.isfinite(log_weights).mean() < 0.2:
            return None
        if effective_size(softmax(log_weights)) > _GOOD_SHARE * trial_size:
            break
        proposal = adapted(proposal, trial, log_weights)
    values, log_weights = np.empty((len(proposal.centre), 0)), np.empty(0)
    of_segments: list[Array] = []
    for size in [least_size, *[_BATCH] * _MOST_BATCHES]:
        batch = propose(proposal, size, rng)
        values = np.hstack([values, batch.values])
        its_weights, by_segment = weigh(batch, is_trial=False)
        log_weights = np.append(log_weights, its_weights)
        points, weights = to_points(history, values)[0], softmax(log_weights)
        if by_segment is not None:
            of_segments.append(by_segment)
            points = replace(points, by_segment=np.hstack(of_segments))
        has_enough = len(of_segments) >= _BATCHES_WITH_SEGMENTS
        if (has_enough or relative_error(points.pd, weights) <= aim) and reliable(
            points.pd, weights
        ):
            break
        if len(weights) > 5 * _BATCH and effective_size(weights) < _HOPELESS_SHARE * len(weights):
            return None
    if not reliable(points.pd, weights):
        return None
    return Weighted(points, weights, logsumexp(log_weights) - np.log(len(weights)))
