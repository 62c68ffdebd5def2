"""Exposures placed on a portfolio's grades and segments, with the figures that weigh them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdzoo.analyses.score_curve import along_the_score, scores_of
from pdzoo.data import Portfolio
from pdzoo.data.grades import without_notch
from pdzoo.data.reading.amounts import Amounts, amounts_of, flagged_as_defaulted, refuse_totals
from pdzoo.data.reading.exposures import Exposures
from pdzoo.data.reading.labels import keys_of, label_key
from pdzoo.data.reading.states import is_default
from pdzoo.data.reading.where import value_key
from pdzoo.errors import InputError
from pdzoo.findings import Remark, caution
from pdzoo.maths import Array
from pdzoo.units import counted, figure, listing


@dataclass(frozen=True)
class Book:
    """Its arrays have an element for each row."""

    given: Exposures
    portfolio: Portfolio
    segment: Array  # an index; the one after the last segment stands for the group
    grade: Array  # with a score, the band that holds it
    scores: Array | None
    defaulted: Array
    amounts: Amounts | None  # if there is a column for the EAD
    remarks: list[Remark]

    @property
    def outside_range(self) -> Array:
        """For a book with scores."""
        assert self.scores is not None
        lowest, highest = scores_of(self.portfolio).range_of(self.portfolio.grades)
        return ~self.defaulted & ((self.scores < lowest) | (self.scores > highest))

    @property
    def defaulted_rows(self) -> str:
        lines = [self.given.line(at) for at in np.flatnonzero(self.defaulted)[:5].tolist()]
        places = f"{', '.join(lines[:4])}{', ...' * (len(lines) > 4)}"
        return f"{counted(int(self.defaulted.sum()), 'row')} ({places})"

    def by_row(self, by_cell: Mapping[str, Array]) -> dict[str, Array]:
        """From PDs by cell. The first of them place the bands on the curve over a score."""
        portfolio = self.portfolio
        pds = {name: np.array(x).reshape(-1, len(portfolio.labels)) for name, x in by_cell.items()}
        for table in pds.values() if portfolio.segments else ():
            table[-1] = np.maximum.accumulate(table[-1])
        if self.scores is None:
            return {name: table[self.segment, self.grade] for name, table in pds.items()}
        scale = scores_of(portfolio)
        normal = scale.normal_score(self.scores.clip(*scale.range_of(portfolio.grades)))
        found = {name: np.full(len(normal), np.nan) for name in pds}
        for segment in np.unique(self.segment):
            rows = (self.segment == segment) & ~np.isnan(self.scores)
            by_band = {name: table[segment] for name, table in pds.items()}
            for name, curve in along_the_score(portfolio, by_band, normal[rows]).items():
                found[name][rows] = curve
        return found


def book_of(given: Exposures, portfolio: Portfolio, needs_ead: bool) -> Book:
    """With the amounts that weigh its rows, if it has a column for the EAD."""
    has_ead = needs_ead or given.column_for("ead") is not None
    flagged, remarks = np.zeros(len(given.rows), bool), list[Remark](given.notes)
    if has_ead or "flag" in given.named:
        flagged = flagged_as_defaulted(given, remarks)
    book = placed(given, portfolio, flagged, remarks, needs_all=has_ead)
    amounts = amounts_of(given, book.defaulted, remarks) if has_ead else None
    if amounts and not portfolio.grades:
        refuse_totals(given, amounts.ead)
    if book.defaulted.any():
        remarks.append(
            "Defaulted exposures have a PD of 100%, and are listed apart with no risk weight or "
            f"expected loss, which rest on their own LGD estimates: {book.defaulted_rows}."
        )
    return replace(book, amounts=amounts)


def placed(
    given: Exposures, portfolio: Portfolio, flagged: Array, remarks: list[Remark], needs_all: bool
) -> Book:
    """`flagged` rows have defaulted. Unless it `needs_all`, a row may lack its score."""
    scores, grade = None, np.zeros(len(given.rows), int)
    if portfolio.grades and not portfolio.scores:
        grade, defaulted = _grades(portfolio, given, flagged, remarks)
    else:
        defaulted = flagged | _rated_as_defaulted(portfolio, given)
    if portfolio.scores:
        scores, grade = _scores(portfolio, given, defaulted, needs_all)
    elif not portfolio.grades:
        remarks.append("The fit has no grades and no score, so neither bears on a row's PD.")
    segment = _segments(portfolio, given, defaulted, remarks)
    book = Book(given, portfolio, segment, grade, scores, defaulted, None, remarks)
    remarks += _on_the_scores(book)
    return book


def _means_default(label: Any, given: Exposures) -> bool:
    return is_default(label) or label_key(label) in keys_of(given.settings.default_labels)


def _letter_key(label: Any) -> str:
    return label_key(without_notch(str(label)))


def _grades(
    portfolio: Portfolio, given: Exposures, flagged: Array, remarks: list[Remark]
) -> tuple[Array, Array]:
    """Each row's grade, and whether it has defaulted."""
    position = given.required("grade", portfolio.named_columns.get("grade", "grade"))
    codes, cells = given.labels(position)
    known = keys_of(portfolio.grades)
    is_d = [label_key(x.value) not in known and _means_default(x.value, given) for x in cells]
    defaulted = flagged | np.array(is_d, bool)[codes]
    key = label_key if any(without_notch(x) != x for x in portfolio.grades) else _letter_key
    if any(key(x.value) in known and label_key(x.value) not in known for x in cells):
        remarks.append("The fit has no notches, so each notch takes the PD of its grade.")
    return _among(given, position, "grade", portfolio.grades, key, defaulted), defaulted


