"""A report's folder: the page, the workbook, the config that repeats it, and a fit per model."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from pdzoo.data.table_files import write_table
from pdzoo.errors import InputError
from pdzoo.files import is_an_input, write_bytes, write_text
from pdzoo.findings import as_records, findings_in
from pdzoo.folders import replacing_files, require_unblocked
from pdzoo.folders.names import ANSWER_SHEET, CONFIG, EXPOSURES, PAGE, SUMMARY, WORKBOOK, fit_file
from pdzoo.inference.result import Fit
from pdzoo.pipeline.config import FILES, Config, repeat_command, require_replaceable
from pdzoo.pipeline.inputs import Inputs, is_copy, with_copies
from pdzoo.pipeline.result import CHECK_COLUMNS, ReportData, details_of
from pdzoo.pipeline.segments.folder import UNFINISHED_TEXT, segment_files, unlisted_files
from pdzoo.pipeline.segments.records import (
    Record,
    folder_name,
    prior_lines,
    segment_findings,
    segment_remarks,
    summary_rows,
)
from pdzoo.remarks import in_full, records_by_segment
from pdzoo.render.blocks import Block, Links, Section, Table, Text, note_blocks
from pdzoo.render.contents import sections_of
from pdzoo.render.document import title_of
from pdzoo.render.first_page import shown_answer
from pdzoo.render.lead import digits_borne
from pdzoo.render.page import render
from pdzoo.render.summary import segment_answers, segment_checks
from pdzoo.render.tables import rows_of
from pdzoo.render.workbook import workbook
from pdzoo.units import Rows, prior_list

_FINDING_COLUMNS = ("code", "severity", "grades", "text", "advice")


def require_free(out: Path, config: Config) -> None:
    """Refuse a folder in which the report would replace an input or a user's config."""
    written = [PAGE, WORKBOOK, CONFIG, *([SUMMARY] if config.by else [])]
    written += [EXPOSURES] if config.exposures else []
    if config.previous and is_an_input(out, [config.previous]):
        raise InputError(
            f"{out} holds the previous report, which would be lost; choose another --out"
        )
    files = [name for key in FILES if (name := getattr(config, key))]
    require_unblocked(out, written, inputs=[name for name in files if not is_copy(name, out)])
    require_replaceable(out)


def save_report(report: ReportData, out: Path) -> list[str]:
    """Replace the report in `out`. Returns notes on the folder."""
    with replacing_files(out, stale=[*unlisted_files(out), *segment_files(out)]) as new:
        repeat, notes = _write_config(details_of(report).inputs, out, new)
        _write_report(report, new, repeat)
        ours = {file.name for file in new.iterdir()}
    if others := sorted(file.name for file in out.glob("*.nc") if file.name not in ours):
        notes.append(f"{out} also holds fits that are not from this report: {', '.join(others)}.")
    return notes


def write_segment(report: ReportData, folder: Path) -> None:
    """Write one segment's report. Its config is that of the whole run, in the folder above."""
    _write_report(report, folder, [Text(f"pdzoo report --config ../{CONFIG}", "code")])


def _write_config(inputs: Inputs, out: Path, into: Path) -> tuple[list[Block], list[str]]:
    """Write `into` a folder whose files will move to `out`.

    Returns the blocks that say how to repeat the run, and a note if the config alone cannot.
    """
    config, copies = with_copies(inputs, out)
    for name, content in copies.items():
        write_bytes(into / name, content)
    toml, notes = config.to_toml(out), []
    write_text(into / CONFIG, toml)
    if keys := config.given_in_python:
        why = (
            "a config holds no code"
            if keys == ["models"]
            else "a config holds no code, and no DataFrame that Parquet cannot store as it is"
        )
        notes.append(
            f"{CONFIG} alone cannot repeat this run, since {why}. Repeat it in Python, and give "
            f"the {' and the '.join(keys)} again."
        )
    return [*note_blocks(notes), Text(repeat_command(toml), "code"), Text(toml, "code")], notes


def _write_report(report: ReportData, folder: Path, repeat: list[Block]) -> None:
    for name, fit in report.fits.items():
        fit.save(folder / fit_file(name))
    details = details_of(report)
    selection = details.selection
    title = title_of(details.inputs.config.document, selection.chosen.portfolio.source)
    if weighed := details.margins.weighed:
        write_table(weighed.rows(selection.chosen.rows), folder / EXPOSURES)
    last = Section("To repeat this run", [*repeat, *_settings_of(selection.fits.values())])
    sheets = _sheets(as_records(report.findings), rows_of(report.checks))
    body, annex = sections_of(report)
    write_bytes(folder / WORKBOOK, workbook([*body, *annex, last], sheets))
    write_text(folder / PAGE, render(title, body, [*annex, last], digits_borne(report)))


def _settings_of(fits: Iterable[Fit]) -> list[Text]:
    blocks, versions = [], dict[str, str]()
    for fit in fits:
        blocks.append(Text(f"{fit.model.name}: {prior_list(fit.priors)}; seed {fit.seed}."))
        versions |= fit.versions
    return [*blocks, Text(", ".join(f"{name} {number}" for name, number in versions.items()) + ".")]


def _sheets(findings: Rows, checks: Rows, first: Sequence[str] = ()) -> list[Table]:
    """The findings and the checks as tables for scripts. `first` are columns to put before."""
    findings = [row | {"grades": ", ".join(row["grades"])} for row in findings]
    return [
        Table(name, rows, sheet=name, headings={key: key for key in (*first, *columns)})
        for name, rows, columns in (
            ("Findings", findings, _FINDING_COLUMNS),
            ("Checks", checks, CHECK_COLUMNS),
        )
    ]


def write_index(
    inputs: Inputs, out: Path, notes: list[str], records: list[Record] | None, folder: Path
) -> None:
    """The page of a run by segment. Without `records`, one that says that it is unfinished."""
    title = inputs.config.document.get("title") or "PD report by segment"
    repeat, _ = _write_config(inputs, out, folder)
    if records is None:
        waiting = Section("This report is unfinished", [Text(UNFINISHED_TEXT, "bad")])
        write_text(folder / PAGE, render(title, [waiting]))
        return
    done = [record["segment"] for record in records if "error" not in record]
    sound = sum(record.get("ok", False) for record in records)
    remarks, answers = in_full(segment_remarks(records, notes)), segment_answers(records)
    blocks: list[Block] = [
        Text(
            f"{sound} of {len(records)} segments have a sound PD.",
            "good" if sound == len(records) else "bad",
        ),
        *note_blocks(notes),
        *map(Text, prior_lines(records)),
        Table("The final PDs by segment", answers, sheet=ANSWER_SHEET, shown=shown_answer(answers)),
        Table("The long-run PD by segment", summary_rows(records, with_folder=False)),
        *findings_in(remarks),
        *note_blocks(remark for remark in remarks if isinstance(remark, str)),
        Links({name: f"{folder_name(name)}/{PAGE}" for name in done}),
    ]
    findings = records_by_segment(segment_findings(records))
    sheets = _sheets(findings, segment_checks(records), first=["segment"])
    sections = [Section("The answer", blocks), Section("To repeat this run", repeat)]
    write_bytes(folder / WORKBOOK, workbook(sections, sheets))
    write_text(folder / PAGE, render(title, sections))
