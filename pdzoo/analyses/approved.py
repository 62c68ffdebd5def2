"""The PDs that were approved before: from an earlier report's folder, or from a table."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.data.pd_table import PDTable, Place
from pdzoo.data.reading.cells import Cell
from pdzoo.data.reading.exposures import Exposures, read_exposures
from pdzoo.data.reading.headers import unit_of
from pdzoo.data.reading.labels import keys_of, label_key
from pdzoo.data.reading.master_scale import as_table, pds_in
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.sources import open_file
from pdzoo.data.reading.states import is_default
from pdzoo.data.reading.where import value_key, wanted_values
from pdzoo.errors import InputError
from pdzoo.findings import Finding, caution
from pdzoo.folders.names import ANSWER_SHEET, WORKBOOK, fit_file
from pdzoo.inference.result import Fit, as_fit
from pdzoo.units import PORTFOLIO, grade_list, listing, percent


@dataclass(frozen=True)
class Approved:
    table: PDTable
    source: str
    sha256: str
    folder: Path | None = None
    fit: Fit | None = None  # that gave them, if the folder still has it
    segment: str | None = None  # whose PDs alone the table holds

    def years_since(self, portfolio: Portfolio) -> list[int]:
        """Without the fit, the PDs are taken to have been set before the latest year."""
        if self.fit is None:
            return list(portfolio.years[-1:])
        return [year for year in portfolio.years if year > self.fit.portfolio.years[-1]]

    def require_a_match(self, portfolio: Portfolio) -> None:
        if np.isnan(self.table.by_cell(portfolio)).all():
            has = listing(self.table.grades or self.table.segments, 8)
            raise InputError(
                f"{self.source} has PDs for {has}, and none for {grade_list(portfolio.grades)}; "
                "give a table with the columns grade and pd, and the grades of the data"
            )

    def _grades_held(self) -> list[str]:
        """Without those that only a master scale added, as far as the fit shows."""
        if self.fit is None:
            return list(self.table.grades)
        held = zip(self.fit.portfolio.grades, self.fit.portfolio.counts()[0].sum(0), strict=False)
        empty = [grade for grade, obligors in held if not obligors]
        return [grade for grade in self.table.grades if grade not in empty]

    def mismatches(self, portfolio: Portfolio) -> Iterator[Finding]:
        """The grades and segments that only one of the two has."""
        parts, new = [], list[str]()
        if self.table.grades and portfolio.grades and not self.table.is_joined_to(portfolio):
            then, now = keys_of(self.table.grades), keys_of(portfolio.grades)
            if new := [x for x in portfolio.grades if label_key(x) not in then]:
                parts.append(f"It has no PD for {listing(new, 12)}, so nothing is compared there.")
            if gone := [x for x in self._grades_held() if label_key(x) not in now]:
                parts.append(f"Its PDs for {listing(gone, 12)} have no grade in the data.")
        segments = [value_key(name) for name in self.table.segments]
        if added := [x for x in portfolio.segments if segments and value_key(x) not in segments]:
            parts.append(f"It lacks the segment {listing(added, 8)}, which takes any group's PDs.")
        if segments and not portfolio.segments:
            parts.append("It has segments and the data have none, so its group's PDs are compared.")
        if parts:
            text = f"The scale is not that of {self.source}, and is matched by name."
            advice = "Check that each name still means what it did, or give a table of mapped PDs."
            yield caution("scale-changed", " ".join([text, *parts]), advice, new)


def read_approved(given: Any, reading: Mapping[str, Any]) -> Approved:
    """`reading` holds the settings of the data, of which a few bear on the PDs too."""
    if isinstance(given, str | os.PathLike) and Path(given).is_dir():
        return _narrowed(_of_folder(Path(given)), reading)
    shared = {key: value for key, value in reading.items() if key in ("encoding", "decimal")}
    rows = read_exposures(as_table(given), "pd", shared)
    return _narrowed(Approved(_table(rows), rows.sheet.place, rows.sha256), reading)


def _narrowed(approved: Approved, reading: Mapping[str, Any]) -> Approved:
    """If --where chooses one of its segments from the data, the PDs are that segment's."""
    chosen = [x[0] for x in wanted_values(reading.get("where") or {}).values() if len(x) == 1]
    names = [x for x in approved.table.segments if value_key(x) in map(value_key, chosen)]
    if len(names) != 1 or reading.get("segments"):
        return approved
    table, source = approved.table.of_segment(names[0]), f"{approved.source}, segment {names[0]}"
    return replace(approved, table=table, source=source, segment=names[0])


