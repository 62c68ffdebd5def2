"""The one-factor model: a year's default rate is Phi(intercept - loading * factor)."""

import numpy as np
from scipy.special import gammaln, log_ndtr, ndtr, ndtri

from pdzoo.maths import Array, Numbers, Value

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def intercept_and_loading(threshold: Value, rho: Value) -> tuple[Value, Value]:
    """From threshold = Phi^-1(pd) and rho. Works on arrays and on PyTensor variables."""
    return threshold / (1 - rho) ** 0.5, (rho / (1 - rho)) ** 0.5


def default_rate(pd: Numbers, rho: Numbers, factor: Numbers) -> Array:
    intercept, loading = intercept_and_loading(ndtri(pd), rho)
    return ndtr(intercept - loading * factor)


def yearly_rates(pd: Array, rho: Array, factor: Array) -> Array:
    """Shaped (draw, year), and by grade too if `pd` is."""
    if pd.ndim == 1:
        return default_rate(pd[:, None], rho[:, None], factor)
    return default_rate(pd[:, None], rho[:, None, None], factor[:, :, None])


def simulate_factor(
    tau: Array, years: int, rng: np.random.Generator, last: Numbers | None = None
) -> Array:
    """Unit-variance AR(1) paths, shaped (*tau.shape, years); stationary, or on from `last`."""
    path = rng.standard_normal((years, *tau.shape))
    for year in range(years):
        if last is not None:
            path[year] = tau * last + np.sqrt(1 - tau**2) * path[year]
        last = path[year]
    return np.moveaxis(path, 0, -1)


def log_normal_density(x: Value) -> Value:
    return -0.5 * x * x - LOG_ROOT_TWO_PI


def log_choose(obligors: Numbers, defaults: Numbers) -> Array:
    return gammaln(obligors + 1) - gammaln(defaults + 1) - gammaln(obligors - defaults + 1)


def log_tails(probit: Array) -> tuple[Array, Array]:
    """log Phi(probit) and log Phi(-probit), both accurate in both tails."""
    tail = ndtr(-np.abs(probit))
    if tail.size and tail.min() < 1e-300:
        return log_ndtr(probit), log_ndtr(-probit)
    small, large = np.log(tail), np.log1p(-tail)
    below = probit < 0
    if below.all():
        return small, large
    return np.where(below, small, large), np.where(below, large, small)


def log_kernel(probit: Array, obligors: Numbers, defaults: Numbers) -> Array:
    """The binomial log-likelihood at the rate Phi(probit), without its coefficient."""
    log_rate, log_survival = log_tails(probit)
    return defaults * log_rate + (obligors - defaults) * log_survival


def kernel_expansion(
    probit: Array, obligors: Numbers, defaults: Numbers
) -> tuple[Array, Array, Array]:
    """`log_kernel`, its slope in the probit, and minus its second derivative."""
    log_rate, log_survival = log_tails(probit)
    log_density = log_normal_density(probit)
    up, down = np.exp(log_density - log_rate), np.exp(log_density - log_survival)
    survivors = obligors - defaults
    # Each product lies in [0, 1]; rounding breaks that far out in the tails.
    bend_up = np.clip(up * (up + probit), 0, 1)
    bend_down = np.clip(down * (down - probit), 0, 1)
    return (
        defaults * log_rate + survivors * log_survival,
        defaults * up - survivors * down,
        defaults * bend_up + survivors * bend_down,
    )


def observed_probit(obligors: Numbers, defaults: Numbers) -> Array:
    """The probit of the observed rate, kept finite where nobody or everybody defaulted."""
    return ndtri((defaults + 0.5) / (obligors + 1))
