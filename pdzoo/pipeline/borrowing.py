"""Handing a report's reference and macro series to the models that can use them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pdzoo.analyses.forecast.point_in_time import scenario_paths
from pdzoo.analyses.forecast.scenarios import every_series
from pdzoo.data import Portfolio
from pdzoo.data.columns import Columns
from pdzoo.errors import InputError
from pdzoo.models import ClosestPortfolio, ThroughTheCycle
from pdzoo.models.base import with_data
from pdzoo.models.formula import side_texts
from pdzoo.models.script import Script
from pdzoo.pipeline.config import Config
from pdzoo.pipeline.selection import Plan

_TTC, _CLOSEST = ThroughTheCycle.name, ClosestPortfolio.name


def with_outside_information(
    config: Config,
    scripts: Sequence[Script],
    portfolio: Portfolio,
    reference: Portfolio | None,
    series: Mapping[str, Columns],
) -> tuple[Plan, list[str]]:
    """The plan, and a warning for what `ttc` cannot take but another part of the report does."""
    plan, warnings, stressed = config.plan(scripts), [], "scenarios" in series
    if reference is not None:
        borrowed = len(portfolio.grades) < 2 and _CLOSEST in plan.models
        if borrowed:
            plan = _given(plan, _CLOSEST, {"reference": reference})
        if refusal := _refusal(config, plan, portfolio, {"reference": reference}):
            if not (borrowed or stressed) or "mapping" in plan.options:
                raise InputError(f"the reference would go unused: {refusal}")
            warnings.append(f"The reference does not bear on the PD of ttc: {refusal}.")
        else:
            plan = _given(plan, _TTC, {"reference": reference})
    if "macro" in series:
        others = dict(plan.options)
        formula, plan = others.pop("formula", None), replace(plan, options=others)
        if stressed:  # the stress test's formula may have a side for its precision
            formula = formula or config.section("stress").get("formula")
            formula = side_texts(formula or every_series(series["scenarios"], series["macro"]))[0]
        options = {"macro": series["macro"], "formula": formula}
        if refusal := _refusal(config, plan, portfolio, options, series.get("scenarios")):
            if not stressed or not papers_stress(portfolio, reference):
                raise InputError(f"the macro series would go unused: {refusal}")
            warnings.append(f"The macro series do not bear on the PD of ttc: {refusal}.")
        else:
            plan = _given(plan, _TTC, options)
    return plan, warnings if _TTC in plan.models else []


def papers_stress(portfolio: Portfolio, reference: Portfolio | None) -> bool:
    """Whether Surzhko's or Joseph's stress test applies."""
    return reference is not None or len(portfolio.grades) > 1


def _given(plan: Plan, model: str, options: Mapping[str, Any]) -> Plan:
    settings = {**plan.defaults.get(model, {}), **options}
    return replace(plan, defaults={**plan.defaults, model: settings})


def _refusal(
    config: Config,
    plan: Plan,
    portfolio: Portfolio,
    options: Mapping[str, Any],
    scenarios: Columns | None = None,
) -> str | None:
    """Why `ttc` cannot take these options besides those that it has."""
    if _TTC not in plan.models:
        return "ttc is not among the models; it needs counts by year and the engine nuts"
    if config.format < 3:
        return f"in a config of format {config.format} ttc stands alone; set format = 3"
    if plan.engine != "nuts":
        return "for that, ttc needs the engine nuts"
    settings = {**plan.defaults.get(_TTC, {}), **options}
    settings |= {key: value for key, value in plan.priors.items() if key == "pd"}
    if "reference" in settings:
        settings["mapping"] = plan.options.get("mapping")
    try:
        model, prepared = with_data(ThroughTheCycle(**settings), portfolio)
        if scenarios is not None:
            scenario_paths(model, prepared, scenarios)
    except InputError as error:
        return error.with_flags
    return None
