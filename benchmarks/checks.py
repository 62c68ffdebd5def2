"""How often the report's checks fail on simulated data, with and without a fault.

python -m benchmarks.checks [--scale 1] [--seed 1] [--only ROW ...]
"""

import argparse
import warnings
from dataclasses import dataclass, replace

import numpy as np

import pdzoo
from pdzoo.analyses.checks import Checks, run_checks
from pdzoo.analyses.checks.left_out import LeftOut
from pdzoo.analyses.checks.outcome import Outcome
from pdzoo.errors import DiagnosticsWarning
from pdzoo.inference.result import Fit
from pdzoo.inference.routes import route_for
from pdzoo.inference.trace import build_trace
from pdzoo.maths.vasicek import default_rate, simulate_factor
from pdzoo.models.table import as_model

STRAY = 3  # the position of the grade that has the fault


@dataclass(frozen=True)
class Book:
    """A simulated history. The defaults of the last five fields put no fault in it."""

    years: int
    obligors: int  # in each grade and year
    pd: tuple[float, ...]
    rho: float = 0.12
    tau: float = 0.4
    crisis: float | None = None  # the factor in the middle year
    recent_multiple: float = 1.0  # of the PDs, in the last `recent_years`
    recent_years: int = 5
    own_factor: bool = False  # whether the stray grade has a factor of its own
    own_rho: float | None = None  # of the stray grade

    def draw(self, rng: np.random.Generator) -> pdzoo.Portfolio:
        grades = len(self.pd)
        factors = simulate_factor(np.full(2, self.tau), self.years, rng)
        factor = np.tile(factors[0, :, None], grades)
        pd, rho = np.tile(self.pd, (self.years, 1)), np.full(grades, self.rho)
        pd[-self.recent_years :] *= self.recent_multiple
        if self.crisis is not None:
            factor[self.years // 2] = self.crisis
        if self.own_factor:
            factor[:, STRAY] = factors[1]
        if self.own_rho is not None:
            rho[STRAY] = self.own_rho
        defaults = rng.binomial(self.obligors, default_rate(pd, rho, factor)).ravel()
        years = np.repeat(2000 + np.arange(self.years), grades)
        labels = np.tile(np.arange(grades) + 1, self.years) if grades > 1 else None
        return pdzoo.Portfolio(years, [self.obligors] * len(defaults), defaults, labels)


POOL = Book(20, 2000, (0.01,))
GRADED = Book(15, 1000, (0.001, 0.003, 0.01, 0.03, 0.1))
# The model, what is wrong with it, the data and the number of histories.
CASES = [
    ("binomial", "none", replace(POOL, rho=0), 200),
    ("binomial", "defaults cluster, rho 0.03", replace(POOL, rho=0.03), 20),
    ("binomial", "PD times 1.5 lately", replace(POOL, rho=0, recent_multiple=1.5), 20),
    ("ttc", "none", POOL, 100),
    ("ttc", "none; 100 obligors", replace(POOL, obligors=100, pd=(0.003,)), 20),
    ("ttc", "rho 0.3", replace(POOL, rho=0.3), 15),
    ("ttc", "a year with factor -5", replace(POOL, crisis=-5), 15),
    ("ttc", "PD times 2 lately", replace(POOL, recent_multiple=2), 15),
    ("ttc", "PD times 8 lately", replace(POOL, recent_multiple=8), 15),
    ("ordered", "none", replace(GRADED, rho=0), 150),
    ("ordered", "none; 30 obligors", replace(GRADED, rho=0, obligors=30), 100),
    ("ordered", "none; 2 grades, 3 years", Book(3, 100, (0.01, 0.05), rho=0), 200),
    ("ttc", "none", GRADED, 60),
    ("ttc", "a grade with its own factor", replace(GRADED, own_factor=True), 8),
    ("ttc", "a grade with rho 0.3", replace(GRADED, own_rho=0.3), 8),
    ("ttc", "own factor; 30 obligors", replace(GRADED, own_factor=True, obligors=30), 10),
]


def quick_fit(model: str, portfolio: pdzoo.Portfolio, seed: int) -> Fit:
    """With 2,000 draws, and without the exact LOO, which the checks do not use."""
    route = route_for(as_model(model), portfolio)
    engine = "exact" if "exact" in route.engines else "nuts"
    fit = pdzoo.fit(model, portfolio, engine=engine, seed=seed, draws=500, progress=False)
    if engine == "nuts":
        return fit
    draws = route.exact().draw(2000, np.random.default_rng(seed))
    return replace(fit, make_trace=lambda: build_trace(route, seed, draws))


def study(model: str, book: Book, histories: int, seed: int | list[int]) -> list[Checks]:
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DiagnosticsWarning)  # such a fit is not checked
        return [run_checks(quick_fit(model, book.draw(rng), index)) for index in range(histories)]


def _failures(outcomes: list[Outcome]) -> str:
    made = len(outcomes) - outcomes.count(Outcome.NOT_MADE)
    return f"{outcomes.count(Outcome.FAILED)} of {made}" if made else ""


def _row(model: str, fault: str, book: Book, found: list[Checks]) -> list[str]:
    left_out = [x.left_out.predictions for x in found if isinstance(x.left_out, LeftOut)]
    inside = 1 - np.mean([x.outside[:, -1] for x in left_out])
    expected = 1 - np.mean([x.chance_outside[:, -1] for x in left_out])
    split = _failures([x.split.outcome for x in found])
    if book.own_factor or book.own_rho:
        failed = [x.split for x in found if x.split.outcome is Outcome.FAILED]
        split += f"; {sum(x.at_fault[0] == STRAY for x in failed)} name it first"
    return [
        f"`{model}`" + (", graded" if len(book.pd) > 1 else ""),
        fault,
        f"{inside:.1%} ({expected:.1%})",
        _failures([x.left_out.outcome for x in found]),
        split,
        _failures([x.forward.outcome for x in found]),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="times the number of histories")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", type=int, nargs="*", help="rows, counted from 1")
    options = parser.parse_args()
    print("| model | fault | inside (expected) | each year | grades | last years |")
    print("| --- " * 6 + "|")
    for number, (model, fault, book, histories) in enumerate(CASES, 1):
        if not options.only or number in options.only:
            count = max(round(options.scale * histories), 1)
            found = study(model, book, count, [options.seed, number])
            print(f"| {' | '.join(_row(model, fault, book, found))} |", flush=True)


if __name__ == "__main__":
    main()
