"""Files of earlier runs that a folder's own list of checksums does not name."""

import json
import re
from collections.abc import Collection
from pathlib import Path

from pdzoo.folders import checksums, mend
from pdzoo.folders.names import CONFIG, CONFIG_HEADER, PAGE, SEGMENT_RECORD, SUMMARY, WORKBOOK
from pdzoo.models.table import MODELS
from pdzoo.pipeline.segments.records import Record, folder_name


def segment_record(folder: Path) -> Record | None:
    """None unless pdzoo made this folder for a segment."""
    try:
        record = json.loads((folder / SEGMENT_RECORD).read_text("utf-8"))
        return record if folder_name(record["segment"]) == folder.name else None
    except (OSError, ValueError, KeyError, TypeError):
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
            if segment_record(segment):
                listed = [*checksums.listed(segment), checksums.FILE_NAME]
                files += [*_existing(segment, listed), *unlisted_files(segment)]
    return files


def unlisted_files(folder: Path) -> list[Path]:
    """Version 0.1.0 kept no list, so its files are known by their names alone."""
    mend(folder)
    if checksums.listed(folder):
        return []
    fits = [f"{name}.nc" for name in MODELS]
    if record := segment_record(folder):
        return _existing(folder, [SEGMENT_RECORD, *record.get("files", ()), *fits])
    names = [SUMMARY] if any(map(segment_record, _segment_folders(folder))) else []
    try:
        config = (folder / CONFIG).read_text("utf-8", "replace")
    except OSError:
        config = ""
    if config.startswith(CONFIG_HEADER):
        functions = re.findall(r'\.py:(\w+)"', config)
        own_fits = [f"{prefix}{name}.nc" for name in functions for prefix in ("", "own-")]
        names += [PAGE, WORKBOOK, CONFIG, *fits, *own_fits]
    return _existing(folder, names)
