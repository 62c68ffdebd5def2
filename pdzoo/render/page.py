"""One offline HTML file, whose tables are cut into parts that fit across a sheet of A4."""

import base64
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from importlib.resources import files

import jinja2

from pdzoo.display import without_controls
from pdzoo.plots.canvas import warning_in
from pdzoo.render.blocks import Section, Table
from pdzoo.render.headings import heading
from pdzoo.render.mathml import mathml
from pdzoo.render.tables import DIGITS, layout
from pdzoo.units import Rows, describes_a_rate

# In digits of the widest common font, at the template's sizes.
_PAGE, _PADDING, _PROSE, _LETTER = 104, 1.5, 16, 0.92
_LABELS = ("segment", "model", "parameter", "term", "scenario", "change", "year", "grade", "from")


def render(
    title: str, sections: Sequence[Section], annex: Sequence[Section] = (), digits: int = DIGITS
) -> str:
    """`digits` are the significant ones of an estimate in a table."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
    page = template.render(
        title=title,
        sections=sections,
        annex=annex,
        parts=partial(_parts, digits=digits),
        mathml=mathml,
        base64=lambda image: base64.b64encode(image).decode(),
        warning_in=warning_in,
    )
    return without_controls(page)


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]
    kind: str  # number, label or prose
    repeats: bool  # in every part, since it says which row this is

    @property
    def width(self) -> float:
        """The least that it needs. Headings and prose wrap between words."""
        cells = max(map(len, self.cells))
        if self.kind == "prose":
            cells = _PROSE
        return max([cells, *(_LETTER * len(word) for word in self.heading.split())]) + _PADDING


@dataclass(frozen=True)
class Part:
    caption: str
    columns: list[Column]


def _parts(table: Table, digits: int) -> list[Part]:
    """The table in parts, each of which has one unit and is narrow enough to print."""
    found = []
    for caption, rows in _by_unit(
        table.shown_as or table.caption, table.shown or table.rows
    ).items():
        groups = [_columns(rows, table, digits)]
        if table.style != "answer":  # which the template fits on one sheet
            groups = _across(groups[0])
        for number, columns in enumerate(groups, 1):
            which = f" (part {number} of {len(groups)})" if len(groups) > 1 else ""
            found.append(Part(caption + which, columns))
    return found


def _by_unit(caption: str, rows: Rows) -> dict[str, Rows]:
    rates = [row for row in rows if describes_a_rate(row)]
    others = [row for row in rows if not describes_a_rate(row)]
    if rates and others and all("parameter" in row for row in rows):
        return {f"{caption}: rates": rates, f"{caption}: other parameters": others}
    return {caption: rows}


def _columns(rows: Rows, table: Table, digits: int) -> list[Column]:
    header, lines, numeric = layout(rows, digits)
    columns = []
    for index, field in enumerate(header):
        cells = [line[index] for line in lines]
        if not any(cells):
            continue
        kind = "prose" if max(map(len, cells)) > _PROSE else "label"
        columns.append(
            Column(
                table.headings.get(field) or heading(field),
                cells,
                "number" if numeric[index] else kind,
                repeats=field in _LABELS,
            )
        )
    return columns


def _across(columns: list[Column]) -> list[list[Column]]:
    """The columns in as few parts as will fit, and of about one width."""
    labels = [column for column in columns if column.repeats]
    others = [column for column in columns if not column.repeats]
    room = _PAGE - sum(column.width for column in labels)
    if sum(column.width for column in others) <= room:
        return [columns]
    for count in range(2, len(others)):
        size = math.ceil(len(others) / count)
        groups = [others[start : start + size] for start in range(0, len(others), size)]
        if all(sum(column.width for column in group) <= room for group in groups):
            return [[*labels, *group] for group in groups]
    return [[*labels, column] for column in others]
