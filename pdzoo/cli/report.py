"""pdzoo report"""

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from pdzoo.cli import options as flags
from pdzoo.cli.output import show, table_lines
from pdzoo.cli.reading import reads_data
from pdzoo.cli.segments import show_segments
from pdzoo.defaults import DRAWS, SEED
from pdzoo.errors import InputError
from pdzoo.folders import mend, require_unblocked
from pdzoo.folders.names import CONFIG, PAGE, SUMMARY, WORKBOOK
from pdzoo.units import prior_list

if TYPE_CHECKING:
    from pdzoo.models.script import Script
    from pdzoo.pipeline.config import Config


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
    scenarios: Annotated[str | None, Option(metavar="FILE", help="Adds a stress test.")] = None,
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
    from pdzoo.models.script import names_code, read_script
    from pdzoo.pipeline.config import FILES, Config, load_config, require_replaceable
    from pdzoo.pipeline.segments import require_by

    mend(out)  # first, since the config may be among the files to put back
    options = flags.options_from(option) | ({"formula": formula} if formula else {})
    settings = (load_config(config) if config else Config()).overridden(
        {"data": data, "reference": reference, "macro": macro, "scenarios": scenarios, "by": by}
        | {"reference_grades": flags.listed(reference_grades), "models": model, "read": reading}
        | {"priors": flags.priors_from(prior), "options": options}
        | {"engine": engine, "seed": seed, "draws": draws}
    )
    if not settings.data:
        raise InputError('there are no data; give DATA, or data = "FILE" in the --config')
    if not settings.models:
        settings = replace(settings, models=settings.candidates, suitable_only=True)
    if not model and any(map(names_code, settings.models)):
        raise InputError(
            f"{config} names Python code, which runs only when the command line names it; if you "
            f"trust that code, add {settings.model_flags()}"
        )
    require_by(settings.by, jobs, scheduler)
    written = [PAGE, WORKBOOK, CONFIG, *([SUMMARY] if settings.by else [])]
    require_unblocked(out, written, inputs=[getattr(settings, key) for key in FILES])
    require_replaceable(out)
    scripts = [read_script(text) for text in dict.fromkeys(model or []) if names_code(text)]
    if settings.by:
        _by_segment(settings, scripts, out, jobs, scheduler, as_json)
    else:
        _single(settings, scripts, out, as_json)


def _hashes(**inputs: Any) -> dict[str, str]:
    return {name: table.sha256 for name, table in inputs.items() if table is not None}


def _single(config: "Config", scripts: list["Script"], out: Path, as_json: bool) -> None:
    from pdzoo.data.reader import read_with_reference
    from pdzoo.inference.posterior import pd_rows
    from pdzoo.render import average, folder, sections
    from pdzoo.render.contents import make_report
    from pdzoo.render.tables import rows_of

    own, reference = read_with_reference(
        config.data, config.reference, config.reference_grades, config.read
    )
    series = folder.read_series(config)
    hashes = _hashes(data=own, reference=reference if config.reference else None, **series)
    config, warnings = folder.with_hashes(config, hashes, scripts)
    report = make_report(own, reference, series, config, scripts, warnings)
    folder_notes = folder.save_report(report, out)
    findings, chosen = report.findings, report.findings.chosen
    verdict = findings.comparison.attrs["verdict"]
    show(
        rows_of(findings.comparison),
        as_json,
        above=[
            sections.headline(findings),
            *([] if report.bridge is None else [average.summary(report.bridge)]),
            report.verdict.text,
            f"Priors: {prior_list(chosen.priors)}",
            *(["", *table_lines(pd_rows(chosen))] if chosen.portfolio.grades else []),
        ],
        below=[verdict, f"Report: {out / PAGE}"],
        notes=dict.fromkeys([*chosen.notes, *report.warnings, *folder_notes]),
        ok=report.ok,
        model=chosen.model.name,
        summary=chosen.rows,
        bridge=[] if report.bridge is None else rows_of(report.bridge),
        priors=chosen.priors,
        diagnostics={name: asdict(fit.diagnostics) for name, fit in findings.fits.items()},
        verdict=verdict,
        report=str(out / PAGE),
    )


def _by_segment(
    config: "Config",
    scripts: list["Script"],
    out: Path,
    jobs: int,
    scheduler: str | None,
    as_json: bool,
) -> None:
    from pdzoo.data.reader import read_reference
    from pdzoo.data.segments import read_segments
    from pdzoo.pipeline.config import FILES
    from pdzoo.pipeline.in_force import with_defaults
    from pdzoo.pipeline.segments import run_segments
    from pdzoo.pipeline.segments.folder import BookFolder
    from pdzoo.pipeline.segments.records import priors_by_model
    from pdzoo.render import folder

    whole = {key: value for key, value in config.read.items() if key not in ("grades", "pool")}
    segments, notes, sha256 = read_segments(config.data, config.by or "", whole)
    series, reference = folder.read_series(config), None
    if config.reference:
        reference = read_reference(config.reference, config.read)
    config, warnings = folder.with_hashes(
        config, {"data": sha256} | _hashes(reference=reference, **series), scripts
    )
    readable = [segment for segment in segments.values() if not isinstance(segment, InputError)]
    config = with_defaults(config, readable)
    # A segment depends on its own rows and these settings, not on the files' names or other rows.
    shared = {key: value for key, value in asdict(config).items() if key not in (*FILES, "sha256")}
    shared["models"] = config.plan(scripts).models
    settings = {
        "config": shared,
        "engine": config.engine,
        "reference": reference,
        "series": series,
        "scripts": scripts,
    }
    records, kept = run_segments(
        folder.report_job,
        segments,
        settings,
        seed=config.seed,
        out=BookFolder(out, partial(folder.write_index, config, out, [*warnings, *notes])),
        jobs=jobs,
        scheduler=scheduler,
    )
    show_segments(
        records, kept, [*warnings, *notes], out, as_json, priors_by_model=priors_by_model(records)
    )
