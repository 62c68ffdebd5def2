"""A forward-backward filter that integrates the factor out of the likelihood.

The likelihood is the mass of a Gaussian chain (`chain.envelope`) times the expectation, under
that chain, of each year's residual: its true likelihood over its Gaussian site. In standard
units the chain's transition is diagonal in Hermite polynomials, with eigenvalues link^k
(Mehler's formula). So one set of Gauss-Hermite nodes serves every year and parameter point,
and neither a million obligors nor tau = 1 needs a finer grid.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np
from scipy.special import roots_hermitenorm

from pdzoo.inference.exact.chain import WINDOW, Chain, Panel, envelope
from pdzoo.maths import Array
from pdzoo.maths.vasicek import log_choose, log_normal_density, observed_probit

_DEGREES = np.array([16, 26, 40, 64, 110, 200, 400, 900, 2400])
_NUMBERS_PER_BATCH = 3_000_000
_POINTS_FOR_TWO_THREADS = 2000  # on fewer, NumPy holds the interpreter's lock most of the time
_TRIES = (1, 3, 8)  # candidates in each round of rejection
_HEADROOM = 0.15  # how far a log weight may rise above 0, between the nodes that found its peak
_CELLS = 64

LogTilt = Callable[[Array, Array], Array]  # of values shaped (candidate, column), and the columns


@cache
def _basis(degree: int) -> tuple[Array, Array]:
    """The nodes inside the window, and the orthonormal (node, polynomial) matrix on them."""
    nodes = roots_hermitenorm(degree)[0]
    nodes = nodes[np.abs(nodes) < WINDOW + 0.3]
    values = np.ones((degree, len(nodes)))
    values[1] = nodes
    for k in range(1, degree - 1):
        values[k + 1] = (nodes * values[k] - k**0.5 * values[k - 1]) / (k + 1) ** 0.5
    return nodes, np.ascontiguousarray((values / np.linalg.norm(values, axis=0)).T)


@dataclass(frozen=True)
class _Batch:
    """Points that share a set of nodes. A message is a function times the root node weights."""

    points: Array
    panel: Panel
    chain: Chain
    nodes: Array
    basis: Array

    def log_residual(self, year: int, x: Array, columns: Array | slice = slice(None)) -> Array:
        chain, cells = self.chain, (year, columns)
        exact = self.panel.at(columns).log_kernel(chain.mean[cells] + chain.sd[cells] * x, year)
        return exact - x * (chain.slope[cells] - 0.5 * chain.curvature[cells] * x)

    def residuals(self) -> tuple[list[Array], Array]:
        """Each year's residual on the nodes, scaled to a peak of 1, and the log of the scales."""
        scaled, peaks = [], []
        for year in range(len(self.chain.mean)):
            log_residual = self.log_residual(year, self.nodes[:, None])
            peaks.append(log_residual.max(0))
            scaled.append(np.exp(log_residual - peaks[-1]))
        return scaled, np.array(peaks)

    def sweep(self, residuals: list[Array], links: Array) -> tuple[list[Array], Array]:
        """The message that reaches each year from those before it, and each year's mass."""
        root = self.basis[:, 0]
        message = np.broadcast_to(root[:, None], residuals[0].shape)
        arriving, masses = [], []
        for residual, link in zip(residuals, [*links, np.zeros(1)], strict=True):
            arriving.append(message)
            strongest = np.clip(np.abs(link).max(), 1e-300, 0.999)
            # Beyond this degree, link^degree is below exp(-23), or 1e-10.
            basis = self.basis[:, : 1 + int(-23 / np.log(strongest))]
            spectrum = basis.T @ (message * residual)
            masses.append(spectrum[0].copy())
            power = 1 / masses[-1]
            for row in spectrum:
                row *= power
                power *= link
            message = basis @ spectrum
        return arriving, np.array(masses)


def _batches(panel: Panel, fineness: float) -> Iterator[_Batch]:
    """Group the points by the nodes they need; `fineness` 2 halves the nodes' spacing."""
    years = len(panel.obligors)
    # With few defaults a year's likelihood falls off on one side, the steeper the lower its rate.
    steepness = 0.5 + np.abs(observed_probit(panel.obligors, panel.defaults)).max(1)[:, None]
    size = _NUMBERS_PER_BATCH // (10 * years)
    for start in range(0, len(panel.tau), size):
        block = panel.at(slice(start, start + size))
        chain, narrow_sd = envelope(block)
        density = np.maximum(1.25 / narrow_sd, steepness * block.loading) * chain.sd
        needed = (np.pi * fineness * density.max(0)) ** 2
        choice = np.minimum(np.searchsorted(_DEGREES, needed), len(_DEGREES) - 1)
        # Every batch has a fixed cost, so a few points are cheaper on the next batch's nodes.
        for index, finer in pairwise(np.unique(choice)):
            if (choice == index).sum() * (_DEGREES[finer] ** 0.5 - _DEGREES[index] ** 0.5) < 250:
                choice[choice == index] = finer
        for index in np.unique(choice):
            nodes, basis = _basis(int(_DEGREES[index]))
            chosen = np.flatnonzero(choice == index)
            parts = 1 + len(chosen) * len(nodes) * years // _NUMBERS_PER_BATCH
            for points in np.array_split(chosen, parts):
                yield _Batch(start + points, block.at(points), chain.at(points), nodes, basis)


