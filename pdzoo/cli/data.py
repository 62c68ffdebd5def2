"""pdzoo data"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from pdzoo.cli.options import Json, Reading
from pdzoo.cli.output import show, table_lines
from pdzoo.cli.reading import reads_data
from pdzoo.errors import InputError
from pdzoo.render.tables import as_rates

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
    from pdzoo.data import read
    from pdzoo.data.bundled import BUNDLED, EXAMPLES
    from pdzoo.data.transitions import is_transition_table, transitions
    from pdzoo.data.windows import windows as windows_of
    from pdzoo.data.writer import write_csv

    if source is None:
        rows = [
            {"name": k, "contents": v.describe(), "source": v.source} for k, v in BUNDLED.items()
        ]
        rows += [{"name": name, "contents": "example", "source": "Simulated"} for name in EXAMPLES]
        return show(rows, as_json)
    if by and (out or windows):
        raise InputError("--out and --windows take one portfolio; give --where in place of --by")
    if by:
        return _by_segment(source, by, reading, as_json)
    portfolio = read(source, **reading)
    quarterly = windows_of(source, portfolio, reading) if windows else None
    if out:
        if out.suffix.lower() != ".csv" or (
            out.exists() and Path(source).exists() and out.samefile(source)
        ):
            raise InputError(f"cannot write the clean table to {out}; give a new .csv file")
        write_csv(_clean_rows(portfolio), out)
    below: list[str] = []
    fields: dict[str, Any] = {"source": portfolio.source, "reconciliation": None}
    notes = [*portfolio.notes, *portfolio.order_warnings()]
    if portfolio.moves and not portfolio.moves.obstacle:
        names = ("year", "from", "to", "obligors")
        fields["moves"] = [dict(zip(names, move, strict=True)) for move in portfolio.moves.counts]
        if is_transition_table(portfolio):
            below += [*table_lines(transitions(portfolio).rows()), ""]
    if portfolio.reconciliation:
        fields["reconciliation"] = portfolio.reconciliation.to_dict()
        below += table_lines(portfolio.reconciliation.table())
    if quarterly:
        fields |= {"windows": quarterly.rates, "window_averages": quarterly.averages}
        notes += quarterly.notes
        whole = [row for row in quarterly.rates if row["grade"] is None]
        averages = [row | {"grade": row["grade"] or "(all)"} for row in quarterly.averages]
        below += ["", *table_lines(whole), "", *table_lines(as_rates(averages))]
    above = [portfolio.source, portfolio.describe()]
    show(portfolio.rows(), as_json, above=above, below=below, notes=notes, **fields)


def _clean_rows(portfolio: "Portfolio") -> list[dict[str, Any]]:
    """A table of transitions stays one, with the sizes that show its entries to be counts."""
    from pdzoo.data.transitions import is_transition_table, transitions

    moves = portfolio.moves
    if moves is None or moves.obstacle or not is_transition_table(portfolio):
        return portfolio.rows()
    rows = transitions(portfolio).rows(with_withdrawn=moves.withdrawals == "keep")
    return [row | {"obligors": n} for row, n in zip(rows, portfolio.obligors, strict=True)]


def _by_segment(source: str, by: str, reading: Reading, as_json: bool) -> None:
    from pdzoo.data.segments import read_segments

    segments, shared, _ = read_segments(source, by, reading)
    rows, notes, reconciliations = [], list(shared), {}
    for name, portfolio in segments.items():
        if isinstance(portfolio, InputError):
            raise InputError(f"{by} {name}: {portfolio.with_flags}")
        rows += [{"segment": name} | row for row in portfolio.rows()]
        notes += [f"{name}: {note}" for note in portfolio.notes if note not in shared]
        if portfolio.reconciliation:
            reconciliations[name] = portfolio.reconciliation.to_dict()
    show(rows, as_json, notes=notes, source=source, reconciliation_by_segment=reconciliations)
