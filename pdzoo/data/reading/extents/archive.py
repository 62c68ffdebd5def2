"""The limits on a workbook that is a zip archive: xlsx, xlsm, xlsb or ods."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdzoo.data.reading import settings as limits
from pdzoo.data.reading.extents import ods, xlsb, xlsx
from pdzoo.data.reading.extents.sheet import Extent, require_within_limits
from pdzoo.data.reading.settings import too_many
from pdzoo.data.reading.unseen import titles_by_member
from pdzoo.errors import InputError
from pdzoo.maths import Array

_AS_CSV = "save the table as CSV"


def require_small_archive(name: str, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        too_many(name, unpacked, limits.MOST_UNPACKED_BYTES, "bytes unpacked", _AS_CSV)
        extents = list(_extents(name, archive))
        try:
            require_within_limits(name, (extent for _, extent in extents))
        except InputError:
            # Only a refusal needs the titles, whose library is slow to import.
            titles = titles_by_member(archive)
            named = (replace(x, title=titles.get(key, x.title)) for key, x in extents)
            require_within_limits(name, named)


def _extents(name: str, archive: zipfile.ZipFile) -> Iterator[tuple[str, Extent]]:
    """A sheet is known by what it holds, since its part may have any name."""
    members = [(x.filename.replace("\\", "/").casefold(), x) for x in archive.infolist()]
    shared = np.zeros(0)
    for key, member in members:
        if key.endswith(("sharedstrings.xml", "sharedstrings.bin")):
            lengths = xlsx.shared_lengths if key.endswith(".xml") else xlsb.shared_lengths
            shared = _joined(name, lengths(archive.read(member)))
    for key, member in members:
        part = archive.read(member)
        if key == "content.xml":
            yield from ((key, extent) for extent in ods.extents_of(part))
        elif part.startswith(xlsb.BEGINS_A_SHEET):
            yield key, xlsb.extent_of(part, shared)
        else:
            yield key, xlsx.extent_of(part, shared)


def _joined(name: str, lengths: Iterator[Array]) -> Array:
    parts, count = [np.zeros(0)], 0
    for part in lengths:
        parts.append(part)
        count += len(part)
        too_many(name, count, limits.MOST_CELLS, "different texts or more", _AS_CSV)
    return np.concatenate(parts)
