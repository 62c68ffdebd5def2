"""How much of the PD is the priors', and whether they conflict with the data."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from pandas import DataFrame, concat

from pdzoo.analyses.capital.basis import Basis, basis_of
from pdzoo.analyses.capital.final_pds import table_if_any
from pdzoo.analyses.capital.rules import Rules, rules_of
from pdzoo.analyses.sensitivity.findings import (
    AS_FITTED,
    BySetting,
    conflicts,
    deciders,
    is_a_switch,
    pd_figures,
    subject_of,
    untested,
)
from pdzoo.data import Portfolio
from pdzoo.data.group import cell_labels
from pdzoo.data.transitions import is_transition_table
from pdzoo.errors import InputError
from pdzoo.findings import Finding, Remark, annotated
from pdzoo.inference.changes import Changes, refit
from pdzoo.inference.posterior import Posterior, require_pd
from pdzoo.inference.result import Fit, GivenFit, as_fit
from pdzoo.models.base import Model
from pdzoo.models.description import FLAT, Variation
from pdzoo.priors import Fixed, Prior
from pdzoo.progress import track
from pdzoo.units import Rows


@dataclass(frozen=True)
class Change:
    label: str
    variation: Variation | None  # None if the portfolio is what changes
    portfolio: Portfolio


def sensitivity(fit: GivenFit, *, progress: bool = True) -> DataFrame:
    """The PD under one change at a time: other priors, and one more default.

    The other priors include those of the curve, in `ttc`, `ordered-ar1` and `migration`. The exact
    engine solves each change where it can. Otherwise draws are reweighted, and the model is
    refitted only where Pareto k or the effective sample size forbids that.

    Parameters
    ----------
    fit : Fit, or the path of a saved one
        A fit with a posterior of `pd`. The priors inside a function of your own are not varied.
    progress : bool
        Whether to show progress on standard error.

    Returns
    -------
    DataFrame
        A row per change, any `segment` and grade; `ratio` is its mean over the fit's own, and
        `final_pd` is under the defaults of `capital`. `attrs["findings"]` say where a prior
        conflicts with the data or decides the answer, and what margin would cover that.

    Examples
    --------
    >>> import pdzoo
    >>> table = pdzoo.sensitivity(pdzoo.fit("binomial", "moodys-ig", engine="exact"))
    >>> list(table["change"])
    ['as fitted', 'pd=flat', 'pd=conservative', 'one more default in 2010']
    """
    require_pd(fit := as_fit(fit))
    return sensitivity_under(fit, rules_of(fit.portfolio), progress)[0]


def sensitivity_under(
    fit: Fit, rules: Rules, progress: bool
) -> tuple[DataFrame, dict[Finding, list[str]]]:
    """The table of `sensitivity` under these rules, and the changes behind some of its findings."""
    model, posterior = fit.model, Posterior(fit)
    changed = Changes(fit)
    if model.priors or not posterior.knows_the_years:
        changed.require_the_same_code()
    base = fit
    if fit.engine == "nuts" and posterior.refits_are_cheap:
        base = refit(model, fit.portfolio, fit.seed)

    summaries, notes, changes = {AS_FITTED: base.rows}, _not_varied(model), changes_for(fit)
    finals = {AS_FITTED: table_if_any(basis_of(base), rules)}
    by_setting: BySetting = {}
    methods: Counter[str] = Counter()
    failed = []
    for change in track(changes, len(changes), "Sensitivity", progress):
        variation = change.variation
        try:
            varied = _varied(model, variation)
            under, method = changed.summary_under(varied, change.portfolio)
        except InputError as error:
            reason = f"{model.name} cannot take it here" if model.priors else error.with_flags
            notes.append(f"The fit with {change.label} is left out: {reason}.")
            continue
        if under is None:
            notes.append(f"The fit with {change.label} failed its checks and is left out.")
            if variation and not isinstance(variation.value, Fixed):
                failed.append(untested(change.label))
            continue
        basis = Basis(varied, change.portfolio, under.draws, under.rows)
        summaries[change.label], finals[change.label] = under.rows, table_if_any(basis, rules)
        if variation:
            by_setting[variation] = under.rows
        methods[method] += 1
    if methods and base.engine == "nuts":
        counts = ", ".join(f"{count} by {method}" for method, count in methods.items())
        notes.append(
            f"The changes were computed as follows: {counts}. A mean's Monte Carlo error is up to "
            "5% of its posterior standard deviation, which in a long tail is much of the mean."
        )

    tried = {x.label: x.variation for x in changes if x.variation and x.label in summaries}
    deciding = deciders(base, tried, summaries, finals, rules)
    found = [*conflicts(base, by_setting), *deciding, *failed]
    remarks = [*fit.findings, *found, *notes]
    table = _table(base, summaries, finals)
    return annotated(table, remarks, warnings=[str(x) for x in found]), deciding


def _varied(model: Model, variation: Variation | None) -> Model:
    if variation is None:
        return replace(model)
    field, value = variation
    return model.without(field) if value is None else replace(model, **{field: value})


def changes_for(fit: Fit) -> list[Change]:
    model, portfolio, changes = fit.model, fit.portfolio, []
    for variation in model.variations(portfolio):
        field, value = variation
        if isinstance(value, Prior):
            label = f"{model.variable_of(field, portfolio)}={'flat' if value == FLAT else value}"
        elif is_a_switch(variation):
            label = f"without {field}"
        else:
            label = f"{subject_of(field, model)}: {field}={value:g}"
        changes.append(Change(label, variation, portfolio))
    return [*changes, *_one_more_default(portfolio)]


def _one_more_default(portfolio: Portfolio) -> Iterator[Change]:
    """One more default in the smallest year (Kruger's suggestion), in the best grade with room."""
    sizes = dict(zip(portfolio.calendar, portfolio.counts()[0].sum(1), strict=True))
    rows = [(i, r) for i, r in enumerate(portfolio.rows()) if r["defaults"] < r["obligors"]]
    if rows:
        index, row = min(rows, key=lambda item: sizes[item[1]["year"]])
        defaults = list(portfolio.defaults)
        defaults[index] += 1
        place = f"grade {row['grade']}" if row["grade"] else ""
        if not (place and is_transition_table(portfolio)):  # which names no year
            place = f"{row['year']}, {place}" if place else row["year"]
        if portfolio.segments:
            place = f"{place}, {row['segment']}"
        yield Change(f"one more default in {place}", None, replace(portfolio, defaults=defaults))


def _not_varied(model: Model) -> list[Remark]:
    if not model.priors:
        return [f"The priors of {model.name} are in its code, so they were not varied."]
    if model.borrows:
        return [
            "Of the priors that tie the portfolio to a reference or macro series, only that on "
            "the difference in level can be varied. For the rest, compare the fit without those."
        ]
    return []


def _table(base: Fit, summaries: dict[str, Rows], finals: dict[str, DataFrame | None]) -> DataFrame:
    labels = DataFrame(cell_labels(base.portfolio)).to_dict("list")
    tables = [
        DataFrame(
            {
                "change": label,
                **labels,
                "mean": pd_figures(rows),
                "q95": pd_figures(rows, "q95"),
                "ratio": pd_figures(rows) / pd_figures(base.rows),
                "final_pd": np.nan if (final := finals[label]) is None else final["final_pd"],
            }
        )
        for label, rows in summaries.items()
    ]
    return concat(tables, ignore_index=True)
