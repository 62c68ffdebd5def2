"""Roles for the columns of a table whose names give no layout. Each proposal is then tried."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations, product
from math import prod

import numpy as np

from pdzoo.data.grades import recognised_order
from pdzoo.data.reading.advice import Question, Remedy, with_columns
from pdzoo.data.reading.cells import is_figure, tidy
from pdzoo.data.reading.headers import GRADE_WORDS, OF_DEFAULT, candidates, has_a_later, words
from pdzoo.data.reading.labels import label_key
from pdzoo.data.reading.obligors.records import some_obligors
from pdzoo.data.reading.periods import any_date, are_years
from pdzoo.data.reading.plausible import WholeColumn, fits, whole_columns
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.sources import Sheet
from pdzoo.data.reading.states import is_default, on_an_agency_scale
from pdzoo.data.rows import MOST_YEARS
from pdzoo.errors import InputError
from pdzoo.maths import Array

_MOST_ROWS_OF_COUNTS = 10_000
_FEW_ROWS = 20
# A column with one of these words in its name is preferred to one without.
_HINTS = {
    "defaults": set(words("default defaults defaulted def defs dflt bad bads")),
    "flag": OF_DEFAULT | {"status"},
    "rate": set(words("rate ratio dr odr odf observed realised realized")),
    "grade": {"rating", "grade"} | GRADE_WORDS,
    "id": set(words("identifier key code obligor issuer borrower customer client firm company")),
    "pd": {"pd", "probability", "prob"},
}
_PAST = set(words("file history hist past prior previous ever"))  # as in default_on_file
_TIME_ROLES = ("year", "date", "period", "part")

Roles = dict[str, WholeColumn]


@dataclass(frozen=True)
class _Table:
    columns: list[WholeColumn]
    named: dict[str, list[int]]  # the positions of each role, by the names and by --columns
    given: Mapping[str, str]
    _choices: dict[str, list[WholeColumn]] = field(default_factory=dict)

    def choices(self, role: str) -> list[WholeColumn]:
        if role not in self._choices:
            self._choices[role] = self._chosen(role)
        return self._choices[role]

    def _chosen(self, role: str) -> list[WholeColumn]:
        """Those named for the role; or else the free ones that fit, and have a hint if any has."""
        alike = (
            _TIME_ROLES if role in _TIME_ROLES else ("obligors", role) if role == "count" else ()
        )
        named = [at for one in alike or [role] for at in self.named.get(one, [])]
        own = [column for column in self.columns if column.position in named]
        if role in self.given:
            return [column for column in own if column.position in self.named[role]]
        if fitting := [column for column in own if fits(role, column, self.columns)]:
            return fitting
        taken = {at for one in self.named if self._is_sure(one) for at in self.named[one]}
        free = [x for x in self.columns if x.position not in taken and fits(role, x, self.columns)]
        return [column for column in free if _has_hint(role, column)] or free or own

    def hints_at(self, role: str) -> bool:
        return any(_has_hint(role, column) for column in self.choices(role))

    def _is_sure(self, role: str) -> bool:
        held = (column for column in self.columns if column.position in self.named[role])
        judged = "year" if role in _TIME_ROLES else role
        return role in self.given or all(fits(judged, column, self.columns) for column in held)

    def assignments(self, *roles: str) -> Iterator[Roles]:
        for chosen in product(*map(self.choices, roles)):
            if len({column.position for column in chosen}) == len(roles):
                yield dict(zip(roles, chosen, strict=True))

    def remedy(self, roles: Roles) -> Remedy:
        """It names only the columns whose names do not say as much."""
        return with_columns(
            **{k: x.name for k, x in roles.items() if self.named.get(k) != [x.position]}
        )


def _has_hint(role: str, column: WholeColumn) -> bool:
    is_rated = role == "grade" and on_an_agency_scale(column.values)
    is_past = role == "flag" and column.words & _PAST
    return is_rated or bool(column.words & _HINTS.get(role, set()) and not is_past)


def header_of(sheet: Sheet, given: Mapping[str, str]) -> int | None:
    """The row that looks most like one."""

    def merit(index: int) -> tuple[bool, int, int]:
        filled = [cell for cell in sheet.head[index] if cell != ""]
        is_data = any(is_figure(cell) or are_years([cell]) for cell in filled)
        return (
            len(filled) > 1 and not is_data,
            len(filled),
            len(candidates(filled, given).keys() & given),
        )

    rows = [index for index, row in enumerate(sheet.head) if any(cell != "" for cell in row)]
    return max(rows, key=merit, default=None)


def no_layout(sheet: Sheet, settings: Settings) -> InputError:
    """Why nothing was recognised."""
    header = header_of(sheet, settings.columns)
    if header is None:
        return InputError(f"{sheet.place} is empty; give a table of year, obligors and defaults")
    names = sheet.head[header]
    found = candidates(names, settings.columns)
    shown = ", ".join(str(name)[:25] for name in names[:10] if name != "")
    for role, name in settings.columns.items():
        if role not in found:
            return InputError(f"{sheet.place} has no column {name!r} for {role}; it has: {shown}")
    below = (str(cell) for row in sheet.head[header + 1 :] for cell in row)
    fractional = any(re.fullmatch(r"\d*[.,]\d*[1-9]\d* ?%?", cell) for cell in below)
    form, roles = _nearest_form(found)
    if form == "counts" and has_a_later(names[:10]):
        form = "moves"
    missing = " or ".join(role for role in roles if role not in found) or "year"
    otherwise = "add what is missing, or name it with --columns"
    if "obligors" not in found and ("rate" in found or ("year" in found and fractional)):
        otherwise = "if these are rates, counts are needed: give the obligors and defaults"
    return Question(
        f"{sheet.place} has no column of {missing} among: {shown}",
        _proposals(sheet, header, found, settings.columns),
        otherwise,
        form,
    )


def _nearest_form(found: Mapping[str, list[int]]) -> tuple[str, tuple[str, ...]]:
    if found.keys() & {"from", "to", "count"}:
        return "moves", ("from", "to")
    is_of_counts = found.keys() & {"obligors", "defaults", "rate"}
    if not is_of_counts and ("id" in found or {"date", "grade"} <= found.keys()):
        is_dated = found.keys() & set(_TIME_ROLES)
        return "history", ("id", "grade") if is_dated else ("id", "date", "grade")
    return "counts", ("obligors",) if "rate" in found else ("obligors", "defaults")


def _proposals(
    sheet: Sheet, header: int, found: dict[str, list[int]], given: Mapping[str, str]
) -> Iterator[Remedy]:
    """A layout that demands more of the values comes first."""
    table = _Table(whole_columns(sheet, header), found, given)
    layouts = [_as_moves, _as_counts, _as_rates, _as_records, _as_history]
    if table.hints_at("rate") and not table.hints_at("defaults"):
        layouts[1:3] = _as_rates, _as_counts
    for rank, layout in enumerate(layouts):
        for roles in layout(table):
            if (remedy := table.remedy(roles)).changes["columns"]:
                yield replace(remedy, rank=rank, is_a_guess=True)


def pd_proposals(sheet: Sheet, given: Mapping[str, str]) -> Iterator[Remedy]:
    header = header_of(sheet, given)
    assert header is not None
    table = _Table(whole_columns(sheet, header), candidates(sheet.head[header], given), given)
    for column in table.choices("pd"):
        if "pd" in column.words or not _has_hint("rate", column):
            yield with_columns(pd=column.name)


def _as_counts(table: _Table, outcome: str = "defaults") -> Iterator[Roles]:
    if table.columns and len(table.columns[0].codes) <= _MOST_ROWS_OF_COUNTS and _is_a_grid(table):
        yield from table.assignments("obligors", outcome)


def _is_a_grid(table: _Table) -> bool:
    """Many rows of counts are told apart by a few columns, such as year, grade and segment."""
    rows, keys = len(table.columns[0].codes), [x for x in table.columns if x.size <= MOST_YEARS]
    return rows <= 3 * _FEW_ROWS or any(
        rows / 2 <= prod(x.size for x in chosen) <= 3 * rows
        and len(_repeats(*chosen)) > 0.95 * rows
        for count in (1, 2, 3, 4)
        for chosen in combinations(keys[:12], count)
    )


def _as_rates(table: _Table) -> Iterator[Roles]:
    return _as_counts(table, "rate")


def _as_moves(table: _Table) -> Iterator[Roles]:
    """Two columns on one scale. The later is that in which obligors leave, or else the right."""
    graded = [column for column in table.columns if fits("grade", column, table.columns)]
    for start, end in combinations(graded, 2):
        starts, ends = (set(map(label_key, column.grades)) for column in (start, end))
        is_repeated = max(start.size, end.size) < len(start.codes)
        if not is_repeated or 2 * len(starts & ends) <= max(len(starts), len(ends), 2):
            continue
        if _share_gone(start) > _share_gone(end):
            start, end = end, start
        roles = {"from": start, "to": end}
        if len(years := table.choices("year")) == 1:
            roles["year"] = years[0]
            ids = _likeliest_ids(table, years[0], start, roles)
            if ids and _is_once_a_year(ids[0], years[0]):
                roles["id"] = ids[0]
        # Two ratings of the same day are on one scale too.
        has_count = any(x is not start and x is not end for x in table.choices("count"))
        are_cells = has_count and "id" not in table.named and "id" not in roles
        are_cells = are_cells and _repeats(*roles.values()).max() <= _FEW_ROWS
        if are_cells or _share_gone(end) > _share_gone(start):
            yield roles


def _is_once_a_year(ids: WholeColumn, years: WholeColumn) -> bool:
    return _repeats(ids, years).max() == 1 and ids.size > _FEW_ROWS


def _repeats(*columns: WholeColumn) -> Array:
    """How many rows there are of each combination of these columns' values."""
    codes = np.ravel_multi_index([x.codes for x in columns], [len(x.distinct) for x in columns])
    return np.unique(codes, return_counts=True)[1]


