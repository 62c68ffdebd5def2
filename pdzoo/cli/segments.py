"""Printing the results of many segments."""

from pathlib import Path
from typing import Any

import typer

from pdzoo.cli.output import show
from pdzoo.display import printable
from pdzoo.pipeline.remarks import in_brief, records_by_segment
from pdzoo.progress import say


def show_segments(
    records: list[Any],
    kept: int,
    notes: list[str],
    out: Path | None,
    as_json: bool,
    shown: list[Any] | None = None,
    **fields: Any,
) -> None:
    """`shown` are rows for people, in place of the summary."""
    from pdzoo.pipeline.segments.records import (
        prior_lines,
        segment_findings,
        segment_notes,
        segment_remarks,
        summary_rows,
    )

    rows = summary_rows(records, with_folder=out is not None)
    failed = [record for record in records if "error" in record]
    resumed = []
    if kept:
        resumed.append(f"{kept} of {len(records)} segments were finished already, and are kept.")
    # A segment's error outranks failed checks, and has its own exit code below.
    ok = bool(failed) or all(record["ok"] for record in records)
    show(
        rows,
        as_json,
        above=prior_lines(records),
        shown=[{k: row[k] for k in row if k not in ("message", "folder")} for row in shown or rows],
        below=[f"Written to: {out}"] if out else [],
        notes=[*notes, *resumed, *segment_notes(records, notes)],
        findings=records_by_segment(segment_findings(records)),
        remarks=[*notes, *resumed, *in_brief(segment_remarks(records, notes))],
        ok=ok,
        kept=kept,
        **fields,
    )
    for record in failed:
        say(printable(f"error: segment {record['segment']}: {record['error']}"))
    if failed:
        raise typer.Exit(2)
