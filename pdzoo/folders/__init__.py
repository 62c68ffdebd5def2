"""A folder of results that is all old or all new, or else says that it is neither."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from pdzoo.display import printable
from pdzoo.files import cannot_write, require_not_an_input, require_writable, sync_file
from pdzoo.folders import checksums, swap
from pdzoo.folders.names import PAGE, STANDARD_INPUT
from pdzoo.progress import say

SUPERSEDED = ".superseded"


def mend(folder: Path) -> None:
    """Put back what was in the folder before a run that was killed while writing."""
    if os.path.lexists(folder / swap.WORKSPACE):
        with swap.workspace(folder):
            pass


def is_whole(folder: Path) -> bool:
    """Whether it holds every file of one run, unchanged."""
    listed = checksums.listed(folder)
    if not listed or (folder / swap.MARKER).exists():
        return False
    return checksums.unchanged(folder) == list(listed)


def require_unblocked(folder: Path, names: Sequence[str], inputs: Sequence[object] = ()) -> None:
    """Fail now, before a long run, if these files or those of the last run cannot be replaced."""
    for name in dict.fromkeys([*names, *checksums.listed(folder), checksums.FILE_NAME]):
        require_writable(folder / name)
        if name != STANDARD_INPUT:  # a run that reads this copy keeps it
            require_not_an_input(folder / name, inputs)


@contextmanager
def replacing_files(folder: Path, stale: Sequence[Path] = ()) -> Iterator[Path]:
    """Yield an empty folder. If the block succeeds, its files replace those of the last run.

    The last run's files are deleted if they are unchanged. A changed one is renamed, and so is
    anyone else's file that is in the way. `stale` files are ours too, in or under `folder`, and are
    renamed unless a new file takes their place. Every other file stays.
    """
    with swap.workspace(folder) as workspace:
        new, old = workspace / "new", workspace / "old"
        try:
            new.mkdir()
            old.mkdir()
            yield new
            checksums.write(new)
            for file in new.iterdir():
                sync_file(file)
            moves = _moves(folder, new, old, stale)
        except OSError as error:
            raise cannot_write(folder, error) from error
        swap.carry_out(folder, moves)
    for source, target in moves:
        if target.suffix == SUPERSEDED and source not in stale:
            say(printable(f"note: the earlier {source} is kept as {target.name}."))


def _moves(folder: Path, new: Path, old: Path, stale: Sequence[Path]) -> list[swap.Move]:
    """Every old file leaves before a new one comes, and the page is first out and last in."""
    arriving = sorted((file.name for file in new.iterdir()), key=lambda name: (name == PAGE, name))
    in_the_way = [folder / name for name in arriving if os.path.lexists(folder / name)]
    listed = [folder / name for name in checksums.listed(folder) if (folder / name).is_file()]
    ours = [folder / name for name in (*checksums.unchanged(folder), checksums.FILE_NAME)]
    deleted = [path for path in in_the_way if path in ours or path in stale]
    fits_replace_a_report = folder / PAGE in listed and PAGE not in arriving
    if not fits_replace_a_report:
        deleted += ours
    moves = []
    for path in sorted(_distinct([*listed, *in_the_way, *stale]), key=lambda x: x != folder / PAGE):
        require_writable(path)
        moves.append((path, old / path.name if path in deleted else _name_when_set_aside(path)))
    return moves + [(new / name, folder / name) for name in arriving]


def _distinct(paths: Sequence[Path]) -> list[Path]:
    """On Windows and macOS, names that differ only in case are one file."""
    kept: dict[str, list[Path]] = {}
    distinct = []
    for path in paths:
        alike = kept.setdefault(str(path).casefold(), [])
        if not any(os.path.samestat(path.lstat(), other.lstat()) for other in alike):
            alike.append(path)
            distinct.append(path)
    return distinct


def _name_when_set_aside(path: Path) -> Path:
    numbers = (f".{number}" if number > 1 else "" for number in count(1))
    names = (path.with_name(f"{path.name}{number}{SUPERSEDED}") for number in numbers)
    return next(name for name in names if not name.exists())
