"""The cells of one year and grade, and what became of them."""

from dataclasses import dataclass, field

from pdzoo.data.reading.cells import Cell


@dataclass
class Entry:
    year: int
    grade: str | None
    place: str
    cells: dict[str, Cell] = field(default_factory=dict)  # by measure
    obligors: float = 0
    defaults: float = 0
    left_out: str = ""  # the reason, if it is

    def cell(self, measure: str) -> Cell:
        return self.cells.get(measure, Cell("", self.place))


def in_use(entries: list[Entry]) -> list[Entry]:
    return [entry for entry in entries if not entry.left_out]
