"""The one reader of counts, assigned PDs, reference portfolios, macro series and scenarios."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pdzoo.data.bundled import BUNDLED
from pdzoo.data.columns import Columns
from pdzoo.data.portfolio import Portfolio
from pdzoo.data.reading import series
from pdzoo.data.reading.labels import label_key
from pdzoo.data.reading.portfolios import from_source
from pdzoo.data.reading.settings import settings_from
from pdzoo.data.reading.sheets import one_sheet
from pdzoo.data.reading.sources import open_source
from pdzoo.errors import InputError
from pdzoo.keywords import flag_of


def read(
    data: Any,
    *,
    grades: Sequence[str] | None = None,
    year: int | None = None,
    years: Sequence[int] | str | None = None,
    merge_notches: bool = False,
    pool: bool = False,
    **settings: Any,
) -> Portfolio:
    """Read a portfolio from a file, a DataFrame or a bundled set.

    The table may hold counts (long or wide), a row per obligor and year with a default flag, a
    history of rating actions, snapshots or validity intervals, or a square table of transitions.
    The keywords are the flags of `pdzoo data`. Those from `sheet` on are passed as `**settings`,
    and all of these but `grade_order` need a file or a DataFrame. Those from `cohort_date` on are
    only for histories, though a table of transitions takes the labels and `withdrawals`.

    Parameters
    ----------
    data : str, path, pandas.DataFrame or Portfolio
        A file of delimited text, a workbook, Parquet or SAS; "-" for standard input; or a bundled
        name such as "moodys-ig", "sp-2016-2017" or "simulated-bank".
    grades : sequence of str, optional
        Use only these grades; with `merge_notches`, name the merged ones.
    year : int, optional
        Use only this year.
    years : sequence of int or str, optional
        Use only these years, or those in a range such as "2000-2024".
    merge_notches : bool, default False
        Add BBB+, BBB and BBB- up as BBB, and so on.
    pool : bool, default False
        Add the chosen grades up as one portfolio.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1; or "one,two" for a sheet of obligors and
        one of defaults. By default the sheet that holds a table.
    columns : mapping of str to str, optional
        The column for a role, such as `{"obligors": "Pool"}`. The roles are year, grade,
        obligors, defaults, rate, pd, id, date, end and flag. By default their names tell.
    where : mapping of str to a value or a list of values, optional
        Use only the rows that have such a value in each of these columns, as `{"agency": "One"}`.
    encoding : str, optional
        Such as "cp1250". By default it is detected, or guessed with a note.
    delimiter : str, optional
        One character, "tab" or "space". By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark, where the figures do not show it.
    rate_unit : {"fraction", "percent", "bp"}, optional
        Of PDs and rates written without a unit. By default the header's unit, or else fractions.
    date_order : {"dmy", "mdy"}, optional
        Of a rating history's dates, where the column as a whole does not show it.
    grade_order : sequence of str, optional
        Every grade, best first. By default a recognised scale, or else the file's order.
    cohort_date : str, default "12-31"
        The month and day at whose end cohorts form.
    default_labels : sequence of str, optional
        The ratings that mark a default, besides D, SD, RD, DEF, DEFAULT and DEFAULTED. One of
        those is a grade if `grade_order` then names it, and D is if the scale runs past it.
    withdrawn_labels : sequence of str, optional
        The ratings that mark a withdrawal, besides NR, WR, WD, WITHDRAWN and NOT RATED.
    withdrawals : {"keep", "drop"}, default "keep"
        "drop" removes from a cohort those withdrawn during its year that did not default.
    same_day : {"worst", "first", "last"}, default "worst"
        Which of an obligor's actions on one day counts: the worst, or by their order in the file.
    re_entry : {"allow", "never"}, default "allow"
        "never" keeps a defaulted obligor out of later cohorts.
    observed_until : str, optional
        The history's last day, as "2024-12-31"; by default that of the last action. Only cohorts
        followed for a whole year count.
    layout : {"actions", "snapshots", "records"}, optional
        What a row of an obligor is, where the rows do not show it: a change of rating, its state on
        a date on which all obligors are listed, or a year ahead with a default flag.
    **settings
        The keywords from `sheet` on.

    Returns
    -------
    Portfolio
        Its `notes` list each decision made in reading, and its `reconciliation` accounts for every
        row.

    Raises
    ------
    InputError
        If the table is invalid or ambiguous. The message names the flag that settles it.

    Examples
    --------
    >>> import pdzoo
    >>> portfolio = pdzoo.read("sp-2016-2017", grades=["BB", "B"], year=2016)
    >>> portfolio.describe()
    '1 year (2016), 2 grades, 2,695 obligor-years, 85 defaults'
    >>> portfolio.notes
    ('Grades used: only BB, B.', 'Years used: only 2016.')

    A table with names of its own:

    >>> frame = portfolio.to_frame().rename(columns={"defaults": "Bad"})
    >>> pdzoo.read(frame, columns={"defaults": "Bad"}).defaults
    (60, 25)
    """
    given = settings_from(settings)
    if isinstance(data, str) and data in BUNDLED and not Path(data).is_file():
        data = BUNDLED[data]
    if not isinstance(data, Portfolio):
        data = from_source(open_source(data, given), given)
    elif unused := sorted(set(settings) - {"grade_order"}):
        raise InputError(
            f"{data.source or 'this'} is not a file, so {flag_of(unused[0])} has no use; omit it"
        )
    portfolio: Portfolio = data
    if given.grade_order is not None:
        portfolio = replace(portfolio, grades=_as_spelt(given.grade_order, portfolio))
    if merge_notches:
        portfolio = portfolio.without_notches()
    if years is not None:
        portfolio = portfolio.select(years=_years_in(years, portfolio))
    if grades is not None or year is not None:
        chosen = None if grades is None else _as_spelt(grades, portfolio)
        portfolio = portfolio.select(grades=chosen, years=None if year is None else [year])
    if portfolio.reconciliation and (unchosen := sum(data.defaults) - sum(portfolio.defaults)):
        reconciliation = portfolio.reconciliation.without_defaults(unchosen)
        portfolio = replace(portfolio, reconciliation=reconciliation)
    return portfolio.pooled() if pool else portfolio


def _as_spelt(labels: Sequence[Any], portfolio: Portfolio) -> list[str]:
    if not portfolio.grades:
        raise InputError(f"the data have no grades, so {list(labels)} cannot be used; omit them")
    scale = portfolio.moves.scale if portfolio.moves else ()
    known = {label_key(grade): grade for grade in (*scale, *portfolio.grades)}
    listed = labels.split(",") if isinstance(labels, str) else labels
    return [known.get(label_key(label), str(label)) for label in listed]


def _years_in(years: Sequence[int] | str, portfolio: Portfolio) -> Sequence[int]:
    if not isinstance(years, str):
        return years
    span = re.fullmatch(r"\s*(\d{1,4})\s*[-:]\s*(\d{1,4})\s*", years)
    held = []
    if span:
        held = [year for year in portfolio.years if int(span[1]) <= year <= int(span[2])]
    if not held:
        raise InputError(
            f"the years {years!r} match none of {portfolio.describe()}; write them like 2000-2024"
        )
    return held


def read_columns(data: Any, **settings: Any) -> Columns:
    """A table of macro series, scenarios or rates. A column of years is named "year"."""
    if isinstance(data, Columns):
        return data
    given = settings_from(settings)
    source = open_source(data, given)
    source.sheets = [series.with_years_down(sheet) for sheet in source.sheets]
    sheet = one_sheet(source, [s for s in source.sheets if series.series_header(s) is not None])
    header = series.series_header(sheet)
    if header is None:
        raise InputError(f"{sheet.place} has no table; give a row of names with figures below it")
    columns, with_units = series.series_columns(sheet, header, given, source.notes)
    return Columns(columns, source.name, source.notes, source.sha256, with_units)


def companion(data: Any, reading: Mapping[str, Any]) -> dict[str, Any]:
    """Arguments for reading another file of a run: "book.xlsx#sheet" names a sheet."""
    shared = {name: value for name, value in reading.items() if name in ("encoding", "decimal")}
    if isinstance(data, str) and "#" in data and not Path(data).exists():
        data, _, shared["sheet"] = data.rpartition("#")
    if isinstance(data, Portfolio) or data in BUNDLED:
        return {"data": data}
    return {"data": data} | shared


def read_reference(reference: Any, reading: Mapping[str, Any]) -> Portfolio:
    """`reading` holds the portfolio's own settings, of which a few apply here too."""
    try:
        whole = read(**companion(reference, reading), years=reading.get("years"))
    except InputError as error:
        if set(error.flags) <= {"--encoding", "--decimal", "--years"}:  # these do reach it
            raise
        raise InputError(
            f"{error.with_flags}. This is the reference, which such settings do not reach; give "
            "them to pdzoo data, and use the counts that its --out writes"
        ) from error
    order = reading.get("grade_order") or ()
    order = order.split(",") if isinstance(order, str) else order
    if whole.grades and set(map(label_key, whole.grades)) <= set(map(label_key, order)):
        whole = read(whole, grade_order=order)
    return whole


