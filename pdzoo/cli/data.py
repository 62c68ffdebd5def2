"""pdzoo data"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from pdzoo.cli.options import Json, Reading
from pdzoo.cli.output import show
from pdzoo.cli.reading import reads_data
from pdzoo.findings import Remark, notes_in
from pdzoo.remarks import in_brief, records_by_segment
from pdzoo.render.tables import as_rates, table_lines
from pdzoo.units import PORTFOLIO

if TYPE_CHECKING:
    from pdzoo.data import Portfolio


@reads_data
def data(
    source: Annotated[str | None, Argument(metavar="[DATA]", help="A file or a name.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write a clean CSV.")] = None,
    windows: Annotated[
        bool, Option("--windows", help="Add one-year rates from each quarter's cohort.")
    ] = False,
    by: Annotated[str | None, Option(metavar="COLUMN", help="Show each segment's counts.")] = None,
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """Show how a file was read, or list the bundled data sets."""
    from pdzoo.data.bundled import BUNDLED, EXAMPLES
    from pdzoo.pipeline.read import read

    if source is None:
        rows = [
            {"name": k, "contents": v.describe(), "source": v.source} for k, v in BUNDLED.items()
        ]
        rows += [{"name": name, "contents": "example", "source": "Simulated"} for name in EXAMPLES]
        return show(rows, as_json)
    found = read(source, by=by or None, windows=windows, out=out, **reading)
    if isinstance(found, dict):
        _show_segments(source, found, as_json)
    else:
        _show_portfolio(found, as_json)


def _show_portfolio(portfolio: "Portfolio", as_json: bool) -> None:
    from pdzoo.data.transitions import is_transition_table, transitions

    below: list[str] = []
    fields: dict[str, Any] = {"source": portfolio.source, "reconciliation": None}
    findings = portfolio.findings
    notes = notes_in([*portfolio.notes, *findings])
    if portfolio.moves and not portfolio.moves.obstacle:
        names = ("year", "from", "to", "obligors")
        fields["moves"] = [dict(zip(names, move, strict=True)) for move in portfolio.moves.counts]
        if is_transition_table(portfolio):
            below += [*table_lines(transitions(portfolio).rows()), ""]
    if portfolio.reconciliation:
        fields["reconciliation"] = portfolio.reconciliation.to_dict()
        below += table_lines(portfolio.reconciliation.table())
    if quarterly := portfolio.windows:
        fields |= {"windows": quarterly.rates, "window_averages": quarterly.averages}
        notes += quarterly.notes
        whole = [row for row in quarterly.rates if row["grade"] is None]
        averages = [row | {"grade": row["grade"] or PORTFOLIO} for row in quarterly.averages]
        below += ["", *table_lines(whole), "", *table_lines(as_rates(averages))]
    above = [portfolio.source, portfolio.describe()]
    show(
        portfolio.rows(),
        as_json,
        above=above,
        below=below,
        notes=notes,
        findings=findings,
        **fields,
    )


def _show_segments(source: str, segments: dict[str, "Portfolio"], as_json: bool) -> None:
    first, *others = segments.values()
    shared = [note for note in first.notes if all(note in other.notes for other in others)]
    findings = {name: segment.findings for name, segment in segments.items()}
    own: dict[str, list[Remark]] = {
        name: [*findings[name], *(note for note in segment.notes if note not in shared)]
        for name, segment in segments.items()
    }
    show(
        [{"segment": name} | row for name, segment in segments.items() for row in segment.rows()],
        as_json,
        notes=[*shared, *(f"{name}: {remark}" for name in own for remark in own[name])],
        findings=records_by_segment(findings),
        remarks=[*shared, *in_brief(own)],
        source=source,
        reconciliation_by_segment={
            name: segment.reconciliation.to_dict()
            for name, segment in segments.items()
            if segment.reconciliation
        },
    )
