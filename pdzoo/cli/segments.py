"""Printing the results of many segments."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from pdzoo.cli.output import show
from pdzoo.display import printable
from pdzoo.findings import notes_in
from pdzoo.pipeline.remarks import in_full, records_by_segment
from pdzoo.progress import say
from pdzoo.render.tables import Rows

if TYPE_CHECKING:
    from pdzoo.pipeline.segments.records import SegmentRun


def show_segments(
    run: "SegmentRun", out: Path | None, as_json: bool, shown: Rows | None = None, **fields: Any
) -> None:
    """`shown` are rows for people, in place of the summary."""
    from pdzoo.pipeline.segments.records import prior_lines, segment_remarks, summary_rows

    records, errors = run.records, run.errors
    rows = summary_rows(records, with_folder=out is not None)
    resumed = f"{run.kept} of {len(records)} segments were finished already, and are kept."
    of_the_book = [*run.notes, resumed] if run.kept else run.notes
    show(
        rows,
        as_json,
        above=prior_lines(records),
        shown=[{k: row[k] for k in row if k not in ("message", "folder")} for row in shown or rows],
        below=[f"Written to: {out}"] if out else [],
        notes=notes_in([*of_the_book, *in_full(segment_remarks(records, run.notes))]),
        findings=records_by_segment(run.findings),
        remarks=[*of_the_book, *run.remarks()],
        ok=run.ok or bool(errors),  # an error outranks failed checks, and has its own exit code
        kept=run.kept,
        **fields,
    )
    for name, error in errors.items():
        say(printable(f"error: segment {name}: {error.with_flags}"))
    if errors:
        raise typer.Exit(2)
