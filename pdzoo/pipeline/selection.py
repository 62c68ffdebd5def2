"""Fit the models that suit the data, check them, compare them and choose one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pandas import DataFrame

from pdzoo.analyses.compare import clearly_worse, ranking
from pdzoo.data import Portfolio
from pdzoo.data.transitions import is_transition_table
from pdzoo.defaults import DRAWS, SEED
from pdzoo.errors import InputError, unknown
from pdzoo.findings import Finding, caution
from pdzoo.inference.agreement import SecondComputation, cross_check
from pdzoo.inference.engines import PreparedFit, prepare_fit
from pdzoo.inference.posterior import require_pd
from pdzoo.inference.result import Fit
from pdzoo.inference.room import require_room
from pdzoo.models.base import Model
from pdzoo.models.table import MODELS, as_model, is_ours, make_model, settings_of
from pdzoo.progress import say

if TYPE_CHECKING:
    import pymc as pm


OwnCode = Model | Callable[[Portfolio], "pm.Model"]  # a model that no config can describe

_NOT_ALL_PASSED = "Another choice may be better: not every model passed its checks."
_LEADS = (
    "It is pdzoo's own estimator, and the most accurate of its models on small books drawn from "
    "a rating agency's history."
)
_MANY_GRADES, MOST_CHALLENGED_GRADES = 30, 40
CANDIDATES = ["closest-portfolio", "binomial", "vasicek", "ar1", "ordered", "ordered-ar1", "ttc"]


@dataclass(frozen=True)
class Plan:
    """What to fit, and how. A prior or option goes to every model that has it."""

    models: Sequence[str] = ()  # of ours
    priors: Mapping[str, str] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    engine: str = "nuts"
    seed: int = SEED
    draws: int = DRAWS
    own_models: Sequence[OwnCode] = ()
    # By model, the priors and options that stand in for pdzoo's defaults.
    defaults: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Selection:
    """The models that were fitted, and the one among them that gives the answer."""

    fits: dict[str, Fit]  # the user's own, then from the simplest model to the most general
    comparison: DataFrame
    agreements: dict[str, SecondComputation]
    chosen: Fit
    reason: str
    doubts: Sequence[Finding] = ()  # about that choice

    @property
    def ok(self) -> bool:
        return bool(self.comparison["ok"].all())

    @property
    def failures(self) -> dict[str, str]:
        """What is wrong with each model whose fit or refits failed their checks."""
        verdicts = {}
        for name in self.comparison["model"][~self.comparison["ok"]]:
            found = self.fits[name].diagnostics
            verdict = "its refits failed, so it cannot be ranked." if found.ok else found.verdict
            verdicts[name] = f"{name}: {verdict}"
        return verdicts

    @property
    def findings(self) -> list[Finding]:
        """The findings on the choice. Another model bears on the answer only by failing."""
        unranked = [
            caution(
                "model-not-ranked",
                f"The {'refits' if self.fits[name].diagnostics.ok else 'fit'} of {name} failed "
                f"the checks, so {name} cannot be ranked.",
                "Repeat the report with more --draws, since another choice may be better.",
            )
            for name in self.failures
            if self.chosen.diagnostics.ok or name != self.chosen.model.name
        ]
        return [*unranked, *self.doubts]


def suitable_models(portfolio: Portfolio, engine: str, has_reference: bool) -> list[str]:
    """Those of `CANDIDATES` that can take these data on this engine."""
    if is_transition_table(portfolio) and engine == "nuts" and _suits_migration(portfolio):
        return ["migration"]
    several_years = len(portfolio.years) > 1
    if len(portfolio.grades) > 1:
        if engine == "exact" or portfolio.totals:
            return ["ordered"]
        return ["ordered", "ordered-ar1", "ttc"] if several_years else ["ordered", "ttc"]
    names = ["closest-portfolio", "binomial"] if has_reference else ["binomial"]
    if portfolio.totals:
        return names
    return [*names, "vasicek", "ar1", "ttc"] if several_years else [*names, "vasicek", "ttc"]


def _suits_migration(portfolio: Portfolio) -> bool:
    try:
        as_model("migration").prepare(portfolio)
    except InputError:
        return False
    return True


def model_of(name: str, plan: Plan) -> Model:
    """One of ours, with those of the plan's priors and options that it has."""
    own_priors, own_options = settings_of(name)
    recorded = plan.defaults.get(name, {})
    priors = {key: value for key, value in recorded.items() if key in own_priors}
    priors |= {key: value for key, value in plan.priors.items() if key in own_priors}
    options = {key: value for key, value in recorded.items() if key not in own_priors}
    options |= {key: value for key, value in plan.options.items() if key in own_options}
    return make_model(name, priors, options)


