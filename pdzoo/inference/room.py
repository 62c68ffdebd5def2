"""Whether the draws of some fits will fit in memory, judged before any is made."""

import math
from collections.abc import Sequence

from pdzoo.errors import InputError
from pdzoo.inference.nuts.sampler import CHAINS
from pdzoo.inference.routes.route import Route
from pdzoo.memory import available_bytes

# Measured peaks, as multiples of a fit's draws: while it is scored and saved, and afterwards.
_WHILE_MADE, _ONCE_MADE = 8, 2
_ALWAYS_TRIED = 0.5e9  # bytes, which a machine can find by swapping


def _bytes_a_draw(route: Route) -> int:
    """In all chains. Counts are predicted for the whole group, and not by segment."""
    dims = route.dims | {route.outcome: tuple(set(route.dims[route.outcome]) - {"segment"})}
    sizes = (math.prod(len(route.coords.get(dim, [0])) for dim in own) for own in dims.values())
    return 8 * CHAINS * sum(sizes)


def require_room(routes: Sequence[Route], draws: int) -> None:
    *others, largest = sorted(map(_bytes_a_draw, routes))
    each = _WHILE_MADE * largest + _ONCE_MADE * sum(others)
    if each * draws <= _ALWAYS_TRIED or each * draws <= (free := available_bytes()):
        return
    most = max(0.9 * free, _ALWAYS_TRIED) / each  # what is free varies from run to run
    rounded = int(most // (step := 10 ** max(int(math.log10(max(most, 1))) - 1, 0)) * step)
    raise InputError(
        f"{draws:,} draws in each of {CHAINS} chains need about {each * draws / 1e9:,.1f} GB of "
        f"memory for these data, and {free / 1e9:,.1f} GB is free; give --draws {rounded} or fewer"
    )
