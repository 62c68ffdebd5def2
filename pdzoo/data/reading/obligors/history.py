"""Rating actions, snapshots and validity intervals: deciding what the rows mean, then counting."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from pdzoo.data.moves import Moves
from pdzoo.data.reading.advice import Doubt, Remedy, quoted
from pdzoo.data.reading.cells import is_missing
from pdzoo.data.reading.labels import label_key
from pdzoo.data.reading.obligors import action_class, leftovers, schedule, snapshots
from pdzoo.data.reading.obligors.cohorts import (
    NEVER,
    SAME_DAY,
    Counted,
    Rules,
    Spells,
    count_cohorts,
    count_moves,
)
from pdzoo.data.reading.obligors.dates import dates_of
from pdzoo.data.reading.obligors.doubts import other_ratings
from pdzoo.data.reading.obligors.flags import flags_of
from pdzoo.data.reading.obligors.pds import mean_pds, pds_of
from pdzoo.data.reading.obligors.ratings import ELSEWHERE, Scale, decide_scale
from pdzoo.data.reading.obligors.records import Records, how_many
from pdzoo.data.reading.obligors.schedule import Cohorts
from pdzoo.data.reading.periods import to_dates
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.states import YES
from pdzoo.data.reading.where import NOT_CHOSEN, chosen_records, position_of
from pdzoo.data.reconciliation import Reconciliation, Tally
from pdzoo.errors import InputError
from pdzoo.maths import Array
from pdzoo.units import year_list

_ROWS_ARE = {
    "actions": "rating actions",
    "snapshots": "snapshot rows",
    "intervals": "rating periods",
}


@dataclass(frozen=True)
class History:
    """All that was decided about the rows. Counting needs nothing else."""

    records: Records
    layout: str  # actions, snapshots or intervals
    scale: Scale
    spells: Spells
    cohorts: Cohorts
    rules: Rules
    unseen_moves: str  # why the rows may not show every move, and the remedy
    doubts: list[Doubt]


def decide_history(
    records: Records, settings: Settings, notes: list[str], whole: Records | None = None
) -> History:
    """`whole` holds the records before --where chose among them."""
    records.require_filled(optional=["end", "grade", "pd"])
    records = action_class.with_a_rating(records)
    assert records.ids is not None
    place, keys = records.sheet.place, records.layout.keys
    dates, days = dates_of(records, settings, notes)
    leftovers.refuse_parallel_histories(records, days, settings)
    leftovers.refuse_unused_periods(records, days)
    scale, states = _states(records, days, settings, notes)
    doubts = [*scale.doubts, *other_ratings(records, settings)]
    defaulted = states == scale.default
    leftovers.refuse_unmarked_defaults(records, defaulted)
    all_days = _days_of_the_file(records, whole, days, settings)
    calendar = snapshots.calendar_of(all_days)
    if "end" in keys and settings.layout != "snapshots":
        layout = "intervals"
    elif settings.layout:
        layout = settings.layout
    else:
        name = records.name(keys.get("date", keys.get("year", 0)))
        listed, of_layout = snapshots.are_snapshots(
            records.ids, days, states, scale.default, calendar, name, place
        )
        layout = "snapshots" if listed else "actions"
        doubts += of_layout
    if layout == "snapshots":
        following = _next_snapshot(calendar.days, days.max())
        aligned = calendar.aligned(days, defaulted)
        spells = Spells(records.ids, aligned, states, next_snapshot=following)
        taken = [date.fromordinal(day) for day in calendar.days.tolist()]
        cohorts = schedule.cohorts_of_snapshots(taken, place, settings)
    else:
        leftovers.refuse_unused_ends(records, days)
        stops = _stops(records, days, settings) if layout == "intervals" else None
        spells = Spells(records.ids, days, states, stops)
        cohorts = _cohorts_of_spells(dates, stops, all_days.max(), place, settings, notes)
        doubts += _planned_ends(dates, cohorts, settings)
    if "pd" in keys:
        spells = replace(spells, pds=pds_of(records, (states >= 0) & ~defaulted, settings, notes))
    notes += leftovers.changing_columns_note(records)
    rules = Rules(
        settings.same_day or "worst", settings.withdrawals or "keep", settings.re_entry or "allow"
    )
    unseen_moves = _unseen_moves(records, whole, layout, settings)
    return History(records, layout, scale, spells, cohorts, rules, unseen_moves, doubts)


def _unseen_moves(records: Records, whole: Records | None, layout: str, settings: Settings) -> str:
    """Whether --where cuts pieces out of the histories that it keeps."""
    if whole is None or not settings.where:
        return ""
    assert whole.ids is not None and records.ids is not None
    keys, theirs = records.layout.keys, whole.only(np.isin(whole.ids, records.ids))
    parallel, cutting = {}, {}
    for name, wanted in settings.where.items():
        position = position_of(name, records.layout.names)
        assert position is not None
        if position in (keys.get("date"), keys.get("year")) and layout == "snapshots":
            continue
        if len(chosen_records(theirs, {name: wanted}).rows) == len(theirs.rows):
            continue
        if position not in keys.values() and _splits_histories(whole, position, settings):
            parallel[name] = wanted
        else:
            cutting[name] = wanted
    theirs = chosen_records(theirs, parallel)
    for name, wanted in cutting.items():
        if cut := len(theirs.rows) - len(chosen_records(theirs, {name: wanted}).rows):
            return (
                f"--where on {name!r} leaves out rows ({cut:,}) of obligors that it keeps, and any "
                f"changes of grade in them; use --by {quoted(name)}, which follows an obligor that "
                "moves"
            )
    return ""


def _splits_histories(whole: Records, position: int, settings: Settings) -> bool:
    try:
        _, days = dates_of(whole, settings, [])
    except InputError:  # the other rows are not even dated alike
        return True
    return leftovers.splits_histories(whole, position, days, settings)


def _cohorts_of_spells(
    dates: list[date],
    stops: Array | None,
    latest: int,
    place: str,
    settings: Settings,
    notes: list[str],
) -> Cohorts:
    """`dates` are those on which ratings begin, and `latest` is the file's last such day."""
    if stops is not None:
        last_days = stops[stops <= date.today().toordinal()] - 1
        latest = max(latest, last_days.max(initial=0))
        if 0 < len(last_days) < len(stops):  # beside open ratings, a last day is an event
            dates = [*dates, date.fromordinal(last_days.max())]
    cohorts = schedule.cohorts_of_actions(dates, place, settings)
    last, closing = date.fromordinal(latest), schedule.next_year(cohorts.days[-1])
    if not settings.observed_until and closing <= last:
        notes.append(f"The file has dates up to {last}, later than any rating that is used.")
    if closing <= date.today():
        notes.append(
            f"Another year counts only if the file is complete up to {closing}; if it is, give "
            f"--observed-until {closing}."
        )
    return cohorts


