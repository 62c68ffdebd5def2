"""A curve over the bands of a score: about a straight line in the probit of the score's rank."""

from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.data.scores import Scores
from pdzoo.maths import Value
from pdzoo.models.description import OURS, Description, Equations
from pdzoo.models.parts.curve import describe_level
from pdzoo.models.parts.learnt_curve import LearntCurve, gap_formulas, level_and_gaps, scale_with
from pdzoo.priors import Prior

# docs/models/ttc-score.md gives the reason for each number. Neither a fit nor a config records
# these, so other values would make another model.
SLOPE_PER_STEEPNESS = 5.5
USUAL_SHARE = 0.6  # the chance that a score is about that steep
ANY_LOG_SLOPE = (0.0, 0.6)  # the mean and sd for any other score

_SOURCES = {
    "steepness": f"{OURS} It expects an accuracy ratio of about 0.75. A lower value raises the "
    "best scores' PDs.",
    "spread": f"{OURS} The usual slope is then known to within a factor of 1.5.",
    "departure": f"{OURS} Over one unit of normal score, the curve may rise by about a third less "
    "or more than its slope.",
}
_ASSUMPTIONS = ["A score means the same in every year, and only its rank bears on the PD."]
_LIMITS = [
    "With few defaults the curve's steepness is partly the prior's. If the score was developed on "
    "these same defaults, it is too steep, and the best scores' PDs are too low."
]


@dataclass(frozen=True)
class ScoreCurve(LearntCurve):
    """The distances come from the scores alone, so the number of bands hardly matters."""

    usual_share: ClassVar[float] = USUAL_SHARE
    any_log_slope: ClassVar[tuple[float, float]] = ANY_LOG_SLOPE

    def usual_log_slope(self, xp: ModuleType, level: Value) -> Value:
        return xp.log(SLOPE_PER_STEEPNESS * self.steepness)

    def describe(self) -> Description:
        equations = [
            level_and_gaps(name=self.name),
            Equations(
                "The grades are bands of the score. A gap is about the slope times the distance d "
                "between two bands' mean normal scores, which are the probits of their ranks.",
                gap_formulas(self.departure),
            ),
            Equations(
                "The slope is probably near that of a usual score, but may be any other. The sum "
                "is a mixture.",
                self.slope_formulas(f"ln({SLOPE_PER_STEEPNESS} * {self.steepness})"),
            ),
        ]
        own = Description(equations, _SOURCES, assumptions=_ASSUMPTIONS, limits=_LIMITS)
        return describe_level(self.level, "", "level") + own


def score_curve(
    portfolio: Portfolio,
    scores: Scores,
    level: Prior,
    steepness: float,
    spread: float,
    departure: float,
) -> ScoreCurve:
    scale = scale_with(portfolio, np.diff(scores.means(portfolio.grades)))
    return ScoreCurve(level, steepness, spread, departure, scale)
