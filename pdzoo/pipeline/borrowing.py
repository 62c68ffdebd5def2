"""A report's reference and macro series: which models get them, and what they add to the answer."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.borrowing import harshness_of_window, reference_pds, with_and_without
from pdzoo.analyses.compare import clearly_worse, ranking
from pdzoo.analyses.forecast.point_in_time import scenario_paths
from pdzoo.analyses.forecast.scenarios import every_series
from pdzoo.data import Portfolio
from pdzoo.data.columns import Columns
from pdzoo.errors import InputError
from pdzoo.findings import Finding, caution, plain_notes
from pdzoo.inference.diagnostics import Diagnostics
from pdzoo.inference.result import Fit
from pdzoo.models.base import with_data
from pdzoo.models.formula import side_texts
from pdzoo.models.table import can_borrow
from pdzoo.pipeline.inputs import Inputs
from pdzoo.pipeline.selection import Plan, model_of
from pdzoo.units import Rows

_TTC, _CLOSEST = "ttc", "closest-portfolio"


def plan_with_borrowing(inputs: Inputs, portfolio: Portfolio) -> tuple[Plan, list[Finding]]:
    """The plan, and a finding for what the borrower cannot take but another analysis does."""
    config, reference, series = inputs.config, inputs.reference, inputs.series
    plan, findings, stressed = config.plan(inputs.own_models), [], "scenarios" in series
    borrower = next((name for name in (_TTC, *plan.models) if _borrows(name, plan)), _TTC)
    if inputs.master_scale is not None:
        scale = {"master_scale": inputs.master_scale.only(portfolio.grades or None)}
        if refusal := _refusal(_TTC, inputs, plan, portfolio, scale):
            raise InputError(f"the master scale would go unused: {refusal}")
        plan = _given(plan, _TTC, scale)
    if reference is not None:
        borrowed = len(portfolio.grades) < 2 and _CLOSEST in plan.models
        if borrowed:
            plan = _given(plan, _CLOSEST, {"reference": reference})
        if refusal := _refusal(borrower, inputs, plan, portfolio, {"reference": reference}):
            if not (borrowed or stressed) or "mapping" in plan.options:
                raise InputError(f"the reference would go unused: {refusal}")
            text = f"The reference does not bear on the PD of {borrower}: {refusal}."
            advice = "Mend that, or read the PD as the portfolio's alone."
            findings.append(caution("reference-unused", text, advice))
        else:
            plan = _given(plan, borrower, {"reference": reference})
    if "macro" in series:
        others = dict(plan.options)
        formula, plan = others.pop("formula", None), replace(plan, options=others)
        if stressed:  # the stress test's formula may have a side for its precision
            formula = formula or config.section("stress").get("formula")
            formula = side_texts(formula or every_series(series["scenarios"], series["macro"]))[0]
        options = {"macro": series["macro"], "formula": formula}
        if refusal := _refusal(borrower, inputs, plan, portfolio, options, series.get("scenarios")):
            if not stressed or not papers_stress(portfolio, reference):
                raise InputError(f"the macro series would go unused: {refusal}")
            text = f"The macro series do not bear on the PD of {borrower}: {refusal}."
            advice = "Mend that, or read the PD as one without them."
            findings.append(caution("macro-unused", text, advice))
        else:
            plan = _given(plan, borrower, options)
    return plan, findings if borrower in plan.models else []


def _borrows(name: str, plan: Plan) -> bool:
    return name in plan.models and can_borrow(name)


def papers_stress(portfolio: Portfolio, reference: Portfolio | None) -> bool:
    """Whether Surzhko's or Joseph's stress test applies."""
    return reference is not None or len(portfolio.grades) > 1


def _given(plan: Plan, model: str, options: Mapping[str, Any]) -> Plan:
    settings = {**plan.defaults.get(model, {}), **options}
    return replace(plan, defaults={**plan.defaults, model: settings})


def _refusal(
    name: str,
    inputs: Inputs,
    plan: Plan,
    portfolio: Portfolio,
    options: Mapping[str, Any],
    scenarios: Columns | None = None,
) -> str | None:
    """Why this model cannot take these options besides those that it has."""
    if name not in plan.models:
        return f"{name} is not among the models; it needs counts by year and the engine nuts"
    if inputs.config.format < 3 and "master_scale" not in options:
        return f"in a config of format {inputs.config.format} ttc stands alone; set format = 4"
    if plan.engine != "nuts":
        return f"for that, {name} needs the engine nuts"
    plan = _given(plan, name, options)
    # Any other setting is refused later and in its own name, if it is bad.
    priors = {key: value for key, value in plan.priors.items() if key == "pd"}
    mapping = {"mapping": plan.options.get("mapping")} if "reference" in plan.defaults[name] else {}
    plan = replace(plan, priors=priors, options=mapping)
    try:
        model, prepared = with_data(model_of(name, plan), portfolio)
        if scenarios is not None:
            scenario_paths(model, prepared, scenarios)
    except InputError as error:
        return error.with_flags
    return None


@dataclass(frozen=True)
class Without:
    """All that a report keeps of the fit without one source."""

    diagnostics: Diagnostics
    rows: Rows  # its PDs beside those of the answer; none if it is not sound
    notes: list[str]  # the answer's plain notes that come from this source


@dataclass(frozen=True)
class ReferenceEffect:
    without: Without
    harshness: list[float]  # of the portfolio's years: the 5%, 50% and 95% quantiles
    matches: list[tuple[str | None, float | None]]  # the reference's grade and PD, for each of ours


@dataclass(frozen=True)
class MacroEffect:
    without: Without
    gain: str  # what the series do for the prediction of held-out years, if that is known


def reference_effect(fit: Fit, without: Mapping[str, Fit]) -> ReferenceEffect | None:
    """`without` holds the fit without each source that `fit` borrows from."""
    if "reference" not in without:
        return None
    kept = _kept(fit, without["reference"])
    if "macro" in without:  # a note that needs both goes with the macro series
        kept = replace(kept, notes=[x for x in kept.notes if x in without["macro"].notes])
    matches = fit.model.matches(fit.portfolio) or []
    pds = reference_pds(fit) if matches else {}
    return ReferenceEffect(
        kept,
        np.quantile(harshness_of_window(fit), [0.05, 0.5, 0.95]).tolist(),
        [(grade, pds[grade] if grade else None) for grade in matches],
    )


def macro_effect(fit: Fit, without: Mapping[str, Fit], progress: bool) -> MacroEffect | None:
    if (alone := without.get("macro")) is None:
        return None
    gain = ""
    if alone.diagnostics.ok:
        gain = _gain(ranking({"with": fit, "without": alone}, progress))
    return MacroEffect(_kept(fit, alone), gain)


def _kept(fit: Fit, without: Fit) -> Without:
    rows = with_and_without(fit, without) if without.diagnostics.ok else []
    notes = [note for note in plain_notes(fit.notes, fit.findings) if note not in without.notes]
    return Without(without.diagnostics, rows, notes)


def _gain(comparison: DataFrame) -> str:
    if not comparison["ok"].all():
        return "The two cannot be ranked, because a refit failed its checks."
    best, other = comparison.to_dict("records")
    return (
        f"Held-out years are predicted {'clearly' if clearly_worse(other) else 'a little'} better "
        f"{best['model']} the series (by {other['elpd_diff']:.1f} in the held-out score, standard "
        f"error {other['diff_se']:.1f})."
    )
