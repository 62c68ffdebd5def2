"""Coordinates for ordered values.

The best-determined value is placed first, and each other one between its neighbours already
placed: by its share of that interval, or by its distance where one side is open. Every gap between
two values is then a product of such terms. Matrices shaped (gap, node) say which terms it holds.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pdzoo.inference.nuts.coordinates import Placed
from pdzoo.maths import Array, Tensor
from pdzoo.maths.vasicek import log_normal_density

_LONG_SCALE = 24


@dataclass(frozen=True)
class ClosedTree:
    """Coordinates for rising values between `low` and `high`. Each is the logit of a share."""

    centre: Array
    scale: Array
    below: Array  # the gaps that make up a node's share
    above: Array  # and those that make up the rest of its interval
    low: float
    high: float

    def place(self, x: Tensor) -> Placed:
        import pytensor.tensor as pt

        logit, width = self.centre + self.scale * x, self.high - self.low
        log_gaps = -(self.below @ pt.softplus(-logit)) - self.above @ pt.softplus(logit)
        values = self.low + width * pt.exp(log_gaps[:-1]).cumsum()
        return Placed(values, log_gaps.sum() + pt.log(width * self.scale).sum())


@dataclass(frozen=True)
class OpenTree:
    """Coordinates for gaps between unbounded values. Phi(x) is a share, -log Phi(-x) a distance.

    On the log scale, gaps with a gamma shape below 1 have tails that make NUTS diverge.
    """

    centre: Array
    scale: Array
    spanned: Array  # the gaps that make up a node's share, or its distance
    above: Array  # those that make up the rest of its interval; none for a distance

    def place(self, x: Tensor, unit: Tensor) -> Placed:
        """The gaps are `unit` times those of the tree."""
        import pytensor.tensor as pt

        from pdzoo.maths import normal

        score = self.centre + self.scale * x
        log_share, log_rest = normal.log_tails(score)
        log_span = pt.switch(self.above.sum(0) > 0, log_share, pt.log(-log_rest))
        log_gaps = self.spanned @ log_span + self.above @ log_rest
        to_logit_or_log = log_normal_density(score) - log_span - log_rest
        log_jacobian = log_gaps.sum() + (to_logit_or_log + pt.log(unit * self.scale)).sum()
        return Placed(unit * pt.exp(log_gaps), log_jacobian)


@dataclass(frozen=True)
class LogTree:
    """Coordinates for lognormal gaps. A node is the logit of a share, or the log of a distance."""

    centre: Array
    root: Array  # the lower Cholesky factor of the nodes' covariance
    log_determinant: float  # of that factor
    spanned: Array  # as in OpenTree
    above: Array

    def place_logs(self, x: Tensor) -> Placed:
        """The logarithms of the gaps."""
        import pytensor.tensor as pt

        node = self.centre + self.root @ x
        log_span = pt.switch(self.above.sum(0) > 0, -pt.softplus(-node), node)
        log_gaps = self.spanned @ log_span - self.above @ pt.softplus(node)
        return Placed(log_gaps, self.log_determinant)


def fit_closed_tree(values: Array, low: float, high: float) -> ClosedTree:
    """The tree that suits rough draws of the values, shaped (draw, value)."""
    shares = np.clip((values - low) / (high - low), 1e-300, 1 - 1e-16)
    gaps = np.diff(shares, prepend=0, append=1)
    below, above = _nodes(np.log(shares / (1 - shares)).std(0), closed=True)
    logits = np.log(np.maximum(gaps @ below, 1e-300) / np.maximum(gaps @ above, 1e-300))
    return ClosedTree(*_centre_and_scale(logits), below, above, low, high)


def fit_open_tree(values: Array) -> OpenTree:
    """The tree that suits rough draws of the values, shaped (draw, value)."""
    gaps = np.diff(values)
    spanned, above = (matrix[1:-1] for matrix in _nodes(values.std(0), closed=False))
    span, rest = np.maximum(gaps @ spanned, 1e-300), np.maximum(gaps @ above, 1e-300)
    shares = np.where(above.any(0), span / (span + rest), -np.expm1(-span))
    return OpenTree(*_centre_and_scale(ndtri(np.clip(shares, 1e-300, 1 - 1e-16))), spanned, above)


def fit_log_tree(log_gaps: Array, covariance: Array, value_sds: Array) -> LogTree:
    """The tree that suits normal log gaps, given the sd of each value between them."""
    spanned, above = (matrix[1:-1] for matrix in _nodes(value_sds, closed=False))
    gaps = np.exp(log_gaps)
    span, rest = gaps @ spanned, np.where(above.any(0), gaps @ above, 1.0)
    gradient = (spanned / span - above / rest).T * gaps
    root = np.linalg.cholesky(gradient @ covariance @ gradient.T)
    return LogTree(np.log(span / rest), root, np.log(np.diag(root)).sum(), spanned, above)


def _centre_and_scale(draws: Array) -> tuple[Array, Array]:
    low, centre, high = np.quantile(draws, [0.16, 0.5, 0.84], axis=0)
    return centre, np.clip((high - low) / 2, 1e-6, 1.5)


def _nodes(sds: Array, closed: bool) -> tuple[Array, Array]:
    """The gaps that each node spans, and those in the rest of its interval.

    Gap i lies below value i, and the last lies above them all.
    """
    spans, rests = [], []

    def place(first: int, last: int, bounded_below: bool, bounded_above: bool) -> None:
        if first > last:
            return
        # On a long scale neighbours are about equally well determined, and the data hold the sum
        # of many gaps tightly. Halving makes such a sum a coordinate, where it would be a curve.
        margin = (last - first + 1) // 3 if len(sds) > _LONG_SCALE else 0
        value = first + margin + int(np.argmin(sds[first + margin : last + 1 - margin]))
        gap = np.arange(len(sds) + 1)
        below, above = (first <= gap) & (gap <= value), (value < gap) & (gap <= last + 1)
        if bounded_below and bounded_above:
            spans.append(below)
            rests.append(above)
        elif bounded_below or bounded_above:
            spans.append(below if bounded_below else above)
            rests.append(np.zeros_like(above))
        place(first, value - 1, bounded_below, True)
        place(value + 1, last, True, bounded_above)

    place(0, len(sds) - 1, closed, closed)
    return np.array(spans, float).T, np.array(rests, float).T
