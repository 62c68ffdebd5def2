"""What is renamed into place has reached the disk first."""

import errno
import os

import pytest

from pdzoo import InputError, files
from pdzoo.folders import is_whole
from tests.folders.faults import contents
from tests.folders.test_swap import NEW, OLD, write


@pytest.fixture
def events(monkeypatch):
    """In order: the inode of whatever is synced, and the old path of whatever is renamed."""
    found, replace = [], os.replace
    monkeypatch.setattr(os, "fsync", lambda descriptor: found.append(os.fstat(descriptor).st_ino))
    monkeypatch.setattr(os, "replace", lambda a, b: (replace(a, b), found.append(a)))
    return found


def test_a_swap_is_on_disk_before_it_is_committed(tmp_path, events):
    write(tmp_path, NEW)
    commit = events.index(tmp_path / "INCOMPLETE.txt")
    for name in [*NEW, "pdzoo.sha256"]:
        arrival = events.index(tmp_path / ".pdzoo-swap" / "new" / name)
        assert (tmp_path / name).stat().st_ino in events[:arrival]
        assert files.on_windows() or tmp_path.stat().st_ino in events[arrival:commit]
    assert files.on_windows() or tmp_path.stat().st_ino in events[commit:]


def test_so_is_a_single_file(tmp_path, events):
    files.write_text(tmp_path / "a", "text")
    file, _, *folder = events
    assert file == (tmp_path / "a").stat().st_ino
    assert folder == ([] if files.on_windows() else [tmp_path.stat().st_ino])


def fail_to_sync(monkeypatch, code):
    def fsync(_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fsync)


def test_a_disk_that_proves_full_only_then(tmp_path, monkeypatch):
    write(tmp_path, OLD)
    old = contents(tmp_path)
    fail_to_sync(monkeypatch, errno.ENOSPC)
    with pytest.raises(InputError, match="No space"):
        write(tmp_path, NEW)
    with pytest.raises(InputError, match="No space"):
        files.write_text(tmp_path / "ar1.nc", "new")
    assert contents(tmp_path) == old


def test_a_drive_that_cannot_sync_is_written_all_the_same(tmp_path, monkeypatch):
    fail_to_sync(monkeypatch, errno.EINVAL)
    write(tmp_path, NEW)
    assert is_whole(tmp_path)
