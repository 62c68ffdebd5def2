"""The analyses that a report runs, and the findings that it gathers from them."""

from dataclasses import replace
from typing import Any

from pandas import DataFrame
from scipy.special import ndtri

from pdzoo.analyses.assign import assign
from pdzoo.analyses.average import has_yearly_rates, history_notes
from pdzoo.analyses.average.bridge import bridge
from pdzoo.analyses.backtest import backtest
from pdzoo.analyses.borrowing import fits_without
from pdzoo.analyses.calibrate import METHODS, calibrate
from pdzoo.analyses.capital.book import book_of
from pdzoo.analyses.capital.margins import beside_the_flags, listed_margins
from pdzoo.analyses.capital.rules import central_tendency_of, rules_of
from pdzoo.analyses.checks import run_checks
from pdzoo.analyses.checks.findings import results_of
from pdzoo.analyses.compare import rivals_of
from pdzoo.analyses.forecast.scenarios import every_series
from pdzoo.analyses.model_risk import final_pds_by_model, model_risk
from pdzoo.analyses.sensitivity import sensitivity_under
from pdzoo.analyses.stress import stress
from pdzoo.data import Portfolio
from pdzoo.data.macro_years import within_the_macro_years
from pdzoo.findings import Finding, Remark, findings_in, findings_of, notes_in, plain_notes
from pdzoo.inference.result import Fit
from pdzoo.models.formula import series_in
from pdzoo.pipeline import effects
from pdzoo.pipeline.answer import Margins, against_the_floor, answer_table, margins_of
from pdzoo.pipeline.borrowing import (
    macro_effect,
    papers_stress,
    plan_with_borrowing,
    reference_effect,
)
from pdzoo.pipeline.change import change_since, threshold_of
from pdzoo.pipeline.config import Config
from pdzoo.pipeline.in_force import for_portfolio
from pdzoo.pipeline.inputs import Inputs
from pdzoo.pipeline.migration import migrations_of
from pdzoo.pipeline.outlook import outlook_of, require_usable_moves
from pdzoo.pipeline.result import Derived, Details, ReportData, checks_table, verdict_on
from pdzoo.pipeline.selection import Selection, select
from pdzoo.pipeline.steps import Today
from pdzoo.units import Rows, figure

_RANKS = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)


def run_report(portfolio: Portfolio, inputs: Inputs, progress: bool) -> ReportData:
    """Compute all that the report says. It writes no file and draws no figure."""
    config = for_portfolio(inputs.config, portfolio, inputs.reference is not None)
    inputs = replace(inputs, config=config)
    plan, unused = plan_with_borrowing(inputs, portfolio)
    # These come first, so that their bad settings cost no fit.
    _require_usable(portfolio, inputs)
    tested, stressed = _backtest(portfolio, inputs), _stress_test(portfolio, inputs, progress)
    selection = select(portfolio, plan, progress)
    fit = selection.chosen
    checks = results_of(fit, run_checks(fit, progress))
    margins, change = margins_of(fit, config, inputs.exposures), None
    derived = _derive(selection, margins, inputs, progress)
    if inputs.previous and margins.rules:
        today = Today(inputs, portfolio, [fit, *selection.fits.values()], margins.rules, progress)
        change = change_since(inputs.previous, today, margins)
    migrations = migrations_of(portfolio, selection, plan, progress)
    verdict, standing = verdict_on(selection, checks)
    details = Details(
        inputs,
        portfolio,
        selection,
        standing,
        checks,
        margins,
        derived,
        _other_methods(fit.portfolio),
        migrations,
        outlook_of(fit, migrations, inputs),
        tested,
        stressed,
        change,
    )
    findings, fits = _findings(details, unused), dict(selection.fits)
    if migrations and migrations.fit:
        fits["migration"] = migrations.fit
    ok = selection.ok and all(each.diagnostics.ok for each in fits.values())
    return ReportData(
        answer=answer_table(fit, margins),
        findings=findings,
        checks=checks_table(checks),
        fits=fits,
        model=fit.model.name,
        ok=ok and (stressed is None or bool(stressed.attrs["ok"])),
        verdict=verdict,
        notes=notes_in([*_notes(details), *findings]),
        change=change and change.table,
        _details=details,
    )


