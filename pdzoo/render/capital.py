"""The sections on the margins, the final PDs and the capital."""

from collections.abc import Iterator

from pandas import DataFrame

from pdzoo.analyses.capital.weighing import SUMMED
from pdzoo.data.group import group_rows
from pdzoo.findings import plain_notes
from pdzoo.pipeline.result import ReportData, details_of
from pdzoo.render.blocks import Block, Section, Table, Text, left_out, note_blocks
from pdzoo.render.exposures import exposure_rows
from pdzoo.render.own_knowledge import by_segment_and_grade
from pdzoo.render.tables import rows_of
from pdzoo.units import Rows

_TITLE = "Margins and capital"
_STEPS = ("best_estimate", "best_estimate_source", "moc_a", "moc_b", "moc_c", "order_raise")
_OFTEN_ZERO = ("moc_a", "moc_b", "order_raise")


def capital_section(report: ReportData) -> Iterator[Section]:
    details, fit = details_of(report), report.fits[report.model]
    if details.margins.refusal:
        yield left_out(_TITLE, details.margins.refusal)
    if (table := details.margins.table) is None:
        return
    register = Table("The register of margins", details.derived.register, sheet="Margins")
    blocks: list[Block] = [
        Table("From the best estimate to the final PD", _by_grade(table), only_in="page"),
        register,
        Text(
            "Each margin's effect is on top of those above it, and RWA is after the floor.", "small"
        ),
    ]
    if fit.portfolio.segments and fit.portfolio.grades:
        blocks += by_segment_and_grade(report, "final_pd", "Final PD")
    if "total" in table.attrs:
        caption = "EAD, RWA and expected loss by grade"
        blocks.append(Table(caption, exposure_rows(table), sheet="Exposures", only_in="workbook"))
    notes = plain_notes(table.attrs["notes"], details.margins.findings)
    opening = 1 if table.attrs["central_tendency"] is None else 2  # they say how the table is made
    rest = note_blocks(notes[opening:], but=fit.notes)
    yield Section(_TITLE, [*map(Text, notes[:opening]), *blocks, *rest])


def _by_grade(table: DataFrame) -> Rows:
    """With exposures, a weight is that of the grade's rows, at their own LGDs and maturities."""
    whole = group_rows(table)
    steps = [x for x in _STEPS if x in whole and (x not in _OFTEN_ZERO or whole[x].any())]
    if "best_estimate_source" in steps and table.attrs["best_estimate"] != "average":
        steps.remove("best_estimate_source")
    rows = rows_of(whole[["grade", *steps, "final_pd", "floored_pd"]])
    if "total" not in table.attrs:
        return [row | {"risk_weight": x} for row, x in zip(rows, whole["risk_weight"], strict=True)]
    sums = exposure_rows(table)
    if whole["grade"].isna().all():
        sums = [{"grade": "performing"} | rows_of(whole[list(SUMMED)])[0], *sums]
    for row in sums[: len(rows)]:
        row["risk_weight"] = row["rwa"] / row["ead"] if row["ead"] else None
    return [own | summed for own, summed in zip([*rows, {}, {}], sums, strict=False)]


def capital_in_full(report: ReportData) -> Iterator[Section]:
    details = details_of(report)
    if (table := details.margins.table) is None:
        return
    caption = "Final PDs and risk weights"
    sheet = "" if details.inputs.config.capital is not None else caption  # as it has been numbered
    blocks: list[Block] = [
        Table(caption, rows_of(table), sheet=sheet, shown=rows_of(group_rows(table)))
    ]
    if "segment" in table:
        blocks.append(Text("This is the whole group. The workbook has each segment too.", "small"))
        if report.fits[report.model].portfolio.grades:
            blocks += by_segment_and_grade(report, "mean", "Mean PD")
    yield Section("The final PDs in full", blocks)
