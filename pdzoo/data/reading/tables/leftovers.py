"""A layout of counts, checked against the columns that it leaves unused, before any counting."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

from pdzoo.data.grades import agency_order, recognised_order
from pdzoo.data.reading import cells
from pdzoo.data.reading.advice import Question, Remedy, one_part, with_columns
from pdzoo.data.reading.cells import Cell, are_counts, is_dash, is_figure, rough_count
from pdzoo.data.reading.description import GROUP, TOTAL, Layout
from pdzoo.data.reading.headers import AMOUNTS, GRADE_WORDS, NOT_COUNTS, TIMES, measure_of, words
from pdzoo.data.reading.labels import label_key
from pdzoo.data.reading.periods import are_years
from pdzoo.data.reading.sources import Row, Sheet
from pdzoo.data.reading.tables.pools import count_name, same_pool
from pdzoo.errors import InputError

# The words of a pool, sorted, that are plainly a class of ratings.
_CLASS = re.compile(
    r"[hils]g|hy|high yield|grade (?:high|low|inv\w*|spec\w*)|aaa?|b{2,3}|baa?|ccc|caa"
)


@dataclass(frozen=True)
class _Table:
    sheet: Sheet
    layout: Layout
    rows: dict[int, Row]
    given: Mapping[str, str]

    @cached_property
    def unused(self) -> list[int]:
        used = {*self.layout.keys.values(), *(column.index for column in self.layout.columns)}
        return [at for at, name in enumerate(self.layout.names) if at not in used and name != ""]

    @property
    def place(self) -> str:
        return self.sheet.at(self.layout.header)

    @property
    def pair_is_named(self) -> bool:
        return "obligors" in self.given and bool({"defaults", "rate"} & set(self.given))

    def name(self, at: int) -> str:
        return str(self.layout.names[at])

    def values(self, at: int) -> list[Any]:
        return [row[at] for row in self.rows.values()]

    def pool(self, at: int) -> frozenset[str]:
        return count_name(self.name(at)).pool

    def spare(self, measure: str) -> list[int]:
        """The unused columns that may hold this measure, by their names and their values."""
        named = [at for at in self.unused if count_name(self.name(at)).measure == measure]
        if measure == "rate":
            return [at for at in named if any(map(is_figure, self.values(at)))]
        counts = [at for at in named if are_counts(self.values(at))]
        return [at for at in counts if self.pool(at) or not self.numbers_the_rows(at)]

    def numbers_the_rows(self, at: int) -> bool:
        return list(map(rough_count, self.values(at))) == list(range(1, len(self.rows) + 1))

    def pair(self, obligors: int, outcome: int) -> Remedy:
        role = "rate" if count_name(self.name(outcome)).measure == "rate" else "defaults"
        roles = {"obligors": self.name(obligors), "defaults": None, "rate": None}
        return with_columns(**roles | {role: self.name(outcome)})


def check_leftovers(
    sheet: Sheet, layout: Layout, rows: dict[int, Row], given: Mapping[str, str], notes: list[str]
) -> None:
    """Refuses if an unused column would change the counts. `rows` are those that hold data."""
    table = _Table(sheet, layout, rows, given)
    chosen = {column.measure: column.index for column in layout.columns}
    outcome = chosen.get("defaults", chosen.get("rate"))
    if "obligors" in chosen and outcome is not None:
        if layout.kind == "long":
            _refuse_crossed_pair(table, chosen["obligors"], outcome)
        if not table.pair_is_named:
            _refuse_second_pair(table, chosen["obligors"], outcome)
            _refuse_new_obligors(table)
        if layout.kind == "long" and "defaults" in chosen:
            _check_rates(table, chosen["obligors"], outcome, notes)
    _refuse_grades_as_years(table)
    _refuse_repeats(table)


def _refuse_crossed_pair(table: _Table, obligors: int, outcome: int) -> None:
    size_pool, outcome_pool = table.pool(obligors), table.pool(outcome)
    if same_pool(size_pool, outcome_pool):
        return
    better = []
    if not size_pool <= outcome_pool:
        outcomes = table.spare("defaults") + (table.spare("rate") if outcome_pool else [])
        better += [(obligors, at, at) for at in outcomes if same_pool(table.pool(at), size_pool)]
    if not outcome_pool <= size_pool:
        bare = [at for at in table.unused if count_name(table.name(at)).is_bare]
        sizes = table.spare("obligors") + [at for at in bare if are_counts(table.values(at))]
        better += [(at, outcome, at) for at in sizes if same_pool(table.pool(at), outcome_pool)]
    if better:
        raise Question(
            f"{table.place}: {table.name(obligors)!r} and {table.name(outcome)!r} seem to be of "
            f"different pools, since there is also {table.name(better[0][2])!r}",
            [table.pair(size, partner) for size, partner, _ in better[:2]],
        )
    are_classes = all(
        _CLASS.fullmatch(" ".join(sorted(pool))) for pool in (size_pool, outcome_pool)
    )
    if are_classes and not table.pair_is_named:
        raise InputError(
            f"{table.place}: {table.name(obligors)!r} and {table.name(outcome)!r} seem to be of "
            "different pools; add the missing column, or rename them if they are of one"
        )


def _refuse_second_pair(table: _Table, obligors: int, outcome: int) -> None:
    defaults = table.spare("defaults")
    pairs = [
        (size, other)
        for size, other in product(table.spare("obligors"), defaults + table.spare("rate"))
        if other in defaults or (table.pool(size) and table.pool(size) == table.pool(other))
    ]
    if len({column.across for column in table.layout.columns}) > 1:
        # Beside several pools, a pair of no pool in particular is their total.
        pairs = [pair for pair in pairs if _names_a_pool(table, pair[0])]
    if not pairs:
        return
    size, other = min(pairs, key=lambda pair: table.pool(pair[0]) != table.pool(pair[1]))
    problem = (
        f"{table.place}: {table.name(size)!r} and {table.name(other)!r} are a second pair of "
        f"counts beside {table.name(obligors)!r} and {table.name(outcome)!r}"
    )
    if any(table.layout.names.count(table.layout.names[at]) > 1 for at in (obligors, outcome)):
        raise InputError(f"{problem}; delete the pair that is not wanted")
    second = [table.pair(size, other)] if table.pool(size) == table.pool(other) else []
    raise Question(problem, [table.pair(obligors, outcome), *second])


def _names_a_pool(table: _Table, at: int) -> bool:
    pool = " ".join(word for word in words(table.name(at)) if word in table.pool(at))
    return bool(pool) and not (TOTAL.fullmatch(pool) or GROUP.fullmatch(pool))


def _refuse_new_obligors(table: _Table) -> None:
    """Basel's form of CR9 counts among the defaults obligors who were not there at the start."""
    for at in table.unused:
        are_new = {"which", "new", "defaulted"} <= set(words(table.name(at)))
        if are_new and any(map(rough_count, table.values(at))):
            raise InputError(
                f"{table.place}: {table.name(at)!r} were not among the obligors at the start; "
                "subtract them from the defaults, and delete that column"
            )


