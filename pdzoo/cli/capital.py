"""pdzoo capital"""

from typing import Annotated

from typer import Option

from pdzoo import defaults
from pdzoo.cli import options as flags
from pdzoo.cli.options import SavedFit
from pdzoo.cli.output import show_from_fit

Margin = Annotated[
    str, Option(metavar="PD[,PD...]", help="Added to the PD, such as 5bp; or one per grade.")
]


def capital(
    file: SavedFit,
    best_estimate: Annotated[
        str,
        Option(
            metavar="mean|average",
            help="The posterior mean, or the average of the one-year default rates.",
        ),
    ] = defaults.BEST_ESTIMATE,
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
    as_json: flags.Json = False,
) -> None:
    """From the best estimate to a final PD and an IRB risk weight."""
    from pdzoo.analyses.capital import capital
    from pdzoo.inference.result import load

    fit = load(file)
    table = capital(
        fit,
        best_estimate=best_estimate,
        moc_a=moc_a,
        moc_b=moc_b,
        quantile=quantile,
        asset_class=asset_class,
        floor=floor,
        lgd=lgd,
        maturity=maturity,
    )
    show_from_fit(table, fit, as_json)
