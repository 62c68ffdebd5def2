"""The main job: fit the models that suit the data, check them, compare them and choose one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pandas import DataFrame

from pdzoo.analyses.agreement import MOST_ERRORS, agreement
from pdzoo.analyses.compare import clearly_worse, compare
from pdzoo.data import Portfolio
from pdzoo.defaults import DRAWS, SEED
from pdzoo.errors import InputError, unknown
from pdzoo.inference.engines import check_settings, fit
from pdzoo.inference.result import Fit
from pdzoo.models import Model
from pdzoo.models.table import MODELS, make_model, settings_of
from pdzoo.progress import say


@dataclass(frozen=True)
class Plan:
    """What to fit, and how. A prior or option goes to every model that has it."""

    models: Sequence[str] = ()  # by default, those that suit the data
    priors: Mapping[str, str] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    engine: str = "nuts"
    seed: int = SEED
    draws: int = DRAWS


@dataclass(frozen=True)
class Findings:
    fits: dict[str, Fit]  # from the simplest model to the most general
    comparison: DataFrame
    agreements: list[DataFrame]
    chosen: Fit
    reason: str

    @property
    def ok(self) -> bool:
        return all(fit.diagnostics.ok for fit in self.fits.values())


def suitable_models(portfolio: Portfolio, engine: str) -> list[str]:
    if len(portfolio.grades) > 1:
        with_factor = len(portfolio.years) > 1 and engine != "exact"
        return ["ordered", "ordered-ar1"][: 1 + with_factor]
    if portfolio.totals:
        return ["binomial"]
    return ["binomial", "vasicek", "ar1"][: 3 if len(portfolio.years) > 1 else 2]


def models_for(portfolio: Portfolio, plan: Plan) -> list[Model]:
    """Every model of the plan, checked against the data before any time is spent."""
    if plan.engine == "mle":
        raise InputError("a report needs posteriors, which mle does not give; use nuts or exact")
    names = plan.models or suitable_models(portfolio, plan.engine)
    settings = {name: settings_of(name) for name in names}
    for side, (kind, given) in enumerate((("parameter", plan.priors), ("option", plan.options))):
        known = dict.fromkeys(key for keys in settings.values() for key in keys[side])
        for key in given:
            if key not in known:
                raise unknown(f"{kind} of {', '.join(settings)}:", key, known or ["(none)"])
    models = []
    for name in sorted(settings, key=list(MODELS).index):
        priors, options = (
            {key: value for key, value in given.items() if key in keys}
            for given, keys in zip((plan.priors, plan.options), settings[name], strict=True)
        )
        models.append(make_model(name, priors, options))
        if "pd" not in models[-1].parameters:
            raise InputError(f"{name} gives no long-run PD to report on; use pdzoo fit for it")
        check_settings(models[-1], plan.engine, plan.seed, plan.draws)
    if len({model.prepare(portfolio).grades for model in models}) > 1:
        raise InputError(
            f"of {', '.join(settings)}, some pool the grades and some do not, so they cannot be "
            "compared; report on each kind apart"
        )
    return models


def investigate(portfolio: Portfolio, plan: Plan, progress: bool = True) -> Findings:
    fits, agreements = {}, []
    for model in models_for(portfolio, plan):
        if progress:
            say(f"Fitting {model.name}.")
        found = fit(
            model,
            portfolio,
            engine=plan.engine,
            seed=plan.seed,
            draws=plan.draws,
            progress=progress,
        )
        if found.engine == "nuts" and "exact" in model.engines:
            found, table = _checked_against_exact(found)
            agreements += [] if table is None else [table]
        fits[model.name] = found
    comparison = compare(fits, progress=progress)
    return Findings(fits, comparison, agreements, *_choose(fits, comparison))


def _checked_against_exact(sampled: Fit) -> tuple[Fit, DataFrame | None]:
    exact = fit(sampled.model, sampled.portfolio, engine="exact")
    if not exact.diagnostics.ok:
        note = (
            f"The exact engine missed its tolerance, so {sampled.model.name} has no second check."
        )
        return replace(sampled, notes=[*sampled.notes, note]), None
    table, diagnostics = agreement(sampled, exact), sampled.diagnostics
    if diagnostics.ok and not table["agrees"].all():
        verdict = (
            f"NOT SOUND: a mean lies {table['gap_in_mcse'].abs().max():.1f} Monte Carlo errors "
            f"from the exact engine's (good: up to {MOST_ERRORS:g}). Do not use these numbers. "
            "Use the exact engine."
        )
        diagnostics = replace(diagnostics, ok=False, verdict=verdict)
    trace = sampled.trace
    checked = replace(
        sampled, diagnostics=diagnostics, log_evidence=exact.log_evidence, make_trace=lambda: trace
    )
    return checked, table


def _choose(fits: dict[str, Fit], comparison: DataFrame) -> tuple[Fit, str]:
    """The most general model that the data do not reject.

    With few defaults the data cannot reject a simple model, whose interval is too narrow if
    defaults cluster. So the best score alone would favour the least prudent answer.
    """
    rows = {row["model"]: row for _, row in comparison.iterrows()}
    standing = [name for name in fits if not clearly_worse(rows[name])]
    sound = [name for name in standing if fits[name].diagnostics.ok]
    name = (sound or standing)[-1]
    if list(fits) == ["ordered"] and len(fits[name].portfolio.years) > 1:
        return fits[name], (
            "It is the only model fitted. It takes defaults as independent, so its intervals may "
            "be too narrow; ordered-ar1, on the engine nuts, allows for bad years."
        )
    if len(fits) == 1:
        return fits[name], "It is the only model fitted."
    if len(sound) < len(standing):
        return fits[name], "Another choice may be better: not every model passed its checks."
    if len(standing) == 1:
        return fits[name], "It predicts held-out years clearly better than the other models."
    return fits[name], (
        f"The data do not clearly separate {', '.join(standing[:-1])} and {name}, "
        "and of these it allows the most dependence between defaults."
    )
