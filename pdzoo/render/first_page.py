"""The first page, which stands alone on one sheet of A4."""

import math
from collections.abc import Sequence

from pdzoo.pipeline.selection import Findings
from pdzoo.plots.answer import answer_curve
from pdzoo.plots.canvas import png
from pdzoo.render import sections
from pdzoo.render.blocks import Block, Picture, Section, Table, Text
from pdzoo.render.final_pd import Margins, answer_rows, has_yearly_rates, legend

_MORE = "Further findings"
_MOST_FINDINGS = 5
# The sheet in lines of its text, in the widest common font. A browser test holds it to that.
_LINES, _CHARACTERS, _LINES_PER_INCH = 66, 108, 5.8
_ROOMY = 48  # a sheet of up to this many lines has room for type of the usual size
_CURVE_INCHES = (1.9, 3.2)  # the least and the most, for a figure 8.5 inches wide
_NAME_CHARACTERS = 16  # a longer name of a grade wraps


def first_page(
    findings: Findings, verdict: Text, margins: Margins, concerns: Sequence[str]
) -> list[Section]:
    """The page, and after it a section for the findings that it has no room for."""
    fit = findings.chosen
    table = _table(findings, margins)
    opening = [
        Text(f"The data: {fit.portfolio.describe()}.", "small"),
        Text(sections.headline(findings), "lead"),
        verdict,
    ]
    under_table = [Text(text, "small") for text in [legend(fit.portfolio, margins)] if text]
    room = _LINES - sum(map(_lines, [*opening, *under_table]))
    room -= sum(math.ceil(len(row["grade"]) / _NAME_CHARACTERS) for row in table.rows)
    has_curve = fit.diagnostics.ok and bool(fit.portfolio.grades)
    kept = _CURVE_INCHES[0] * _LINES_PER_INCH if has_curve else 0
    warnings = [Text(text, "warning") for text in concerns]
    count = min(len(warnings), _MOST_FINDINGS)
    while count > 1 and sum(map(_lines, warnings[:count])) > room - kept:
        count -= 1
    shown, further = warnings[:count], warnings[count:]

    blocks: list[Block] = [*opening, table, *under_table]
    if has_curve:
        spare = (room - sum(map(_lines, shown))) / _LINES_PER_INCH
        inches = min(max(spare, _CURVE_INCHES[0]), _CURVE_INCHES[1])
        blocks.append(_curve(findings, margins, inches))
    if shown:
        blocks += [Text("Findings, and what to do", "heading"), *shown]
    if further:
        blocks.append(Text(f"The next section, {_MORE}, has {len(further)} more."))
    used = _LINES - room + sum(map(_lines, shown)) + has_curve * _CURVE_INCHES[1] * _LINES_PER_INCH
    page = Section("The answer", blocks, "sheet full" if used > _ROOMY else "sheet")
    return [page, Section(_MORE, [*further])] if further else [page]


def _lines(text: Text) -> float:
    larger = 1.35 if text.style in ("lead", "bad") else 1
    return larger * math.ceil(larger * len(text.text) / _CHARACTERS) + 0.7


def _table(findings: Findings, margins: Margins) -> Table:
    fit = findings.chosen
    rows, idle = answer_rows(fit, margins), set()
    if margins.table is not None:
        if margins.table.attrs["best_estimate"] == "mean":
            idle.add("best_estimate")
        if margins.table["floored_pd"].equals(margins.table["final_pd"]):
            idle.add("floored_pd")
    headings = {
        "obligor_years": "Obligor-years",
        "average": "Observed average" if has_yearly_rates(fit.portfolio) else "Observed rate",
        "mean": "PD (mean)",
        "q05": "90% interval, low",
        "q95": "90% interval, high",
    }
    caption = "What was observed"
    if fit.diagnostics.ok:
        caption = f"From the defaults to the {'PD' if margins.table is None else 'final PD'}"
    shown = [{key: value for key, value in row.items() if key not in idle} for row in rows]
    return Table(caption, rows, sheet="Answer", headings=headings, shown=shown, style="answer")


def _curve(findings: Findings, margins: Margins, inches: float) -> Picture:
    others = [x for x in findings.fits.values() if x is not findings.chosen and x.diagnostics.ok]
    rows = answer_rows(findings.chosen, margins)[:-1]
    floor = None if margins.table is None else margins.table.attrs["floor"]
    caption = "The PD curve, on a log scale."
    if others:
        caption += " The thin lines are the other models' mean PDs."
    return Picture(caption, png(answer_curve(rows, others, floor, inches)))
