"""The curve from a score to the PD, against Firth's regression on the score's normal score.

Both are judged on shape alone: each twentieth of the population, by score, has its mean PD over
that of the whole.
"""

from dataclasses import dataclass

import numpy as np
from pandas import DataFrame
from scipy.optimize import brentq
from scipy.special import expit, ndtri
from scipy.stats import rankdata

import pdzoo
from benchmarks.accuracy.books import LEAST_DEFAULTS, YEARS
from benchmarks.accuracy.estimators import firth_regression, quiet_fit
from pdzoo.errors import without_warnings
from pdzoo.maths.vasicek import default_rate, simulate_factor

DEFAULTS = (5, 15)  # expected in a book. Books take these in turn.
_PARTS, _POINTS = 20, 1000
_DRAWS = 600


@dataclass(frozen=True)
class Population:
    """Its records have the columns year, score and default, and a high score is best."""

    name: str
    records: DataFrame
    truth: np.ndarray  # by twentieth, best first
    scored: np.ndarray  # whether that is known well enough

    @property
    def points(self):
        """Scores that stand for equal shares of it, best first."""
        return np.quantile(self.records["score"], 1 - (np.arange(_POINTS) + 0.5) / _POINTS)

    def books(self, count, seed):
        """Up to ten years in a row, with each record kept by the same chance."""
        rng, year, books = np.random.default_rng(seed), self.records["year"], []
        for number in range(count):
            first = rng.integers(year.min(), max(year.max() - YEARS + 1, year.min()) + 1)
            window = self.records[year.between(first, first + YEARS - 1)]
            chance = DEFAULTS[number % len(DEFAULTS)] / window["default"].sum()
            books.append(window[rng.random(len(window)) < chance])
        return books


def _population(name, records, pd):
    part = ((rankdata(-records["score"]) - 0.5) * _PARTS / len(records)).astype(int)
    expected = np.bincount(part, pd)
    return Population(name, records, expected / np.bincount(part), expected >= LEAST_DEFAULTS)


def real_population(name, records):
    return _population(name, records, records["default"])


def simulated_population(accuracy_ratio, seed, size=100_000, level=0.006):
    """The logit of the PD is straight in a normal score, so Firth's is the true model."""
    rng, risk = np.random.default_rng(seed), ndtri((np.arange(size) + 0.5) / size)

    def pd_at(slope):
        return expit(
            brentq(lambda x: expit(x + slope * risk).mean() - level, -30, 5) + slope * risk
        )

    def ratio_of(pd):
        return 2 * pd @ (np.cumsum(1 - pd) - (1 - pd) / 2) / pd.sum() / (1 - pd).sum() - 1

    pd = pd_at(brentq(lambda slope: ratio_of(pd_at(slope)) - accuracy_ratio, 0.05, 5))
    year = rng.integers(2 * YEARS, size=size)
    factor = simulate_factor(np.array(0.3), 2 * YEARS, rng)
    default = (rng.random(size) < default_rate(pd, 0.1, factor[year])).astype(int)
    records = DataFrame({"year": 2001 + year, "score": np.exp(-risk).round(5), "default": default})
    return _population(f"a simulated score, accuracy ratio {accuracy_ratio}", records, pd)


def _fit(book, **settings):
    return quiet_fit("ttc", book, score="score", best="high", **settings)


def _firth(book, points):
    ranked = np.sort(book["score"].to_numpy())

    def normal_score(scores):
        return ndtri(np.interp(scores, ranked, (np.arange(len(ranked)) + 0.5) / len(ranked)))

    ones = np.ones(len(book))
    coefficients = firth_regression(normal_score(book["score"]), ones, book["default"].to_numpy())[
        0
    ]
    return expit(coefficients[0] + coefficients[1] * normal_score(points))


def log_misses(task):
    """Of ttc and of Firth's regression: the mean over the twentieths that are scored."""
    book, points, truth, scored = task
    with without_warnings():
        ours = pdzoo.assign(_fit(book, draws=_DRAWS), points, quantile=0.99)["best_estimate"]
    shapes = np.array([ours, _firth(book, points)]).reshape(2, _PARTS, -1).mean(2)
    ratios = (shapes / shapes.mean(1, keepdims=True))[:, scored] / (truth / truth.mean())[scored]
    return abs(np.log(ratios)).mean(1)


def change_with_bands(book):
    """Of the portfolio's PD, from 8 bands to 24."""
    fits = (_fit(book, bands=bands) for bands in (8, 24))
    few, many = (row["mean"] for fit in fits for row in fit.rows if row["parameter"] == "level")
    return abs(many / few - 1)
