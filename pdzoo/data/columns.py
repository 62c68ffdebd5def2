"""Tables that are not counts: macro series, scenarios, and rates with their covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from pdzoo.errors import InputError, unknown
from pdzoo.units import counted, year_list


@dataclass(frozen=True)
class Columns:
    """Named columns of numbers or text; None is an empty cell."""

    columns: Mapping[str, Sequence[Any]]
    source: str = field(default="", compare=False)
    notes: Sequence[str] = field(default=(), compare=False)
    sha256: str = field(default="", compare=False)
    with_units: Sequence[str] = field(default=(), compare=False)  # columns written like 4% or 5bp

    def __post_init__(self) -> None:
        columns = {name: tuple(cells) for name, cells in self.columns.items()}
        object.__setattr__(self, "columns", columns)
        object.__setattr__(self, "notes", tuple(self.notes))

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def describe(self) -> str:
        return f"{counted(len(self), 'row')} of {', '.join(self.columns)}"

    def to_dict(self) -> dict[str, Any]:
        names = (spec.name for spec in fields(self) if spec.name != "with_units")
        return {name: getattr(self, name) for name in names}

    def complete(self, name: str) -> Sequence[Any]:
        """The column, if it is there and has no empty cell."""
        matches = [key for key in self.columns if key.casefold() == name.casefold()]
        if name not in self.columns and len(matches) != 1:
            raise unknown(f"column of {self.source}:", name, self.columns)
        cells = self.columns[name if name in self.columns else matches[0]]
        if None in cells:
            row = cells.index(None)
            place = f"row {row + 1}"
            if name != "year" and "year" in self.columns:
                place = f"year {self.columns['year'][row]}"
            raise InputError(
                f"{self.source}: {name} is empty in {place}; fill it in, or leave that year out "
                "with --years FIRST-LAST"
            )
        return cells

    def for_years(self, years: Sequence[int]) -> "Columns":
        """A row for each of `years`, in that order."""
        own = self.complete("year")
        if missing := sorted(set(years) - set(own)):
            raise InputError(
                f"{self.source} has no row for {year_list(missing)}; add it, or choose the "
                "years to use with --years FIRST-LAST"
            )
        if repeated := sorted({year for year in years if own.count(year) > 1}):
            raise InputError(f"{self.source} repeats {year_list(repeated)}; keep one row a year")
        rows = [own.index(year) for year in years]
        return replace(self, columns={k: [v[row] for row in rows] for k, v in self.columns.items()})


@dataclass(frozen=True)
class Rates(Columns):
    """Observed rates without counts, where a Portfolio would stand. Rows play the part of years."""

    grades = segments = ()

    @property
    def calendar(self) -> list[int]:
        return list(range(1, len(self) + 1))

    @property
    def years(self) -> tuple[int, ...]:
        return tuple(self.calendar)

    def describe(self) -> str:
        return f"{counted(len(self), 'row')} of rates"
