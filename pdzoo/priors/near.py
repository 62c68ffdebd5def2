"""The prior on a rate that is probably near a given one. It is built in, and has no public name."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit, ndtr

from pdzoo.maths import Array
from pdzoo.maths.vasicek import log_normal_density
from pdzoo.priors.base import Prior
from pdzoo.units import percent


@dataclass(frozen=True)
class Near(Prior):
    """Its logit is normal about the median's: with `sd` at this chance, or else `other_sd`."""

    median: float
    chance: float
    sd: float
    other_sd: float

    def __str__(self) -> str:
        parts = (self.chance, self.sd), (1 - self.chance, self.other_sd)
        return " + ".join(f"{x:g} logitnormal({percent(self.median)},{sd:g})" for x, sd in parts)

    def _distribution(self) -> type:
        from pdzoo.distributions.unit_interval import TwoLogitNormals

        return TwoLogitNormals

    def log_density(self, x: Array, complement: Array) -> Array:
        log_x, log_complement = (np.log(np.maximum(each, 1e-300)) for each in (x, complement))
        shift = log_x - log_complement - logit(self.median)
        first = np.log(self.chance / self.sd) + log_normal_density(shift / self.sd)
        other = np.log((1 - self.chance) / self.other_sd)
        other += log_normal_density(shift / self.other_sd)
        return np.logaddexp(first, other) - log_x - log_complement

    def cdf(self, x: ArrayLike) -> Array:
        shift = logit(np.clip(x, 0, 1)) - logit(self.median)
        return self.chance * ndtr(shift / self.sd) + (1 - self.chance) * ndtr(shift / self.other_sd)
