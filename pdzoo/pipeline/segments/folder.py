"""The folder of a run by segment, and the files that earlier runs have left in a folder."""

import json
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path

from pdzoo.data.writer import write_csv
from pdzoo.errors import InputError
from pdzoo.files import write_text
from pdzoo.folders import checksums, is_whole, mend, replacing_files, require_unblocked
from pdzoo.folders.names import (
    CONFIG,
    CONFIG_HEADER,
    PAGE,
    SEGMENT_RECORD,
    SUMMARY,
    UNFINISHED,
    WORKBOOK,
)
from pdzoo.models.table import MODELS
from pdzoo.pipeline.segments.records import Record, folder_name, summary_rows

UNFINISHED_TEXT = (
    "Not every segment has run, so some subfolders may be missing or come from an earlier run. "
    "If pdzoo is not running, give the same command again. It keeps the finished segments."
)

# Writes its files into a folder. It gets no records while the run is unfinished.
WriteIndex = Callable[[list[Record] | None, Path], None]


class BookFolder:
    """Segments arrive one by one, so from the first to the last it says that it is unfinished."""

    def __init__(
        self, path: Path, write_index: WriteIndex | None = None, inputs: Sequence[object] = ()
    ) -> None:
        mend(path)
        require_unblocked(path, [SUMMARY], inputs)
        self.path, self._write_index, self._says_unfinished = path, write_index, False

    def finished(self, segment: str, fingerprint: str) -> Record | None:
        """The record of an earlier run of the same task, if its files are whole."""
        folder = self.path / folder_name(segment)
        mend(folder)
        record = _segment_record(folder)
        if record and record.get("fingerprint") == fingerprint and is_whole(folder):
            return record
        return None

    def require_unblocked(self, segments: Iterable[str]) -> None:
        for segment in segments:
            require_unblocked(self.path / folder_name(segment), [SEGMENT_RECORD])

    def keep(self, record: Record, files: Mapping[str, bytes]) -> None:
        if not self._says_unfinished:
            self._say_unfinished()
        folder = self.path / folder_name(record["segment"])
        sizes = {name: len(content) for name, content in files.items()}
        with replacing_files(folder, stale=unlisted_files(folder)) as new:
            for name, content in files.items():
                (new / name).write_bytes(content)
            (new / SEGMENT_RECORD).write_text(json.dumps(record | {"files": sizes}), "utf-8")

    def _say_unfinished(self) -> None:
        with replacing_files(self.path, stale=unlisted_files(self.path)) as new:
            write_text(new / UNFINISHED, f"{UNFINISHED_TEXT}\n")
            if self._write_index:
                self._write_index(None, new)
        self._says_unfinished = True

    def _holds_results(self) -> bool:
        return bool(segment_files(self.path) or list(self.path.glob("*.nc")))

    def finish(self, records: list[Record]) -> None:
        """A segment that has failed, or has left the book, keeps no earlier result as its own."""
        done = [record["segment"] for record in records if "error" not in record]
        if records and not done and self._holds_results():
            # A mistyped setting fails them all, and must not cost an earlier run.
            raise InputError(
                f"no segment could be run, so {self.path} is as it was; segment "
                f"{records[0]['segment']}: {records[0]['error']}"
            )
        stale = [*unlisted_files(self.path), *segment_files(self.path, but=done)]
        with replacing_files(self.path, stale) as new:
            write_csv(summary_rows(records, with_folder=True), new / SUMMARY)
            if self._write_index:
                self._write_index(records, new)


def _segment_record(folder: Path) -> Record | None:
    """The record in this folder, if pdzoo made it for a segment."""
    try:
        record = json.loads((folder / SEGMENT_RECORD).read_text("utf-8"))
        return record if folder_name(record["segment"]) == folder.name else None
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None


def _segment_folders(folder: Path) -> list[Path]:
    named = folder.glob("*-" + "[0-9a-f]" * 10)
    return sorted(path for path in named if path.is_dir() and not path.is_symlink())


def _existing(folder: Path, names: Collection[str]) -> list[Path]:
    return sorted(path for path in folder.glob("*") if path.name in names and path.is_file())


def segment_files(folder: Path, but: Collection[str] = ()) -> list[Path]:
    """pdzoo's files in the folders of all segments `but` those named."""
    current, files = {folder_name(name) for name in but}, []
    for segment in _segment_folders(folder):
        if segment.name not in current:
            mend(segment)
            if _segment_record(segment):
                listed = [*checksums.listed(segment), checksums.FILE_NAME]
                files += [*_existing(segment, listed), *unlisted_files(segment)]
    return files


def unlisted_files(folder: Path) -> list[Path]:
    """Version 0.1.0 kept no list, so its files are known by their names alone."""
    mend(folder)
    if checksums.listed(folder):
        return []
    fits = [f"{name}.nc" for name in MODELS]
    if record := _segment_record(folder):
        return _existing(folder, [SEGMENT_RECORD, *record.get("files", ()), *fits])
    names = [SUMMARY] if any(map(_segment_record, _segment_folders(folder))) else []
    try:
        config = (folder / CONFIG).read_text("utf-8", "replace")
    except OSError:
        config = ""
    if config.startswith(CONFIG_HEADER):
        functions = re.findall(r'\.py:(\w+)"', config)
        own_fits = [f"{prefix}{name}.nc" for name in functions for prefix in ("", "own-")]
        names += [PAGE, WORKBOOK, CONFIG, *fits, *own_fits]
    return _existing(folder, names)
