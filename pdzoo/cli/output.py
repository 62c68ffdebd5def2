"""Printing a result, as a table or as JSON."""

import json
import math
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import typer

from pdzoo.display import aligned, printable, remark_lines
from pdzoo.findings import SEVERITIES, Finding, as_records
from pdzoo.progress import say
from pdzoo.render.tables import Rows, layout, rows_of
from pdzoo.units import prior_list, segment_list

CHECKS_FAILED = 3


def _write(line: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "item"):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def table_lines(rows: Rows) -> list[str]:
    header, cells, numeric = layout(rows)
    return aligned([header, *cells], numeric)


def show(
    rows: Rows,
    as_json: bool,
    *,
    above: Iterable[str] = (),
    below: Iterable[str] = (),
    notes: Iterable[str] = (),
    findings: Iterable[Finding | Mapping[str, Any]] = (),
    ok: bool = True,
    shown: Rows | None = None,
    **fields: Any,
) -> None:
    """Print a result, with its serious findings before it and its other remarks after it.

    `above`, `below` and `shown` (in place of `rows`) are for people; `fields` are for JSON.
    A finding may be given as its record, which then may have a field `segment`.
    """
    notes, below = list(notes), list(below)
    records = [as_records([x])[0] if isinstance(x, Finding) else dict(x) for x in findings]
    records.sort(key=lambda record: SEVERITIES.index(record["severity"]))
    serious, cautions, rest = remark_lines(notes, _with_their_segments(records))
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


def _with_their_segments(records: Rows) -> list[Finding]:
    """Each finding once, with the segments that share it named before its text."""
    holders: dict[Finding, list[str]] = {}
    for record in map(dict, records):
        segment = record.pop("segment", None)
        holders.setdefault(Finding(**record), []).extend([] if segment is None else [segment])
    return [
        replace(finding, text=f"{segment_list(names)}: {finding.text}") if names else finding
        for finding, names in holders.items()
    ]


def show_from_fit(table: Any, fit: Any, as_json: bool) -> None:
    fields = table.attrs | {"notes": dict.fromkeys([*fit.notes, *table.attrs["notes"]])}
    show(
        rows_of(table),
        as_json,
        above=[
            f"{fit.model.name}; priors: {prior_list(fit.priors)}",
            fit.diagnostics.verdict,
        ],
        ok=fit.diagnostics.ok,
        model=fit.model.name,
        priors=fit.priors,
        **fields,
    )
