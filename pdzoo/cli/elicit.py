"""pdzoo elicit"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pdzoo.cli.options import Json
from pdzoo.cli.output import show
from pdzoo.errors import InputError
from pdzoo.render.tables import rows_of


def elicit(
    prior: Annotated[str, Argument(metavar="PRIOR", help="Such as expert-low or 'beta(1,400)'.")],
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Draw the density.")] = None,
    smooth: Annotated[
        list[str] | None, Option(metavar="WIDTH", help="Also draw this half-width. Repeatable.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show what a prior implies, to take back to the expert."""
    from dataclasses import replace

    from pdzoo.analyses.elicit import elicit
    from pdzoo.files import write_bytes
    from pdzoo.priors import Fixed, MaxEntropy, Prior, parse
    from pdzoo.units import fraction, percent

    parsed = parse(prior)
    table = elicit(parsed)
    if smooth and not (plot and isinstance(parsed, MaxEntropy)):
        raise InputError(
            "--smooth adds curves to the drawing of a maxent prior; give such a prior and --plot "
            "(for the table, write smooth=WIDTH inside the prior)"
        )
    if plot:
        if plot.suffix.lower() != ".png" or isinstance(parsed, Fixed):
            raise InputError(f"cannot draw {parsed} to {plot}; give a density and a .png file")
        from pdzoo.plots import prior_densities
        from pdzoo.plots.canvas import png

        curves: dict[str, Prior] = {str(parsed): parsed}
        if isinstance(parsed, MaxEntropy):
            widths = [parsed.smooth, *(fraction(width, "--smooth") for width in smooth or [])]
            curves = {f"half-width {percent(w, 2)}": replace(parsed, smooth=w) for w in widths}
        write_bytes(plot, png(prior_densities(curves)))
    show(rows_of(table), as_json, above=[str(parsed)], prior=str(parsed))
