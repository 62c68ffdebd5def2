"""A folder's files are replaced all together or not at all."""

import json
import subprocess
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest

from pdzoo import InputError
from pdzoo.files import on_windows
from pdzoo.folders import is_whole, mend, replacing_files, swap
from tests.folders.faults import contents, every_moment, failing_renames, held_open

OLD = dict.fromkeys(["report.html", "report.xlsx", "ar1.nc", "vasicek.nc"], b"old")
NEW = dict.fromkeys(["report.html", "report.xlsx", "ar1.nc", "ttc.nc"], b"new")


def write(folder, files, stale=()):
    with replacing_files(folder, stale) as new:
        for name, content in files.items():
            (new / name).write_bytes(content)


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "out", OLD)
    (tmp_path / "out" / "notes.txt").write_text("mine")
    return tmp_path / "out"


def shown(folder):
    return {name: text for name, text in contents(folder).items() if not name.startswith(".")}


def test_unused_fits_go_and_other_files_stay(folder):
    write(folder, NEW)
    found = contents(folder)
    assert found.pop("pdzoo.sha256") and found == NEW | {"notes.txt": b"mine"}
    assert is_whole(folder)
    (folder / "ar1.nc").write_bytes(b"NEW")
    assert not is_whole(folder)


def test_a_file_that_someone_has_changed_is_never_deleted(folder):
    for name in ("vasicek.nc.superseded", "vasicek.nc.2.superseded"):
        write(folder, OLD)
        (folder / "vasicek.nc").write_text(name)
        write(folder, NEW)
        assert not (folder / "vasicek.nc").exists() and (folder / name).read_text() == name


def test_a_file_in_the_way_is_kept_unless_it_is_ours_and_unchanged(folder, capsys):
    (folder / "report.xlsx").write_text("with my comments")
    (folder / "ttc.nc").write_text("my own fit")
    write(folder, NEW)
    kept = {name: text for name, text in contents(folder).items() if "superseded" in name}
    assert kept == {
        "report.xlsx.superseded": b"with my comments",
        "ttc.nc.superseded": b"my own fit",
    }
    assert "is kept as ttc.nc.superseded" in capsys.readouterr().err


def test_a_link_is_put_back_too(folder):
    (folder / "report.xlsx").rename(folder.parent / "elsewhere.xlsx")
    with suppress(OSError):
        (folder / "report.xlsx").symlink_to(Path("..", "elsewhere.xlsx"))
    if on_windows() and not (folder / "report.xlsx").is_symlink():
        pytest.skip("Windows makes links only with special rights")
    with held_open(folder / "ttc.nc"), pytest.raises(InputError):
        write(folder, NEW)
    assert (folder / "report.xlsx").is_symlink() and is_whole(folder)


def test_a_kill_at_any_moment_is_mended(folder, tmp_path):
    old = contents(folder)
    with every_moment(folder, tmp_path / "killed") as moments:
        write(folder, NEW)
    new, marked = contents(folder), 0
    for number, killed in enumerate(moments):
        says_so = (killed / "INCOMPLETE.txt").exists()
        marked += says_so
        assert says_so or shown(killed) in (old, new)
        assert is_whole(killed) != says_so
        runs = {text for name, text in shown(killed).items() if name in OLD | NEW}
        assert len(runs) <= 1
        if (killed / "report.html").exists():
            assert shown(killed).keys() - {"INCOMPLETE.txt"} in (old.keys(), new.keys())
        # The run that mends it may be killed too.
        with every_moment(killed, tmp_path / f"again-{number}") as later:
            mend(killed)
        for again in later[::2]:
            assert (again / "INCOMPLETE.txt").exists() or shown(again) in (old, new)
            mend(again)
            assert shown(again) == shown(killed)
        assert shown(killed) in ([old] if says_so else [old, new])
        write(killed, NEW)
        assert contents(killed) == new
    assert marked > len(OLD) + len(NEW)


