"""Upper confidence bounds: Pluto and Tasche's, and Benjamin, Cathcart and Ryan's."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import betaincinv

from pdzoo.maths import Array, count_cdf

FORMS = {
    "pooled": "all obligor-years as one period",
    "cohort": "the first year's obligors as one closed cohort",
    "yearly": "each year's own pool, on an AR(1) factor",
}


@dataclass(frozen=True)
class Dependence:
    form: str
    rho: float
    tau: float


def bound(obligors: Array, defaults: int, confidence: float, how: Dependence) -> float:
    """For one pool, with `obligors` by year and `defaults` in all."""
    size = int(obligors[0] if how.form == "cohort" else obligors.sum())
    if defaults >= size:
        return 1.0
    independent = float(betaincinv(defaults + 1, size - defaults, confidence))
    if how.form == "cohort":
        independent = -np.expm1(np.log1p(-independent) / len(obligors))
    if how.rho == 0:
        return independent
    if how.form == "pooled" or len(obligors) == 1:
        cdf = partial(count_cdf.one_period, size, defaults, rho=how.rho)
    elif how.form == "cohort":
        cdf = partial(
            count_cdf.closed_cohort, size, defaults, len(obligors), rho=how.rho, tau=how.tau
        )
    else:
        cdf = partial(
            count_cdf.changing_pools, obligors[:, None], defaults, rho=how.rho, tau=how.tau
        )
    return count_cdf.upper_bound(cdf, confidence, independent)


def pluto_tasche(obligors: Array, defaults: Array, confidence: float, how: Dependence) -> Array:
    """Each grade pooled with all worse ones; counts are shaped (year, grade). Not yet in order."""
    return np.array(
        [
            bound(obligors[:, grade:].sum(1), int(defaults[:, grade:].sum()), confidence, how)
            for grade in range(obligors.shape[1])
        ]
    )
