"""The posterior of one year's factor, given the PDs and rho (Kruger, after Dwyer)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pdzoo.maths import Array
from pdzoo.maths.vasicek import intercept_and_loading, log_choose, log_kernel, log_normal_density


@dataclass(frozen=True)
class ShockPosterior:
    factor: Array  # an even grid
    masses: Array
    log_evidence: float

    def quantile(self, probability: object) -> Array:
        cdf = self.masses.cumsum() - self.masses / 2
        return np.interp(np.asarray(probability), cdf, self.factor)

    def summary(self) -> Array:
        mean = self.masses @ self.factor
        sd = np.sqrt(self.masses @ (self.factor - mean) ** 2)
        return np.array([mean, sd, *self.quantile([0.05, 0.5, 0.95])])


def shock_posterior(
    obligors: Array, defaults: Array, pd: Array, rho: float, nodes: int = 4001
) -> ShockPosterior:
    """The posterior of the factor that one year's pools share."""
    intercept, loading = intercept_and_loading(ndtri(pd), rho)
    ends = -1e6, 1e6
    # The density is log-concave, so closing in on the nodes near the peak cannot lose it.
    for size in [101] * 8 + [nodes]:
        factor = np.linspace(*ends, size)
        curve = log_kernel(intercept - loading * factor[:, None], obligors, defaults).sum(1)
        curve += log_normal_density(factor)
        held = np.flatnonzero(curve > curve.max() - 22)
        ends = factor[max(held[0] - 1, 0)], factor[min(held[-1] + 1, size - 1)]
    masses = np.exp(curve - curve.max())
    log_mass = curve.max() + np.log(masses.sum() * (factor[1] - factor[0]))
    return ShockPosterior(
        factor, masses / masses.sum(), log_mass + log_choose(obligors, defaults).sum()
    )
