"""The first page, which stands alone on one sheet of A4."""

import math

from pandas import DataFrame

from pdzoo.analyses.average import has_yearly_rates
from pdzoo.analyses.capital.central_tendency import is_scaled
from pdzoo.analyses.capital.weighing import SUMMED
from pdzoo.data.group import group_rows, is_of_the_group
from pdzoo.findings import Finding
from pdzoo.folders.names import ANSWER_SHEET
from pdzoo.pipeline.result import Details, ReportData, details_of
from pdzoo.plots.answer import answer_curve
from pdzoo.plots.canvas import png
from pdzoo.render.blocks import Block, Picture, Section, Table, Text
from pdzoo.render.document import byline
from pdzoo.render.fits import headline
from pdzoo.render.lead import digits_borne, lead
from pdzoo.render.tables import rows_of
from pdzoo.units import PORTFOLIO, Rows, percent

ANSWER_HEADINGS = {
    "obligor_years": "Obligor-years",
    "average": "Observed average",
    "mean": "PD (mean)",
    "q05": "90% interval, low",
    "q95": "90% interval, high",
}
_MOST_ROWS = 26  # beyond these, the segments are left to their own section
_MORE = "Further findings"
_MOST_FINDINGS = 5
_STYLES = {"failed": "bad", "confirmed": "good", "open": "note"}
# The sheet in lines of its text, in the widest common font. A browser test holds it to that.
_LINES, _CHARACTERS, _LINES_PER_INCH = 66, 108, 5.8
_ROOMY = 48  # a sheet of up to this many lines has room for type of the usual size
_CURVE_INCHES = (1.9, 3.2)  # the least and the most, for a figure 8.5 inches wide
_TITLE_LINES, _TITLE_CHARACTERS = 1.7, 60  # for each further line of a title
_NAME_CHARACTERS = 16  # a longer name of a grade wraps