def _misfits(table: _Table, rate: int, obligors: int, defaults: int) -> list[int]:
    """The rows whose printed rate is not their defaults over their obligors, in the best unit."""
    misfits: dict[int, list[int]] = {1: [], 100: [], 10_000: []}
    for index, row in table.rows.items():
        size, count = rough_count(row[obligors]), rough_count(row[defaults])
        try:
            value, _ = cells.number(Cell(row[rate], ""), "rate", {".", ","})
        except InputError:
            continue
        if not size or count is None:
            continue
        last_digit = 10.0 ** min(int(value.as_tuple().exponent), 0) if value else 0.01
        for scale, rows in misfits.items():
            if abs(scale * count / size - float(value)) > max(last_digit, 1e-6):
                rows.append(index)
    return min(misfits.values(), key=len)


def _check_rates(table: _Table, obligors: int, defaults: int, notes: list[str]) -> None:
    for rate in table.spare("rate"):
        name = table.name(rate)
        if table.pool(rate) - table.pool(defaults) - {"realised", "realized", "pd", "actual"}:
            continue  # of another pool, or another kind of rate
        misfits = _misfits(table, rate, obligors, defaults)
        if not misfits:
            continue
        for index in misfits:
            if is_dash(table.rows[index][defaults]):
                raise InputError(
                    f"{table.sheet.at(index)}: defaults is a dash, but {name!r} is "
                    f"{table.rows[index][rate]}, so it is not a zero; fill it in"
                )
        if not table.pair_is_named:
            _refuse_better_fit(table, rate, obligors, defaults)
        notes.append(
            f"The column {name!r} is not the defaults over the obligors in {len(misfits)} of "
            f"{len(table.rows)} rows, first in {table.sheet.line(misfits[0])}; the counts are used."
        )


