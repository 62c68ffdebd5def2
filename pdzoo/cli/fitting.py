"""Commands that fit and compare models."""

import shlex
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pdzoo.cli.options import (
    Data,
    Draws,
    Formula,
    Json,
    Options,
    Priors,
    Reading,
    Reference,
    ReferenceGrades,
    Seed,
    listed,
    options_from,
    priors_from,
)
from pdzoo.cli.output import show, table_lines
from pdzoo.cli.reading import reads_data
from pdzoo.defaults import DRAWS, SEED
from pdzoo.files import require_writable


@reads_data
def report(
    data: Data,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")] = Path("report"),
    model: Annotated[
        list[str] | None, Option(metavar="NAME", help="Fit these instead. Repeatable.")
    ] = None,
    prior: Priors = None,
    option: Options = None,
    engine: Annotated[str, Option(metavar="nuts|exact", help="How to compute.")] = "nuts",
    seed: Seed = SEED,
    draws: Draws = DRAWS,
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """Fit the models that suit the data, check and compare them, write a report."""
    from pdzoo.analyses.main_job import Plan, investigate
    from pdzoo.data import read
    from pdzoo.report import sections
    from pdzoo.report.folder import write_report
    from pdzoo.report.tables import rows_of

    portfolio = read(data, **reading)
    require_writable(out / "report.html")
    plan = Plan(model or (), priors_from(prior), options_from(option), engine, seed, draws)
    findings = investigate(portfolio, plan)
    page = write_report(findings, out, shlex.join(["pdzoo", *sys.argv[1:]]))
    chosen, verdict = findings.chosen, findings.comparison.attrs["verdict"]
    show(
        rows_of(findings.comparison),
        as_json,
        above=[
            sections.headline(findings),
            sections.trust(findings).text,
            f"Priors: {chosen.model.describe_priors()}",
            *(["", *table_lines(sections.pd_rows(chosen))] if chosen.portfolio.grades else []),
        ],
        below=[verdict, f"Report: {page}"],
        notes=chosen.notes,
        ok=findings.ok,
        model=chosen.model.name,
        summary=chosen.rows,
        priors=chosen.model.prior_texts(),
        diagnostics={name: asdict(fit.diagnostics) for name, fit in findings.fits.items()},
        verdict=verdict,
        report=str(page),
    )


@reads_data
def fit(
    data: Data,
    model: Annotated[str, Option(metavar="NAME", help="Such as binomial, vasicek or ar1.")],
    prior: Priors = None,
    option: Options = None,
    reference: Reference = None,
    reference_grades: ReferenceGrades = None,
    formula: Formula = None,
    macro: Annotated[str | None, Option(metavar="FILE", help="Covariates, by year.")] = None,
    engine: Annotated[str, Option(metavar="nuts|exact|mle", help="How to compute.")] = "nuts",
    seed: Seed = SEED,
    draws: Draws = DRAWS,
    out: Annotated[Path | None, Option(metavar="FILE.nc", help="Save the fit.")] = None,
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """Fit one model."""
    from pdzoo.data.reader import companion, read_columns, read_with_reference
    from pdzoo.inference.engines import fit
    from pdzoo.models.table import make_model

    options, portfolio = options_from(option), None
    if reference or reference_grades:
        borrowed = listed(reference_grades)
        portfolio, options["reference"] = read_with_reference(data, reference, borrowed, reading)
    if macro:
        options["macro"] = read_columns(**companion(macro, reading))
    if formula:
        options["formula"] = formula
    chosen = make_model(model, priors_from(prior), options)
    portfolio = portfolio or chosen.read(data, **reading)
    if out:
        require_writable(out)
    found = fit(chosen, portfolio, engine=engine, seed=seed, draws=draws)
    if out:
        found.save(out)
    figures = {"Log evidence": found.log_evidence, "Log-likelihood": found.log_likelihood}
    show(
        found.rows,
        as_json,
        above=[
            f"{chosen.name} by {found.engine} on {found.portfolio.describe()}",
            f"Priors: {chosen.describe_priors()}",
        ],
        below=[
            found.diagnostics.verdict,
            *(f"{name}: {value:.4f}" for name, value in figures.items() if value is not None),
            *([f"Saved: {out}"] if out else []),
        ],
        notes=found.notes,
        ok=found.diagnostics.ok,
        model=chosen.name,
        engine=found.engine,
        seed=found.seed,
        priors=chosen.prior_texts(),
        diagnostics=asdict(found.diagnostics),
        log_evidence=found.log_evidence,
        log_likelihood=found.log_likelihood,
    )


def compare(
    files: Annotated[list[Path], Argument(metavar="FIT.nc...", help="Saved fits.")],
    as_json: Json = False,
) -> None:
    """Rank saved fits of the same data."""
    from pdzoo.analyses.compare import compare
    from pdzoo.inference.result import load
    from pdzoo.report.tables import rows_of

    loaded = {file: load(file) for file in files}
    names = [fit.model.name for fit in loaded.values()]
    fits = {
        name if names.count(name) == 1 else f"{name} ({file})": fit
        for name, (file, fit) in zip(names, loaded.items(), strict=True)
    }
    table = compare(fits)
    show(
        rows_of(table),
        as_json,
        above=[f"Priors of {name}: {fit.model.describe_priors()}" for name, fit in fits.items()],
        below=[table.attrs["verdict"]],
        notes=table.attrs["notes"],
        ok=bool(table["ok"].all()),
        verdict=table.attrs["verdict"],
        priors={name: fit.model.prior_texts() for name, fit in fits.items()},
    )
