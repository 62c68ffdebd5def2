"""The coordinates of `ttc`, put together in the order in which the model declares its parts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdzoo.inference.nuts.coordinates import Free, Placed
from pdzoo.inference.nuts.coordinates.history import HistoryCoordinates, fit_history, place_factor
from pdzoo.inference.nuts.coordinates.matched import MatchedCoordinates, fit_matched
from pdzoo.maths import Tensor
from pdzoo.maths.vasicek import log_normal_density
from pdzoo.models.base import DEFAULT_PD
from pdzoo.models.economy import split_factor
from pdzoo.models.reference import CYCLE_CORRELATION, own_sd

_WEIGHT_SD = 0.3  # about that of a macro weight's posterior


@dataclass(frozen=True)
class ThroughTheCycleCoordinates:
    leader: HistoryCoordinates  # the reference if there is one, or else the portfolio
    follower: HistoryCoordinates | MatchedCoordinates | None  # the portfolio, under a reference

    def place(self, free: Free, model: Any, data: Any) -> dict[str, Placed]:
        pilot, reference = self.leader.pilot, data.reference
        prefix, scale = ("", data.scale) if reference is None else ("reference_", reference.scale)
        placed = {name: getattr(pilot, name).place(free, name) for name in ("rho", "tau")}
        rho, tau = placed["rho"].value, placed["tau"].value
        of_curve, curve = self.leader.place_curve(free, model, scale, rho, prefix)
        placed |= of_curve
        if data.economy is None:
            name = f"{prefix}factor"
            placed[name] = place_factor(pilot.factor, free[name], curve.pd, rho, tau)
            factor = placed[name].value
        else:
            weight, mean = _WEIGHT_SD * free["macro_weight"], free["macro_mean"]
            known = split_factor(data.economy, data.economy.series, weight, mean)
            remainder = place_factor(pilot.factor, free["remainder"], curve.pd, rho, tau, known)
            placed |= {
                "macro_weight": Placed(weight, np.log(_WEIGHT_SD) * weight.shape[0]),
                "macro_mean": Placed(mean, 0.0),
                "remainder": remainder,
            }
            factor = known[0] + known[1] * remainder.value
        if self.follower is None:
            return placed

        placed["cycle_correlation"] = _place_correlation(free["cycle_correlation"])
        correlation = placed["cycle_correlation"].value
        known = correlation * (reference.own_years @ factor), own_sd(correlation)
        if isinstance(self.follower, MatchedCoordinates):
            of_curve, own = self.follower.place_curve(free, data, curve, rho, known)
            whitening = self.follower.factor
        else:
            of_curve, own = self.follower.place_curve(free, model, data.scale, rho)
            whitening = self.follower.pilot.factor
        own_factor = place_factor(whitening, free["own_factor"], own.pd, rho, tau, known)
        return placed | of_curve | {"own_factor": own_factor}


def _place_correlation(x: Tensor) -> Placed:
    """At its prior's quantile Phi(x), which is a power of it."""
    import pytensor.tensor as pt

    from pdzoo.maths import normal

    power, log_probability = 1 / CYCLE_CORRELATION.a, normal.log_tails(x)[0]
    log_jacobian = np.log(power) + (power - 1) * log_probability + log_normal_density(x)
    return Placed(pt.exp(power * log_probability), log_jacobian)


def fit_coordinates(model: Any, data: Any) -> ThroughTheCycleCoordinates:
    if data.reference is None:
        return ThroughTheCycleCoordinates(fit_history(model, model.pd, data), None)
    leader = fit_history(model, DEFAULT_PD, data.reference)
    if data.reference.match is None:
        return ThroughTheCycleCoordinates(leader, fit_history(model, model.pd, data))
    return ThroughTheCycleCoordinates(leader, fit_matched(model, data))
