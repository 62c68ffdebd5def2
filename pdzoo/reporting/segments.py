"""A report for each segment of a book: the job, and what a caller gets of its records."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from pandas import DataFrame

from pdzoo.data import Portfolio
from pdzoo.files import PathLike
from pdzoo.findings import Finding, as_records, findings_in
from pdzoo.inference.posterior import pd_rows
from pdzoo.models.table import as_model
from pdzoo.pipeline.answer import ANSWER_COLUMNS
from pdzoo.pipeline.config import FILES, Config
from pdzoo.pipeline.inputs import Inputs, for_segment, read_by_segment
from pdzoo.pipeline.result import CHECK_COLUMNS
from pdzoo.pipeline.run import run_report
from pdzoo.pipeline.segments import run_segments
from pdzoo.pipeline.segments.fits import Packed
from pdzoo.pipeline.segments.folder import BookFolder
from pdzoo.pipeline.segments.records import Record, SegmentRun, segment_findings
from pdzoo.render.folder import require_free, write_index, write_segment
from pdzoo.render.summary import segment_answers, segment_checks, segments_at_a_glance
from pdzoo.render.tables import rows_of
from pdzoo.units import Rows


@dataclass(eq=False, repr=False)
class SegmentReports(SegmentRun):
    """Each segment's final PDs, checks and findings. Its fits are only in its folder."""

    _run: Callable[[Path | None], tuple[list[Record], int]]

    @property
    def answer(self) -> DataFrame:
        """Each segment's rows. One that could not be run has a row with the `status` "error"."""
        columns = ["segment", "model", *ANSWER_COLUMNS, "status"]
        return DataFrame(segment_answers(self.records), columns=columns)

    @property
    def checks(self) -> DataFrame:
        return DataFrame(segment_checks(self.records), columns=["segment", *CHECK_COLUMNS])

    def save(self, folder: PathLike) -> None:
        """Run the segments again into a folder, since their fits were not held in memory."""
        self._run(Path(folder))

    def _at_a_glance(self) -> tuple[str, list[list[str]]]:
        return "Reports", segments_at_a_glance(self.records)


def report_by_segment(
    inputs: Inputs, out: Path | None, jobs: int, scheduler: str | None, progress: bool
) -> SegmentReports:
    segments, notes, inputs = read_by_segment(inputs)
    config = inputs.config
    # A segment depends on its own rows and these settings, not on the files' names or other rows.
    shared = {key: value for key, value in asdict(config).items() if key not in (*FILES, "sha256")}
    settings = {
        "config": shared | {"models": config.plan(()).models},
        "engine": config.engine,
        "reference": inputs.reference,
        "master_scale": inputs.master_scale,
        "series": inputs.series,
        **({"transitions": inputs.transitions} if inputs.transitions else {}),
        "own_models": [Packed(as_model(code)) for code in inputs.own_models],
    }

    def run(folder: Path | None) -> tuple[list[Record], int]:
        book = None if folder is None else _book(folder, inputs, notes)
        records, kept = run_segments(
            report_job,
            segments,
            settings | {"save": book is not None},
            seed=config.seed,
            out=book,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
        return _with_changes(records, inputs.changes), kept

    return SegmentReports(*run(out), notes, run)


def _book(out: Path, inputs: Inputs, notes: list[str]) -> BookFolder:
    def index(records: list[Record] | None, folder: Path) -> None:
        write_index(inputs, out, notes, records and _with_changes(records, inputs.changes), folder)

    book = BookFolder(out, index)
    require_free(out, inputs.config)
    return book


def _with_changes(records: list[Record], changes: Sequence[Finding]) -> list[Record]:
    """A changed input is a finding of each segment, though no kept record may hold it."""
    findings = segment_findings(records)
    return [
        record
        if "error" in record
        else record
        | {"findings": as_records(findings_in([*changes, *findings[record["segment"]]]))}
        for record in records
    ]


def report_job(segment: Portfolio, seed: int, settings: Mapping[str, Any], folder: Path) -> Record:
    """One segment's report. The files that it needs besides are read already."""
    shared = Inputs(
        replace(Config(**settings["config"]), seed=seed),
        [packed.model for packed in settings["own_models"]],
        reference=settings["reference"],
        master_scale=settings["master_scale"],
        transitions=settings.get("transitions"),
        series=settings["series"],
    )
    report = run_report(*for_segment(segment, shared), progress=False)
    if settings["save"]:
        write_segment(report, folder)
    fit = report.fits[report.model]
    return {
        "rows": [{"model": report.model} | row for row in pd_rows(fit)],
        "ok": report.ok,
        "verdict": report.verdict,
        "notes": report.notes,
        "findings": as_records(report.findings),
        "priors": {report.model: fit.priors},
        "model": report.model,
        "answer": _for_json(report.answer),
        "checks": _for_json(report.checks),
    }


def _for_json(table: DataFrame) -> Rows:
    return rows_of(table.astype(object).where(table.notna(), None))
