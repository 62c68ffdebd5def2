"""The counts behind a row of rounded transition probabilities."""

import math
from collections.abc import Sequence
from decimal import Decimal
from statistics import median

from pdzoo.errors import InputError

WHAT_IS_NEEDED = (
    "the uncertainty of a PD depends on how many obligors stand behind it, so give the counts, or "
    "add a column named obligors with each row's size"
)
_FINEST = -12  # decimal places beyond this are a computer's rounding
_WHOLES = {1: "fractions", 100: "percentages", 1000: "per mille", 10_000: "basis points"}


def whole_of(rows: Sequence[Sequence[Decimal]]) -> int | None:
    """What every row with entries adds up to, within rounding, if that is 1, 100 or the like."""
    held = [row for row in rows if any(row)]
    for whole in _WHOLES:
        slack = min(half_unit(rows) * len(rows[0]), Decimal(whole) / 10)
        if held and all(whole - slack <= sum(row) <= whole + slack for row in held):
            return whole
    return None


def may_be_shares(rows: Sequence[Sequence[Decimal]], said_percent: bool) -> str | None:
    """Why whole numbers must not pass for counts."""
    if whole_of(rows) == 1:
        return "add up to 1, so they may be fractions"
    sums = [sum(row) for row in rows if any(row)]
    if sums and max(sums) <= 100 + len(rows[0]) / 2 and (said_percent or _nearly(100, sums)):
        return "add up to 100 or less, so they may be percentages"
    return None


def doubt_about_counts(rows: Sequence[Sequence[Decimal]]) -> str | None:
    """Such units are rarer than cohorts of a round size, so this calls only for a note."""
    sums = [sum(row) for row in rows if any(row)]
    for whole in (1000, 10_000):
        if sums and max(sums) <= whole + len(rows[0]) / 2 and _nearly(whole, sums):
            return (
                f"The rows add up to {whole:,} or a little less, and are read as counts. If they "
                f"are {_WHOLES[whole]}, the PDs and intervals are wrong; add a column obligors."
            )
    return None


def _nearly(whole: int, sums: Sequence[Decimal | int]) -> bool:
    """Published probabilities often leave out the withdrawn."""
    return median(map(float, sums)) >= 0.75 * whole


def half_unit(rows: Sequence[Sequence[Decimal]]) -> Decimal:
    """Of the last printed digit. A workbook drops closing zeros, so the longest figure tells."""
    place = min(int(value.as_tuple().exponent) for row in rows for value in row)
    return Decimal(5).scaleb(min(max(place, _FINEST), 0) - 1)


def counts_behind(
    place: str, shares: Sequence[Decimal], size: int, whole: int, rounding: Decimal
) -> list[int]:
    """The only counts that add up to `size` and round to these shares."""
    least = [max(math.ceil((share - rounding) * size / whole), 0) for share in shares]
    most = [math.floor((share + rounding) * size / whole) for share in shares]
    room = [high - low for low, high in zip(least, most, strict=True)]
    spare = size - sum(least)
    if min(room) < 0 or not 0 <= spare <= sum(room):
        raise InputError(
            f"{place}: no counts out of {size:,} obligors give these probabilities, as when they "
            "are averaged over years or adjusted for withdrawals; give the counts"
        )
    if 0 < spare < sum(room) and sum(map(bool, room)) > 1:
        raise InputError(
            f"{place}: rounded as they are, these probabilities fit several sets of counts out of "
            f"{size:,} obligors; give the counts, or more decimals"
        )
    return [low + min(free, spare) for low, free in zip(least, room, strict=True)]
