"""`ttc` with a reference of 7 grades by 26 years, against `ttc` on that reference alone."""

import numpy as np

from benchmarks.accuracy.books import draw_books
from benchmarks.measure import compare_fits, simulated
from pdzoo.models import ThroughTheCycle

_PD = np.geomspace(1e-4, 0.25, 7)


def main():
    agency = simulated(26, 600, 1, pd=_PD)
    whole, upper = draw_books(agency, 2, seed=1)
    cases = {
        "7 grades by 10 years": (whole.portfolio, whole.reference),
        "the 5 best grades": (upper.portfolio, upper.reference),
        "7 grades by 26 years": (simulated(26, 50, 1, pd=1.5 * _PD), agency),
    }
    for label, (book, reference) in cases.items():
        fits = (ThroughTheCycle(reference=reference), book), ("ttc", reference)
        compare_fits(f"fit with a reference over the reference's own, {label}", *fits, most=2)
