"""A report in brief: for the terminal, for JSON and for a notebook. It draws no figure."""

import math
from dataclasses import asdict
from typing import Any

from pdzoo.pipeline.answer import ANSWER_COLUMNS
from pdzoo.pipeline.result import Details, ReportData, details_of
from pdzoo.pipeline.segments.records import Record, priors_by_model, status_of
from pdzoo.render.calibration import bridge_summary
from pdzoo.render.first_page import brief_answer, shown_answer
from pdzoo.render.fits import headline
from pdzoo.render.lead import lead
from pdzoo.render.tables import DIGITS, layout, rows_of, table_lines
from pdzoo.units import Rows, prior_list

_MOST_ROWS_SHOWN = 40


def terminal_lines(report: ReportData) -> list[str]:
    """What stands above the comparison of the models."""
    fit, bridge = report.fits[report.model], details_of(report).derived.bridge
    return [
        *filter(None, [lead(report, DIGITS)]),
        headline(fit),
        *([] if bridge is None else [bridge_summary(bridge)]),
        report.verdict,
        f"Priors: {prior_list(fit.priors)}",
        "",
        *table_lines(shown_answer(brief_answer(rows_of(report.answer), math.inf))),
        "",
        *report.checks["text"],
        *_change_lines(report),
    ]


def _change_lines(report: ReportData) -> list[str]:
    if report.change is None:
        return []
    return ["", *table_lines(brief_answer(rows_of(report.change), math.inf))]


def _yearly_fields(details: Details) -> dict[str, Any]:
    """Each is empty or null where the report was not given what it needs."""
    table, change = details.margins.table, details.change
    tested = change.backtest if change else ""
    return {
        "margins": details.derived.register,
        "effects": details.derived.effects,
        **{key: None if table is None else table.attrs.get(key) for key in ("total", "defaulted")},
        "change": rows_of(change.table) if change else [],
        "previous_backtest": [] if isinstance(tested, str) else rows_of(tested),
        "stability_index": change.stability[2] if change and change.stability else None,
        "rwa_change": asdict(change.rwa) if change and change.rwa else None,
    }


def json_fields(report: ReportData) -> dict[str, Any]:
    """All but `rows`, `findings` and `notes`, which every command has."""
    fit, details = report.fits[report.model], details_of(report)
    selection, bridge = details.selection, details.derived.bridge
    return {
        "model": report.model,
        "answer": rows_of(report.answer),
        "checks": rows_of(report.checks),
        "summary": fit.rows,
        "bridge": [] if bridge is None else rows_of(bridge),
        "priors": fit.priors,
        "diagnostics": {name: asdict(each.diagnostics) for name, each in selection.fits.items()},
        "verdict": selection.comparison.attrs["verdict"],
        **_yearly_fields(details),
    }


def at_a_glance(report: ReportData) -> tuple[str, list[str], list[list[str]]]:
    """The title, the lines and the table that `display` shows at a prompt and in a notebook."""
    fit = report.fits[report.model]
    header, cells, _ = layout(shown_answer(brief_answer(rows_of(report.answer))))
    title = f"<Report: {fit.portfolio.describe()}>"
    lines = [lead(report, DIGITS), headline(fit), report.verdict, *report.checks["text"]]
    return title, [line for line in lines if line], [header, *cells]


def segment_answers(records: list[Record]) -> Rows:
    """Each segment's rows of the answer. One that could not be run has a single empty row."""
    rows = []
    for record in records:
        first = {"segment": record["segment"], "model": record.get("model")}
        answer = record.get("answer", [dict.fromkeys(ANSWER_COLUMNS)])
        rows += [first | row | {"status": status_of(record)} for row in answer]
    return rows


def segment_checks(records: list[Record]) -> Rows:
    return [{"segment": x["segment"]} | row for x in records for row in x.get("checks", [])]


def segments_json_fields(records: list[Record]) -> dict[str, Any]:
    return {
        "answer": segment_answers(records),
        "checks": segment_checks(records),
        "priors_by_model": priors_by_model(records),
    }


def segments_at_a_glance(records: list[Record]) -> list[list[str]]:
    """The first rows of their answers, as the table that `display` shows."""
    header, cells, _ = layout(shown_answer(segment_answers(records)))
    more = [["..."] * len(header)] if len(cells) > _MOST_ROWS_SHOWN else []
    return [header, *cells[:_MOST_ROWS_SHOWN], *more]