def _share_gone(column: WholeColumn) -> float:
    """In default, or withdrawn."""
    codes = [code for code, label in column.by_code.items() if str(label) not in column.grades]
    return float(column.frequencies[codes].sum() / len(column.codes))


def _as_records(table: _Table) -> Iterator[Roles]:
    """Where ratings mark the defaults, or come on any day, a yes or no is about something else."""
    grades, times = table.choices("grade"), table.choices("year")
    is_a_history = any(
        _has_hint("grade", x) and any(map(is_default, x.values)) for x in grades
    ) or any(2 * time.size > len(time.codes) > _FEW_ROWS for time in times)
    scales = [
        x
        for x in grades
        if recognised_order(x.grades)
        and not fits("flag", x, table.columns)
        and 2 * x.size <= len(x.codes)
    ]
    graded = {"grade": scales[0]} if len(scales) == 1 else {}
    ids_by_time: dict[int, list[WholeColumn]] = {}
    for flag in table.choices("flag"):
        if (is_a_history or flag.size < 2) and not _has_hint("flag", flag):
            continue
        roles = {"flag": flag} | graded
        if not times and len(flag.codes) > _FEW_ROWS:
            yield roles
        for time in times:
            dated = roles | {"year": time}
            if time.position not in ids_by_time:
                ids_by_time[time.position] = _likeliest_ids(table, time, graded.get("grade"), dated)
            ids = [x for x in ids_by_time[time.position] if x is not flag]
            if ids or time.size < len(time.codes):  # with a row a year, they are counts
                yield dated | ({"id": ids[0]} if ids else {})


