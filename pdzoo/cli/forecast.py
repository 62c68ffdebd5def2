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
    as_json: Json = False,
) -> None:
    """Future default rates and counts."""
    from pdzoo.analyses.forecast import forecast
    from pdzoo.inference.result import load

    fit, start = load(file), None if last_rate is None else rate(last_rate, "--last-rate")
    show_from_fit(forecast(fit, years, obligors=obligors or None, last_rate=start), fit, as_json)
