"""The part of a report that follows obligors from grade to grade."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pdzoo.analyses.backtest.ranking import bandwidth
from pdzoo.data import Portfolio
from pdzoo.data.transitions import Transitions, transitions
from pdzoo.errors import InputError
from pdzoo.findings import Finding, caution
from pdzoo.inference.engines import prepare_fit
from pdzoo.inference.result import Fit
from pdzoo.pipeline.selection import Plan, Selection, model_of
from pdzoo.progress import say
from pdzoo.units import Row


@dataclass(frozen=True)
class Migrations:
    """Filled in from the first field on, as far as the data and the engine allow."""

    counts: Transitions | None = None
    bandwidth: Sequence[Row] = ()
    scale_length: int = 0  # with the grades that obligors only reached
    fit: Fit | None = None
    obstacle: str = ""  # why there are no counts, or there is no fit

    @property
    def findings(self) -> list[Finding]:
        """The fit's own bear only on an answer that it gives."""
        if self.fit is None or self.fit.diagnostics.ok:
            return []
        text = "The model migration failed its checks, so there is no term structure."
        return [caution("migration-failed", text, "Repeat the report with more --draws.")]


def migrations_of(
    portfolio: Portfolio, selection: Selection, plan: Plan, progress: bool
) -> Migrations | None:
    """The migrations, if the data have moves."""
    if portfolio.moves is None or len(portfolio.moves.scale) < 2:
        return None
    found = Migrations()
    try:
        found = Migrations(transitions(portfolio), bandwidth(portfolio), len(portfolio.moves.scale))
        fit = selection.fits.get("migration") or _fit(portfolio, plan, progress)
    except InputError as error:
        return replace(found, obstacle=error.with_flags)
    return replace(found, fit=fit)


def _fit(portfolio: Portfolio, plan: Plan, progress: bool) -> Fit:
    if plan.engine != "nuts":
        raise InputError(f"migration needs the engine nuts, and this report uses {plan.engine}")
    prepared = prepare_fit(model_of("migration", plan), portfolio, "nuts", plan.seed, plan.draws)
    if progress:
        say("Fitting migration.")
    return prepared.run(progress)
