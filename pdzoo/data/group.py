"""A portfolio with segments, as a group: its members, and their weights in it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pdzoo.data.portfolio import Portfolio
from pdzoo.maths import Array
from pdzoo.maths.vasicek import log_choose
from pdzoo.units import PORTFOLIO, Row, Rows, listing

if TYPE_CHECKING:
    from pandas import DataFrame


def cell_dims(portfolio: Portfolio) -> tuple[str, ...]:
    """The dimensions of its long-run PDs."""
    return ("segment",) * bool(portfolio.segments) + ("grade",) * bool(portfolio.grades)


def held_by_segment(portfolio: Portfolio) -> Array:
    """The obligor-years, shaped (segment, grade)."""
    return portfolio.counts(by_segment=True)[0].sum(0)


def segment_weights(portfolio: Portfolio) -> Array:
    """Each segment's share of a grade, shaped (segment, grade); of an empty one, of the group."""
    held = held_by_segment(portfolio)
    held = np.where(held.any(0), held, held.sum(1, keepdims=True))
    return held / held.sum(0)


def of_the_group(portfolio: Portfolio, by_segment: Array) -> Array:
    """From values shaped (..., segment, grade) to their means by grade."""
    return np.einsum("...sg,sg->...g", by_segment, segment_weights(portfolio))


def segment_levels(portfolio: Portfolio, by_segment: Array) -> Array:
    """From values shaped (..., segment, grade) to each segment's mean over its own obligors."""
    held = held_by_segment(portfolio)
    return np.einsum("...sg,sg->...s", by_segment, held / held.sum(1, keepdims=True))


def with_the_group(portfolio: Portfolio, cells: Array) -> Array:
    """Values with a last axis for each segment and grade, and after those the group's by grade."""
    if not portfolio.segments:
        return cells
    by_segment = cells.reshape(*cells.shape[:-1], len(portfolio.segments), -1)
    return np.concatenate([cells, of_the_group(portfolio, by_segment)], axis=-1)


def group_pds(portfolio: Portfolio, pd: Array) -> Array:
    """From draws of the variable `pd` to the whole portfolio's, shaped (draw, grade)."""
    return with_the_group(portfolio, pd.reshape(len(pd), -1))[:, -len(portfolio.labels) :]


def is_of_the_group(row: Row) -> bool:
    """Whether a row of results is of the whole portfolio, and not of one segment."""
    return row.get("segment") in (None, PORTFOLIO)


def group_rows(table: "DataFrame") -> "DataFrame":
    """Those of a table's rows that are of the whole portfolio, as if it had no segments."""
    if "segment" not in table:
        return table
    return table[table["segment"] == PORTFOLIO].drop(columns="segment").reset_index(drop=True)


def cell_labels(portfolio: Portfolio) -> Rows:
    """The labels of `with_the_group`, as the first fields of rows."""
    if not portfolio.segments:
        return [{"grade": grade} for grade in portfolio.labels]
    segments = [*portfolio.segments, PORTFOLIO]
    return [{"segment": x, "grade": grade} for x in segments for grade in portfolio.labels]


def counts_by_cell(portfolio: Portfolio) -> tuple[Array, Array]:
    """Obligors and defaults by year, with a column for each segment and grade."""
    obligors, defaults = portfolio.counts(by_segment=True)
    return obligors.reshape(len(obligors), -1), defaults.reshape(len(obligors), -1)


def members_of(portfolio: Portfolio) -> dict[str, Portfolio]:
    """Each segment alone, but with all the group's years and grades."""
    group = replace(portfolio.without_segments(), moves=None, notes=(), reading_findings=())
    years = np.subtract(group.year, group.year[0])
    grades = [group.grades.index(grade) for grade in group.grade] if group.grade else 0
    obligors, defaults = portfolio.counts(by_segment=True)
    assigned = portfolio.table(portfolio.pd or np.zeros(len(portfolio.year)), by_segment=True)
    return {
        name: replace(
            group,
            obligors=obligors[years, index, grades].tolist(),
            defaults=defaults[years, index, grades].tolist(),
            pd=group.pd and _or_else(assigned[years, index, grades], group.pd),
        )
        for index, name in enumerate(portfolio.segments)
    }


def _or_else(own: Array, of_the_group: Sequence[float]) -> list[float]:
    return np.where(own > 0, own, of_the_group).tolist()


def without_empty_segments(portfolio: Portfolio) -> Portfolio:
    if not portfolio.segments or (held := held_by_segment(portfolio).any(1)).all():
        return portfolio
    names = np.array(portfolio.segments, object)
    # Their rows go to another segment, since they may be all that names a grade or a year.
    renamed = dict(zip(names, np.where(held, names, names[held][0]), strict=True))
    return portfolio._merged(segments=renamed, notes=[no_obligors_note(names[~held].tolist())])


def no_obligors_note(segments: list[str]) -> str:
    return f"Segments without obligors are left out, and get no PD: {listing(segments, 8)}."


def log_chance_of_split(portfolio: Portfolio) -> Array:
    """For each year with obligors, that its defaults fall among like segments as they did.

    It is all that the likelihood of the segments' counts has over that of their totals.
    """
    apart = log_choose(*counts_by_cell(portfolio)).sum(1)
    obligors, defaults = portfolio.counts()
    return (apart - log_choose(obligors, defaults).sum(1))[obligors.any(1)]


def as_one(portfolio: Portfolio) -> Portfolio:
    """Its segments added up, with a note, for a model or a method that cannot tell them apart."""
    if not portfolio.segments:
        return portfolio
    note = f"The segments {listing(portfolio.segments)} are added up, and share each PD."
    return replace(portfolio.without_segments(), notes=[*portfolio.notes, note])
