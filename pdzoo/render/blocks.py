"""What a report is made of. All text in a block is plain; the template escapes it."""

from dataclasses import dataclass, field

from pdzoo.render.tables import Rows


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


@dataclass(frozen=True)
class Equations:
    meaning: str
    formulas: list[str]  # of our own making, as `mathml` reads them


@dataclass(frozen=True)
class Picture:
    caption: str
    png: bytes = field(repr=False)


@dataclass(frozen=True)
class Links:
    targets: dict[str, str]  # from a label to a relative path of our own making


Block = Text | Table | Equations | Picture | Links


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]
    style: str = "plain"  # or sheet, which is printed on a page of its own, or sheet full
