"""Simulated actions and snapshots to cohorts, against the time that pandas takes to read them."""

import tempfile
from pathlib import Path

import numpy as np
import pandas

import pdzoo
from benchmarks.measure import PDZOO, gigabytes, seconds, state

RATINGS = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC", "D", "NR"]


def write_history(path, rows):
    rng = np.random.default_rng(1)
    days = pandas.date_range("1995-01-01", "2024-12-31").strftime("%d-%m-%Y")
    pandas.DataFrame(
        {
            "id": np.sort(rng.integers(rows // 5, size=rows)),
            "date": pandas.Categorical.from_codes(rng.integers(len(days), size=rows), days),
            "rating": pandas.Categorical.from_codes(rng.integers(len(RATINGS), size=rows), RATINGS),
        }
    ).to_csv(path, index=False)
    return path


def write_snapshots(path, rows):
    """Quarterly, date by date. Obligors come, go and change their ratings."""
    rng, size = np.random.default_rng(1), rows // 100
    days = pandas.date_range("2000-01-01", periods=100, freq="QE").strftime("%Y-%m-%d")
    ids, ratings, parts = np.arange(size), rng.integers(7, size=size), []
    for day in days:
        labels = pandas.Categorical.from_codes(ratings, RATINGS)
        parts.append(pandas.DataFrame({"id": ids, "date": day, "rating": labels}))
        leaves = (ratings == RATINGS.index("D")) | (rng.random(size) < 0.03)
        ids = np.append(ids[~leaves], ids.max() + 1 + np.arange(leaves.sum()))
        moved = np.where(rng.random(size) < 0.05, rng.integers(8, size=size), ratings)
        ratings = np.append(moved[~leaves], rng.integers(7, size=leaves.sum()))
    pandas.concat(parts).to_csv(path, index=False)
    return path


def measure(what, write):
    with tempfile.TemporaryDirectory() as folder:
        small, large = (write(Path(folder) / f"{n}.csv", n) for n in (500_000, 5_000_000))
        plain = seconds(lambda: pandas.read_csv(large))
        ours, tenth = (seconds(lambda file=file: pdzoo.read(file)) for file in (large, small))
        memory = gigabytes(PDZOO, "data", large)
    detail = f"{ours:.2f} s, {plain:.2f} s"
    state(f"5 million {what} over pandas", ours / plain, most=5, detail=detail)
    state(f"5 million {what} over 500,000", ours / tenth, most=12, detail=f"{tenth:.2f} s")
    state(f"GB for 5 million {what}", memory, most=3, detail="the whole command")


def measure_advice():
    """The same rows under unknown names, and with a label that may be a default or an exit."""
    with tempfile.TemporaryDirectory() as folder:
        file = write_history(Path(folder) / "history.csv", 1_000_000)
        text = file.read_text()
        faults = {
            "unknown names": text.replace("id,date,rating", "Kunde,Tag,Note", 1),
            "an unknown label": text.replace(",NR", ",XX"),
        }
        read = seconds(lambda: pdzoo.read(file))
        for fault, content in faults.items():
            file.write_text(content)
            refusal = seconds(lambda: refusal_of(file))
            detail = f"{refusal:.2f} s, {read:.2f} s"
            state(f"Tried advice on {fault} over a read", refusal / read, most=3, detail=detail)


def refusal_of(file):
    try:
        pdzoo.read(file)
    except pdzoo.InputError as error:
        assert "obligor-years" in str(error)
    else:
        raise AssertionError("the file was read")


def main():
    measure("actions", write_history)
    measure("snapshot rows", write_snapshots)
    measure_advice()
