"""How much of the PD is the priors', and whether they conflict with the data."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.level_likelihood import DataAlone, maximum_likelihood
from pdzoo.analyses.long_run import pd_rows, require_pd
from pdzoo.data import Portfolio
from pdzoo.errors import DiagnosticsWarning, InputError
from pdzoo.inference.engines import fit as run
from pdzoo.inference.profile import with_interval
from pdzoo.inference.result import Fit
from pdzoo.inference.routes import engines_of, has_fast_route
from pdzoo.models import Migration, Model, OrderedAR1, ThroughTheCycle
from pdzoo.models.own import OwnModel
from pdzoo.priors import Beta, Conservative, Fixed, Jeffreys, Prior, Uniform
from pdzoo.progress import track
from pdzoo.units import quantity

_FLAT = Beta(1, 1)
_OTHERS: dict[str, list[Prior]] = {
    "pd": [Jeffreys(), _FLAT, Conservative()],
    "rho": [_FLAT, Fixed(0.06), Fixed(0.12), Fixed(0.24)],
    "tau": [Uniform(0, 1), Fixed(0), Fixed(0.5), Fixed(0.8)],
}
# The options that set the prior of a curve, and what each is multiplied by.
_CURVE_FACTORS: list[tuple[type[Model], str, float]] = [
    (ThroughTheCycle, "steepness", 2 / 3),
    (ThroughTheCycle, "steepness", 4 / 3),
    (ThroughTheCycle, "spread", 2),
    (ThroughTheCycle, "departure", 2),
    (OrderedAR1, "slope", 1 / 2),
    (OrderedAR1, "slope", 2),
    (Migration, "usual_slope", 2 / 3),
    (Migration, "usual_slope", 4 / 3),
    (Migration, "departure", 2),
]
_VAGUE = {Jeffreys(), _FLAT, Conservative(), Uniform(0, 1), Uniform(-1, 1)}
DECIDES = 1.5  # the factor between two PDs at which a choice is said to decide the answer
_DRAWS = 750
_YEARS_FOR_A_CYCLE = 5  # with fewer, an estimate of rho or tau is too biased to contradict a prior


@dataclass(frozen=True)
class _Change:
    label: str
    settings: dict[str, Any]  # of the model
    portfolio: Portfolio


def _other_priors(fit: Fit) -> Iterator[_Change]:
    for field, own in fit.model.priors.items():
        name = fit.model.variable_of(field, fit.portfolio)
        for prior in _OTHERS.get(field, []):
            if prior != own and {prior, own} != {_FLAT, Uniform(0, 1)}:
                label = f"{name}={'flat' if prior == _FLAT else prior}"
                yield _Change(label, {field: prior}, fit.portfolio)


def _other_curves(fit: Fit) -> Iterator[_Change]:
    for kind, option, factor in _CURVE_FACTORS:
        if isinstance(fit.model, kind) and fit.portfolio.grades:
            value = float(f"{factor * fit.model.options[option]:.2g}")
            yield _Change(f"curve: {option}={value:g}", {option: value}, fit.portfolio)


def _one_more_default(portfolio: Portfolio) -> Iterator[_Change]:
    """In the smallest year (Kruger's suggestion), and there in the best grade with room."""
    sizes = dict(zip(portfolio.calendar, portfolio.counts()[0].sum(1), strict=True))
    rows = [(i, r) for i, r in enumerate(portfolio.rows()) if r["defaults"] < r["obligors"]]
    if rows:
        index, row = min(rows, key=lambda item: sizes[item[1]["year"]])
        defaults = list(portfolio.defaults)
        defaults[index] += 1
        place = f"{row['year']}, grade {row['grade']}" if row["grade"] else row["year"]
        yield _Change(f"one more default in {place}", {}, replace(portfolio, defaults=defaults))


def sensitivity(fit: Fit, *, progress: bool = True) -> DataFrame:
    """The PD refitted under one change at a time: other priors, and one more default.

    The other priors include those of the curve, in `ttc`, `ordered-ar1` and `migration`.

    Parameters
    ----------
    fit : Fit
        A fit with a posterior of `pd`. The priors inside a function of your own are not varied.
    progress : bool
        Whether to show progress on standard error.

    Returns
    -------
    DataFrame
        A row per change and grade; `ratio` is its mean over the fit's own. `attrs["warnings"]`
        says where a prior conflicts with the data or decides the answer.

    Examples
    --------
    >>> import pdzoo
    >>> table = pdzoo.sensitivity(pdzoo.fit("binomial", "moodys-ig", engine="exact"))
    >>> list(table["change"])
    ['as fitted', 'pd=flat', 'pd=conservative', 'one more default in 2010']
    """
    require_pd(fit)
    if isinstance(fit.model, OwnModel):
        fit.model.require_refittable()
    model: Any = fit.model
    changes = [*_other_priors(fit), *_other_curves(fit), *_one_more_default(fit.portfolio)]
    engine = "exact" if "exact" in engines_of(model, fit.portfolio) else "nuts"
    settings: dict[str, Any] = {
        "engine": engine,
        "seed": fit.seed,
        # With many grades a short run fails its checks, and the retry is far slower.
        "draws": max(_DRAWS, 80 * len(fit.portfolio.grades)),
        "progress": False,
    }
    base = run(model, fit.portfolio, **settings) if engine != fit.engine else fit
    if not has_fast_route(model):
        _require_unchanged(fit, run(replace(model), fit.portfolio, **settings))
    fits, notes = {"as fitted": base}, []
    if not model.priors:
        notes.append(f"The priors of {model.name} are in its code, so they were not varied.")
    by_prior: dict[tuple[str, Any], Fit] = {}
    for change in track(changes, len(changes), "Sensitivity", progress):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DiagnosticsWarning)
                found = run(replace(model, **change.settings), change.portfolio, **settings)
        except InputError as error:  # as for a prior that this model or these data cannot take
            if not change.settings:
                notes.append(f"The fit with {change.label} is left out: {error}.")
            continue
        if not found.diagnostics.ok:
            notes.append(f"The fit with {change.label} failed its checks and is left out.")
            continue
        found = replace(found, make_trace=_no_trace)
        fits[change.label] = found
        by_prior |= dict.fromkeys(change.settings.items(), found)
    rows = [
        {
            "change": label,
            "grade": row["grade"],
            "mean": row["mean"],
            "q95": row["q95"],
            "ratio": ratio,
        }
        for label, found in fits.items()
        for row, ratio in zip(pd_rows(found), _means(found) / _means(base), strict=True)
    ]
    table = DataFrame(rows)
    table.attrs = {
        "notes": notes,
        "warnings": [*_conflicts(base, by_prior), *_deciders(base, by_prior)],
    }
    return table


