"""One pool's posterior under a change, to a tolerance that suits a sensitivity."""

from typing import Any

from pdzoo.analyses.sensitivity.reweighting import Rows
from pdzoo.data import Portfolio
from pdzoo.inference.exact.axis import SUMMARY
from pdzoo.inference.exact.one_factor import OneFactor
from pdzoo.inference.routes import has_fast_route, route_for
from pdzoo.inference.routes.pooled import PooledRoute
from pdzoo.priors import Fixed

# Without defaults, a flat prior on rho would take a minute at the exact engine's own tolerance.
_TOLERANCE = 0.01
_NAMES = ("pd", "rho", "tau")


def solved(model: Any, portfolio: Portfolio) -> Rows | None:
    """None for another kind of model, or where the tolerance is missed."""
    if not has_fast_route(model) or model.options.get("unit_innovation"):
        return None
    if not isinstance(route_for(model, portfolio), PooledRoute):
        return None
    priors = [model.priors.get(name, Fixed(0)) for name in _NAMES]
    solution = OneFactor(*portfolio.counts(), priors).solve(_TOLERANCE)
    if not solution.error <= _TOLERANCE:
        return None
    return [
        {"parameter": name, "grade": None} | dict(zip(SUMMARY, x.summary().tolist(), strict=True))
        for name, x in zip(_NAMES, solution.grid.marginals, strict=True)
    ]
