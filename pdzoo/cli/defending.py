"""Commands that turn a PD into capital, and that test the estimators."""

from typing import Annotated

from typer import Option

from pdzoo import defaults
from pdzoo.cli import options as flags
from pdzoo.cli.options import rate
from pdzoo.cli.output import show
from pdzoo.cli.reading import reads_data
from pdzoo.cli.validating import SavedFit, show_from_fit

Margin = Annotated[
    str, Option(metavar="PD[,PD...]", help="Added to the PD, such as 5bp; or one per grade.")
]


def capital(
    file: SavedFit,
    moc_a: Margin = "0",
    moc_b: Margin = "0",
    quantile: Annotated[str, Option(metavar="P", help="Margin C reaches this quantile.")] = str(
        defaults.MARGIN_QUANTILE
    ),
    floor: Annotated[str, Option(metavar="PD", help="The least PD.")] = str(defaults.PD_FLOOR),
    lgd: Annotated[str, Option(metavar="RATE", help="Loss given default.")] = str(defaults.LGD),
    maturity: Annotated[float, Option(help="In years, from 1 to 5.")] = defaults.MATURITY,
    as_json: flags.Json = False,
) -> None:
    """From the best estimate to a final PD and an IRB risk weight."""
    from pdzoo.analyses.capital import capital
    from pdzoo.inference.result import load

    fit = load(file)
    table = capital(
        fit,
        moc_a=[rate(part, "--moc-a") for part in moc_a.split(",")],
        moc_b=[rate(part, "--moc-b") for part in moc_b.split(",")],
        quantile=rate(quantile, "--quantile"),
        floor=rate(floor, "--floor"),
        lgd=rate(lgd, "--lgd"),
        maturity=maturity,
    )
    show_from_fit(table, fit, as_json)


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
    from pdzoo.report.tables import rows_of

    own, borrowed = read_with_reference(data, reference, flags.listed(reference_grades), reading)
    table = study(
        own,
        pd=None if pd is None else rate(pd, "--pd"),
        rho=rho,
        tau=tau,
        cyclical=cyclical,
        reference=borrowed,
        reference_pd=None if reference_pd is None else rate(reference_pd, "--reference-pd"),
        estimators=estimator or (),
        runs=runs,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
    )
    show(rows_of(table), as_json, **table.attrs)
