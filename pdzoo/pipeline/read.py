"""`pdzoo.read`: all that the command `pdzoo data` does, but print."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

from pdzoo.data import Portfolio, reader
from pdzoo.data.reader import Readable
from pdzoo.data.segments import read_segments
from pdzoo.data.windows import windows_of
from pdzoo.data.writer import clean_rows, write_csv
from pdzoo.errors import InputError
from pdzoo.files import PathLike, is_an_input
from pdzoo.findings import findings_in, warn_of_serious
from pdzoo.remarks import in_brief


@overload
def read(data: Readable, *, by: None = None, **keywords: Any) -> Portfolio: ...
@overload
def read(data: Readable, *, by: str, **keywords: Any) -> dict[str, Portfolio]: ...
def read(
    data: Readable,
    *,
    by: str | None = None,
    windows: bool = False,
    out: PathLike | None = None,
    grades: Sequence[str] | None = None,
    year: int | None = None,
    years: Sequence[int] | str | None = None,
    merge_notches: bool = False,
    pool: bool = False,
    **settings: Any,
) -> Portfolio | dict[str, Portfolio]:
    """Read a portfolio from a file, a DataFrame or a bundled set.

    The table may hold counts (long or wide), a row per obligor and year with a default flag, a
    history of rating actions, snapshots or validity intervals, or a square or list of transitions.
    The keywords are the flags of `pdzoo data`. Those from `sheet` on are passed as `**settings`,
    and all of these but `grade_order` need a file or a DataFrame. Those from `cohort_date` to
    `layout` are only for histories, though any table takes the labels, and transitions take
    `withdrawals`.

    Parameters
    ----------
    data : str, path, pandas.DataFrame or Portfolio
        A file of delimited text, a workbook, Parquet or SAS; "-" for standard input; or a bundled
        name such as "moodys-ig", "sp-2016-2017" or "simulated-bank". "book.xlsx#Banks" names a
        workbook's sheet.
    by : str, optional
        Read each value of this column as a segment, with a portfolio of its own.
    windows : bool, default False
        For a rating history, also follow each quarter's cohort; see `Portfolio.windows`.
    out : str or path, optional
        Write the counts to this .csv file, in a form that needs no settings to be read.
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
        obligors, defaults, rate, pd, id, date, end, flag, from, to and count. By default their
        names tell.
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
    grade_order : sequence of str or "reverse", optional
        Every grade, best first; or "reverse" for the file's order turned round. By default
        a recognised scale, or else the file's order.
    cohort_date : str, default "12-31"
        The month and day at whose end cohorts form.
    default_labels : sequence of str, optional
        The ratings that mark a default, besides the usual ones such as D, SD and Caa3/LD. One of
        those is a grade if `grade_order` then names it, and D is if the scale runs past it.
    withdrawn_labels : sequence of str, optional
        The ratings that mark a withdrawal, besides the usual ones such as NR, WR and Repaid.
    withdrawals : {"keep", "drop"}, default "keep"
        "drop" removes from a cohort those withdrawn during its year that did not default.
    same_day : {"worst", "first", "last"}, default "worst"
        Which of an obligor's actions on one day counts: the worst, or by their order in the file.
        A withdrawal is worse than any grade, and a default worse than that.
    re_entry : {"allow", "never"}, default "allow"
        "never" keeps a defaulted obligor out of later cohorts.
    observed_until : str, optional
        The history's last day, as "2024-12-31"; by default that of the last action. Only cohorts
        followed for a whole year count.
    layout : {"actions", "snapshots", "records"}, optional
        What a row of an obligor is, where the rows do not show it: a change of rating, its state on
        a date on which all obligors are listed, or a year ahead with a default flag.
    segments : str, optional
        Keep each value of this column as a segment of one portfolio, to be fitted together.
    score : str, optional
        In records or snapshots, a column of scores, which is cut into bands that serve as grades.
    best : {"high", "low"}, optional
        Which end of that score is the good one. It must be given with `score`.
    bands : int, default 12
        The number of those bands, from 3 to 50. Tied scores may leave fewer.
    **settings
        The keywords from `sheet` on.

    Returns
    -------
    Portfolio, or with `by` a dict from each segment's name to its Portfolio
        Its `notes` list each decision made in reading, and its `reconciliation` accounts for every
        row. Its `findings` say what is in doubt, and a serious one is also a warning.

    Raises
    ------
    InputError
        If the table, or any segment of it, is invalid or ambiguous. The message names each keyword
        that settles it, with the counts that it would give.

    Examples
    --------
    >>> import pdzoo
    >>> portfolio = pdzoo.read("sp-2016-2017", grades=["B", "CCC"], year=2016)
    >>> portfolio.describe()
    '1 year (2016), 2 grades, 1,554 obligor-years, 63 defaults'
    >>> portfolio.notes
    ('Grades used: only B, CCC.', 'Years used: only 2016.')

    A table with names of its own:

    >>> frame = portfolio.to_frame().rename(columns={"defaults": "Bad"})
    >>> pdzoo.read(frame, columns={"defaults": "Bad"}).defaults
    (25, 38)

    A table of several portfolios:

    >>> desks = pdzoo.read(portfolio.to_frame().assign(desk=["East", "West"]), by="desk")
    >>> desks["West"].defaults
    (38,)
    """
    reading: dict[str, Any] = settings | {"grades": grades, "year": year, "years": years}
    reading |= {"merge_notches": merge_notches, "pool": pool}
    if by is not None:
        if out is not None or windows:
            raise InputError(
                "--out and --windows take one portfolio; give --where in place of --by"
            )
        segments = _segments(data, by, reading)
        found = {name: segment.findings for name, segment in segments.items()}
        warn_of_serious(findings_in(in_brief(found)))
        return segments
    if out is not None and (Path(out).suffix.lower() != ".csv" or is_an_input(out, [data])):
        raise InputError(f"cannot write the clean table to {out}; give a new .csv file")
    portfolio = reader.read(data, **reading)
    if windows:  # no argument of a Portfolio, so that a changed copy cannot keep them
        object.__setattr__(portfolio, "windows", windows_of(data, portfolio, reading))
    if out is not None:
        write_csv(clean_rows(portfolio), out)
    warn_of_serious(portfolio.findings)
    return portfolio


def _segments(data: Readable, by: str, reading: Mapping[str, Any]) -> dict[str, Portfolio]:
    """Each segment, with the whole file's notes too, since it may be used apart from the others."""
    found, shared, _ = read_segments(data, by, reading)
    segments = {}
    for name, segment in found.items():
        if isinstance(segment, InputError):
            raise InputError(f"{by} {name}: {segment.with_flags}") from segment
        segments[name] = replace(segment, notes=list(dict.fromkeys([*shared, *segment.notes])))
    return segments
