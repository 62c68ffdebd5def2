"""Lifetime PDs for 20 grades, 30 years and 3 scenarios, against the fit that they come from."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from pandas import DataFrame

import pdzoo
from benchmarks.measure import PDZOO, gigabytes, in_turn, run, state
from pdzoo.maths.vasicek import default_rate, simulate_factor

GRADES = [f"G{number}" for number in range(1, 21)]
YEARS = range(2006, 2026)


def simulated() -> tuple[DataFrame, DataFrame]:
    """Yearly transitions of 100 obligors a grade, and a macro series that explains part of them."""
    rng, rank, rows = np.random.default_rng(3), np.arange(len(GRADES)), []
    factor, pds = simulate_factor(np.array(0.3), len(YEARS), rng), np.geomspace(1e-4, 0.2, 20)
    for year, value in zip(YEARS, factor, strict=True):
        for start, rate in enumerate(default_rate(pds, 0.12, value)):
            weights = 0.12 ** np.sqrt(abs(rank - start)) * np.exp(
                -0.2 * value * np.sign(rank - start)
            )
            counts = rng.multinomial(100, [*(1 - rate) * weights / weights.sum(), rate])
            rows += [(year, GRADES[start], *x) for x in zip([*GRADES, "D"], counts, strict=True)]
    growth = 2 + 1.5 * factor + rng.standard_normal(len(YEARS))
    transitions = DataFrame(rows, columns=["year", "from", "to", "count"])
    return transitions, DataFrame({"year": YEARS, "gdp": growth})


def scenarios() -> DataFrame:
    paths = {"base": (0.5, [2, 2, 2]), "up": (0.2, [3.5, 3, 2.5]), "down": (0.3, [-1, 0, 1])}
    rows = [
        (name, year, value, weight)
        for name, (weight, values) in paths.items()
        for year, value in enumerate(values, YEARS[-1] + 1)
    ]
    return DataFrame(rows, columns=["scenario", "year", "gdp", "weight"])


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        moves, macro, paths, fit = (Path(name, x) for x in ("t.csv", "m.csv", "s.csv", "fit.nc"))
        for table, path in zip((*simulated(), scenarios()), (moves, macro, paths), strict=True):
            table.to_csv(path, index=False)
        one_fit = [PDZOO, "fit", moves, "--model", "ttc", "--macro", macro, "--out", fit]
        one_fit += ["--option", "signs=gdp:+"]
        run(*one_fit)
        ahead = [
            PDZOO,
            "forecast",
            fit,
            "--transitions",
            moves,
            "--scenarios",
            paths,
            "--years",
            30,
        ]
        in_turn("lifetime PDs over their fit", ahead, one_fit, most=1, repeats=5)
        state("their memory, GB", gigabytes(*ahead), most=1, detail="peak")

        saved, settings = pdzoo.load(fit), {"scenarios": paths, "transitions": moves}
        tables = (pdzoo.forecast(replace(saved, seed=x), 30, **settings) for x in range(12))
        pds = np.array([table["cumulative_pd"] for table in tables])
        noise = pds.std(0, ddof=1) / pds.mean(0)
        detail = (
            f"the largest of {len(noise):,} over {len(pds)} seeds; median {np.median(noise):.4f}"
        )
        state("their relative simulation noise", noise.max(), most=0.02, detail=detail)