def _require_usable(portfolio: Portfolio, inputs: Inputs) -> None:
    """Of what leads from a fit to the final PDs, the capital, the change and the forecast."""
    config, settings = inputs.config, inputs.config.final_pd_settings
    listed_margins(config.margins, portfolio.grades)
    central_tendency_of(settings.get("central_tendency"), settings["best_estimate"], portfolio)
    threshold_of(config)
    require_usable_moves(portfolio, inputs)
    if inputs.exposures:
        book_of(inputs.exposures, portfolio, needs_ead=True)
    if inputs.previous:
        inputs.previous.require_a_match(portfolio)


def _backtest(portfolio: Portfolio, inputs: Inputs) -> DataFrame | None:
    """Of the assigned PDs; without any, a table [backtest] tests those of the master scale."""
    config, scale = inputs.config, inputs.master_scale
    if scale and config.backtest is not None and not (portfolio.pd or "pd" in config.backtest):
        chosen = scale.only(portfolio.grades)
        return backtest(portfolio, master_scale=chosen, **config.section("backtest"))
    if (portfolio.pd and not portfolio.totals) or config.backtest is not None:
        return backtest(portfolio, **config.section("backtest"))
    return None


def _stress_test(portfolio: Portfolio, inputs: Inputs, progress: bool) -> DataFrame | None:
    """Surzhko's or Joseph's, where one applies."""
    config, reference = inputs.config, inputs.reference
    if "scenarios" not in inputs.series or not papers_stress(portfolio, reference):
        return None
    options: dict[str, Any] = {"engine": "mle" if config.engine == "exact" else "nuts"}
    options |= {"formula": config.options.get("formula")} | config.section("stress") | inputs.series
    if reference is not None:
        macro = options["macro"]
        series = series_in(options["formula"] or every_series(options["scenarios"], macro))
        reference = within_the_macro_years(reference, macro, series)
    return stress(portfolio, reference=reference, seed=config.seed, progress=progress, **options)


def _other_methods(portfolio: Portfolio) -> DataFrame | None:
    if not portfolio.grades:
        return None
    return calibrate(portfolio, [name for name in METHODS if name != "average"])


def _derive(selection: Selection, margins: Margins, inputs: Inputs, progress: bool) -> Derived:
    if not (fit := selection.chosen).diagnostics.ok:
        return Derived()
    without = fits_without(fit, inputs.config.draws, progress)
    alone, averages, steps = without.get("reference"), None, None
    if not fit.portfolio.totals:
        averages = calibrate(fit.portfolio, "average")
        steps = bridge(fit, alone if alone and alone.diagnostics.ok else None)
    sensitivity, deciding = _sensitivity(fit, margins, progress)
    of_models, rivals = _other_models(selection, margins)
    of_priors = []
    if isinstance(sensitivity, DataFrame):
        finals = effects.under_other_priors(sensitivity, margins)
        of_priors = effects.effects_of(fit.portfolio, margins, "sensitivity", finals)
    return Derived(
        averages,
        steps,
        reference_effect(fit, without),
        macro_effect(fit, without, progress),
        margins_of(alone, inputs.config) if alone else Margins(),
        sensitivity,
        _at_some_scores(fit, margins, inputs.config),
        effects.register_of(fit.portfolio, margins),
        [*of_models, *of_priors],
        list(rivals),
        effects.stakes_of(rivals, of_models) | effects.stakes_of(deciding, of_priors),
    )


def _at_some_scores(fit: Fit, margins: Margins, config: Config) -> DataFrame | None:
    if (scores := fit.portfolio.scores) is None or len(fit.portfolio.grades) < 2:
        return None
    if margins.table is None or margins.table.attrs["best_estimate"] != "mean":
        return None
    rounded = [float(figure(score)) for score in scores.score_at(ndtri(_RANKS))]
    table = assign(
        fit,
        DataFrame({"score": rounded, "rank": _RANKS}),
        columns={"score": "score"},
        **config.final_pd_settings,
    )
    return table[~table["outside_range"]]


