"""pdzoo backtest"""

from typing import Annotated

from typer import Option

from pdzoo.cli.options import (
    Data,
    Json,
    Reading,
    rate,
)
from pdzoo.cli.output import show
from pdzoo.cli.reading import reads_data
from pdzoo.defaults import BACKTEST_ALPHA, BACKTEST_RHO, BACKTEST_TAU


@reads_data
def backtest(
    data: Data,
    pd: Annotated[str | None, Option(metavar="PD", help="One PD, in place of a pd column.")] = None,
    rho: Annotated[float, Option(help="The asset correlation.")] = BACKTEST_RHO,
    tau: Annotated[float, Option(help="The factor's autocorrelation.")] = BACKTEST_TAU,
    alpha: Annotated[float, Option(help="The one-sided level of the verdict.")] = BACKTEST_ALPHA,
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """Test assigned PDs (a pd column) against the outcomes."""
    from pdzoo.analyses.backtest import backtest
    from pdzoo.data import read
    from pdzoo.report.tables import rows_of, with_totals_named

    assigned = None if pd is None else rate(pd, "--pd")
    table = backtest(read(data, **reading), pd=assigned, rho=rho, tau=tau, alpha=alpha)
    rows = rows_of(table)
    show(rows, as_json, shown=with_totals_named(rows), rho=rho, tau=tau, alpha=alpha, **table.attrs)
