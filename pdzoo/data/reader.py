"""The one reader of counts, assigned PDs, reference portfolios, macro series and scenarios."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

from pdzoo.data.bundled import BUNDLED
from pdzoo.data.columns import Columns
from pdzoo.data.grades import is_exit, without_notch
from pdzoo.data.group import as_one
from pdzoo.data.master_scale import MasterScale, on_master_scale
from pdzoo.data.portfolio import Portfolio, in_stated_order, on_scale
from pdzoo.data.reading import series
from pdzoo.data.reading.advice import Question, Remedy
from pdzoo.data.reading.advised import read_portfolio
from pdzoo.data.reading.joined import read_joined
from pdzoo.data.reading.labels import keys_of, label_key
from pdzoo.data.reading.settings import Settings, is_reverse, with_settings, years_in
from pdzoo.data.reading.sheets import one_sheet
from pdzoo.data.reading.sources import Source, open_file
from pdzoo.data.reading.states import is_default
from pdzoo.data.reading.trials import Outcome, explained
from pdzoo.errors import InputError
from pdzoo.files import PathLike, file_and_sheet
from pdzoo.keywords import flag_of, labels_in
from pdzoo.units import counted

if TYPE_CHECKING:
    from pandas import DataFrame

# What `read` takes, and what `read_columns` takes. A text may also name a bundled set.
Readable = Union[Portfolio, "DataFrame", PathLike]
SeriesTable = Union[Columns, "DataFrame", PathLike]


def read(
    data: Readable,
    *,
    grades: Sequence[str] | None = None,
    year: int | None = None,
    years: Sequence[int] | str | None = None,
    merge_notches: bool = False,
    pool: bool = False,
    master_scale: MasterScale | None = None,
    _needs_pds: bool = False,
    **settings: Any,
) -> Portfolio:
    """One portfolio. The public `pdzoo.read` describes the keywords, and adds three."""
    choices = {"year": year, "years": years, "merge_notches": merge_notches}
    data, given = with_settings(data, settings, choices | {"master_scale": master_scale})
    if is_bundled(data):
        data = BUNDLED[data]
    if not isinstance(data, Portfolio):
        read_open = read_joined if given.segments else read_portfolio
        data = read_open(open_file(data, given), given, _needs_pds)
    elif unused := [k for k, v in settings.items() if v is not None and k != "grade_order"]:
        raise InputError(
            f"{data.source or 'this'} is not a file, so {flag_of(unused[0])} has no use; omit it"
        )
    elif given.worst_first:
        data = in_stated_order(data, _as_spelt(data.grades[::-1] or ["reverse"], data))
    portfolio: Portfolio = data
    if given.grade_order is not None and not given.master_scale:
        order = _as_spelt(given.grade_order, portfolio)
        # A list of every label often ends in those of a default and a withdrawal.
        scale = [*dropwhile(lambda label: _is_a_mark(label, given), order[::-1])][::-1]
        portfolio = on_scale(in_stated_order(portfolio, order), scale, "The data have")
    if merge_notches and portfolio.scores:
        raise InputError("the bands of a score have no notches; give fewer --bands instead")
    if merge_notches:
        portfolio = portfolio.without_notches()
    if master_scale:
        portfolio = _on_the_scale(portfolio, master_scale, given, merge_notches)
    if years is not None:
        portfolio = portfolio.select(years=_years_in(years, portfolio))
    if grades is not None or year is not None:
        chosen = None if grades is None else _as_spelt(grades, portfolio)
        portfolio = portfolio.select(grades=chosen, years=None if year is None else [year])
    if portfolio.reconciliation and (unchosen := sum(data.defaults) - sum(portfolio.defaults)):
        reason = "outside the chosen years or grades"
        reconciliation = portfolio.reconciliation.without_defaults(unchosen, reason)
        portfolio = replace(portfolio, reconciliation=reconciliation)
    return portfolio.pooled() if pool else portfolio


def _on_the_scale(
    portfolio: Portfolio, scale: MasterScale, settings: Settings, is_merged: bool
) -> Portfolio:
    if is_merged and (notched := [x for x in scale.grades if without_notch(x) != x]):
        raise InputError(
            f"{scale.name} has notches, such as {notched[0]}; give it for the merged grades, or "
            "omit --merge-notches"
        )
    placed = on_master_scale(portfolio, scale)
    is_stated = settings.worst_first or (settings.grade_order and not settings.master_scale)
    if is_stated and [x for x in placed.grades if x in portfolio.grades] != list(portfolio.grades):
        raise InputError(f"{scale.name} has the grades in another order; omit --grade-order")
    return placed


def _is_a_mark(label: str, settings: Settings) -> bool:
    own = keys_of(settings.default_labels) + keys_of(settings.withdrawn_labels)
    return is_default(label) or is_exit(label) or label_key(label) in own


def is_bundled(data: object) -> bool:
    return isinstance(data, str) and data in BUNDLED and not Path(data).is_file()


def _as_spelt(labels: Sequence[str], portfolio: Portfolio) -> list[str]:
    if not portfolio.grades:
        raise InputError(f"the data have no grades, so {list(labels)} cannot be used; omit them")
    scale = portfolio.moves.scale if portfolio.moves else ()
    known = {label_key(grade): grade for grade in (*scale, *portfolio.grades)}
    return [known.get(label_key(label), label) for label in labels_in(labels)]


def _years_in(years: Sequence[int] | str, portfolio: Portfolio) -> Sequence[int]:
    if not isinstance(years, str):
        return years
    held = [year for year in years_in(years) if year in portfolio.years]
    if not held:
        raise InputError(
            f"the years {years!r} match none of {portfolio.describe()}; write them like 2000-2024"
        )
    return held


def read_columns(data: SeriesTable, **settings: Any) -> Columns:
    """A table of macro series, scenarios or rates. A column of years is named "year"."""
    if isinstance(data, Columns):
        return data
    data, given = with_settings(data, settings)
    opened = open_file(data, given)

    def attempt(remedy: Remedy) -> Outcome:
        changed = remedy.applied_to(given)
        columns = _columns(opened(changed), changed).columns
        name, values = list(columns.items())[-1]
        return Outcome(counted(len(values), "row"), f", with {name} from {values[0]}", columns)

    try:
        return _columns(opened(given), given)
    except Question as question:
        question.form = "series"
        raise explained(question, attempt, given) from None


def _columns(source: Source, given: Settings) -> Columns:
    source.sheets = [series.with_years_down(sheet) for sheet in source.sheets]
    sheet = one_sheet(source, [s for s in source.sheets if series.series_header(s) is not None])
    header = series.series_header(sheet)
    if header is None:
        raise InputError(f"{sheet.place} has no table; give a row of names with figures below it")
    columns, with_units = series.series_columns(sheet, header, given, source.notes)
    return Columns(columns, source.name, source.notes, source.sha256, with_units)


def companion(data: Readable | SeriesTable, reading: Mapping[str, Any]) -> dict[str, Any]:
    """Arguments for reading another file of a run, which has the portfolio's encoding."""
    if isinstance(data, Portfolio) or is_bundled(data):
        return {"data": data}
    return {"data": data} | {k: v for k, v in reading.items() if k in ("encoding", "decimal")}


