"""Simulated worlds, most of them unlike what the priors of `ttc` expect."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import norm

from benchmarks.accuracy.books import YEARS, Book, portfolio_of
from pdzoo.maths.vasicek import default_rate, simulate_factor


@dataclass(frozen=True)
class World:
    pd: np.ndarray
    obligors: int  # a year, most of them in the middle grades
    rho: float = 0.1
    tau: float = 0.3
    without_defaults: bool = False  # whether to keep only the books that happen to have none

    def books(self, count, seed):
        rng, pd = np.random.default_rng(seed), np.asarray(self.pd)
        weights = norm.pdf(np.linspace(-2, 2, len(pd) + 2)[1:-1])
        pools = np.maximum(np.round(self.obligors * weights / weights.sum()), 1).astype(int)
        obligors, books = np.tile(pools, (YEARS, 1)), []
        while len(books) < count:
            factor = simulate_factor(np.array(self.tau), YEARS, rng)
            defaults = rng.binomial(obligors, default_rate(pd, self.rho, factor[:, None]))
            if not (self.without_defaults and defaults.any()):
                books.append(Book(portfolio_of(obligors, defaults), pd, np.ones(len(pd), bool)))
        return books


_LETTERS = np.geomspace(0.0002, 0.08, 6)
WORLDS = {
    "steep": World(np.geomspace(0.00001, 0.2, 6), 150),
    "flat": World(np.geomspace(0.004, 0.012, 6), 200),
    "gentle, 10 grades": World(np.geomspace(0.0005, 0.05, 10), 200),
    "flat, then a cliff": World(np.array([5, 6, 7, 8, 10, 150, 1000]) / 10_000, 200),
    "a cliff, then flat": World(np.array([1, 2, 80, 100, 120, 150, 200]) / 10_000, 200),
    "3 grades": World(np.array([0.0005, 0.003, 0.015]), 300),
    "22 grades": World(np.geomspace(0.00005, 0.2, 22), 200),
    "mild cycle": World(_LETTERS, 150, rho=0.03, tau=0),
    "harsh cycle": World(_LETTERS, 150, rho=0.24, tau=0.8),
    "no defaults": World(np.geomspace(0.0001, 0.003, 5), 100, without_defaults=True),
}
HARSH_POOL = World(np.array([0.002]), 400, rho=0.24, tau=0.5)
NOTCHES = World(np.geomspace(0.0001, 0.1, 15), 300)
