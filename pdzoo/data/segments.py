"""Many portfolios in one table, told apart by a column."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pdzoo.data.portfolio import Portfolio
from pdzoo.data.reader import Readable, is_bundled, read
from pdzoo.data.reading.advice import quoted
from pdzoo.data.reading.advised import Reading
from pdzoo.data.reading.headers import role_of
from pdzoo.data.reading.settings import OF_THE_FILE, with_settings
from pdzoo.data.reading.sources import open_file
from pdzoo.errors import InputError

_FEW_DEFAULTS = 10


def read_segments(
    data: Readable, by: str, reading: Mapping[str, Any]
) -> tuple[dict[str, Portfolio | InputError], list[str], str]:
    """Each segment, or why it cannot be read; notes on the whole; and the file's SHA-256."""
    if not isinstance(by, str):
        raise InputError(f"--by is {by!r}; give the name of one column")
    if isinstance(data, Portfolio) or is_bundled(data):
        raise InputError("the data are one portfolio, with no column of segments; omit --by")
    if reading.get("segments"):
        raise InputError(
            "--by fits segments apart and --segments fits them together; give one, and choose "
            "rows of the other column with --where"
        )
    of_the_file = {k: v for k, v in reading.items() if k in OF_THE_FILE}
    data, settings = with_settings(data, of_the_file, reading)
    order = None if settings.master_scale else settings.grade_order
    choices = {k: v for k, v in reading.items() if k not in OF_THE_FILE}
    whole = Reading(open_file(data, settings), settings, by)
    parts, source = whole.parts()
    segments: dict[str, Portfolio | InputError] = {}
    for part in parts:
        try:
            portfolio = read(whole.portfolio(part), grade_order=order, **choices)
            segments[part.name] = replace(portfolio, source=f"{source.name}, {by} {part.name}")
        except InputError as error:
            segments[part.name] = error
    return segments, list(dict.fromkeys(source.notes)), source.sha256


def grades_of_segments(data: Readable, by: str, reading: Mapping[str, Any]) -> Sequence[str]:
    """Those of the segment that has most."""
    segments = read_segments(data, by, reading)[0].values()
    return max((x.grades for x in segments if isinstance(x, Portfolio)), key=len, default=())


def sparse_notes(segments: Mapping[str, Portfolio | InputError], by: str) -> list[str]:
    """For segments that are to be fitted apart, where they might better lean on each other."""
    counts = [sum(x.defaults) for x in segments.values() if isinstance(x, Portfolio)]
    sparse = sum(defaults < _FEW_DEFAULTS for defaults in counts)
    are_grades = (role_of(by) or ("", 0))[0] == "grade"
    if len(counts) < 2 or not sparse or are_grades:
        return []
    return [
        f"With fewer than {_FEW_DEFAULTS} defaults, the PDs of {sparse:,} of the {len(counts):,} "
        "segments rest much on the priors, and may differ widely by chance. If the segments are "
        f"alike, fit them together under ttc: give --segments {quoted(by)} in place of --by."
    ]
