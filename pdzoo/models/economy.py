"""The factor of `ttc` as a regression on macro series, with mean 0 and variance 1 as before."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdzoo.data.columns import Columns
from pdzoo.errors import InputError
from pdzoo.maths import Array, Tensor
from pdzoo.models.formula import Design, parse_formula

# Neither a fit nor a config records this, so another value would make another model.
_MOST_PERSISTENCE = 0.9  # a series that only trends would have no long-run mean at all


@dataclass(frozen=True)
class Economy:
    """The formula's terms, standardised over the years fitted."""

    series: Any  # (year, term)
    mean_root: Any  # a root of the covariance with which those years miss the long-run mean
    covariance: Any  # about the long-run mean
    persistence: Any  # each term's autocorrelation
    weight_sd: Any  # of the prior on each term's weight
    # In the user's units:
    mean: Any
    sd: Any


def regressed_factor(name: str, economy: Economy | None, tau: Tensor, dims: str) -> Tensor:
    """Declares the factor, which without an economy is all remainder."""
    import pymc as pm

    from pdzoo.distributions import StationaryAR1

    if economy is None:
        return StationaryAR1(name, tau, dims=dims)
    weight = pm.Normal("macro_weight", 0, economy.weight_sd, dims="term")
    long_run_mean = pm.Normal("macro_mean", 0, 1, dims="term")
    explained, remainder_sd = split_factor(economy, economy.series, weight, long_run_mean)
    pm.Deterministic("macro_coef", weight * remainder_sd / economy.sd, dims="term")
    pm.Deterministic("macro_share", 1 - remainder_sd**2)
    remainder = StationaryAR1("remainder", tau, dims=dims)
    return pm.Deterministic(name, explained + remainder_sd * remainder, dims=dims)


def split_factor(economy: Economy, series: Any, weight: Any, long_run_mean: Any) -> tuple[Any, Any]:
    """The part that `series` explain in each year, and the sd of the rest.

    It takes tensors, or arrays shaped (term, draw).
    """
    remainder_sd = (1 + (weight * (economy.covariance @ weight)).sum(0)) ** -0.5
    usual = (weight * (economy.mean_root @ long_run_mean)).sum(0)
    return (series @ weight - usual) * remainder_sd, remainder_sd


def formula_on(macro: Columns, formula: str | None) -> str:
    """The one given, checked; or else one of every series."""
    if formula is None:
        formula = " + ".join(f"`{name}`" for name in macro.columns if name != "year") or "1"
    response, terms, after_bar = parse_formula(formula)
    if response or after_bar or not terms:
        raise InputError(
            f"the formula is {formula!r}; for ttc give series of {macro.source} alone, without ~ "
            "or |, like 'gdp + oil'"
        )
    return formula


def design_of(macro: Columns, formula: str, years: list[int]) -> Design:
    return Design(parse_formula(formula)[1], macro.for_years(years))


def terms_of(design: Design) -> list[str]:
    return list(design.columns(design.fitted))[1:]


def economy_of(design: Design) -> Economy:
    design.to_user_units()  # refuses a term that is constant, or follows from the others
    values = design.matrix(design.fitted)[:, 1:]
    mean, sd, (years, terms) = values.mean(0), values.std(0), values.shape
    series = (values - mean) / sd
    correlation = series.T @ series / years
    observed = (series[1:] * series[:-1]).sum(0) / years
    # With Kendall's correction, since a short series understates its autocorrelation.
    persistence = np.clip(observed + (1 + 3 * observed) / years, 0, _MOST_PERSISTENCE)
    lags = np.abs(np.subtract.outer(np.arange(years), np.arange(years)))
    sd_of_mean = np.sqrt((persistence ** lags[..., None]).mean((0, 1)))
    mean_root = sd_of_mean[:, None] * np.linalg.cholesky(correlation)
    covariance = correlation + mean_root @ mean_root.T
    return Economy(series, mean_root, covariance, persistence, terms**-0.5, mean, sd)


def standardised(economy: Economy, design: Design, table: Columns) -> Array:
    """The terms in another table, such as scenarios, shaped (row, term)."""
    return (design.matrix(table)[:, 1:] - economy.mean) / economy.sd
