"""Commands that show an input as it was understood."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pdzoo.cli.options import Json, Reading
from pdzoo.cli.output import show
from pdzoo.cli.reading import reads_data
from pdzoo.errors import InputError


@reads_data
def data(
    source: Annotated[str | None, Argument(metavar="[DATA]", help="A file or a name.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write a clean CSV.")] = None,
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """Show how a file was read, or list the bundled data sets."""
    from pdzoo.data import read
    from pdzoo.data.bundled import BUNDLED, EXAMPLES
    from pdzoo.data.writer import write_csv

    if source is None:
        rows = [
            {"name": k, "contents": v.describe(), "source": v.source} for k, v in BUNDLED.items()
        ]
        rows += [{"name": name, "contents": "example", "source": "Simulated"} for name in EXAMPLES]
        return show(rows, as_json)
    portfolio = read(source, **reading)
    if out:
        if out.suffix.lower() != ".csv" or (
            out.exists() and Path(source).exists() and out.samefile(source)
        ):
            raise InputError(f"cannot write the clean table to {out}; give a new .csv file")
        write_csv(portfolio.rows(), out)
    above = [portfolio.source, portfolio.describe()]
    show(
        portfolio.rows(),
        as_json,
        above=above,
        notes=[*portfolio.notes, *portfolio.order_warnings()],
        source=portfolio.source,
    )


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
    from pdzoo.report.tables import rows_of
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
        from pdzoo.report.figures import prior_densities

        curves: dict[str, Prior] = {str(parsed): parsed}
        if isinstance(parsed, MaxEntropy):
            widths = [parsed.smooth, *(fraction(width, "--smooth") for width in smooth or [])]
            curves = {f"half-width {percent(w, 2)}": replace(parsed, smooth=w) for w in widths}
        write_bytes(plot, prior_densities(curves))
    show(rows_of(table), as_json, above=[str(parsed)], prior=str(parsed))
