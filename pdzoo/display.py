"""How an object shows itself: as text at a prompt, and as HTML in a notebook."""

import re
from collections.abc import Sequence
from html import escape

_FIGURE = re.compile(r"[-+<>]?[\d.,]+(e[-+]?\d+)?%?|n/a|")


def as_text(
    title: str,
    lines: Sequence[str] = (),
    table: Sequence[Sequence[str]] = (),
    notes: Sequence[str] = (),
) -> str:
    """The title, the lines, the table with its columns aligned, and the notes.

    `table` is rows of text, all of one length; the first is the header.
    """
    shown = [printable(line) for line in (title, *lines)]
    shown += aligned(table, _numeric_columns(table))
    shown += [f"note: {printable(note)}" for note in notes]
    return "\n".join(shown)


def aligned(table: Sequence[Sequence[str]], numeric: Sequence[bool]) -> list[str]:
    """A line for each row, with the `numeric` columns to the right."""
    rows = [[printable(cell) for cell in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [
            cell.rjust(width) if to_right else cell.ljust(width)
            for cell, width, to_right in zip(row, widths, numeric, strict=True)
        ]
        lines.append("  ".join(cells).rstrip())
    return lines


def as_html(
    title: str,
    lines: Sequence[str] = (),
    table: Sequence[Sequence[str]] = (),
    notes: Sequence[str] = (),
) -> str:
    """The same as `as_text`, with every string escaped."""
    parts = [f"<p><strong>{escape(title)}</strong></p>"]
    parts += [f"<p>{escape(line)}</p>" for line in lines]
    if table:
        numeric = _numeric_columns(table)
        header = _html_row("th", table[0], numeric)
        body = "".join(_html_row("td", row, numeric) for row in table[1:])
        parts.append(f"<table><thead>{header}</thead><tbody>{body}</tbody></table>")
    parts += [f"<p><small>note: {escape(note)}</small></p>" for note in notes]
    return "\n".join(["<div>", *parts, "</div>"])


def printable(text: str) -> str:
    """Labels come from files, and a terminal would act on their control characters."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _numeric_columns(table: Sequence[Sequence[str]]) -> list[bool]:
    """Which columns hold only figures below the header, and so are aligned to the right."""
    return [all(map(_FIGURE.fullmatch, column[1:])) for column in zip(*table, strict=True)]


def _html_row(tag: str, row: Sequence[str], numeric: Sequence[bool]) -> str:
    cells = ""
    for cell, to_right in zip(row, numeric, strict=True):
        side = "right" if to_right else "left"
        cells += f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
    return f"<tr>{cells}</tr>"
