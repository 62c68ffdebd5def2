"""pdzoo calibrate"""

from typing import Annotated

from typer import Option

from pdzoo.cli.options import Data, Json, KeepZero, Rates, Reading, Rho, TableOut, Tau
from pdzoo.cli.output import show, written
from pdzoo.cli.reading import reads_data
from pdzoo.errors import InputError
from pdzoo.render.tables import rows_of, table_lines


@reads_data
def calibrate(
    data: Data,
    method: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="ordered, pairwise, pluto-tasche, bcr, cap, qmm, convolution or average. "
            "Default: all.",
        ),
    ] = None,
    confidence: Rates = None,
    rho: Rho = None,
    tau: Tau = None,
    form: Annotated[
        str | None, Option(metavar="pooled|cohort|yearly", help="Pluto-Tasche over several years.")
    ] = None,
    target: Annotated[
        str | None, Option(metavar="PD|observed", help="Scale each curve to this average.")
    ] = None,
    keep_zero: KeepZero = False,
    out: TableOut = None,
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """A PD per grade by several methods, side by side."""
    from pdzoo.analyses.calibrate import calibrate
    from pdzoo.render.calibration import average_in_full, for_reading

    table = calibrate(
        data,
        method or (),
        confidence=confidence or (),
        rho=rho,
        tau=tau,
        form=form,
        target=target,
        keep_zero=keep_zero,
        out=out,
        **reading,
    )
    if table.empty:
        reasons = "; ".join(f"{name}: {why}" for name, why in table.attrs["skipped"].items())
        raise InputError(f"no method applies ({reasons}); use ordered or pluto-tasche")
    shown, below = for_reading(table)
    averages = average_in_full(table)
    if len(averages) == len(table):
        shown = averages
    elif averages:
        below = [*below, "", *table_lines(averages)] if below else table_lines(averages)
    show(rows_of(table), as_json, shown=shown, below=[*below, *written(out)], **table.attrs)
