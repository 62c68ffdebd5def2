"""Timing and memory, and a line of output for each ratio."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import pdzoo
from pdzoo.maths.vasicek import default_rate, simulate_factor

PDZOO = str(Path(sys.executable).parent / "pdzoo")
MISSED: list[str] = []


def seconds(action: Callable[[], object], repeats: int = 5) -> float:
    """The median wall time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def run(*command: object) -> str:
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True
    ).stdout


def gigabytes(*command: object) -> float:
    """Peak resident memory of a command, through a small parent that adds none of its own."""
    parent = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=-3);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    return (
        int(run(sys.executable, "-c", parent, *command))
        * (1 if sys.platform == "darwin" else 1024)
        / 1e9
    )


def import_pymc_seconds() -> float:
    return seconds(lambda: run(sys.executable, "-c", "import pymc"))


def state(
    measure: str, value: float, *, least: float = 0, most: float = np.inf, detail: str
) -> None:
    ends = []
    if least:
        ends.append(f">= {least:g}")
    if most < np.inf:
        ends.append(f"<= {most:.3g}")
    target, verdict = " and ".join(ends), "met" if least <= value <= most else "MISSED"
    if verdict == "MISSED":
        MISSED.append(measure)
    print(f"| {measure} | {value:.3g} | {target} | {verdict} | {detail} |", flush=True)


def in_turn(measure: str, command: list, other: list, most: float, repeats: int) -> None:
    """In turn, so that the machine's drift falls on both."""
    times = [[seconds(partial(run, *x), 1) for x in (command, other)] for _ in range(repeats)]
    found, against = np.median(times, axis=0)
    state(measure, found / against, most=most, detail=f"{found:.1f} s against {against:.1f} s")


def compare_fits(measure: str, fit: tuple, other: tuple, most: float) -> None:
    """Whole fits at default settings, in turn, so that the machine's drift falls on both."""
    times = [
        [seconds(partial(pdzoo.fit, *x, seed=seed, progress=False), 1) for x in (fit, other)]
        for seed in range(11)
    ]
    found, against = np.median(times, axis=0)
    state(measure, found / against, most=most, detail=f"{found:.2f} s against {against:.2f} s")


def simulated(years: int, obligors: int, seed: int, pd: object = 0.003) -> pdzoo.Portfolio:
    """rho 0.15 and tau 0.4; with several `pd`, a grade for each."""
    rng, pd = np.random.default_rng(seed), np.atleast_1d(pd)
    factor = simulate_factor(np.array(0.4), years, rng)
    defaults = rng.binomial(obligors, default_rate(pd, 0.15, factor[:, None])).ravel()
    grades = np.tile(np.arange(len(pd)) + 1, years) if len(pd) > 1 else None
    years_by_row = np.repeat(1900 + np.arange(years), len(pd))
    return pdzoo.Portfolio(years_by_row, [obligors] * len(defaults), defaults, grades)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
