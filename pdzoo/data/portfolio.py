"""A default history: obligors and defaults by year, and perhaps by grade."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pdzoo.data.grades import order_findings, order_of_rows, recognised_order, without_notch
from pdzoo.data.mix import as_if_alike
from pdzoo.data.moves import Moves
from pdzoo.data.reconciliation import Reconciliation
from pdzoo.data.rows import MOST_GRADES, check_extent, checked_row, refuse_repeats
from pdzoo.data.scores import Scores, direction_findings
from pdzoo.display import as_html, as_text
from pdzoo.errors import InputError, unknown
from pdzoo.findings import Finding, as_records, notes_in
from pdzoo.maths import Array
from pdzoo.units import Rows, counted, percent, year_list

if TYPE_CHECKING:
    from pandas import DataFrame

    from pdzoo.data.windows import Windows

ONE_POOL = "all"  # the grade of a pool, for a model that needs one
_MOST_ROWS_SHOWN = 20
_Renamed = Mapping[str, str | None] | None  # each label's new one, or None to drop the column


@dataclass(frozen=True, repr=False)
class Portfolio:
    """Obligors and defaults by year, and perhaps by grade: checked, sorted and frozen.

    The columns, from `year` to `segment`, have one entry per row. Rows are kept sorted by year,
    segment and grade. To make a portfolio from a file or a DataFrame, use `pdzoo.read`.

    Parameters
    ----------
    year : sequence of int
        A year may be missing, but may not be repeated for one grade.
    obligors : sequence of int
        The performing obligors at the start of the year.
    defaults : sequence of int
        How many of them defaulted during it.
    grade : sequence of str, optional
        Each row's grade. Without it the portfolio is pooled.
    pd : sequence of float, optional
        The PDs that were assigned beforehand, as fractions.
    segment : sequence of str, optional
        Each row's segment, for a group whose segments are to be fitted together.
    grades : sequence of str, optional
        The scale, best to worst; by default, a recognised scale or the order of the rows.
    totals : bool, default False
        Marks counts that are summed over several years.
    source : str, optional
        Where the counts come from, for messages and reports.
    notes : sequence of str, optional
        The decisions made in reading or changing the counts. Results repeat them.
    sha256 : str, optional
        The checksum of the file that the counts were read from.
    reconciliation : optional
        What became of that file's rows; `reconciliation.to_dict()` gives the figures. A saved fit
        does not keep it.
    moves : optional
        Where the obligors that did not default ended each year, which the model `migration` needs.
        `pdzoo.read` fills it in from a rating history or a table of transitions.
    named_columns : mapping of str to str, optional
        The columns that were named for the `segment` and the `grade`, where `pdzoo.assign` looks.
    scores : optional
        The score of which the grades are bands. `pdzoo.read` fills it in under `score=`.
    reading_findings : sequence of Finding, optional
        What `pdzoo.read` left in doubt about the file. A saved fit keeps them.
    places : sequence of str, optional
        What errors call each row; by default "row 1" and so on. It is not kept.

    Attributes
    ----------
    segments : tuple of str
        The names of the segments, sorted; empty without any.
    findings : list of Finding
        What is in doubt about how the file was read, and about the order of its grades. Results
        repeat them.
    windows : optional
        From `pdzoo.read(data, windows=True)`: the one-year default `rates` of each quarter's cohort
        and their `averages`, as lists of rows, and `notes`. No fit or changed portfolio keeps them.

    Raises
    ------
    InputError
        If a count is not whole, defaults exceed obligors, a row is repeated, or there are no
        obligors at all.

    Examples
    --------
    >>> import pdzoo
    >>> pdzoo.Portfolio(year=[2023, 2024], obligors=[400, 500], defaults=[0, 1])
    <Portfolio: 2 years (2023-2024), 900 obligor-years, 1 default>
    year  obligors  defaults  observed rate
    2023       400         0             0%
    2024       500         1         0.200%
    >>> pdzoo.read("sp-2016-2017").grades
    ('AAA', 'AA', 'A', 'BBB', 'BB', 'B', 'CCC', 'CC')
    """

    year: Sequence[int]
    obligors: Sequence[int]
    defaults: Sequence[int]
    grade: Sequence[str] | None = None
    _: KW_ONLY
    pd: Sequence[float] | None = None
    segment: Sequence[str] | None = None
    grades: Sequence[str] = ()
    totals: bool = False
    source: str = field(default="", compare=False)
    notes: Sequence[str] = field(default=(), compare=False)
    sha256: str = field(default="", compare=False)  # of the file that it was read from
    reconciliation: Reconciliation | None = field(default=None, compare=False)
    moves: Moves | None = field(default=None, compare=False)
    named_columns: Mapping[str, str] = field(default_factory=dict, compare=False)
    scores: Scores | None = field(default=None, compare=False)
    windows: "Windows | None" = field(default=None, compare=False, init=False)
    # The scale's other grades, which have no row here. A measure of concentration counts them.
    _absent: Sequence[str] = field(default=(), compare=False)
    reading_findings: Sequence[Finding] = field(default=(), compare=False)
    places: InitVar[Sequence[str] | None] = None  # what errors call each row

    def __post_init__(self, places: Sequence[str] | None) -> None:
        columns = {n: list(getattr(self, n)) for n in _COLUMNS if getattr(self, n) is not None}
        lengths = {name: len(column) for name, column in columns.items()}
        if len(set(lengths.values())) > 1:
            raise InputError(f"the columns differ in length ({lengths}); give one entry per row")
        places = places or [f"row {row + 1}" for row in range(lengths["year"])]
        rows = [
            checked_row(place, dict(zip(columns, cells, strict=True)))
            for place, *cells in zip(places, *columns.values(), strict=True)
        ]
        refuse_repeats(places, rows)
        check_extent(self.source or "the data", rows)
        grades = self._scale(rows)
        order = [str(grade) for grade in self.grades] or grades
        rank = {grade: index for index, grade in enumerate(grades)}
        rows.sort(key=lambda x: (x["year"], x.get("segment"), rank.get(x.get("grade", ""), 0)))
        settled = {name: [row[name] for row in rows] for name in columns}
        for name, values in {**settled, "grades": grades, "notes": self.notes}.items():
            object.__setattr__(self, name, tuple(values))
        found = (Finding(**x) if isinstance(x, Mapping) else x for x in self.reading_findings)
        object.__setattr__(self, "reading_findings", tuple(found))
        if isinstance(self.scores, Mapping):
            object.__setattr__(self, "scores", Scores(**self.scores))
        if self.moves is not None:
            moves = Moves(**self.moves) if isinstance(self.moves, Mapping) else self.moves
            object.__setattr__(self, "moves", moves.in_order(order) if grades else None)

    def _scale(self, rows: Rows) -> list[str]:
        found = list(dict.fromkeys(row["grade"] for row in rows if "grade" in row))
        if len(found) > MOST_GRADES:
            raise InputError(
                f"{self.source or 'the data'} has {len(found):,} grades; "
                f"merge them into at most {MOST_GRADES}"
            )
        if not len(self.grades):
            if not found:
                return []
            return recognised_order(found) or order_of_rows(rows)
        order = [str(grade) for grade in self.grades]
        for grade in found:
            if order.count(grade) != 1:
                raise InputError(
                    f"the grade order names {grade!r} {order.count(grade)} times; "
                    "name every grade once, best first"
                )
        return [grade for grade in order if grade in found]

    def __repr__(self) -> str:
        return as_text(f"<Portfolio: {self.describe()}>", *self._shown())

    def _repr_html_(self) -> str:
        return as_html(f"Portfolio: {self.describe()}", *self._shown())

    def _shown(self) -> tuple[list[str], list[list[str]], Sequence[str]]:
        """The lines, the table and the notes that follow the title."""
        if self.segments:
            key = "segment"
            obligors, defaults = (x.sum((0, 2)).tolist() for x in self.counts(by_segment=True))
            totals = zip(self.segments, obligors, defaults, strict=True)
        elif self.grades:
            key = "grade"
            obligors, defaults = (table.sum(0).tolist() for table in self.counts())
            totals = zip(self.grades, obligors, defaults, strict=True)
        else:
            key = "year"
            totals = zip(map(str, self.year), self.obligors, self.defaults, strict=True)
        header = [key, "obligors", "defaults", "observed rate"]
        rows = [
            [label, f"{n:,}", f"{k:,}", percent(k / n) if n else "n/a"] for label, n, k in totals
        ]
        if len(rows) > _MOST_ROWS_SHOWN:
            half = _MOST_ROWS_SHOWN // 2
            rows = [*rows[:half], ["..."] * len(header), *rows[-half:]]
        lines = [f"Source: {self.source}"] if self.source else []
        return lines, [header, *rows], notes_in([*self.reading_findings, *self.notes])

    def describe(self) -> str:
        """The portfolio's size, in one line.

        Returns
        -------
        str
            The years (or "totals"), the grades if any, the obligor-years and the defaults.

        Examples
        --------
        >>> import pdzoo
        >>> pdzoo.read("moodys-ig").describe()
        '15 years (2000-2014), 39,585 obligor-years, 55 defaults'
        """
        first, last = self.year[0], self.year[-1]
        span = f"{first}-{last}" if last > first else str(first)
        parts = ["totals" if self.totals else f"{counted(len(self.years), 'year')} ({span})"]
        if self.segments:
            parts.append(counted(len(self.segments), "segment"))
        if self.grades and self.grades != (ONE_POOL,):
            parts.append(counted(len(self.grades), "band" if self.scores else "grade"))
        parts.append(counted(sum(self.obligors), "obligor-year"))
        parts.append(counted(sum(self.defaults), "default"))
        return ", ".join(parts)

    @property
    def years(self) -> tuple[int, ...]:
        """The years that have obligors."""
        pairs = zip(self.year, self.obligors, strict=True)
        return tuple(dict.fromkeys(year for year, obligors in pairs if obligors))

    @cached_property
    def segments(self) -> tuple[str, ...]:
        return tuple(sorted(set(self.segment or ())))

    @property
    def labels(self) -> Sequence[str | None]:
        """A label for each column of `counts`: the grades, or None for a pooled portfolio."""
        return self.grades or [None]

    @property
    def calendar(self) -> list[int]:
        """Every year from the first to the last, missing ones included."""
        return list(range(self.year[0], self.year[-1] + 1))

    @cached_property
    def _cells(self) -> tuple[Array, ...]:
        """Each row's position among the calendar years, the segments and the grades."""
        positions = [np.subtract(self.year, self.year[0])]
        for labels, column in ((self.segments, self.segment), (self.grades, self.grade)):
            rank = {label: index for index, label in enumerate(labels)}
            positions.append(np.array([rank[x] for x in column] if column else 0))
        return tuple(positions)

    def table(self, values: ArrayLike, by_segment: bool = False) -> Array:
        """A value per row, laid out as `counts` are; 0 where there is no row."""
        values = np.asarray(values)
        shape = len(self.calendar), max(len(self.segments), 1), len(self.labels)
        table = np.zeros(shape, dtype=values.dtype)
        table[self._cells] = values
        return table if by_segment else table.sum(1)

    def counts(self, *, by_segment: bool = False) -> tuple[Array, Array]:
        """The counts as arrays, with a row for every year from the first to the last.

        Parameters
        ----------
        by_segment : bool, default False
            Shape them (calendar year, segment, grade). Otherwise any segments are added up.

        Returns
        -------
        obligors : numpy.ndarray
            Shaped (calendar year, grade), with 0 where the portfolio has no row. A pooled
            portfolio has one column.
        defaults : numpy.ndarray
            Likewise.

        Examples
        --------
        >>> import pdzoo
        >>> obligors, defaults = pdzoo.read("sp-2016-2017").counts()
        >>> obligors.shape
        (2, 8)
        >>> defaults.sum(axis=1).tolist()
        [124, 51]
        """
        return self.table(self.obligors, by_segment), self.table(self.defaults, by_segment)

    @property
    def findings(self) -> list[Finding]:
        """What is in doubt about how the file was read, and about the order of its grades."""
        return [*self.reading_findings, *self.order_findings()]

    def order_findings(self) -> list[Finding]:
        """Where the defaults plainly contradict the order of the grades."""
        obligors, defaults = self.counts(by_segment=True)
        totals = as_if_alike(obligors, defaults).sum(0), defaults.sum((0, 1))
        if self.scores:
            return direction_findings(self.scores, self.grades, *totals)
        return order_findings(self.grades, *totals)

    def order_warnings(self) -> list[str]:
        """The same as `order_findings`, as text."""
        return [str(finding) for finding in self.order_findings()]

    def rows(self) -> Rows:
        names = [x for x in _COLUMNS if x == "grade" or getattr(self, x) is not None]
        columns = (getattr(self, name) or [None] * len(self.year) for name in names)
        return [dict(zip(names, cells, strict=True)) for cells in zip(*columns, strict=True)]

    def to_dict(self) -> dict[str, Any]:
        """For JSON; `Portfolio(**portfolio.to_dict())` is the same portfolio."""
        optional = {  # left out where they are empty, since an earlier release would refuse them
            "segment": self.segment,
            "named_columns": dict(self.named_columns),
            "reading_findings": as_records(self.reading_findings),
            "moves": self.moves and self.moves.to_dict(),
            "scores": self.scores and self.scores.to_dict(),
        }
        unsaved = ("reconciliation", "windows", "_absent", *optional)
        facts = {x.name: getattr(self, x.name) for x in fields(self) if x.name not in unsaved}
        return facts | {name: value for name, value in optional.items() if value}

    def to_frame(self) -> "DataFrame":
        """The rows as a table.

        Returns
        -------
        pandas.DataFrame
            The columns `segment` (if any), `year`, `grade` (if graded), `obligors`, `defaults` and
            `pd` (if assigned).

        Examples
        --------
        >>> import pdzoo
        >>> list(pdzoo.read("moodys-ig").to_frame().columns)
        ['year', 'obligors', 'defaults']
        """
        from pandas import DataFrame

        frame = DataFrame(self.rows())
        return frame if self.grades else frame.drop(columns="grade")

    def select(
        self, *, grades: Iterable[str] | None = None, years: Iterable[int] | None = None
    ) -> "Portfolio":
        """Only the given grades and years.

        Parameters
        ----------
        grades : iterable of str, optional
            The grades to keep, spelt as in `Portfolio.grades`. By default all.
        years : iterable of int, optional
            The years to keep. By default all.

        Returns
        -------
        Portfolio
            A new portfolio, with a note on what was chosen.

        Raises
        ------
        InputError
            If a grade or year is not in the portfolio.

        Examples
        --------
        >>> import pdzoo
        >>> pdzoo.read("sp-2016-2017").select(grades=["BB", "B"], years=[2017]).defaults
        (2, 14)
        """
        kept, notes = np.ones(len(self.year), bool), list(self.notes)
        moves, scale = self.moves, [*self.grades, *self._absent]
        for name, asked in (("grade", grades), ("year", years)):
            if asked is None:
                continue
            column = getattr(self, name)
            wanted: list[Any] = [asked] if isinstance(asked, str) else list(asked)
            if column is None:
                raise InputError(f"the data have no grades, so {wanted} cannot be chosen; omit it")
            for label in wanted:
                if label not in column and label not in self._absent:
                    raise unknown(name, label, map(str, dict.fromkeys(column)))
            kept &= np.isin(column, wanted)
            if name == "grade":
                scale = wanted
            if moves is not None and name == "year":
                moves = moves.in_years(wanted)
            elif moves is not None and set(wanted) != set(self.grades):
                moves = moves.among(wanted)
            listing = year_list(sorted(set(wanted))) if name == "year" else ", ".join(wanted)
            notes.append(f"{name.capitalize()}s used: only {listing}.")
        columns: dict[str, Any] = {
            name: [cell for cell, keep in zip(getattr(self, name), kept, strict=True) if keep]
            for name in _COLUMNS
            if getattr(self, name) is not None
        }
        chosen = replace(self, **columns, notes=notes, moves=moves)
        return on_scale(chosen, scale, "The years used have")

    def pooled(self) -> "Portfolio":
        """The grades added together, year by year.

        Returns
        -------
        Portfolio
            One without grades; this one, if it has none. Any segments stay apart, and assigned PDs
            are averaged by obligors.

        Examples
        --------
        >>> import pdzoo
        >>> pdzoo.read("sp-2016-2017").pooled().obligors
        (5968, 7773)
        """
        if not self.grades:
            return self
        note = f"The grades {', '.join(self.grades)} are pooled into one portfolio with one PD."
        notes = [note] if len(self.grades) > 1 else []
        return self._merged(grades=dict.fromkeys(self.grades), notes=notes)

    def without_segments(self) -> "Portfolio":
        """The segments added together, by year and grade.

        Returns
        -------
        Portfolio
            One without segments; this one, if it has none. Assigned PDs are averaged by obligors.

        Examples
        --------
        >>> import pdzoo
        >>> group = pdzoo.Portfolio([2024, 2024], [400, 100], [1, 0], segment=["East", "West"])
        >>> group.without_segments().obligors
        (500,)
        """
        return self._merged(segments=dict.fromkeys(self.segments)) if self.segments else self

    def without_notches(self) -> "Portfolio":
        """BBB+, BBB and BBB- added together as BBB, and so on.

        Baa1 likewise becomes Baa, and 4+ or 4a becomes 4. Other labels stay.

        Returns
        -------
        Portfolio
            A new portfolio, with a note on what was merged. Assigned PDs are averaged by obligors.

        Examples
        --------
        >>> import pdzoo
        >>> notched = pdzoo.Portfolio([2024] * 3, [50, 30, 20], [0, 0, 1], ["A-", "BBB+", "BBB-"])
        >>> merged = notched.without_notches()
        >>> merged.grades, merged.obligors
        (('A', 'BBB'), (50, 50))
        """
        letters = {grade: without_notch(grade) for grade in self.grades}
        merged = ", ".join(grade for grade, letter in letters.items() if grade != letter)
        note = f"These notches are merged into their letter grades: {merged or 'none found'}."
        moves = self.moves
        if moves is not None:
            moves = moves.merged({grade: without_notch(grade) for grade in moves.scale})
        absent = [x for x in map(without_notch, self._absent) if x not in letters.values()]
        whole = self._merged(grades=letters, notes=[note])
        return replace(whole, moves=moves, _absent=tuple(dict.fromkeys(absent)))

    def _merged(
        self, *, grades: _Renamed = None, segments: _Renamed = None, notes: Sequence[str] = ()
    ) -> "Portfolio":
        """With the rows added up that come to have the same labels."""
        groups: dict[tuple[int, Any, Any], Rows] = {}
        for row in self.rows():
            segment = segments[row["segment"]] if segments else row.get("segment")
            grade = grades[row["grade"]] if grades else row["grade"]
            groups.setdefault((row["year"], segment, grade), []).append(row)
        year, segment, grade = zip(*groups, strict=True)
        scale = [x for x in dict.fromkeys(grades.values()) if x] if grades else self.grades

        def average_pd(rows: Rows) -> float:
            weights = [row["obligors"] + 1e-300 for row in rows]
            return float(np.average([row["pd"] for row in rows], weights=weights))

        of_the_scale: dict[str, Any] = {"moves": None, "scores": None, "_absent": ()}
        return replace(
            self,
            year=year,
            segment=segment if any(segment) else None,
            grade=grade if scale else None,
            obligors=[sum(row["obligors"] for row in rows) for rows in groups.values()],
            defaults=[sum(row["defaults"] for row in rows) for rows in groups.values()],
            pd=[average_pd(rows) for rows in groups.values()] if self.pd else None,
            grades=scale,
            notes=[*self.notes, *notes],
            reading_findings=[x for x in self.reading_findings if scale or not x.grades],
            **(of_the_scale if grades else {}),
        )


