"""What the reader raises or records where a file allows several readings.

The code that meets the difficulty names the remedies. `trials` reads the file with each of them,
and only then words the message.
"""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pdzoo.data.reading.settings import Settings
from pdzoo.errors import InputError
from pdzoo.keywords import as_typed, flag_of, labels_in

# The first lines of a file in each layout.
FORMS = {
    "counts": "year,grade,obligors,defaults / 2023,A,400,0 / 2023,BBB,250,1",
    "records": "id,year,grade,default / Ash,2023,BBB,0 / Elm,2023,B,1",
    "history": "id,date,rating / Ash,2021-03-01,BBB / Ash,2023-06-15,D",
    "moves": "year,from,to,count / 2023,A,A,380 / 2023,A,BBB,19 / 2023,A,D,1",
    "series": "year,gdp / 2023,1.5 / 2024,-0.4",
}
_BARE = ("layout", "rate_unit", "date_order", "decimal", "observed_until")


@dataclass(frozen=True)
class Remedy:
    changes: Mapping[str, Any]  # by the setting's name, or "by"; they add to the user's own
    condition: str = ""  # what must be true of the file, as in "it marks a default"
    rank: int = 0  # it is tried only if none of a lower rank works
    is_a_guess: bool = False  # its columns have their roles by their values alone

    def then(self, other: "Remedy") -> "Remedy":
        changes = {
            name: _added(name, self.changes.get(name), x) for name, x in other.changes.items()
        }
        conditions = filter(None, (self.condition, other.condition))
        is_a_guess = self.is_a_guess or other.is_a_guess
        return Remedy({**self.changes, **changes}, " and ".join(conditions), self.rank, is_a_guess)

    def applied_to(self, settings: Settings) -> Settings:
        changes = {name: x for name, x in self.changes.items() if name != "by"}
        changes = {name: _added(name, getattr(settings, name), x) for name, x in changes.items()}
        if "columns" in changes:
            changes["columns"] = {k: x for k, x in changes["columns"].items() if x is not None}
        return replace(settings, **changes)

    def flags(self, settings: Settings) -> str:
        """Each repeats what the user gave it, so that it can take the place of the user's flag."""
        values = vars(self.applied_to(settings)) | {"by": self.changes.get("by")}
        return " ".join(_flag(name, values[name]) for name in self.changes)


def with_columns(condition: str = "", /, **roles: Any) -> Remedy:
    """A role that is given None is taken back."""
    return Remedy({"columns": {k: x if x is None else str(x) for k, x in roles.items()}}, condition)


def one_of(setting: str, *values: str) -> list[Remedy]:
    return [Remedy({setting: value}) for value in values]


def one_part(name: str, values: Iterable[Any]) -> list[Remedy]:
    """For a column that tells portfolios apart: the rows of each of its first values."""
    first = [value for value in dict.fromkeys(map(str, values)) if value][:3]
    return [Remedy({"where": {name: [value]}}) for value in first]


class Question(InputError):
    """A refusal that a flag may settle. `otherwise` is the remedy that no flag gives."""

    def __init__(
        self, problem: str, remedies: Iterable[Remedy] = (), otherwise: str = "", form: str = ""
    ) -> None:
        super().__init__(problem)
        self.remedies = remedies  # perhaps a generator, since many a refusal is never shown
        self.otherwise = otherwise
        self.form = form  # a key of FORMS, for when no remedy works


@dataclass(frozen=True)
class Doubt:
    """A reading that was taken although others may be right. It matters if their counts differ."""

    text: str
    taken: Remedy  # which confirms it
    rivals: Sequence[Remedy]
    stands_if_refused: bool = False  # a fault in a rival's column does not show that it is wrong

    def asked(self, place: str) -> Question:
        """For a layout that need not be read until it is settled."""
        return Question(f"{place}: {self.text.rstrip('.')}", [self.taken, *self.rivals])


def _added(name: str, given: Any, more: Any) -> Any:
    if name == "columns":
        kept = {role: x for role, x in (given or {}).items() if x is None or x not in more.values()}
        return kept | more
    if name == "where":
        return {**(given or {}), **more}
    if name in ("default_labels", "withdrawn_labels"):
        return [*labels_in(given), *more]
    return more


def _flag(name: str, value: Any) -> str:
    if name == "where":
        listed = {k: x if isinstance(x, list | tuple | set) else [x] for k, x in value.items()}
        return " ".join(f"--where {quoted(f'{k}={x}')}" for k in listed for x in listed[k])
    if name == "columns":
        value = ",".join(f"{role}={column}" for role, column in value.items())
    elif isinstance(value, list | tuple):
        value = as_typed(value)
    return f"{flag_of(name)} {value if name in _BARE else quoted(value)}"


def quoted(text: str) -> str:
    """For a shell. Within double quotes it would still act on some characters."""
    if "'" not in text:
        return f"'{text}'"
    return shlex.quote(text) if set(text) & set('"$`\\!') else f'"{text}"'
