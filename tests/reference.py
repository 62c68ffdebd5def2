"""Posteriors of the pooled models from an independent quadrature, and helpers to judge by them."""

from functools import cache

import numpy as np
from scipy.special import expit, logit

import pdzoo

# (data, prior on pd, model): (mean, sd) of each parameter, pd's q95, log evidence, exact LOO
POOLED = {
    ("moodys-ig", "beta(1,400)", "binomial"): (
        {"pd": (0.00140049, 0.000187015)}, 0.00172162, -58.7966, -60.367),
    ("moodys-ig", "beta(1,400)", "vasicek"): (
        {"pd": (0.00196632, 0.000846956), "rho": (0.187231, 0.0425334)},
        0.00356163, -37.4404, -37.201),
    ("moodys-ig", "beta(1,400)", "ar1"): (
        {"pd": (0.00219627, 0.00121758), "rho": (0.192001, 0.0435562), "tau": (0.361572, 0.206535)},
        0.00449603, -37.4863, -36.589),
    ("zero-default", "beta(1,1)", "binomial"): (
        {"pd": (0.000998004, 0.000997008)}, 0.00298827, -6.90875, None),
    ("zero-default", "beta(1,1)", "vasicek"): (
        {"pd": (0.00189831, 0.0022954), "rho": (0.206609, 0.0515268)}, 0.00624215, -6.51183, None),
    ("zero-default", "beta(1,1)", "ar1"): (
        {"pd": (0.00562677, 0.0109222), "rho": (0.211839, 0.0521903), "tau": (0.605653, 0.291119)},
        0.0219157, -6.03195, None),
}  # fmt: skip
TABLE_1 = pdzoo.read("moodys-ig")
BEST = pdzoo.read("simulated-bank", grades=["AA"])
CLOSEST = pdzoo.read("simulated-bank", grades=["A", "BBB", "BB", "B"], pool=True)


def model_named(name, **settings):
    from pdzoo.models.table import MODELS

    return MODELS[name](**settings)


@cache
def fitted(data, prior, model, engine="nuts"):
    return pdzoo.fit(model_named(model, pd=prior), data, engine=engine, progress=False)


def table_1(model, engine="nuts"):
    return fitted("moodys-ig", "beta(1,400)", model, engine)


@cache
def graded_fit(model):
    """Of four simulated grades over eight years, with a bad one among them."""
    defaults = [[0, 0, 3, 9], [0, 1, 2, 14], [1, 4, 12, 41], [0, 1, 6, 22]]
    defaults += [[0, 0, 1, 11], [0, 0, 2, 7], [0, 1, 4, 16], [0, 0, 3, 12]]
    years = np.repeat(range(2001, 2009), 4)
    portfolio = pdzoo.Portfolio(years, [400] * 32, np.ravel(defaults), [*"ABCD"] * 8)
    return pdzoo.fit(model, portfolio, progress=False)


def history(obligors, defaults):
    obligors, defaults = np.broadcast_arrays(obligors, defaults)
    return pdzoo.Portfolio(range(2000, 2000 + len(obligors)), obligors, defaults)


def pds(fit, figure="mean"):
    return np.array([row[figure] for row in fit.rows if row["parameter"] == "pd"])


def row_of(fit, parameter, grade=None):
    (row,) = (r for r in fit.rows if (r["parameter"], r["grade"]) == (parameter, grade))
    return row


def assert_within_monte_carlo_error(draws, **expected):
    """Four standard errors, for draws shaped (chain, draw). Keys are those of a summary."""
    from arviz_stats.base import array_stats

    draws = np.asarray(draws)
    for figure, value in expected.items():
        if figure in ("mean", "sd"):
            found, error = getattr(np, figure.replace("sd", "std"))(draws), {"method": figure}
        else:
            level = int(figure[1:]) / 100
            found, error = np.quantile(draws, level), {"method": "quantile", "prob": level}
        assert abs(found - value) <= 4 * array_stats.mcse(draws, **error), (figure, found, value)


def assert_engines_agree(model, portfolio):
    sampled = pdzoo.fit(model, portfolio, progress=False)
    exact = pdzoo.fit(model, portfolio, engine="exact")
    assert exact.diagnostics.ok and sampled.diagnostics.ok
    assert not any("first run failed" in note for note in sampled.notes)
    for row in exact.rows:
        if row["sd"]:
            draws = sampled.trace["posterior"][row["parameter"]]
            draws = draws.sel({dim: row[dim] for dim in draws.dims[2:]})
            assert_within_monte_carlo_error(draws, mean=row["mean"], q50=row["q50"], q95=row["q95"])
    return sampled, exact


def scale(obligors, defaults, **more):
    """One year, with grades numbered from 1."""
    grades = range(1, len(obligors) + 1)
    return pdzoo.Portfolio([2020] * len(obligors), obligors, defaults, grades, **more)


AWKWARD_SCALES = {
    "defaults in the middle": scale([100, 400, 300], [0, 20, 0]),
    "a grade all in default": scale([100, 50, 5], [0, 2, 5]),
    "grades without obligors": scale([0, 10**5, 0, 10**5, 0], [0, 100, 0, 2000, 0]),
    "no defaults": scale([100] * 5, [0] * 5),
    "22 reversed grades": scale([10**5] * 22, range(22_000, 0, -1000)),
}


def curve_at_level(level, gap, share):
    """The PDs with these logit gaps that average `level`, for each draw, by bisection."""
    heights = np.column_stack([np.zeros(len(gap)), gap.cumsum(1)])
    low, high = logit(level) - heights[:, -1], logit(level)
    for _ in range(40):
        middle = (low + high) / 2
        too_low = expit(middle[:, None] + heights) @ share < level
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return expit(low[:, None] + heights)
