"""pdzoo forecast"""

from typing import Annotated

from typer import Option

from pdzoo.cli.options import Json, SavedFit, TableOut
from pdzoo.cli.output import show_from_fit, written


def forecast(
    file: SavedFit,
    years: Annotated[int, Option(help="How many years ahead.")] = 1,
    obligors: Annotated[
        list[int] | None, Option(metavar="N", help="A pool size, for counts; or one per grade.")
    ] = None,
    last_rate: Annotated[
        str | None, Option(metavar="RATE", help="Start from this default rate in the last year.")
    ] = None,
    scenarios: Annotated[
        str | None, Option(metavar="FILE", help="For ttc with macro series: a path per scenario.")
    ] = None,
    out: TableOut = None,
    as_json: Json = False,
) -> None:
    """Future default rates and counts."""
    from pdzoo.analyses.forecast import forecast
    from pdzoo.data.table_files import require_table_file
    from pdzoo.inference.result import load

    require_table_file(out, [file])
    fit = load(file)
    table = forecast(
        fit,
        years,
        obligors=obligors or None,
        last_rate=last_rate,
        scenarios=scenarios or None,
        out=out,
    )
    show_from_fit(table, fit, as_json, below=written(out))
