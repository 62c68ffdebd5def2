"""What a report is made of. All text in a block is plain; the template escapes it."""

from dataclasses import dataclass, field

from pdzoo.report.tables import Rows


@dataclass(frozen=True)
class Text:
    text: str
    style: str = "plain"  # or lead, good, bad, warning, note, code


@dataclass(frozen=True)
class Table:
    caption: str
    rows: Rows
    folded: bool = False


@dataclass(frozen=True)
class Picture:
    caption: str
    png: bytes = field(repr=False)


@dataclass(frozen=True)
class Links:
    targets: dict[str, str]  # from a label to a relative path of our own making


Block = Text | Table | Picture | Links


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]
