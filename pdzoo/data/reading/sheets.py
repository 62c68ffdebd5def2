"""Which sheets of a file hold its table."""

from contextlib import suppress

from pdzoo.data.reading.advice import quoted
from pdzoo.data.reading.description import Layout
from pdzoo.data.reading.headers import measure_of
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.sources import Sheet, Source
from pdzoo.data.reading.tables.layouts import find_layout, no_layout
from pdzoo.errors import InputError
from pdzoo.units import counted


def one_sheet(source: Source, usable: list[Sheet]) -> Sheet:
    if len(usable) > 1:
        names = ", ".join(repr(sheet.name) for sheet in usable)
        raise InputError(
            f"{source.name}: the sheets {names} each hold a table; choose with --sheet"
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
    error = no_layout(sheet, settings)
    for hidden in source.hidden:
        with suppress(InputError):
            if find_layout(hidden, settings):
                flag = f"--sheet {quoted(hidden.name)}"
                return InputError(f"{error}. A hidden sheet has a table; to read it, give {flag}")
    return error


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
