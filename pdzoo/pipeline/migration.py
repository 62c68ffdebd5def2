"""The part of a report that follows obligors from grade to grade."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pandas import DataFrame

from pdzoo.analyses.backtest.ranking import bandwidth
from pdzoo.analyses.forecast import forecast
from pdzoo.data import Portfolio
from pdzoo.data.transitions import Transitions, transitions
from pdzoo.errors import InputError
from pdzoo.findings import Finding, caution, findings_of
from pdzoo.inference.engines import prepare_fit
from pdzoo.inference.result import Fit
from pdzoo.pipeline.selection import Plan, Selection, model_of
from pdzoo.progress import say
from pdzoo.units import Row

_YEARS = 10  # or as many as the forecast has, if those are more


@dataclass(frozen=True)
class Migrations:
    """Filled in from the first field on, as far as the data and the engine allow."""

    counts: Transitions | None = None
    bandwidth: Sequence[Row] = ()
    scale_length: int = 0  # with the grades that obligors only reached
    fit: Fit | None = None
    term_structure: DataFrame | None = None  # if the fit is sound
    obstacle: str = ""  # why there are no counts, or there is no fit

    @property
    def findings(self) -> list[Finding]:
        """The term structure's findings. The fit's own bear only on an answer that it gives."""
        if self.fit is None:
            return []
        if self.term_structure is None:
            text = "The model migration failed its checks, so there is no term structure."
            return [caution("migration-failed", text, "Repeat the report with more --draws.")]
        return [x for x in findings_of(self.term_structure) if x not in self.fit.findings]


def migrations_of(
    portfolio: Portfolio, selection: Selection, plan: Plan, ahead: Mapping[str, Any], progress: bool
) -> Migrations | None:
    """The migrations, if the data have moves. `ahead` holds the settings of the forecast."""
    if portfolio.moves is None or len(portfolio.moves.scale) < 2:
        return None
    found = Migrations()
    try:
        found = Migrations(transitions(portfolio), bandwidth(portfolio), len(portfolio.moves.scale))
        fit = selection.fits.get("migration") or _fit(portfolio, plan, progress)
    except InputError as error:
        return replace(found, obstacle=error.with_flags)
    if not fit.diagnostics.ok:
        return replace(found, fit=fit)
    settings = {**(ahead if fit is selection.chosen else {}), "years": ahead["years"]}
    if isinstance(settings["years"], int):
        settings["years"] = max(settings["years"], _YEARS)
    return replace(found, fit=fit, term_structure=forecast(fit, **settings))


def _fit(portfolio: Portfolio, plan: Plan, progress: bool) -> Fit:
    if plan.engine != "nuts":
        raise InputError(f"migration needs the engine nuts, and this report uses {plan.engine}")
    prepared = prepare_fit(model_of("migration", plan), portfolio, "nuts", plan.seed, plan.draws)
    if progress:
        say("Fitting migration.")
    return prepared.run(progress)
