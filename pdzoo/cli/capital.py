"""pdzoo capital"""

from pathlib import Path
from typing import Annotated

from typer import Option

from pdzoo import defaults
from pdzoo.cli import options as flags
from pdzoo.cli.options import SavedFit
from pdzoo.cli.output import show_from_fit, written
from pdzoo.cli.reading import reads_exposures
from pdzoo.render.tables import rows_of, table_lines

Margin = Annotated[
    str,
    Option(metavar="SIZE[,SIZE...]", help="Added, as 5bp, or relative, as x1.1; or one per grade."),
]


@reads_exposures
def capital(
    file: SavedFit,
    best_estimate: Annotated[
        str,
        Option(
            metavar="mean|average",
            help="The posterior mean, or the average of the one-year default rates.",
        ),
    ] = defaults.BEST_ESTIMATE,
    central_tendency: flags.CentralTendency = None,
    moc_a: Margin = "0",
    moc_b: Margin = "0",
    quantile: Annotated[str, Option(metavar="P", help="Margin C reaches this quantile.")] = str(
        defaults.MARGIN_QUANTILE
    ),
    asset_class: Annotated[
        str | None,
        Option(
            metavar="CLASS",
            help="corporate, financial, large-financial or sovereign. Sets the defaults of --floor "
            "and --lgd. large-financial (large or unregulated) also multiplies the correlation by "
            "1.25 (CRR Art. 153(2)).",
        ),
    ] = None,
    floor: Annotated[
        str | None,
        Option(
            metavar="PD",
            help="The least PD. Default: 0.05%, or none for the class sovereign (CRR Art. 160).",
        ),
    ] = None,
    lgd: Annotated[
        str | None,
        Option(
            metavar="RATE",
            help="Loss given default. Default: 45%, or 40% for the class corporate (CRR Art. 161).",
        ),
    ] = None,
    maturity: Annotated[float, Option(help="In years, from 1 to 5.")] = defaults.MATURITY,
    exposures: flags.Exposures = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Each exposure, or else the table: .csv, .xlsx or .parquet."),
    ] = None,
    as_json: flags.Json = False,
    *,
    reading: flags.Reading,
) -> None:
    """From the best estimate to a final PD and an IRB risk weight."""
    from pdzoo.analyses.capital import capital
    from pdzoo.analyses.capital.weighing import SUMMED
    from pdzoo.data.table_files import require_table_file
    from pdzoo.inference.result import load
    from pdzoo.render.exposures import exposure_rows

    require_table_file(out, [file])
    fit = load(file)
    table = capital(
        fit,
        best_estimate=best_estimate,
        central_tendency=central_tendency,
        moc_a=moc_a,
        moc_b=moc_b,
        quantile=quantile,
        asset_class=asset_class,
        floor=floor,
        lgd=lgd,
        maturity=maturity,
        exposures=exposures,
        out=out,
        **reading,
    )
    shown = rows_of(table.drop(columns=list(SUMMED), errors="ignore"))
    below = [] if exposures is None else table_lines(exposure_rows(table))
    show_from_fit(table, fit, as_json, shown=shown, below=[*below, *written(out)])
