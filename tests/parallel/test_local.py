import logging
import multiprocessing
import subprocess
import sys
import threading
import time

import pytest

from pdzoo import InputError, parallel
from pdzoo.parallel import run_tasks
from tests.parallel.tasks import failed, log_level, square


def test_a_task_that_kills_its_worker_fails_alone():
    results = list(run_tasks(square, range(8), jobs=2, if_fatal=failed))
    (failure,) = (result for result in results if isinstance(result, str))
    assert failure.startswith("3: its worker died twice")
    assert sorted(set(results) - {failure}) == [0, 1, 4, 16, 25, 36, 49] and len(results) == 8


def test_a_run_that_needs_every_task_stops():
    with pytest.raises(InputError, match="its worker died twice"):
        list(run_tasks(square, [3], jobs=2))


def test_a_script_without_a_guard_is_told_of_it(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("from pdzoo.parallel import run_tasks\nlist(run_tasks(abs, range(99), 2))")
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=60)
    assert "InputError: the workers cannot start" in run.stderr


def test_no_worker_is_needed_when_nothing_is_left_to_do(monkeypatch):
    monkeypatch.setattr(parallel, "Cluster", pytest.fail)
    assert list(run_tasks(abs, [], scheduler="tcp://127.0.0.1:1")) == []


def test_workers_are_as_quiet_as_their_parent(caplog):
    caplog.set_level(logging.ERROR, "a.library")
    assert list(run_tasks(log_level, ["a.library"], jobs=2)) == [logging.ERROR]


def test_a_run_that_is_given_up_does_not_wait_for_its_tasks():
    results = run_tasks(time.sleep, [0, 600, 600, 600], jobs=2)
    next(results)
    closer = threading.Thread(target=results.close, daemon=True)
    closer.start()
    closer.join(120)
    assert not closer.is_alive() and not multiprocessing.active_children()
