"""Coordinates for the segments' differences from their curve.

The shifts, and likewise the tilts, have a prior whose scale is learnt and a likelihood that is
close to normal. It tells of their differences alone, since the curve takes up their mean. So the
segments that the data pin down are centred, and the others, and the mean, are left non-centred.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from pdzoo.inference.nuts.coordinates import Placed, Placement
from pdzoo.maths import Array, Tensor
from pdzoo.models.parts.segments import LOG_SD, TILT, Segments

_SHIFT_SD = 1.25  # of a normal that stands in for Student's t, over its scale
_TAIL = 0.12  # how fast a coordinate stretches, to meet the tails of t where the prior decides
_ROUGH_PRECISION = 1.5  # of the priors in the rough estimates, and for the tilts over TILT squared
_ROUGH_STEPS = 30


@dataclass(frozen=True)
class Differences:
    """A normal likelihood of one value a segment, but for a constant that is added to all."""

    precision: Array
    pull: Array  # its slope at 0

    def place(self, x: Tensor, prior_sd: Tensor, tail: float) -> Placed:
        import pytensor.tensor as pt

        variance = 1 / (prior_sd**-2 + self.precision)
        prior_share = variance / prior_sd**2
        # The posterior precision is diagonal but for one direction, in which the data's is missing.
        total = self.precision.sum()
        direction = self.precision * pt.sqrt(variance / total)
        left = (self.precision * prior_share).sum() / total  # 1 - |direction|^2
        pulled = pt.sqrt(variance) * self.pull
        mean = pulled + direction * (direction * pulled).sum() / left
        bend = tail * prior_share
        root = pt.sqrt(1 + bend * x**2)
        stretched, slope = x * root, root + bend * x**2 / root
        widening = 1 / (pt.sqrt(left) + left)  # (left^-1/2 - 1) / (1 - left)
        noise = stretched + widening * direction * (direction * stretched).sum()
        log_jacobian = (pt.log(variance).sum() - pt.log(left)) / 2 + pt.log(slope).sum()
        return Placed(pt.sqrt(variance) * (mean + noise), log_jacobian)


@dataclass(frozen=True)
class SegmentCoordinates:
    shifts: Differences
    tilts: Differences | None
    offset: Array  # how far each segment's defaults lie from the pivot, in logits

    def place(self, placement: Placement, segments: Segments) -> None:
        xp, free = placement.xp, placement.free
        log_sd = xp.log(segments.spread) + LOG_SD * free["segment_sd"]
        sd = placement.put("segment_sd", Placed(xp.exp(log_sd), log_sd + np.log(LOG_SD)))
        shifts = self.shifts.place(free["segment_shift"], _SHIFT_SD * sd, _TAIL)
        if self.tilts:
            tilt = placement.put(
                "segment_tilt", self.tilts.place(free["segment_tilt"], TILT * sd, 0)
            )
            # Where the data fix a segment's PD, its shift must undo what the tilt does to that.
            data_share = 1 - 1 / (1 + self.shifts.precision * (_SHIFT_SD * sd) ** 2)
            turn = tilt - (segments.share.sum(1) * tilt).sum()
            shifts = Placed(shifts.value - data_share * self.offset * turn, shifts.log_jacobian)
        placement.put("segment_shift", shifts)
        segments.declare(placement)


def fit_segments(segments: Segments, pd: Array) -> tuple[SegmentCoordinates, Array]:
    """From a rough curve. With them comes each cell's rough PD over the curve's."""
    defaults = segments.defaults.reshape(*segments.defaults.shape[:2], -1)
    by_year = segments.obligors.reshape(defaults.shape) * pd
    # The years' totals stand in for the factor, since a segment may have seen only good ones.
    severity = (defaults.sum((1, 2)) + 1) / (by_year.sum((1, 2)) + 1)
    unshifted, defaults = np.tensordot(severity, by_year, 1) + 1e-9, defaults.sum(0)
    place = logit(pd) - np.average(logit(pd), weights=unshifted.sum(0))
    shift, tilt = np.zeros((2, len(defaults)))
    for _ in range(_ROUGH_STEPS):
        ratio = np.exp(shift[:, None] + tilt[:, None] * place)
        expected = unshifted * ratio
        expected *= (defaults.sum(0) + expected.sum(0) / 100) / (1.01 * expected.sum(0))
        of_shift = expected.sum(1)
        offset = expected @ place / of_shift
        centred = place - offset[:, None]
        of_tilt = (expected * centred**2).sum(1) + 1e-9
        residuals = defaults - expected
        shift_slope, tilt_slope = residuals.sum(1), (residuals * centred).sum(1)
        pulls = shift_slope + of_shift * (shift + offset * tilt), tilt_slope + of_tilt * tilt
        turn = _step(tilt, tilt_slope, of_tilt, _ROUGH_PRECISION / TILT**2)
        shift += _step(shift, shift_slope, of_shift, _ROUGH_PRECISION) - offset * turn
        tilt += turn
    shifts, tilts = map(_differences, (of_shift, of_tilt), pulls)
    return SegmentCoordinates(shifts, tilts if segments.is_graded else None, offset), ratio


def _step(value: Array, slope: Array, precision: Array, prior_precision: float) -> Array:
    """Half of Newton's, since all segments move at once."""
    return np.clip((slope - prior_precision * value) / (precision + prior_precision), -1, 1) / 2


def _differences(precision: Array, pull: Array) -> Differences:
    return Differences(precision, pull - precision * pull.sum() / precision.sum())
