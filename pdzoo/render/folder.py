"""A report's folder: the page, the workbook, the config that repeats it, and a fit per model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pdzoo.data import Portfolio
from pdzoo.data.columns import Columns
from pdzoo.data.reader import companion, on_the_same_scale, read_columns, read_with_reference
from pdzoo.data.reading.sources import content_of
from pdzoo.errors import InputError
from pdzoo.files import write_bytes, write_text
from pdzoo.folders import replacing_files
from pdzoo.folders.names import CONFIG, PAGE, STANDARD_INPUT, WORKBOOK, fit_file
from pdzoo.inference.posterior import pd_rows
from pdzoo.models.script import Script
from pdzoo.pipeline.config import FILES, Config, repeat_command
from pdzoo.pipeline.segments.earlier import segment_files, unlisted_files
from pdzoo.pipeline.segments.folder import UNFINISHED_TEXT
from pdzoo.pipeline.segments.records import (
    Record,
    folder_name,
    prior_lines,
    segment_notes,
    summary_rows,
)
from pdzoo.render import sections
from pdzoo.render.blocks import Links, Section, Table, Text
from pdzoo.render.contents import Report, make_report
from pdzoo.render.page import render
from pdzoo.render.workbook import workbook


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
    write_bytes(folder / WORKBOOK, workbook(pages))
    write_text(folder / PAGE, render(title, pages))


def write_config(config: Config, out: Path, into: Path) -> str:
    """Write it `into` a folder whose files will move to `out`, and return its text."""
    copy = out / STANDARD_INPUT
    inputs = [Path(name) for key in FILES if (name := getattr(config, key))]
    if config.data == "-":  # standard input cannot be read again, so keep a copy
        write_bytes(into / STANDARD_INPUT, content_of("-")[1])
        config = replace(config, data=str(copy))
    elif copy.resolve() in map(Path.resolve, inputs):
        write_bytes(into / STANDARD_INPUT, copy.read_bytes())
    toml = config.to_toml(out)
    write_text(into / CONFIG, toml)
    return toml


def save_report(report: Report, out: Path) -> list[str]:
    """Replace the report in `out`. Returns a note on any fit there that is not this report's."""
    with replacing_files(out, stale=[*unlisted_files(out), *segment_files(out)]) as new:
        _write_report(report, new, write_config(report.config, out, new))
        ours = {file.name for file in new.iterdir()}
    others = sorted(file.name for file in out.glob("*.nc") if file.name not in ours)
    if not others:
        return []
    return [f"{out} also holds fits that are not from this report: {', '.join(others)}."]


def _write_report(report: Report, folder: Path, toml: str) -> None:
    for name, fit in report.findings.fits.items():
        fit.save(folder / fit_file(name))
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
    _write_report(report, folder, "")
    fit = report.findings.chosen
    return {
        "rows": [{"model": fit.model.name} | row for row in pd_rows(fit)],
        "ok": report.ok,
        "verdict": report.verdict.text,
        "notes": list(dict.fromkeys([*report.warnings, *fit.notes])),
        "priors": {fit.model.name: fit.priors},
    }


def write_index(
    config: Config, out: Path, notes: list[str], records: list[Record] | None, folder: Path
) -> None:
    """Without `records`, the page that stands in for it until every segment has run."""
    title, toml = "PD report by segment", write_config(config, out, folder)
    if records is None:
        waiting = Section("This report is unfinished", [Text(UNFINISHED_TEXT, "bad")])
        write_text(folder / PAGE, render(title, [waiting]))
        return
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
        Links({name: f"{folder_name(name)}/{PAGE}" for name in done}),
    ]
    repeat = [Text(repeat_command(toml), "code"), Text(toml, "code")]
    _write_pages(
        title,
        [Section("The answer", blocks), Section("To repeat this run", list(repeat))],
        folder,
    )