def _rated_as_defaulted(portfolio: Portfolio, given: Exposures) -> Array | bool:
    """Where grades do not bear on the PD, a column of them still shows the defaults."""
    position = given.column_for("grade", portfolio.named_columns.get("grade", "grade"))
    if position is None or given.is_bare:
        return False
    codes, cells = given.labels(position)
    return np.array([_means_default(cell.value, given) for cell in cells], bool)[codes]


def _segments(
    portfolio: Portfolio, given: Exposures, defaulted: Array, remarks: list[Remark]
) -> Array:
    group = np.full(len(given.rows), len(portfolio.segments))
    if not portfolio.segments:
        return group
    usual = portfolio.named_columns.get("segment", "segment")
    if (position := given.column_for("segment", usual)) is None:
        text = f"There is no column {usual!r}, so each row gets the group's PD, raised into order."
        advice = "For each segment's own, add that column, or name yours as segment in --columns."
        remarks.append(caution("segment-not-given", text, advice))
        return group
    return _among(given, position, "segment", portfolio.segments, value_key, defaulted)


def _among(
    given: Exposures,
    position: int,
    role: str,
    fitted: Sequence[str],
    key: Callable[[Any], Any],
    excused: Array,
) -> Array:
    """Each row's index among the fit's labels. An `excused` row needs none."""
    codes, cells = given.labels(position)
    known = {key(label): index for index, label in enumerate(fitted)}
    indices = np.array([known.get(key(cell.value), -1) for cell in cells], int)[codes]
    if (strangers := (indices < 0) & ~excused).any():
        row = int(strangers.argmax())
        raise InputError(
            f"{given.place(row)}: the fit has no {role} {cells[codes[row]].value!r}; leave that "
            f"row out, or give it one of {listing(fitted, 25)}"
            + (". Name any label for a default in --default-labels" if role == "grade" else "")
        )
    return indices.clip(0)


def _scores(
    portfolio: Portfolio, given: Exposures, defaulted: Array, needs_all: bool
) -> tuple[Array, Array]:
    """Each row's score, and its band."""
    scale = scores_of(portfolio)
    scores = given.figures(given.required("score", scale.column))
    if needs_all and (missing := np.isnan(scores) & ~defaulted).any():
        raise InputError(
            f"{given.place(int(missing.argmax()))}: {scale.column} is empty, so that exposure has "
            "no PD; fill it in, or weigh it apart"
        )
    lowest = np.array([scale.bands[grade].lowest for grade in portfolio.grades])
    rising = np.argsort(lowest)
    return scores, rising[(np.searchsorted(lowest[rising], scores, "right") - 1).clip(0)]


def _on_the_scores(book: Book) -> list[Remark]:
    if book.scores is None:
        return []
    scale, remarks = scores_of(book.portfolio), list[Remark]()
    if outside := int(book.outside_range.sum()):
        lowest, highest = scale.range_of(book.portfolio.grades)
        text = (
            f"In {counted(outside, 'row')} the {scale.column} lies outside the fitted range, "
            f"{figure(lowest)} to {figure(highest)}, and gets the PD of the nearest end."
        )
        advice = "Check that it is the same score. Beyond the bad end, that PD is too low."
        remarks.append(caution("score-outside-range", text, advice))
    if missing := int((np.isnan(book.scores) & ~book.defaulted).sum()):
        text = f"In {counted(missing, 'row')} there is no {scale.column}, and so no PD."
        remarks.append(caution("scores-missing", text, "Fill it in, or give those a PD apart."))
    return remarks
