"""Simulated rating actions to cohorts, against the time that pandas takes just to read them."""

import tempfile
from pathlib import Path

import numpy as np
import pandas

import pdzoo
from benchmarks.measure import PDZOO, gigabytes, seconds, state


def write_history(path, rows):
    rng = np.random.default_rng(1)
    days = pandas.date_range("1995-01-01", "2024-12-31").strftime("%d-%m-%Y")
    ratings = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC", "D", "NR"]
    pandas.DataFrame(
        {
            "id": np.sort(rng.integers(rows // 5, size=rows)),
            "date": pandas.Categorical.from_codes(rng.integers(len(days), size=rows), days),
            "rating": pandas.Categorical.from_codes(rng.integers(len(ratings), size=rows), ratings),
        }
    ).to_csv(path, index=False)
    return path


def main():
    with tempfile.TemporaryDirectory() as folder:
        small, large = (write_history(Path(folder) / f"{n}.csv", n) for n in (500_000, 5_000_000))
        plain = seconds(lambda: pandas.read_csv(large), 3)
        ours, tenth = (seconds(lambda file=file: pdzoo.read(file), 3) for file in (large, small))
        memory = gigabytes(PDZOO, "data", large)
    state(
        "5 million actions over pandas", ours / plain, most=5, detail=f"{ours:.1f} s, {plain:.1f} s"
    )
    state("5 million actions over 500,000", ours / tenth, most=12, detail=f"{tenth:.2f} s")
    state("GB for 5 million actions", memory, most=3, detail="the whole command")
