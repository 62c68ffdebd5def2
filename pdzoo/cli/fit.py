"""pdzoo fit"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from pdzoo.cli.options import (
    By,
    Data,
    Draws,
    Formula,
    Jobs,
    Json,
    Macro,
    Options,
    Priors,
    Reading,
    Reference,
    ReferenceGrades,
    Scheduler,
    Seed,
    listed,
    options_from,
    priors_from,
)
from pdzoo.cli.output import show
from pdzoo.cli.reading import reads_data
from pdzoo.cli.segments import require_by, show_segments
from pdzoo.defaults import DRAWS, SEED
from pdzoo.errors import InputError
from pdzoo.files import require_not_an_input, require_writable
from pdzoo.units import prior_list


@reads_data
def fit(
    data: Data,
    model: Annotated[
        str,
        Option(metavar="NAME", help="Such as vasicek or ar1; or your own, as FILE.py:FUNCTION."),
    ],
    prior: Priors = None,
    option: Options = None,
    reference: Reference = None,
    reference_grades: ReferenceGrades = None,
    formula: Formula = None,
    macro: Macro = None,
    engine: Annotated[str, Option(metavar="nuts|exact|mle", help="How to compute.")] = "nuts",
    seed: Seed = SEED,
    draws: Draws = DRAWS,
    out: Annotated[
        Path | None, Option(metavar="FILE.nc", help="Save the fit; with --by, a folder.")
    ] = None,
    by: By = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    summaries_only: Annotated[
        bool, Option("--summaries-only", help="With --by: save no draws.")
    ] = False,
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """Fit one model."""
    from pdzoo.data.reader import (
        companion,
        on_the_same_scale,
        read_columns,
        read_reference,
        read_with_reference,
    )
    from pdzoo.inference.engines import check_settings, fit
    from pdzoo.models.script import names_code, read_script
    from pdzoo.models.table import as_model, describe_model, make_model

    options, portfolio = options_from(option), None
    require_by(by, jobs, scheduler)
    if by and reference:
        borrowed = read_reference(reference, reading)
        options["reference"] = on_the_same_scale(borrowed, listed(reference_grades), reading)
    elif by and reference_grades:
        raise InputError("with --by, all segments borrow from one file; give --reference too")
    elif reference or reference_grades:
        grades = listed(reference_grades)
        portfolio, options["reference"] = read_with_reference(data, reference, grades, reading)
    if macro:
        options["macro"] = read_columns(**companion(macro, reading))
    if formula:
        options["formula"] = formula
    if names_code(model) and (prior or options):
        raise InputError(
            f"{model} sets its priors and options in its code, so those given here would go "
            "unused; omit them, and edit the function"
        )
    script = read_script(model) if names_code(model) else None
    chosen = as_model(script) if script else make_model(model, priors_from(prior), options)
    if by:
        from pdzoo.data.segments import read_segments
        from pdzoo.pipeline.segments import fit_job, run_segments
        from pdzoo.pipeline.segments.folder import BookFolder
        from pdzoo.pipeline.segments.records import priors_by_model

        check_settings(chosen, engine, seed, draws)
        book = BookFolder(out, inputs=[data, reference, macro]) if out else None
        segments, notes, _ = read_segments(data, by, reading)
        settings = {
            "model": script or describe_model(chosen),
            "engine": engine,
            "draws": draws,
            "save": bool(out) and not summaries_only,
        }
        records, kept = run_segments(
            fit_job, segments, settings, seed=seed, out=book, jobs=jobs, scheduler=scheduler
        )
        priors = priors_by_model(records).get(chosen.name) or chosen.prior_texts()
        return show_segments(records, kept, notes, out, as_json, priors=priors)
    portfolio = portfolio or chosen.read(data, **reading)
    if out:
        require_writable(out)
        require_not_an_input(out, [data, reference, macro])
    found = fit(chosen, portfolio, engine=engine, seed=seed, draws=draws)
    if out:
        found.save(out)
    figures = {"Log evidence": found.log_evidence, "Log-likelihood": found.log_likelihood}
    show(
        found.rows,
        as_json,
        above=[
            f"{chosen.name} by {found.engine} on {found.portfolio.describe()}",
            f"Priors: {prior_list(found.priors)}",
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
        priors=found.priors,
        diagnostics=asdict(found.diagnostics),
        log_evidence=found.log_evidence,
        log_likelihood=found.log_likelihood,
    )
