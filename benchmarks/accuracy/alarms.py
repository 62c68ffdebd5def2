"""How often a right model gets a serious finding, and how often wrong PDs do."""

import warnings
from dataclasses import replace

import numpy as np

import pdzoo
from benchmarks.accuracy.estimators import quiet_fit
from benchmarks.accuracy.worlds import HARSH_POOL, WORLDS, World
from pdzoo.findings import findings_of
from pdzoo.inference.against_counts import SIZE, tally
from pdzoo.inference.agreement import cross_check

WRONG_BY = 5
_POOL = World(np.array([0.003]), 2000)
# The model, and a world that it can describe.
CASES = {
    **{f"ttc, {name}": ("ttc", world) for name, world in WORLDS.items()},
    "ttc, a large book": ("ttc", replace(WORLDS["gentle, 10 grades"], obligors=20_000)),
    "ttc, a harsh pool": ("ttc", HARSH_POOL),
    "ar1, a pool": ("ar1", _POOL),
    "binomial, a pool without a cycle": ("binomial", replace(_POOL, rho=0)),
}


def alarms(task):
    """Whether the fit has a serious finding; and whether the counts contradict the true PDs, those
    over `WRONG_BY`, and those times it."""
    model, book = task
    engine = "nuts" if book.portfolio.grades else "exact"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pdzoo.DiagnosticsWarning)
        fit = quiet_fit(
            model, book.portfolio, engine=engine, draws=1500 if engine == "nuts" else 100
        )
        # A report's other checks give cautions at most.
        findings = findings_of(pdzoo.capital(cross_check(fit)[0] if engine == "nuts" else fit))
    tried = book.truth, book.truth / WRONG_BY, np.minimum(book.truth * WRONG_BY, 0.99)
    return (
        any(finding.severity == "serious" for finding in findings),
        *(tally(book.portfolio, pd).p_value <= SIZE for pd in tried),
    )
