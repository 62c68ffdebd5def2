"""Coordinates for how far a portfolio's PDs lie from those of its reference.

The log gaps have a normal prior whose scale is learnt, and a likelihood that is close to normal.
One fixed basis makes both diagonal, so the directions that the data pin down can be centred, and
the others left non-centred.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from pdzoo.inference.exact.chain import Panel
from pdzoo.inference.nuts.coordinates import Explained, Free, Placed, Placement
from pdzoo.inference.nuts.coordinates.learnt_curve import (
    RoughCurve,
    log_gaps_at,
    probit_offsets,
    rough_curve,
)
from pdzoo.inference.nuts.coordinates.one_factor import Whitening, fit_whitening
from pdzoo.maths import Array, Tensor
from pdzoo.maths.vasicek import intercept_and_loading, log_normal_density
from pdzoo.models.base import Counts
from pdzoo.models.parts.cycle import AR1Cycle
from pdzoo.models.parts.learnt_curve import LearntCurve
from pdzoo.models.parts.matched_curve import LOG_DIFFERENCE, STRETCH_DISTANCE, MatchedCurve, shifted

_SHIFT_VARIANCE = 0.5  # of a normal that stands in for the prior
_TAIL = 0.3  # how fast the shift's coordinate stretches, to meet the prior's wide part


@dataclass(frozen=True)
class ShapeCoordinates:
    basis: Array  # (step, direction): the prior is round in it
    log_determinant: float
    data_precisions: Array  # by direction
    data_gain: Array  # takes a change in the log gaps that the data want to its pull by direction
    data_slope: Array  # by direction
    probit_offsets: Array

    def place(
        self, free: Free, expected: Tensor, level: Tensor, rho: Tensor, distance: Tensor
    ) -> dict[str, Placed]:
        """`expected` are the reference's log gaps."""
        import pytensor.tensor as pt

        log_difference = LOG_DIFFERENCE[0] + LOG_DIFFERENCE[1] * free["shape_difference"]
        difference = pt.exp(log_difference)
        variance = 1 / (difference**-2 + self.data_precisions)
        wanted = log_gaps_at(level, rho, self.probit_offsets) - expected
        pull = self.data_gain @ wanted + self.data_slope
        departure = self.basis @ (variance * pull + pt.sqrt(variance) * free["gap"])
        log_gaps = expected + departure
        to_gaps = pt.log(variance).sum() / 2 + self.log_determinant + log_gaps.sum()
        total = STRETCH_DISTANCE + distance.sum()
        sd = difference / pt.sqrt(total)
        log_stretch = (distance * departure).sum() / total + sd * free["log_stretch"]
        return {
            "shape_difference": Placed(difference, log_difference + np.log(LOG_DIFFERENCE[1])),
            "gap": Placed(pt.exp(log_gaps), to_gaps),
            "log_stretch": Placed(log_stretch, pt.log(sd)),
        }


@dataclass(frozen=True)
class MatchedCoordinates:
    observed_rate: float  # of the portfolio
    year_shares: Array  # of its obligors
    hazard: float  # how far a unit of probit moves the log of its default rate
    # The variance of that rate's log: from counting, and from a cycle that is all its own.
    counting_variance: float
    cycle_variance: float
    shape: ShapeCoordinates | None  # None for one pool

    def place(
        self, placement: Placement, curve: MatchedCurve, explained: Explained | None
    ) -> Tensor:
        assert explained is not None, "a reference always gives part of the factor away"
        xp, free, rho = placement.xp, placement.free, placement["rho"]
        unshifted = curve.unshifted_level(placement)
        shift = self._place_shift(free["level_shift"], unshifted, rho, *explained)
        level = shifted(xp, unshifted, placement.put("level_shift", shift))
        if self.shape and curve.scale:
            expected = xp.log(curve.matched_gaps(placement))
            for name, placed in self.shape.place(
                free, expected, level, rho, curve.scale.distance
            ).items():
                placement.put(name, placed)
        curve.declare(placement)
        return placement.threshold(curve.name)

    def _place_shift(
        self, x: Tensor, unshifted: Tensor, rho: Tensor, shared: Tensor, own_sd: Tensor
    ) -> Placed:
        import pytensor.tensor as pt

        # A year's rate over the long-run PD, taken as lognormal in the shared factor.
        slope = self.hazard * pt.sqrt(rho)
        severity = pt.exp(-slope * shared - slope**2 * (1 - own_sd**2) / 2)
        observed = pt.log(self.observed_rate / (unshifted * (self.year_shares * severity).sum()))
        noise = self.counting_variance + self.cycle_variance * own_sd**2
        data_share = _SHIFT_VARIANCE / (_SHIFT_VARIANCE + noise)
        sd, up, down = pt.sqrt(data_share * noise), pt.exp(_TAIL * x), pt.exp(-_TAIL * x)
        value = data_share * observed + sd * (up - down) / (2 * _TAIL)
        return Placed(value, pt.log(sd * (up + down) / 2))


def fit_matched(
    curve: MatchedCurve, reference: LearntCurve, cycle: AR1Cycle, counts: Counts
) -> tuple[MatchedCoordinates, Whitening]:
    obligors, defaults = (x.reshape(len(x), -1) for x in (counts.obligors, counts.defaults))
    rho, tau = cycle.rho.quantile([0.5]), cycle.tau.quantile([0.5])
    pd, shape = np.array([(defaults.sum() + 0.5) / (obligors.sum() + 1)]), None
    if curve.scale is not None:
        rough = rough_curve(replace(reference, scale=curve.scale), counts)
        pd, shape = rough.pd, _fit_shape(rough, cycle, curve.scale.distance)
    intercept, loading = intercept_and_loading(ndtri(pd)[:, None], rho)
    found, held = defaults.sum() + 0.5, obligors.sum(0)
    hazard = np.average(np.exp(log_normal_density(ndtri(pd))) / pd, weights=held * pd)
    years = np.count_nonzero(obligors.sum(1))
    coordinates = MatchedCoordinates(
        observed_rate=found / (held.sum() + 1),
        year_shares=obligors.sum(1) / held.sum(),
        hazard=hazard,
        counting_variance=1 / found,
        cycle_variance=(hazard * loading[0]) ** 2 * min(2 / years, 1.0),
        shape=shape,
    )
    return coordinates, fit_whitening(Panel(obligors, defaults, intercept, loading, tau))


def _fit_shape(rough: RoughCurve, cycle: AR1Cycle, distance: Array) -> ShapeCoordinates:
    root = np.linalg.cholesky(np.diag(1 / distance) + 1 / STRETCH_DISTANCE)
    precisions, rotation = np.linalg.eigh(root.T @ rough.data_precision @ root)
    basis = root @ rotation
    return ShapeCoordinates(
        basis=basis,
        log_determinant=np.log(np.diag(root)).sum(),
        data_precisions=np.maximum(precisions, 0),
        data_gain=basis.T @ rough.data_precision,
        data_slope=basis.T @ rough.data_slope,
        probit_offsets=probit_offsets(rough, cycle),
    )
