"""pdzoo report"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pdzoo.cli import options as flags
from pdzoo.cli.output import show, show_segments
from pdzoo.cli.reading import reads_data
from pdzoo.defaults import DRAWS, SEED
from pdzoo.folders.names import PAGE
from pdzoo.render.tables import rows_of


@reads_data
def report(
    data: Annotated[
        str | None, Argument(metavar="[DATA]", help="A file, or a bundled name.")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")] = Path("report"),
    config: Annotated[Path | None, Option(metavar="FILE.toml", help="Settings; flags win.")] = None,
    model: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Fit these; your own as FILE.py:FUNCTION. Repeatable."),
    ] = None,
    prior: flags.Priors = None,
    option: flags.Options = None,
    reference: flags.Reference = None,
    reference_grades: flags.ReferenceGrades = None,
    macro: flags.Macro = None,
    master_scale: flags.MasterScale = None,
    scenarios: Annotated[str | None, Option(metavar="FILE", help="Adds a stress test.")] = None,
    transitions: flags.Transitions = None,
    central_tendency: flags.CentralTendency = None,
    moc_a: Annotated[str | None, Option(metavar="SIZE[,SIZE...]", help="As for capital.")] = None,
    moc_b: Annotated[str | None, Option(metavar="SIZE[,SIZE...]", help="As for capital.")] = None,
    exposures: flags.Exposures = None,
    previous: Annotated[
        str | None, Option(metavar="DIR|FILE", help="Last year's report, or its PDs by grade.")
    ] = None,
    rwa_threshold: Annotated[
        str | None, Option(metavar="SHARE", help="The change in RWA that is material, such as 5%.")
    ] = None,
    formula: flags.Formula = None,
    engine: Annotated[str | None, Option(metavar="nuts|exact", help="Default: nuts.")] = None,
    seed: Annotated[int | None, Option(help=f"Fixes the draws. Default: {SEED}.")] = None,
    draws: Annotated[int | None, Option(help=f"In each of four chains. Default: {DRAWS}.")] = None,
    by: flags.By = None,
    jobs: flags.Jobs = 1,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
    *,
    reading: flags.Reading,
) -> None:
    """Fit the models that suit the data, check and compare them, write a report."""
    from pdzoo import reporting
    from pdzoo.pipeline.result import details_of
    from pdzoo.render import summary

    found = reporting.report(
        data,
        out,
        config=config,
        models=model,
        priors=flags.priors_from(prior),
        options=flags.options_from(option),
        reference=reference,
        reference_grades=reference_grades,
        macro=macro,
        master_scale=master_scale,
        scenarios=scenarios,
        transitions=transitions,
        central_tendency=central_tendency,
        moc_a=moc_a,
        moc_b=moc_b,
        exposures=exposures,
        previous=previous,
        rwa_threshold=rwa_threshold,
        formula=formula or None,
        engine=engine,
        seed=seed,
        draws=draws,
        by=by,
        jobs=jobs,
        scheduler=scheduler,
        **reading,
    )
    if not isinstance(found, reporting.Report):
        show_segments(
            found,
            out,
            as_json,
            shown=summary.shown_answer(summary.segment_answers(found.records)),
            **summary.segments_json_fields(found.records),
        )
        return
    comparison = details_of(found).selection.comparison
    show(
        rows_of(comparison),
        as_json,
        above=summary.terminal_lines(found),
        below=[comparison.attrs["verdict"], f"Report: {out / PAGE}"],
        notes=found.notes,
        findings=found.findings,
        ok=found.ok,
        **summary.json_fields(found),
        report=str(out / PAGE),
    )