def test_a_process_that_dies_frees_the_folder(folder):
    old = contents(folder)
    script = f"""
import os, pathlib, sys
from pdzoo.folders import replacing_files
sys.addaudithook(lambda e, a: e == "os.rename" and str(a[0]).endswith("ttc.nc") and os._exit(9))
with replacing_files(pathlib.Path({str(folder)!r})) as new:
    (new / "ttc.nc").write_text("new")
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    assert (folder / "INCOMPLETE.txt").exists()
    mend(folder)
    assert contents(folder) == old


@pytest.mark.parametrize("name", [*OLD | NEW, "pdzoo.sha256", "INCOMPLETE.txt"])
def test_a_blocked_file_is_named_and_nothing_changes(folder, name):
    old = contents(folder)
    with held_open(folder / name), pytest.raises(InputError) as refusal:
        write(folder, NEW)
    assert f"cannot write {folder / name}" in str(refusal.value)
    assert contents(folder) == old


def test_an_interrupt_at_any_rename_puts_everything_back(folder):
    old = contents(folder)
    for fatal in count():
        calls = count()
        try:
            with failing_renames(lambda *_, n=fatal, c=calls: next(c) == n, KeyboardInterrupt()):
                write(folder, NEW)
            break
        except KeyboardInterrupt:
            assert contents(folder) == old
    assert fatal > len(OLD) + len(NEW)


def test_a_folder_that_cannot_be_put_back_says_so(folder):
    old, calls = contents(folder), count()
    with (
        failing_renames(lambda *_: next(calls) > 4),
        pytest.raises(InputError, match=r"cannot put back .* says so in INCOMPLETE"),
    ):
        write(folder, NEW)
    assert (folder / "INCOMPLETE.txt").exists()
    mend(folder)
    assert contents(folder) == old


def test_a_marker_without_its_journal_stays_until_a_run_succeeds(folder):
    (folder / "INCOMPLETE.txt").write_text("copied without the hidden files")
    with held_open(folder / "ttc.nc"), pytest.raises(InputError):
        write(folder, NEW)
    assert not is_whole(folder)
    write(folder, NEW)
    assert is_whole(folder)


def test_a_failure_to_build_changes_nothing(folder):
    old = contents(folder)
    with pytest.raises(InputError, match="No space"), replacing_files(folder) as new:
        (new / "report.html").write_text("half")
        raise OSError(28, "No space left on device")
    assert contents(folder) == old


def test_a_second_run_does_not_undo_one_that_is_writing(folder, monkeypatch):
    monkeypatch.setattr(swap, "_WAIT_FOR_ANOTHER_RUN", 0.05)
    with replacing_files(folder) as new:
        (new / "report.html").write_text("first")
        with pytest.raises(InputError, match="another run of pdzoo is writing"):
            write(folder, NEW)
    assert (folder / "report.html").read_text() == "first"


@pytest.mark.skipif(on_windows(), reason="Windows deletes no file that another run has open")
def test_a_run_that_has_opened_the_lock_file_still_holds_off_the_next(folder, monkeypatch):
    import fcntl

    monkeypatch.setattr(swap, "_WAIT_FOR_ANOTHER_RUN", 0.05)
    with replacing_files(folder):
        waiting = (folder / swap.LOCK).open()
    with waiting, pytest.raises(InputError, match="another run of pdzoo is writing"):
        fcntl.flock(waiting, fcntl.LOCK_EX)
        write(folder, NEW)


def test_an_edited_list_or_journal_cannot_reach_out_of_the_folder(folder, tmp_path):
    (tmp_path / "outside").write_bytes(b"old")
    listing = folder / "pdzoo.sha256"
    listing.write_text(listing.read_text().replace("vasicek.nc", "../outside"))
    (folder / ".pdzoo-swap").mkdir()
    journal = {"moves": [["taken", "../outside"]], "was_incomplete": False}
    (folder / ".pdzoo-swap" / "journal.json").write_text(json.dumps(journal))
    (folder / "INCOMPLETE.txt").touch()
    write(folder, NEW)
    assert (tmp_path / "outside").read_bytes() == b"old"