def on_the_same_scale(
    reference: Portfolio, grades: Sequence[str] | None, reading: Mapping[str, Any]
) -> Portfolio:
    """Its chosen grades, with their notches merged if the portfolio's are."""
    chosen = read(reference, grades=grades)
    return chosen.without_notches() if reading.get("merge_notches") and chosen.grades else chosen


def read_with_reference(
    data: Any, reference: Any, reference_grades: Sequence[str] | None, reading: Mapping[str, Any]
) -> tuple[Portfolio, Portfolio | None]:
    """A portfolio and the one that it borrows from: another file, or other grades of the same."""
    if reference is None and reference_grades is None:
        return read(data, **reading), None
    whole = read(data, **{k: v for k, v in reading.items() if k not in ("grades", "pool")})
    source = whole
    if reference is not None and reference != data:
        source = read_reference(reference, reading)
    borrowed, own = read(source, grades=reference_grades), read(whole, grades=reading.get("grades"))
    if source != whole:
        borrowed = on_the_same_scale(source, reference_grades, reading)
    else:
        better = whole.grades[: whole.grades.index(borrowed.grades[0])] if whole.grades else ()
        if better and "grades" not in reading:
            own = whole.select(grades=better)
        if not whole.grades or set(own.grades) & set(borrowed.grades):
            raise InputError(
                f"{whole.source} would borrow from its own counts, and so use them twice; choose "
                "--grades and --reference-grades that do not overlap"
            )
    return read(own, pool=reading.get("pool", False)), borrowed
