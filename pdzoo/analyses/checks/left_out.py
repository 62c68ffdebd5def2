"""Each year, predicted without its own defaults."""

from dataclasses import dataclass

import numpy as np

from pdzoo.analyses.checks.factor import given_other_years
from pdzoo.analyses.checks.outcome import SIZE, NotMade, Outcome, judge, no_refit, two_sided
from pdzoo.analyses.checks.prediction import (
    Predictions,
    Year,
    importance_weights,
    predict_year,
    tabulate,
    thinned,
)
from pdzoo.inference.exact.chain import Panel
from pdzoo.inference.importance.weights import resample
from pdzoo.inference.posterior import Posterior
from pdzoo.inference.result import Fit
from pdzoo.inference.trace import draws_of
from pdzoo.maths import Array
from pdzoo.units import year_list

_POINTS = 1000
_MOST_NUTS_REFITS = 3
# The two tests share the check's size. A fitted rho keeps the coverage near 90% whatever the
# data, so a larger share would be wasted on it.
_COVERAGE_SHARE = 0.2


@dataclass(frozen=True)
class LeftOut:
    predictions: Predictions
    refits: list[list[int]]  # the years that each refit left out

    @property
    def worst_year(self) -> int:
        """The row of the year whose portfolio lies furthest out."""
        return int(two_sided(self.predictions.rank).argmin())

    @property
    def worst_year_p(self) -> float:
        """The chance that some year lies that far out."""
        p_values = two_sided(self.predictions.rank)
        return float(1 - (1 - p_values.min()) ** len(p_values))

    @property
    def coverage_p(self) -> Array:
        """Each series' chance of so many years outside their intervals, or more."""
        chances, outside = self.predictions.chance_outside.T, self.predictions.outside.sum(0)
        return np.array([_at_least(*series) for series in zip(chances, outside, strict=True)])

    @property
    def poorly_covered(self) -> Array:
        """Whether each series fails the check."""
        return self._adjusted_coverage_p <= SIZE

    @property
    def p_value(self) -> float:
        worst_year = self.worst_year_p / (1 - _COVERAGE_SHARE)
        return float(min(worst_year, self._adjusted_coverage_p.min(), 1))

    @property
    def outcome(self) -> Outcome:
        return judge(self.p_value, self.predictions.defaults[:, -1].sum())

    @property
    def _adjusted_coverage_p(self) -> Array:
        p_values = self.coverage_p
        return p_values * len(p_values) / _COVERAGE_SHARE


def leave_each_year_out(fit: Fit, progress: bool = False) -> LeftOut | NotMade:
    posterior, rng = Posterior(fit), np.random.default_rng([fit.seed, 2])
    terms = draws_of(fit.trace, "defaults", "log_likelihood").T
    weights, grades = {}, len(fit.portfolio.labels)
    for year, term in zip(posterior.seen.tolist(), terms, strict=True):
        if (trusted := importance_weights(-term, posterior.refits_are_cheap)) is not None:
            weights[year] = trusted
    years = _by_reweighting(posterior.panel(), weights, grades, rng) if weights else {}

    doubtful, refits = np.setdiff1d(posterior.seen, list(weights)), []
    folds = len(doubtful) if posterior.refits_are_cheap else min(len(doubtful), _MOST_NUTS_REFITS)
    for first in range(folds):
        fold = doubtful[first::folds]
        refits.append([fit.portfolio.calendar[year] for year in fold])
        if (panel := posterior.without(fold, progress)) is None:
            return no_refit(posterior, f"without {year_list(refits[-1])}")
        panel = thinned(panel, _POINTS)
        factor, equal = given_other_years(panel), np.ones(len(panel.tau))
        years |= {
            year: predict_year(panel, factor, equal, year, grades, rng) for year in fold.tolist()
        }
    return LeftOut(tabulate(fit.portfolio, years), refits)


def _by_reweighting(
    panel: Panel, weights: dict[int, Array], grades: int, rng: np.random.Generator
) -> dict[int, Year]:
    # Thinning at even steps would lose the few draws that carry an unusual year's weight.
    need = np.max(list(weights.values()), axis=0)
    points, times = np.unique(resample(need, _POINTS, rng), return_counts=True)
    panel, stands_for = panel.at(points), times / need[points]
    factor = given_other_years(panel)
    return {
        year: predict_year(panel, factor, own[points] * stands_for, year, grades, rng)
        for year, own in weights.items()
    }


def _at_least(chances: Array, count: int) -> float:
    """The chance of `count` or more among independent events."""
    masses = np.ones(1)
    for chance in chances:
        masses = np.convolve(masses, [1 - chance, chance])
    return float(min(masses[count:].sum(), 1))
