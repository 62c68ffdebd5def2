"""The draws of a fit with a reference, moved to where other priors on rho and tau put them.

A reference's many defaults pin down each cell's probit, intercept[g] - loading factor[t]. Only the
priors divide that between its PDs, rho, tau and its factor. So each draw keeps its probits and
gets a new division, and the reference's likelihood stays as it was. The portfolio's curve moves
with the reference's, and its own factor is integrated out. Importance weights make the result
exact, and show when the reference has too few defaults for this.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit, logsumexp, ndtr

from pdzoo.data import Portfolio
from pdzoo.inference.exact import filter
from pdzoo.inference.exact.series import with_series
from pdzoo.inference.importance.density import correlation_priors, log_curve_prior, threshold_of
from pdzoo.inference.routes.route import panel_of
from pdzoo.maths import Array
from pdzoo.models.curve_and_cycle import History
from pdzoo.models.parts import Draws
from pdzoo.models.parts.cycle import AR1Cycle
from pdzoo.models.parts.matched_curve import MatchedCurve
from pdzoo.models.parts.variables import PriorDraws
from pdzoo.priors import Fixed, Prior

_CELL_EDGES = np.array([0, *ndtr(np.linspace(-3.3, 3.3, 31)), 1])  # as a prior's probabilities


def can_move(old: History, new: History) -> bool:
    """Whether the two have a reference without macro series, and differ in rho or tau."""
    if not (old.reference and new.reference and type(old.reference.cycle) is AR1Cycle):
        return False
    if old.segments:
        return False
    # A grade beyond the matched ones follows the reference's slope, which no trace holds.
    if isinstance(old.curve, MatchedCurve) and old.curve.beyond.any():
        return False
    return old.reference.cycle != new.reference.cycle


class Transport:
    """What the draws of one fit keep, wherever they are moved."""

    def __init__(self, draws: Draws, history: History, portfolio: Portfolio) -> None:
        self._draws, self._portfolio = draws, portfolio
        rho, tau = draws["rho"], draws["tau"]
        shift = _loading(rho) * draws["reference_factor"].T
        self._swings = _Swings(shift - shift.mean(0))
        self._probits = _reference_threshold(draws) / np.sqrt(1 - rho) - shift.mean(0)
        self._log_density = _log_rest(history, portfolio, draws)
        self._log_density += _Proposal(history, self._swings).log_ratio(rho, tau)

    def to(self, history: History, rng: np.random.Generator) -> tuple[Draws, Array]:
        """Draws of all but the portfolio's factor under these priors, and their log weights."""
        proposal, old_pd = _Proposal(history, self._swings), self._draws["reference_pd"]
        rho, tau = proposal.draw(rng)
        mean_shift = self._swings.draw_mean(rho, tau, rng)
        pd = ndtr((self._probits + mean_shift) * np.sqrt(1 - rho)).T.reshape(old_pd.shape)
        factor = ((self._swings.values + mean_shift) / _loading(rho)).T
        draws = self._draws | {
            "rho": rho,
            "tau": tau,
            "reference_pd": pd,
            "reference_factor": factor,
        }
        if isinstance(history.curve, MatchedCurve):
            draws |= _following(history.curve, self._draws, pd, rng)
        log_density = _log_rest(history, self._portfolio, draws) + proposal.log_ratio(rho, tau)
        return draws, log_density - self._log_density


def _reference_threshold(draws: Draws) -> Array:
    return threshold_of(draws["reference_pd"].reshape(len(draws["rho"]), -1))


def _loading(rho: Array) -> Array:
    return np.sqrt(rho / (1 - rho))


