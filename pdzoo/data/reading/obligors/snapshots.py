"""Whether a history's rows are snapshots, and on which days those were taken."""

import re
from dataclasses import dataclass

import numpy as np

from pdzoo.data.reading.advice import Doubt, Question, Remedy
from pdzoo.data.reading.headers import words
from pdzoo.data.reading.obligors.ratings import GONE
from pdzoo.data.reading.obligors.records import in_pieces, some_obligors
from pdzoo.maths import Array

_MONTH = 365.25 / 12
_SNAPSHOT_NAME = re.compile(r"snap|reporting|asof|asat|stichtag|reference")
_SAME_EXTRACT = 5  # days, within which rows belong to one snapshot
_AS_SNAPSHOTS = Remedy({"layout": "snapshots"}, "the missing obligors have left")
_AS_ACTIONS = Remedy({"layout": "actions"}, "the missing obligors kept their ratings")


@dataclass(frozen=True)
class Calendar:
    """The days on which snapshots would have been taken, as ordinals."""

    days: Array
    regular: bool  # whether they are whole months apart
    exact: bool  # whether every row is on one of them
    rows: int

    def aligned(self, days: Array, defaulted: Array) -> Array:
        """Each row's day, or that of a snapshot a few days from it.

        A default on a day without other rows is an event of that day, and keeps it.
        """
        if self.exact:
            return days
        nearest = self.days[np.searchsorted((self.days[1:] + self.days[:-1]) / 2, days)]
        of_an_extract = np.bincount(days[~defaulted], minlength=days.max() + 1)[days] > 0
        moves = of_an_extract & (abs(nearest - days) <= _SAME_EXTRACT)
        return np.where(moves, nearest, days).astype(days.dtype)


def is_a_snapshots_name(name: object) -> bool:
    return bool(_SNAPSHOT_NAME.match("".join(words(name))))


def months_apart(days: Array) -> int | None:
    """The usual step between these sorted, distinct days, if most are the same whole months."""
    months = (days - days[0]) / _MONTH
    steps = np.diff(np.round(months))
    if len(days) < 2 or steps.min() < 1 or abs(months - np.round(months)).max() > 0.25:
        return None
    step = int(np.bincount(steps.astype(int)).argmax())
    return step if 12 % step == 0 and np.mean(steps == step) >= 0.5 else None


def _extracts(days: Array, rows: Array) -> Array:
    """Of each run of close days, the one with the most rows."""
    starts = np.flatnonzero(np.diff(days, prepend=-_SAME_EXTRACT - 1) > _SAME_EXTRACT)
    runs = zip(np.split(days, starts[1:]), np.split(rows, starts[1:]), strict=True)
    return np.array([run[counts.argmax()] for run, counts in runs])


def calendar_of(days: Array) -> Calendar:
    """The days that hold most rows, if they are regular; rows between them are single events."""
    first, span = days.min(), np.ptp(days) + 1
    rows = np.sum([np.bincount(part - first, minlength=span) for part in in_pieces(days)], axis=0)
    distinct, rows = np.flatnonzero(rows) + first, rows[rows > 0]
    as_they_are = Calendar(distinct, months_apart(distinct) is not None, True, len(days))
    if as_they_are.regular and rows.min() > 0.2 * np.median(rows):
        return as_they_are
    crowded = rows >= max(0.2 * np.average(rows, weights=rows), 2)
    main = _extracts(distinct[crowded], rows[crowded]) if crowded.any() else distinct[:1]
    if step := months_apart(main):
        periods = (distinct - main[0]) / (_MONTH * step)
        on_time = abs(periods - np.round(periods)) * _MONTH * step <= _SAME_EXTRACT + 2
        if rows[on_time].sum() >= 0.75 * rows.sum():
            taken = _extracts(distinct[on_time], rows[on_time])
            return Calendar(taken, True, len(taken) == len(distinct), len(days))
    return as_they_are


def are_snapshots(
    ids: Array, days: Array, states: Array, default: int, calendar: Calendar, name: str, place: str
) -> tuple[bool, list[Doubt]]:
    """Whether each date lists all obligors, and not just those whose rating changed.

    `default` is the state that marks one, and `name` is that of the column of dates.
    """
    dates, per_date = calendar.days, calendar.rows / len(calendar.days)
    named = calendar.regular and is_a_snapshots_name(name)
    if len(dates) < 2 or not (named or per_date >= (1.5 if calendar.regular else 10)):
        return False, []
    sample = some_obligors(ids, days)
    ids, states = ids[sample], states[sample]
    days = calendar.aligned(days[sample], states == default)
    place_in_time = np.searchsorted(dates, days)  # an event counts with the next snapshot
    same_obligor, step = ids[1:] == ids[:-1], np.diff(place_in_time)
    pairs = same_obligor & (step > 0)
    if not pairs.any():
        return named, []
    # In snapshots an obligor's next row is on the next date, and often has the same rating.
    on_next_date = np.mean(step[pairs] == 1)
    unchanged = np.mean((states[1:] == states[:-1])[pairs])
    if on_next_date < 0.5 or (not unchanged and pairs.sum() >= 5 and on_next_date < 1):
        # Actions that are dated by the month are regular too, but seldom come in the very next one.
        may_be = calendar.regular and (named or on_next_date >= 0.2)
        return False, [_doubt(len(dates), _AS_ACTIONS, _AS_SNAPSHOTS)] if may_be else []
    performing = (states >= 0) & (states < default)
    missed = ~np.append(same_obligor & (step <= 1), False) & performing
    missed &= place_in_time < len(dates) - 2
    if not missed.any():  # nobody leaves unannounced, so the two readings count alike
        between_snapshots = not np.isin(days, dates).all()
        return named or bool(unchanged >= 0.1 and not between_snapshots), []
    # Those who skip dates are still there, if the file marks leavers or they turn up in default.
    skips = pairs & (step > 1) & performing[:-1]
    stay = skips.any() and (GONE in states or np.mean(states[1:][skips] == default) >= 0.5)
    plain = unchanged >= 0.1 and not stay and "action" not in words(name)
    if on_next_date >= 0.8 and (named or plain):
        come_back = not named and skips.sum() > 0.05 * pairs.sum()
        return True, [_doubt(len(dates), _AS_SNAPSHOTS, _AS_ACTIONS)] if come_back else []
    raise Question(
        f"{place}: obligors are missing from some of its {len(dates)} dates, and the rows do "
        "not show why",
        [_AS_SNAPSHOTS, _AS_ACTIONS],
        form="history",
    )


def _doubt(dates: int, taken: Remedy, rival: Remedy) -> Doubt:
    text = (
        f"The rows fall on {dates} regular dates, and obligors are missing from some of them. They "
        f"are read as {taken.changes['layout']}, but may be {rival.changes['layout']}."
    )
    return Doubt(text, Remedy(taken.changes), [rival])
