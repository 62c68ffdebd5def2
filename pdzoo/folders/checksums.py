"""The list of the files that a run wrote, in the form that `sha256sum --check` reads."""

import hashlib
import re
from pathlib import Path

FILE_NAME = "pdzoo.sha256"
# Anyone may have edited the list, so a name must not lead out of the folder.
_LINE = re.compile(r"^([0-9a-f]{64})  ([\w-][\w.-]*)$", re.M)


def sha256_of(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def write(folder: Path) -> None:
    lines = [f"{sha256_of(file)}  {file.name}\n" for file in sorted(folder.iterdir())]
    (folder / FILE_NAME).write_bytes("".join(lines).encode())


def listed(folder: Path) -> dict[str, str]:
    try:
        text = (folder / FILE_NAME).read_text("utf-8", "replace")
    except OSError:
        return {}
    return {name: checksum for checksum, name in _LINE.findall(text)}


def unchanged(folder: Path) -> list[str]:
    return [
        name for name, checksum in listed(folder).items() if sha256_of(folder / name) == checksum
    ]
