"""What a report says: the analyses that it runs, and the order of its sections."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pandas import DataFrame

from pdzoo.analyses.average.bridge import bridge
from pdzoo.analyses.backtest import backtest
from pdzoo.analyses.borrowing import fits_without
from pdzoo.analyses.forecast import forecast
from pdzoo.analyses.sensitivity import sensitivity_above
from pdzoo.analyses.stress import stress
from pdzoo.data import Portfolio
from pdzoo.inference.result import Fit
from pdzoo.inference.routes import has_fast_route
from pdzoo.models import Migration
from pdzoo.models.own import OwnModel
from pdzoo.models.script import Script
from pdzoo.pipeline.borrowing import papers_stress, with_outside_information
from pdzoo.pipeline.config import Config
from pdzoo.pipeline.in_force import for_portfolio
from pdzoo.pipeline.selection import Findings, Plan, investigate
from pdzoo.render import average, borrowing, grades, outlook, sections
from pdzoo.render.backtest import backtest_section
from pdzoo.render.blocks import Section, Text
from pdzoo.render.checks import checks
from pdzoo.render.concerns import concerns
from pdzoo.render.final_pd import Margins, floor_of, margins_of
from pdzoo.render.first_page import first_page
from pdzoo.render.method.section import method
from pdzoo.render.migration import migration_part
from pdzoo.render.verdict import soundness


@dataclass(frozen=True)
class Report:
    config: Config  # with every default written out
    findings: Findings
    bridge: DataFrame | None
    sections: list[Section]
    verdict: Text
    warnings: list[str]
    ok: bool
    migration: Fit | None  # if it was fitted beside the models that were compared


@dataclass(frozen=True)
class _Derived:
    """What builds on the chosen fit. Nothing does if that failed its checks."""

    bridge: DataFrame | None = None
    unborrowed: Margins | None = None  # of the fit without its reference
    outside: list[Section] = field(default_factory=list)
    outlook: list[Section] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _sensitivity(fit: Fit, margins: Margins, progress: bool) -> tuple[Section, list[str]]:
    """The section, and the warnings for the first page."""
    if isinstance(fit.model, OwnModel) and fit.model.pools_grades:
        reason = f"{fit.model.name} pools the grades itself; to get one, add --pool."
        return outlook.left_out("Sensitivity", reason), []
    changes = sensitivity_above(fit, floor_of(margins), progress)
    return outlook.sensitivity(fit, changes), changes.attrs["warnings"]


def _forecast(fit: Fit, config: Config) -> list[Section]:
    if isinstance(fit.model, Migration):
        return []  # its own section has the term structure
    if not has_fast_route(fit.model):
        reason = f"the graph of {fit.model.name} does not say how it goes on past the last year."
        return [outlook.left_out("Forecast", reason)]
    return [outlook.forecast(fit, forecast(fit, **config.section("forecast")))]


def _stress_test(
    portfolio: Portfolio,
    reference: Portfolio | None,
    series: Mapping[str, Any],
    config: Config,
    plan: Plan,
    progress: bool,
) -> DataFrame | None:
    """Surzhko's or Joseph's, where one applies."""
    if "scenarios" not in series or not papers_stress(portfolio, reference):
        return None
    options: dict[str, Any] = {"engine": "mle" if plan.engine == "exact" else "nuts"}
    options |= {"formula": config.options.get("formula")} | config.section("stress")
    return stress(
        portfolio, reference=reference, seed=plan.seed, progress=progress, **series, **options
    )


def _derive(fit: Fit, margins: Margins, config: Config, scenarios: Any, progress: bool) -> _Derived:
    if not fit.diagnostics.ok:
        return _Derived()
    without = fits_without(fit, config.draws, progress)
    added = borrowing.sections(fit, without, scenarios, progress)
    alone, steps = without.get("reference"), None
    if not fit.portfolio.totals:
        steps = bridge(fit, alone if alone and alone.diagnostics.ok else None)
    changes, warnings = _sensitivity(fit, margins, progress)
    ahead = [changes, *_forecast(fit, config)]
    if config.capital is not None:
        ahead.append(outlook.capital(fit, margins))
    return _Derived(steps, margins_of(alone, config) if alone else None, added, ahead, warnings)


def _unsaid(fits: Iterable[Fit], pages: Sequence[Section]) -> list[str]:
    """The fits' notes that these sections do not show."""
    said = [block.text for page in pages for block in page.blocks if isinstance(block, Text)]
    notes = dict.fromkeys(note for fit in fits for note in fit.notes)
    return [note for note in notes if not any(text.startswith(note) for text in said)]


def make_report(
    portfolio: Portfolio,
    reference: Portfolio | None,
    series: Mapping[str, Any],
    config: Config,
    scripts: Sequence[Script],
    warnings: list[str],
    progress: bool = True,
) -> Report:
    config = for_portfolio(config, portfolio, reference is not None)
    plan, left_aside = with_outside_information(config, scripts, portfolio, reference, series)
    tested = None
    if (portfolio.pd and not portfolio.totals) or config.backtest is not None:
        tested = backtest(portfolio, **config.section("backtest"))
    stressed = _stress_test(portfolio, reference, series, config, plan, progress)
    findings = investigate(portfolio, plan, progress)
    chosen = findings.chosen
    checked, margins = checks(chosen, progress), margins_of(chosen, config)
    derived = _derive(chosen, margins, config, series.get("scenarios"), progress)
    moving = migration_part(portfolio, findings, plan, config.section("forecast"), progress)

    warnings = [*warnings, *borrowing.contradictions(chosen), *left_aside, *findings.warnings]
    warnings += checked.warnings
    if margins.refusal:
        warnings.append(f"There is no final PD, because {margins.refusal}.")
    warnings += [*derived.warnings, *moving.warnings]
    stress_ok = stressed is None or stressed.attrs["ok"]
    if not stress_ok:
        warnings.append("The stress test's regression failed its checks.")

    migration_leads = isinstance(chosen.model, Migration)
    details = [
        *([] if derived.bridge is None else [average.section(chosen, derived.bridge)]),
        *(moving.sections if migration_leads else []),
        *grades.other_methods(chosen.portfolio),
        *derived.outside,
        sections.data(findings),
        sections.posteriors(findings),
        *sections.factor(findings),
        checked.section,
        *sections.fit_of_own_models(findings),
        sections.comparison(findings),
        *derived.outlook,
        *([] if migration_leads else moving.sections),
        *([] if tested is None else [backtest_section(chosen, tested)]),
        *([] if stressed is None else [outlook.stress(chosen, stressed)]),
        sections.diagnostics(findings),
    ]
    verdict = soundness(findings, checked.verdicts)
    found = concerns(chosen, warnings, margins, derived.unborrowed)
    opening = first_page(findings, verdict, margins, found)
    # A note that no other section has shown goes with the method, or with the other models.
    given = {*config.priors, *config.options}
    pages = [*opening, method(chosen, portfolio, given, _unsaid([chosen], [*opening, *details]))]
    pages += [sections.each_model(findings, _unsaid(findings.fits.values(), [*pages, *details]))]
    pages += details
    ok = findings.ok and stress_ok and moving.ok
    return Report(config, findings, derived.bridge, pages, verdict, warnings, ok, moving.fit)
