"""The section on migration, for a rating history or a table of transitions."""

from dataclasses import replace

import numpy as np
from pandas import DataFrame

from pdzoo import plots
from pdzoo.data.group import group_rows
from pdzoo.data.transitions import Transitions
from pdzoo.pipeline.migration import Migrations
from pdzoo.pipeline.result import Details
from pdzoo.plots.canvas import png
from pdzoo.plots.migration import heat_map
from pdzoo.render.blocks import Block, Picture, Section, Table, Text, left_out, note_blocks
from pdzoo.render.outlook import remarks_of
from pdzoo.render.tables import Rate, grades_across, own_column, rows_of
from pdzoo.units import prior_list

_TITLE = "Migration"
_WIDE = 12  # a table of more grades than this is folded


def migration_section(details: Details) -> list[Section]:
    """There is none if the data show no moves, and none were given."""
    found, table, blocks = details.migrations, details.outlook.term_structure, list[Block]()
    if table is not None:
        blocks += _whose_rates(details) + _term_structure(details, table)
    if found is None or found.counts is None:
        if blocks:
            return [Section(_TITLE, blocks)]
        return [left_out(_TITLE, found.obstacle)] if found else []
    if table is None:
        why = Text(f"There is no term structure, because {found.obstacle}.", "note")
        if found.fit:
            why = Text(f"migration: {found.fit.diagnostics.verdict}", "bad")
        blocks += [why, _observed(found.counts)]
    return [Section(_TITLE, [*blocks, *_counted(found, found.counts)])]


def _counted(found: Migrations, counts: Transitions) -> list[Block]:
    rows = [row | {"year": row["year"] or "all"} for row in found.bandwidth]
    legend = (
        "The ECB's matrix weighted bandwidth is the number of grades by which obligors moved, over "
        "the number that would take each to the farther end of the scale, which here has "
        f"{found.scale_length} grades. The upper one is of downgrades and the lower one of "
        "upgrades. Defaults and withdrawals count in neither."
    )
    return [
        Table("Observed transitions", counts.rows(), folded=len(counts.grades) > _WIDE),
        Table("Migration bandwidth", rows, folded=len(rows) > 30),
        Text(legend),
    ]


def _term_structure(details: Details, table: DataFrame) -> list[Block]:
    grades, matrix = (table.attrs["matrix"][key] for key in ("grades", "probabilities"))
    fit, group, few = details.selection.chosen, group_rows(table), len(grades) <= 10
    beside = details.migrations.fit if details.migrations else None
    ends = [*map(own_column, grades), "default"]
    by_start = [
        {"from": grade} | dict(zip(ends, map(Rate, row), strict=True))
        for grade, row in zip(grades, matrix, strict=True)
    ]
    across = grades_across(group.fillna({"grade": "all"}), "year", "cumulative_pd")
    tables = [
        Table("Transition matrix", by_start, folded=True),
        Table("Cumulative PD with migration", across, len(grades) > _WIDE),
        Table("Term structure with intervals", rows_of(table), folded=True, shown=rows_of(group)),
    ]
    if beside is None:  # these once came only with that fit, and must not move the others' numbers
        tables = [replace(x, sheet=x.caption) for x in tables]
    of_matrix = "The long-run one-year transition matrix (posterior mean)."
    of_curves = "Cumulative PD by starting grade, on a log scale."
    return [
        Picture(
            of_matrix + ("" if few else " An empty cell is below 0.005%."),
            png(heat_map(grades, np.array(matrix))),
        ),
        tables[0],
        Picture(
            of_curves + (" The bands are 90% intervals." if few else ""),
            png(plots.term_structure(table)),
        ),
        *tables[1:],
        *remarks_of(table, beside if beside and details.outlook.model == "migration" else fit),
    ]


def _whose_rates(details: Details) -> list[Block]:
    chosen, beside = details.selection.chosen, details.migrations and details.migrations.fit
    name = chosen.model.name
    if chosen.model.migrates:
        return []
    if not beside or details.outlook.model == name:
        text = (
            f"The default rates are those of {name}, which gives the answer, and the survivors "
            "move between grades. So the first year is the forecast's, and the matrix's last "
            "column is the long-run PD."
        )
        return [Text(text)]
    shown = {note for other in details.selection.fits.values() for note in other.notes}
    return [
        Text(
            f"{name} gives the answer, but cannot follow obligors from grade to grade. This "
            "section rests on the model migration alone, which pools all years, so its PDs differ "
            f"from the answer's. Priors in force: {prior_list(beside.priors)}."
        ),
        Text(f"migration, by {beside.engine}. {beside.diagnostics.verdict}", "good"),
        *note_blocks(beside.notes, but=shown),
    ]


def _observed(counts: Transitions) -> Picture:
    table = np.column_stack([counts.moves, counts.defaults])
    shares = table / np.maximum(table.sum(1, keepdims=True), 1)
    caption = "Observed one-year transitions, as shares of the obligors that were not withdrawn."
    return Picture(caption, png(heat_map(counts.grades, shares)))
