"""Error cells and hidden rows in the old binary format of Excel (MS-CFB and MS-XLS)."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

_FORMULA, _END, _SHEET, _BOOL_OR_ERROR, _ROW, _BEGIN = 0x06, 0x0A, 0x85, 0x205, 0x208, 0x809
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_SMALL_STREAM = 4096  # bytes; a shorter one is kept in sectors of 64, within the root's stream


@dataclass
class Unseen:
    """What a sheet holds besides its values. Positions are from 0."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    hidden_rows: list[int] = field(default_factory=list)


def unseen_in_xls(content: bytes) -> list[Unseen]:
    """For each sheet in turn."""
    stream = _workbook_stream(content)
    starts = [_numbers(body[:4])[0] for kind, body in _records(stream, 0) if kind == _SHEET]
    return [_unseen_in_sheet(stream, start) for start in starts]


def _unseen_in_sheet(stream: bytes, start: int) -> Unseen:
    unseen = Unseen()
    for kind, body in _records(stream, start):
        if kind == _ROW and body[12] & 0x20:
            unseen.hidden_rows.append(struct.unpack_from("<H", body)[0])
        elif kind == _BOOL_OR_ERROR and body[7]:
            unseen.errors[struct.unpack_from("<HH", body)] = _ERRORS.get(body[6], "#N/A")
        elif kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
            unseen.errors[struct.unpack_from("<HH", body)] = _ERRORS.get(body[8], "#N/A")
    return unseen


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of the part that begins here, less the charts within it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth < 1:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def _numbers(content: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(content) // 4}I", content)


def _chain(content: bytes, size: int, following: Sequence[int], sector: int) -> bytes:
    parts: dict[int, bytes] = {}
    while sector < len(following) and sector not in parts:
        parts[sector] = content[sector * size : (sector + 1) * size]
        sector = following[sector]
    return b"".join(parts.values())


def _workbook_stream(content: bytes) -> bytes:
    size = 1 << content[30]
    header, body = _numbers(content[:512]), content[size:]
    sectors = len(body) // size + 1
    tables, more = list(header[19:]), header[17]
    while more < sectors and len(tables) < sectors:
        *listed, more = _numbers(body[more * size : (more + 1) * size])
        tables += listed
    following = _numbers(b"".join(body[at * size : (at + 1) * size] for at in tables))
    directory = _chain(body, size, following, header[12])
    entries = [directory[at : at + 128] for at in range(0, len(directory), 128)]
    named = {
        entry[:18].decode("utf-16-le", "replace").split("\0")[0]: entry for entry in entries[::-1]
    }
    start, length = _numbers((named.get("Workbook") or named["Book"])[116:124])
    if length >= _SMALL_STREAM:
        return _chain(body, size, following, start)[:length]
    small = _chain(body, size, following, _numbers(entries[0][116:120])[0])
    return _chain(small, 64, _numbers(_chain(body, size, following, header[15])), start)[:length]
