"""What is kept of each segment, and the summary of them all."""

import hashlib
import json
import re
from typing import Any

from pdzoo.findings import Finding, Remark, from_records, notes_in, plain_notes
from pdzoo.pipeline.remarks import in_full
from pdzoo.units import prior_list

Record = dict[str, Any]


def digest(*facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=_as_json).encode()).hexdigest()


def _as_json(value: Any) -> Any:
    """Data count by their contents, not by the file or the lines that they came from."""
    return {k: v for k, v in value.to_dict().items() if k not in ("source", "notes", "sha256")}


def folder_name(name: str) -> str:
    """Safe on any file system, and different for different names."""
    return f"{re.sub(r'[^A-Za-z0-9]+', '-', name).strip('-')[:40] or 'segment'}-{digest(name)[:10]}"


def summary_rows(records: list[Record], with_folder: bool) -> list[Record]:
    rows = []
    for record in records:
        if "error" in record:
            status, message = "error", record["error"]
        elif record["ok"]:
            status, message = "ok", None
        else:
            status, message = "not sound", record["verdict"]
        folder = folder_name(record["segment"]) if with_folder and status != "error" else None
        tail = {"status": status, "folder": folder, "message": message}
        rows += [{"segment": record["segment"]} | row | tail for row in record.get("rows", [{}])]
    names = dict.fromkeys(max(rows, key=len))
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


def segment_notes(records: list[Record], said: list[str]) -> list[str]:
    """Each of those remarks once, after the segments that it is about."""
    return notes_in(in_full(segment_remarks(records, said)))
