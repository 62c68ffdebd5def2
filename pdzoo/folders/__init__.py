"""A folder of results that is all old or all new, or else says that it is neither."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from pdzoo.files import cannot_write, require_writable
from pdzoo.folders import checksums, swap
from pdzoo.folders.names import PAGE

SUPERSEDED = ".superseded"


def mend(folder: Path) -> None:
    """Put back what was in the folder before a run that was killed while writing."""
    if any(os.path.lexists(folder / name) for name in (swap.WORKSPACE, swap.LOCK)):
        with swap.workspace(folder):
            pass


def is_whole(folder: Path) -> bool:
    """Whether it holds every file of one run, unchanged."""
    listed = checksums.listed(folder)
    if not listed or (folder / swap.MARKER).exists():
        return False
    return checksums.unchanged(folder) == list(listed)


def require_unblocked(folder: Path, names: Sequence[str]) -> None:
    """Fail now, before a long run, if these files or those of the last run cannot be replaced."""
    for name in dict.fromkeys([*names, *checksums.listed(folder), checksums.FILE_NAME]):
        require_writable(folder / name)


@contextmanager
def replacing_files(folder: Path, stale: Sequence[Path] = ()) -> Iterator[Path]:
    """Yield an empty folder. If the block succeeds, its files replace those of the last run.

    A file of the last run that has no successor is deleted, or renamed if someone has changed it.
    The `stale` files, which lie in or under `folder`, are renamed too. Every other file stays.
    """
    with swap.workspace(folder) as workspace:
        new, old = workspace / "new", workspace / "old"
        try:
            new.mkdir()
            old.mkdir()
            yield new
            checksums.write(new)
            moves = _moves(folder, new, old, stale)
        except OSError as error:
            raise cannot_write(folder, error) from error
        swap.carry_out(folder, moves)


def _moves(folder: Path, new: Path, old: Path, stale: Sequence[Path]) -> list[swap.Move]:
    """Every old file leaves before a new one comes, and the page is first out and last in."""
    arriving = sorted((file.name for file in new.iterdir()), key=lambda name: (name == PAGE, name))
    listed = [name for name in checksums.listed(folder) if (folder / name).is_file()]
    doomed = [name for name in arriving if (folder / name).exists()]
    fits_replace_a_report = PAGE in listed and PAGE not in arriving
    if not fits_replace_a_report:
        doomed += checksums.unchanged(folder)
    deleted = _distinct([folder / name for name in doomed])
    leaving = _distinct([*deleted, *(folder / name for name in listed), *stale])
    moves = []
    for path in sorted(leaving, key=lambda path: path != folder / PAGE):
        require_writable(path)
        moves.append((path, old / path.name if path in deleted else _name_when_set_aside(path)))
    return moves + [(new / name, folder / name) for name in arriving]


def _distinct(paths: Sequence[Path]) -> list[Path]:
    """On Windows and macOS, names that differ only in case are one file."""
    kept: dict[str, list[Path]] = {}
    distinct = []
    for path in paths:
        alike = kept.setdefault(str(path).casefold(), [])
        if not any(map(path.samefile, alike)):
            alike.append(path)
            distinct.append(path)
    return distinct


def _name_when_set_aside(path: Path) -> Path:
    numbers = (f".{number}" if number > 1 else "" for number in count(1))
    names = (path.with_name(f"{path.name}{number}{SUPERSEDED}") for number in numbers)
    return next(name for name in names if not name.exists())