def _refuse_better_fit(table: _Table, rate: int, obligors: int, defaults: int) -> None:
    for at in table.unused:
        values = table.values(at)
        is_count = (
            all(map(is_figure, values)) and are_counts(values) and any(map(rough_count, values))
        )
        if not is_count or set(words(table.name(at))) & AMOUNTS:
            continue
        for pair in ((obligors, at), (at, defaults)):
            if all(map(rough_count, table.values(pair[0]))) and not _misfits(table, rate, *pair):
                raise Question(
                    f"{table.place}: {table.name(rate)!r} fits {table.name(at)!r}, and not "
                    f"{table.name(defaults)!r} over {table.name(obligors)!r}",
                    [table.pair(*pair), table.pair(obligors, defaults)],
                )


def _refuse_grades_as_years(table: _Table) -> None:
    """A wide table takes its first free column for the years, whatever its name."""
    at = table.layout.keys.get("year")
    if at is None or "year" in table.given or not GRADE_WORDS & set(words(table.name(at))):
        return
    if not are_years(table.values(at)):
        raise Question(
            f"{table.place}: {table.name(at)!r} holds no years, and there are pools across",
            [with_columns(f"{table.name(at)!r} holds grades", grade=table.name(at))],
        )


def _filled_down(values: list[Any]) -> list[Any]:
    filled = values[:1]
    for value in values[1:]:
        filled.append(filled[-1] if value == "" else value)
    return filled


def _refuse_repeats(table: _Table) -> None:
    """Rows of one year and grade, which an unused column tells apart."""
    at_keys = table.layout.keys.values()
    keys = [tuple(label_key(row[at]) for at in at_keys) for row in table.rows.values()]
    if len(set(keys)) == len(keys):
        return
    most_repeats, merits = max(Counter(keys).values()), {}
    for at in table.unused:
        values, name = _filled_down(table.values(at)), table.name(at)
        apart = len(set(zip(keys, values, strict=True)))
        numeric = all(is_figure(value) or value == "" for value in values)
        is_measure = measure_of(name) or NOT_COUNTS & set(words(name)) or not are_counts(values)
        is_row_code = len(set(values)) == len(values) > most_repeats
        if apart > len(set(keys)) and not (numeric and is_measure) and not is_row_code:
            missing_year = "year" not in table.layout.keys and are_years(values)
            merits[at] = (missing_year, apart, -len(set(values)), not numeric)
    if not merits:
        return
    at = max(merits, key=merits.__getitem__)
    if not keys[0]:
        raise Question(
            f"{table.sheet.place} has no column known to hold years or grades, and "
            f"{table.name(at)!r} tells its rows apart",
            _remedies(table, at),
            "give one row a year, with the obligors at its start and all its defaults",
            "counts",
        )
    seen: dict[tuple[str, ...], int] = {}
    index, first = next(
        (index, seen[key])
        for index, key in zip(table.rows, keys, strict=True)
        if seen.setdefault(key, index) != index
    )
    what = ", ".join(f"{key} {table.rows[index][i]}" for key, i in table.layout.keys.items())
    raise Question(
        f"{table.sheet.at(index)}: {what} is already in {table.sheet.line(first)}, and "
        f"{table.name(at)!r} tells such rows apart",
        _remedies(table, at),
        "give one row for each year and grade",
        "counts",
    )


def _remedies(table: _Table, at: int) -> list[Remedy]:
    name, values = table.name(at), [value for value in table.values(at) if value != ""]
    known, held = {*table.layout.keys, table.layout.across}, set(words(name))
    if "year" not in known and are_years(values):
        return [with_columns(year=name)]
    if held & TIMES or are_years(values):
        return []  # a part of a year is no portfolio
    as_segments = [*one_part(name, values), Remedy({"by": name})]
    if "grade" in known:
        return as_segments
    as_grade, labels = (
        with_columns(f"{name!r} holds grades", grade=name),
        list(set(map(str, values))),
    )
    is_segment = {"exposure", "asset", "size", "product", "segment"} & held
    is_a_scale = agency_order(labels) or ("year" not in known and recognised_order(labels))
    if (GRADE_WORDS & held and not is_segment) or is_a_scale:
        return [as_grade]
    return as_segments if is_segment else [*as_segments, as_grade]
