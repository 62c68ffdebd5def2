"""The engine mle: maximum likelihood with profile-likelihood intervals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pdzoo.maths import Array
from pdzoo.units import Rows

_STEP = 1e-4
_ROOT_DROP = ndtri(0.95)  # a 90% interval ends where twice the fall is this number squared


@dataclass(frozen=True)
class Likelihood:
    """A log-likelihood on working coordinates, each a rising function of one parameter."""

    labels: list[dict[str, str]]  # of each parameter's row in a summary
    function: Callable[[Array], Array]  # of points shaped (parameter, point)
    bounds: Array  # (parameter, 2); equal ends hold a parameter fixed
    starts: Array  # (parameter, point): the best of them is where the search begins
    natural: Callable[[Array], Array]  # from coordinates to parameters
    # Raises if a maximum is no estimate. A likelihood that has this has bounds only for the search.
    vet: Callable[[Array], None] | None = None


@dataclass(frozen=True)
class Maximum:
    point: Array
    value: float
    converged: bool


def _climb(likelihood: Likelihood, start: Array, bounds: Array) -> Maximum:
    from scipy.optimize import minimize

    size = len(start)
    steps = _STEP * np.eye(size)

    def descent(x: Array) -> tuple[float, Array]:
        points = np.clip(x + np.vstack([0 * x, steps, -steps]), *bounds.T)
        values = likelihood.function(points.T)
        widths = np.diag(points[1 : size + 1] - points[size + 1 :])
        return -values[0], (values[size + 1 :] - values[1 : size + 1]) / np.maximum(widths, 1e-300)

    start = np.clip(start, *bounds.T)
    if (bounds[:, 0] == bounds[:, 1]).all():
        return Maximum(start, -descent(start)[0], True)
    options = {"ftol": 1e-13, "gtol": 1e-6, "maxiter": 500, "maxcor": 30}
    found = minimize(descent, start, jac=True, bounds=bounds, method="L-BFGS-B", options=options)
    # The optimiser's own flag is also raised by rounding, so look for a higher point instead.
    nearby = np.clip(found.x + 10 * np.vstack([steps, -steps]), *bounds.T)
    converged = likelihood.function(nearby.T).max() < 1e-5 - found.fun
    return Maximum(found.x, -float(found.fun), bool(converged))


def laplace(function: Callable[[Array], Array], start: Array, widest: float) -> tuple[Array, Array]:
    """A log density's mode, and the Cholesky root of a covariance that is at most `widest`^2."""
    bounds = start[:, None] + [-50, 50]
    mode = _climb(Likelihood([], function, bounds, start, np.asarray), start, bounds).point
    step, size = 2e-3, len(start)
    moves = step * np.eye(size)
    corners = (
        x * y * function((mode + x * moves[:, None] + y * moves).reshape(-1, size).T)
        for x in (1, -1)
        for y in (1, -1)
    )
    precision = -np.sum(list(corners), 0).reshape(size, size) / (2 * step) ** 2
    eigenvalues, axes = np.linalg.eigh(precision)
    return mode, np.linalg.cholesky(axes / np.maximum(eigenvalues, widest**-2) @ axes.T)


def maximise(likelihood: Likelihood, climbs: int = 3) -> Maximum:
    starts = np.unique(np.clip(likelihood.starts.T, *likelihood.bounds.T), axis=0)
    best = starts[np.argsort(-likelihood.function(starts.T))[:climbs]]
    return max((_climb(likelihood, x, likelihood.bounds) for x in best), key=lambda m: m.value)


def with_interval(likelihood: Likelihood, maximum: Maximum, index: int) -> Array:
    """Three points: the maximum, and it with coordinate `index` at each end of its interval."""
    points = np.repeat(maximum.point[:, None], 3, axis=1)
    points[index, 1:] = [_interval_end(likelihood, maximum, index, side) for side in (0, 1)]
    return points


def _interval_end(likelihood: Likelihood, maximum: Maximum, index: int, side: int) -> float:
    """The coordinate at the lower (side 0) or upper (1) end of a 90% profile interval."""
    from scipy.optimize import brentq

    bounds, start = likelihood.bounds.copy(), maximum.point

    def excess(x: float) -> float:
        nonlocal start
        bounds[index] = x
        profile = _climb(likelihood, start, bounds)
        start = profile.point
        return float(np.sqrt(2 * max(maximum.value - profile.value, 0)) - _ROOT_DROP)

    inside, limit, step = maximum.point[index], likelihood.bounds[index, side], 0.2
    while inside != limit:
        outside = min(inside + step, limit) if side else max(inside - step, limit)
        if excess(outside) > 0:
            return float(brentq(excess, inside, outside, xtol=1e-6))
        inside, step = outside, 2.5 * step
    return float(limit)


def estimates(likelihood: Likelihood, maximum: Maximum) -> tuple[Rows, list[str]]:
    """A summary's row for each parameter, and notes on those that the data do not pin down."""
    rows = []
    notes = [
        "Maximum likelihood takes from each prior only its range. "
        "lower and upper bound a 90% profile-likelihood interval."
    ]
    for index, label in enumerate(likelihood.labels):
        name = " ".join(label.values())
        points = with_interval(likelihood, maximum, index)
        # Rounding drops the last bits that the change of coordinates leaves at a bound.
        estimate, lower, upper = map(float, likelihood.natural(points)[index].round(14) + 0.0)
        figures = {"estimate": estimate, "lower": lower, "upper": upper}
        rows.append({"parameter": name, "grade": None} | label | figures)
        low, high = likelihood.bounds[index]
        if likelihood.vet:
            ends = zip(("lower", "upper"), (low, high), points[index, 1:], strict=True)
            for end, limit, at in ends:
                if at == limit:
                    rows[-1][end] = None
                    notes.append(f"The data give {name} no {end} limit.")
        elif low < high and tuple(points[index, 1:]) == (low, high):
            notes.append(f"The data do not determine {name}: its interval is its whole range.")
        elif low < high and min(points[index, 0] - low, high - points[index, 0]) < 1e-6:
            notes.append(
                f"The estimate of {name}, {estimate:.4g}, lies on the boundary of its range, "
                "so the intervals are only approximate."
            )
    return rows, notes
