"""The segments' differences from their curve: a proposal for them, and their equations again."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, stdtrit

from pdzoo.maths import Array
from pdzoo.models.parts.segments import DEGREES, LOG_SD, TILT, Segments

_LEVEL_STEPS = 6


@dataclass(frozen=True)
class ShiftProposal:
    """The prior of each shift over their scale, moved and narrowed to suit a fit's draws.

    Few defaults say little of that scale or of the tilts, so those are drawn from their priors.
    """

    centre: Array  # (segment, 1)
    width: Array
    typical_sd: float

    def typical(self, segments: Segments, threshold: Array) -> Array:
        """Thresholds by segment and grade about each curve, with the same shifts for all."""
        shift = self.typical_sd * self.centre * np.ones(threshold.shape[1])
        return _thresholds(segments, threshold, shift, np.zeros_like(shift))

    def draw(
        self, segments: Segments, threshold: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Such thresholds with drawn shifts, and the log of their prior over their proposal."""
        size = len(self.centre), threshold.shape[1]
        sd, drawn = (
            rng.lognormal(np.log(segments.spread), LOG_SD, size[1]),
            rng.standard_t(DEGREES, size),
        )
        shift, tilt = self.centre + self.width * drawn, TILT * rng.standard_normal(size)
        log_ratio = _log_t(shift) - _log_t(drawn) + np.log(self.width)
        return _thresholds(segments, threshold, sd * shift, sd * tilt), log_ratio.sum(0)


def fit_shifts(shift: Array, sd: Array) -> ShiftProposal:
    """From draws, shaped (draw, segment) and (draw,)."""
    low, centre, high = np.quantile(shift / sd[:, None], [0.1, 0.5, 0.9], axis=0)[..., None]
    return ShiftProposal(centre, (high - low) / (2 * stdtrit(DEGREES, 0.9)), float(np.median(sd)))


def _log_t(x: Array) -> Array:
    return -(DEGREES + 1) / 2 * np.log1p(x**2 / DEGREES)


def _thresholds(segments: Segments, threshold: Array, shift: Array, tilt: Array) -> Array:
    share = segments.share[..., None]
    pd, logits = ndtr(threshold), log_ndtr(threshold) - log_ndtr(-threshold)
    level = (share * pd).sum((0, 1))
    pivot = (share * pd * logits).sum((0, 1)) / level
    slope = np.exp(tilt - (share.sum(1) * tilt).sum(0))
    odds = np.exp(np.clip(shift[:, None] + slope[:, None] * (logits - pivot), -300, 300))
    odds *= level / (share * odds).sum((0, 1))
    for _ in range(_LEVEL_STEPS):  # the mean PD is concave in a factor on the odds
        rates = odds / (1 + odds)
        odds *= 1 + (level - (share * rates).sum((0, 1))) / (share * rates / (1 + odds)).sum((0, 1))
    pd = np.clip(np.nan_to_num(odds / (1 + odds)), 1e-300, 1 - 1e-16)
    return ndtri(pd).reshape(-1, threshold.shape[1])
