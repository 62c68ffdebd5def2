"""A bank's master scale: its grades, best first, and the PD that it gives each."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise, product
from typing import Any

from pdzoo.data.portfolio import Portfolio, in_stated_order
from pdzoo.data.reading.labels import keys_of, label_key
from pdzoo.data.rows import MOST_GRADES
from pdzoo.errors import InputError
from pdzoo.units import counted, listing, percent


@dataclass(frozen=True)
class MasterScale:
    grades: Sequence[str]
    pd: Sequence[float]
    source: str = field(default="", compare=False)
    notes: Sequence[str] = field(default=(), compare=False)
    sha256: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        for name in ("grades", "pd", "notes"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        if not 2 <= len(self.grades) <= MOST_GRADES:
            raise InputError(
                f"{self.name} has {counted(len(self.grades), 'grade')}; give from 2 to "
                f"{MOST_GRADES}, or omit --master-scale"
            )
        keys = keys_of(self.grades)
        for grade, key, pd in zip(self.grades, keys, self.pd, strict=True):
            if keys.count(key) > 1:
                raise InputError(f"{self.name} has the grade {grade} twice; keep one row for it")
            if not 0 < pd < 1:
                raise InputError(
                    f"{self.name} gives {grade} a PD of {percent(pd)}; give one between 0% and "
                    "100%, such as your floor for the best grades"
                )
        for (better, its), (worse, theirs) in pairwise(zip(self.grades, self.pd, strict=True)):
            if theirs < its:
                raise InputError(
                    f"{self.name} falls from {percent(its)} for {better} to {percent(theirs)} for "
                    f"{worse}; list the grades best first, with PDs that rise or tie"
                )

    @property
    def name(self) -> str:
        return f"the master scale ({self.source})" if self.source else "the master scale"

    def describe(self) -> str:
        ends = [f"{self.grades[end]} at {percent(self.pd[end])}" for end in (0, -1)]
        return f"{counted(len(self.grades), 'grade')}, from {ends[0]} to {ends[1]}"

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def pds_of(self, grades: Sequence[str]) -> list[float]:
        by_key = dict(zip(keys_of(self.grades), self.pd, strict=True))
        return [by_key[label_key(grade)] for grade in grades]

    def only(self, grades: Sequence[str] | str | None) -> "MasterScale":
        """With just these of its grades, if any are named."""
        if grades is None:
            return self
        kept = [grade for grade in self.grades if label_key(grade) in keys_of(grades)]
        return replace(self, grades=kept, pd=self.pds_of(kept))


def on_master_scale(portfolio: Portfolio, scale: MasterScale) -> Portfolio:
    """The portfolio in the scale's order, with empty rows for the grades that a year lacks."""
    _require_its_grades(portfolio, scale)
    spelt = {label_key(grade): grade for grade in portfolio.grades}
    grades = [spelt.get(label_key(grade), grade) for grade in scale.grades]
    held = set(zip(portfolio.year, portfolio.grade or (), strict=True))
    empty = [cell for cell in product(dict.fromkeys(portfolio.year), grades) if cell not in held]
    if not empty and list(portfolio.grades) == grades:
        return portfolio
    added: dict[str, list[Any]] = {
        "year": [year for year, _ in empty],
        "grade": [grade for _, grade in empty],
        "obligors": [0] * len(empty),
        "defaults": [0] * len(empty),
        "pd": scale.pds_of([grade for _, grade in empty]),
        "segment": list(portfolio.segments[:1]) * len(empty),
    }
    columns: dict[str, Any] = {
        name: [*column, *cells]
        for name, cells in added.items()
        if (column := getattr(portfolio, name)) is not None
    }
    return in_stated_order(replace(portfolio, **columns, grades=grades, _absent=()), grades)


def _require_its_grades(portfolio: Portfolio, scale: MasterScale) -> None:
    if portfolio.scores:
        raise InputError(
            f"the bands of a score are not the grades of {scale.name}, so it says nothing of "
            "their PDs; omit --master-scale, and look the score's PDs up in it afterwards"
        )
    if not portfolio.grades:
        raise InputError(
            f"{scale.name} gives the PDs of grades, and the data are one pool; give data by "
            "grade without --pool, or omit --master-scale"
        )
    if others := [x for x in portfolio.grades if label_key(x) not in keys_of(scale.grades)]:
        raise InputError(
            f"the data have the grade {listing(others, 8)}, which is not on {scale.name}; add it "
            f"there, or rename it to one of {listing(scale.grades, 25)}"
        )
