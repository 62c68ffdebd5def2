"""The sections on what the bank brought besides its counts: segments, a master scale, a score."""

from collections.abc import Iterator

import numpy as np

from pdzoo import plots
from pdzoo.data.group import is_of_the_group
from pdzoo.data.master_scale import MasterScale
from pdzoo.data.scores import Scores
from pdzoo.pipeline.result import ReportData, details_of
from pdzoo.plots.canvas import png
from pdzoo.plots.segments import segment_pds
from pdzoo.render.blocks import Block, Picture, Section, Table, Text
from pdzoo.render.first_page import ANSWER_HEADINGS, shown_answer
from pdzoo.render.tables import Rate, own_column, rows_of
from pdzoo.units import PORTFOLIO, counted, figure

_FEW_DEFAULTS = 20  # with fewer, only a gross fault in a scale's shape would show
_MOST_ACROSS = 10  # segments, in a table that has a column for each


def own_knowledge(report: ReportData) -> Iterator[Section]:
    fit = report.fits[report.model]
    if not fit.diagnostics.ok:
        return
    if fit.portfolio.segments:
        yield _segments(report)
    if (scale := fit.model.options.get("master_scale")) is not None:
        yield _master_scale(report, scale)
    if fit.portfolio.scores and fit.portfolio.grades:
        yield _score(report, fit.portfolio.scores)


def _segments(report: ReportData) -> Section:
    portfolio, rows = report.fits[report.model].portfolio, rows_of(report.answer)
    wholes = [row for row in rows if row["grade"] == PORTFOLIO]
    shown = [{k: x for k, x in row.items() if k != "grade"} for row in shown_answer(wholes)]
    blocks: list[Block] = [
        *(finding for finding in report.findings if finding.code.startswith("segment-")),
        Table(
            "Each segment's PD, beside its own counts",
            shown,
            sheet="Segments",
            headings=ANSWER_HEADINGS,
        ),
        Text(
            "The weight of its own data is 100% for a segment that is fitted alone, and its share "
            "of the group's expected defaults for one that is simply pooled. It says how far one "
            "more default there would raise the defaults expected there. The rest comes from the "
            "other segments and the priors."
            + (" Segments also differ in their mix of grades." if portfolio.grades else "")
        ),
        Picture("Each segment's PD over its own obligors.", png(segment_pds(wholes))),
    ]
    return Section("The segments", blocks)


def by_segment_and_grade(report: ReportData, name: str, title: str) -> list[Table]:
    """One column of the answer."""
    cells = [row for row in rows_of(report.answer) if row["grade"] != PORTFOLIO]
    is_wide = len(report.fits[report.model].portfolio.segments) > _MOST_ACROSS
    down, across = ("segment", "grade") if is_wide else ("grade", "segment")
    table = {row[down]: {down: row[down]} for row in cells}
    for row in cells:
        table[row[down]][own_column(row[across])] = Rate(row[name])
    caption = f"{title} by segment and grade"
    return [Table(caption, list(table.values()), folded=len(table) > 30, sheet=caption)]


def _master_scale(report: ReportData, scale: MasterScale) -> Section:
    *grades, whole = [row for row in rows_of(report.answer) if is_of_the_group(row)]
    level = np.average(scale.pd, weights=[row["obligor_years"] for row in grades])
    rows = [
        {key: row[key] for key in ("grade", "obligor_years", "defaults")}
        | {"master_pd": Rate(pd)}
        | {key: row[key] for key in ("mean", "q05", "q95")}
        | {"times_master": row["mean"] / pd, "final_pd": row["final_pd"]}
        for row, pd in zip([*grades, whole], [*scale.pd, level], strict=True)
    ]
    blocks: list[Block] = [x for x in report.findings if x.code.startswith("master-")]
    if all(x.code != "master-shape-contradicted" for x in report.findings):
        verdict = "The data do not contradict the master scale's shape."
        if whole["defaults"] < _FEW_DEFAULTS:
            verdict += (
                f" With {counted(whole['defaults'], 'default')}, only a gross fault would show."
            )
        blocks.insert(0, Text(verdict))
    side = "below" if level < whole["q05"] else "above" if level > whole["q95"] else "inside"
    blocks += [
        Table(
            "The master scale's PDs beside ours",
            rows,
            sheet="Master scale",
            headings=ANSWER_HEADINGS,
        ),
        Text(
            f"The portfolio's mean PD is {whole['mean'] / level:.2f} times the master scale's, "
            f"which lies {side} its 90% interval. The scale is {scale.source or 'given'}: "
            f"{scale.describe()}."
        ),
    ]
    return Section("The master scale", blocks)


def _score(report: ReportData, scores: Scores) -> Section:
    fit, details = report.fits[report.model], details_of(report)
    blocks: list[Block] = [
        *(x for x in report.findings if x.code.startswith("score")),
        Picture(f"The long-run PD by {scores.column}.", png(plots.score_curve(fit))),
    ]
    if (table := details.derived.at_scores) is not None:
        rows = [
            {"score": figure(row["score"]), "share_with_a_better_score": Rate(row["rank"])}
            | {key: row[key] for key in ("best_estimate", "q05", "q95", "final_pd") if key in row}
            for row in rows_of(table)
        ]
        blocks.append(Table("The PD at some scores", rows, sheet="Score", headings=ANSWER_HEADINGS))
    text = (
        "The curve joins the bands' PDs smoothly in the probit of the score's rank, and goes on "
        "straight past the end bands. In Python, pdzoo.assign gives any score its PD from the "
        "saved fit."
    )
    return Section("From the score to the PD", [*blocks, Text(text)])
