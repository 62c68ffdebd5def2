"""Many portfolios in one table, told apart by a column."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pdzoo.data.portfolio import Portfolio
from pdzoo.data.reader import Readable, is_bundled, read
from pdzoo.data.reading.advised import Reading
from pdzoo.data.reading.settings import OF_THE_FILE, with_settings
from pdzoo.data.reading.sources import open_file
from pdzoo.errors import InputError


def read_segments(
    data: Readable, by: str, reading: Mapping[str, Any]
) -> tuple[dict[str, Portfolio | InputError], list[str], str]:
    """Each segment, or why it cannot be read; notes on the whole; and the file's SHA-256."""
    if not isinstance(by, str):
        raise InputError(f"--by is {by!r}; give the name of one column")
    if isinstance(data, Portfolio) or is_bundled(data):
        raise InputError("the data are one portfolio, with no column of segments; omit --by")
    data, settings = with_settings(data, {k: v for k, v in reading.items() if k in OF_THE_FILE})
    choices = {k: v for k, v in reading.items() if k not in OF_THE_FILE}
    whole = Reading(open_file(data, settings), settings, by)
    parts, source = whole.parts()
    segments: dict[str, Portfolio | InputError] = {}
    for part in parts:
        try:
            portfolio = read(whole.portfolio(part), grade_order=settings.grade_order, **choices)
            segments[part.name] = replace(portfolio, source=f"{source.name}, {by} {part.name}")
        except InputError as error:
            segments[part.name] = error
    return segments, list(dict.fromkeys(source.notes)), source.sha256


def grades_of_segments(data: Readable, by: str, reading: Mapping[str, Any]) -> Sequence[str]:
    """Those of the segment that has most."""
    segments = read_segments(data, by, reading)[0].values()
    return max((x.grades for x in segments if isinstance(x, Portfolio)), key=len, default=())