def _no_trace() -> NoReturn:
    """Only a refit's summary is kept: with many grades, all their draws would take gigabytes."""
    raise NotImplementedError


def _require_unchanged(fit: Fit, again: Fit) -> None:
    """A user's code may read settings that have changed since the fit."""
    sds = np.array([row["sd"] for row in pd_rows(fit)])
    variance_in_sds = sum(1 / max(x.diagnostics.min_ess_bulk or 0, 1) for x in (fit, again))
    if (abs(_means(again) - _means(fit)) > 5 * sds * variance_in_sds**0.5).any():
        raise InputError(
            f"{fit.model.name} no longer gives the PD of this fit, so its code or something that "
            "it reads has changed; fit it again, and keep a class's settings in its fields"
        )


def _means(fit: Fit) -> Any:
    return np.array([row["mean"] for row in pd_rows(fit)])


def _rho_conflict(prior: Prior, alone: DataAlone) -> str | None:
    low, middle, high = prior.quantile(np.array([0.05, 0.5, 0.95]))
    if low <= alone.rho <= high:
        return None
    likelihood = alone.likelihood
    estimate, lower, upper = likelihood.natural(with_interval(likelihood, alone.maximum, 1))[1]
    if lower <= middle <= upper:
        return None
    return (
        f"The prior rho={prior} conflicts with the data: alone, they put rho at "
        f"{estimate:.3f} (maximum likelihood; 90%: {lower:.3f} to {upper:.3f}), far "
        f"{'below' if estimate < low else 'above'} the prior's {middle:.3f} (90%: {low:.3f} to "
        f"{high:.3f})."
    )


def _conflicts(base: Fit, by_prior: dict[tuple[str, Any], Fit]) -> Iterator[str]:
    for field, prior in base.model.priors.items():
        of_the_cycle = field in ("rho", "tau")
        if prior in _VAGUE or (of_the_cycle and len(base.portfolio.years) < _YEARS_FOR_A_CYCLE):
            continue
        # A flat prior on rho is far from neutral, so maximum likelihood judges it where it can.
        by_likelihood = field == "rho" and not base.model.options.get("unit_innovation")
        if by_likelihood and (maximum := maximum_likelihood(base)):
            if conflict := _rho_conflict(prior, maximum):
                yield conflict
            continue
        alone = by_prior.get((field, _OTHERS[field][0])) if field in _OTHERS else None
        if alone is None:
            continue
        name = base.model.variable_of(field, base.portfolio)
        low, middle, high = prior.quantile(np.array([0.05, 0.5, 0.95]))
        for row in (row for row in alone.rows if row["parameter"] == name):
            if not row["q05"] <= middle <= row["q95"] and not low <= row["q50"] <= high:
                q05, q50, q95 = (quantity(name, row[q]) for q in ("q05", "q50", "q95"))
                which = f"{name} of {row['grade']}" if row["grade"] else name
                side = "below" if row["q50"] < low else "above"
                yield (
                    f"The prior {name}={prior} conflicts with the data: alone, they put {which} at "
                    f"{q50} (90%: {q05} to {q95}), far {side} the prior's {quantity(name, middle)}."
                )
                break


def _deciders(base: Fit, by_prior: dict[tuple[str, Any], Fit]) -> Iterator[str]:
    tried: dict[str, list[Fit]] = {}
    for (field, value), found in by_prior.items():
        if field not in base.model.priors:
            tried.setdefault("the curve", []).append(found)
        elif not isinstance(value, Fixed):  # fixing rho or tau is a what-if, not another prior
            tried.setdefault(base.model.variable_of(field, base.portfolio), []).append(found)
    for name, others in tried.items():
        means = np.array([_means(found) for found in (base, *others)])
        spread = means.max(0) / means.min(0)
        if spread.max() > DECIDES:
            worst = int(spread.argmax())
            grade = base.portfolio.labels[worst]
            low, high = (
                quantity("pd", end) for end in (means[:, worst].min(), means[:, worst].max())
            )
            which = f"the mean PD of {grade}" if grade else "the mean PD"
            yield (
                f"The prior on {name} decides the answer: {which} runs "
                f"from {low} to {high} over the priors tried."
            )
