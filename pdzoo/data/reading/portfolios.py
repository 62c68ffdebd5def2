"""From an opened file to a Portfolio: find the table, decide what it means, and count."""

from dataclasses import replace
from typing import Any

from pdzoo.data.portfolio import Portfolio
from pdzoo.data.reading import where
from pdzoo.data.reading.advice import Doubt, quoted
from pdzoo.data.reading.description import Layout
from pdzoo.data.reading.labels import label_key
from pdzoo.data.reading.obligors.bands import as_graded, named_bands, with_bands
from pdzoo.data.reading.obligors.flags import flags_are_states, from_flags
from pdzoo.data.reading.obligors.history import count_history, decide_history
from pdzoo.data.reading.obligors.move_list import from_move_list
from pdzoo.data.reading.obligors.records import Records, load_records
from pdzoo.data.reading.odd_grades import odd_grades
from pdzoo.data.reading.order import in_order
from pdzoo.data.reading.settings import HISTORY_RULES, Settings
from pdzoo.data.reading.sheets import square_of, tables_of
from pdzoo.data.reading.sources import Sheet, Source
from pdzoo.data.reading.tables.counts import from_counts
from pdzoo.data.reading.tables.facts import describe
from pdzoo.data.reading.tables.layouts import find_layout
from pdzoo.data.reading.tables.square_counts import from_square
from pdzoo.data.reconciliation import Reconciliation
from pdzoo.errors import InputError
from pdzoo.keywords import flag_of

_OF_RECORDS = ("flags", "history", "moves")  # the layouts that may have millions of rows


def is_of_obligors(source: Source, settings: Settings) -> bool:
    """Whether a sheet has a row for each obligor, as against counts."""
    if settings.score:  # which any other table is refused for
        return True
    for sheet in source.sheets:
        try:
            layout = find_layout(sheet, settings)
        except InputError:  # it is raised again, unless choosing rows settles it
            continue
        if layout and layout.kind in _OF_RECORDS:
            return True
    return False


def _tables(source: Source, settings: Settings) -> list[tuple[Sheet, Layout]]:
    tables = tables_of(source, settings)
    sheet, layout = tables[0]
    for role, name in settings.columns.items():
        if label_key(name) not in map(label_key, layout.names):
            raise InputError(f"{sheet.place} has no column {name!r} for {role}; check --columns")
    if layout.kind != "moves" and (lone := {"from", "to", "count"} & set(settings.columns)):
        raise InputError(
            f"{sheet.place}: the role {min(lone)} is for a list of transitions; name both from and "
            "to in --columns, or neither"
        )
    return tables


def open_records(source: Source, settings: Settings, by: str | None = None) -> Records:
    """All of them, before --where chooses."""
    sheet, layout = (
        _with_a_score(source, settings) if settings.score else _tables(source, settings)[0]
    )
    named = [(name, "--where") for name in settings.where]
    positions = []
    for name, flag in [*named, (by, settings.split_flag), (settings.segments, "--segments")]:
        if name is not None:
            if (position := where.position_of(name, layout.names)) is None:
                raise where.no_such_column(sheet, layout.names, name, flag)
            positions.append(position)
    roles = {"score" if settings.score and k == "grade" else k: x for k, x in layout.keys.items()}
    describe(replace(layout, keys=roles), source.notes, positions)
    records = load_records(sheet, layout, positions, source.notes)
    return with_bands(records, settings, positions, source.notes) if settings.score else records


def _with_a_score(source: Source, settings: Settings) -> tuple[Sheet, Layout]:
    """The table of obligors, with the score in the role of the grade."""
    score = str(settings.score)
    if not any(where.find_column(sheet, score) for sheet in source.sheets):
        sheet = source.sheets[0]
        raise where.no_such_column(sheet, max(sheet.head, key=len, default=[]), score, "--score")
    sheet, layout = _tables(
        source, replace(settings, columns={**settings.columns, "grade": score})
    )[0]
    if layout.kind not in ("flags", "history"):
        raise InputError(
            f"{sheet.place} holds counts, and a score is cut from a row for each obligor; give "
            f"those rows, or take the scores for grades with --columns {quoted(f'grade={score}')}"
        )
    return sheet, layout


