"""The yearly report against one of its fits, and a million exposures against pandas."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from pandas import DataFrame

from benchmarks.measure import PDZOO, in_turn, run
from pdzoo.maths.vasicek import default_rate, simulate_factor

GRADES = [f"G{number}" for number in range(1, 18)]
SCALE = dict(zip(GRADES, np.geomspace(3e-5, 0.05, 17).tolist(), strict=True))
_COPY = "import pandas, sys; pandas.read_{0}(sys.argv[1]).to_{0}(sys.argv[2], index=False)"


def small_bank() -> DataFrame:
    """Simulated counts of about 300 obligors, in 8 segments and 17 grades, for 2013-2025."""
    rng, (year, segment, grade) = np.random.default_rng(5), np.indices((13, 8, 17)).reshape(3, -1)
    obligors = rng.poisson(np.array([3] * 11 + [1] * 3 + [0.2] * 3)[grade])
    factor = simulate_factor(np.array(0.3), 13, rng)
    rates = default_rate(np.array(list(SCALE.values()))[grade], 0.1, factor[year])
    labels = {"segment": [f"S{x}" for x in segment], "grade": np.take(GRADES, grade)}
    counts = {"obligors": obligors, "defaults": rng.binomial(obligors, rates)}
    return DataFrame({"year": 2013 + year} | labels | counts)


def exposures(rows: int) -> DataFrame:
    rng = np.random.default_rng(1)
    return DataFrame(
        {
            "id": [f"C{number:07}" for number in range(rows)],
            "segment": rng.choice([f"S{x}" for x in range(8)], rows),
            "grade": rng.choice(GRADES, rows),
            "ead": rng.lognormal(12, 2, rows).round(2),
            "lgd": rng.uniform(0.1, 0.7, rows).round(3),
            "maturity": rng.uniform(0, 10, rows).round(2),
        }
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        counts, scale, rows, fit = (folder / x for x in ("c.csv", "s.csv", "e.csv", "fit.nc"))
        small_bank().to_csv(counts, index=False)
        DataFrame(SCALE.items(), columns=["grade", "pd"]).to_csv(scale, index=False)
        exposures(300).to_csv(rows, index=False)
        data = [counts, "--segments", "segment", "--master-scale", scale]
        report = [PDZOO, "report", *data, "--central-tendency", "average", "--exposures", rows]
        run(*report, "--years", "2013-2024", "--out", folder / "2024")
        report += ["--previous", folder / "2024", "--out", folder / "2025"]
        one_fit = [PDZOO, "fit", *data, "--model", "ttc", "--out", fit]
        in_turn("the yearly report over one of its fits", report, one_fit, most=6, repeats=3)

        million = exposures(1_000_000)
        for kind in ("csv", "parquet"):
            given, out = folder / f"million.{kind}", folder / f"out.{kind}"
            getattr(million, f"to_{kind}")(given, index=False)
            capital = [PDZOO, "capital", fit, "--exposures", given, "--out", out]
            pandas = [sys.executable, "-c", _COPY.format(kind), given, out]
            in_turn(f"a million exposures over pandas, {kind}", capital, pandas, most=4, repeats=5)
