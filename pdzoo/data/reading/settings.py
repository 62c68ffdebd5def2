"""What a user can say about a file, and the limits on its size."""

import codecs
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from pdzoo.errors import InputError, require_whole, unknown
from pdzoo.files import file_and_sheet
from pdzoo.keywords import flag_of, labels_in

if TYPE_CHECKING:
    from pdzoo.data.master_scale import MasterScale

MOST_BYTES = 2 * 10**9
MOST_RECORDS = 20_000_000
MOST_TABLE_ROWS = 200_000  # of counts or macro series, as against obligor records
MOST_TABLE_CELLS = 3_000_000  # likewise
MOST_ROWS_TO_SPLIT = 2_000_000  # of counts, before --where or --by
MOST_COLUMNS = 16_384  # as in Excel
MOST_LINE_BYTES = 4 * 10**6
MOST_TEXT_FILE_CELLS = 500_000_000  # its lines times its header's columns
MOST_UNPACKED_BYTES = 500 * 10**6
MOST_CELLS = 12_000_000  # held one by one, as in the rectangles of a workbook's sheets
MOST_TEXT = 200 * 10**6  # in the cells of a workbook, or of a table of counts
MOST_MEMORY = 10**9  # for the columns of records, at 8 bytes a cell and its text
FEWER_COLUMNS = "delete the columns that are not needed"
BANDS, MOST_BANDS = 12, 50  # of a score

ROLES = (
    *("year", "grade", "obligors", "defaults", "rate", "pd"),
    *("id", "date", "end", "flag", "from", "to", "count"),
)
_CHOICES = {
    "best": ("high", "low"),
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
    segments: str | None = None
    score: str | None = None
    best: str | None = None
    bands: int | None = None
    worst_first: bool = False  # stands for a grade order of "reverse"
    master_scale: "MasterScale | None" = None  # if that gives the grade order
    scored_years: Sequence[int] | None = None  # those chosen, whose scores alone are ranked

    def __post_init__(self) -> None:
        if self.withdrawals == "half":
            raise InputError(
                "counts hold whole obligors, so omit --withdrawals half here, and give it to pdzoo "
                "forecast"
            )
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise unknown(name.replace("_", " "), getattr(self, name), choices)
        for name, example in (("where", "agency=One"), ("columns", "obligors=Pool")):
            if not isinstance(given := getattr(self, name), Mapping):
                raise InputError(f"{name} is {given!r}; give a mapping like --{name} '{example}'")
        for role in self.columns:
            if role not in ROLES:
                raise unknown("role in --columns:", role, ROLES)
        self._check_segments_and_score()
        if self.delimiter not in (None, "tab", "space") and len(self.delimiter or "") != 1:
            raise InputError(
                f"the delimiter is {self.delimiter!r}; give one character, tab or space"
            )
        try:
            b"".decode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError as error:
            raise InputError(f"unknown encoding {self.encoding!r}; give one like cp1250") from error

    @property
    def split_flag(self) -> str:
        """The flag that names the column of segments."""
        return "--segments" if self.segments else "--by"

    def _check_segments_and_score(self) -> None:
        for name in ("segments", "score"):
            if not isinstance(column := getattr(self, name), str | None):
                raise InputError(f"{flag_of(name)} is {column!r}; give the name of one column")
        if self.bands is not None:
            require_whole("the number of bands", self.bands, 3, MOST_BANDS)
        if not self.score and (self.best or self.bands):
            unused = "--best" if self.best else "--bands"
            raise InputError(f"without a score {unused} has no use; give --score COLUMN too")
        if self.score and not self.best:
            raise InputError(
                f"a few defaults cannot show which end of {self.score!r} is the good one; give "
                "--best high or low"
            )
        if self.score and (self.grade_order or self.worst_first):
            raise InputError("the bands of a score get their order from --best; omit --grade-order")


_INTERNAL = ("worst_first", "master_scale", "scored_years")
OF_THE_FILE = tuple(spec.name for spec in fields(Settings) if spec.name not in _INTERNAL)
KEYWORDS = ("grades", "year", "years", "merge_notches", "pool", *OF_THE_FILE)


def with_settings(
    data: Any, given: Mapping[str, Any], choices: Mapping[str, Any] | None = None
) -> tuple[Any, Settings]:
    """The data and how to read them. A path like "book.xlsx#Banks" names a sheet too.

    `choices` are the other keywords of `read`, which mostly act on the counts once they are made.
    """
    choices = choices or {}
    master_scale = None if choices.get("merge_notches") else choices.get("master_scale")
    for name in given:
        if name not in OF_THE_FILE:
            raise unknown("setting of the reader:", name, OF_THE_FILE)
    given = {name: value for name, value in given.items() if value is not None}
    file, sheet = file_and_sheet(data)
    if sheet is not None and given.setdefault("sheet", sheet) != sheet:
        raise InputError(f"{data} names its sheet already; omit --sheet")
    if is_reverse(given.get("grade_order")):
        given |= {"grade_order": None, "worst_first": True}
    elif master_scale and not {"grade_order", "score"} & set(given):
        given |= {"grade_order": master_scale.grades, "master_scale": master_scale}
    years = choices.get("years") if choices.get("year") is None else [choices["year"]]
    if "score" in given and years is not None:
        given["scored_years"] = years_in(years)
    return file, Settings(**given)


def years_in(years: Sequence[int] | str) -> list[int]:
    """From a range such as "2000-2024". Any other text has none."""
    if not isinstance(years, str):
        return list(years)
    span = re.fullmatch(r"\s*(\d{1,4})\s*[-:]\s*(\d{1,4})\s*", years)
    return list(range(int(span[1]), int(span[2]) + 1)) if span else []


def is_reverse(grade_order: Sequence[str] | str | None) -> bool:
    return labels_in(grade_order) == ["reverse"]


def too_many(source: str, found: int, most: int, what: str, remedy: str) -> None:
    if found > most:
        raise InputError(f"{source} has {found:,} {what}, above the limit of {most:,}; {remedy}")


def require_room(source: str, size: int) -> None:
    remedy = f"{FEWER_COLUMNS}, those of long text first, or split it"
    too_many(source, size, MOST_MEMORY, "bytes or more once expanded", remedy)


def require_few_columns(source: str, count: int) -> None:
    too_many(source, count, MOST_COLUMNS, "columns", FEWER_COLUMNS)