def _of_folder(folder: Path) -> Approved:
    path, name = folder / WORKBOOK, folder.resolve().name
    sheets = open_file(path, Settings())(Settings()).sheets if path.is_file() else []
    if ANSWER_SHEET not in (sheet.name for sheet in sheets):
        raise InputError(
            f"{folder} has no {WORKBOOK} with a sheet {ANSWER_SHEET}; give the folder of a report "
            "from version 0.2.0 on, or a table with the columns grade and pd"
        )
    rows = read_exposures(path, "pd", {"sheet": ANSWER_SHEET})
    if "final_pd" not in rows.rows:
        raise InputError(f"the report in {folder} gave no final PD; give a table of the PDs in use")
    # The leading model comes first in this sheet, which a report by segment does not have.
    models = [x.head[2][0] for x in sheets if x.name.startswith("1 ") and x.head[1][0] == "model"]
    saved = [file for model in models if (file := folder / fit_file(str(model))).is_file()]
    fit = as_fit(saved[0]) if saved else None
    table = _table(rows, skips_empty=True)
    if fit and fit.portfolio.scores:
        table = replace(table, banded=fit.portfolio)
    return Approved(table, f"the report in {name}", rows.sha256, folder, fit)


def _table(rows: Exposures, skips_empty: bool = False) -> PDTable:
    def cells(position: int | None) -> list[Cell]:
        if position is None:
            return [Cell(PORTFOLIO, "")] * len(rows.rows)
        codes, distinct = rows.labels(position)
        return [Cell(distinct[code].value, rows.place(row)) for row, code in enumerate(codes)]

    at = next((x for x in ("final_pd", "pd") if rows.column_for("pd", x) is not None), None)
    if at is None or rows.rows.empty:
        raise InputError(f"{rows.sheet.place} has no PDs; give it the columns grade and pd")
    position = rows.required("pd", at)
    columns = (cells(x) for x in (rows.column_for("segment"), rows.column_for("grade"), position))
    lines = [x for x in zip(*columns, strict=True) if x[2].value != "" or not skips_empty]
    figures = pds_in([x[2] for x in lines], unit_of(rows.rows.columns[position]), rows.sheet)
    pds: dict[Place, float] = {}
    seen: set[Place] = set()
    for (segment, grade, cell), pd in zip(lines, figures, strict=True):
        place = str(segment.value) or PORTFOLIO, str(grade.value) or PORTFOLIO
        if pd == 1 and is_default(place[1]):
            continue
        if not 0 < pd < 1:
            raise InputError(f"{cell.place}: the PD is {percent(pd)}; give one between 0% and 100%")
        if (key := (place[0], label_key(place[1]))) in seen:
            raise InputError(
                f"{cell.place} has a second PD for {place[1]}; keep one row a grade, or name the "
                "columns that tell them apart grade and segment"
            )
        pds[place] = pd
        seen.add(key)
    return PDTable(pds)


def with_approved_pds(portfolio: Portfolio, approved: Approved) -> Portfolio:
    """Those of its grades that have one, with the PDs as the assigned ones."""
    approved.require_a_match(portfolio)
    shape = -1, len(portfolio.labels)
    by_member = approved.table.by_cell(portfolio).reshape(shape)
    if portfolio.segments and np.isnan(by_member).all(1).any():
        name = portfolio.segments[int(np.isnan(by_member).all(1).argmax())]
        raise InputError(f"{approved.source} has no PDs for the segment {name}; add them")
    known = ~np.isnan(by_member).any(0)
    segments, grades = portfolio.segments or [None], portfolio.labels
    pd = [
        by_member[segments.index(row.get("segment")), grades.index(row["grade"])]
        for row in portfolio.rows()
    ]
    notes = [*portfolio.notes, f"The PDs tested are those of {approved.source}."]
    tested = replace(portfolio, pd=np.nan_to_num(pd, nan=0.5).tolist(), notes=notes)
    return tested if known.all() else tested.select(grades=np.array(grades)[known].tolist())
