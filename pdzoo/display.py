"""How an object shows itself: as text at a prompt, and as HTML in a notebook."""

import re
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pdzoo.findings import Finding

_FIGURE = re.compile(r"[-+<>]?[\d.,]+(e[-+]?\d+)?%?|n/a|")
# Control characters, and those that break a line or turn the text round. Arrow can use it too.
CONTROL = "[\\x00-\\x08\\x0b-\\x1f\\x7f-\\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]"
_CONTROL_BUT_NO_LINE_END = re.compile(f"{CONTROL}(?<!\r(?=\n))")


def as_text(
    title: str,
    lines: Sequence[str] = (),
    table: Sequence[Sequence[str]] = (),
    notes: Sequence[str] = (),
    findings: Sequence["Finding"] = (),
) -> str:
    """The title, serious findings, the lines, the aligned table, other findings and the notes.

    `table` is rows of text, all of one length; the first is the header.
    """
    serious, cautions, rest = remark_lines(notes, findings)
    above, below = [title, *serious, *lines], [*cautions, *rest]
    body = aligned(table, _numeric_columns(table))
    return "\n".join([*map(printable, above), *body, *map(printable, below)])


def remark_lines(
    notes: Sequence[str], findings: Sequence["Finding"]
) -> tuple[list[str], list[str], list[str]]:
    """The serious findings, the cautions and the notes, as lines. Nothing is said twice."""
    lines: dict[str, list[str]] = {"serious": [], "caution": [], "note": []}
    for finding in dict.fromkeys(findings):
        lines[finding.severity].append(f"{finding.severity} [{finding.code}]: {finding}")
    said = set(map(str, findings))
    plain = [f"note: {note}" for note in dict.fromkeys(notes) if note not in said]
    return lines["serious"], lines["caution"], [*lines["note"], *plain]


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
    findings: Sequence["Finding"] = (),
) -> str:
    """The same as `as_text`, with every string escaped."""
    serious, cautions, rest = remark_lines(notes, findings)
    parts = [f"<p><strong>{escape(line)}</strong></p>" for line in (title, *serious)]
    parts += [f"<p>{escape(line)}</p>" for line in lines]
    if table:
        numeric = _numeric_columns(table)
        header = _html_row("th", table[0], numeric)
        body = "".join(_html_row("td", row, numeric) for row in table[1:])
        parts.append(f"<table><thead>{header}</thead><tbody>{body}</tbody></table>")
    parts += [f"<p>{escape(line)}</p>" for line in cautions]
    parts += [f"<p><small>{escape(line)}</small></p>" for line in rest]
    return without_controls("\n".join(["<div>", *parts, "</div>"]))


def printable(text: str) -> str:
    """Labels come from files, and a terminal would act on their control characters."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def without_controls(text: str) -> str:
    """As `printable`, for a document, which keeps its lines, tabs, spaces and joiners."""
    return _CONTROL_BUT_NO_LINE_END.sub(lambda found: printable(found[0]), text)


def _numeric_columns(table: Sequence[Sequence[str]]) -> list[bool]:
    """Which columns hold only figures below the header, and so are aligned to the right."""
    return [all(map(_FIGURE.fullmatch, column[1:])) for column in zip(*table, strict=True)]


def _html_row(tag: str, row: Sequence[str], numeric: Sequence[bool]) -> str:
    cells = ""
    for cell, to_right in zip(row, numeric, strict=True):
        side = "right" if to_right else "left"
        cells += f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
    return f"<tr>{cells}</tr>"
