"""Writing a file so that a crash leaves the old one whole."""

import errno
import os
import re
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any

from pdzoo.errors import InputError
from pdzoo.interrupts import stop_if_interrupted

PathLike = str | os.PathLike[str]

# On Windows these name devices in every folder, whatever the extension.
_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9¹²³]) *(\..*)?", re.I)
_NOT_IN_WINDOWS_NAMES = re.compile(r'[<>:"|?*\x00-\x1f]|[. ]$')
_PAUSES = (0.05, 0.2, 0.75)
_CANNOT_SYNC = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)


def on_windows() -> bool:
    return sys.platform == "win32"


def is_device_name(name: str) -> bool:
    return bool(_DEVICE.fullmatch(name))


def require_valid_name(path: PurePath) -> None:
    """Windows would write to a device, to a hidden stream, or under another name."""
    if not on_windows():
        return
    for part in path.parts[1:] if path.anchor else path.parts:
        if part != ".." and (is_device_name(part) or _NOT_IN_WINDOWS_NAMES.search(part)):
            raise InputError(
                f"cannot write {path}: Windows does not allow the name {part!r}; choose another"
            )


def move(source: Path, target: Path) -> None:
    """Rename. A virus scanner or a sync client may hold a file for a moment, so try again."""
    for pause in _PAUSES:
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    source.replace(target)


def sync_file(path: Path) -> None:
    """Force it to disk, or a power cut could keep a later rename and lose the contents."""
    try:
        _sync(path, os.O_RDWR)  # Windows syncs only what is open for writing
    except OSError as error:
        # A scanner may hold the file, and some drives cannot sync. A full disk must be told.
        if not isinstance(error, PermissionError) and error.errno not in _CANNOT_SYNC:
            raise


def sync_folders(*folders: Path) -> None:
    """Force their renames to disk, where the system can. Windows cannot."""
    for folder in dict.fromkeys(folders):
        with suppress(OSError):
            _sync(folder, os.O_RDONLY)


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def cannot_write(path: PathLike, error: OSError) -> InputError:
    remedy = "choose another place"
    if isinstance(error, PermissionError) and os.path.isfile(path):  # noqa: PTH113 (never raises)
        remedy = f"close it if another program has it open, or {remedy}"
    return InputError(f"cannot write {path}: {error.strerror or error}; {remedy}")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path beside `path`, and rename it to `path` if the block succeeds."""
    target = Path(path)
    require_valid_name(target)
    scratch = target.parent / f".{uuid.uuid4().hex[:12]}.part"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        sync_file(scratch)
        stop_if_interrupted()
        move(scratch, target)
        sync_folders(target.parent)
    except OSError as error:
        raise cannot_write(target, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_bytes(path: PathLike, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: PathLike, text: str) -> None:
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


def require_writable(path: PathLike) -> None:
    """Fail now, before a long run, if a file could not be written at `path`."""
    require_valid_name(Path(path))
    target = Path(path).absolute()
    try:
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder; move it, or give another name")
        # A drive that is not there has no parent that exists.
        parent = next((folder for folder in target.parents if folder.exists()), target.parent)
        if not parent.is_dir() or not os.access(parent, os.W_OK):
            raise InputError(
                f"cannot write {path}: {parent} is not a writable folder; choose another place"
            )
        if on_windows() and target.is_file():
            # This changes nothing, and fails if the file is read-only or Excel has it open.
            target.open("r+b").close()
    except OSError as error:
        raise cannot_write(path, error) from error


def file_and_sheet(given: Any) -> tuple[Any, str | None]:
    """The two parts of "book.xlsx#Banks". Anything else, or a file of that name, has no sheet."""
    if isinstance(given, str | os.PathLike) and not os.path.lexists(given):
        file, _, sheet = os.fspath(given).rpartition("#")
        if os.path.lexists(file):
            return file, sheet
    return given, None


def is_an_input(path: PathLike, inputs: Iterable[object]) -> bool:
    """Inputs that are not files, such as a DataFrame, are passed over."""
    files = (file_and_sheet(x)[0] for x in inputs if isinstance(x, str | os.PathLike))
    return any(_same_file(path, file) for file in files)


def require_not_an_input(path: PathLike, inputs: Iterable[object]) -> None:
    if is_an_input(path, inputs):
        raise InputError(
            f"{path} is an input of this run, and would be replaced; choose another --out"
        )


def _same_file(one: PathLike, other: PathLike) -> bool:
    try:
        return Path(one).samefile(other)
    except (OSError, ValueError):  # such as a bundled name
        return False
