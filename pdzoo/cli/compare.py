"""pdzoo compare"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from pdzoo.cli.options import (
    Json,
)
from pdzoo.cli.output import show
from pdzoo.units import prior_list


def compare(
    files: Annotated[list[Path], Argument(metavar="FIT.nc...", help="Saved fits.")],
    as_json: Json = False,
) -> None:
    """Rank saved fits of the same data."""
    from pdzoo.analyses.compare import compare
    from pdzoo.inference.result import load
    from pdzoo.render.tables import rows_of

    loaded = {file: load(file) for file in files}
    names = [fit.model.name for fit in loaded.values()]
    fits = {
        name if names.count(name) == 1 else f"{name} ({file})": fit
        for name, (file, fit) in zip(names, loaded.items(), strict=True)
    }
    table = compare(fits)
    show(
        rows_of(table),
        as_json,
        above=[f"Priors of {name}: {prior_list(fit.priors)}" for name, fit in fits.items()],
        below=[table.attrs["verdict"]],
        notes=table.attrs["notes"],
        ok=bool(table["ok"].all()),
        verdict=table.attrs["verdict"],
        priors={name: fit.priors for name, fit in fits.items()},
    )
