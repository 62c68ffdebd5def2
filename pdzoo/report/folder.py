"""A report's folder: the page, the workbook, the config that repeats it, and a fit per model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pdzoo.analyses.long_run import pd_rows
from pdzoo.analyses.segments import Record, folder_name, prior_lines, segment_notes, summary_rows
from pdzoo.data import Portfolio
from pdzoo.data.columns import Columns
from pdzoo.data.reader import companion, on_the_same_scale, read_columns, read_with_reference
from pdzoo.errors import InputError
from pdzoo.files import write_bytes, write_text
from pdzoo.models.script import Script
from pdzoo.report import sections
from pdzoo.report.blocks import Links, Section, Table, Text
from pdzoo.report.config import Config, repeat_command
from pdzoo.report.contents import Report, make_report
from pdzoo.report.page import render
from pdzoo.report.workbook import workbook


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
