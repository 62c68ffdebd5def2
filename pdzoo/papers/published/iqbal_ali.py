from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import stats

import pdzoo
from pdzoo.papers.published.check import check, column
from pdzoo.units import Row

# The published PDs in per cent, from AAA to C, in the order of `pdzoo.what_if`.
_PDS = (
    "1.08 1.74 2.33 2.55 2.85 3.90 5.28 6.36 10.46",
    "0.55 0.88 1.18 1.29 1.44 1.98 2.69 3.24 5.44",
    "1.55 2.51 3.34 3.66 4.08 5.50 7.36 8.91 14.00",
    "0.80 1.28 1.71 1.87 2.08 2.83 3.81 4.61 7.56",
    "1.92 3.65 4.58 4.80 5.09 6.08 7.42 8.49 12.52",
    "1.07 1.73 2.31 2.53 2.82 3.84 5.78 7.35 12.59",
    "1.07 1.72 2.30 2.62 3.21 4.63 5.97 7.03 11.06",
    "0.55 0.88 1.18 1.40 1.70 2.75 4.13 5.20 9.30",
    "1.08 1.74 2.33 2.44 2.59 3.14 4.51 5.59 9.69",
    "1.08 1.74 2.33 2.55 2.85 3.90 4.61 5.16 7.36",
)
# These two add defaults unevenly. Scenario 4's follow from its rates; its counts are misprinted.
_OWN_DEFAULTS = {4: [3, 6, 7, 2, 2, 6, 3, 1, 2], 6: [1, 1, 3, 4, 7, 11, 3, 1, 2]}


def checks() -> Iterator[Row]:
    data = pdzoo.read("iqbal-ali")
    grades, total = data.grades, sum(data.defaults)
    shares, rates = np.divide(data.defaults, total), np.divide(data.defaults, data.obligors)
    yield check("Table 1.1, defaults", "21", total)
    yield from column(
        "Table 1.2", grades, "4.76 4.76 14.29 9.52 9.52 28.57 14.29 4.76 9.52", shares
    )
    yield check("Table 1.3, BBB", "9.52%", shares[3])
    for k, printed in enumerate(("0.358942365", "0.376889483", "0.188444741", "0.059674168")):
        mislabelled = "Table 1.4 is headed BBB, but belongs to AAA."
        yield check(
            f"Table 1.4 as BBB, x = {k}", printed, stats.binom.pmf(k, total, shares[3]), mislabelled
        )
        yield check(f"Table 1.4 as AAA, x = {k}", printed, stats.binom.pmf(k, total, shares[0]))
    yield from column("Table 1.5", grades, "2.9 1.8 2.5 0.8 1.0 5.9 6.0 2.9 16.7", rates)
    for k, printed in enumerate(("0.9922481", "0.0077218", "0.0000300", "0.0000001")):
        yield check(f"Table 1.6, n = {k}", printed, stats.poisson.pmf(k, rates[3]))
    scenarios = pdzoo.what_if(data).groupby("scenario", sort=False)
    for number, (printed, (_, rows)) in enumerate(zip(_PDS, scenarios, strict=True)):
        if number == 0:
            reason = "It contradicts their Table 1.7, where BBB lies 0.22 points above A."
            yield check("The matrix, BBB's increment", "0.00025006", rows.pd.diff().iloc[3], reason)
        if number in _OWN_DEFAULTS:
            rows = pdzoo.calibrate(replace(data, defaults=_OWN_DEFAULTS[number]), "convolution")
        title = f"Table 2.{number + 1}" if number else "Tables 1.7 and 2.1"
        yield from column(title, grades, printed, rows.pd)
