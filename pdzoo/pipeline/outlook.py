"""A report's forecasts, which all come from one fit and one set of moves."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from pandas import DataFrame

from pdzoo.analyses.forecast import HELD_IN_GRADE, forecast
from pdzoo.analyses.forecast.point_in_time import MOST_YEARS
from pdzoo.analyses.forecast.scale import scale_of
from pdzoo.analyses.forecast.settings import checked_link
from pdzoo.analyses.forecast.source import Source, source_of
from pdzoo.analyses.forecast.term_structure import by_quarter
from pdzoo.data import Portfolio
from pdzoo.errors import InputError, require_whole
from pdzoo.findings import Finding, caution, findings_of
from pdzoo.inference.posterior import Posterior
from pdzoo.inference.result import Fit
from pdzoo.models.table import MODELS
from pdzoo.pipeline.inputs import Inputs
from pdzoo.pipeline.migration import Migrations
from pdzoo.pipeline.selection import model_of

_OF_MOVES = ["options", "withdrawals"]
_YEARS = 10  # of the term structure, or as many as the forecast has if those are more


@dataclass(frozen=True)
class Outlook:
    forecast: DataFrame | str | None = None  # a text says why there is none
    term_structure: DataFrame | None = None  # if obligors move
    by_scenario: DataFrame | None = None
    by_quarter: DataFrame | None = None
    model: str = ""  # whose default rates the term structure has
    unused: Sequence[Finding] = ()

    @property
    def findings(self) -> list[Finding]:
        """That grades are held bears on no long-run PD, so only scenarios bring it forward."""
        tables = (x for x in (self.forecast, self.term_structure) if isinstance(x, DataFrame))
        found = [x for table in tables for x in findings_of(table) if x != HELD_IN_GRADE]
        found += self.unused
        if self.by_scenario is not None:
            found += findings_of(self.by_scenario)
        return found


def require_usable_moves(portfolio: Portfolio, inputs: Inputs) -> None:
    """It needs no fit."""
    settings = inputs.config.section("forecast")
    require_whole("[forecast] years", settings["years"], 1, MOST_YEARS)
    options, withdrawals = settings.get("options"), settings.get("withdrawals", "keep")
    checked_link(options, withdrawals)
    if inputs.transitions:
        mapping, names = (options or {}).get("mapping"), inputs.config.models
        keeps_grades = any(name not in MODELS or MODELS[name].by_grade for name in names)
        scale_of(
            portfolio if keeps_grades else portfolio.pooled(),
            inputs.transitions,
            mapping,
            inputs.config.options,
        )
    elif portfolio.moves is None and (options or withdrawals != "keep"):
        raise InputError(
            "the forecast's options and withdrawals are for obligors that move; give --transitions "
            "too, or omit them"
        )


def outlook_of(fit: Fit, migrations: Migrations | None, inputs: Inputs) -> Outlook:
    """`fit` gives the answer. If it cannot follow the grades, migration alone does."""
    settings = inputs.config.section("forecast")
    quarterly, longest = settings.pop("quarterly", False), max(settings["years"], _YEARS)
    can_forecast = fit.diagnostics.ok and Posterior(fit).knows_the_years
    moves = _moves(fit, migrations, inputs) if can_forecast else None
    of_the_moves: dict[str, Any] = {key: settings.pop(key) for key in _OF_MOVES if key in settings}
    table: DataFrame | str | None = None
    term_structure, model, of_scenarios = None, fit.model.name, {}
    if moves:
        of_the_moves["transitions"] = moves
        years = settings.pop("years")
        term_structure = forecast(fit, longest, **settings, **of_the_moves)
        table = term_structure[term_structure["year"] < term_structure["year"].min() + years]
        of_scenarios = of_the_moves | {"years": years}
    elif can_forecast:
        table = forecast(fit, **settings)
    elif fit.diagnostics.ok:
        table = f"the graph of {model} does not say how it goes on past the last year"
    if not moves and migrations and migrations.fit and migrations.fit.diagnostics.ok:
        term_structure, model = forecast(migrations.fit, longest), migrations.fit.model.name
    by_scenario = None
    if can_forecast and "scenarios" in inputs.series and "macro" in fit.model.borrows:
        by_scenario = forecast(fit, scenarios=inputs.series["scenarios"], **of_scenarios)
    yearly = table if by_scenario is None else by_scenario
    quarters = by_quarter(yearly) if quarterly and isinstance(yearly, DataFrame) else None
    shown = None if fit.model.migrates else table  # its own section has the term structure
    unused = []
    if can_forecast and of_the_moves and not moves:
        text = (
            f"{fit.model.name} follows no moves, so no forecast uses {' or '.join(of_the_moves)}."
        )
        unused = [caution("setting-unused", text, "Lead with a model by grade, such as ttc.")]
    return Outlook(shown, term_structure, by_scenario, quarters, model, unused)


def _moves(fit: Fit, migrations: Migrations | None, inputs: Inputs) -> Source | None:
    """Those that were given, or else the data's own if they make a matrix."""
    if inputs.transitions or migrations is None or not fit.portfolio.grades:
        return inputs.transitions
    with suppress(InputError):  # the section on migration gives the reason
        source = source_of(migrations.fit or fit.portfolio, fit.portfolio, {})
        model = model_of("migration", inputs.config.plan(()))
        return replace(source, model=model) if model.priors["pd"].proper else source
    return None
