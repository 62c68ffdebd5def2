"""The whole report against one fit, and against importing PyMC, on simulated data."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.accuracy.books import draw_books
from benchmarks.measure import PDZOO, gigabytes, in_turn, run, simulated, state


def _graded(folder: Path, grades: int, years: int, obligors: int) -> tuple[list, list]:
    """The commands for the report and for one fit."""
    file = folder / f"{grades}.csv"
    portfolio = simulated(years, obligors, 1, pd=np.geomspace(1e-4, 0.3, grades))
    portfolio.to_frame().to_csv(file, index=False)
    return [PDZOO, "report", file, "--out", folder], [PDZOO, "fit", file, "--model", "ordered-ar1"]


def _with_a_reference(folder: Path) -> tuple[list, list]:
    """The same, for a book of 7 grades by 10 years and a reference of 7 by 26."""
    book, _ = draw_books(simulated(26, 600, 1, pd=np.geomspace(1e-4, 0.25, 7)), 2, seed=1)
    book.portfolio.to_frame().to_csv(folder / "book.csv", index=False)
    book.reference.to_frame().to_csv(folder / "reference.csv", index=False)
    data = [folder / "book.csv", "--reference", folder / "reference.csv"]
    return [PDZOO, "report", *data, "--out", folder], [PDZOO, "fit", *data, "--model", "ttc"]


def _megabytes(folder: Path) -> float:
    report, _ = _graded(folder, 7, 24, 700)
    run(*report[:-1], folder / "alone")
    return sum(file.stat().st_size for file in (folder / "alone").rglob("*")) / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pooled = [PDZOO, "report", "moodys-ig", "--engine", "exact", "--out", folder]
        importing = [sys.executable, "-c", "import pymc"]
        in_turn("pooled exact report over import pymc", pooled, importing, most=4, repeats=5)

        report, fit = _graded(folder, 7, 26, 700)
        run(*report)  # fills the cache
        in_turn("report over one fit, 7 grades by 26 years", report, fit, most=3, repeats=5)

        state("MB in a report's folder", _megabytes(folder), most=25, detail="7 grades by 24 years")

        report, fit = _with_a_reference(folder)
        run(*report)
        in_turn("report over one fit, with a reference", report, fit, most=3.5, repeats=5)

        report, fit = _graded(folder, 25, 40, 500)
        memory = gigabytes(*report)
        state("GB for 25 grades by 40 years", memory, most=1.5, detail="the whole report")
        in_turn("report over one fit, 25 grades by 40 years", report, fit, most=4, repeats=1)
