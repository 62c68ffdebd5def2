"""Printing a result, as a table or as JSON."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from pdzoo.display import printable, remark_lines
from pdzoo.findings import (
    SEVERITIES,
    Finding,
    Remark,
    as_records,
    findings_in,
    from_records,
    notes_in,
    plain_notes,
)
from pdzoo.progress import say
from pdzoo.remarks import in_full, records_by_segment
from pdzoo.render.tables import rows_of, table_lines
from pdzoo.units import Row, Rows, prior_list

if TYPE_CHECKING:
    from pandas import DataFrame

    from pdzoo.inference.result import Fit
    from pdzoo.pipeline.segments.records import SegmentRun

CHECKS_FAILED = 3


def _write(line: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding))


def _plain(value: object) -> object:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "item"):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show(
    rows: Rows,
    as_json: bool,
    *,
    above: Iterable[str] = (),
    below: Iterable[str] = (),
    notes: Iterable[str] = (),
    findings: Iterable[Finding | Row] = (),
    ok: bool = True,
    shown: Rows | None = None,
    remarks: Sequence[Remark] | None = None,
    **fields: object,
) -> None:
    """Print a result, with its serious findings before it and its other remarks after it.

    `above`, `below`, `shown` (in place of `rows`) and `remarks` (in place of the notes and the
    findings) are for people; `fields` are for JSON. A finding may be given as its record.
    """
    notes, below = list(notes), list(below)
    records = [as_records([x])[0] if isinstance(x, Finding) else dict(x) for x in findings]
    records.sort(key=lambda record: SEVERITIES.index(record["severity"]))
    if remarks is None:
        remarks = [*from_records(records), *notes]
    serious, cautions, rest = remark_lines(notes_in(remarks), findings_in(remarks))
    for line in serious:
        say(printable(line))
    if as_json:
        result = {"rows": rows, **fields, "findings": records, "notes": notes}
        print(json.dumps(_plain(result), indent=2))
    else:
        lines = table_lines(rows if shown is None else shown)
        if above:
            lines = [*above, "", *lines]
        if below:
            lines = [*lines, "", *below]
        for line in lines:
            _write(line)
    sys.stdout.flush()
    for line in (*cautions, *rest):
        say(printable(line))
    if not ok:
        say("warning: the checks failed; do not rely on these numbers.")
        raise typer.Exit(CHECKS_FAILED)


def written(out: Path | None) -> list[str]:
    return [f"Written to: {out}"] if out else []


def show_from_fit(
    table: "DataFrame",
    fit: "Fit",
    as_json: bool,
    shown: Rows | None = None,
    below: Iterable[str] = (),
) -> None:
    """Print an analysis's table under the model, the priors and the verdict of its fit."""
    notes = notes_in([*plain_notes(fit.notes, fit.findings), *table.attrs["notes"]])
    show(
        rows_of(table),
        as_json,
        above=[
            f"{fit.model.name}; priors: {prior_list(fit.priors)}",
            fit.diagnostics.verdict,
        ],
        shown=shown,
        below=below,
        ok=fit.diagnostics.ok,
        model=fit.model.name,
        priors=fit.priors,
        **table.attrs | {"notes": notes},
    )


def show_segments(
    run: "SegmentRun", out: Path | None, as_json: bool, shown: Rows | None = None, **fields: object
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
        below=written(out),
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
