"""A report for each segment of a book: the job, and what a caller gets of its records."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from pandas import DataFrame

from pdzoo import display
from pdzoo.data import Portfolio
from pdzoo.errors import DiagnosticsWarning, InputError
from pdzoo.files import PathLike
from pdzoo.findings import Finding, Remark, as_records, findings_in, notes_in, warn_of_serious
from pdzoo.inference.posterior import pd_rows
from pdzoo.models.table import as_model
from pdzoo.pipeline.answer import ANSWER_COLUMNS
from pdzoo.pipeline.config import FILES, Config
from pdzoo.pipeline.inputs import Inputs, for_segment, read_by_segment
from pdzoo.pipeline.remarks import in_brief, segment_list
from pdzoo.pipeline.result import CHECK_COLUMNS
from pdzoo.pipeline.run import run_report
from pdzoo.pipeline.segments import run_segments
from pdzoo.pipeline.segments.fits import Packed
from pdzoo.pipeline.segments.folder import BookFolder
from pdzoo.pipeline.segments.records import Record, segment_findings, segment_remarks
from pdzoo.render.folder import require_free, write_index, write_segment
from pdzoo.render.summary import segment_answers, segment_checks, segments_at_a_glance
from pdzoo.render.tables import rows_of
from pdzoo.units import counted


@dataclass(frozen=True, eq=False, repr=False)
class SegmentReports:
    """Each segment's final PDs, checks and findings. Its fits are only in its folder."""

    records: list[Record]
    kept: int  # how many segments an earlier run in the folder had finished
    notes: list[str]  # on the whole book
    _run: Callable[[Path | None], tuple[list[Record], int]]

    @property
    def answer(self) -> DataFrame:
        """Each segment's rows. One that could not be run has a row with the `status` "error"."""
        columns = ["segment", "model", *ANSWER_COLUMNS, "status"]
        return DataFrame(segment_answers(self.records), columns=columns)

    @property
    def checks(self) -> DataFrame:
        return DataFrame(segment_checks(self.records), columns=["segment", *CHECK_COLUMNS])

    @property
    def findings(self) -> dict[str, list[Finding]]:
        return segment_findings([record for record in self.records if "error" not in record])

    @property
    def errors(self) -> dict[str, InputError]:
        """By segment, why it could not be run."""
        return {x["segment"]: InputError(x["error"]) for x in self.records if "error" in x}

    @property
    def ok(self) -> bool:
        return all(record.get("ok", False) for record in self.records)

    def save(self, folder: PathLike) -> None:
        """Run the segments again into a folder, since their fits were not held in memory."""
        self._run(Path(folder))

    def warn(self) -> None:
        """Of the serious findings and the failures, at the line that called `pdzoo.report`."""
        warn_of_serious(findings_in(self._remarks()), stacklevel=3)
        for failure in self._failures():
            warnings.warn(failure, DiagnosticsWarning, stacklevel=3)

    def _remarks(self) -> list[Remark]:
        return [*self.notes, *in_brief(segment_remarks(self.records, self.notes))]

    def _failures(self) -> list[str]:
        if not (errors := self.errors):
            return []
        name, names = next(iter(errors)), segment_list(list(errors))
        return [f"There is no report for {names}; see `errors`. Segment {name}: {errors[name]}"]

    def _shown(self) -> tuple[str, list[str], list[list[str]], list[str], list[Finding]]:
        done, remarks = len(self.records) - len(self.errors), self._remarks()
        title = f"<Reports: {done:,} of {counted(len(self.records), 'segment')}>"
        table = segments_at_a_glance(self.records)
        return title, self._failures(), table, notes_in(remarks), findings_in(remarks)

    def __repr__(self) -> str:
        return display.as_text(*self._shown())

    def _repr_html_(self) -> str:
        return display.as_html(*self._shown())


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
        "series": inputs.series,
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


def _for_json(table: DataFrame) -> list[Record]:
    return rows_of(table.astype(object).where(table.notna(), None))
