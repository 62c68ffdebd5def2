"""However a Ctrl-C is lost, the command ends with the code 130 and changes no file."""

import ctypes
import signal
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from pdzoo import InputError, files, interrupts
from pdzoo.interrupts import exit_on_interrupt
from tests.folders.faults import contents
from tests.folders.test_swap import NEW, OLD, write


@pytest.fixture(autouse=True)
def as_in_a_terminal():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def press():
    signal.raise_signal(signal.SIGINT)


def caught():
    with suppress(BaseException):
        press()


def in_a_finaliser():
    type("Doomed", (), {"__del__": lambda _: press()})()


def in_a_callback_from_c():
    ctypes.CFUNCTYPE(None)(press)()


def turned_into_another_error():
    try:
        press()
    except BaseException:
        raise InputError("the file is damaged") from None


@contextmanager
def ends_in_130():
    with pytest.raises(SystemExit) as stop, exit_on_interrupt():
        yield
    assert stop.value.code == 130


@pytest.mark.parametrize(
    "lose", [press, caught, in_a_finaliser, in_a_callback_from_c, turned_into_another_error]
)
def test_the_work_stops(lose, capsys):
    steps = list(range(3000))
    with ends_in_130():
        lose()
        while steps:
            time.sleep(0.01)
            steps.pop()
    assert steps and capsys.readouterr().err == "Interrupted.\n"


def test_no_file_changes_before_the_interrupt_is_repeated(tmp_path, monkeypatch):
    monkeypatch.setattr(interrupts, "_SECONDS_BETWEEN_REPEATS", 1000)
    write(tmp_path, OLD)
    old = contents(tmp_path)
    for save in (lambda: write(tmp_path, NEW), lambda: files.write_text(tmp_path / "ar1.nc", "")):
        with ends_in_130():
            caught()
            save()
        assert contents(tmp_path) == old


@pytest.mark.parametrize("second_press", [False, True])
def test_only_a_second_press_cuts_off_the_cleaning_up(monkeypatch, second_press):
    monkeypatch.setattr(interrupts, "_SECONDS_BETWEEN_REPEATS", 1000 if second_press else 0.01)
    cleaned = False
    with ends_in_130():
        try:
            press()
        finally:
            time.sleep(0.1)
            if second_press:
                press()
            cleaned = True
    assert cleaned != second_press


def test_nothing_is_left_behind(tmp_path):
    hook = sys.unraisablehook
    with ends_in_130():
        caught()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert sys.unraisablehook is hook
    with exit_on_interrupt():
        files.write_text(tmp_path / "a", "written")
    assert (tmp_path / "a").read_text() == "written"


def test_a_job_that_ignores_ctrl_c_goes_on_ignoring_it():
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with exit_on_interrupt():
        assert signal.getsignal(signal.SIGINT) is signal.SIG_IGN
