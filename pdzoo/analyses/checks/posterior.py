"""Draws of the parameters as if some years had not been seen: reweighted, or else refitted."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri, softmax

from pdzoo.inference.diagnostics import HIGH_PARETO_K
from pdzoo.inference.exact import TOLERANCE
from pdzoo.inference.exact.chain import Panel
from pdzoo.models.parts import Draws
from pdzoo.inference.result import Fit
from pdzoo.inference.routes.informed import InformedRoute
from pdzoo.inference.routes.route import Route
from pdzoo.inference.trace import draws_of
from pdzoo.maths import Array
from pdzoo.maths.vasicek import intercept_and_loading
from pdzoo.models.reference import own_sd
from pdzoo.progress import say
from pdzoo.units import year_list

_LEAST_DRAWS = 200  # effective ones, where no Pareto k vouches for the weights
_REFIT_DRAWS = 1000  # in all from the exact engine, and in each chain from NUTS


def fitted_panel(fit: Fit, route: Route) -> Panel:
    """The counts, with a point for each draw of the fit."""
    names = fit.trace["posterior"].data_vars
    return panel_of(route, {str(name): draws_of(fit.trace, str(name)) for name in names})


def refitted_panel(route: Route, left_out: Array, seed: int, progress: bool) -> Panel | None:
    """All the counts, with points drawn without those at these calendar positions.

    None if the other years do not give a sound fit.
    """
    portfolio = route.portfolio
    years = [portfolio.calendar[position] for position in left_out]
    kept = ~np.isin(portfolio.year, years)
    obligors, defaults = kept * portfolio.obligors, kept * portfolio.defaults
    rest = replace(portfolio, obligors=obligors.tolist(), defaults=defaults.tolist())
    proper = all(prior.proper for prior in route.model.priors.values())
    if not proper and np.equal(*rest.counts())[:, -1].all():  # the posterior needs a survivor
        return None
    without = type(route)(route.model, rest)
    if refits_are_cheap(route):
        exact = without.exact()
        if exact.error > 10 * TOLERANCE:  # which is still far below the simulation's error
            return None
        return panel_of(route, exact.draw(_REFIT_DRAWS, np.random.default_rng(seed)))
    if progress:
        say(f"Refitting {route.model.name} without {year_list(years)}, to check its predictions.")
    sample = without.sample(seed, _REFIT_DRAWS, progress)
    return panel_of(route, sample.posterior) if sample.diagnostics.ok else None


def refits_are_cheap(route: Route) -> bool:
    return "exact" in route.engines


def importance_weights(log_ratios: Array, route: Route) -> Array | None:
    """Weights that sum to 1, or None where a refit is called for."""
    weights = softmax(log_ratios)
    effective = 1 / (weights @ weights)
    if refits_are_cheap(route):  # cheaper even than importing ArviZ
        return weights if effective >= max(_LEAST_DRAWS, len(weights) / 10) else None
    if effective > 0.9 * len(weights):  # there is no tail to fit
        return weights
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        smoothed, pareto_k = array_stats.psislw(-log_ratios)  # it takes log-likelihoods
    return np.exp(smoothed) if pareto_k <= HIGH_PARETO_K else None


def thinned(panel: Panel, most: int) -> Panel:
    return panel.at(slice(None, None, -(-len(panel.tau) // most)))


def resample(weights: Array, size: int, rng: np.random.Generator) -> Array:
    """Systematic resampling: indices, each as often as its weight says to within one."""
    cumulative = weights.cumsum()
    return cumulative.searchsorted((np.arange(size) + rng.random()) * (cumulative[-1] / size))


def panel_of(route: Route, draws: Draws) -> Panel:
    """Its factor is the part that no reference or macro series gives away."""
    counts = route.portfolio.counts()
    if "rho" not in draws:
        intercept = _probits(draws["default_rate"][:, 0])
        return Panel(*counts, intercept, np.zeros(intercept.shape[1]), np.zeros(intercept.shape[1]))
    rho = np.minimum(draws["rho"], 1 - 1e-16)
    tau = draws.get("tau", np.zeros_like(rho))
    intercept, loading = intercept_and_loading(_probits(draws.get("theta", draws["pd"])), rho)
    if "theta" in draws:  # unit innovations, whereas a panel's factor has unit variance
        loading = loading / np.sqrt(np.maximum(1 - tau**2, 1e-16))
    if not isinstance(route, InformedRoute):
        return Panel(*counts, intercept, loading, tau)
    data = route.data
    if data.reference is None:
        known, rest_sd = route.explained(draws, data.economy.series)
    else:
        correlation = draws["cycle_correlation"]
        known = correlation * (data.reference.own_years @ draws["reference_factor"].T)
        rest_sd = own_sd(correlation)
    return Panel(*counts, intercept, loading * rest_sd, tau, -loading * known)


def _probits(rates: Array) -> Array:
    """Shaped (grade, draw)."""
    return np.clip(ndtri(np.atleast_2d(rates.T)), -38, 8.3)
