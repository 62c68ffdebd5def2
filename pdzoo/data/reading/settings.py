"""What a user can say about a file, and the limits on its size."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from pdzoo.errors import InputError, unknown
from pdzoo.files import file_and_sheet
from pdzoo.keywords import labels_in

MOST_BYTES = 2 * 10**9
MOST_RECORDS = 20_000_000
MOST_TABLE_ROWS = 200_000  # of counts or macro series, as against obligor records
MOST_UNPACKED_BYTES = 500 * 10**6
MOST_CELLS = 30_000_000  # in a sheet's rectangle

ROLES = (
    *("year", "grade", "obligors", "defaults", "rate", "pd"),
    *("id", "date", "end", "flag", "from", "to", "count"),
)
_CHOICES = {
    "decimal": (".", ","),
    "rate_unit": ("fraction", "percent", "bp"),
    "date_order": ("dmy", "mdy"),
    "layout": ("actions", "snapshots", "records"),
    "withdrawals": ("keep", "drop"),
    "same_day": ("worst", "first", "last"),
    "re_entry": ("allow", "never"),
}
HISTORY_RULES = (
    "cohort_date",
    "withdrawals",
    "same_day",
    "re_entry",
    "observed_until",
    "layout",
)


@dataclass(frozen=True)
class Settings:
    """None leaves a matter to the reader. docs/data.md describes each."""

    sheet: str | int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    rate_unit: str | None = None
    date_order: str | None = None
    grade_order: Sequence[str] | None = None
    cohort_date: str | None = None
    default_labels: Sequence[str] | None = None
    withdrawn_labels: Sequence[str] | None = None
    withdrawals: str | None = None
    same_day: str | None = None
    re_entry: str | None = None
    observed_until: str | None = None
    layout: str | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    worst_first: bool = False  # stands for a grade order of "reverse"

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise unknown(name.replace("_", " "), getattr(self, name), choices)
        for name, example in (("where", "agency=One"), ("columns", "obligors=Pool")):
            if not isinstance(given := getattr(self, name), Mapping):
                raise InputError(f"{name} is {given!r}; give a mapping like --{name} '{example}'")
        for role in self.columns:
            if role not in ROLES:
                raise unknown("role in --columns:", role, ROLES)
        if self.delimiter not in (None, "tab", "space") and len(self.delimiter or "") != 1:
            raise InputError(
                f"the delimiter is {self.delimiter!r}; give one character, tab or space"
            )
        try:
            b"".decode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError as error:
            raise InputError(f"unknown encoding {self.encoding!r}; give one like cp1250") from error


OF_THE_FILE = tuple(spec.name for spec in fields(Settings) if spec.name != "worst_first")
KEYWORDS = ("grades", "year", "years", "merge_notches", "pool", *OF_THE_FILE)


def with_settings(data: Any, given: Mapping[str, Any]) -> tuple[Any, Settings]:
    """The data and how to read them. A path like "book.xlsx#Banks" names a sheet too."""
    for name in given:
        if name not in OF_THE_FILE:
            raise unknown("setting of the reader:", name, OF_THE_FILE)
    given = {name: value for name, value in given.items() if value is not None}
    file, sheet = file_and_sheet(data)
    if sheet is not None and given.setdefault("sheet", sheet) != sheet:
        raise InputError(f"{data} names its sheet already; omit --sheet")
    if is_reverse(given.get("grade_order")):
        given |= {"grade_order": None, "worst_first": True}
    return file, Settings(**given)


def is_reverse(grade_order: Sequence[str] | str | None) -> bool:
    return labels_in(grade_order) == ["reverse"]


def too_many(source: str, found: int, most: int, what: str, remedy: str) -> None:
    if found > most:
        raise InputError(f"{source} has {found:,} {what}, above the limit of {most:,}; {remedy}")
