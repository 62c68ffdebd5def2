"""The survivors' moves under `migration`, drawn without NUTS. The defaults do not bear on them."""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaln, ndtr, softmax

from pdzoo.errors import InputError
from pdzoo.inference.importance.proposal import adapted, fit_proposal, propose
from pdzoo.inference.importance.weights import effective_size, resample
from pdzoo.maths import Array, Value
from pdzoo.models.base import Model
from pdzoo.models.migration import WEIGHT_PARAMETERS, dirichlet_weights

_POINTS, _ROUNDS, _LEAST_EFFECTIVE = 1000, 20, 300
_WIDEST_SCORE = 8.0  # beyond it a prior's quantile rounds to the end of its range


def log_dirichlet_multinomial(
    log_gamma: Callable[[Value], Value], moves: Value, weights: Value
) -> Value:
    """Each row's log probability, less the coefficient, which would cost a third of the time."""
    rated, total = moves.sum(-1), weights.sum(-1)
    cells = log_gamma(moves + weights) - log_gamma(weights)
    return cells.sum(-1) + log_gamma(total) - log_gamma(rated + total)


def draw_dirichlet(weights: Array, rng: np.random.Generator) -> Array:
    # Gamma draws as logarithms, since one with a small shape underflows.
    logs = np.log(rng.gamma(weights + 1)) - rng.exponential(size=weights.shape) / weights
    return softmax(logs, axis=-1)


def draw_moves(model: Model, moves: Array, size: int, rng: np.random.Generator) -> Array:
    """From counts by start and end grade to draws of their probabilities, (draw, start, end).

    The four parameters of the rows' prior are found by importance sampling, as normal scores of
    their own priors.
    """
    rank = np.arange(len(moves), dtype=float)
    proposal = fit_proposal(rng.standard_normal((len(WEIGHT_PARAMETERS), _POINTS)))
    for _ in range(_ROUNDS):
        proposed = propose(proposal, _POINTS, rng)
        shares = ndtr(proposed.values.clip(-_WIDEST_SCORE, _WIDEST_SCORE))
        values = (
            model.priors[name].quantile(share)[:, None, None]
            for name, share in zip(WEIGHT_PARAMETERS, shares, strict=True)
        )
        with np.errstate(all="ignore"):  # a point at the end of a range gets no weight
            weights = dirichlet_weights(np, rank - rank[:, None], *values)
            log_likelihood = log_dirichlet_multinomial(gammaln, moves, weights).sum(-1)
        log_weights = np.where(np.isfinite(log_likelihood), log_likelihood, -np.inf)
        log_weights -= (proposed.values**2).sum(0) / 2 + proposed.log_density
        if effective_size(importance := softmax(log_weights)) >= _LEAST_EFFECTIVE:
            chosen = rng.permutation(resample(importance, size, rng))
            return draw_dirichlet(weights[chosen] + moves, rng)
        proposal = adapted(proposal, proposed, log_weights)
    raise InputError(
        "the moves between the grades could not be estimated; fit them with pdzoo fit --model "
        "migration, on the grades of the fit, and give that fit as --transitions"
    )
