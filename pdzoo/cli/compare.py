"""pdzoo compare"""

import glob
from pathlib import Path
from typing import Annotated

from typer import Argument

from pdzoo.cli.options import Json
from pdzoo.cli.output import show
from pdzoo.render.tables import rows_of
from pdzoo.units import prior_list


def _matching(path: Path) -> list[Path]:
    """The shells of Windows leave *.nc to the program."""
    found = [] if path.exists() else glob.glob(str(path))  # noqa: PTH207 (any part may be a pattern)
    return sorted(map(Path, found)) or [path]


def compare(
    files: Annotated[list[Path], Argument(metavar="FIT.nc...", help="Saved fits.")],
    as_json: Json = False,
) -> None:
    """Rank saved fits of the same data."""
    from pdzoo.analyses.compare import by_name, compare

    fits = by_name([file for given in files for file in _matching(given)])
    table = compare(fits)
    show(
        rows_of(table),
        as_json,
        above=[f"Priors of {name}: {prior_list(fit.priors)}" for name, fit in fits.items()],
        below=[table.attrs["verdict"]],
        ok=bool(table["ok"].all()),
        priors={name: fit.priors for name, fit in fits.items()},
        **table.attrs,
    )
