"""What the data alone say of the level, rho and tau, with the grades kept at a fit's distances."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pdzoo.analyses.long_run import pd_rows
from pdzoo.inference.exact.one_factor import OneFactor
from pdzoo.inference.profile import Likelihood, Maximum, maximise
from pdzoo.inference.result import Fit
from pdzoo.inference.routes import has_fast_route
from pdzoo.priors import Fixed, Uniform


@dataclass(frozen=True)
class DataAlone:
    likelihood: Likelihood  # of pd, rho and tau
    maximum: Maximum
    rho: float


def maximum_likelihood(fit: Fit) -> DataAlone | None:
    """None for a model without our factor, or where there is no maximum."""
    priors, (obligors, defaults) = fit.model.priors, fit.portfolio.counts()
    if not has_fast_route(fit.model) or "rho" not in priors:
        return None
    pd = np.array([row["q50"] for row in pd_rows(fit)])
    fitted_rho = next(row["q50"] for row in fit.rows if row["parameter"] == "rho")
    centre = ndtri(np.average(pd, weights=obligors.sum(0)))
    offsets = (ndtri(pd) - centre) / np.sqrt(1 - fitted_rho)
    if not 0 < defaults.sum() < obligors.sum() or not np.isfinite(offsets).all():
        return None
    ranges = [Uniform(0, 1), Uniform(0, 1), priors.get("tau", Fixed(0))]
    problem = OneFactor(obligors, defaults, ranges, offsets=offsets[:, None])
    likelihood = problem.likelihood(["pd", "rho", "tau"])
    maximum = maximise(likelihood, climbs=1)
    if not maximum.converged:
        return None
    return DataAlone(likelihood, maximum, likelihood.natural(maximum.point[:, None])[1, 0])
