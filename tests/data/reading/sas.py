"""Writes the smallest .sas7bdat that holds a table: 32-bit, little-endian, uncompressed."""

import struct

_PAGE, _WIDTH = 8192, 8


def _at(size, fields):
    block = bytearray(size)
    for offset, content in fields.items():
        content = struct.pack("<i", content) if isinstance(content, int) else content
        block[offset : offset + len(content)] = content
    return bytes(block)


def sas7bdat(names, rows, encoding="utf-8", stated=20, dates=()):
    """`stated` is SAS's number for an encoding. The columns named in `dates` get a format."""
    formats = [struct.pack("<3h", 0, 90, 4 * (name in dates)) for name in names]
    names = [name.encode(encoding) for name in names]
    count, text = len(names), [isinstance(cell, str) for cell in rows[0]]
    name_block = _at(96, {90: b"DATE"}) + b"".join(name.ljust(16) for name in names)
    pointers = b"".join(struct.pack("<4h", 0, 96 + 16 * i, len(n), 0) for i, n in enumerate(names))
    kinds = b"".join(
        struct.pack("<iihbb", _WIDTH * i, _WIDTH, 0, 1 + t, 0) for i, t in enumerate(text)
    )
    subheaders = [
        _at(480, {0: b"\xf7" * 4, 20: _WIDTH * count, 24: len(rows), 36: count, 60: len(rows)}),
        _at(12, {0: b"\xf6" * 4, 4: count}),
        b"\xfd\xff\xff\xff" + struct.pack("<h", len(name_block)) + name_block[2:],
        b"\xff\xff\xff\xff" + bytes(8) + pointers + bytes(8),
        b"\xfc\xff\xff\xff" + bytes(8) + kinds + bytes(8),
        *(_at(52, {0: b"\xfe\xfb\xff\xff", 34: own}) for own in formats),
    ]
    meta, offset = {16: struct.pack("<3h", 0, len(subheaders), len(subheaders))}, 1024
    for index, subheader in enumerate(subheaders):
        meta |= {24 + 12 * index: struct.pack("<2i", offset, len(subheader)), offset: subheader}
        offset += len(subheader)
    cells = b"".join(
        cell.encode(encoding).ljust(_WIDTH) if isinstance(cell, str) else struct.pack("<d", cell)
        for row in rows
        for cell in row
    )
    magic = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
    header = _at(1024, {0: magic, 37: b"\x01", 70: bytes([stated]), 196: 1024, 200: _PAGE, 204: 2})
    data = {16: struct.pack("<3h", 256, len(rows), 0), 24: cells}
    return header + _at(_PAGE, meta) + _at(_PAGE, data)
