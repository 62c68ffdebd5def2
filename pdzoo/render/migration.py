"""The section on migration, for a rating history or a table of transitions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdzoo import plots
from pdzoo.analyses.backtest.bandwidth import bandwidth
from pdzoo.analyses.forecast import forecast
from pdzoo.data import Portfolio
from pdzoo.data.transitions import Transitions, transitions
from pdzoo.errors import InputError
from pdzoo.inference.engines import fit as run
from pdzoo.inference.result import Fit
from pdzoo.inference.trace import draws_of
from pdzoo.models import Migration
from pdzoo.pipeline.selection import Findings, Plan, model_of
from pdzoo.plots.canvas import png
from pdzoo.plots.migration import heat_map
from pdzoo.progress import say
from pdzoo.render.blocks import Block, Picture, Section, Table, Text
from pdzoo.render.outlook import left_out, notes_of
from pdzoo.render.tables import Rate, grades_across, own_column, rows_of
from pdzoo.units import prior_list

_TITLE = "Migration"
_YEARS = 10  # or as many as the forecast has, if those are more
_WIDE = 12  # a table of more grades than this is folded


@dataclass(frozen=True)
class MigrationPart:
    sections: list[Section] = field(default_factory=list)
    fit: Fit | None = None  # if it was made for this section alone
    warnings: list[str] = field(default_factory=list)  # for the first page

    @property
    def ok(self) -> bool:
        return self.fit is None or self.fit.diagnostics.ok


def migration_part(
    portfolio: Portfolio, findings: Findings, plan: Plan, ahead: Mapping[str, Any], progress: bool
) -> MigrationPart:
    """`ahead` holds the settings of the report's forecast."""
    if portfolio.moves is None or len(portfolio.moves.scale) < 2:
        return MigrationPart()
    try:
        counts = transitions(portfolio)
    except InputError as error:
        return MigrationPart([left_out(_TITLE, f"{error.with_flags}.")])
    fit, own = findings.fits.get(Migration.name), None
    try:
        if fit is None:
            fit = own = _fit(portfolio, plan, progress)
    except InputError as error:
        why = Text(f"There is no term structure, because {error.with_flags}.", "note")
        return MigrationPart([_section([why, *_observed(counts)], portfolio, counts)])
    if not fit.diagnostics.ok:
        blocks = [Text(f"migration: {fit.diagnostics.verdict}", "bad"), *_observed(counts)]
        warning = "The model migration failed its checks, so there is no term structure."
        return MigrationPart([_section(blocks, portfolio, counts)], own, [warning])

    leads = fit is findings.chosen
    settings = {**(ahead if leads else {}), "years": ahead["years"]}
    if isinstance(settings["years"], int):
        settings["years"] = max(settings["years"], _YEARS)
    table = forecast(fit, **settings)
    blocks = [] if leads else _beside_the_answer(fit, findings)
    caption = "Cumulative PD by starting grade under migration, on a log scale."
    if len(counts.grades) <= 10:
        caption += " The bands are 90% intervals."
    wide = len(counts.grades) > _WIDE
    blocks += [
        Picture(
            "The one-year transition matrix (posterior mean). An empty cell is below 0.005%."
            if len(counts.grades) > 10
            else "The one-year transition matrix (posterior mean).",
            png(plots.transition_matrix(fit)),
        ),
        Table("Transition matrix", _matrix_rows(fit), folded=True),
        Picture(caption, png(plots.term_structure(table))),
        *(Text(warning, "warning") for warning in table.attrs["warnings"]),
        Table("Cumulative PD with migration", grades_across(table, "year", "cumulative_pd"), wide),
        Table("Term structure with intervals", rows_of(table), folded=True),
        *(x for x in notes_of(table, fit) if getattr(x, "text", "") not in table.attrs["warnings"]),
    ]
    return MigrationPart([_section(blocks, portfolio, counts)], own, table.attrs["warnings"])


def _fit(portfolio: Portfolio, plan: Plan, progress: bool) -> Fit:
    if plan.engine != "nuts":
        raise InputError(f"migration needs the engine nuts, and this report uses {plan.engine}")
    model = model_of(Migration.name, plan)
    model.prepare(portfolio)
    if progress:
        say(f"Fitting {model.name}.")
    return run(model, portfolio, seed=plan.seed, draws=plan.draws, progress=progress)


def _beside_the_answer(fit: Fit, findings: Findings) -> list[Block]:
    shown = {note for other in findings.fits.values() for note in other.notes}
    return [
        Text(
            "This section rests on the model migration, which pools all years and follows obligors "
            "from grade to grade. Its PDs therefore differ from those of the answer and of the "
            f"forecast, which come from {findings.chosen.model.name} and hold each obligor in its "
            f"grade. Priors in force: {prior_list(fit.priors)}."
        ),
        Text(f"migration, by {fit.engine}. {fit.diagnostics.verdict}", "good"),
        *(Text(note, "note") for note in fit.notes if note not in shown),
    ]


def _matrix_rows(fit: Fit) -> list[dict[str, Any]]:
    grades, matrix = fit.portfolio.grades, draws_of(fit.trace, "transition").mean(0)
    ends = [*map(own_column, grades), "default"]
    return [
        {"from": grade} | dict(zip(ends, map(Rate, row), strict=True))
        for grade, row in zip(grades, matrix, strict=True)
    ]


def _observed(counts: Transitions) -> list[Block]:
    table = np.column_stack([counts.moves, counts.defaults])
    shares = table / np.maximum(table.sum(1, keepdims=True), 1)
    caption = "Observed one-year transitions, as shares of the obligors that were not withdrawn."
    return [Picture(caption, png(heat_map(counts.grades, shares)))]


def _section(blocks: list[Block], portfolio: Portfolio, counts: Transitions) -> Section:
    assert portfolio.moves
    rows = [row | {"year": row["year"] or "all"} for row in bandwidth(portfolio)]
    legend = (
        "The ECB's matrix weighted bandwidth is the number of grades by which obligors moved, over "
        "the number that would take each to the farther end of the scale, which here has "
        f"{len(portfolio.moves.scale)} grades. The upper one is of downgrades and the lower one of "
        "upgrades. Defaults and withdrawals count in neither."
    )
    return Section(
        _TITLE,
        [
            *blocks,
            Table("Observed transitions", counts.rows(), folded=len(counts.grades) > _WIDE),
            Table("Migration bandwidth", rows, folded=len(rows) > 30),
            Text(legend),
        ],
    )
