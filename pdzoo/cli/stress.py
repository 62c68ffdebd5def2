"""pdzoo stress"""

from typing import Annotated

from typer import Option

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
from pdzoo.defaults import SEED
from pdzoo.units import prior_list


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
