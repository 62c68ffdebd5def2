"""Printing a result, as a table or as JSON."""

import json
import math
import sys
from collections.abc import Iterable
from typing import Any

import typer

from pdzoo.display import aligned, printable
from pdzoo.progress import say
from pdzoo.render.tables import Rows, layout, rows_of
from pdzoo.units import prior_list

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
    ok: bool = True,
    shown: Rows | None = None,
    **fields: Any,
) -> None:
    """`above`, `below` and `shown` (in place of `rows`) are for people; `fields` are for JSON."""
    notes, below = list(notes), list(below)
    if as_json:
        print(json.dumps(_plain({"rows": rows, **fields, "notes": notes}), indent=2))
    else:
        lines = table_lines(rows if shown is None else shown)
        if above:
            lines = [*above, "", *lines]
        if below:
            lines = [*lines, "", *below]
        for line in lines:
            _write(line)
    sys.stdout.flush()
    for note in notes:
        say(f"note: {printable(note)}")
    if not ok:
        say("warning: the checks failed; do not rely on these numbers.")
        raise typer.Exit(CHECKS_FAILED)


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
