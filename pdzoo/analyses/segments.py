"""The same job on every segment of a book: in any order, on any workers, and resumable."""

import hashlib
import json
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from pdzoo import __version__
from pdzoo.data import Portfolio
from pdzoo.data.writer import write_csv
from pdzoo.errors import DiagnosticsWarning, InputError
from pdzoo.files import write_bytes, write_text
from pdzoo.inference.engines import fit
from pdzoo.models.script import Script
from pdzoo.models.table import as_model, make_model
from pdzoo.parallel import run_tasks
from pdzoo.progress import track
from pdzoo.units import prior_list

Record = dict[str, Any]
# Takes a segment, its seed, the settings and a folder. Returns rows, ok, verdict, notes, priors.
Job = Callable[[Portfolio, int, Mapping[str, Any], Path], Record]
_RECORD = "result.json"


def _digest(*facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=_as_json).encode()).hexdigest()


def _as_json(value: Any) -> Any:
    """Data count by their contents, not by the file or the lines that they came from."""
    return {k: v for k, v in value.to_dict().items() if k not in ("source", "notes", "sha256")}


def segment_seed(seed: int, name: str) -> int:
    return int(_digest(seed, name)[:8], 16)


def folder_name(name: str) -> str:
    """Safe on any file system, and different for different names."""
    return (
        f"{re.sub(r'[^A-Za-z0-9]+', '-', name).strip('-')[:40] or 'segment'}-{_digest(name)[:10]}"
    )


@dataclass(frozen=True)
class _Task:
    job: Job
    name: str
    portfolio: Portfolio
    seed: int
    settings: Mapping[str, Any]
    fingerprint: str


def _run(task: _Task) -> tuple[Record, dict[str, bytes]]:
    """Files travel back as bytes, since a cluster's workers need not share a disk."""
    record = {"segment": task.name, "seed": task.seed, "fingerprint": task.fingerprint}
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", DiagnosticsWarning)
        try:
            record |= task.job(task.portfolio, task.seed, task.settings, Path(scratch))
        except Exception as error:  # whatever one segment does, the others must finish
            record["error"] = str(error) if isinstance(error, InputError) else repr(error)
            return record, {}
        return record, {file.name: file.read_bytes() for file in Path(scratch).iterdir()}


def _finished(folder: Path, fingerprint: str) -> Record | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((folder / _RECORD).read_text("utf-8"))
        whole = all(
            (folder / name).stat().st_size == size for name, size in record["files"].items()
        )
        if whole and record["fingerprint"] == fingerprint:
            return record
    return None


def _keep(folder: Path, record: Record, files: dict[str, bytes]) -> None:
    # The record goes first and returns last, so a kill in between leaves the segment undone.
    (folder / _RECORD).unlink(missing_ok=True)
    for name, content in files.items():
        write_bytes(folder / name, content)
    sizes = {name: len(content) for name, content in files.items()}
    write_text(folder / _RECORD, json.dumps(record | {"files": sizes}))


def run_segments(
    job: Job,
    segments: Mapping[str, Portfolio | InputError],
    settings: Mapping[str, Any],
    *,
    seed: int,
    out: Path | None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> tuple[list[Record], int]:
    """A record per segment, sorted by name; and how many were kept from an earlier run in `out`."""
    records, tasks, kept = {}, [], 0
    shared = _digest(__version__, job.__name__, settings)
    for name, portfolio in segments.items():
        if isinstance(portfolio, InputError):
            records[name] = {"segment": name, "error": str(portfolio)}
            continue
        own_seed = segment_seed(seed, name)
        task = _Task(job, name, portfolio, own_seed, settings, _digest(shared, own_seed, portfolio))
        if out and (record := _finished(out / folder_name(name), task.fingerprint)):
            records[name], kept = record, kept + 1
        else:
            tasks.append(task)
    # One segment runs here first, so that local workers find its model compiled.
    waiting = iter(tasks)
    compile_first = settings["engine"] == "nuts" and not scheduler
    here = islice(waiting, 1 if compile_first else 0)
    results: Iterator[Any] = chain(map(_run, here), run_tasks(_run, waiting, jobs, scheduler))
    for record, files in track(results, len(tasks), "Segments"):
        records[record["segment"]] = record
        if out and "error" not in record:
            _keep(out / folder_name(record["segment"]), record, files)
    ordered = [records[name] for name in sorted(records)]
    if out:
        write_csv(summary_rows(ordered, with_folder=True), out / "summary.csv")
    return ordered, kept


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


def segment_notes(records: list[Record], said: list[str]) -> list[str]:
    """Each note that is not `said` of the whole book, once, with the segments that it is about."""
    holders: dict[str, list[str]] = {}
    for record in records:
        for note in record.get("notes", []):
            holders.setdefault(note, []).append(record["segment"])
        if not record.get("ok", True):
            holders.setdefault(record["verdict"], []).append(record["segment"])
    lines = []
    for note, names in holders.items():
        if note not in said:
            which = ", ".join(names) if len(names) < 4 else f"{len(names)} segments"
            lines.append(f"{which}: {note}")
    return lines


def fit_job(portfolio: Portfolio, seed: int, settings: Mapping[str, Any], folder: Path) -> Record:
    given, engine, draws = settings["model"], settings["engine"], settings["draws"]
    model = as_model(given) if isinstance(given, Script) else make_model(**given)
    found = fit(model, portfolio, engine=engine, seed=seed, draws=draws, progress=False)
    if settings["save"]:
        found.save(folder / f"{model.name}.nc")
    verdict = found.diagnostics
    return {
        "rows": found.rows,
        "ok": verdict.ok,
        "verdict": verdict.verdict,
        "notes": found.notes,
        "priors": {model.name: found.priors},
    }
