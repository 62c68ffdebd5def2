"""Whether each year's defaults split among the grades as one factor says.

One factor shifts every grade's probit alike. So an effect for each grade and one for each year
should leave only binomial noise. They are fitted afresh to the data and to every table that the
posterior predicts. What they leave then hardly depends on the parameters, and that spares the test
the usual conservatism of a posterior predictive p-value.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pdzoo.analyses.checks.outcome import SIZE, NotMade, Outcome, judge, mid_rank
from pdzoo.inference.result import Fit
from pdzoo.maths import Array
from pdzoo.maths.vasicek import log_normal_density, observed_probit

_TABLES, _LEAST_TABLES = 2000, 400
_CELLS_PER_BATCH = 30_000
_TINY = 1e-12
# With fewer telling defaults most predicted tables have nothing to split, so any split seems rare.
_LEAST_TO_FAIL = 5


@dataclass(frozen=True)
class Split:
    grades: tuple[str, ...]
    years: list[int]
    defaults: Array  # (year, grade)
    expected: Array  # (year, grade), given the totals of the year and of the grade
    residuals: Array  # (year, grade), in standard deviations, damped where these are small
    excess: Array  # by grade: its scatter beyond binomial noise, in standard deviations
    grade_p: Array  # by grade, allowing for the number of grades

    @property
    def p_value(self) -> float:
        return float(self.grade_p.min())

    @property
    def at_fault(self) -> list[int]:
        """The grades that fail, worst first. One that strays makes others seem to, but less."""
        return [int(grade) for grade in np.argsort(-self.excess) if self.grade_p[grade] <= SIZE]

    @property
    def telling_defaults(self) -> int:
        """The defaults outside the grade with most, which alone can show how a year splits."""
        return _telling(self.defaults)

    @property
    def outcome(self) -> Outcome:
        return judge(self.p_value, self.telling_defaults)

    def furthest_year(self, grade: int) -> int:
        """The row in which the grade strays most."""
        return int(np.abs(self.residuals[:, grade]).argmax())


@dataclass(frozen=True)
class _Effects:
    """Probits that add up, for each of several tables."""

    year: Array  # (table, year, 1)
    grade: Array  # (table, 1, grade)


def check_split(fit: Fit) -> Split | NotMade:
    portfolio = fit.portfolio
    obligors, defaults = (table[portfolio.counts()[0].any(1)] for table in portfolio.counts())
    if np.count_nonzero(obligors.any(0)) < 2:
        return NotMade("the data are one pool, without grades to compare")
    if "posterior_predictive" not in fit.trace.children:
        return NotMade("the model gives no predicted defaults")
    predicted = fit.trace["posterior_predictive"]["defaults"].transpose(..., "year", "grade")
    tables = predicted.to_numpy().reshape(-1, *obligors.shape)
    if len(tables) < _LEAST_TABLES:
        return NotMade(f"the fit has fewer than {_LEAST_TABLES} draws")
    tables = tables[:: max(len(tables) // _TABLES, 1)]

    by_grade = observed_probit(obligors.sum(0), defaults.sum(0))
    start = _Effects(np.zeros((1, len(obligors), 1)), by_grade[None, None])
    effects, expected, variance = _fit_effects(obligors, defaults[None], start)
    residuals = defaults - expected
    excess = _excess(residuals, variance)
    simulated = []
    for batch in np.array_split(tables, -(-tables.size // _CELLS_PER_BATCH)):
        _, its_expected, its_variance = _fit_effects(obligors, batch, effects)
        simulated.append(_excess(batch - its_expected, its_variance))
    grade_p = _adjusted_p(np.vstack([excess, *simulated]))
    if _telling(defaults) < _LEAST_TO_FAIL:
        grade_p = np.ones_like(grade_p)
    return Split(
        tuple(portfolio.grades),
        list(portfolio.years),
        defaults,
        expected[0],
        (residuals / np.sqrt(variance + 1))[0],
        excess[0],
        grade_p,
    )


def _telling(defaults: Array) -> int:
    by_grade = defaults.sum(0)
    return int(by_grade.sum() - by_grade.max())


def _fit_effects(obligors: Array, tables: Array, start: _Effects) -> tuple[_Effects, Array, Array]:
    """The effects by Fisher scoring, and each cell's expected defaults and residual variance."""
    # A year or a grade without defaults has an effect of minus infinity, and nothing to split.
    held = obligors * (tables.any(1, keepdims=True) & tables.any(2, keepdims=True))
    year, grade = start.year, start.grade
    for _ in range(25):
        probit = np.clip(year + grade, -7, 7)
        rate, density = ndtr(probit), np.exp(log_normal_density(probit))
        gain = density / (rate * (1 - rate))
        score, information = (tables - held * rate) * gain, held * density * gain
        of_year = information.sum(2, keepdims=True) + _TINY
        of_grade = information.sum(1, keepdims=True) + _TINY
        year_score, grade_score = score.sum(2, keepdims=True), score.sum(1, keepdims=True)
        if max((year_score**2 / of_year).max(), (grade_score**2 / of_grade).max()) < 0.01:
            break
        # Clipped, since a step from too low a rate overshoots by far.
        year_step = np.clip(year_score / of_year, -0.5, 0.5)
        grade_score = grade_score - year_step.swapaxes(1, 2) @ information
        year, grade = year + year_step, grade + np.clip(grade_score / of_grade, -0.5, 0.5)
    unfitted = (1 - information / of_year) * (1 - information / of_grade)  # 1 less the leverage
    return _Effects(year, grade), held * rate, held * rate * (1 - rate) * unfitted


def _excess(residuals: Array, variance: Array) -> Array:
    """A score test for extra variance, shaped (table, grade).

    Adding 1 to each variance keeps a lone default in a tiny cell from deciding the test.
    """
    weight = 1 / (variance + 1)
    spread = (weight**2 * (2 * variance**2 + variance)).sum(1)
    return (weight * (residuals**2 - variance)).sum(1) / np.sqrt(spread + 0.01)


def _adjusted_p(excess: Array) -> Array:
    """The first table's p-values, ranked among the others' least ones (Westfall and Young)."""
    # A grade with nothing to split has an excess of 0 but for rounding, which must not rank it.
    excess = np.maximum(excess, 0.1)
    p_values = np.array([1 - mid_rank(column, column) for column in excess.T])
    return mid_rank(p_values[:, 1:].min(0), p_values[:, 0])
