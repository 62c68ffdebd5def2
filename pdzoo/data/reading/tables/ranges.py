"""Grades that are ranges of PD, some of which may lie within others."""

from collections.abc import Sequence
from itertools import pairwise

from pdzoo.data.grades import IN_DEFAULT, pd_range
from pdzoo.data.reading import cells
from pdzoo.data.reading.settings import too_many
from pdzoo.data.reading.tables.entries import Entry, in_use
from pdzoo.data.rows import MOST_GRADES
from pdzoo.errors import InputError
from pdzoo.units import listing

Bounds = tuple[float, float]


def ranges_of(entries: list[Entry]) -> dict[str | None, Bounds]:
    """The bounds of each grade; none, unless the grades are ranges."""
    places = {entry.grade: entry.place for entry in reversed(entries)}
    ranges = {grade: bounds for grade in places if (bounds := pd_range(str(grade)))}
    if not any(low < high == 100 for low, high in ranges.values()):
        ranges.pop("100", None)  # a grade's number, then
    if not set(ranges.values()) - {IN_DEFAULT} or 2 * len(ranges) <= len(places):
        return {}
    too_many(entries[0].place, len(ranges), MOST_GRADES, "grades", "merge them")
    # Among ranges, "5 - 10" is one too, and not the grades from 5 to 10.
    ranges |= {g: bounds for g in places if g not in ranges and (bounds := pd_range(f"{g}%"))}
    others = [grade for grade in places if grade not in ranges]
    if not others:
        return ranges
    if any(_within(inner, outer) for inner in ranges.values() for outer in ranges.values()):
        raise InputError(
            f"{places[others[-1]]}: {others[-1]!r} is no range of PD, among ranges that lie within "
            "others; write it like 0.15 to <0.25, or delete the row"
        )
    return {}


def _within(inner: Bounds, outer: Bounds) -> bool:
    inside = outer[0] <= inner[0] and inner[1] <= outer[1]
    return inside and inner not in (outer, IN_DEFAULT)


def _outermost(ranges: Sequence[Bounds]) -> list[Bounds]:
    return sorted({one for one in ranges if not any(_within(one, other) for other in ranges)})


def leave_out_inner(
    entries: list[Entry], ranges: dict[str | None, Bounds], notes: list[str]
) -> None:
    years: dict[int, list[Entry]] = {}
    for entry in entries:
        years.setdefault(entry.year, []).append(entry)
    parts = []
    for own in years.values():
        for outer in in_use(own):
            inner = [entry for entry in own if _within(ranges[entry.grade], ranges[outer.grade])]
            if any(entry.obligors for entry in inner):
                _check_sum(outer, inner, ranges)
                if ranges[outer.grade] == (0, 100):
                    outer.left_out = "totals"
                    notes.append(f"Skipped as the sum of other grades: {outer.grade}.")
        outermost = _outermost([ranges[entry.grade] for entry in in_use(own)])
        parts += [entry for entry in in_use(own) if ranges[entry.grade] not in outermost]
    for entry in parts:
        entry.left_out = "part of a wider range"
    if parts:
        labels = list(dict.fromkeys(str(entry.grade) for entry in parts))
        notes.append(f"Left out, as parts of a wider range: {listing(labels)}.")
    kept = {entry.grade: entry for entry in in_use(entries)}
    for low, high in pairwise(sorted(kept, key=ranges.__getitem__)):
        if ranges[high][0] < ranges[low][1]:
            raise InputError(
                f"{kept[high].place}: the range {high!r} overlaps {low!r}; give ranges that "
                "do not, the same in every year"
            )


def _check_sum(outer: Entry, inner: list[Entry], ranges: dict[str | None, Bounds]) -> None:
    widest = _outermost([ranges[entry.grade] for entry in inner])
    parts = [entry for entry in inner if ranges[entry.grade] in widest]
    low, high = ranges[outer.grade]
    fill_it = [low, *(end for _, end in widest)] == [*(start for start, _ in widest), high]
    for measure in ("obligors", "defaults"):
        whole, total = getattr(outer, measure), sum(getattr(part, measure) for part in parts)
        if total > whole or (fill_it and total != whole):
            raise InputError(
                f"{outer.place}: {outer.grade!r} has {whole:,.0f} {measure}, but the ranges within "
                f"it have {total:,.0f}; correct them, or delete the rows that are not to be used"
            )


def unit_from_ranges(entries: list[Entry], ranges: dict[str | None, Bounds]) -> str | None:
    """The unit that puts most PDs in their own ranges, if those are plainly in per cent."""
    if not any(high > 1 or "%" in str(grade) for grade, (_, high) in ranges.items()):
        return None
    column = [entry.cell("pd") for entry in entries]
    for unit in ("percent", "fraction"):
        pds = zip(entries, cells.rates(column, "pd", unit), strict=True)
        inside = sum(ranges[e.grade][0] <= 100 * pd <= ranges[e.grade][1] for e, pd in pds)
        # Any PD that is read too small lies in a range from zero, so those alone prove nothing.
        from_zero = sum(ranges[entry.grade][0] == 0 for entry in entries)
        if inside > from_zero and 2 * inside > len(entries):
            return unit
    return None
