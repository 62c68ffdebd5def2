"""Coordinates for ordered values in which their posterior is close to independent normals.

The best-determined value is placed first, and each other one between its neighbours already
placed: by its share of that interval, or by its distance where one side is open.
Every gap is then a product of such shares, so three matrices describe any tree.

With closed ends a coordinate is the logit of a share. Without, it is a normal score: Phi(x) is the
share, and -log Phi(-x) the distance. Gaps with a gamma shape below 1 have tails on the log scale
that make NUTS diverge.
"""

import numpy as np
from scipy.special import expit, ndtri

from pdzoo.maths import Array


def ordering_tree(gaps: Array, spread: Array, closed: bool) -> tuple[Array, Array]:
    """From rough draws of the gaps, and each value's rough posterior sd.

    With `closed` ends there is a gap before the first value and after the last, and they sum
    to 1. Returns each coordinate's centre and scale, shaped (2, node); and which gaps hold its
    distance, its share and its share's complement as a factor, shaped (3, gap, node).
    """
    nodes = []

    def place(first: int, last: int, below: bool, above: bool) -> None:
        """Values first..last, with a placed neighbour or an end `below` and `above`, or not."""
        if first > last:
            return
        value = first + int(np.argmin(spread[first : last + 1]))
        # Gap i lies below value i; without closed ends the first and last are dropped.
        roles = np.zeros((3, len(spread) + 1))
        if below:
            roles[1 if above else 0, first : value + 1] = 1
        if above:
            roles[2 if below else 0, value + 1 : last + 2] = 1
        if below or above:
            nodes.append(roles if closed else roles[:, 1:-1])
        place(first, value - 1, below, True)
        place(value + 1, last, True, above)

    place(0, len(spread) - 1, closed, closed)
    tree = np.stack(nodes, axis=-1)
    sums = np.maximum(gaps @ tree, 1e-300)
    x = np.where(tree[0].any(0), np.log(sums[0]), np.log(sums[1] / sums[2]))
    if not closed:
        share = np.where(tree[0].any(0), -np.expm1(-sums[0]), expit(x))
        x = ndtri(np.clip(share, 1e-300, 1 - 1e-16))
    low, centre, high = np.quantile(x, [0.16, 0.5, 0.84], axis=0)
    return np.array([centre, np.clip((high - low) / 2, 1e-6, 1.5)]), tree
