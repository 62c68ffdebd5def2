"""A slow, plain posterior on dense fixed grids. It shares no code with pdzoo."""

import numpy as np
from scipy import stats
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri


def on_factor_grid(obligors, defaults, pd, rho, tau, reach=9.0, nodes=181):
    """Log-likelihood shaped (pd, rho, tau), by a forward filter on one grid of the factor."""
    factor, step = np.linspace(-reach, reach, nodes, retstep=True)
    rho = rho[:, None]
    rate = ndtr((ndtri(pd)[:, None, None] - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
    years = [stats.binom.pmf(k, n, rate) for n, k in zip(obligors, defaults, strict=True)]
    result = []
    for value in tau:
        move = stats.norm.pdf(factor, value * factor[:, None], np.sqrt(1 - value**2)) * step
        mass = stats.norm.pdf(factor) * step * years[0]
        for year in years[1:]:
            mass = (mass.reshape(-1, nodes) @ move).reshape(rate.shape) * year
        result.append(np.log(mass.sum(-1) + 1e-300))
    return np.stack(result, axis=-1)


def on_rate_grids(obligors, defaults, pd, rho, tau):
    """The same for very many defaults, on a narrow grid about each year's observed probit."""
    offsets, step = np.linspace(-6, 6, 15, retstep=True)
    level = (ndtri(pd)[:, None] / np.sqrt(1 - rho))[:, :, None, None]
    sd, tau = np.sqrt(rho / (1 - rho))[:, None, None], tau[:, None]
    mass = before = None
    for n, k in zip(obligors, defaults, strict=True):
        width = np.sqrt(k / n * (1 - k / n) / n) / stats.norm.pdf(ndtri(k / n))
        probit = ndtri(k / n) + width * offsets
        if mass is None:
            mass = stats.norm.pdf(probit, level, sd) + 0 * tau
        else:
            mean, noise = level + tau * (before - level), sd * np.sqrt(1 - tau**2)
            mass = np.stack(
                [(mass * np.exp(-0.5 * ((y - mean) / noise) ** 2)).sum(-1) for y in probit], -1
            ) / (noise * np.sqrt(2 * np.pi))
        mass, before = mass * stats.binom.pmf(k, n, ndtr(probit)) * width * step, probit
    return np.log(mass.sum(-1) + 1e-300)


def posterior(log_likelihood, axes):
    """`axes` holds, for pd, rho and tau: a SciPy prior, and an even grid of z on its support."""
    values, joint = [], 0
    for index, (prior, z) in enumerate(axes):
        low, high = prior.support()
        values.append(low + (high - low) * ndtr(z))
        mass = (
            prior.logpdf(values[-1]) + stats.norm.logpdf(z) + np.log((high - low) * (z[1] - z[0]))
        )
        joint = joint + mass.reshape([-1 if axis == index else 1 for axis in range(3)])
    joint = np.exp(joint + log_likelihood(*values))
    summaries = []
    for index, (prior, z) in enumerate(axes):
        mass = joint.sum(tuple(axis for axis in range(3) if axis != index)) / joint.sum()
        assert mass[[0, -1]].max() < 2e-5, "the judge's grid is too short"
        mean, fine = mass @ values[index], np.linspace(z[0], z[-1], 4001)
        held = mass > 1e-30
        density = np.exp(CubicSpline(z[held], np.log(mass[held]))(fine)) * (fine <= z[held][-1])
        cdf = cumulative_simpson(density * (fine >= z[held][0]), x=fine, initial=0)
        low, high = prior.support()
        quantiles = low + (high - low) * ndtr(np.interp([0.05, 0.5, 0.95], cdf / cdf[-1], fine))
        summaries.append([mean, np.sqrt(mass @ (values[index] - mean) ** 2), *quantiles])
    return np.array(summaries), np.log(joint.sum())
