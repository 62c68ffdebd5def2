"""Every table of a report as a sheet. Text is always written as text, never as a formula."""

import io
import re
from collections.abc import Sequence

import xlsxwriter

from pdzoo.data.table_files import write_cell
from pdzoo.findings import Finding
from pdzoo.folders.names import ANSWER_SHEET
from pdzoo.render.blocks import Equations, Section, Table, Text
from pdzoo.render.tables import is_rate, layout

_CONTENTS = "Contents"


def workbook(sections: Sequence[Section], more: Sequence[Table] = ()) -> bytes:
    """`more` are tables that no section holds. They come last, with a column a heading."""
    content, tables = io.BytesIO(), _with_contents(_sheets(sections) | {x.sheet: x for x in more})
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold, rate = book.add_format({"bold": True}), book.add_format({"num_format": "0.0000%"})
        for sheet_name, table in tables.items():
            sheet = book.add_worksheet(sheet_name)
            sheet.write_string(0, 0, table.caption, bold)
            sheet.freeze_panes(2, 0)
            header = list(table.headings) if table in more else layout(table.rows)[0]
            for column, name in enumerate(header):
                sheet.write_string(1, column, name, bold)
                for line, row in enumerate(table.rows, 2):
                    style = rate if is_rate(name, row) else None
                    write_cell(sheet, line, column, row.get(name), style)
            sheet.autofit()
            sheet.set_column(0, 0, 32 if sheet_name == _CONTENTS else 26)
    return content.getvalue()


def _with_contents(tables: dict[str, Table]) -> dict[str, Table]:
    """The answer first, so that the workbook opens on it, and then a list of all."""
    first = {name: tables[name] for name in [ANSWER_SHEET] if name in tables}
    rows = [{"sheet": name, "holds": table.caption} for name, table in (first | tables).items()]
    return first | {_CONTENTS: Table("The sheets of this workbook", rows)} | tables


def _sheets(sections: Sequence[Section]) -> dict[str, Table]:
    words, tables = [], []
    for section in sections:
        for block in section.blocks:
            if isinstance(block, Table):
                tables += [block] if block.only_in != "page" else []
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