def read_reference(
    reference: Readable, reading: Mapping[str, Any], own_grades: Callable[[], Sequence[str]]
) -> Portfolio:
    """`reading` holds the portfolio's own settings, of which a few apply here too."""
    try:
        whole = read(**companion(reference, reading), years=reading.get("years"))
    except InputError as error:
        file, _ = file_and_sheet(reference)
        is_no_file = isinstance(file, str | Path) and not Path(file).is_file()
        if is_no_file or isinstance(file, Portfolio):
            raise
        raise InputError(
            f"{error.with_flags}. This is the reference, which shares only the portfolio's years, "
            "encoding and decimal mark; give any other setting to pdzoo data, and use the counts "
            "that its --out writes"
        ) from error
    order = labels_in(reading.get("grade_order"))
    if is_reverse(order):  # the reference follows, if it has the same grades the other way round
        shared = [key for key in keys_of(own_grades()) if key in keys_of(whole.grades)]
        is_opposite = (
            len(shared) > 1 and [x for x in keys_of(whole.grades) if x in shared] == shared[::-1]
        )
        order = list(whole.grades[::-1]) if is_opposite else []
    if whole.grades and set(map(label_key, whole.grades)) <= set(map(label_key, order)):
        whole = read(whole, grade_order=order)
    return whole


def on_the_same_scale(
    reference: Portfolio, grades: Sequence[str] | None, reading: Mapping[str, Any]
) -> Portfolio:
    """Its chosen grades, with their notches merged if the portfolio's are."""
    chosen = read(reference, grades=grades)
    return chosen.without_notches() if reading.get("merge_notches") and chosen.grades else chosen


def _is_same(one: object, other: object) -> bool:
    if isinstance(one, str | Path) and isinstance(other, str | Path):
        return str(one) == str(other)
    return one is other


def read_both(
    data: Readable,
    reference: Readable | None,
    reference_grades: Sequence[str] | None,
    reading: Mapping[str, Any],
) -> tuple[Portfolio, Portfolio | None]:
    """For a method that knows no segments. With nothing to choose, each is taken as it is."""
    if reading or reference_grades is not None:
        own, borrowed = read_with_reference(data, reference, reference_grades, reading)
    else:
        own, borrowed = read(data), None if reference is None else read(reference)
    return as_one(own), borrowed and as_one(borrowed)


def read_with_reference(
    data: Readable,
    reference: Readable | None,
    reference_grades: Sequence[str] | None,
    reading: Mapping[str, Any],
) -> tuple[Portfolio, Portfolio | None]:
    """A portfolio and the one that it borrows from: another file, or other grades of the same."""
    if reference is None and reference_grades is None:
        return read(data, **reading), None
    whole = read(data, **{k: v for k, v in reading.items() if k not in ("grades", "pool")})
    source = whole.without_segments()
    if reference is not None and not _is_same(reference, data):
        source = read_reference(reference, reading, lambda: whole.grades)
    borrowed, own = read(source, grades=reference_grades), read(whole, grades=reading.get("grades"))
    if source != whole.without_segments():
        borrowed = on_the_same_scale(source, reference_grades, reading)
    else:
        better = whole.grades[: whole.grades.index(borrowed.grades[0])] if whole.grades else ()
        if better and reading.get("grades") is None:
            own = whole.select(grades=better)
        if not whole.grades or set(own.grades) & set(borrowed.grades):
            raise InputError(
                f"{whole.source} would borrow from its own counts, and so use them twice; choose "
                "--grades and --reference-grades that do not overlap"
            )
    return read(own, pool=reading.get("pool", False)), borrowed
