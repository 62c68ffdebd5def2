"""A year's default rate in an infinitely large portfolio: given the factor, and over all years."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pytensor.gradient import disconnected_grad

from pdzoo.maths import Tensor, normal
from pdzoo.maths.vasicek import intercept_and_loading, log_normal_density


def conditional_pd(pd: Tensor, rho: Tensor, factor: Tensor) -> Tensor:
    """A year's default rate, Phi((Phi^-1(pd) - sqrt(rho) factor) / sqrt(1 - rho)).

    Parameters
    ----------
    pd : tensor or array
        The long-run PD.
    rho : tensor or array
        The asset correlation.
    factor : tensor or array
        The systematic factor; below 0 is a bad year. The three broadcast together.

    Returns
    -------
    tensor
        Strictly between 0 and 1, so that a binomial's gradient stays finite.

    Examples
    --------
    >>> from pdzoo.distributions import conditional_pd
    >>> round(float(conditional_pd(0.01, 0.2, -1.0).eval()), 4)
    0.0178
    """
    intercept, loading = intercept_and_loading(normal.quantile(pd), *_doubles(rho))
    return normal.cdf(pt.clip(intercept - loading * pt.as_tensor(factor), -37.0, 8.0))


def observe_kernel(
    name: str, obligors: Tensor, defaults: Tensor, pd: Tensor, rho: Tensor, factor: Tensor
) -> None:
    """Binomial defaults at `conditional_pd`, by year and as `pd` is, without their coefficients."""
    intercept, loading = intercept_and_loading(normal.quantile(pd), *_doubles(rho))
    shift = pt.shape_padright(loading * factor, pd.ndim)
    survivors = pt.cast(obligors - defaults, "float64")
    pm.CustomDist(name, survivors, intercept[None], shift, logp=_log_kernel, observed=defaults)


def _log_kernel(defaults: Tensor, survivors: Tensor, intercept: Tensor, shift: Tensor) -> Tensor:
    """Its gradient is written out, which takes half as many passes over the table."""
    at_intercept, at_shift = disconnected_grad(intercept), disconnected_grad(shift)
    probit = pt.clip(at_intercept - at_shift, -37.0, 8.0)
    rate = normal.cdf(probit)
    value = (defaults * pt.log(rate) + survivors * pt.log1p(-rate)).sum()
    slope = pt.exp(log_normal_density(probit)) * (defaults / rate - survivors / (1 - rate))
    by_year = slope.sum(tuple(range(1, slope.ndim)), keepdims=True)
    of_intercept = slope.sum(0, keepdims=True) * (intercept - at_intercept)
    return value + of_intercept.sum() - (by_year * (shift - at_shift)).sum()


def _random(pd: Tensor, rho: Tensor, size: Tensor) -> Tensor:
    return normal.cdf(pm.Normal.dist(*intercept_and_loading(normal.quantile(pd), rho), size=size))


def _standardised(value: Tensor, pd: Tensor, rho: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    intercept, loading = intercept_and_loading(normal.quantile(pd), rho)
    probit = normal.quantile(pt.switch((value > 0) & (value < 1), value, 0.5))
    return probit, (probit - intercept) / loading, loading


def _checked(result: Tensor, pd: Tensor, rho: Tensor) -> Tensor:
    return check_parameters(result, pd > 0, pd < 1, rho > 0, rho < 1, msg="0 < pd, rho < 1")


def _logp(value: Tensor, pd: Tensor, rho: Tensor) -> Tensor:
    probit, score, loading = _standardised(value, pd, rho)
    inside = (probit**2 - score**2) / 2 - pt.log(loading)
    return _checked(pt.switch((value > 0) & (value < 1), inside, -np.inf), pd, rho)


def _logcdf(value: Tensor, pd: Tensor, rho: Tensor) -> Tensor:
    score = _standardised(value, pd, rho)[1]
    # PyMC 5's own normal logcdf takes the root of 2 in single precision.
    far = pt.log(pt.erfcx(pt.abs(score) * 0.5**0.5) / 2) - score**2 / 2
    inside = pt.switch(score < -1, far, normal.log_tails(score)[0])
    return _checked(pt.switch(value <= 0, -np.inf, pt.switch(value < 1, inside, 0)), pd, rho)


_PARTS = {
    "dist": _random,
    "logp": _logp,
    "logcdf": _logcdf,
    "support_point": lambda rv, size, pd, rho: pt.full_like(rv, pd),
    "class_name": "Vasicek",
}


def _doubles(*values: Tensor) -> list[Tensor]:
    return [pt.as_tensor(value).astype("float64") for value in values]


class Vasicek:
    """P(rate <= x) = Phi((sqrt(1 - rho) Phi^-1(x) - Phi^-1(pd)) / sqrt(rho)), with mean `pd`.

    Parameters
    ----------
    name : str
        The variable's name. `Vasicek.dist` takes the other arguments without it.
    pd : float or tensor
        The long-run PD.
    rho : float or tensor
        The asset correlation.
    **kwargs
        As for any PyMC distribution, such as `dims`.

    Examples
    --------
    >>> import pymc as pm
    >>> from pdzoo.distributions import Vasicek
    >>> with pm.Model():
    ...     rate = Vasicek("rate", pd=0.01, rho=0.2, shape=10)
    """

    def __new__(cls, name: str, pd: Tensor, rho: Tensor, **kwargs: object) -> Tensor:
        kwargs.setdefault("default_transform", pm.distributions.transforms.logodds)
        return pm.CustomDist(name, *_doubles(pd, rho), **_PARTS, **kwargs)

    @staticmethod
    def dist(pd: Tensor, rho: Tensor, **kwargs: object) -> Tensor:
        return pm.CustomDist.dist(*_doubles(pd, rho), **_PARTS, **kwargs)
