"""The sheets of a workbook, with what its library does not show: errors and hidden rows."""

import html
import io
import re
import zipfile
from dataclasses import dataclass
from typing import Any

from pdzoo.data.reading import settings as limits
from pdzoo.data.reading.settings import too_many
from pdzoo.data.reading.xls import Unseen, unseen_in_xls

_ROW = re.compile(rb"<(?:\w+:)?row\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?row>)", re.S)
_CELL = re.compile(rb"<(?:\w+:)?c\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>)", re.S)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b")
_ERROR_OR_FORMULA = re.compile(rb"""t=["']e["']|[<:]f[ >/]""")
_HIDDEN = re.compile(rb"""hidden=["'](?:1|true)""")


@dataclass(frozen=True)
class Worksheet:
    title: str
    rows: list[list[Any]]
    hidden: bool
    hidden_rows: list[int]  # the positions of those that hold something


def worksheets(name: str, content: bytes, notes: list[str]) -> list[Worksheet]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    zipped = content.startswith(b"PK")
    if zipped:
        _check_archive(name, content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    unseen = _unseen_in_xlsx(content) if zipped else unseen_in_xls(content)
    if not unseen:
        notes.append("In this format an error cell looks empty; save it as xlsx to be told of one.")
    sheets = []
    for at, about in enumerate(book.sheets_metadata):
        rows: list[list[Any]] = book.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
        own = unseen[at] if unseen else Unseen()
        for (row, column), text in own.errors.items():
            rows.extend([] for _ in range(row + 1 - len(rows)))
            rows[row].extend([""] * (column + 1 - len(rows[row])))
            rows[row][column] = text
        filled = [i for i in own.hidden_rows if i < len(rows) and any(x != "" for x in rows[i])]
        hidden = about.visible != SheetVisibleEnum.Visible
        sheets.append(Worksheet(about.name, rows, hidden, filled))
    if not sheets:
        raise ValueError("a workbook without a sheet")
    return sheets


def cell_name(row: int, column: int) -> str:
    """B3 for row 2 and column 1, both from 0."""
    letters, number = "", column + 1
    while number:
        number, letter = divmod(number - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _attribute(tag: bytes, name: bytes) -> bytes:
    match = re.search(rb"\s" + name + rb"""=(["'])(.*?)\1""", tag)
    return match[2] if match else b""


def _unseen_in_xlsx(content: bytes) -> list[Unseen]:
    """For each sheet in turn; none if the archive is of another format, such as xlsb or ods."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name.replace("\\", "/").casefold(): name for name in archive.namelist()}
        if "xl/workbook.xml" not in members:
            return []
        links = archive.read(members["xl/_rels/workbook.xml.rels"])
        targets = {
            _attribute(tag, b"Id"): html.unescape(_attribute(tag, b"Target").decode())
            for tag in re.findall(rb"<(?:\w+:)?Relationship\s[^>]*", links)
        }
        listed = archive.read(members["xl/workbook.xml"])
        unseen = []
        for tag in re.findall(rb"""<(?:\w+:)?sheet\s(?:"[^"]*"|[^>"])*""", listed):
            target = targets.get(_attribute(tag, rb"\w+:id"), "").casefold()
            member = members.get("xl/" + target.removeprefix("/").removeprefix("xl/"))
            unseen.append(_unseen_in_xml(archive.read(member)) if member else Unseen())
        return unseen


def _unseen_in_xml(xml: bytes) -> Unseen:
    unseen, row = Unseen(), -1
    if not (_ERROR_OR_FORMULA.search(xml) or _HIDDEN.search(xml)):
        return unseen
    for match in _ROW.finditer(xml):
        # A row or a cell without a position follows the one before it.
        row = int(_attribute(match[1], b"r") or row + 2) - 1
        if _HIDDEN.search(match[1]):
            unseen.hidden_rows.append(row)
        if not _ERROR_OR_FORMULA.search(match[2] or b""):
            continue
        column = -1
        for tag, body in _CELL.findall(match[2]):
            letters = _attribute(tag, b"r").rstrip(b"0123456789")
            column = _column_number(letters) - 1 if letters else column + 1
            kind, value = _attribute(tag, b"t"), _VALUE.search(body)
            if kind == b"e":
                unseen.errors[row, column] = value[1].decode() if value else "#VALUE!"
            elif kind in (b"", b"n") and not value and _FORMULA.search(body):
                unseen.errors[row, column] = "#UNCALCULATED!"
    return unseen


def _check_archive(name: str, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        too_many(
            name, unpacked, limits.MOST_UNPACKED_BYTES, "bytes unpacked", "save the table as CSV"
        )
        for member in archive.namelist():
            if "worksheets/" in member and member.endswith(".xml"):
                # A sheet is held as a rectangle, which one stray cell far away makes enormous.
                xml = archive.read(member)
                width = max(map(_column_number, {b"Z", *re.findall(rb' r="([A-Z]{2,3})\d', xml)}))
                height = max(map(int, re.findall(rb'row r="(\d{1,9})', xml)), default=0)
                too_many(
                    name,
                    width * height,
                    limits.MOST_CELLS,
                    "cells in one sheet",
                    "delete stray cells",
                )
