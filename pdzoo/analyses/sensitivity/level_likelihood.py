"""What the data alone say of the level, rho and tau, with the grades kept at a fit's distances."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pdzoo.inference.exact.one_factor import OneFactor
from pdzoo.inference.posterior import pd_rows
from pdzoo.inference.profile import Likelihood, Maximum, maximise, with_interval
from pdzoo.inference.result import Fit
from pdzoo.maths import Array
from pdzoo.models.table import is_ours
from pdzoo.priors import Fixed, Prior, Uniform

_NAMES = ["pd", "rho", "tau"]


@dataclass(frozen=True)
class DataAlone:
    likelihood: Likelihood  # of pd, rho and tau
    maximum: Maximum
    rho: float

    def with_interval(self, name: str) -> Array:
        """The estimate, and the ends of its 90% profile interval."""
        index = _NAMES.index(name)
        return self.likelihood.natural(with_interval(self.likelihood, self.maximum, index))[index]


def maximum_likelihood(fit: Fit, tau: Prior | None = None) -> DataAlone | None:
    """None for a model without our factor, or where there is no maximum.

    `tau` gives the range to search, in place of the fit's own prior.
    """
    priors, (obligors, defaults) = fit.model.priors, fit.portfolio.counts()
    if not is_ours(fit.model) or "rho" not in priors:
        return None
    pd = np.array([row["q50"] for row in pd_rows(fit)])
    fitted_rho = next(row["q50"] for row in fit.rows if row["parameter"] == "rho")
    centre = ndtri(np.average(pd, weights=obligors.sum(0)))
    offsets = (ndtri(pd) - centre) / np.sqrt(1 - fitted_rho)
    if not 0 < defaults.sum() < obligors.sum() or not np.isfinite(offsets).all():
        return None
    ranges = [Uniform(0, 1), Uniform(0, 1), tau or priors.get("tau", Fixed(0))]
    problem = OneFactor(obligors, defaults, ranges, offsets=offsets[:, None])
    likelihood = problem.likelihood(_NAMES)
    maximum = maximise(likelihood, climbs=1)
    if not maximum.converged:
        return None
    return DataAlone(likelihood, maximum, likelihood.natural(maximum.point[:, None])[1, 0])
