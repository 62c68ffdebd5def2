"""Moving and refining a grid until it holds the posterior, and estimating what error is left."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from pdzoo.inference.exact import QUANTILES, TOLERANCE
from pdzoo.inference.exact.axis import Z_LIMIT, Axis, reach, relative_change
from pdzoo.inference.exact.grid import Grid, Span
from pdzoo.maths import Array

# Takes the three axes' coordinates, as flat arrays, and the fineness of any inner integral:
# 0 asks only for a quick approximation.
LogLikelihood = Callable[[Array, Array, Array, float], Array]

# Falls in log density. A range is cut at the first, and kept while it reaches the second.
_CUT, _ENOUGH = 14.0, 10.5
# Nodes on each axis: of the pilot grid that only finds the ranges, then to start with, and at most.
_PILOT_SIZES, _START_SIZES, _LARGEST_SIZES = (7, 5, 5), (7, 12, 11), (120, 100, 60)
FIRST_FINENESS = 0.75  # fineness scales the density of the inner integral's nodes
_MOST_CELLS = 4_000_000  # grid nodes times years


@dataclass(frozen=True)
class Problem:
    log_likelihood: LogLikelihood
    axes: tuple[Axis, Axis, Axis]
    guesses: tuple[tuple[float, float], ...]  # a first range of z on each axis
    years: int


@dataclass(frozen=True)
class Solution:
    grid: Grid
    error: float
    fineness: float


def grid_points(inner_nodes: Array, first: Span, second: Span) -> list[Array]:
    """The coordinates of every node, each shaped like a grid's table."""
    outer = np.meshgrid(first.nodes, second.nodes, indexing="ij")
    return list(np.broadcast_arrays(inner_nodes, *(nodes.reshape(-1, 1) for nodes in outer)))


def _better_range(span: Span, table: Array) -> tuple[Array, Array, Array]:
    """For each row of `table`: a good range, and whether the present one must give way to it."""
    z, curve = span.extrapolate(table)
    # Beside a step in the prior, or in a very long tail, a low density still holds much mass.
    long_tail = np.max(span.high - span.low) > 14
    deeper = max(span.axis.contrast, 10 if long_tail else 0)
    low, high = reach(z, curve, _CUT + deeper)
    least_low, least_high = reach(z, curve, _ENOUGH + deeper)
    old_low, old_high = span.low.ravel(), span.high.ravel()
    slack = (old_high - old_low) / 70
    unfit = (least_low < old_low - slack) | (least_high > old_high + slack)
    unfit |= old_high - old_low > 1.5 * (high - low)
    # An interpolant over far too wide a range is rough, so close in by steps.
    # If the peak lies beyond the old range, the next look must reach further, not less far.
    least_width = (old_high - old_low) * np.where((low > old_high) | (high < old_low), 2, 0.2)
    margin = np.maximum(least_width - (high - low), 0) / 2
    return np.maximum(low - margin, -Z_LIMIT), np.minimum(high + margin, Z_LIMIT), unfit


def _fill(problem: Problem, inner: Span, first: Span, second: Span, fineness: float) -> Grid:
    """Evaluate the likelihood, moving the inner range wherever it misses the posterior."""
    low, high = inner.low.copy(), inner.high.copy()
    table = np.empty((len(low), inner.size))
    rows = np.arange(len(low))
    for remaining in reversed(range(25)):
        inner = replace(inner, low=low, high=high)
        x, y, z = (part[rows].ravel() for part in grid_points(inner.nodes, first, second))
        if not np.isfinite([x, y, z]).all():
            raise FloatingPointError("the grid has left the range of floats")
        table[rows] = problem.log_likelihood(x, y, z, fineness).reshape(len(rows), -1)
        if not np.isfinite(table).all():
            raise FloatingPointError("the likelihood is not finite on the grid")
        if inner.axis.fixed or not remaining:
            break
        part = replace(inner, low=low[rows], high=high[rows])
        new_low, new_high, unfit = _better_range(part, table[rows])
        if remaining < 15:  # only widen from here on, which cannot go round in circles
            new_low = np.minimum(new_low, low[rows, 0])
            new_high = np.maximum(new_high, high[rows, 0])
            unfit &= (new_low < low[rows, 0]) | (new_high > high[rows, 0])
        rows = rows[unfit]
        if not rows.size:
            break
        low[rows, 0], high[rows, 0] = new_low[unfit], new_high[unfit]
    return Grid(inner, first, second, table)