def is_history(records: Records, settings: Settings, doubts: list[Doubt]) -> bool:
    if records.layout.kind == "moves":
        return False
    if records.layout.kind == "flags":
        return flags_are_states(records, settings, doubts)
    if settings.layout == "records":
        raise InputError(
            f"{records.sheet.place} has no default flag, which --layout records needs; name it "
            "with --columns 'flag=NAME', or omit --layout"
        )
    return True


def _refuse_history_rules(source: Source, settings: Settings, allowed: tuple[str, ...]) -> None:
    unused = [
        flag_of(name)
        for name in HISTORY_RULES
        if name not in allowed and getattr(settings, name) is not None
    ]
    if "end" in settings.columns:
        unused.append("the role end")
    if unused:
        raise InputError(
            f"{source.name} is not a rating history, so {unused[0]} has no use; omit it"
        )


def from_records(source: Source, whole: Records, settings: Settings) -> Portfolio:
    settings = as_graded(settings, whole)
    records, notes = where.chosen_records(whole, settings.where), source.notes
    if is_history(records, settings, source.doubts):
        history = decide_history(records, settings, notes, whole)
        source.doubts += history.doubts
        counted = count_history(history, whole, notes)
    elif records.layout.kind == "moves":
        _refuse_history_rules(source, settings, ("withdrawals",))
        counted = from_move_list(records, settings, notes)
    else:
        counted = from_flags(records, settings, notes, source.doubts)
        by_date = "not on a cohort date" in counted[1].rows.left_out
        _refuse_history_rules(
            source, settings, ("layout", "cohort_date") if by_date else ("layout",)
        )
    return named_bands(_with_doubts(source, settings, *counted), whole.scores, settings)


def from_source(source: Source, settings: Settings) -> Portfolio:
    left_out: dict[str, int] = {}
    if settings.where:
        source.notes.append(where.where_note(settings.where))
    if (settings.where or settings.score) and is_of_obligors(source, settings):
        # These are chosen, and their scores cut, once they are loaded.
        return from_records(source, open_records(source, settings), settings)
    if settings.where:
        roles = settings.columns.values()
        source.sheets, left_out = where.chosen_rows(
            source.sheets, settings.where, roles, source.notes
        )
    if square := square_of(source, settings):
        _refuse_history_rules(source, settings, ("withdrawals",))
        columns, rows = from_square(square, settings, source.notes)
        return _with_doubts(source, settings, columns, Reconciliation(rows.besides(left_out)))
    tables = _tables(source, settings)
    if tables[0][1].kind in _OF_RECORDS:
        settings = replace(settings, where={})  # any rows to be left out are gone by now
        portfolio = from_records(source, open_records(source, settings), settings)
        assert portfolio.reconciliation
        rows = portfolio.reconciliation.rows.besides(left_out)
        return replace(portfolio, reconciliation=replace(portfolio.reconciliation, rows=rows))
    _refuse_history_rules(source, settings, ())
    describe(tables[0][1], source.notes)
    columns, rows = from_counts(tables, settings, source.notes)
    return _with_doubts(source, settings, columns, Reconciliation(rows.besides(left_out)))


def _with_doubts(
    source: Source, settings: Settings, columns: dict[str, Any], reconciliation: Reconciliation
) -> Portfolio:
    """The portfolio, with any doubts about its grades added to the source's."""
    portfolio = as_portfolio(source, settings, columns, reconciliation)
    if not settings.grade_order:
        source.doubts += odd_grades(portfolio)
    return portfolio


def as_portfolio(
    source: Source, settings: Settings, columns: dict[str, Any], reconciliation: Reconciliation
) -> Portfolio:
    """`columns` may hold "listed", the order of the grades where the rows do not give it."""
    listed = columns.pop("listed", None)
    portfolio = Portfolio(**columns, source=source.name, sha256=source.sha256)
    if "grade" in settings.columns:
        portfolio = replace(portfolio, named_columns={"grade": settings.columns["grade"]})
    notes = list(source.notes)
    portfolio = in_order(portfolio, columns, listed, settings, notes)
    return replace(portfolio, notes=list(dict.fromkeys(notes)), reconciliation=reconciliation)