@dataclass(frozen=True)
class _Swings:
    """loading factor[t], less its mean over the years, which the defaults cannot tell."""

    values: Array  # (year, draw)

    def _about_the_mean(self, tau: Array) -> tuple[Array, Array, Array]:
        """The AR(1) quadratic form is least + precision (mean - centre)^2."""
        x, years = self.values, len(self.values)
        squares, lagged, ends = (x**2).sum(0), (x[1:] * x[:-1]).sum(0), x[0] ** 2 + x[-1] ** 2
        at_zero = (squares + tau**2 * (squares - ends) - 2 * tau * lagged) / (1 - tau**2)
        precision = (years * (1 - tau) + 2 * tau) / (1 + tau)
        centre = -tau * (x[0] + x[-1]) / (1 + tau) / precision
        return at_zero - precision * centre**2, precision, centre

    def log_density(self, rho: Array, tau: Array) -> Array:
        """With the mean integrated out, and up to a constant."""
        (least, precision, _), variance = self._about_the_mean(tau), _loading(rho) ** 2
        log_scale = (len(self.values) - 1) * np.log(variance * (1 - tau**2)) + np.log(precision)
        return -0.5 * (log_scale + least / variance)

    def draw_mean(self, rho: Array, tau: Array, rng: np.random.Generator) -> Array:
        _, precision, centre = self._about_the_mean(tau)
        return centre + _loading(rho) / np.sqrt(precision) * rng.standard_normal(len(centre))


class _Cells:
    """A prior's range, cut at some of its quantiles."""

    def __init__(self, prior: Prior) -> None:
        self._prior = prior
        self._edges = np.array([0.0, 1.0]) if isinstance(prior, Fixed) else _CELL_EDGES
        self.mass = np.diff(self._edges)
        self.middle = prior.quantile(self._edges[:-1] + self.mass / 2)

    def holding(self, values: Array) -> Array:
        return np.searchsorted(self._prior.quantile(self._edges[1:-1]), values)

    def draw(self, cells: Array, rng: np.random.Generator) -> Array:
        return self._prior.quantile(self._edges[cells] + self.mass[cells] * rng.random(len(cells)))


class _Proposal:
    """Of rho and tau: their prior, times the swings' density at the middle of each cell."""

    def __init__(self, history: History, swings: _Swings) -> None:
        assert history.reference is not None
        self._swings = swings
        self._rho, self._tau = map(_Cells, correlation_priors(history.reference))
        log_mass = np.log(np.outer(self._rho.mass, self._tau.mass))[..., None]
        at_middle = swings.log_density(self._rho.middle[:, None, None], self._tau.middle[:, None])
        self._log_mass = (log_mass + at_middle).reshape(log_mass.size, -1)  # (cell, draw)
        self._log_total = logsumexp(self._log_mass, axis=0)

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        below = np.exp(self._log_mass - self._log_total).cumsum(0)[:-1]
        cells = (below < rng.random(len(self._log_total))).sum(0)
        of_rho, of_tau = np.divmod(cells, len(self._tau.mass))
        return self._rho.draw(of_rho, rng), self._tau.draw(of_tau, rng)

    def log_ratio(self, rho: Array, tau: Array) -> Array:
        """The joint prior density of rho, tau and the swings, over the proposal's."""
        middle = self._rho.middle[self._rho.holding(rho)], self._tau.middle[self._tau.holding(tau)]
        within_cell = self._swings.log_density(rho, tau) - self._swings.log_density(*middle)
        return self._log_total + within_cell


def _following(
    curve: MatchedCurve, draws: Draws, reference_pd: Array, rng: np.random.Generator
) -> Draws:
    """The portfolio's PDs, at each draw's own differences from the reference's."""
    variables = PriorDraws({}, len(reference_pd), rng)
    variables.values |= {"reference_pd": reference_pd.T, "level_shift": draws["level_shift"]}
    if curve.scale:
        before, after = (np.diff(logit(x)).T for x in (draws["reference_pd"], reference_pd))
        gap = draws["gap"].T * (curve.spans @ after) / (curve.spans @ before)
        # Given the gaps, the PDs no longer depend on these.
        unused = dict.fromkeys(("reference_slope", "shape_difference", "log_stretch"), 1.0)
        variables.values |= {"reference_gap": after, "gap": gap} | unused
    curve.declare(variables)
    return {name: variables[name].T for name in ("pd", "level") if name in variables.values}


def _log_rest(history: History, portfolio: Portfolio, draws: Draws) -> Array:
    """The prior density of the reference's intercepts, times the portfolio's likelihood."""
    assert history.reference is not None
    threshold = _reference_threshold(draws)
    to_intercepts = len(threshold) / 2 * np.log1p(-draws["rho"])
    panel = with_series(panel_of(history.cycle, portfolio, draws))
    likelihood = filter.log_likelihood(panel, fineness=0.75)
    return log_curve_prior(history.reference, threshold) + to_intercepts + likelihood
