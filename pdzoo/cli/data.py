"""pdzoo data"""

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
