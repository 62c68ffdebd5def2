"""pdzoo fit"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from pdzoo.cli import options as flags
from pdzoo.cli.output import show, show_segments
from pdzoo.cli.reading import reads_data
from pdzoo.defaults import DRAWS, SEED
from pdzoo.units import prior_list

if TYPE_CHECKING:
    from pdzoo.inference.result import Fit


@reads_data
def fit(
    data: flags.Data,
    model: Annotated[
        str,
        Option(metavar="NAME", help="Such as vasicek or ar1; or your own, as FILE.py:FUNCTION."),
    ],
    prior: flags.Priors = None,
    option: flags.Options = None,
    reference: flags.Reference = None,
    reference_grades: flags.ReferenceGrades = None,
    formula: flags.Formula = None,
    macro: flags.Macro = None,
    master_scale: flags.MasterScale = None,
    engine: Annotated[str, Option(metavar="nuts|exact|mle", help="How to compute.")] = "nuts",
    seed: flags.Seed = SEED,
    draws: flags.Draws = DRAWS,
    out: Annotated[
        Path | None, Option(metavar="FILE.nc", help="Save the fit; with --by, a folder.")
    ] = None,
    by: flags.By = None,
    jobs: flags.Jobs = 1,
    scheduler: flags.Scheduler = None,
    summaries_only: Annotated[
        bool, Option("--summaries-only", help="With --by: save no draws.")
    ] = False,
    as_json: flags.Json = False,
    *,
    reading: flags.Reading,
) -> None:
    """Fit one model."""
    from pdzoo.models.script import names_code, read_script
    from pdzoo.pipeline.fit import fit
    from pdzoo.pipeline.segments.fits import SegmentFits

    found = fit(
        read_script(model) if names_code(model) else model,
        data,
        priors=flags.priors_from(prior),
        options=flags.options_from(option),
        reference=reference or None,
        reference_grades=flags.listed(reference_grades or None),
        macro=macro or None,
        master_scale=master_scale or None,
        formula=formula or None,
        engine=engine,
        seed=seed,
        draws=draws,
        out=out,
        by=by or None,
        jobs=jobs,
        scheduler=scheduler,
        summaries_only=summaries_only,
        **reading,
    )
    if isinstance(found, SegmentFits):
        show_segments(found, out, as_json, priors=found.priors)
    else:
        _show_fit(found, out, as_json)


def _show_fit(found: "Fit", out: Path | None, as_json: bool) -> None:
    figures = {"Log evidence": found.log_evidence, "Log-likelihood": found.log_likelihood}
    show(
        found.rows,
        as_json,
        above=[
            f"{found.model.name} by {found.engine} on {found.portfolio.describe()}",
            f"Priors: {prior_list(found.priors)}",
        ],
        below=[
            found.diagnostics.verdict,
            *(f"{name}: {value:.4f}" for name, value in figures.items() if value is not None),
            *([f"Saved: {out}"] if out else []),
        ],
        notes=found.notes,
        findings=found.findings,
        ok=found.diagnostics.ok,
        model=found.model.name,
        engine=found.engine,
        seed=found.seed,
        priors=found.priors,
        diagnostics=asdict(found.diagnostics),
        log_evidence=found.log_evidence,
        log_likelihood=found.log_likelihood,
    )
