"""pdzoo stress"""

from typing import Annotated

from typer import Argument, Option

from pdzoo.cli import options as flags
from pdzoo.cli.output import show
from pdzoo.cli.reading import reads_data
from pdzoo.defaults import SEED
from pdzoo.errors import InputError
from pdzoo.render.tables import rows_of, table_lines
from pdzoo.units import prior_list


@reads_data
def stress(
    data: Annotated[
        str,
        Argument(metavar="DATA", help="A saved fit of ttc (FIT.nc), a file, or a bundled name."),
    ],
    scenarios: Annotated[str, Option(metavar="FILE", help="A row of macro values per scenario.")],
    macro: flags.Macro = None,
    reference: flags.Reference = None,
    reference_grades: flags.ReferenceGrades = None,
    formula: flags.Formula = None,
    weight: Annotated[str, Option(metavar="fixed|free|W", help="The prior's weight.")] = "fixed",
    engine: Annotated[str, Option(metavar="nuts|mle", help="For the regression.")] = "nuts",
    seed: flags.Seed = SEED,
    as_json: flags.Json = False,
    *,
    reading: flags.Reading,
) -> None:
    """PDs under macro scenarios: from a fit of ttc, or by Surzhko's or Joseph's method."""
    from pdzoo.analyses.stress import stress
    from pdzoo.data.reader import Readable, companion, read_columns, read_with_reference
    from pdzoo.inference.result import is_saved_fit

    stressed: Readable = data
    borrowed: Readable | None = reference
    if is_saved_fit(data):
        if unused := [name for name in reading if name not in ("encoding", "decimal")]:
            flag = unused[0].replace("_", "-")
            raise InputError(f"{data} is fitted already, so --{flag} would go unused; omit it")
    else:
        stressed, borrowed = read_with_reference(
            data, reference, flags.listed(reference_grades), reading
        )
        reference_grades = None  # they are chosen now, under the reading flags
    table = stress(
        stressed,
        macro=read_columns(**companion(macro, reading)) if macro else None,
        scenarios=read_columns(**companion(scenarios, reading)),
        reference=borrowed,
        reference_grades=reference_grades,
        formula=formula,
        weight=weight,
        engine=engine,
        seed=seed,
    )
    facts = table.attrs
    priors = prior_list(facts["priors"]) or "none"
    below = [f"Regression on {facts['formula']}; priors: {priors}", *table_lines(facts["fit"])]
    show(rows_of(table), as_json, below=[*below, facts["verdict"]], **facts)