def _models(plan: Plan, beside: Sequence[str]) -> list[Model]:
    """A prior or an option may also be for one of the models that are fitted `beside` these."""
    settings = {name: settings_of(name) for name in plan.models}
    known = [*settings.values(), *map(settings_of, beside)]
    known_priors = [key for priors, _ in known for key in priors]
    known_options = [key for _, options in known for key in options]
    models = [as_model(code) for code in plan.own_models]
    owners = ", ".join([*(model.name for model in models), *settings])
    for kind, given, keys in (
        ("parameter", plan.priors, known_priors),
        ("option", plan.options, known_options),
    ):
        for key in given:
            if key not in keys:
                raise unknown(f"{kind} of {owners}:", key, dict.fromkeys(keys) or ["(none)"])
    models += [model_of(name, plan) for name in sorted(settings, key=list(MODELS).index)]
    # Each name becomes that of a file, perhaps where case makes no difference.
    if len({model.name.lower() for model in models}) < len(models):
        raise InputError(f"two of the models {owners} have one name; rename a function")
    return models


def _prepared(portfolio: Portfolio, plan: Plan) -> list[PreparedFit]:
    """Every model of the plan, checked against the data before any time is spent."""
    if plan.engine == "mle":
        raise InputError("a report needs posteriors, which mle does not give; use nuts or exact")
    prepared = []
    for model in _models(plan, ["migration"] if portfolio.moves else []):
        if not model.gives_pd:
            raise InputError(
                f"{model.name} gives no long-run PD to report on; use pdzoo fit for it"
            )
        prepared.append(prepare_fit(model, portfolio, plan.engine, plan.seed, plan.draws))
        prepared[-1].require_pd()
    require_room([each.route for each in prepared], plan.draws)
    if portfolio.segments and not any(each.portfolio.segments for each in prepared):
        raise InputError(
            f"the segments would go unused, since {', '.join(x.model.name for x in prepared)} "
            "would add them up; fit ttc to counts by year on the engine nuts, or omit --segments"
        )
    if len({each.portfolio.grades for each in prepared}) > 1:
        if all(each.portfolio.grades for each in prepared):
            raise InputError(
                "migration has a grade that obligors reached but none started a year in, which the "
                "other models lack; omit --model migration, and it still gets its own section"
            )
        raise InputError(
            f"of {', '.join(each.model.name for each in prepared)}, some pool the grades and "
            "some do not, so they cannot be compared; report on each kind apart"
        )
    return prepared


def _on_a_long_scale(portfolio: Portfolio, names: list[str]) -> list[str]:
    """What a user should hear before the wait."""
    grades, warnings = len(portfolio.grades), []
    challengers = [name for name in names if name != "ttc"] if "ttc" in names else []
    if challengers and grades > _MANY_GRADES:
        warnings.append(
            f"With {grades} grades, {' and '.join(challengers)} will be slow. ttc gives the answer "
            "and comes first; --model ttc leaves the others out."
        )
    elif grades > MOST_CHALLENGED_GRADES and names == ["ttc"]:
        warnings.append(
            f"With {grades} grades, ordered and ordered-ar1 are left out, since they would take "
            "very long; --model adds them."
        )
    if portfolio.moves and grades > _MANY_GRADES:
        fate = "will be slow" if _suits_migration(portfolio) else "is left out"
        warnings.append(f"With {grades} grades, migration {fate}.")
    return warnings


def _fitted(prepared: PreparedFit, progress: bool) -> tuple[Fit, SecondComputation | None]:
    if progress:
        say(f"Fitting {prepared.model.name}.")
    found = prepared.run(progress)
    require_pd(found)
    return cross_check(found) if found.engine == "nuts" else (found, None)


