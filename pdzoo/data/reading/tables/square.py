"""Finding a table of transitions: one whose rows' labels come again in its header."""

from dataclasses import dataclass

from pdzoo.data.grades import is_exit
from pdzoo.data.reading.cells import is_figure
from pdzoo.data.reading.description import TOTAL
from pdzoo.data.reading.headers import candidates, role_of
from pdzoo.data.reading.labels import keys_of, label_key
from pdzoo.data.reading.obligors.move_list import move_layout
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.sources import Row, Sheet
from pdzoo.data.reading.states import is_default

_LABEL_COLUMNS = 3  # how far from the left the starting grades may be


@dataclass(frozen=True)
class Square:
    sheet: Sheet
    header: int
    names: Row
    labels: int  # the column of the starting grades
    has_default: bool  # whether a column is known to hold the defaults


def find_square(sheet: Sheet, settings: Settings) -> Square | None:
    if {"obligors", "defaults"} <= set(settings.columns) or "to" in settings.columns:
        return None  # the user has said that these are plain counts, or a list
    if any(_heads_a_history(row, settings) for row in sheet.head):
        return None
    texts = {str(cell) for row in sheet.head for cell in row if isinstance(cell, str)}
    defaults = {label_key(x) for x in texts if is_default(x)} | {*keys_of(settings.default_labels)}
    exits = {label_key(x) for x in texts if is_exit(x)} | {*keys_of(settings.withdrawn_labels)}
    for index, names in enumerate(sheet.head[:-2]):
        below = [row for row in sheet.head[index + 1 :] if any(map(is_figure, row[1:]))]
        # R and aligned text write nothing at all for an empty corner.
        short = below and len(below[0]) == len(names) + 1 and names[:1] != [""]
        for header in [["", *names], names] if short and not sheet.in_workbook else [names]:
            for labels in range(min(_LABEL_COLUMNS, len(header) - 2)):
                ends = {label_key(name) for name in header[labels + 1 :] if name != ""}
                if _starts_come_again(header[labels], below, labels, ends, exits | defaults):
                    return Square(sheet, index, header, labels, bool(ends & defaults))
        if _ends_the_search(names, settings) or move_layout(sheet, index, {}, {}):
            break
    return None


def _heads_a_history(row: Row, settings: Settings) -> bool:
    """Counts by year, or obligors' records, may have columns named after grades too."""
    if sum(map(is_figure, row)) > len(row) - 3:
        return False
    found = set(candidates(row, settings.columns))
    return {"year", "obligors", "defaults"} <= found or {"id", "grade"} <= found


def _starts_come_again(
    corner: object, below: list[Row], column: int, ends: set[str], exits: set[str]
) -> bool:
    if is_figure(corner):
        return False  # a row of data
    if (role_of(corner) or ("",))[0] in ("year", "date", "period", "part", "id"):
        return False  # years 1, 2, 3 down and grades 1, 2, 3 across
    labels = (row[column] for row in below if len(row) > column and row[column] != "")
    starts = {label_key(label) for label in labels if not TOTAL.fullmatch(str(label))} - exits
    matched = len(starts & ends)
    return matched >= 2 and 2 * matched > len(starts)


def _ends_the_search(row: Row, settings: Settings) -> bool:
    """Below the header of another kind of table, a row of data might pass for one of grades."""
    found = set(candidates(row, settings.columns))
    return {"obligors", "defaults"} <= found or "id" in found or sum(map(is_figure, row)) > 2


def looks_like_probabilities(sheet: Sheet) -> bool:
    """Whether most rows are fractions or percentages that add up, with no labels to go by."""
    rows = [[cell for cell in row if cell != ""] for row in sheet.head]
    sums = []
    for row in (row for row in rows if len(row) > 2 and all(map(is_figure, row))):
        try:
            sums.append(sum(float(str(cell).rstrip("% ").replace(",", ".")) for cell in row))
        except ValueError:
            return False
    whole = sum(abs(total - 100) < 0.5 or abs(total - 1) < 0.005 for total in sums)
    return whole >= 2 and 2 * whole > len(rows)