def _regrid(problem: Problem, grid: Grid, sizes: list[int], fineness: float, recut: bool) -> Grid:
    """A grid of the given sizes, on the ranges that `grid` shows to be right.

    An outer range that is good enough stays, unless `recut`.
    """
    outer, maps = [], []
    for which in (1, 2):
        old = grid.spans[which]
        span = Span(old.axis, old.low, old.high, sizes[which])
        if not old.axis.fixed:
            low, high, unfit = _better_range(old, grid.outer_likelihood(which)[None])
            if unfit[0] or recut:
                span = replace(span, low=low[0], high=high[0])
        outer.append(span)
        maps.append(np.array([np.interp(span.nodes, old.nodes, row) for row in np.eye(old.size)]))
    ends = (grid.inner.low, grid.inner.high)
    if not grid.inner.axis.fixed:
        ends = _better_range(grid.inner, grid.table)[:2]
    shape = grid.first.size, grid.second.size
    low, high = ((maps[0].T @ end.reshape(shape) @ maps[1]).reshape(-1, 1) for end in ends)
    return _fill(problem, Span(grid.inner.axis, low, high, sizes[0]), outer[0], outer[1], fineness)


def _misplaced(grid: Grid) -> bool:
    """Whether an outer range must move."""
    for which in (1, 2):
        span = grid.spans[which]
        if not span.axis.fixed:
            _, _, unfit = _better_range(span, grid.outer_likelihood(which)[None])
            if unfit[0]:
                return True
    return False


def _truncated(grid: Grid, which: int, degrees: int) -> Grid:
    """The grid without that many of the highest Chebyshev degrees on axis `which`."""
    spared = [0, 0, 0]
    spared[which] = degrees
    rough = replace(grid, spared=tuple(spared))
    if which != 0:  # the inner integral is the same, so fill its cache
        vars(rough)["conditional"] = grid.conditional
    return rough


