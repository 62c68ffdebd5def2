"""Several renames that happen all or not at all.

They are written to a journal first, and a marker stands in the folder while they are under way.
Removing the marker commits them. Until then they can be undone, by this run or by the next.
Each of these steps is on disk before the next begins.
"""

import json
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pdzoo.errors import InputError
from pdzoo.files import cannot_write, move, sync_file, sync_folders
from pdzoo.interrupts import stop_if_interrupted

Move = tuple[Path, Path]

MARKER = "INCOMPLETE.txt"
WORKSPACE = ".pdzoo-swap"
LOCK = ".pdzoo-lock"
_JOURNAL = "journal.json"
_WAIT_FOR_ANOTHER_RUN = 60
_MARKER_TEXT = (
    b"pdzoo was stopped while it replaced the files in this folder, so some are missing.\n"
    b"Do not rely on them. Run the same command again, and it will mend the folder.\n"
)


@contextmanager
def _lock(folder: Path) -> Iterator[None]:
    """The system frees it when a process dies, which tells a killed run from a running one.

    Its file must stay: were it deleted, one run could lock the old file and another a new one.
    """
    from filelock import FileLock, Timeout

    # Whoever shares the folder must be able to open the file, which is empty.
    lock = FileLock(folder / LOCK, timeout=_WAIT_FOR_ANOTHER_RUN, mode=0o666)
    try:
        lock.acquire()
    except Timeout as error:
        raise InputError(
            f"another run of pdzoo is writing to {folder}; wait for it, or choose another --out"
        ) from error
    except (OSError, NotImplementedError):
        pass  # some network drives have no locks, and any other fault will show again at once
    try:
        yield
    finally:
        lock.release()


@contextmanager
def workspace(folder: Path) -> Iterator[Path]:
    """An empty hidden folder inside `folder`, once any swap that was cut off has been undone."""
    path = folder / WORKSPACE
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_write(folder, error) from error
    with _lock(folder):
        _undo(folder)
        try:
            if path.exists():
                shutil.rmtree(path)
            path.mkdir()
        except OSError as error:
            raise cannot_write(path, error) from error
        try:
            yield path
        finally:
            if not _is_under_way(folder):
                shutil.rmtree(path, ignore_errors=True)


def _is_under_way(folder: Path) -> bool:
    return (folder / MARKER).exists() and (folder / WORKSPACE / _JOURNAL).exists()


def carry_out(folder: Path, moves: Sequence[Move]) -> None:
    """No target may exist when its turn comes."""
    work, marker = folder / WORKSPACE, folder / MARKER
    steps = [[path.relative_to(folder).as_posix() for path in pair] for pair in moves]
    # A folder that was copied without its workspace stays incomplete if this swap is undone.
    journal = {"moves": steps, "was_incomplete": marker.exists()}
    at = marker
    try:
        (work / "draft").write_text(json.dumps(journal), "utf-8")
        sync_file(work / "draft")
        move(work / "draft", work / _JOURNAL)
        (work / MARKER).write_bytes(_MARKER_TEXT)
        sync_file(work / MARKER)
        sync_folders(work, *_folders_of(moves))
        move(work / MARKER, marker)
        sync_folders(folder)
        for source, target in moves:
            at = target if work in source.parents else source
            move(source, target)
        at = marker
        sync_folders(*_folders_of(moves))
        stop_if_interrupted()
        move(marker, work / MARKER)
        sync_folders(folder)
    except OSError as error:
        _undo(folder)
        raise cannot_write(at, error) from error
    except BaseException:  # such as Ctrl-C
        _undo(folder)
        raise


def _folders_of(moves: Sequence[Move]) -> list[Path]:
    return [path.parent for pair in moves for path in pair]


def _undo(folder: Path) -> None:
    """It may itself be cut off at any point, and be run again."""
    if not _is_under_way(folder):
        return
    work = folder / WORKSPACE
    try:
        journal = json.loads((work / _JOURNAL).read_text("utf-8"))
        moves = [(_inside(folder, a), _inside(folder, b)) for a, b in journal["moves"]]
        was_incomplete = journal["was_incomplete"]
    except (OSError, ValueError, KeyError, TypeError):
        return  # the marker stays until a whole run replaces the files
    at = folder / MARKER
    try:
        for source, target in reversed(moves):
            if os.path.lexists(target) and not os.path.lexists(source):
                at = target if work in source.parents else source
                move(target, source)
        at = folder / MARKER
        sync_folders(*_folders_of(moves))
        if was_incomplete:
            (work / _JOURNAL).unlink()
        else:
            move(folder / MARKER, work / MARKER)
        sync_folders(folder, work)
    except OSError as error:
        raise InputError(
            f"cannot put back {at}: {error.strerror or error}; {folder} is incomplete and says "
            f"so in {MARKER}; close any program that has its files open, and run again"
        ) from error


def _inside(folder: Path, name: str) -> Path:
    path = folder / name
    if not path.parent.resolve().is_relative_to(folder.resolve()) or path.name == "..":
        raise ValueError(name)
    return path
