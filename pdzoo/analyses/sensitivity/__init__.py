"""How much of the PD is the priors', and whether they conflict with the data."""

import warnings
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from pandas import DataFrame, concat

from pdzoo.analyses.sensitivity.changes import Change, changes_for
from pdzoo.analyses.sensitivity.findings import (
    BySetting,
    Floor,
    conflicts,
    deciders,
    pd_figures,
    untested,
)
from pdzoo.analyses.sensitivity.quadrature import solved
from pdzoo.analyses.sensitivity.reweighting import Rows, importance_sampled, reweighted
from pdzoo.errors import DiagnosticsWarning, InputError
from pdzoo.inference.engines import fit as run
from pdzoo.inference.posterior import pd_rows, require_pd
from pdzoo.inference.result import Fit
from pdzoo.inference.routes import engines_of, has_fast_route
from pdzoo.models import ThroughTheCycle
from pdzoo.models.base import with_data
from pdzoo.models.own import OwnModel
from pdzoo.priors import Fixed
from pdzoo.progress import track

_DRAWS = 750


def sensitivity(fit: Fit, *, progress: bool = True) -> DataFrame:
    """The PD under one change at a time: other priors, and one more default.

    The other priors include those of the curve, in `ttc`, `ordered-ar1` and `migration`. The exact
    engine solves each change where it can. Otherwise draws are reweighted, and the model is
    refitted only where Pareto k or the effective sample size forbids that.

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
        says where a prior conflicts with the data or decides the answer, and if a grade stays under
        the floor of 0.05% either way.

    Examples
    --------
    >>> import pdzoo
    >>> table = pdzoo.sensitivity(pdzoo.fit("binomial", "moodys-ig", engine="exact"))
    >>> list(table["change"])
    ['as fitted', 'pd=flat', 'pd=conservative', 'one more default in 2010']
    """
    return sensitivity_above(fit, Floor(), progress)


def sensitivity_above(fit: Fit, floor: Floor, progress: bool) -> DataFrame:
    require_pd(fit)
    if isinstance(fit.model, OwnModel):
        fit.model.require_refittable()
    model: Any = fit.model
    base = fit if _engine(fit) == fit.engine else run(model, fit.portfolio, engine="exact")
    if not has_fast_route(model):
        _require_unchanged(fit, _refit(fit, replace(model), fit.portfolio))
    summaries, notes, changes = {"as fitted": base.rows}, _not_varied(model), changes_for(fit)
    by_setting: BySetting = {}
    methods: Counter[str] = Counter()
    failed = []
    for change in track(changes, len(changes), "Sensitivity", progress):
        try:
            rows, method = _summary_under(change, fit)
        except InputError as error:  # as for a prior that this model or these data cannot take
            reason = error.with_flags.partition(";")[0]  # the remedy is for a user's prior
            notes.append(f"The fit with {change.label} is left out: {reason}.")
            continue
        if rows is None:
            notes.append(f"The fit with {change.label} failed its checks and is left out.")
            if any(not isinstance(value, Fixed) for value in change.settings.values()):
                failed.append(untested(change.label))
            continue
        summaries[change.label] = rows
        by_setting |= dict.fromkeys(change.settings.items(), rows)
        methods[method] += 1
    if methods and base.engine == "nuts":
        counts = ", ".join(f"{count} by {method}" for method, count in methods.items())
        notes.append(
            f"The changes were computed as follows: {counts}. A mean's Monte Carlo error is up to "
            "5% of its posterior standard deviation, which in a long tail is much of the mean."
        )
    table = _table(base, summaries)
    found = [*conflicts(base, by_setting), *deciders(base, by_setting, floor), *failed]
    table.attrs = {"notes": notes, "warnings": found}
    return table


def _not_varied(model: Any) -> list[str]:
    if not model.priors:
        return [f"The priors of {model.name} are in its code, so they were not varied."]
    if isinstance(model, ThroughTheCycle) and model.informed:
        return [
            "The priors that tie the portfolio to its reference or macro series are part of the "
            "model, and were not varied. To see their effect, compare the fit without those."
        ]
    return []


def _summary_under(change: Change, fit: Fit) -> tuple[Rows | None, str]:
    """The summary, or None if a refit failed its checks; and the method that gave it."""
    model, portfolio = with_data(replace(fit.model, **change.settings), change.portfolio)
    if rows := solved(model, portfolio):
        return rows, "quadrature"
    if _engine(fit) == "nuts" and has_fast_route(model):
        if rows := reweighted(fit, model, portfolio):
            return rows, "reweighting the fit's draws"
        if rows := importance_sampled(fit, model, portfolio, np.random.default_rng(fit.seed)):
            return rows, "importance sampling"
    refit = _refit(fit, model, portfolio)
    return refit.rows if refit.diagnostics.ok else None, "a new fit"


def _engine(fit: Fit) -> str:
    return "exact" if "exact" in engines_of(fit.model, fit.portfolio) else "nuts"


def _refit(fit: Fit, model: Any, portfolio: Any) -> Fit:
    # With many grades a short run fails its checks, and the retry is far slower.
    draws = max(_DRAWS, 80 * len(portfolio.grades))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DiagnosticsWarning)
        return run(
            model, portfolio, engine=_engine(fit), seed=fit.seed, draws=draws, progress=False
        )


def _table(base: Fit, summaries: dict[str, Rows]) -> DataFrame:
    tables = [
        DataFrame(
            {
                "change": label,
                "grade": [row["grade"] for row in pd_rows(base)],
                "mean": pd_figures(rows),
                "q95": pd_figures(rows, "q95"),
                "ratio": pd_figures(rows) / pd_figures(base.rows),
            }
        )
        for label, rows in summaries.items()
    ]
    return concat(tables, ignore_index=True)


def _require_unchanged(fit: Fit, again: Fit) -> None:
    """A user's code may read settings that have changed since the fit."""
    variance_in_sds = sum(1 / max(x.diagnostics.min_ess_bulk or 0, 1) for x in (fit, again))
    gaps = abs(pd_figures(again.rows) - pd_figures(fit.rows))
    if (gaps > 5 * pd_figures(fit.rows, "sd") * variance_in_sds**0.5).any():
        raise InputError(
            f"{fit.model.name} no longer gives the PD of this fit, so its code or something that "
            "it reads has changed; fit it again, and keep a class's settings in its fields"
        )
