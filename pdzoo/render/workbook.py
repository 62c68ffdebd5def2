"""Every table of a report as a sheet. Text is always written as text, never as a formula."""

import io
import math
import re
from collections.abc import Sequence
from typing import Any

import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from pdzoo.findings import Finding
from pdzoo.render.blocks import Equations, Section, Table, Text
from pdzoo.render.tables import is_missing, is_rate, layout


def workbook(sections: Sequence[Section], more: Sequence[Table] = ()) -> bytes:
    """`more` are tables that no section holds. They come last, with a column a heading."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold, rate = book.add_format({"bold": True}), book.add_format({"num_format": "0.0000%"})
        for sheet_name, table in (_sheets(sections) | {x.sheet: x for x in more}).items():
            sheet = book.add_worksheet(sheet_name)
            sheet.write_string(0, 0, table.caption, bold)
            sheet.freeze_panes(2, 0)
            header = list(table.headings) if table in more else layout(table.rows)[0]
            for column, name in enumerate(header):
                sheet.write_string(1, column, name, bold)
                for line, row in enumerate(table.rows, 2):
                    style = rate if is_rate(name, row) else None
                    _write(sheet, line, column, row.get(name), style)
            sheet.autofit()
            sheet.set_column(0, 0, 26)
    return content.getvalue()


def _sheets(sections: Sequence[Section]) -> dict[str, Table]:
    words, tables = [], []
    for section in sections:
        for block in section.blocks:
            if isinstance(block, Table):
                tables.append(block)
            elif isinstance(block, Text):
                words.append({"section": section.title, "text": block.text})
            elif isinstance(block, Finding):
                words.append({"section": section.title, "text": str(block)})
            elif isinstance(block, Equations):
                lines = (block.meaning, *block.formulas)
                words += [{"section": section.title, "text": line} for line in lines]
    sheets = {}
    for number, table in enumerate([Table("Text", words), *(x for x in tables if not x.sheet)]):
        title = re.sub(r"[^\w ,()-]", "", table.caption.removeprefix("The "))
        sheets[f"{number} {title}"[:31]] = table
    return sheets | {table.sheet: table for table in tables if table.sheet}


def _write(sheet: Worksheet, line: int, column: int, value: Any, style: Format | None) -> None:
    if is_missing(value):
        return
    if isinstance(value, bool):
        sheet.write_boolean(line, column, value)
    elif isinstance(value, str) or not math.isfinite(value):
        sheet.write_string(line, column, str(value))
    else:
        sheet.write_number(line, column, float(value), style)
