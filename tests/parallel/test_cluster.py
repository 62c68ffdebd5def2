"""On a real Dask cluster, on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

import pdzoo
from pdzoo.parallel import WorkersLost, cluster, run_tasks
from tests.analyses.test_segments import FIT, start, wait_for_segments, write_book
from tests.parallel.tasks import failed, square

pytestmark = pytest.mark.slow

LOCAL = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
BOOK = *FIT, "ar1", "--out", "out", "--summaries-only"


def kill_with_children(process):
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)


class Dask:
    def __init__(self, stack):
        self.stack = stack
        self.scheduler = self._start("scheduler", "--port", 0)
        for _ in range(600):
            time.sleep(0.1)
            if Path("dask.json").exists() and Path("dask.json").read_text().endswith("}"):
                break
        self.address = json.loads(Path("dask.json").read_text())["address"]

    def _start(self, kind, *flags):
        command = [sys.executable, "-m", "dask", kind, *LOCAL, "--scheduler-file", "dask.json"]
        process = subprocess.Popen([*command, *map(str, flags)], start_new_session=True)
        self.stack.enter_context(process)
        self.stack.callback(kill_with_children, process)
        return process

    def worker(self, *flags):
        return self._start("worker", "--nthreads", 1, *(flags or ["--no-nanny"]))


@pytest.fixture
def dask(cli, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    with ExitStack() as stack:
        yield Dask(stack)


def test_a_cluster_survives_a_killed_worker(cli, dask):
    write_book([f"s{n}" for n in range(40)])
    workers = [dask.worker(), dask.worker()]
    run = start(dask.stack, "pdzoo", *BOOK, "--scheduler", dask.address)
    wait_for_segments(run, 6)
    workers[0].kill()
    rows = json.loads(run.communicate(timeout=200)[0])["rows"]
    assert run.returncode == 0
    study = "study", "zero-default", "--estimator", "vasicek", "--runs", 30, "--json"
    assert cli(*study, "--scheduler", dask.address).rows == cli(*study).rows
    expected = cli(*FIT, "ar1").rows
    assert [row["mean"] for row in rows] == pytest.approx(
        [row["mean"] for row in expected], rel=1e-9
    )


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("lost", "how", "words"),
    [
        ("worker", "SIGKILL", "has had no worker for 30 s"),
        ("scheduler", "SIGKILL", "has gone"),
        ("scheduler", "SIGSTOP", "gave no answer for 30 s"),
    ],
)
def test_a_loss_ends_the_run_and_it_resumes(cli, dask, lost, how, words):
    write_book([f"s{n}" for n in range(40)])
    processes = {"worker": dask.worker(), "scheduler": dask.scheduler}
    run = start(dask.stack, "pdzoo", *BOOK, "--scheduler", dask.address, stderr=subprocess.PIPE)
    wait_for_segments(run, 3)
    processes[lost].send_signal(getattr(signal, how))
    out, err = run.communicate(timeout=60)  # the longest wait that the manual allows
    last = err.decode().splitlines()[-1]
    assert (run.returncode, out) == (2, b"") and b"Traceback" not in err
    assert last.startswith("error: ") and words in last and Path("out/UNFINISHED.txt").exists()
    kept = cli(*BOOK).json["kept"]
    assert 3 <= kept < 40 and f"{kept} of 40 segments are finished" in last


def test_a_worker_that_comes_in_time_takes_over(dask):
    first = dask.worker()
    results = run_tasks(square, range(4, 24), scheduler=dask.address)
    found = [next(results)]
    first.kill()
    dask.worker()
    assert sorted([*found, *results]) == [number**2 for number in range(4, 24)]


def test_a_scheduler_that_never_gets_a_worker(dask, monkeypatch):
    monkeypatch.setattr(cluster, "_WAIT_FOR_THE_FIRST_WORKER", 1)
    with pytest.raises(WorkersLost, match="no worker for 1 s"):
        list(run_tasks(abs, [1], scheduler=dask.address))


@pytest.mark.parametrize(
    ("change", "found"),
    [
        ("import pdzoo; pdzoo.__version__ = '0.0.9'", "pdzoo 0.0.9"),
        ("import sys; sys.modules['pdzoo'] = None", "no working pdzoo"),
    ],
)
def test_another_version_is_refused(cli, dask, change, found):
    write_book("ab")
    dask.worker("--no-nanny", "--preload", change)
    outcome = cli(*BOOK, "--scheduler", dask.address)
    assert outcome.code == 2 and not Path("out").exists()
    assert f"has {found}, and this machine has pdzoo {pdzoo.__version__}" in outcome.err


def test_a_worker_that_joins_later_is_checked_too(dask):
    dask.worker()
    results = run_tasks(square, range(4, 1000), scheduler=dask.address)
    next(results)
    dask.worker("--no-nanny", "--preload", "import pdzoo; pdzoo.__version__ = '0.0.9'")
    with pytest.raises(WorkersLost, match=r"has pdzoo 0\.0\.9"):
        list(results)


@pytest.mark.parametrize("workers", [["--nanny"], ["--no-nanny", "--no-nanny"]])
def test_a_task_that_kills_its_worker_fails_alone(dask, workers):
    for flag in workers:
        dask.worker(flag)
    results = list(run_tasks(square, range(8), scheduler=dask.address, if_fatal=failed))
    (failure,) = (result for result in results if isinstance(result, str))
    assert failure.startswith("3: its worker died twice")
    assert sorted(set(results) - {failure}) == [0, 1, 4, 16, 25, 36, 49] and len(results) == 8


def test_an_adaptive_cluster_starts_from_no_worker(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(cluster, "_WAIT_FOR_THE_FIRST_WORKER", 20)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **local) as adaptive:
        adaptive.adapt(minimum=0, maximum=2, interval="100ms")
        results = run_tasks(abs, range(-9, 0), scheduler=adaptive.scheduler_address)
        assert sorted(results) == list(range(1, 10))


@pytest.mark.parametrize(
    ("protocol", "settings", "words"),
    [
        ("tls", {}, "needs certificates; set ca-file"),
        ("tls", {"tls.ca-file": "no.pem", "tls.client.cert": "no.pem"}, "cannot load its cert"),
        ("tcp", {"require-encryption": True}, "give a tls:// address"),
        ("tpc", {}, "no Dask scheduler answers"),
    ],
)
def test_a_connection_that_cannot_be_made_is_explained(cli, protocol, settings, words):
    from dask import config
    from distributed import LocalCluster

    write_book("ab")
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as plain,
        config.set({f"distributed.comm.{key}": value for key, value in settings.items()}),
    ):
        address = plain.scheduler_address.replace("tcp", protocol)
        cli(*BOOK, "--scheduler", address).refuses(words)
