"""The same job on every segment of a book: in any order, on any workers, and resumable."""

import tempfile
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdzoo import __version__
from pdzoo.data import Portfolio
from pdzoo.errors import InputError, without_warnings
from pdzoo.parallel import WorkersLost, run_tasks
from pdzoo.pipeline.segments.folder import BookFolder
from pdzoo.pipeline.segments.records import Record, digest
from pdzoo.progress import track

_RECORD_FORMAT = 2  # earlier records lack the findings, so their segments are done afresh

# Takes a segment, its seed, the settings and a folder for its files.
Job = Callable[[Portfolio, int, Mapping[str, Any], Path], Record]


def require_by(by: str | None, jobs: int, scheduler: str | None) -> None:
    if not by and (jobs != 1 or scheduler):
        raise InputError("--jobs and --scheduler share out segments; give --by COLUMN too")


def segment_seed(seed: int, name: str) -> int:
    return int(digest(seed, name)[:8], 16)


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
    record: Record = {"segment": task.name, "seed": task.seed, "fingerprint": task.fingerprint}
    with tempfile.TemporaryDirectory() as scratch, without_warnings():
        try:
            record |= task.job(task.portfolio, task.seed, task.settings, Path(scratch))
        except Exception as error:  # whatever one segment does, the others must finish
            record["error"] = error.with_flags if isinstance(error, InputError) else repr(error)
            return record, {}
        return record, {file.name: file.read_bytes() for file in Path(scratch).iterdir()}


def _killed_its_workers(task: _Task, reason: str) -> tuple[Record, dict[str, bytes]]:
    return {"segment": task.name, "error": reason}, {}


def run_segments(
    job: Job,
    segments: Mapping[str, Portfolio | InputError],
    settings: Mapping[str, Any],
    *,
    seed: int,
    out: BookFolder | None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = True,
) -> tuple[list[Record], int]:
    """A record per segment, sorted by name; and how many were kept from an earlier run in `out`."""
    records: dict[str, Record] = {}
    tasks, kept = [], 0
    shared = digest(__version__, _RECORD_FORMAT, job.__name__, settings)
    for name, portfolio in segments.items():
        if isinstance(portfolio, InputError):
            records[name] = {"segment": name, "error": portfolio.with_flags}
            continue
        own_seed = segment_seed(seed, name)
        task = _Task(job, name, portfolio, own_seed, settings, digest(shared, own_seed, portfolio))
        if out and (record := out.finished(name, task.fingerprint)):
            records[name], kept = record, kept + 1
        else:
            tasks.append(task)
    if out:
        out.require_unblocked(task.name for task in tasks)
    # One segment goes ahead, so that the other local workers find its model compiled.
    ahead = 1 if settings["engine"] == "nuts" and jobs > 1 else 0
    results = (
        result
        for batch in (tasks[:ahead], tasks[ahead:])
        for result in run_tasks(_run, batch, jobs, scheduler, if_fatal=_killed_its_workers)
    )
    try:
        with closing(results):
            for record, files in track(results, len(tasks), "Segments", progress):
                records[record["segment"]] = record
                if out and "error" not in record:
                    out.keep(record, files)
    except WorkersLost as error:
        done = sum("error" not in record for record in records.values())
        if not out or not done:
            raise
        raise InputError(
            f"{error.with_flags}; {done} of {len(segments)} segments are finished and kept in "
            f"{out.path} for a resume"
        ) from error
    ordered = [records[name] for name in sorted(records)]
    if out:
        out.finish(ordered)
    return ordered, kept
