"""Writes the smallest ods and xlsb files that hold a sheet."""

import io
import struct
import zipfile

_OASIS = "urn:oasis:names:tc:opendocument:xmlns"


def archive(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as file:
        for name, part in parts.items():
            file.writestr(name, part)
    return content.getvalue()


def ods_cell(value, times=1):
    start = f'<table:table-cell table:number-columns-repeated="{times}"'
    if value == "":
        return f"{start}/>"
    if isinstance(value, str):
        return f'{start} office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
    return f'{start} office:value-type="float" office:value="{value}"/>'


def ods_row(cells, times=1):
    return f'<table:table-row table:number-rows-repeated="{times}">{cells}</table:table-row>'


def ods(rows, below=""):
    """`below` is the XML of further rows."""
    spaces = " ".join(f'xmlns:{x}="{_OASIS}:{x}:1.0"' for x in ("office", "table", "text"))
    table = "".join(ods_row("".join(map(ods_cell, row))) for row in rows) + below
    return archive(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": f'<manifest:manifest xmlns:manifest="{_OASIS}:manifest:1.0"/>',
            "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{table}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def _seven_bits(number):
    return (
        bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _seven_bits(number >> 7)
    )


def _record(kind, content=b""):
    return _seven_bits(kind) + _seven_bits(len(content)) + content


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(cells):
    """`cells` are by row and column, from 0."""
    texts = list(dict.fromkeys(x for x in cells.values() if isinstance(x, str)))
    sheet, last = [_record(129), _record(148, bytes(16)), _record(145)], None
    for (row, column), value in sorted(cells.items()):
        if row != last:
            sheet.append(_record(0, struct.pack("<I", last := row) + bytes(13)))
        if isinstance(value, str):
            sheet.append(_record(7, struct.pack("<III", column, 0, texts.index(value))))
        else:
            sheet.append(_record(5, struct.pack("<IId", column, 0, value)))
    listed = _record(156, struct.pack("<II", 0, 1) + _wide("rId1") + _wide("Data"))
    relations = '<Relationships><Relationship Id="rId1" Type="{}" Target="{}"/></Relationships>'
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    return archive(
        {
            "_rels/.rels": relations.format(f"{kind}officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": _record(131) + listed + _record(144) + _record(157) + _record(132),
            "xl/_rels/workbook.bin.rels": relations.format(
                f"{kind}worksheet", "worksheets/sheet1.bin"
            ),
            "xl/sharedStrings.bin": _record(159, struct.pack("<II", len(texts), len(texts)))
            + b"".join(_record(19, b"\0" + _wide(text)) for text in texts)
            + _record(160),
            "xl/worksheets/sheet1.bin": b"".join([*sheet, _record(146), _record(130)]),
        }
    )
