"""What a report is made of. All text in a block is plain; the template escapes it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from pdzoo.findings import Finding
from pdzoo.models.description import Equations
from pdzoo.units import Rows


@dataclass(frozen=True)
class Text:
    text: str
    style: str = "plain"  # or lead, good, bad, warning, note, code, heading, item, small


@dataclass(frozen=True)
class Table:
    caption: str
    rows: Rows
    folded: bool = False
    # Scripts find the sheets by their numbers, so a table that joins the report names its own.
    sheet: str = ""
    headings: dict[str, str] = field(default_factory=dict)  # where the usual ones would mislead
    shown: Rows | None = None  # on the page, in place of the workbook's `rows`
    shown_as: str = ""  # the caption of `shown`, if it needs its own
    style: str = "plain"  # or answer or words, whose rows a phone shows one below the other
    only_in: str = ""  # the page or the workbook


@dataclass(frozen=True)
class Picture:
    caption: str
    png: bytes = field(repr=False)


@dataclass(frozen=True)
class Links:
    targets: dict[str, str]  # from a label to a relative path of our own making


@dataclass(frozen=True)
class Signatures:
    names: dict[str, str]  # by role; empty where it is to be filled in


Block = Text | Table | Equations | Picture | Links | Signatures | Finding


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]
    style: str = "plain"  # or sheet, which is printed on a page of its own, or sheet full


def note_blocks(notes: Iterable[str], but: Collection[str] = ()) -> list[Block]:
    """`but` holds those that another section shows."""
    return [Text(note, "item") for note in notes if note not in but]


def left_out(title: str, reason: str) -> Section:
    return Section(title, [Text(f"There is none, because {reason}.", "note")])
