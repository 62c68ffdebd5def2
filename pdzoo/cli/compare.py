"""pdzoo compare"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from pdzoo.cli.options import Json
from pdzoo.cli.output import show
from pdzoo.render.tables import rows_of
from pdzoo.units import prior_list


def compare(
    files: Annotated[list[Path], Argument(metavar="FIT.nc...", help="Saved fits.")],
    as_json: Json = False,
) -> None:
    """Rank saved fits of the same data."""
    from pdzoo.analyses.compare import by_name, compare

    fits = by_name(files)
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
