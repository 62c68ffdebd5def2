"""Coordinates for the probit curve, from each grade's rough posterior under a flat prior."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pdzoo.inference.exact.one_factor import OneFactor
from pdzoo.inference.exact.ordered import solve_ordered
from pdzoo.inference.nuts.coordinates import Explained, Placement
from pdzoo.inference.nuts.coordinates.one_factor import OneFactorPilot, run_pilot
from pdzoo.inference.nuts.coordinates.spline import Known, Spline
from pdzoo.inference.nuts.coordinates.tree import OpenTree, fit_open_tree
from pdzoo.maths import Array, Tensor
from pdzoo.models.base import Counts
from pdzoo.models.parts.cycle import AR1Cycle
from pdzoo.models.parts.probit_curve import ProbitCurve
from pdzoo.priors import Uniform


@dataclass(frozen=True)
class ProbitCoordinates:
    centre: Spline | Known
    tree: OpenTree
    typical_gaps: Array  # at which the pilot was run
    # NUTS moves the default-weighted mean of the grades' probits, which the data determine best.
    # This takes the gaps to that mean's distance from the centre.
    default_weighted_offset: Array

    def place(
        self, placement: Placement, curve: ProbitCurve, explained: Explained | None
    ) -> Tensor:
        free, unit = placement.free, (1 - placement["rho"]) ** 0.5
        gap = placement.put("gap", self.tree.place(free["gap"], unit))
        shift = (self.default_weighted_offset * (self.typical_gaps - gap)).sum()
        placement.put("level", self.centre.place(free, "level", shift))
        curve.declare(placement)
        return curve.threshold(placement)


def fit_probit(
    curve: ProbitCurve, cycle: AR1Cycle, counts: Counts
) -> tuple[ProbitCoordinates, OneFactorPilot]:
    obligors, defaults = counts.obligors.sum(0), counts.defaults.sum(0)
    rates = solve_ordered(Uniform(0, 1), obligors, defaults, nodes=500)
    probits = ndtri(np.clip(rates.draw(1000, np.random.default_rng(0)), 1e-300, 1 - 1e-16))
    # Each gap's rough posterior and its prior, weighted by their precisions.
    mean, variance = np.diff(probits).mean(0), np.diff(probits).var(0)
    prior_mean, prior_variance = curve.distance * curve.slope, curve.distance * curve.slope**2
    typical = (mean * prior_variance + prior_mean * variance) / (prior_variance + variance)
    offset = np.average(curve.offsets, axis=0, weights=defaults + 1e-3)
    if curve.centre.support != (0, 1):  # its coordinate is then no probit
        offset = np.zeros_like(offset)
    priors, offsets = [curve.centre, cycle.rho, cycle.tau], (curve.offsets @ typical)[:, None]
    pilot = run_pilot(OneFactor(counts.obligors, counts.defaults, priors, offsets=offsets))
    return ProbitCoordinates(pilot.pd, fit_open_tree(probits), typical, offset), pilot
