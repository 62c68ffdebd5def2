"""Commands that test PDs and look ahead."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pdzoo.cli.options import (
    Data,
    Formula,
    Json,
    Reading,
    Reference,
    ReferenceGrades,
    Seed,
    listed,
    rate,
)
from pdzoo.cli.output import show, table_lines
from pdzoo.cli.reading import reads_data
from pdzoo.defaults import BACKTEST_ALPHA, BACKTEST_RHO, BACKTEST_TAU, SEED
from pdzoo.units import prior_list

SavedFit = Annotated[Path, Argument(metavar="FIT.nc", help="A saved fit.")]


def show_from_fit(table: Any, fit: Any, as_json: bool) -> None:
    from pdzoo.report.tables import rows_of

    show(
        rows_of(table),
        as_json,
        above=[f"{fit.model.name}; priors: {fit.model.describe_priors()}", fit.diagnostics.verdict],
        ok=fit.diagnostics.ok,
        model=fit.model.name,
        priors=fit.model.prior_texts(),
        **table.attrs | {"notes": [*fit.notes, *table.attrs["notes"]]},
    )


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


@reads_data
def stress(
    data: Data,
    macro: Annotated[str, Option(metavar="FILE", help="Macro series, with a column year.")],
    scenarios: Annotated[str, Option(metavar="FILE", help="A row of macro values per scenario.")],
    reference: Reference = None,
    reference_grades: ReferenceGrades = None,
    formula: Formula = None,
    weight: Annotated[str, Option(metavar="fixed|free|W", help="The prior's weight.")] = "fixed",
    engine: Annotated[str, Option(metavar="nuts|mle", help="For the regression.")] = "nuts",
    seed: Seed = SEED,
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """PDs under macro scenarios: Surzhko's with a reference, else Joseph's by grade."""
    from pdzoo.analyses.stress import stress
    from pdzoo.data.reader import companion, read_columns, read_with_reference
    from pdzoo.report.tables import rows_of

    portfolio, borrowed = read_with_reference(data, reference, listed(reference_grades), reading)
    table = stress(
        portfolio,
        macro=read_columns(**companion(macro, reading)),
        scenarios=read_columns(**companion(scenarios, reading)),
        reference=borrowed,
        formula=formula,
        weight=weight if weight in ("fixed", "free") else rate(weight, "--weight"),
        engine=engine,
        seed=seed,
    )
    facts = table.attrs
    priors = prior_list(facts["priors"]) or "none"
    below = [f"Regression on {facts['formula']}; priors: {priors}", *table_lines(facts["fit"])]
    show(rows_of(table), as_json, below=[*below, facts["verdict"]], **facts)


def reproduce(
    paper: Annotated[
        str | None,
        Argument(metavar="[PAPER]", help="kruger, jacobs-kiefer, joseph, iqbal-ali, surzhko."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Set the papers' published numbers beside ours."""
    from pdzoo.papers.published import for_reading, reproduce

    rows = reproduce(paper)
    shown, reasons = for_reading(rows)
    show(rows, as_json, shown=shown, below=reasons)
