"""`ordered-ar1` against JAGS, and `ttc` against `ordered-ar1`, on simulated data."""

import numpy as np

from benchmarks import samplers
from benchmarks.accuracy.worlds import WORLDS
from benchmarks.measure import compare_fits, simulated, state
from pdzoo.models import OrderedAR1


def _ttc_against_ordered_ar1(label, portfolio):
    fits = ("ttc", portfolio), ("ordered-ar1", portfolio)
    compare_fits(f"ttc fit over ordered-ar1, {label}", *fits, most=1)


def main():
    model, portfolio = OrderedAR1(), simulated(20, 400, 1, pd=[0.0004, 0.002, 0.01, 0.05, 0.2])
    data = {
        "year": np.subtract(portfolio.year, portfolio.year[0] - 1),
        "grade": portfolio.grade,
        "obligors": portfolio.obligors,
        "defaults": portfolio.defaults,
        "share": portfolio.counts()[0].sum(0) / sum(portfolio.obligors),
        "shape": model.curve_of(portfolio).distance,
        "rate": 1 / model.slope,
    }
    gibbs, ours = samplers.jags("ordered_ar1.bug", data, 10_000), samplers.ours(model, portfolio)
    detail = f"{ours.rate:,.0f} against {gibbs.rate:,.0f}, {ours.divergences} divergences"
    state("ordered-ar1 ESS/s over JAGS", ours.rate / gibbs.rate, least=20, detail=detail)
    _ttc_against_ordered_ar1("5 grades by 20 years", portfolio)
    _ttc_against_ordered_ar1("a sparse book", WORLDS["mild cycle"].books(1, seed=1)[0].portfolio)
