"""pdzoo forecast"""

from typing import Annotated

from typer import Option

from pdzoo.cli import options as flags
from pdzoo.cli.output import show_from_fit, written
from pdzoo.cli.reading import reads_dated_exposures
from pdzoo.errors import InputError


@reads_dated_exposures
def forecast(
    file: flags.SavedFit,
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
    transitions: flags.Transitions = None,
    option: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Of the transitions: 'mapping=1=A,2=BBB', or link=0.03."),
    ] = None,
    withdrawals: Annotated[
        str, Option(metavar="keep|half", help="Count a leaver for the whole year, or for half.")
    ] = "keep",
    quarterly: Annotated[
        bool, Option("--quarterly", help="Cumulative and marginal PDs by quarter.")
    ] = False,
    exposures: Annotated[
        str | None,
        Option(metavar="FILE", help="A row each: grade or score, any segment, and maturity."),
    ] = None,
    as_of: Annotated[
        str | None,
        Option(metavar="YYYY-MM-DD", help="Maturity dates count from this day."),
    ] = None,
    out: flags.TableOut = None,
    as_json: flags.Json = False,
    *,
    reading: flags.Reading,
) -> None:
    """Future default rates, and lifetime PDs by grade or for each exposure."""
    from pdzoo.analyses.forecast import tables_of
    from pdzoo.analyses.forecast.settings import checked
    from pdzoo.data.table_files import require_table_file
    from pdzoo.inference.result import load
    from pdzoo.render.horizons import by_horizon, is_long, legend

    require_table_file(out, [file, scenarios, transitions, exposures])
    if exposures and not out:
        raise InputError("the exposures' PDs go to a file; name it with --out FILE.csv")
    fit = load(file)
    asked = checked(
        fit,
        years=years,
        obligors=obligors or None,
        last_rate=last_rate,
        scenarios=scenarios or None,
        transitions=transitions,
        options=flags.options_from(option),
        withdrawals=withdrawals,
        quarterly=quarterly,
        exposures=exposures,
        as_of=as_of,
        **reading,
    )
    table = tables_of(asked, out)[0]
    if not is_long(table):
        show_from_fit(table, fit, as_json, below=written(out))
        return
    below = [legend(table), *(written(out) or ["--out FILE and --json give every row."])]
    show_from_fit(table, fit, as_json, shown=by_horizon(table), below=below)
