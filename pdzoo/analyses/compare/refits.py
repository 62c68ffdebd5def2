"""Predicting a year from a posterior that has not seen it, by the quickest sound means."""

import numpy as np

from pdzoo.inference.importance import sampler
from pdzoo.inference.result import Fit
from pdzoo.inference.routes import route_for
from pdzoo.inference.routes.fast import without_year
from pdzoo.inference.routes.route import Refits
from pdzoo.maths import Array


def refit_without(fit: Fit, years: list[int], progress: bool) -> Refits:
    elpd, sound = _by_evidence(fit, years), np.ones(len(years), bool)
    if (left := np.isnan(elpd)).any():
        route = route_for(fit.model, fit.portfolio)
        positions = route.seen[np.isin(fit.portfolio.years, years)]
        refits = route.refit(positions[left], fit.seed, progress)
        elpd[left], sound[left] = refits.elpd, refits.sound
    return Refits(elpd, sound)


def _by_evidence(fit: Fit, years: list[int]) -> Array:
    """The evidence of all years over that of the others; NaN where importance sampling fails."""
    elpd, model, portfolio = np.full(len(years), np.nan), fit.model, fit.portfolio
    if len(portfolio.years) == 1 or not sampler.can_sample(model, portfolio):
        return elpd
    near, rng = sampler.points_of(fit), np.random.default_rng([fit.seed, 3])
    if whole := sampler.sample(model, portfolio, near, rng):
        for index, year in enumerate(years):
            observed = without_year(portfolio, year)
            if rest := sampler.sample(model, portfolio, near, rng, observed=observed):
                elpd[index] = whole.log_evidence - rest.log_evidence
    return elpd
