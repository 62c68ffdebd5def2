"""Counting yearly cohorts from obligors' dated states, as in Joseph's section 3.1."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from pdzoo.data.reading.obligors.ratings import ELSEWHERE, GONE
from pdzoo.data.reading.obligors.records import how_many
from pdzoo.data.reading.obligors.schedule import Cohorts
from pdzoo.maths import Array

_BLOCK = 50_000  # rows handled at a time, so that the work stays in the processor's cache
NEVER = 2**22 - 1  # a day after any date
_STATE_BITS, _STATES = 9, 2**9 - 1
_ID_SHIFT = 22 + _STATE_BITS

SAME_DAY = "another row of the obligor counts for that day"
AFTER_DEFAULT = "after the obligor's first default"
TOO_LATE = "after the last whole year"


@dataclass(frozen=True)
class Spells:
    """From each day on, an obligor is in a state until its next row, or until the spell stops."""

    ids: Array
    days: Array  # as ordinals
    states: Array
    stops: Array | None = None  # the first day on which each row no longer holds
    next_snapshot: Array | None = None  # by day, the same for a row of that day
    pds: Array | None = None  # each row's assigned PD, or NaN


@dataclass(frozen=True)
class Rules:
    same_day: str
    withdrawals: str
    re_entry: str


@dataclass(frozen=True)
class Counted:
    obligors: Array  # (cohort, grade)
    defaults: Array
    pds: Array  # the sum of the obligors' assigned PDs
    changes: list[Array]  # for each block, what `_changes` gives
    rows_used: int
    rows_left_out: Counter[str]
    defaults_left_out: Counter[str]
    obligors_counted: int  # those in at least one cohort
    obligors_left_out: int


def count_cohorts(spells: Spells, cohorts: Cohorts, grades: int, rules: Rules) -> Counted:
    boundaries = [day.toordinal() for day in cohorts.days]
    latest = max(spells.days.max(), boundaries[-1]) + 1
    cohort_of = np.searchsorted(boundaries, np.arange(latest + 1)).astype(np.int16)
    followed = np.array([*cohorts.followed, False])

    def count(block: tuple[Array, Array | None]) -> Counted:
        return _count_block(*block, spells, cohort_of, followed, grades, rules)

    with ThreadPoolExecutor(2) as threads:
        parts = [vars(part) for part in threads.map(count, _sorted_blocks(spells, rules.same_day))]
    first, *rest = parts
    return Counted(**{name: sum((part[name] for part in rest), first[name]) for name in first})


def count_moves(counted: Counted, rules: Rules) -> Array:
    """(cohort, start grade, end grade) for those who did not default; the last end is withdrawn."""
    years, grades = counted.obligors.shape
    cells = np.bincount(np.concatenate(counted.changes), minlength=years * grades * (grades + 1))
    moves = cells.reshape(years, grades, grades + 1)
    changed = moves[..., :-1].sum(-1) if rules.withdrawals == "drop" else moves.sum(-1)
    moves[:, range(grades), range(grades)] = counted.obligors - counted.defaults - changed
    return moves


def _sorted_blocks(spells: Spells, same_day: str) -> list[tuple[Array, Array | None]]:
    """The rows by obligor and day, in blocks of whole obligors, each with its rows'
    positions if the spells have more to them.

    A row is packed in one number, since sorting numbers is much quicker than sorting by them:
    the id, then 22 bits of the day, then 9 of the state.
    """
    packed, stops, order = spells.ids.astype(np.int64), spells.stops, None
    for bits, part in ((22, spells.days), (_STATE_BITS, spells.states - ELSEWHERE)):
        packed <<= bits
        packed |= part
    if same_day != "worst":
        order = np.argsort(packed >> _STATE_BITS, kind="stable")
    elif stops is not None:
        order = np.lexsort((stops, packed))
    elif spells.pds is not None:
        order = np.argsort(packed, kind="stable")
    else:
        _sort(packed, runs=1 + how_many(spells.ids[1:] < spells.ids[:-1]))
    packed = packed if order is None else packed[order]
    ids_alone = (packed[::_BLOCK] >> _ID_SHIFT) << _ID_SHIFT  # sorts before that obligor's rows
    starts = np.unique(np.searchsorted(packed, ids_alone))[1:]
    positions = [None] * (len(starts) + 1) if order is None else np.split(order, starts)
    return list(zip(np.split(packed, starts), positions, strict=True))


def _sort(packed: Array, runs: int) -> None:
    """`runs` of rising ids are one in a file by obligor, and one for each of a set of snapshots."""
    if runs <= 1000:  # which suits a merge sort
        packed.sort(kind="stable")
        return
    middle = len(packed) // 2
    packed.partition(middle)
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(np.ndarray.sort, (packed[:middle], packed[middle:])))


def _count_block(
    block: Array,
    rows: Array | None,
    spells: Spells,
    cohort_of: Array,
    followed: Array,
    grades: int,
    rules: Rules,
) -> Counted:
    rows_left_out: Counter[str] = Counter()
    defaults_left_out: Counter[str] = Counter()

    def keep(kept: Array, reason: str) -> None:
        nonlocal block, rows
        if not kept.all():
            dropped = block[~kept]
            rows_left_out[reason] = len(dropped)
            defaults_left_out[reason] = how_many((dropped & _STATES) + ELSEWHERE == grades)
            block, rows = block[kept], None if rows is None else rows[kept]

    new_day = np.diff(block >> _STATE_BITS) != 0
    counts = np.append(True, new_day) if rules.same_day == "first" else np.append(new_day, True)
    if rules.same_day == "worst" and spells.stops is None and spells.next_snapshot is None:
        _prefer_withdrawals(block, counts, grades)
    keep(counts, SAME_DAY)
    if rules.re_entry == "never":
        defaulted = (block & _STATES) + ELSEWHERE == grades
        keep(_up_to_first_default(block >> _ID_SHIFT, defaulted), AFTER_DEFAULT)
    ids = (block >> _ID_SHIFT).astype(np.int32)
    days = (block >> _STATE_BITS).astype(np.int32) & NEVER
    states = (block.astype(np.int16) & _STATES) + ELSEWHERE
    cohorts = cohort_of.take(days)
    rows_left_out[TOO_LATE] = how_many(cohorts == len(followed))
    rows_used = how_many(cohorts < len(followed))
    stops, pds = (None if x is None else x[rows] for x in (spells.stops, spells.pds))
    if spells.next_snapshot is not None:
        stops = spells.next_snapshot.take(days)
    if stops is not None:
        # A spell that stops before the obligor's next row leaves it unrated in between.
        next_row = np.append(np.where(ids[1:] == ids[:-1], days[1:], NEVER), NEVER)
        at = np.flatnonzero(stops < np.minimum(next_row, len(cohort_of)))
        ids, states = np.insert(ids, at + 1, ids[at]), np.insert(states, at + 1, GONE)
        cohorts = np.insert(cohorts, at + 1, cohort_of[stops[at]])
        pds = None if pds is None else np.insert(pds, at + 1, np.nan)
    obligors, defaults, pd_sums, changes, reasons, members = _count(
        ids, states, cohorts, pds, followed, grades, rules
    )
    counted, left_out = how_many(members), how_many(members == 0)
    defaults_left_out += reasons
    return Counted(
        obligors,
        defaults,
        pd_sums,
        [changes],
        rows_used,
        rows_left_out,
        defaults_left_out,
        counted,
        left_out,
    )


def _prefer_withdrawals(block: Array, counts: Array, grades: int) -> None:
    """Among a day's actions a withdrawal counts in place of the worst, unless that is default."""
    others = np.flatnonzero(~counts)
    withdrawals = others[(block[others] & _STATES) + ELSEWHERE == GONE]
    if len(withdrawals):
        last_rows = np.flatnonzero(counts)
        worst, first = np.unique(
            last_rows[np.searchsorted(last_rows, withdrawals)], return_index=True
        )
        survived = (block[worst] & _STATES) + ELSEWHERE != grades
        counts[worst[survived]], counts[withdrawals[first][survived]] = False, True