def _given_no_factor(panel: Panel) -> Array:
    return panel.log_kernel(np.zeros((len(panel.obligors), 1)))


def log_likelihood(panel: Panel, fineness: float = 1.0) -> Array:
    """log p(all years | point), binomial coefficients included."""
    constant = log_choose(panel.obligors, panel.defaults).sum()
    if not panel.loading.any():
        return constant + _given_no_factor(panel).sum(0)
    result = np.empty(len(panel.tau))
    for batch in _batches(panel, fineness):
        residuals, peaks = batch.residuals()
        _, masses = batch.sweep(residuals, batch.chain.link[1:])
        result[batch.points] = batch.chain.log_mass + (peaks + np.log(masses)).sum(0)
    return constant + result


def log_likelihood_by_year(panel: Panel, fineness: float = 1.0) -> Array:
    """log p(year | all other years, point), shaped (year, point)."""
    constant = log_choose(panel.obligors, panel.defaults).sum(1, keepdims=True)
    if not panel.loading.any():
        return constant + _given_no_factor(panel)
    if len(panel.tau) < _POINTS_FOR_TWO_THREADS:
        return _by_year(panel, fineness, constant)
    # Always two halves, so that the result does not depend on the machine.
    middle = len(panel.tau) // 2
    with ThreadPoolExecutor(1) as helper:
        # The context carries NumPy's error settings.
        second = helper.submit(
            copy_context().run, _by_year, panel.at(slice(middle, None)), fineness, constant
        )
        return np.hstack([_by_year(panel.at(slice(middle)), fineness, constant), second.result()])


def _by_year(panel: Panel, fineness: float, constant: Array) -> Array:
    result = np.empty((len(panel.obligors), len(panel.tau)))
    total = np.empty(len(panel.tau))
    for batch in _batches(panel, fineness):
        result[:, batch.points], total[batch.points] = _leave_each_out(batch)
    result += constant
    for year in np.flatnonzero(np.isnan(result).any(1)).tolist():
        points = np.isnan(result[year])
        others = log_likelihood(panel.at(points).without(year), fineness)
        result[year, points] = total[points] + constant.sum() - others
    return result


def _leave_each_out(batch: _Batch) -> tuple[Array, Array]:
    """Each year's term, NaN where the nodes do not hold the posterior without it; and the total."""
    chain, root = batch.chain, batch.basis[:, :1]
    residuals, peaks = batch.residuals()
    before, masses = batch.sweep(residuals, chain.link[1:])
    after = batch.sweep(residuals[::-1], chain.link[:0:-1])[0][::-1]
    years, x = len(residuals), batch.nodes[:, None]
    links = np.vstack([chain.link, np.zeros_like(chain.link[:1])])
    nothing = np.broadcast_to(root, residuals[0].shape)
    terms = np.empty_like(peaks)
    for year in range(years):
        slope, curvature = chain.slope[year], chain.curvature[year]
        variance = 1 / (1 - curvature)
        # Taking the site away leaves N(-slope * variance, variance), of this mass.
        log_mass = 0.5 * (np.log(variance) + slope**2 * variance)
        both = before[year] * after[year]
        with np.errstate(over="ignore", invalid="ignore"):
            left_out = both * np.exp(x * (0.5 * curvature * x - slope) - log_mass)
            others = _trusted_sum(left_out, left_out[[0, -1]])
        wide = np.isnan(others) | (variance > 4)
        if not links[year : year + 2].any():
            others = np.ones_like(others)
        elif wide.any():
            left = before[year - 1] * residuals[year - 1] / masses[year - 1] if year else nothing
            right = after[year + 1] * residuals[year + 1] if year + 1 < years else nothing
            others[wide] = _over_neighbours(
                batch,
                left.compress(wide, axis=1),
                (right / (root * right).sum(0)).compress(wide, axis=1),
                links[year : year + 2].compress(wide, axis=1),
                (-slope * variance)[wide],
                variance[wide],
            )
        terms[year] = peaks[year] + np.log((both * residuals[year]).sum(0) / others) - log_mass
    return terms, chain.log_mass + (peaks + np.log(masses)).sum(0)


def _trusted_sum(terms: Array, edges: Array) -> Array:
    """The sum, or NaN where the terms at the window's edges are not negligible."""
    total = terms.sum(0)
    return np.where(np.abs(edges).sum(0) < 1e-4 * total, total, np.nan)