def _as_history(table: _Table) -> Iterator[Roles]:
    earlier = {roles["from"].position for roles in _as_moves(table)}
    for roles in table.assignments("date", "grade"):
        # Of a grade before and one after, rows by year are transitions, and others are actions.
        is_by_year = all(len(str(value)) == 4 for value in roles["date"].values)
        if roles["grade"].position in earlier or (earlier and is_by_year):
            continue
        for ids in _likeliest_ids(table, roles["date"], roles["grade"], roles):
            yield {"id": ids} | roles


def _likeliest_ids(
    table: _Table, time: WholeColumn, grade: WholeColumn | None, taken: Roles
) -> list[WholeColumn]:
    """An obligor has several rows, seldom two on a day, and ratings that are like each other."""
    free = [x for x in table.choices("id") if all(x is not y for y in taken.values())]
    if "id" in table.named and len(free) == 1:
        return free
    changes = {}
    for column in (x for x in free if 1 < x.size < 0.9 * len(x.codes)):
        if 5 * column.size * time.size < len(column.codes):  # many rows to an id and a day
            continue
        rows = some_obligors(column.codes, time.codes)
        same = np.diff(column.codes[rows]) == 0
        if np.mean(same & (np.diff(time.codes[rows]) == 0)) < 0.6:
            changes[column.position] = _change(column, time, grade, rows)
    kept = [x for x in free if x.position in changes and not _is_a_kind(x, changes[x.position])]
    kept = [x for x in kept if changes[x.position] <= min(changes[y.position] for y in kept) + 0.3]
    return [column for column in kept if column.size == max(x.size for x in kept)]


def _is_a_kind(column: WholeColumn, change: float) -> bool:
    """A few values, scattered through the file, that say nothing of the ratings."""
    is_scattered = np.count_nonzero(np.diff(column.codes)) >= column.size
    return bool(column.size < 10 and is_scattered and change >= 0.7)


def _change(ids: WholeColumn, time: WholeColumn, grade: WholeColumn | None, rows: Array) -> float:
    """How far an id's rating is from its last, over how far two ratings are by chance."""
    if grade is None or len(rows) < 40:
        return 0
    used = np.unique(time.codes[rows])
    days = np.zeros(len(time.distinct), int)
    for code, value in zip(used, time.distinct.take(used).tolist(), strict=True):
        day = any_date(tidy(value))
        days[code] = day.toordinal() if day else code
    order = recognised_order(grade.grades) or grade.grades
    ranks = np.full(len(grade.distinct), float(len(order)))
    for code, label in grade.by_code.items():
        ranks[code] = order.index(str(label)) if str(label) in order else len(order)
    own = ids.codes[rows]
    in_order = np.lexsort((days[time.codes[rows]], own))
    rated, same = ranks[grade.codes[rows]][in_order], np.diff(own[in_order]) == 0
    by_chance = np.mean(abs(rated - np.random.default_rng(0).permutation(rated)))
    return float(np.mean(abs(np.diff(rated))[same]) / by_chance) if by_chance and same.any() else 0