def _planned_ends(dates: list[date], cohorts: Cohorts, settings: Settings) -> list[Doubt]:
    """`dates` are those on which ratings begin."""
    if settings.observed_until or cohorts.days[-1] <= max(dates):
        return []
    text = (
        f"No rating begins after {max(dates)}, so the years up to {cohorts.days[-1]} rest on the "
        "ratings' last days. If those were planned, nobody saw these years or their defaults."
    )
    taken, rival = ({"observed_until": str(day)} for day in (cohorts.days[-1], max(dates)))
    return [Doubt(text, Remedy(taken), [Remedy(rival, "the file ends with its last new rating")])]


def _days_of_the_file(
    records: Records, whole: Records | None, days: Array, settings: Settings
) -> Array:
    """With those of the rows that --where left out, if these are just other obligors' or times'."""
    if whole is None or not settings.where:
        return days
    try:
        _, all_days = dates_of(whole, settings, [])
    except InputError:
        return days
    for name in settings.where:
        position = position_of(name, records.layout.names)
        assert position is not None
        is_a_role = position in records.layout.keys.values()
        if is_a_role or leftovers.splits_histories(whole, position, all_days, settings):
            return days
    return all_days


def _states(
    records: Records, days: Array, settings: Settings, notes: list[str]
) -> tuple[Scale, Array]:
    keys, place = records.layout.keys, records.sheet.place
    classes = action_class.find(records) if "grade" in keys else None
    if classes is None:
        records.require_filled(optional=["end", "pd"])
    if "grade" in keys:
        rating = records.role("grade")
        given = settings if classes is None else action_class.for_the_ratings(settings)
        scale = decide_scale(rating, place, given, "flag" in keys, notes)
        states = scale.states(rating)
    else:
        scale, states = Scale([""], {}), np.zeros(len(records.rows), np.int16)
    if "flag" in keys:
        states[flags_of(records)] = scale.default
        notes.append(
            f"A flag in {records.name(keys['flag'])!r} means that the obligor is in default on "
            "that date (--layout)."
        )
    if classes is not None:
        marked = how_many(states == scale.default)
        states = action_class.with_withdrawals(records, classes, days, states, scale, settings)
        notes.append(f"The withdrawals in {records.name(classes)!r} end a rating too.")
        if how_many(states == scale.default) > marked:
            notes.append("The class WD is a withdrawal because of a default, and counts as one.")
            scale = replace(scale, findings=())
    return scale, states