def _over_neighbours(
    batch: _Batch, left: Array, right: Array, links: Array, mean: Array, variance: Array
) -> Array:
    """E[left * right] over the two adjacent years, when the year between is N(mean, variance).

    A year with many defaults has nodes far too close together to hold its own prediction, but
    its neighbours' nodes hold theirs.
    """
    x = batch.nodes[:, None]
    to_width = batch.basis[:, :1] * np.exp(-log_normal_density(x))
    spread = 1 + links**2 * (variance - 1)
    # The regression of the year after on the year before, and its residual sd.
    slope = links[0] * links[1] * variance / spread[0]
    rest_sd = np.sqrt(np.maximum(spread[1] - slope**2 * spread[0], 1e-12))
    offset = x - links[0] * mean
    left = left * to_width * np.exp(log_normal_density(offset / np.sqrt(spread[0])))
    right = right * to_width
    rows, edges = np.empty_like(left), np.zeros_like(mean)
    width = 2**0.5 * rest_sd
    scaled, terms = x / width, np.empty_like(right)
    for node, centre in enumerate((links[1] * mean + slope * offset) / width):
        # In place, since this is the filter's innermost loop.
        np.subtract(scaled, centre, out=terms)
        np.negative(np.square(terms, out=terms), out=terms)
        np.exp(terms, out=terms)
        terms *= right
        rows[node] = left[node] * terms.sum(0)
        edges += np.abs(left[node]) * (np.abs(terms[0]) + np.abs(terms[-1]))
    total = _trusted_sum(rows, np.vstack([rows[[0, -1]], edges]))
    resolved = rest_sd > 0.9 * np.diff(batch.nodes).min()
    return np.where(resolved, total / (rest_sd * np.sqrt(2 * np.pi * spread[0])), np.nan)


def draw_factor(panel: Panel, rng: np.random.Generator) -> Array:
    """One path from the factor's posterior at each point, shaped (year, point).

    Backwards from the last year, each is the chain's next step, tilted by its own residual and by
    the message from the years before it.
    """
    factor = np.empty((len(panel.obligors), len(panel.tau)))
    for batch in _batches(panel, fineness=1.0):
        chain, (residuals, peaks) = batch.chain, batch.residuals()
        before, _ = batch.sweep(residuals, chain.link[1:])
        link = x = np.zeros(len(batch.points))
        for year in reversed(range(len(factor))):
            message = np.maximum(before[year] / batch.basis[:, :1], 1e-30)
            log_peak = peaks[year] + np.log((message * residuals[year]).max(0))
            log_tilt = partial(_log_tilt, batch, year, np.log(message) - log_peak)
            x = _draw_tilted_normal(link * x, np.sqrt(1 - link**2), log_tilt, rng)
            factor[year, batch.points] = chain.mean[year] + chain.sd[year] * x
            link = chain.link[year]
    return factor


def _log_tilt(batch: _Batch, year: int, log_message: Array, x: Array, columns: Array) -> Array:
    """The log weight at `x` (candidate, column), with the message interpolated between nodes."""
    place = np.interp(x, batch.nodes, np.arange(len(batch.nodes)))
    below = np.minimum(place.astype(int), len(batch.nodes) - 2)
    low, high = log_message[below, columns], log_message[below + 1, columns]
    return low + (place - below) * (high - low) + batch.log_residual(year, x, columns)


def _draw_tilted_normal(
    centre: Array, spread: Array, log_tilt: LogTilt, rng: np.random.Generator
) -> Array:
    """A draw from each of many normal distributions, each times a weight of its own.

    It uses rejection, and a grid where that fails. Each `log_tilt` peaks at about 0.
    """
    drawn, waiting = np.empty(len(centre)), np.arange(len(centre))
    for tries in _TRIES:
        shape = (tries, len(waiting))
        candidates = centre[waiting] + spread[waiting] * rng.standard_normal(shape)
        accepted = log_tilt(candidates, waiting) > _HEADROOM - rng.standard_exponential(shape)
        drawn[waiting] = candidates[accepted.argmax(0), np.arange(len(waiting))]
        waiting = waiting[~accepted.any(0)]
    width = 2 * (WINDOW - 0.5) / _CELLS
    grid = (np.arange(_CELLS)[:, None] - (_CELLS - 1) / 2) * width
    log_weight = log_tilt(centre[waiting] + spread[waiting] * grid, waiting) - 0.5 * grid**2
    cumulative = np.exp(log_weight - log_weight.max(0)).cumsum(0)
    cell = (cumulative < rng.random(len(waiting)) * cumulative[-1]).sum(0)
    score = grid[cell, 0] + width * (rng.random(len(waiting)) - 0.5)
    drawn[waiting] = centre[waiting] + spread[waiting] * score
    return drawn
