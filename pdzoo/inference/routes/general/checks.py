"""Whether a PyMC model is a model of this portfolio's defaults; if not, what to add."""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
from pymc.pytensorf import compile as compile_with_checks
from pytensor.graph.traversal import ancestors

from pdzoo.data import Portfolio
from pdzoo.data.group import as_one, cell_dims, counts_by_cell
from pdzoo.errors import InputError
from pdzoo.findings import Finding, Remark, caution, note, serious
from pdzoo.inference.routes.general.forward import UNCOMPILED, observed_values, pools_of
from pdzoo.maths import Array
from pdzoo.models.base import Model, counts_of
from pdzoo.units import percent, year_list

_POOLED_RECIPE = (
    'use pm.Model(coords={"year": portfolio.years}), and pm.Binomial("defaults", '
    'portfolio.obligors, rate, observed=portfolio.defaults, dims="year")'
)
_TABLE_RECIPE = (
    'use pm.Model(coords={"year": portfolio.calendar, "grade": portfolio.grades}), `obligors, '
    'defaults = portfolio.counts()`, and pm.Binomial("defaults", obligors, rate, '
    'observed=defaults, dims=("year", "grade")); for one PD, start from portfolio.pooled()'
)
_SEGMENT_RECIPE = (
    'give pdzoo.models.one_factor a pd with dims ("segment", "grade"), or "segment" alone without '
    "grades; or observe portfolio.counts(by_segment=True) with the dimension year before those"
)


def require_model_of(name: str, plain: Any, portfolio: Portfolio) -> Portfolio:
    """The portfolio as the model sees it: added up over any dimension that its defaults lack."""
    if not isinstance(plain, pm.Model):
        raise InputError(
            f"{name} returned a {type(plain).__name__}; end it with `return model`, after "
            "`with pm.Model(...) as model:`"
        )
    if not isinstance(portfolio, Portfolio):
        raise InputError(f"{name} is given {portfolio.describe()}; give it counts of defaults")
    recipe = _TABLE_RECIPE if portfolio.grades else _POOLED_RECIPE
    if portfolio.segments:
        recipe = _SEGMENT_RECIPE
    observed = [rv.name for rv in plain.observed_RVs]
    if "defaults" not in observed:
        found = ", ".join(observed) or "nothing"
        raise InputError(f"{name} does not observe `defaults` (it observes {found}); {recipe}")
    dims = tuple(plain.named_vars_to_dims.get("defaults", ()))
    if "segment" not in dims:
        portfolio = as_one(portfolio)
    if "grade" not in dims:
        portfolio = portfolio.pooled()
    if dims != ("year", *cell_dims(portfolio)):
        raise InputError(f"{name} observes `defaults` with dims {dims}, not by year; {recipe}")
    if not plain["defaults"].dtype.startswith("int"):
        raise InputError(
            f"{name} gives `defaults` a continuous distribution, whose density cannot be set "
            "beside the probability of a count; use one such as pm.Binomial, or give a "
            'CustomDist dtype="int64"'
        )
    _require_labels(name, plain, portfolio, recipe)
    _require_counts(name, plain, portfolio, recipe)
    _require_obligors(name, plain, portfolio, recipe)
    _require_continuous(name, plain)
    return portfolio


def _require_labels(name: str, plain: pm.Model, portfolio: Portfolio, recipe: str) -> None:
    years = list(plain.coords.get("year") or ())
    distinct = set(years)
    if len(distinct) < len(years) or not set(portfolio.years) <= distinct <= set(
        portfolio.calendar
    ):
        shown = ", ".join(map(repr, np.array(years[:3]).tolist()))
        raise InputError(
            f"{name} has {len(years)} labels on its dimension year, starting [{shown}], and needs "
            f"one for each of {year_list(list(portfolio.years))}; {recipe}"
        )
    for dim, wanted in (("segment", portfolio.segments), ("grade", portfolio.grades)):
        labels = [str(label) for label in plain.coords.get(dim) or ()]
        if wanted and labels != list(wanted):
            raise InputError(
                f"{name} labels its dimension {dim} {labels}, but the data have {list(wanted)}; "
                f"{recipe}"
            )


def _counts_by_label(plain: pm.Model, portfolio: Portfolio) -> tuple[Array, Array]:
    rows = [portfolio.calendar.index(year) for year in plain.coords["year"]]
    obligors, defaults = counts_of(portfolio, by_segment=True)
    return obligors[rows], defaults[rows]


def _require_counts(name: str, plain: pm.Model, portfolio: Portfolio, recipe: str) -> None:
    years, (_, expected) = plain.coords["year"], _counts_by_label(plain, portfolio)
    observed = observed_values(plain, plain["defaults"])
    if observed.shape != expected.shape:
        raise InputError(
            f"{name} observes defaults shaped {observed.shape}, not {expected.shape}; {recipe}"
        )
    for year, own, true in zip(years, observed.tolist(), expected.tolist(), strict=True):
        if own != true:
            raise InputError(
                f"{name} observes {own} defaults in {year}, but the data have {true}; {recipe}"
            )


def _require_obligors(name: str, plain: pm.Model, portfolio: Portfolio, recipe: str) -> None:
    pools, (expected, _) = pools_of(plain["defaults"]), _counts_by_label(plain, portfolio)
    if pools is None or set(ancestors([pools])) & set(plain.basic_RVs):
        return
    given = np.broadcast_to(pools.eval(mode=UNCOMPILED), expected.shape)
    for year, own, true in zip(plain.coords["year"], given, expected, strict=True):
        if (own != true).any():
            raise InputError(
                f"{name} counts its defaults among {own.tolist()} obligors in {year}, but the data "
                f"have {true.tolist()}; {recipe}"
            )