def _up_to_first_default(ids: Array, defaulted: Array) -> Array:
    before = np.cumsum(defaulted) - defaulted
    new_obligor = np.append(True, np.diff(ids) != 0)
    return before == np.maximum.accumulate(np.where(new_obligor, before, 0))


def _count(
    ids: Array,
    states: Array,
    cohorts: Array,
    pds: Array | None,
    followed: Array,
    grades: int,
    rules: Rules,
) -> tuple[Array, Array, Array, Array, Counter[str], Array]:
    """Obligors, defaults, PDs, changes of grade, why other defaults are left out, obligors' years.

    `cohorts` is the first cohort date at which each row is in force, and rows are sorted.
    """
    years = len(followed) - 1

    def tally(cohort: Array, grade: Array, weights: Array | None = None) -> Array:
        cells = cohort.astype(np.intp) * grades + grade
        return np.bincount(cells, weights, minlength=(years + 2) * grades).reshape(-1, grades)[
            :years
        ]

    performing, continues = (states >= 0) & (states < grades), ids[1:] == ids[:-1]
    until = np.append(np.where(continues, cohorts[1:], np.int16(years + 1)), np.int16(years + 1))
    # Only a row that is in force on a cohort date puts its obligor in a cohort.
    held = np.flatnonzero(performing & (until > cohorts))
    since, until, grade = cohorts[held], until[held], states[held]
    obligors = (tally(since, grade) - tally(until, grade)).cumsum(0) * followed[:-1, None]
    pd_sums = np.zeros(obligors.shape)
    if pds is not None:
        own = pds[held]
        pd_sums, lacking = (
            (tally(since, grade, x) - tally(until, grade, x)).cumsum(0)
            for x in (np.nan_to_num(own), np.isnan(own))
        )
        pd_sums[lacking > 0] = np.nan
    followed_before = np.append(0, followed.cumsum())
    obligor_years = np.zeros(len(ids), np.int16)
    obligor_years[held] = followed_before[until] - followed_before[since]

    # An obligor's rows within one year belong to the grade that it held just before them.
    starts = np.flatnonzero(np.append(True, ~continues | (cohorts[1:] != cohorts[:-1])))

    def years_with(state: int) -> tuple[Array, Array, Array]:
        """The rows in this state, the first row of each one's year, and if that is a cohort's."""
        rows = np.flatnonzero(states == state)
        first = starts[np.searchsorted(starts, rows, "right") - 1]
        was_performing = (first > 0) & (ids[first - 1] == ids[first]) & performing[first - 1]
        return rows, first, was_performing & followed[cohorts[first] - 1]

    rows, first, in_cohort = years_with(grades)
    is_new = np.diff(first, prepend=-1) != 0
    defaulted = first[in_cohort & is_new]
    outcomes = states[np.append(starts[1:], len(ids)) - 1]  # of each obligor's rows of one year
    outcomes[np.searchsorted(starts, defaulted)] = grades
    if rules.withdrawals == "drop":
        _, left, was_in_cohort = years_with(GONE)
        left = np.setdiff1d(left[was_in_cohort], defaulted)
        obligors -= tally(cohorts[left] - 1, states[left - 1])
        if pds is not None:
            pd_sums -= tally(cohorts[left] - 1, states[left - 1], pds[left - 1])
        obligor_years[left - 1] -= 1
        outcomes[np.searchsorted(starts, left)] = GONE
    late = cohorts[rows] > years
    again = (rows > 0) & (ids[rows - 1] == ids[rows]) & (states[rows - 1] == grades) & ~late
    reasons = {
        TOO_LATE: late,
        "the obligor was in default already": again,
        "the obligor was in no cohort that year": ~in_cohort & ~again & ~late,
        "the obligor's second default that year": in_cohort & ~is_new & ~again,
    }
    return (
        obligors,
        tally(cohorts[defaulted] - 1, states[defaulted - 1]),
        pd_sums,
        _changes(
            starts[1:], outcomes[1:], continues & performing[:-1], states, cohorts, followed, grades
        ),
        Counter({reason: how_many(found) for reason, found in reasons.items()}),
        np.add.reduceat(obligor_years, np.flatnonzero(np.append(True, ~continues))),
    )


def _changes(
    starts: Array,
    outcomes: Array,
    goes_on: Array,
    states: Array,
    cohorts: Array,
    followed: Array,
    grades: int,
) -> Array:
    """The cell in `count_moves` of each survivor that ended a year outside its starting grade.

    `starts` are the first rows of an obligor's years, and `outcomes` the states that those years
    end in. `goes_on` is whether a row is performing and the next one is the same obligor's.
    """
    before = starts - 1
    start = states.take(before)
    changed = np.flatnonzero(goes_on.take(before) & (outcomes != start) & (outcomes != grades))
    cohort, start, end = cohorts.take(starts.take(changed)) - 1, start[changed], outcomes[changed]
    end = np.where(end < GONE, end - ELSEWHERE, end)
    counts = followed.take(cohort) & (end != start)
    cells = (cohort.astype(np.int32) * grades + start) * (grades + 1) + end % (grades + 1)
    return cells[counts]
