"""The posterior under a change, without running NUTS again."""

from typing import Any

import numpy as np
from scipy.special import softmax

from pdzoo.data import Portfolio
from pdzoo.inference.exact.axis import SUMMARY
from pdzoo.inference.importance import sampler
from pdzoo.inference.importance.density import level_of, log_prior
from pdzoo.inference.importance.weights import relative_error, reliable, summarise
from pdzoo.inference.posterior import pd_draws
from pdzoo.inference.result import Fit
from pdzoo.inference.trace import dims_of, draws_of
from pdzoo.maths import Array
from pdzoo.models import OrderedAR1, ThroughTheCycle
from pdzoo.priors import Fixed, Prior

Rows = list[dict[str, Any]]  # as in a fit's summary
_AIM = 0.05  # for the relative error of each mean PD


def reweighted(fit: Fit, model: Any, portfolio: Portfolio) -> Rows | None:
    """From the fit's own draws; None where their weights cannot be trusted."""
    with np.errstate(all="ignore"):
        log_ratio = _log_ratio(fit, model, portfolio)
        if log_ratio is None:
            return None
        pd, weights = pd_draws(fit).T, softmax(log_ratio)
    efficiency = min(1.0, (fit.diagnostics.min_ess_bulk or 0) / len(weights))
    if not reliable(pd, weights, efficiency):
        return None
    if sampler.can_sample(model, portfolio) and relative_error(pd, weights, efficiency) > _AIM:
        return None
    names = (model.variable_of(field, portfolio) for field in model.priors)
    scalars = {name: draws_of(fit.trace, name) for name in names if dims_of(fit.trace, name) == ()}
    return _rows(portfolio, pd, scalars, weights)


def importance_sampled(
    fit: Fit, model: Any, portfolio: Portfolio, rng: np.random.Generator
) -> Rows | None:
    """From new points near the fit's draws, which can reach what those cannot: a fixed rho."""
    if not sampler.can_sample(model, portfolio):
        return None
    found = sampler.sample(model, portfolio, sampler.points_of(fit), rng, least_size=1500, aim=_AIM)
    if found is None:
        return None
    points = found.points
    scalars = {"level": level_of(model, portfolio, points), "rho": points.rho, "tau": points.tau}
    return _rows(portfolio, points.pd, scalars, found.weights)


def _rows(portfolio: Portfolio, pd: Array, scalars: dict[str, Array], weights: Array) -> Rows:
    quantities = [("pd", grade, x) for grade, x in zip(portfolio.labels, pd, strict=True)]
    quantities += [(name, None, x) for name, x in scalars.items() if name != "pd"]
    return [
        {"parameter": name, "grade": grade}
        | dict(zip(SUMMARY, summarise(values, weights).tolist(), strict=True))
        for name, grade, values in quantities
    ]


def _log_ratio(fit: Fit, model: Any, portfolio: Portfolio) -> Array | None:
    """Of the new posterior density over the fit's, at each draw."""
    for field, prior in model.priors.items():
        if prior != fit.model.priors[field]:
            return _of_priors(fit, field, prior)
    if not isinstance(model, OrderedAR1 | ThroughTheCycle):
        return None
    if portfolio != fit.portfolio:
        return _of_counts(fit, portfolio)
    if model.options.get("reference") is not None or isinstance(model.pd, Fixed):
        return None
    points = sampler.points_of(fit)
    return log_prior(model, portfolio, points) - log_prior(fit.model, portfolio, points)


def _of_priors(fit: Fit, field: str, new: Prior) -> Array | None:
    old, name = fit.model.priors[field], fit.model.variable_of(field, fit.portfolio)
    (low, high), (old_low, old_high) = new.support, old.support
    # The draws say nothing of what the old prior ruled out.
    if not old_low <= low < high <= old_high or dims_of(fit.trace, name) != ():
        return None
    values = draws_of(fit.trace, name)
    return np.log(new.pdf(values) / old.pdf(values))


def _of_counts(fit: Fit, portfolio: Portfolio) -> Array:
    """Each survivor that defaults instead multiplies the likelihood by the odds of its cell."""
    added = portfolio.counts()[1] - fit.portfolio.counts()[1]
    rates = draws_of(fit.trace, "default_rate").reshape(-1, *added.shape)[:, added > 0]
    return np.log(rates / (1 - rates)) @ added[added > 0]
