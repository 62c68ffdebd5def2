"""Where the obligors that did not default stood at the end of their year."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pdzoo.errors import InputError

UNDATED = 0  # the year under which a table of transitions is listed

Move = tuple[int, str, str | None, int]  # the year, start grade, end grade and obligors


@dataclass(frozen=True)
class Moves:
    """Staying is a move to the same grade, and a withdrawal is one to None."""

    scale: Sequence[str]  # best first, with the grades in which no obligor started a year
    counts: Sequence[Move]
    withdrawals: str = "keep"  # whether the withdrawn are among the portfolio's obligors
    obstacle: str = ""  # why these are not all the moves, and the remedy

    def __post_init__(self) -> None:
        object.__setattr__(self, "scale", tuple(self.scale))
        object.__setattr__(self, "counts", tuple(tuple(move) for move in self.counts))
        known = {*self.scale, None}
        for move in self.counts:
            _, start, end, obligors = move
            if start is None or start not in known or end not in known or not obligors >= 0:
                raise InputError(
                    f"the move {move} does not fit the scale {', '.join(self.scale)}; give a year, "
                    "two of those grades and a number of obligors"
                )

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))

    def in_years(self, years: Collection[int]) -> "Moves":
        return replace(self, counts=[move for move in self.counts if move[0] in years])

    def among(self, grades: Collection[str]) -> "Moves":
        """Those from the chosen grades. Without the others' rows they make no matrix."""
        held = {grade for _, start, end, _ in self.counts for grade in (start, end)}
        others = [grade for grade in self.scale if grade in held and grade not in grades]
        if not others:
            return self
        obstacle = (
            f"the choice of grades leaves out {', '.join(others)}, through which the others may "
            "reach default; omit --grades, and read off the grades that you want"
        )
        counts = [move for move in self.counts if move[1] in grades]
        return replace(self, counts=counts, obstacle=self.obstacle or obstacle)

    def merged(self, into: Mapping[str, str]) -> "Moves":
        sums: Counter[tuple[int, str, str | None]] = Counter()
        for year, start, end, obligors in self.counts:
            sums[year, into[start], None if end is None else into[end]] += obligors
        scale = list(dict.fromkeys(into[grade] for grade in self.scale))
        return replace(self, scale=scale, counts=[(*cell, n) for cell, n in sums.items()])

    def in_order(self, grades: Sequence[str]) -> "Moves":
        """`grades` may lack some, whose places are known only if the rest keep theirs."""
        named = [grade for grade in dict.fromkeys(grades) if grade in self.scale]
        if named == [grade for grade in self.scale if grade in named]:
            return self
        held = {grade for _, start, end, _ in self.counts for grade in (start, end)}
        unnamed = [grade for grade in self.scale if grade in held and grade not in named]
        if not unnamed:
            return replace(self, scale=named)
        obstacle = (
            f"the grade order does not place {', '.join(unnamed)}, to which obligors moved; name "
            "every grade in --grade-order"
        )
        return replace(self, scale=[*named, *unnamed], obstacle=self.obstacle or obstacle)
