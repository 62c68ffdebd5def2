"""The counts behind a row of rounded transition probabilities."""

import math
from collections.abc import Sequence
from decimal import Decimal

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


def disguised_shares(rows: Sequence[Sequence[Decimal]]) -> str | None:
    """What whole numbers may be, other than counts."""
    if whole := whole_of(rows):
        return f"add up to about {whole:,}, so they may be {_WHOLES[whole]}"
    sums = [sum(row) for row in rows if any(row)]
    # Published percentages often leave out the withdrawn.
    if sums and all(75 <= total <= 100 + len(rows[0]) / 2 for total in sums):
        return "add up to 100 or a little less, so they may be percentages"
    return None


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
