"""What a portfolio keeps of the score from which its grades were cut."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdzoo.findings import Finding, caution, serious
from pdzoo.maths import Array
from pdzoo.units import counted, percent

# One-sided, for a score that ranks nothing. One that ranks the right way seldom comes near it.
_REVERSED_BELOW = -1.645
_HIDING = 1.25  # the multiple of the scored obligors' default rate, from which the others matter


@dataclass(frozen=True)
class Band:
    lowest: float  # of its scores
    highest: float
    mean: float  # of its obligors' normal scores
    variance: float


@dataclass(frozen=True)
class Scores:
    """A normal score is the probit of a score's rank, and rises from the best to the worst."""

    column: str
    best: str  # high or low
    values: Sequence[float]  # some of the scores, with both ends, lowest first
    normal_scores: Sequence[float]  # of those
    bands: Mapping[str, Band]  # by the grade's label

    def __post_init__(self) -> None:
        bands = {k: Band(**x) if isinstance(x, Mapping) else x for k, x in self.bands.items()}
        object.__setattr__(self, "bands", bands)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def normal_score(self, scores: ArrayLike) -> Array:
        return np.interp(np.asarray(scores, float), self.values, self.normal_scores)

    def score_at(self, normal_scores: ArrayLike) -> Array:
        rising = np.argsort(self.normal_scores)
        return np.interp(
            np.asarray(normal_scores),
            np.take(self.normal_scores, rising),
            np.take(self.values, rising),
        )

    def range_of(self, grades: Sequence[str]) -> tuple[float, float]:
        bands = [self.bands[grade] for grade in grades]
        return min(band.lowest for band in bands), max(band.highest for band in bands)

    def means(self, grades: Sequence[str]) -> Array:
        return np.array([self.bands[grade].mean for grade in grades])

    def variances(self, grades: Sequence[str]) -> Array:
        return np.array([self.bands[grade].variance for grade in grades])


def direction_findings(
    scores: Scores, grades: Sequence[str], obligors: Array, defaults: Array
) -> list[Finding]:
    """Whether those who defaulted had the better scores, by the Cochran-Armitage test."""
    means, rate = scores.means(grades), defaults.sum() / obligors.sum()
    centred = means - np.average(means, weights=obligors)
    error = np.sqrt(rate * (1 - rate) * (obligors @ centred**2))
    if defaults @ centred >= _REVERSED_BELOW * error:
        return []
    other = "low" if scores.best == "high" else "high"
    return [
        serious(
            "score-reversed",
            f"A {scores.best} {scores.column} is given as the best, but the "
            f"{counted(int(defaults.sum()), 'default')} had clearly {scores.best}er scores than "
            "the other obligors.",
            f"If the direction is wrong, so is every PD: give --best {other}.",
        )
    ]


def unscored_finding(column: str, unscored: Array, scored: Array) -> Finding:
    """Each array holds the obligor-years and the defaults."""
    obligors, defaults = unscored.tolist()
    whole = unscored + scored
    text = (
        f"{counted(obligors, 'obligor-year')} with {counted(defaults, 'default')} had no {column}, "
        f"and are left out. The default rate is {percent(scored[1] / scored[0])} without them, and "
        f"{percent(whole[1] / whole[0])} with them."
    )
    advice = (
        "If a default erases the score, every PD is too low: fill in the score from the year's "
        "start. Otherwise take those rows out, and give them a PD apart."
    )
    # Extracts often blank the score of an obligor that has defaulted.
    if whole[1] / whole[0] > _HIDING * scored[1] / scored[0]:
        return serious("scores-missing", text, advice)
    return caution("scores-missing", text, advice)