def _next_snapshot(snapshot_days: Array, last_day: int) -> Array:
    """For each day, the first snapshot after it."""
    every_day = np.arange(max(last_day, snapshot_days[-1]) + 1)
    after = np.searchsorted(snapshot_days, every_day, "right")
    return np.append(snapshot_days, NEVER).astype(np.int32)[after]


def _stops(records: Records, days: Array, settings: Settings) -> Array:
    """A rating holds through its last day. One without a last day holds on."""
    end = records.role("end")
    dated = [cell for cell in end.cells if not is_missing(cell.value)]
    # The two columns are written alike, so either may show which comes first, the day or the month.
    starts = records.role("date" if "date" in records.layout.keys else "year").cells
    dates = to_dates([*dated, *starts], settings.date_order, [])
    after = {cell.value: day.toordinal() + 1 for cell, day in zip(dated, dates, strict=False)}
    stops = end.map(np.array([after.get(cell.value, NEVER) for cell in end.cells], np.int32))
    # A rating that was replaced on its first day may end on the day before.
    if (backwards := stops < days).any():
        record = backwards.argmax()
        raise InputError(
            f"{records.at(record)}: the rating ends on {date.fromordinal(stops[record] - 1)}, "
            f"before it begins on {date.fromordinal(days[record])}; correct one of them"
        )
    return stops


def of_segment(history: History, in_segment: Array) -> History:
    """Its obligors are those in it on a cohort date, wherever they are when they default."""
    spells = history.spells
    ever = np.zeros(spells.ids.max() + 1, bool)
    ever[spells.ids[in_segment]] = True
    theirs = ever[spells.ids]
    states = spells.states[theirs]
    states[~in_segment[theirs] & (states >= 0) & (states < history.scale.default)] += ELSEWHERE
    stops = None if spells.stops is None else spells.stops[theirs]
    pds = None if spells.pds is None else spells.pds[theirs]
    own = Spells(spells.ids[theirs], spells.days[theirs], states, stops, spells.next_snapshot, pds)
    return replace(history, records=history.records.only(theirs), spells=own)


def count_history(
    history: History, whole: Records, notes: list[str]
) -> tuple[dict[str, Any], Reconciliation]:
    """The columns of a Portfolio. `whole` holds the records before --where chose among them."""
    grades = history.scale.grades
    counted = count_cohorts(history.spells, history.cohorts, len(grades), history.rules)
    notes += _notes(history, counted)
    cohorts, columns = np.nonzero(counted.obligors)
    graded = {
        "grade": [grades[column] for column in columns],
        "grades": grades,
        "listed": grades,
        "moves": _moves(history, counted),
    }
    table: dict[str, Any] = {
        "year": [history.cohorts.years[cohort] for cohort in cohorts],
        "obligors": counted.obligors[cohorts, columns].tolist(),
        "defaults": counted.defaults[cohorts, columns].tolist(),
        "reading_findings": history.scale.findings,
    }
    if history.spells.pds is not None:
        table["pd"] = mean_pds(
            counted.pds[cohorts, columns], table["obligors"], table["year"], notes
        )
    reconciliation = _reconcile(history, counted, whole, notes)
    return table | (graded if any(grades) else {}), reconciliation


