"""The papers' tables, and simulated files for the examples."""

from collections.abc import Sequence
from pathlib import Path

from pdzoo.data.portfolio import Portfolio


def _by_grade(
    source: str, grades: str, years: dict[int, tuple[Sequence[int], Sequence[int]]]
) -> Portfolio:
    rows = [
        (year, *cells)
        for year, counts in years.items()
        for cells in zip(*counts, grades.split(), strict=True)
    ]
    return Portfolio(*zip(*rows, strict=True), source=source)


def _totals(source: str, obligors: int, defaults: int) -> Portfolio:
    note = "Totals for the cohorts of 1999-2009, listed under 2009; the years are not published."
    return Portfolio([2009], [obligors], [defaults], totals=True, source=source, notes=[note])


BUNDLED = {
    "moodys-ig": Portfolio(
        range(2000, 2015),
        [2627, 2678, 2777, 2651, 2649, 2710, 2738, 2742, 2709, 2600, 2481, 2522, 2498, 2560, 2643],
        [4, 4, 13, 0, 0, 2, 0, 0, 14, 11, 2, 1, 1, 1, 2],
        source="Kruger, Table 1: investment-grade issuers, derived from Moody's (2014)",
    ),
    "zero-default": Portfolio(
        range(1, 9), [125] * 8, [0] * 8, source="Kruger, Case I: fabricated, with no defaults"
    ),
    "sp-2016-2017": _by_grade(
        "Joseph, Table 2: S&P corporate issuers",
        "AAA AA A BBB BB B CCC CC",
        {
            2016: ([14, 153, 934, 1814, 1470, 1225, 329, 29], [0, 0, 0, 0, 60, 25, 38, 1]),
            2017: ([10, 148, 978, 1952, 1569, 2716, 372, 28], [0, 0, 0, 0, 2, 14, 31, 4]),
        },
    ),
    "iqbal-ali": _by_grade(
        "Iqbal and Ali (2012), Table 1.2: an undated illustration",
        "AAA AA A BBB BB B CCC CC C",
        {1: ([34, 56, 119, 257, 191, 102, 50, 34, 12], [1, 1, 3, 2, 2, 6, 3, 1, 2])},
    ),
    "jacobs-kiefer-mid": _totals("Jacobs and Kiefer (2011), section 4.2: Moody's Ba", 2642, 24),
    "jacobs-kiefer-low": _totals(
        "Jacobs and Kiefer (2011), section 5.1: Moody's Aaa-Baa", 8905, 17
    ),
}

# Simulated, for the examples; docs/data.md says how.
EXAMPLES = {
    name: Path(__file__).parent / f"{name}.csv"
    for name in (
        "simulated-bank",
        "simulated-agency",
        "simulated-macro",
        "simulated-master-scale",
        "simulated-obligors",
        "simulated-scenarios",
        "simulated-transitions",
    )
}
