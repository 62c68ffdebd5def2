"""Rows as a clean CSV file."""

import csv
import io

from pdzoo.data.portfolio import Portfolio
from pdzoo.data.transitions import is_transition_table, transitions
from pdzoo.display import without_controls
from pdzoo.files import PathLike, write_text
from pdzoo.units import Rows


def _inert(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running text as a formula; the reader drops it."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def clean_rows(portfolio: Portfolio) -> Rows:
    """A table of transitions stays one, with the sizes that show its entries to be counts."""
    moves = portfolio.moves
    if moves is None or moves.obstacle or not is_transition_table(portfolio):
        return portfolio.rows()
    rows = transitions(portfolio).rows(with_withdrawn=moves.withdrawals == "keep")
    return [row | {"obligors": n} for row, n in zip(rows, portfolio.obligors, strict=True)]


def write_csv(rows: Rows, path: PathLike) -> None:
    text = io.StringIO()
    # Quotes keep a semicolon in a label from starting a new cell where that is the delimiter.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    names = [
        name
        for name in dict.fromkeys(k for row in rows for k in row)
        if any(row.get(name) is not None for row in rows)
    ]
    if all(name.isidentifier() for name in names):
        text.write(",".join(names) + "\r\n")
    else:  # they are the user's grades
        writer.writerow(_inert(name.strip()) for name in names)
    writer.writerows([_inert(row.get(name)) for name in names] for row in rows)
    content = without_controls(text.getvalue())
    if not content.isascii():
        content = "\ufeff" + content  # Excel needs this mark to read UTF-8
    write_text(path, content)