def _moves(history: History, counted: Counted) -> Moves:
    table, grades = count_moves(counted, history.rules), history.scale.grades
    ends = [*grades, None]
    counts = [
        (history.cohorts.years[cohort], grades[start], ends[end], int(table[cohort, start, end]))
        for cohort, start, end in np.argwhere(table).tolist()
    ]
    return Moves(grades, counts, history.rules.withdrawals, history.unseen_moves)


def _distinct(ids: Array) -> int:
    seen = np.zeros(ids.max() + 1, bool)
    seen[ids] = True
    return how_many(seen)


def _reconcile(
    history: History, counted: Counted, whole: Records, notes: list[str]
) -> Reconciliation:
    records, spells = history.records, history.spells
    assert whole.ids is not None
    defaulted = spells.states == history.scale.default
    obligors, defaults = _distinct(whole.ids), how_many(defaulted)
    other_obligors = other_defaults = 0
    reason = NOT_CHOSEN if NOT_CHOSEN in records.left_out else "no rating"
    if len(whole.rows) > len(records.rows):
        others = whole.only(~np.isin(whole.rows, records.rows))
        assert others.ids is not None
        other_obligors = len(np.setdiff1d(others.ids, spells.ids))
        ids = others.ids[_marks_a_default(others, history.scale)]
        other_defaults = len(ids)
        if unseen := len(np.setdiff1d(np.intersect1d(ids, spells.ids), spells.ids[defaulted])):
            notes.append(
                f"The rows that --where leaves out hold defaults of obligors that are counted "
                f"without one ({unseen:,}). If obligors move between its values, use --by, which "
                "follows them."
            )
    return Reconciliation(
        Tally(records.read, counted.rows_used, records.left_out | counted.rows_left_out),
        Tally(
            obligors,
            counted.obligors_counted,
            {reason: other_obligors, "in no cohort": counted.obligors_left_out},
        ),
        Tally(
            defaults + other_defaults,
            counted.defaults.sum(),
            {reason: other_defaults} | counted.defaults_left_out,
        ),
    )


def _marks_a_default(records: Records, scale: Scale) -> Array:
    """For rows that were left out, whose other labels need no meaning."""
    marks = np.zeros(len(records.rows), bool)
    for role, tells in (("grade", scale.marks_a_default), ("flag", lambda x: label_key(x) in YES)):
        if role in records.layout.keys:
            column = records.role(role)
            marks |= column.map([tells(cell.value) for cell in column.cells])
    return marks


def _notes(history: History, counted: Counted) -> list[str]:
    cohorts, rules = history.cohorts, history.rules
    listed_under = "next" if cohorts.cohort_date.month > 6 else "same"
    notes = [
        f"{len(history.records.rows):,} {_ROWS_ARE[history.layout]} become yearly cohorts. A "
        f"cohort is the performing obligors at the end of {cohorts.cohort_date:%d %B}, followed "
        f"for twelve months and listed under the {listed_under} year (--cohort-date).",
        f"The last whole year of data ends on {cohorts.days[-1]}; later rows are not used.",
        f"Withdrawals during the year: {rules.withdrawals} (--withdrawals). Rows of the same day: "
        f"the {rules.same_day} counts, and {counted.rows_left_out[SAME_DAY]:,} others are dropped "
        f"(--same-day). Re-entry after default: {rules.re_entry} (--re-entry).",
    ]
    if history.layout == "snapshots":
        notes.append(
            "The rows are snapshots, so an obligor that is missing from one has left, and a "
            "default counts only if a snapshot shows it (--layout)."
        )
    if history.layout == "intervals":
        notes.append("A rating holds through its last day, and then counts as withdrawn.")
    pairs = zip(cohorts.years, cohorts.followed, strict=True)
    if unfollowed := [year for year, followed in pairs if not followed]:
        notes.append(f"No snapshot ends the cohort of {year_list(unfollowed)}, so it is left out.")
    return notes
