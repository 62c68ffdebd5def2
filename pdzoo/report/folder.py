"""A report's folder: the page, the workbook, the config that repeats it, and a fit per model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pandas import DataFrame

from pdzoo.analyses.backtest import backtest
from pdzoo.analyses.bridge import bridge
from pdzoo.analyses.forecast import forecast
from pdzoo.analyses.long_run import pd_rows
from pdzoo.analyses.outside import fits_without
from pdzoo.analyses.segments import Record, folder_name, prior_lines, segment_notes, summary_rows
from pdzoo.analyses.selection import Findings, Plan, investigate
from pdzoo.analyses.sensitivity import sensitivity_above
from pdzoo.analyses.stress import stress
from pdzoo.data import Portfolio
from pdzoo.data.columns import Columns
from pdzoo.data.reader import companion, on_the_same_scale, read_columns, read_with_reference
from pdzoo.errors import InputError
from pdzoo.files import write_bytes, write_text
from pdzoo.inference.result import Fit
from pdzoo.inference.routes import has_fast_route
from pdzoo.models import Migration
from pdzoo.models.own import OwnModel
from pdzoo.models.script import Script
from pdzoo.report import average, grades, outlook, outside, sections
from pdzoo.report.backtest import backtest_section
from pdzoo.report.blocks import Links, Section, Table, Text
from pdzoo.report.checks import checks
from pdzoo.report.concerns import concerns
from pdzoo.report.config import Config, repeat_command
from pdzoo.report.final_pd import Margins, floor_of, margins_of
from pdzoo.report.first_page import first_page
from pdzoo.report.in_force import for_portfolio
from pdzoo.report.method.section import method
from pdzoo.report.migration import migration_part
from pdzoo.report.outside_plan import papers_stress, with_outside_information
from pdzoo.report.page import render
from pdzoo.report.verdict import soundness
from pdzoo.report.workbook import workbook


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


def read_series(config: Config) -> dict[str, Columns]:
    if (config.scenarios or config.stress) and not (config.macro and config.scenarios):
        raise InputError("a stress test needs both macro and scenarios; give both, or neither")
    given = {"macro": config.macro, "scenarios": config.scenarios}
    return {
        key: read_columns(**companion(name, config.read)) for key, name in given.items() if name
    }


def with_hashes(
    config: Config, hashes: Mapping[str, str], scripts: Sequence[Script]
) -> tuple[Config, list[str]]:
    """The config to write, and a warning for each input that is not the one it recorded."""
    inputs = {key: (getattr(config, key), value) for key, value in hashes.items() if value}
    inputs |= {f"model {script.function}": (script.path, script.sha256) for script in scripts}
    warnings = [
        f"{name} has changed since this config was written."
        for key, (name, value) in inputs.items()
        if config.sha256.get(key, value) != value
    ]
    return replace(config, sha256={key: value for key, (_, value) in inputs.items()}), warnings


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
    chosen, derived, steps = findings.chosen, [], None
    checked = checks(chosen, progress)
    verdict = soundness(findings, checked.verdicts)
    warnings = [*warnings, *outside.contradictions(chosen), *left_aside, *findings.warnings]
    warnings += checked.warnings
    added: list[Section] = []
    margins, unborrowed = margins_of(chosen, config), None
    if margins.refusal:
        warnings = [*warnings, f"There is no final PD, because {margins.refusal}."]
    # Nothing is derived from a fit that failed its checks.
    if chosen.diagnostics.ok:
        without = fits_without(chosen, plan.draws, progress)
        added = outside.sections(chosen, without, series.get("scenarios"), progress)
        if "reference" in without:
            unborrowed = margins_of(without["reference"], config)
        changes, about_priors = _sensitivity(chosen, margins, progress)
        warnings = [*warnings, *about_priors]
        derived = [changes, *_forecast(chosen, config)]
        if not portfolio.totals:
            alone = without.get("reference")
            steps = bridge(chosen, alone if alone and alone.diagnostics.ok else None)
        if config.capital is not None:
            derived.append(outlook.capital(chosen, margins))
    moving = migration_part(portfolio, findings, plan, config.section("forecast"), progress)
    leads = isinstance(chosen.model, Migration)
    derived += [] if leads else moving.sections
    warnings = [*warnings, *moving.warnings]
    if tested is not None:
        derived.append(backtest_section(chosen, tested))
    if stressed is not None:
        derived.append(outlook.stress(chosen, stressed))
    stress_ok = stressed is None or stressed.attrs["ok"]
    if not stress_ok:
        warnings = [*warnings, "The stress test's regression failed its checks."]
    opening = first_page(
        findings, verdict, margins, concerns(chosen, warnings, margins, unborrowed)
    )
    details = [
        *([] if steps is None else [average.section(chosen, steps)]),
        *(moving.sections if leads else []),
        *grades.other_methods(chosen.portfolio),
        *added,
        sections.data(findings),
        sections.posteriors(findings),
        *sections.factor(findings),
        checked.section,
        *sections.fit_of_own_models(findings),
        sections.comparison(findings),
        *derived,
        sections.diagnostics(findings),
    ]
    # A note that no other section has shown goes with the method, or with the other models.
    given = {*config.priors, *config.options}
    pages = [*opening, method(chosen, portfolio, given, _unsaid([chosen], [*opening, *details]))]
    pages += [sections.each_model(findings, _unsaid(findings.fits.values(), [*pages, *details]))]
    pages += details
    ok = findings.ok and stress_ok and moving.ok
    return Report(config, findings, steps, pages, verdict, warnings, ok, moving.fit)


def _write_pages(title: str, pages: list[Section], folder: Path) -> None:
    tables, page = workbook(pages), render(title, pages)
    write_bytes(folder / "report.xlsx", tables)
    write_text(folder / "report.html", page)


def write_report(report: Report, folder: Path, toml: str) -> None:
    for name, fit in report.findings.fits.items():
        fit.save(folder / f"{name}.nc")
    if report.migration:
        report.migration.save(folder / "migration.nc")
    title = f"PD report: {report.findings.chosen.portfolio.source or 'portfolio'}"
    _write_pages(title, [*report.sections, sections.repeat(report.findings, toml)], folder)


def report_job(
    portfolio: Portfolio, seed: int, settings: Mapping[str, Any], folder: Path
) -> Record:
    """One segment's report. The files that it needs besides are read already."""
    config = replace(Config(**settings["config"]), seed=seed)
    chosen = {key: value for key, value in config.read.items() if key in ("grades", "pool")}
    own, reference = read_with_reference(
        portfolio, settings["reference"], config.reference_grades, chosen
    )
    if reference is not None and settings["reference"] is not None:
        reference = on_the_same_scale(reference, None, config.read)
    report = make_report(
        own, reference, settings["series"], config, settings["scripts"], [], progress=False
    )
    write_report(report, folder, "")
    fit = report.findings.chosen
    return {
        "rows": [{"model": fit.model.name} | row for row in pd_rows(fit)],
        "ok": report.ok,
        "verdict": report.verdict.text,
        "notes": list(dict.fromkeys([*report.warnings, *fit.notes])),
        "priors": {fit.model.name: fit.priors},
    }


def write_index(records: list[Record], folder: Path, toml: str, notes: list[str]) -> None:
    done = [record["segment"] for record in records if "error" not in record]
    sound = sum(record.get("ok", False) for record in records)
    blocks: list[Any] = [
        Text(
            f"{sound} of {len(records)} segments have a sound PD.",
            "good" if sound == len(records) else "bad",
        ),
        *(Text(note, "note") for note in notes),
        *map(Text, prior_lines(records)),
        Table("The long-run PD by segment", summary_rows(records, with_folder=False)),
        *(Text(note, "warning") for note in segment_notes(records, notes)),
        Links({name: f"{folder_name(name)}/report.html" for name in done}),
    ]
    repeat = [Text(repeat_command(toml), "code"), Text(toml, "code")]
    _write_pages(
        "PD report by segment",
        [Section("The answer", blocks), Section("To repeat this run", list(repeat))],
        folder,
    )
