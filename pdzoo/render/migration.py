"""The section on migration, for a rating history or a table of transitions."""

import numpy as np
from pandas import DataFrame

from pdzoo import plots
from pdzoo.data.transitions import Transitions
from pdzoo.inference.result import Fit
from pdzoo.inference.trace import draws_of
from pdzoo.pipeline.migration import Migrations
from pdzoo.pipeline.selection import Selection
from pdzoo.plots.canvas import png
from pdzoo.plots.migration import heat_map
from pdzoo.render.blocks import Block, Picture, Section, Table, Text, left_out, note_blocks
from pdzoo.render.outlook import remarks_of
from pdzoo.render.tables import Rate, grades_across, own_column, rows_of
from pdzoo.units import Rows, prior_list

_TITLE = "Migration"
_WIDE = 12  # a table of more grades than this is folded


def migration_section(found: Migrations, selection: Selection) -> Section:
    counts, fit = found.counts, found.fit
    if counts is None:
        return left_out(_TITLE, found.obstacle)
    blocks: list[Block]
    if fit is None:
        why = Text(f"There is no term structure, because {found.obstacle}.", "note")
        blocks = [why, _observed(counts)]
    elif found.term_structure is None:
        blocks = [Text(f"migration: {fit.diagnostics.verdict}", "bad"), _observed(counts)]
    else:
        blocks = [] if fit is selection.chosen else _beside_the_answer(fit, selection)
        blocks += _fitted(fit, found.term_structure, counts)
    rows = [row | {"year": row["year"] or "all"} for row in found.bandwidth]
    legend = (
        "The ECB's matrix weighted bandwidth is the number of grades by which obligors moved, over "
        "the number that would take each to the farther end of the scale, which here has "
        f"{found.scale_length} grades. The upper one is of downgrades and the lower one of "
        "upgrades. Defaults and withdrawals count in neither."
    )
    blocks += [
        Table("Observed transitions", counts.rows(), folded=len(counts.grades) > _WIDE),
        Table("Migration bandwidth", rows, folded=len(rows) > 30),
        Text(legend),
    ]
    return Section(_TITLE, blocks)


def _fitted(fit: Fit, table: DataFrame, counts: Transitions) -> list[Block]:
    caption = "Cumulative PD by starting grade under migration, on a log scale."
    if len(counts.grades) <= 10:
        caption += " The bands are 90% intervals."
    wide = len(counts.grades) > _WIDE
    return [
        Picture(
            "The one-year transition matrix (posterior mean). An empty cell is below 0.005%."
            if len(counts.grades) > 10
            else "The one-year transition matrix (posterior mean).",
            png(plots.transition_matrix(fit)),
        ),
        Table("Transition matrix", _matrix_rows(fit), folded=True),
        Picture(caption, png(plots.term_structure(table))),
        Table("Cumulative PD with migration", grades_across(table, "year", "cumulative_pd"), wide),
        Table("Term structure with intervals", rows_of(table), folded=True),
        *remarks_of(table, fit),
    ]


def _beside_the_answer(fit: Fit, selection: Selection) -> list[Block]:
    shown = {note for other in selection.fits.values() for note in other.notes}
    return [
        Text(
            "This section rests on the model migration, which pools all years and follows obligors "
            "from grade to grade. Its PDs therefore differ from those of the answer and of the "
            f"forecast, which come from {selection.chosen.model.name} and hold each obligor in its "
            f"grade. Priors in force: {prior_list(fit.priors)}."
        ),
        Text(f"migration, by {fit.engine}. {fit.diagnostics.verdict}", "good"),
        *note_blocks(fit.notes, but=shown),
    ]


def _matrix_rows(fit: Fit) -> Rows:
    grades, matrix = fit.portfolio.grades, draws_of(fit.trace, "transition").mean(0)
    ends = [*map(own_column, grades), "default"]
    return [
        {"from": grade} | dict(zip(ends, map(Rate, row), strict=True))
        for grade, row in zip(grades, matrix, strict=True)
    ]


def _observed(counts: Transitions) -> Picture:
    table = np.column_stack([counts.moves, counts.defaults])
    shares = table / np.maximum(table.sum(1, keepdims=True), 1)
    caption = "Observed one-year transitions, as shares of the obligors that were not withdrawn."
    return Picture(caption, png(heat_map(counts.grades, shares)))