def _require_continuous(name: str, plain: pm.Model) -> None:
    if not plain.free_RVs:
        raise InputError(f"{name} has nothing to estimate; give a parameter a prior with a range")
    for value in plain.value_vars:
        if not value.dtype.startswith("float"):
            raise InputError(
                f"{name} has the discrete variable {value.name}, which NUTS cannot sample; "
                "sum it out, for one with pm.Mixture"
            )


def require_a_start(name: str, plain: pm.Model, start: dict[str, Array]) -> None:
    """NUTS would fail only after the compilation, and without naming a variable."""
    factors = [*plain.basic_RVs, *plain.potentials]
    terms = [term.sum() for term in plain.logp(factors, sum=False)]
    function = compile_with_checks(
        plain.value_vars, terms, mode=UNCOMPILED, on_unused_input="ignore"
    )
    with np.errstate(all="ignore"):
        found = function(*start.values())
    for factor, value in zip(factors, found, strict=True):
        if not np.isfinite(value):
            raise InputError(
                f"in {name}, the log density of {factor.name} is {float(value)} at the starting "
                "point; keep each rate between 0 and 1, allow for cells without obligors, or give "
                "its parents an initval"
            )


def long_run_doubts(name: str, portfolio: Portfolio, pd: Array, defaults: Array) -> list[Remark]:
    """From draws of `pd`, and the total defaults of a history simulated under each."""
    pd, defaults = (x.reshape(len(x), -1).T for x in (pd, defaults))
    labels = list(portfolio.labels) * max(len(portfolio.segments), 1)
    grades = zip(labels, counts_by_cell(portfolio)[0].sum(0), pd, defaults, strict=True)
    for grade, obligors, stated, counts in grades:
        excess = counts - obligors * stated
        # The variance of a count is at least about its mean, even if no draw shows a default.
        error = (max(excess.var(), obligors * stated.mean()) / len(excess)) ** 0.5
        if abs(excess.mean()) > max(5 * error, 0.1 * obligors * stated.mean()):
            which = f"pd of {grade}" if grade else "pd"
            return [
                serious(
                    "own-pd-not-long-run",
                    f"In {name}, {which} is {percent(stated.mean())}, but years drawn afresh from "
                    f"the model default at {percent(counts.mean() / obligors)} on average. If pd "
                    "is a median year's rate, it is not the long-run PD, and margins must not "
                    "start from it.",
                    "Make pd the mean rate over good and bad years.",
                    [grade] if grade else [],
                )
            ]
    return []


def one_factor_obstacle(model: Model, plain: pm.Model, portfolio: Portfolio) -> Finding | None:
    """The filter needs the defaults to be the factor's only evidence, and to be used only once."""
    lost = "It is refitted for every year, and gets no forecast and one check of the three."
    own = {plain["factor"], plain.rvs_to_values[plain["factor"]], plain["defaults"]}
    for term in (*plain.basic_RVs, *plain.potentials):
        if term not in own and own & set(ancestors([term])):
            return note(
                "own-factor-shared",
                f"In {model.name}, {term.name} depends on the factor or the defaults of "
                f"one_factor, so pdzoo cannot integrate the factor out. {lost}",
                f"To get those, remove {term.name}.",
            )
    if _reads_the_defaults(model, plain, portfolio):
        return caution(
            "own-defaults-used-twice",
            f"{model.name} changes with the defaults outside one_factor too, so it may count them "
            f"twice: its intervals may be too narrow, and its LOO too good. {lost}",
            "Take its priors from other data than these defaults.",
        )
    return None


def _reads_the_defaults(model: Model, plain: pm.Model, portfolio: Portfolio) -> bool:
    """Whether anything but their likelihood differs, at one point, under other defaults."""
    rng = np.random.default_rng(0)
    added = rng.integers(1, 10, len(portfolio.defaults))
    more = np.minimum(2 * np.array(portfolio.defaults) + added, portfolio.obligors).tolist()
    point = {k: x + rng.normal(0, 0.1, x.shape) for k, x in plain.initial_point(0).items()}

    def all_else(graph: pm.Model) -> Array:
        terms = [x for x in (*graph.basic_RVs, *graph.potentials) if x is not graph["defaults"]]
        outputs = graph.replace_rvs_by_values([graph[name] for name in ("pd", "rho", "tau")])
        function = compile_with_checks(
            graph.value_vars,
            [*graph.logp(terms, sum=False), *outputs],
            mode=UNCOMPILED,
            on_unused_input="ignore",
        )
        with np.errstate(all="ignore"):
            return np.concatenate([np.ravel(x) for x in function(**point)])

    def under(defaults: list[int]) -> Array | None:
        try:
            return all_else(built(model, replace(portfolio, defaults=defaults)))
        except Exception:  # the user's code may raise anything, and only the defaults have changed
            return None

    found, with_more, with_none = all_else(plain), under(more), under([0] * len(more))
    if with_more is None:
        return True
    # To refuse a book without defaults is not to learn from them.
    others = [with_more] if with_none is None else [with_more, with_none]
    return not all(np.array_equal(found, other, equal_nan=True) for other in others)


def built(model: Model, portfolio: Portfolio) -> pm.Model:
    """Outside any model that the caller has open."""
    if pm.Model.get_context(error_if_none=False) is None:
        return model.build(portfolio)  # not nested, since pm.do and pm.observe refuse that
    with pm.Model(model=None):
        return model.build(portfolio)
