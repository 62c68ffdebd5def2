"""`pdzoo.assign`: each exposure's PD, from its score or its grade, and from its segment."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.capital import capital
from pdzoo.analyses.score_curve import along_the_score, scores_of
from pdzoo.data import Portfolio
from pdzoo.data.reading.exposures import READING, Exposures, read_exposures
from pdzoo.data.reading.labels import label_key
from pdzoo.data.reading.where import value_key
from pdzoo.errors import InputError, unknown, without_warnings
from pdzoo.files import PathLike
from pdzoo.findings import Remark, annotated, caution, findings_of, plain_notes
from pdzoo.inference.result import Fit, GivenFit, as_fit
from pdzoo.maths import Array
from pdzoo.units import counted, figure, listing

_ADDED = ("best_estimate", "q05", "q95", "final_pd", "floored_pd", "outside_range")


def assign(
    fit: GivenFit, exposures: DataFrame | PathLike | Iterable[Any], **settings: Any
) -> DataFrame:
    """Give each exposure its PD: from its score or its grade, and from its segment.

    Parameters
    ----------
    fit : Fit, str or Path
        A fit with a posterior of `pd`, or the path of a saved one.
    exposures : DataFrame, file, or a sequence of scores or grades
        A table has a column for the score or the grade, and one for any segment. These are named
        as in the fitted data, or `score`, `grade` and `segment`.
    **settings
        The keywords of `capital`, which decide the final PD. Also `columns`, as in
        `{"score": "Points"}`, and for a file `sheet`, `encoding`, `delimiter` and `decimal`.

    Returns
    -------
    DataFrame
        The rows in their order, with `best_estimate`, the PD's 90% interval `q05` to `q95`,
        `final_pd` and `floored_pd`. A score adds `outside_range`: one beyond those that were
        fitted gets the PD of the nearest. A row without a score gets no PD. `attrs` holds the
        `notes` and the `findings`, which count both.

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit("ordered", "sp-2016-2017", engine="exact")
    >>> pdzoo.assign(fit, ["B", "BB"], floor=0)["best_estimate"].round(3).tolist()
    [0.015, 0.014]
    """
    fit, of_capital = as_fit(fit), list(inspect.signature(capital).parameters)[1:]
    for keyword in set(settings) - {*of_capital, *READING}:
        raise unknown("keyword of pdzoo.assign:", keyword, [*of_capital, *READING])
    portfolio, reading = fit.portfolio, {k: settings.pop(k) for k in READING if k in settings}
    given = read_exposures(exposures, "score" if portfolio.scores else "grade", reading)
    if taken := [name for name in _ADDED if name in given.rows.columns]:
        raise InputError(
            f"{given.sheet.place} has a column {taken[0]} already, which would be lost; rename it"
        )
    with without_warnings():  # the result warns below
        table = capital(fit, **settings)
    if portfolio.scores and table.attrs["best_estimate"] != "mean":
        raise InputError("the bands' averages lie on no smooth curve; give --best-estimate mean")
    pds = _by_cell(fit, table)
    segments, remarks = _segments(portfolio, given)
    if portfolio.scores:
        added, on_scores = _by_score(portfolio, given, pds, segments)
        remarks += on_scores
    else:
        grades = _grades(portfolio, given)
        added = {name: by_cell[segments, grades] for name, by_cell in pds.items()}
    if not portfolio.grades:
        remarks.append("The fit has no grades and no score, so neither bears on a row's PD.")
    added["floored_pd"] = np.maximum(added["final_pd"], table.attrs["floor"])
    rows = given.rows.assign(**{name: added[name] for name in _ADDED if name in added})
    findings = findings_of(table)
    return annotated(rows, [*remarks, *findings, *plain_notes(table.attrs["notes"], findings)])


def _by_cell(fit: Fit, table: DataFrame) -> dict[str, Array]:
    """Each figure, shaped (segment, grade). The last is the whole group, put in order."""
    summary = DataFrame([row for row in fit.rows if row["parameter"] == "pd"])
    columns = [table["best_estimate"], summary["q05"], summary["q95"], table["final_pd"]]
    grades = len(fit.portfolio.labels)
    pds = {str(column.name): np.array(column).reshape(-1, grades) for column in columns}
    for by_cell in pds.values() if fit.portfolio.segments else ():
        by_cell[-1] = np.maximum.accumulate(by_cell[-1])
    return pds


def _segments(portfolio: Portfolio, given: Exposures) -> tuple[Array, list[Remark]]:
    group = np.full(len(given.rows), len(portfolio.segments))
    if not portfolio.segments:
        return group, []
    usual = portfolio.named_columns.get("segment", "segment")
    if (position := given.column_for("segment", usual)) is None:
        text = f"There is no column {usual!r}, so each row gets the group's PD, raised into order."
        advice = "For each segment's own, add that column, or name yours as segment in --columns."
        return group, [caution("segment-not-given", text, advice)]
    return _among(given, position, "segment", portfolio.segments, value_key), []


def _grades(portfolio: Portfolio, given: Exposures) -> Array:
    if not portfolio.grades:
        return np.zeros(len(given.rows), int)
    position = _required(given, "grade", portfolio.named_columns.get("grade", "grade"))
    return _among(given, position, "grade", portfolio.grades, label_key)


def _required(given: Exposures, role: str, usual: str) -> int:
    if (position := given.column_for(role, usual)) is None:
        names = listing([str(name) for name in given.rows.columns], 12)
        raise InputError(
            f"{given.sheet.place} has no column {usual!r} (it has {names}); name that of the "
            f"{role} with --columns '{role}=NAME'"
        )
    return position


def _among(
    given: Exposures, position: int, role: str, fitted: Sequence[str], key: Callable[[Any], Any]
) -> Array:
    """Each row's index among the fit's labels."""
    codes, cells = given.labels(position)
    known = {key(label): index for index, label in enumerate(fitted)}
    for cell in cells:
        if key(cell.value) not in known:
            raise InputError(
                f"{cell.place}: the fit has no {role} {cell.value!r}; leave that row out, or give "
                f"it one of {listing(fitted, 25)}"
            )
    return np.array([known[key(cell.value)] for cell in cells], int)[codes]


def _by_score(
    portfolio: Portfolio, given: Exposures, pds: dict[str, Array], segments: Array
) -> tuple[dict[str, Array], list[Remark]]:
    scores = scores_of(portfolio)
    values = given.figures(_required(given, "score", scores.column))
    lowest, highest = scores.range_of(portfolio.grades)
    normal, missing = scores.normal_score(values.clip(lowest, highest)), np.isnan(values)
    added = {name: np.full(len(values), np.nan) for name in pds}
    for segment in np.unique(segments):
        rows = (segments == segment) & ~missing
        by_band = {name: by_cell[segment] for name, by_cell in pds.items()}
        for name, curve in along_the_score(portfolio, by_band, normal[rows]).items():
            added[name][rows] = curve
    # Past the end bands each curve goes on by its own slope, and two of them might cross.
    added["final_pd"] = np.maximum(added["final_pd"], added["best_estimate"])
    added["outside_range"] = outside = (values < lowest) | (values > highest)
    remarks: list[Remark] = []
    if outside.any():
        text = (
            f"In {counted(int(outside.sum()), 'row')} the {scores.column} lies outside the fitted "
            f"range, {figure(lowest)} to {figure(highest)}, and gets the PD of the nearest end."
        )
        advice = "Check that it is the same score. Beyond the bad end, that PD is too low."
        remarks.append(caution("score-outside-range", text, advice))
    if missing.any():
        text = f"In {counted(int(missing.sum()), 'row')} there is no {scores.column}, and so no PD."
        remarks.append(caution("scores-missing", text, "Fill it in, or give those a PD apart."))
    return added, remarks
