"""The whole report against one fit, and against importing PyMC, on simulated data."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import PDZOO, gigabytes, run, seconds, simulated, state


def _in_turn(measure: str, command: list, other: list, most: float, repeats: int) -> None:
    """In turn, so that the machine's drift falls on both."""
    times = [[seconds(partial(run, *x), 1) for x in (command, other)] for _ in range(repeats)]
    found, against = np.median(times, axis=0)
    state(measure, found / against, most=most, detail=f"{found:.1f} s against {against:.1f} s")


def _graded(folder: Path, grades: int, years: int, obligors: int) -> tuple[list, list]:
    """The commands for the report and for one fit."""
    file = folder / f"{grades}.csv"
    portfolio = simulated(years, obligors, 1, pd=np.geomspace(1e-4, 0.3, grades))
    portfolio.to_frame().to_csv(file, index=False)
    return [PDZOO, "report", file, "--out", folder], [PDZOO, "fit", file, "--model", "ordered-ar1"]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pooled = [PDZOO, "report", "moodys-ig", "--engine", "exact", "--out", folder]
        importing = [sys.executable, "-c", "import pymc"]
        _in_turn("pooled exact report over import pymc", pooled, importing, most=4, repeats=5)

        report, fit = _graded(folder, 7, 26, 700)
        run(*report)  # fills the cache
        _in_turn("report over one fit, 7 grades by 26 years", report, fit, most=3, repeats=5)

        report, fit = _graded(folder, 25, 40, 500)
        memory = gigabytes(*report)
        state("GB for 25 grades by 40 years", memory, most=1.5, detail="the whole report")
        _in_turn("report over one fit, 25 grades by 40 years", report, fit, most=4, repeats=1)
