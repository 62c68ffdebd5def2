"""Refusing priors, options and data that a model cannot take."""

import json
import math
from collections.abc import Iterable
from dataclasses import Field

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.data.group import cell_dims
from pdzoo.errors import InputError, require_between
from pdzoo.maths import Array
from pdzoo.priors import Fixed, Prior, parse
from pdzoo.units import fraction

_RANGES = dict.fromkeys(("pd", "rho", "rate", "reference_pd", "dispersion"), (0, 1))
_RANGES["tau"] = (-1, 1)


def holds_prior(spec: Field[object]) -> bool:
    # The annotations are texts in a module that postpones them.
    annotations = (Prior, Prior | None, "Prior", "Prior | None")
    return spec.type in annotations or isinstance(spec.default, Prior)


def checked_field(spec: Field[object], value: object) -> object:
    if holds_prior(spec):
        left_out = value is None and spec.default is None
        return None if left_out else checked_prior(spec.name, value)
    if isinstance(spec.default, bool) and not isinstance(value, bool):
        raise InputError(f"the option {spec.name} is {value!r}; give true or false")
    if isinstance(spec.default, float):
        place = f"the option {spec.name}"
        number = fraction(value, place) if isinstance(value, str) else value
        return require_between(place, number, -math.inf, math.inf)
    return value


def checked_prior(name: str, prior: object) -> Prior:
    prior = parse(prior) if isinstance(prior, str) else prior
    if not isinstance(prior, Prior):
        raise InputError(f"{name} is {prior!r}; give a prior such as Beta(1, 400) or Fixed(0.2)")
    low, high = _RANGES.get(name, (-math.inf, math.inf))
    start, end = prior.support
    if start < low or end > high:
        raise InputError(
            f"the prior {prior} on {name} reaches outside {low} to {high}; keep it within that "
            "range, and write rates as fractions or with %"
        )
    if isinstance(prior, Fixed) and start in (low, high) and (name, start) != ("rho", 0):
        raise InputError(f"{name} cannot be {prior}; fix it strictly between {low} and {high}")
    if not prior.proper and name not in ("pd", "rate"):
        raise InputError(
            f"the prior {prior} on {name} has infinite mass near 1, where the likelihood need not "
            "vanish, so there may be no posterior; use it on pd only"
        )
    return prior


def require_years(name: str, portfolio: Portfolio) -> None:
    if portfolio.totals:
        raise InputError(
            f"{name} needs counts by year, but these are totals over several years "
            f"({portfolio.source}); use a model without a factor, such as binomial or ordered"
        )


def require_survivors(prior: Prior, portfolio: Portfolio, grades: Iterable[str | None]) -> None:
    """The improper prior has a posterior only where someone survived. None is all grades."""
    if prior.proper:
        return
    obligors, defaults = portfolio.counts()
    survivors = dict(zip(portfolio.labels, (obligors - defaults).sum(0), strict=True))
    for grade in grades:
        if grade is None and not any(survivors.values()):
            raise InputError(
                f"every obligor defaulted, so the prior {prior} gives no posterior; use pd=jeffreys"
            )
        if grade is not None and not survivors[grade]:
            raise InputError(
                f"grade {grade} has no survivor, so the prior {prior} gives no posterior; "
                "use uniform(0,1) or jeffreys"
            )


def require_range(name: str, field: str, prior: Prior) -> None:
    """Refuse a fixed value as the prior that all grades share."""
    if isinstance(prior, Fixed):
        raise InputError(
            f"{field}={prior} would give every grade of {name} the same value; "
            "give a prior with a range, or use binomial"
        )


def require_positive(option: str, value: float) -> None:
    require_between(f"the option {option}", value, 0, 1e6)


def assigned_pds(portfolio: Portfolio) -> Array:
    """The column pd, shaped (calendar year, grade). A cell without obligors gets their mean."""
    if portfolio.pd is None:
        raise InputError(
            f"{portfolio.source or 'the table'} has no assigned PDs; add a column pd or name yours "
            "in --columns, or give one for all (backtest: --pd 0.01; the model shock: "
            "--prior 'pd=fixed(0.01)')"
        )
    table = portfolio.table(portfolio.pd)
    return np.where(table > 0, table, np.mean(portfolio.pd))


def require_pd_variable(name: str, dims: tuple[object, ...] | None, portfolio: Portfolio) -> None:
    """`dims` are those of the model's variable pd, or None if it has none."""
    wanted = cell_dims(portfolio)
    if dims != wanted:
        found = "has no variable pd" if dims is None else f"has a pd with dims {dims}"
        argument = (
            f", dims={json.dumps(wanted[0]) if len(wanted) == 1 else wanted}" if wanted else ""
        )
        raise InputError(
            f"{name} {found}, so it gives no long-run PD to report on; add "
            f'pm.Deterministic("pd", ...{argument}) for the mean rate over good and bad years'
        )
