"""pdzoo forecast"""

from typing import Annotated

from typer import Option

from pdzoo.cli.options import (
    Json,
    SavedFit,
    rate,
)
from pdzoo.cli.output import show_from_fit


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
    as_json: Json = False,
) -> None:
    """Future default rates and counts."""
    from pdzoo.analyses.forecast import forecast
    from pdzoo.data.reader import companion, read_columns
    from pdzoo.inference.result import load

    fit, start = load(file), None if last_rate is None else rate(last_rate, "--last-rate")
    paths = read_columns(**companion(scenarios, {})) if scenarios else None
    table = forecast(fit, years, obligors=obligors or None, last_rate=start, scenarios=paths)
    show_from_fit(table, fit, as_json)
