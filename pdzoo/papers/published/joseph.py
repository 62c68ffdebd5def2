from collections.abc import Iterator

import pdzoo
from pdzoo.papers.published.check import check, column
from pdzoo.units import Row

_DRIFT = (
    "His algorithm drifts with each sweep and he gives no stopping rule; ours stops at the first "
    "sweep that leaves the means in order. His figures also carry simulation noise."
)
_INTERVAL = "His interval is the simulation noise of the mean; ours is the 90% credible interval."
_RATE = "The column 'Default Rate' of Tables 3 and 4 contradicts his own Tables 1 and 2."
_OTHER_METHODS = {
    "pluto-tasche": "It differs in the last printed digit only; he does not give his rounding.",
    "cap": "His CAP column follows neither from the accuracy ratio nor from a fit to the curve.",
    "qmm": (
        "Ours scores the grades among survivors, as he describes, and agrees with R's LDPD on "
        "2016. He does not state his accuracy ratio, to which the worst grades are sensitive."
    ),
}
# In per cent, from AAA to CC.
_TABLES = {
    2016: {
        "rate": "0.0 0.0 0.0 0.0 4.1 2.0 11.6 3.4",
        "Table 3": "0.05 0.09 0.13 0.22 3.00 3.48 10.77 15.64",
        "Table 4": "0.05 0.08 0.13 0.21 3.00 3.48 10.79 15.71",
        "q05": "0.03 0.08 0.13 0.20 2.96 3.44 10.61 15.15",
        "q95": "0.06 0.10 0.14 0.24 3.06 3.55 10.94 16.13",
        "pairwise": "0.05 0.08 0.12 0.21 2.82 3.27 10.12 14.70",
        "pluto-tasche": "1.17 1.17 1.20 1.43 2.27 2.33 6.42 6.42",
        "cap": "0.26 0.26 0.28 0.52 1.67 4.29 9.44 11.67",
        "qmm": "0.03 0.09 0.27 0.71 1.63 3.68 9.82 24.89",
    },
    2017: {
        "rate": "0.0 0.0 0.0 0.0 0.1 0.5 8.3 14.3",
        "Table 3": "0.04 0.08 0.11 0.16 0.27 0.57 8.47 18.87",
        "Table 4": "0.05 0.08 0.11 0.16 0.27 0.57 8.50 18.76",
        "q05": "0.04 0.07 0.11 0.15 0.26 0.56 8.38 18.18",
        "q95": "0.05 0.08 0.12 0.17 0.29 0.59 8.64 19.57",
        "pairwise": "0.03 0.07 0.09 0.13 0.23 0.48 7.09 15.80",
        "pluto-tasche": "0.28 0.28 0.28 0.32 0.46 0.66 3.76 8.16",
        "cap": "0.00 0.00 0.00 0.00 0.00 0.00 11.13 33.96",
        "qmm": "0.00 0.00 0.00 0.03 0.10 0.52 6.56 38.43",
    },
}
_TABLE_5 = {2016: ("124", "5968", "2.08%"), 2017: ("51", "7773", "0.66%")}


def checks() -> Iterator[Row]:
    for year, printed in _TABLES.items():
        data = pdzoo.read("sp-2016-2017", year=year)
        grades, his = data.grades, pdzoo.calibrate(data, "pairwise")
        yield from column(
            f"Tables 1 and 2, {year} default rate", grades, printed["rate"], his.observed_rate
        )
        yield from column(
            f"Table 3, {year} default rate", grades[5:7], "0.08 2.75", his.observed_rate[5:7], _RATE
        )
        for table in ("Table 3", "Table 4"):
            yield from column(f"{table}, {year} mean", grades, printed[table], his.pd, _DRIFT)
        posterior = pdzoo.fit("ordered", data, engine="exact").summary()
        for end, name in (("q05", "lower"), ("q95", "upper")):
            title = f"Table 3, {year} {name} bound"
            yield from column(title, grades, printed[end], posterior[end], _INTERVAL)

        obligors, defaults = sum(data.obligors), sum(data.defaults)
        figures = {"customers": obligors, "defaults": defaults, "average rate": defaults / obligors}
        for (name, value), text in zip(figures.items(), _TABLE_5[year], strict=True):
            yield check(f"Table 5, {year} {name}", text, value, "Table 5 swaps two columns.")

        reasons = {"pairwise": _DRIFT} | _OTHER_METHODS
        scaled = pdzoo.calibrate(data, list(reasons), confidence=0.75, target="observed")
        for method, rows in scaled.groupby("method", sort=False):
            title = f"Table 6, {year} {method}"
            yield from column(title, grades, printed[method], rows.pd, reasons[method])