def first_page(report: ReportData) -> list[Section]:
    """The page, and after it a section for the findings that it has no room for."""
    details, findings = details_of(report), report.findings
    fit, table = details.selection.chosen, _table(report)
    document, digits = details.inputs.config.document, digits_borne(report)
    answer = filter(None, [lead(report, digits), headline(fit, digits)])
    opening = [
        Text(f"{byline(document)}The data: {fit.portfolio.describe()}.", "small"),
        *(Text(text, "lead" if at == 0 else "plain") for at, text in enumerate(answer)),
        Text(report.verdict, _STYLES[details.standing]),
    ]
    under_table = [Text(text, "small") for text in [_legend(details)] if text]
    room = _LINES - sum(map(_lines, [*opening, *under_table]))
    room -= _TITLE_LINES * (len(document.get("title", "")) // _TITLE_CHARACTERS)
    room -= sum(
        math.ceil(len(max(row["grade"], row.get("segment", ""), key=len)) / _NAME_CHARACTERS)
        for row in table.shown or ()
    )
    has_curve = fit.diagnostics.ok and bool(fit.portfolio.grades)
    kept = _CURVE_INCHES[0] * _LINES_PER_INCH if has_curve else 0
    count = min(len(findings), _MOST_FINDINGS)
    while count > 1 and sum(map(_lines, findings[:count])) > room - kept:
        count -= 1
    shown, further = findings[:count], findings[count:]

    blocks: list[Block] = [*opening, table, *under_table]
    if has_curve:
        spare = (room - sum(map(_lines, shown))) / _LINES_PER_INCH
        inches = min(max(spare, _CURVE_INCHES[0]), _CURVE_INCHES[1])
        blocks.append(_curve(report, inches))
    if shown:
        blocks += [Text("Findings, and what to do", "heading"), *shown]
    if further:
        blocks.append(Text(f"The next section, {_MORE}, has {len(further)} more."))
    used = _LINES - room + sum(map(_lines, shown)) + has_curve * _CURVE_INCHES[1] * _LINES_PER_INCH
    page = Section("The answer", blocks, "sheet full" if used > _ROOMY else "sheet")
    return [page, Section(_MORE, [*further])] if further else [page]


def _lines(block: Text | Finding) -> float:
    if isinstance(block, Finding):
        block = Text(f"{block.severity} [{block.code}] {block}")
    larger = 1.35 if block.style in ("lead", "bad") else 1
    return larger * math.ceil(larger * len(block.text) / _CHARACTERS) + 0.7


def shown_answer(rows: Rows) -> Rows:
    """The answer's rows, without the amounts and the columns that only repeat another."""
    twins = {"best_estimate": "mean", "floored_pd": "final_pd"}
    idle = [key for key, twin in twins.items() if all(_same(row[key], row[twin]) for row in rows)]
    idle += SUMMED
    return [{key: value for key, value in row.items() if key not in idle} for row in rows]


def _same(one: float | None, other: float | None) -> bool:
    """But for rounding: a group's figure may be added up in two orders."""
    if one is None or other is None:
        return one is other
    return math.isclose(one, other)


def brief_answer(rows: Rows, most: float = _MOST_ROWS) -> Rows:
    """The group's rows, after each segment as a whole if there is room for those."""
    brief = [row for row in rows if is_of_the_group(row) or row["grade"] == PORTFOLIO]
    if len(brief) > most:
        brief = [row for row in brief if is_of_the_group(row)]
    return [{key: value for key, value in row.items() if key != "own_weight"} for row in brief]


def _table(report: ReportData) -> Table:
    fit, margins = report.fits[report.model], details_of(report).margins
    headings = dict(ANSWER_HEADINGS)
    if not has_yearly_rates(fit.portfolio):
        headings["average"] = "Observed rate"
    caption = "What was observed"
    if fit.diagnostics.ok:
        caption = f"From the defaults to the {'PD' if margins.table is None else 'final PD'}"
    rows = rows_of(report.answer)
    shown = shown_answer(brief_answer(rows))
    return Table(caption, rows, sheet=ANSWER_SHEET, headings=headings, shown=shown, style="answer")


def _curve(report: ReportData, inches: float) -> Picture:
    selection, margins = details_of(report).selection, details_of(report).margins
    others = [x for x in selection.fits.values() if x is not selection.chosen and x.diagnostics.ok]
    rows = rows_of(group_rows(report.answer))[:-1]
    floor = None if margins.table is None else margins.table.attrs["floor"]
    caption = "The PD curve, on a log scale."
    if others:
        caption += " The thin lines are the other models' mean PDs."
    return Picture(caption, png(answer_curve(rows, others, floor, inches)))


def _legend(details: Details) -> str:
    """What a reader needs to follow the table without the rest of the report."""
    portfolio, margins, sentences = details.selection.chosen.portfolio, details.margins, []
    is_configured = details.inputs.config.capital is not None or bool(details.inputs.config.margins)
    if has_yearly_rates(portfolio):
        sentences.append("The observed average is that of the one-year default rates.")
    if margins.table is not None:
        sentences.append(_how_final(margins.table, is_configured))
    if margins.refusal:
        sentences.append("There is no final PD, and a finding says why.")
    if portfolio.grades and margins.table is not None:
        sentences.append(f"The row {PORTFOLIO} weights the PDs by obligor-years.")
    if portfolio.segments:
        sentences.append("Later sections have each segment's PDs in full.")
    return " ".join(sentences)


def _how_final(table: DataFrame, configured: bool) -> str:
    level = f"{100 * table.attrs['quantile']:g}%"
    start, reach = "PD", f"the PD's {level} quantile"
    if table.attrs["best_estimate"] == "average":
        start, reach = "best estimate", f"the average's {level} upper limit"
    if (target := table.attrs["central_tendency"]) is not None:
        scaled = is_scaled(table)
        to = "the long-run average" if target == "average" else f"a given {percent(target)}"
        start = f"best estimate, which is the curve scaled to {to}," if scaled else "PD"
        reach = f"that figure's {level} upper limit" if scaled else f"a {level} upper limit"
    margin = f"that reaches {reach} (margin C)"
    if table[["moc_a", "moc_b"]].any(axis=None):
        margin += " and adds margins A and B, for data and change"
    else:
        margin += ", with no margin A or B, for data or change"
    if (table["order_raise"] > 0).any():
        margin += ", raised where the order needs it"
    origin = "the config's [capital]" if configured else "pdzoo's defaults, as no [capital] is set"
    return (
        f"The final PD is the {start} plus a margin {margin}. The floor is "
        f"{percent(table.attrs['floor'])}. These settings are {origin}."
    )