def _interpolation_errors(grid: Grid, axes: Iterable[int] = range(3)) -> list[float]:
    """On each axis, how far the results move without the highest degrees."""
    errors = []
    for which in axes:
        if grid.spans[which].axis.fixed:
            errors.append(0.0)
            continue
        # A series that needs many terms converges slowly, so its last two say too little.
        size = grid.spans[which].size
        most = 2 if size < 16 else size // 4
        if which == 0:
            errors.append(_change(grid, _truncated(grid, which, most)))
        else:
            # Two terms may cancel. On the inner axis they would have to in every row.
            changes = [_change(grid, _truncated(grid, which, count)) for count in (most, most // 2)]
            errors.append(max(changes) + _ripple(grid, which))
    return errors


def _ripple(grid: Grid, which: int) -> float:
    """How far the inner quantiles may be off because outer axis `which` has few nodes.

    The inner marginal mixes a bump for each outer node, and ripples where the bumps lie further
    apart than they are wide. The size of that is from Poisson's summation formula.
    """
    marginal, masses, z = grid.marginals[0], grid.conditional[0], grid.inner.rule.z
    if grid.inner.axis.fixed:
        return 0.0
    shape = grid.first.size, grid.second.size, 1
    centre = (masses @ z).reshape(shape)
    variance = np.maximum((masses @ z**2).reshape(shape) - centre**2, 1e-12)
    squared_step = np.gradient(centre, axis=which - 1) ** 2 + 1e-12
    levels = np.array(QUANTILES)
    at = marginal.z_at(levels)
    nearness = np.exp(-0.5 * (at - centre) ** 2 / variance.clip(squared_step / 6))
    ripples = np.exp(-2 * np.pi**2 * variance / squared_step) * nearness
    shift = np.abs(grid.node_weights) @ ripples.reshape(-1, len(levels)) / np.pi
    value = grid.inner.axis.value
    return float(np.abs(value(marginal.z_at(levels + shift)) / value(at) - 1).max())


def _change(grid: Grid, other: Grid) -> float:
    pairs = zip(grid.marginals, other.marginals, strict=True)
    changes = [relative_change(ours.summary(), theirs.summary()) for ours, theirs in pairs]
    return max(*changes, abs(grid.log_evidence - other.log_evidence))


def _with_enough_panels(grid: Grid, tolerance: float) -> tuple[Grid, float]:
    """The fine rules, doubled until halving them changes little; and that change."""

    def scaled(factor: float) -> Grid:
        inner, first, second = (replace(s, panels=round(factor * s.panels)) for s in grid.spans)
        return Grid(inner, first, second, grid.table)

    change = _change(grid, scaled(0.5))
    for _ in range(5):
        if change < tolerance / 8:
            break
        coarser, grid = grid, scaled(2)
        change = _change(grid, coarser)
    return grid, change


def _filter_error(problem: Problem, grid: Grid, fineness: float) -> float:
    """How far a finer inner integral moves the log-likelihood, across the posterior."""
    rows = np.searchsorted(np.abs(grid.node_weights).cumsum(), np.linspace(0.01, 0.99, 12))
    middle = grid.inner.size // 2
    columns = np.clip(middle + np.array([-1, 0, 1]) * (middle // 2), 0, grid.inner.size - 1)
    cells = np.ix_(rows, columns)
    x, y, z = (part[cells].ravel() for part in grid_points(grid.inner.nodes, *grid.spans[1:]))
    finer = problem.log_likelihood(x, y, z, 1.5 * fineness)
    return float(np.abs(finer - grid.table[cells].ravel()).mean())


def solve(problem: Problem, tolerance: float = TOLERANCE) -> Solution:
    def limited(sizes: tuple[int, ...]) -> list[int]:
        return [1 if axis.fixed else size for axis, size in zip(problem.axes, sizes, strict=True)]

    sizes = limited(_PILOT_SIZES)
    inner, first, second = (
        Span(axis, np.array(low), np.array(high), size)
        for axis, (low, high), size in zip(problem.axes, problem.guesses, sizes, strict=True)
    )
    everywhere = np.ones((first.size * second.size, 1))
    inner = replace(inner, low=inner.low * everywhere, high=inner.high * everywhere)
    grid = _fill(problem, inner, first, second, fineness=0)
    for _ in range(6):
        if not _misplaced(grid):
            break
        grid = _regrid(problem, grid, sizes, fineness=0, recut=True)

    sizes, fineness, best, edge = limited(_START_SIZES), FIRST_FINENESS, None, np.inf
    # A wall (a steep fall) in the likelihood shows in the pilot grid, and needs more inner nodes.
    if _interpolation_errors(grid, axes=[0])[0] > 30 * tolerance:
        sizes[0] = min(2 * sizes[0] + 2, _LARGEST_SIZES[0])
    stalls = 0
    for _ in range(9):
        grid = _regrid(problem, grid, sizes, fineness, recut=edge > tolerance / 6)
        grid, rule_error = _with_enough_panels(grid, tolerance)
        errors, filter_error = _interpolation_errors(grid), _filter_error(problem, grid, fineness)
        # What lies beyond a range is less than the relative density at its end, but it may be
        # far out in another parameter too.
        edge = 5 * grid.edge_density()
        error = sum(errors) + rule_error + filter_error + edge
        stalls = stalls + 1 if best and error > 0.95 * best.error else 0
        if best is None or error < best.error:
            best = Solution(grid, error, fineness)
        # The error is only estimated, so leave a margin while that is cheap.
        cheap = grid.table.size * problem.years < 100_000
        aim = 0.6 * tolerance if cheap else tolerance
        if error <= aim:
            break
        if filter_error > tolerance / 6:
            fineness = min(1.5 * fineness, 2.6)
        if not _misplaced(grid):
            for which, axis_error in enumerate(errors):
                if axis_error > tolerance / 6:
                    growth = 1.6 if axis_error > 5 * tolerance else 1.3
                    sizes[which] = min(round(growth * sizes[which]), _LARGEST_SIZES[which])
        if stalls == 2 or np.prod(sizes) * problem.years * fineness**2 > _MOST_CELLS:
            break
    assert best is not None
    return best