def select(portfolio: Portfolio, plan: Plan, progress: bool) -> Selection:
    by_name = {each.model.name: each for each in _prepared(portfolio, plan)}
    if progress:
        for warning in _on_a_long_scale(portfolio, list(by_name)):
            say(warning)
    checked = {
        name: _fitted(by_name[name], progress) for name in sorted(by_name, key=lambda x: x != "ttc")
    }
    fits = {name: checked[name][0] for name in by_name}
    agreements = {name: second for name in by_name if (second := checked[name][1])}
    comparison = ranking(fits, progress)
    lead = fits.get("ttc")
    if lead is None or not lead.diagnostics.ok or len(fits) == 1:
        return Selection(fits, comparison, agreements, *_choose(fits, comparison))
    outdone, reason = _outdone(lead.model.name, comparison), _LEADS
    if not comparison["ok"].all():
        reason += f" {_NOT_ALL_PASSED}"
    elif not outdone:
        reason += " No other model here was found to be clearly better."
    doubts = [*outdone, *_not_reached(lead.model.name, plan)]
    return Selection(fits, comparison, agreements, lead, reason, doubts)


def _not_reached(name: str, plan: Plan) -> list[Finding]:
    priors, options = settings_of(name)
    others = [key for key in plan.priors if key not in priors]
    others += [key for key in plan.options if key not in options]
    if not others:
        return []
    return [
        caution(
            "setting-unused",
            f"{name} has no {' or '.join(others)}, so that bears on other models and not on the "
            "answer.",
            "To lead with a model that has it, name it alone with --model.",
        )
    ]


def _outdone(name: str, comparison: DataFrame) -> list[Finding]:
    """A finding, if a sound model predicts clearly better than this one."""
    best, own = comparison.iloc[0], comparison.set_index("model").loc[name]
    if not (best["ok"] and own["ok"] and clearly_worse(own)):
        return []
    return [
        caution(
            "better-model",
            f"{best['model']} predicts held-out years clearly better than {name} (by "
            f"{own['elpd_diff']:.1f}, standard error {own['diff_se']:.1f}).",
            f"Compare their PDs before you use {name}'s; a report with --model {best['model']} "
            "alone leads with that model.",
        )
    ]


def _choose(fits: dict[str, Fit], comparison: DataFrame) -> tuple[Fit, str]:
    """The most general model that the data do not reject.

    With few defaults the data cannot reject a simple model, whose interval is too narrow if
    defaults cluster. So the best score alone would favour the least prudent answer.
    """
    rows = {row["model"]: row for _, row in comparison.iterrows()}
    # A user's model whose score is unsound must not put ours out of the running.
    contenders = {k: fit for k, fit in fits.items() if is_ours(fit.model) or rows[k]["ok"]}
    if 0 < len(contenders) < len(fits):
        return _choose(contenders, ranking(contenders, progress=False))[0], _NOT_ALL_PASSED
    standing = [name for name in fits if not clearly_worse(rows[name])]
    sound = [name for name in standing if rows[name]["ok"]]
    name = (sound or standing)[-1]
    if list(fits) == ["ordered"] and len(fits[name].portfolio.years) > 1:
        return fits[name], (
            "It is the only model fitted. It takes defaults as independent, so its intervals may "
            "be too narrow; ttc, on the engine nuts, allows for bad years."
        )
    if len(fits) == 1:
        return fits[name], "It is the only model fitted."
    if len(sound) < len(standing):
        return fits[name], _NOT_ALL_PASSED
    if len(standing) == 1:
        return fits[name], "It predicts held-out years clearly better than the other models."
    tie = f"The data do not clearly separate {', '.join(standing[:-1])} and {name}"
    if not is_ours(fits[name].model):
        return fits[name], f"{tie}, and it was named last."
    if not is_ours(fits[standing[0]].model):
        return fits[name], (
            f"{tie}. Your own model gives the answer only when it predicts clearly better than "
            f"pdzoo's, and of those {name} allows the most dependence between defaults."
        )
    return fits[name], f"{tie}, and of these it allows the most dependence between defaults."
