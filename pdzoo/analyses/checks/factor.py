"""Each year's factor as the years before it, or all the others, predict it at each point.

This is an assumed-density filter: a year's likelihood is integrated by quadrature, and only the
factor's mean and variance are carried on. One pass serves every year, where the exact filter would
need a pass for each.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import roots_hermitenorm

from pdzoo.inference.exact.chain import Panel, find_mode
from pdzoo.inference.exact.series import with_series
from pdzoo.maths import Array
from pdzoo.maths.vasicek import LOG_ROOT_TWO_PI

_MANY_CELLS = 40  # as segments by grades are
_NODES, _WEIGHTS = (column[:, None] for column in roots_hermitenorm(7))
_LOG_WEIGHTS = np.log(_WEIGHTS) + 0.5 * _NODES**2 - LOG_ROOT_TWO_PI


@dataclass(frozen=True)
class Factor:
    """Normal distributions, shaped (year, point)."""

    mean: Array
    variance: Array


@dataclass(frozen=True)
class _Sites:
    """Each year's likelihood as exp(slope x - curvature x^2 / 2), which places the nodes."""

    slope: Array
    curvature: Array


def given_earlier_years(panel: Panel) -> tuple[Factor, Array]:
    """The factor given earlier years, and log p(year | those) less the binomial coefficients."""
    panel = _quickest(panel)
    return _filter(panel, _sites(panel), range(len(panel.obligors)))


def given_other_years(panel: Panel) -> Factor:
    # A stationary AR(1) series is the same run backwards. Both passes hold its N(0, 1) prior.
    panel = _quickest(panel)
    sites, years = _sites(panel), range(len(panel.obligors))
    before, after = _filter(panel, sites, years)[0], _filter(panel, sites, reversed(years))[0]
    variance = 1 / (1 / before.variance + 1 / after.variance - 1)
    mean = variance * (before.mean / before.variance + after.mean / after.variance)
    return Factor(mean, variance)


def _quickest(panel: Panel) -> Panel:
    return with_series(panel) if len(panel.intercept) > _MANY_CELLS else panel


def _sites(panel: Panel) -> _Sites:
    mode = find_mode(panel)
    _, slope, curvature = panel.expansion(mode)
    return _Sites(slope + curvature * mode, curvature)


def _filter(panel: Panel, sites: _Sites, years: Iterable[int]) -> tuple[Factor, Array]:
    means, variances, terms = np.empty((3, *sites.slope.shape))
    tau = panel.tau
    mean, variance = np.zeros_like(tau), np.ones_like(tau)
    for year in years:
        means[year], variances[year] = mean, variance
        narrowed = variance / (1 + sites.curvature[year] * variance)
        x = narrowed * (mean / variance + sites.slope[year]) + np.sqrt(narrowed) * _NODES
        log_masses = panel.log_kernel(x, year) - 0.5 * (x - mean) ** 2 / variance + _LOG_WEIGHTS
        peak = log_masses.max(0)
        masses = np.exp(log_masses - peak)
        total = masses.sum(0)
        terms[year] = peak + np.log(total * np.sqrt(narrowed / variance))
        centre = (masses * x).sum(0) / total
        spread = (masses * (x - centre) ** 2).sum(0) / total
        # No year widens the factor, since its likelihood is log-concave.
        mean, variance = tau * centre, np.clip(tau**2 * spread + 1 - tau**2, 1e-12, 1)
    return Factor(means, variances), terms
