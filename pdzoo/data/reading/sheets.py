"""Which sheets of a file hold its table."""

from contextlib import suppress
from dataclasses import replace
from itertools import chain

from pdzoo.data.reading.advice import FORMS, Question, Remedy, one_of
from pdzoo.data.reading.description import Layout
from pdzoo.data.reading.headers import measure_of
from pdzoo.data.reading.proposals import no_layout
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.sources import Sheet, Source
from pdzoo.data.reading.tables.layouts import find_layout
from pdzoo.data.reading.tables.shares import WHAT_IS_NEEDED
from pdzoo.data.reading.tables.square import Square, find_square, looks_like_probabilities
from pdzoo.data.reading.tables.square_roles import no_default_column
from pdzoo.errors import InputError
from pdzoo.units import counted


def one_sheet(source: Source, usable: list[Sheet], otherwise: str = "choose with --sheet") -> Sheet:
    if len(usable) > 1:
        names = ", ".join(repr(sheet.name) for sheet in usable)
        raise Question(
            f"{source.name}: the sheets {names} each hold a table",
            one_of("sheet", *(sheet.name for sheet in usable[:6])),
            otherwise,
        )
    if not usable:
        return max(source.sheets, key=lambda sheet: len(sheet.head))
    if len(source.sheets) > 1:
        source.notes.append(f"The table is on the sheet {usable[0].name!r}.")
    _note_hidden_rows(usable[0], source.notes)
    return usable[0]


def _note_hidden_rows(sheet: Sheet, notes: list[str]) -> None:
    if sheet.hidden_rows:
        notes.append(
            f"The sheet {sheet.name!r} has {counted(len(sheet.hidden_rows), 'hidden row')}, from "
            f"row {sheet.hidden_rows[0] + 1}; hidden rows are read like the others."
        )


def _no_table(source: Source, sheet: Sheet, settings: Settings) -> InputError:
    if square := find_square(sheet, settings):
        return no_default_column(square)
    error = no_layout(sheet, settings)
    if isinstance(error, Question) and looks_like_probabilities(sheet):
        advice = "if these are transition probabilities, name the grades down and across"
        error.otherwise = f"{advice}; {WHAT_IS_NEEDED}"
    hidden = [Remedy({"sheet": x.name}, "a hidden sheet is meant", rank=9) for x in source.hidden]
    if not hidden:
        return error
    if isinstance(error, Question):
        error.remedies = chain(error.remedies, hidden)
        return error
    return Question(error.with_flags, hidden)


def square_of(source: Source, settings: Settings) -> Square | None:
    """The table of transitions, unless other sheets hold a table of another kind."""
    found = (find_square(sheet, settings) for sheet in source.sheets)
    squares = [square for square in found if square]
    if {"obligors", "defaults"} <= {measure_of(square.sheet.name) for square in squares}:
        return None  # numbered years down, and numbered grades across
    if not any(square.has_default for square in squares):
        return None
    squares = [square for square in squares if square.has_default]
    own = [square.sheet for square in squares]
    others = [sheet for sheet in source.sheets if not any(sheet is x for x in own)]
    if others and _has_a_table(replace(source, sheets=others), settings):
        source.sheets = others
        names = ", ".join(repr(sheet.name) for sheet in own)
        source.notes.append(f"The transitions on the sheet {names} are not read (--sheet).")
        return None
    as_a_list = (
        f"to read them together, list their moves on one sheet (/ is a new line): {FORMS['moves']}"
    )
    one_sheet(source, own, as_a_list)
    return squares[0]


def _has_a_table(source: Source, settings: Settings) -> bool:
    try:
        tables_of(replace(source, notes=[]), settings)
    except InputError:
        with suppress(InputError):
            return any(find_layout(sheet, settings) for sheet in source.sheets)
        # A header was found and refused, which is for the user to hear.
    return True


def tables_of(source: Source, settings: Settings) -> list[tuple[Sheet, Layout]]:
    """One table, or one of obligors and one of defaults."""
    whole = []
    for sheet in source.sheets:
        if layout := find_layout(sheet, settings):
            whole.append((sheet, layout))
    measures = [measure_of(sheet.name) for sheet in source.sheets]
    two_chosen = len(source.sheets) == 2 and "," in str(settings.sheet)
    if not whole and two_chosen and not all(measures):
        measures = ["obligors", "defaults"]
    # Where there are both, the defaults are used and their rates are not.
    measures = [None if x == "rate" and "defaults" in measures else x for x in measures]
    parts = []
    for sheet, measure in zip(source.sheets, measures, strict=True):
        layout = find_layout(sheet, settings, measure) if measure else None
        if layout:
            parts.append((sheet, layout, measure))
    held = [measure for *_, measure in parts]
    if held.count("obligors") == 1 and {"defaults", "rate"} & set(held):
        if whole:  # a whole table beside the pair is ambiguous, so this raises
            one_sheet(source, [sheet for sheet, _ in whole] + [parts[0][0]])
        origins = ", ".join(f"{measure} from {sheet.name!r}" for sheet, _, measure in parts)
        source.notes.append(f"Sheets: {origins}.")
        for sheet, *_ in parts:
            _note_hidden_rows(sheet, source.notes)
        return [(sheet, found) for sheet, found, _ in parts]
    sheet = one_sheet(source, [sheet for sheet, _ in whole])
    if not whole:
        raise _no_table(source, sheet, settings)
    return whole
