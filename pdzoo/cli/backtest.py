"""pdzoo backtest"""

from typing import Annotated

from typer import Option

from pdzoo.cli.options import Data, Json, Reading, TableOut
from pdzoo.cli.output import show, written
from pdzoo.cli.reading import reads_data
from pdzoo.defaults import BACKTEST_ALPHA, BACKTEST_RHO, BACKTEST_TAU
from pdzoo.render.tables import rows_of


@reads_data
def backtest(
    data: Data,
    pd: Annotated[
        str | None,
        Option(
            metavar="PD|FILE|DIR", help="For a pd column: one PD, a table by grade, or a report."
        ),
    ] = None,
    master_scale: Annotated[
        str | None, Option(metavar="FILE", help="The PD of each grade, in place of a pd column.")
    ] = None,
    rho: Annotated[float, Option(help="The asset correlation.")] = BACKTEST_RHO,
    tau: Annotated[float, Option(help="The factor's autocorrelation.")] = BACKTEST_TAU,
    alpha: Annotated[float, Option(help="The one-sided level of the verdict.")] = BACKTEST_ALPHA,
    development_year: Annotated[
        int | None,
        Option(metavar="YEAR", help="Test later years against this one's AUC and concentration."),
    ] = None,
    development_auc: Annotated[
        str | None,
        Option(metavar="AUC", help="The AUC at development, from 0.5 to 1. Wins over the year's."),
    ] = None,
    development_concentration: Annotated[
        str | None,
        Option(
            metavar="HI",
            help="The ECB's Herfindahl index at development, from 0 to 1; not the coefficient of "
            "variation. Wins over the year's.",
        ),
    ] = None,
    out: TableOut = None,
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """Test assigned PDs (a pd column) against the outcomes, with each test's power."""
    from pdzoo.analyses.backtest import backtest
    from pdzoo.render.backtest import for_a_terminal

    table = backtest(
        data,
        pd=pd,
        master_scale=master_scale or None,
        rho=rho,
        tau=tau,
        alpha=alpha,
        development_year=development_year,
        development_auc=development_auc,
        development_concentration=development_concentration,
        out=out,
        **reading,
    )
    shown, below = for_a_terminal(table, alpha)
    below += written(out)
    show(rows_of(table), as_json, shown=shown, below=below, rho=rho, tau=tau, **table.attrs)
