"""What each row and column of a table of transitions stands for."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from pdzoo.data.grades import is_exit, recognised_order
from pdzoo.data.reading.advice import Question, Remedy, with_columns
from pdzoo.data.reading.cells import Cell, is_error, is_figure, is_missing, rough_count
from pdzoo.data.reading.description import TOTAL
from pdzoo.data.reading.headers import role_of, words
from pdzoo.data.reading.labels import keys_of, label_key, refuse_damaged_labels, spellings
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.sources import Row, too_wide
from pdzoo.data.reading.states import (
    Marks,
    as_exit_or_default,
    doubt_about_d,
    is_default,
    marks_among,
    refuse_unstarted,
)
from pdzoo.data.reading.tables.square import Square
from pdzoo.errors import InputError

_SIZE = re.compile(r"(row|start|starting|opening|initial)?(size|count|sum|total|number|obs\w*)")
TURN_IT = "put the starting grades in the first column and the end grades across"


@dataclass(frozen=True)
class Roles:
    grades: list[str]  # in the order of the table
    starts: dict[str, int]  # each grade's row in the sheet, if it has one
    ends: dict[str, int]  # and its column
    defaults: list[int]  # these four are columns
    withdrawn: list[int]
    sizes: list[int]  # named for the obligors
    sums: list[int]  # named as totals
    default_rows: list[int]
    other_rows: list[int]  # those, and the rows of obligors that were not rated
    total_rows: list[int]
    left_out: Counter[str]


def padded(square: Square, index: int) -> Row:
    row = square.sheet.rows[index]
    return [*row, *[""] * (len(square.names) - len(row))]


def decide_roles(square: Square, settings: Settings, notes: list[str]) -> Roles:
    sheet, left_out = square.sheet, Counter[str]()
    corner = " ".join(map(str, square.names[: square.labels + 1])).strip()
    if words(corner) in (["to"], ["to", "rating"], ["to", "grade"]) or re.match(
        r"(?i)end\b|to\s*[\\/]", corner
    ):
        raise InputError(f"{sheet.at(square.header)}: the rows are headed {corner!r}; {TURN_IT}")
    rows, total_rows = _labelled_rows(square, left_out, notes)
    columns = _labelled_columns(square, list(rows.values()))
    _refuse_several_tables(square, list(rows.values()), notes)
    marks = _marks(square, rows, columns, settings)
    defaults, withdrawn = marks.defaults, marks.exits
    starts = {key: index for key, index in rows.items() if key not in marks}
    left_out["obligors that did not start the year in a grade"] = len(rows) - len(starts)

    labels = {key: padded(square, index)[square.labels] for key, index in starts.items()}
    ends, sizes, sums = {}, [], []
    for key, at in columns.items():
        name = square.names[at]
        if key in starts:
            ends[key] = at
        elif key in marks:
            continue
        elif key == label_key(settings.columns.get("obligors", "")) or _names_obligors(name):
            sizes.append(at)
        elif TOTAL.fullmatch(str(name)) or _SIZE.fullmatch("".join(words(name))):
            sums.append(at)
        elif key in keys_of(settings.grade_order) or _on_one_scale([*labels.values(), name]):
            ends[key], labels[key] = at, name
        elif not any(is_figure(padded(square, index)[at]) for index in starts.values()):
            notes.append(f"The column {name!r} is not used.")
        else:
            raise _unknown_column(square, at, starts.values())
    if not settings.grade_order:
        places = {key: sheet.at(starts.get(key, square.header)) for key in labels}
        refuse_damaged_labels([Cell(label, places[key]) for key, label in labels.items()])
    spelt = spellings(labels.values(), notes)
    names = {key: spelt[label] for key, label in labels.items()}
    _check_lone_grades(square, names, starts, ends, settings, notes)
    started = [
        names[key]
        for key, index in starts.items()
        if _holds_any(padded(square, index), columns.values())
    ]
    reached = [
        names[key]
        for key, at in ends.items()
        if names[key] not in started
        and any(_holds_any(padded(square, i), [at]) for i in starts.values())
    ]
    refuse_unstarted(started, reached, settings, sheet.at(square.header))
    return Roles(
        list(names.values()),
        {names[key]: index for key, index in starts.items()},
        {names[key]: at for key, at in ends.items()},
        [columns[key] for key in defaults if key in columns],
        [columns[key] for key in withdrawn if key in columns],
        sizes,
        sums,
        [rows[key] for key in defaults if key in rows],
        [index for key, index in rows.items() if key not in starts],
        total_rows,
        left_out,
    )


def _names_obligors(name: object) -> bool:
    role, sureness = role_of(name) or ("", 0)
    return role == "obligors" and sureness > 0


def _on_one_scale(labels: list[object]) -> bool:
    return recognised_order([str(label) for label in labels]) is not None


def _labelled_rows(
    square: Square, left_out: Counter[str], notes: list[str]
) -> tuple[dict[str, int], list[int]]:
    """The rows by the keys of their labels, and the rows of totals."""
    sheet, across = square.sheet, set(map(label_key, square.names[square.labels + 1 :])) - {""}
    rows: dict[str, int] = {}
    totals = []
    for index in range(square.header + 1, len(sheet.rows)):
        row = padded(square, index)
        label, cells = row[square.labels], row[square.labels + 1 :]
        key = label_key(label)
        if not any(is_figure(cell) or is_error(cell) for cell in cells) and key not in across:
            is_text = any(re.search(r"\w", str(cell)) for cell in row)
            left_out["text" if is_text else "blank"] += 1
        elif any(TOTAL.fullmatch(str(cell)) for cell in row[: square.labels + 1]):
            totals.append(index)
            left_out["totals"] += 1
        elif label == "":
            raise InputError(f"{sheet.at(index)}: the starting grade is empty; fill it in")
        elif key in rows:
            raise InputError(
                f"{sheet.at(index)}: the starting grade {label!r} is already in "
                f"{sheet.line(rows[key])}; add the tables up, or choose one with --where"
            )
        elif any(cell != "" for cell in row[len(square.names) :]):
            raise too_wide(sheet, index)
        else:
            rows[key] = index
    if left_out["text"]:
        notes.append("Rows of text below the header are skipped.")
    return rows, totals


def _labelled_columns(square: Square, rows: list[int]) -> dict[str, int]:
    columns: dict[str, int] = {}
    place = square.sheet.at(square.header)
    for at, name in list(enumerate(square.names))[square.labels + 1 :]:
        has_figures = any(is_figure(padded(square, index)[at]) for index in rows)
        if name == "" and has_figures:
            raise InputError(f"{place}: column {at + 1} has figures and no name; name or delete it")
        if label_key(name) in columns:
            raise InputError(f"{place}: two columns are named {name!r}; rename or delete one")
        if name != "":
            columns[label_key(name)] = at
    return columns


def _refuse_several_tables(square: Square, rows: list[int], notes: list[str]) -> None:
    """A column before the starting grades may say that they belong to different tables."""
    for at, name in enumerate(square.names[: square.labels]):
        values = {padded(square, index)[at] for index in rows} - {""}
        if 1 < len(values) < len(rows) or (name != "" and _names_obligors(name)):
            raise InputError(
                f"{square.sheet.at(square.header)}: the column {name or at + 1!r} comes before the "
                "starting grades; delete it, move it behind them, or choose its rows with --where"
            )
        if name != "" and values:
            notes.append(f"The column {name!r} is not used.")


def _marks(
    square: Square, rows: dict[str, int], columns: dict[str, int], settings: Settings
) -> Marks:
    labels = {key: padded(square, index)[square.labels] for key, index in rows.items()}
    labels = {key: square.names[at] for key, at in columns.items()} | labels
    order = keys_of(settings.grade_order)
    # With a column named Default, a D that the order names is a grade.
    is_apart = "d" in order and any(
        x.startswith("def") and is_default(x) for x in columns.keys() - order
    )
    marks = marks_among(labels.values(), settings, square.sheet.place, defaults_apart=is_apart)
    if "d" in rows:
        graded = [at for key, at in columns.items() if key in rows and key not in marks]
        is_left = _holds_any(padded(square, rows["d"]), graded)
        in_order = [*(labels[key] for key in rows), *(square.names[x] for x in columns.values())]
        if doubt := doubt_about_d(in_order, marks, settings, is_left):
            raise doubt.asked(square.sheet.at(rows["d"]))
    if not any(key in columns for key in marks.defaults):
        raise no_default_column(square)
    return marks


def _holds_any(row: Row, columns: Iterable[int]) -> bool:
    return any(not is_missing(row[at]) and re.search("[1-9]", str(row[at])) for at in columns)


def _unknown_column(square: Square, at: int, rows: Iterable[int]) -> Question:
    """A column that holds as much as the rest of each row is no exit."""
    name = str(square.names[at])
    figures = [[rough_count(cell) or 0 for cell in padded(square, index)] for index in rows]
    is_largest = all(row[at] == max(row[square.labels + 1 :]) for row in figures)
    as_sizes = with_columns(f"{name!r} holds the sizes of the rows", obligors=name)
    return Question(
        f"{square.sheet.at(square.header)}: no row is named as the column {name!r}",
        [as_sizes, *(replace(x, rank=1) for x in as_exit_or_default(name) if not is_largest)],
        "if it is a grade, name its row alike, or give every grade in --grade-order; otherwise "
        "delete it",
    )


def no_default_column(square: Square) -> InputError:
    """Where a column is one for default, it is last but for the withdrawals and the totals."""
    names = [str(name) for name in square.names[square.labels + 1 :] if name != ""]
    below = set(map(label_key, square.sheet.below(square.header, square.labels)))
    states = [x for x in names if not (is_exit(x) or TOTAL.fullmatch(x) or _names_obligors(x))]
    unstarted = [name for name in states if label_key(name) not in below]
    return Question(
        f"{square.sheet.at(square.header)}: this table of transitions has no column for default "
        f"among: {', '.join(names)}",
        [Remedy({"default_labels": [x]}, f"{x} marks a default") for x in unstarted or states[-1:]],
        "otherwise name it with --default-labels, or add a column Default, of zeros if there were "
        f"none. If default is a row, {TURN_IT}",
    )


def _check_lone_grades(
    square: Square,
    names: dict[str, str],
    starts: dict[str, int],
    ends: dict[str, int],
    settings: Settings,
    notes: list[str],
) -> None:
    """A cross-tabulation leaves out a grade that nobody held, at the start or at the end."""
    no_column = [key for key in starts if key not in ends]
    no_row = [names[key] for key in ends if key not in starts]
    if no_column:
        label, order = names[no_column[0]], keys_of(settings.grade_order)
        placed = set(no_column) <= set(order) or _on_one_scale(list(names.values()))
        if no_row or not placed:
            perhaps = f", and the column {no_row[0]!r} has no row" if no_row else ""
            raise InputError(
                f"{square.sheet.at(starts[no_column[0]])}: the starting grade {label!r} has no "
                f"column{perhaps}; give each grade a row and a column of the same name"
            )
        lone = ", ".join(names[key] for key in no_column)
        notes.append(f"There is no column for {lone}, so no obligor is taken to have ended there.")
    if no_row:
        lone = ", ".join(no_row)
        notes.append(f"There is no row for {lone}, so no obligor is taken to have started there.")