def _sensitivity(
    fit: Fit, margins: Margins, progress: bool
) -> tuple[DataFrame | str, dict[Finding, list[str]]]:
    if getattr(fit.model, "pools_grades", False):  # only a user's function can
        return f"{fit.model.name} pools the grades itself; to get one, add --pool", {}
    return sensitivity_under(fit, margins.rules or rules_of(fit.portfolio, floor=0), progress)


def _other_models(selection: Selection, margins: Margins) -> tuple[Rows, dict[Finding, list[str]]]:
    """Their effects, and each finding on model risk with its rival."""
    fit, rules = selection.chosen, margins.rules
    if rules is None:
        return [], {}
    leader, others = fit.model.name, {k: x for k, x in selection.fits.items() if x is not fit}
    tables = final_pds_by_model(others, rules)
    rivals = rivals_of(leader, selection.comparison)
    risks = model_risk(fit.portfolio, tables | {leader: margins.table}, leader, rivals, rules.floor)
    finals = effects.under_other_models(fit.portfolio, others, tables)
    of_models = effects.effects_of(fit.portfolio, margins, "model", finals)
    return of_models, {finding: [rival] for finding, rival in risks.items()}


def _findings(details: Details, unused: list[Finding]) -> list[Finding]:
    """The report's findings, weightiest first. They leave out how other methods and models fit."""
    fit, derived = details.selection.chosen, details.derived
    tables = derived.sensitivity, details.backtest, details.stress
    remarks: list[Remark] = [*fit.findings, *details.inputs.changes, *unused]
    remarks += details.selection.findings
    remarks += [check.finding for check in details.checks if check.finding]
    remarks += details.margins.findings
    remarks += derived.model_risk
    remarks += [x for table in tables if isinstance(table, DataFrame) for x in findings_of(table)]
    remarks += _of_the_outlook(details)
    remarks += details.migrations.findings if details.migrations else []
    remarks += details.change.remarks if details.change else []
    remarks += _on_the_history(fit)
    findings = findings_in(
        against_the_floor(finding, fit.portfolio, details.margins, derived.unborrowed)
        for finding in findings_in(remarks)
    )
    stakes = {
        **derived.stakes,
        **effects.stakes_of_margins(findings, fit.portfolio, details.margins),
    }
    if details.change and details.change.rwa:
        stakes |= {
            x: details.change.rwa.change for x in findings if x.code == "rwa-change-material"
        }
    given = details.margins.rules.margins if details.margins.rules else ()
    return findings_in(beside_the_flags(x, given) for x in effects.by_stakes(findings, stakes))


def _of_the_outlook(details: Details) -> list[Finding]:
    beside = details.migrations.fit if details.migrations else None
    return [x for x in details.outlook.findings if not (beside and x in beside.findings)]


def _notes(details: Details) -> list[str]:
    """Those of the fit, and of whatever the user has asked to be built on it."""
    fit, margins = details.selection.chosen, details.margins
    notes = plain_notes(fit.notes, fit.findings)
    if margins.table is not None and (margins.weighed or margins.table.attrs["central_tendency"]):
        notes += plain_notes(margins.table.attrs["notes"], margins.findings)
    remarks = details.change.remarks if details.change else []
    return [*notes, *(remark for remark in remarks if isinstance(remark, str))]


def _on_the_history(fit: Fit) -> list[Remark]:
    """Nothing if a reference's other years make up for a short or a kind history."""
    portfolio = fit.portfolio
    if not fit.diagnostics.ok or not has_yearly_rates(portfolio):
        return []
    if "reference" in fit.model.borrows and (
        set(fit.model.options["reference"].years) - set(portfolio.years)
    ):
        return []
    return list(history_notes(portfolio))
