"""pdzoo study"""

from typing import Annotated

from typer import Option

from pdzoo import defaults
from pdzoo.cli import options as flags
from pdzoo.cli.output import show
from pdzoo.cli.reading import reads_data
from pdzoo.render.tables import rows_of


@reads_data
def study(
    data: flags.Data,
    pd: Annotated[
        str | None, Option(metavar="PD", help="The truth. Default: from the data.")
    ] = None,
    rho: Annotated[float, Option(help="The true asset correlation.")] = defaults.BACKTEST_RHO,
    tau: Annotated[float, Option(help="The true autocorrelation.")] = defaults.BACKTEST_TAU,
    cyclical: Annotated[
        bool, Option("--cyclical", help="rho rises to twice that in bad years.")
    ] = False,
    reference: flags.Reference = None,
    reference_grades: flags.ReferenceGrades = None,
    reference_pd: Annotated[str | None, Option(metavar="PD", help="The reference's truth.")] = None,
    estimator: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="observed, binomial, pluto-tasche, closest-portfolio; slower: vasicek, ar1.",
        ),
    ] = None,
    runs: Annotated[int, Option(help="Simulated portfolios.")] = defaults.STUDY_RUNS,
    seed: flags.Seed = defaults.SEED,
    jobs: flags.Jobs = 1,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
    *,
    reading: flags.Reading,
) -> None:
    """Simulate portfolios like this one and score the estimators."""
    from pdzoo.analyses.study import study
    from pdzoo.data.reader import read_with_reference

    own, borrowed = read_with_reference(data, reference, flags.listed(reference_grades), reading)
    table = study(
        own,
        pd=pd,
        rho=rho,
        tau=tau,
        cyclical=cyclical,
        reference=borrowed,
        reference_pd=reference_pd,
        estimators=estimator or (),
        runs=runs,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
    )
    show(rows_of(table), as_json, **table.attrs)
