"""What is kept of each segment, and the summary of them all."""

import hashlib
import json
import re
import warnings
from dataclasses import dataclass
from typing import Any, TypedDict

from pdzoo import display
from pdzoo.errors import DiagnosticsWarning, InputError
from pdzoo.findings import (
    Finding,
    Remark,
    findings_in,
    from_records,
    notes_in,
    plain_notes,
    warn_of_serious,
)
from pdzoo.remarks import in_brief, segment_list
from pdzoo.units import Rows, counted, prior_list


class Record(TypedDict, total=False):
    """What is kept of a segment, in memory and as JSON. One that failed has only an `error`."""

    segment: str
    seed: int
    fingerprint: str  # of all that the result depends on
    error: str  # as the shell would print it
    files: dict[str, int]  # their sizes, once they are in the segment's folder
    # Every job gives these.
    rows: Rows
    ok: bool
    verdict: str
    notes: list[str]
    findings: Rows
    priors: dict[str, dict[str, str]]  # by model
    # A fit gives its other fields, and a report its leading model and two tables.
    fit: dict[str, Any]
    model: str
    answer: Rows
    checks: Rows


@dataclass(eq=False, repr=False)
class SegmentRun:
    """The record of each segment, sorted by name. A subclass adds its results and their table."""

    records: list[Record]
    kept: int  # how many segments an earlier run in the folder had finished
    notes: list[str]  # on the whole book

    @property
    def errors(self) -> dict[str, InputError]:
        """Why each failed segment could not be run."""
        return {x["segment"]: InputError(x["error"]) for x in self.records if "error" in x}

    @property
    def findings(self) -> dict[str, list[Finding]]:
        return segment_findings([record for record in self.records if "error" not in record])

    @property
    def ok(self) -> bool:
        return all(record.get("ok", False) for record in self.records)

    def remarks(self) -> list[Remark]:
        """The remarks on the whole book, and those on its segments in brief."""
        return [*self.notes, *in_brief(segment_remarks(self.records, self.notes))]

    def warn(self) -> None:
        """Warn of the serious findings and the failures, at the line that called pdzoo."""
        warn_of_serious(findings_in(self.remarks()), stacklevel=3)
        for failure in self._failures():
            warnings.warn(failure, DiagnosticsWarning, stacklevel=3)

    def _failures(self) -> list[str]:
        if not (errors := self.errors):
            return []
        name, names = next(iter(errors)), segment_list(list(errors))
        return [f"There is no result for {names}; see `errors`. Segment {name}: {errors[name]}"]

    def _at_a_glance(self) -> tuple[str, list[list[str]]]:
        """What the results are, and their table with its header."""
        raise NotImplementedError

    def _shown(self) -> tuple[str, list[str], list[list[str]], list[str], list[Finding]]:
        (what, table), remarks = self._at_a_glance(), self.remarks()
        done = len(self.records) - len(self.errors)
        title = f"<{what}: {done:,} of {counted(len(self.records), 'segment')}>"
        return title, self._failures(), table, notes_in(remarks), findings_in(remarks)

    def __repr__(self) -> str:
        return display.as_text(*self._shown())

    def _repr_html_(self) -> str:
        return display.as_html(*self._shown())


def digest(*facts: object) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=_as_json).encode()).hexdigest()


def _as_json(value: Any) -> Any:
    """Data count by their contents, not by the file or the lines that they came from."""
    return {k: v for k, v in value.to_dict().items() if k not in ("source", "notes", "sha256")}


def folder_name(name: str) -> str:
    """Safe on any file system, and different for different names."""
    return f"{re.sub(r'[^A-Za-z0-9]+', '-', name).strip('-')[:40] or 'segment'}-{digest(name)[:10]}"


def status_of(record: Record) -> str:
    return "error" if "error" in record else "ok" if record["ok"] else "not sound"


def summary_rows(records: list[Record], with_folder: bool) -> Rows:
    rows: Rows = []
    for record in records:
        status = status_of(record)
        message = None if status == "ok" else record.get("error") or record["verdict"]
        folder = folder_name(record["segment"]) if with_folder and status != "error" else None
        tail = {"status": status, "folder": folder, "message": message}
        rows += [{"segment": record["segment"]} | row | tail for row in record.get("rows", [{}])]
    fullest = max(rows, key=len)
    names = dict.fromkeys(fullest)
    return [names | row for row in rows]


def priors_by_model(records: list[Record]) -> dict[str, dict[str, str]]:
    return {name: texts for record in records for name, texts in record.get("priors", {}).items()}


def prior_lines(records: list[Record]) -> list[str]:
    return [
        f"Priors under {model}: {prior_list(texts)}"
        for model, texts in priors_by_model(records).items()
    ]


def segment_findings(records: list[Record]) -> dict[str, list[Finding]]:
    return {record["segment"]: from_records(record.get("findings", [])) for record in records}


def segment_remarks(records: list[Record], said: list[str]) -> dict[str, list[Remark]]:
    """Each segment's findings, and its other notes that are not `said` of the whole book."""
    remarks: dict[str, list[Remark]] = {}
    for record, findings in zip(records, segment_findings(records).values(), strict=True):
        notes = plain_notes(record.get("notes", []), findings)
        if not record.get("ok", True) and not any(x.severity == "serious" for x in findings):
            notes.append(record["verdict"])
        remarks[record["segment"]] = [*findings, *(note for note in notes if note not in said)]
    return remarks
