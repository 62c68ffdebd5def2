"""Reading a Portfolio from a CSV file, a DataFrame or a bundled name."""

import csv
import re
from pathlib import Path
from typing import Any

from pdzoo.data.bundled import BUNDLED
from pdzoo.data.portfolio import Portfolio
from pdzoo.errors import InputError


def read(data: Any) -> Portfolio:
    """Read columns `year`, `obligors`, `defaults` and, optionally, `grade`."""
    if isinstance(data, Portfolio):
        return data
    if isinstance(data, str) and data in BUNDLED:
        return BUNDLED[data]
    if hasattr(data, "columns"):
        source, header = "the DataFrame", [str(name) for name in data.columns]
        rows = {f"row {label}": cells for label, *cells in data.itertuples()}
    else:
        source = Path(data).name
        try:
            lines = list(csv.reader(Path(data).read_text(encoding="utf-8-sig").splitlines()))
        except (OSError, UnicodeError, csv.Error) as error:
            raise InputError(
                f"cannot read {data}: {getattr(error, 'strerror', error)}; "
                f"give a CSV file or one of: {', '.join(BUNDLED)}"
            ) from error
        header = lines[0] if lines else []
        rows = {f"line {number}": cells for number, cells in enumerate(lines[1:], 2) if cells}
    header = [name.strip().lower() for name in header]
    places = [f"{source}, {place}" for place in rows]
    for place, cells in zip(places, rows.values(), strict=True):
        if len(cells) != len(header):
            raise InputError(f"{place} has {len(cells)} cells; give {len(header)}, as the header")
    columns: dict[str, Any] = {}
    for name in ("year", "obligors", "defaults", *(["grade"] if "grade" in header else [])):
        if header.count(name) != 1:
            raise InputError(
                f"{source} has {header.count(name)} columns named {name!r} among {header}; "
                "name exactly one so"
            )
        cells = [row[header.index(name)] for row in rows.values()]
        columns[name] = cells if name == "grade" else [_number(cell) for cell in cells]
    return Portfolio(**columns, source=source, places=places)


def _number(cell: Any) -> Any:
    plain = isinstance(cell, str) and re.fullmatch(r"-?\d+(\.\d{0,2})?", cell.strip())
    return float(cell) if plain else cell