def with_findings(portfolio: Portfolio, findings: Sequence[Finding]) -> Portfolio:
    if not findings:
        return portfolio
    return replace(portfolio, reading_findings=[*portfolio.reading_findings, *findings])


def in_stated_order(portfolio: Portfolio, grades: Sequence[str]) -> Portfolio:
    kept = [finding for finding in portfolio.reading_findings if finding.code != "order-unknown"]
    return replace(portfolio, grades=grades, reading_findings=kept)


def on_scale(portfolio: Portfolio, scale: Iterable[str], who_lacks: str) -> Portfolio:
    """The portfolio, knowing the grades of its scale that it has no row for, and with a note."""
    absent = tuple(grade for grade in dict.fromkeys(scale) if grade not in portfolio.grades)
    if absent == portfolio._absent:
        return portfolio
    notes = list(portfolio.notes)
    if new := [grade for grade in absent if grade not in portfolio._absent]:
        notes.append(
            f"{who_lacks} no row for {', '.join(new)}, which therefore gets no PD. To give a grade "
            "one, add a row for it with 0 obligors."
        )
    return replace(portfolio, notes=notes, _absent=absent)


def size_of_scale(portfolio: Portfolio) -> int:
    """The number of grades, with those that the years chosen or the file lack."""
    return len(portfolio.grades) + len(portfolio._absent)


_COLUMNS = ("segment", "year", "grade", "obligors", "defaults", "pd")
