"""A curve whose gaps are about those of the bank's master scale."""

from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

import numpy as np
from scipy.special import logit

from pdzoo.data import Portfolio
from pdzoo.data.master_scale import MasterScale
from pdzoo.findings import Remark, caution
from pdzoo.maths import Value
from pdzoo.models.description import (
    BUILT_IN,
    OURS,
    BuiltInPrior,
    Description,
    Equations,
    Variation,
    multiples,
    other_priors,
    with_its_range,
)
from pdzoo.models.parts.curve import describe_level
from pdzoo.models.parts.learnt_curve import (
    STEEPNESS,
    LearntCurve,
    gap_formulas,
    level_and_gaps,
    scale_with,
)
from pdzoo.models.parts.matched_curve import ALIKE_SHARE, UNLIKE_SD, other_level_spreads
from pdzoo.priors import Prior
from pdzoo.priors.near import Near

# docs/models/ttc-master-scale.md gives the reason for each number. Neither a fit nor a config
# records these, so other values would make another model.
LEAST_DISTANCE = 0.05  # for grades that a floor ties
USUAL_SLOPE = 0.95  # a scale ranks other obligors a little less well than those it was made for
ANY_LOG_SLOPE = (-0.5, 0.6)  # the mean and sd, for a scale whose shape is far off
# The options' multiples. A scale tells the slope better than obligors' ranks do, but not one gap.
OF_SPREAD, OF_DEPARTURE = 0.6, 1.8

_SOURCES = {
    "spread": f"{OURS} On a master scale it counts {OF_SPREAD} times, so the scale's steepness "
    "is probably right to within a factor of 1.3.",
    "departure": f"{OURS} On a master scale it counts {OF_DEPARTURE} times, so a gap of one logit "
    "may be about half smaller or larger.",
}
_LIMITS = [
    "With few defaults the ratios between the grades' PDs are the master scale's, and a wrong "
    "shape seldom shows. A scale that was calibrated on these defaults counts them twice."
]


@dataclass(frozen=True)
class MasterCurve(LearntCurve):
    """The distances are the master scale's own gaps, so a slope of 1 gives its shape."""

    any_log_slope: ClassVar[tuple[float, float]] = ANY_LOG_SLOPE

    def usual_log_slope(self, xp: ModuleType, level: Value) -> Value:
        return np.log(USUAL_SLOPE)

    def describe(self) -> Description:
        equations = [
            level_and_gaps(name=self.name),
            Equations(
                "A gap is about the slope times the distance d, which is the master scale's own "
                f"gap in logits, and at least {LEAST_DISTANCE}.",
                gap_formulas(self.departure),
            ),
            Equations(
                "A slope of 1 gives the master scale's shape. It is probably near that, but may be "
                "any other. The sum is a mixture.",
                self.slope_formulas(f"ln({USUAL_SLOPE})"),
            ),
        ]
        return self._describe_level() + Description(equations, _SOURCES, limits=_LIMITS)

    def _describe_level(self) -> Description:
        if not isinstance(self.level, Near):
            return describe_level(self.level, "", "level")
        source = (
            f"{BUILT_IN} It lies about the master scale's mean PD for these obligors. The option "
            "level_spread is the sd of the log odds if the scale is sound, and a wider part allows "
            "for one that is not."
        )
        return Description(
            sources={"level_spread": f"{OURS} A sound scale is then right to a factor of 1.6."},
            built_in=[BuiltInPrior("level", with_its_range(self.level, True), source)],
        )

    def variations(self) -> list[Variation]:
        if isinstance(self.level, Near):
            of_level = [*other_level_spreads(self.level.sd), Variation("master_level", False)]
        else:
            of_level = other_priors("pd", self.level, only_proper=True)
        return [
            *of_level,
            *multiples("spread", self.spread / OF_SPREAD, 2),
            *multiples("departure", self.departure / OF_DEPARTURE, 2),
            Variation("master_scale", None),
        ]

    def prior_texts(self) -> dict[str, str]:
        return {
            "level": str(self.level),
            "slope": f"mixture(master scale, spread {self.spread / OF_SPREAD:g})",
            "gap": f"lognormal(departure {self.departure / OF_DEPARTURE:g})",
        }

    def cautions(self) -> list[Remark]:
        if not isinstance(self.level, Near):
            return ["The master scale gives the grades and the curve's shape, and not its level."]
        text = (
            "The level is borrowed from the master scale, so with few defaults the PDs follow it, "
            "and a scale that is too low seldom shows."
        )
        advice = (
            "Justify that scale from other data. If it was calibrated on these defaults they count "
            "twice: omit master_level."
        )
        return [caution("master-level-borrowed", text, advice)]


def master_curve(
    portfolio: Portfolio, scale: MasterScale, level: Prior, spread: float, departure: float
) -> MasterCurve:
    distance = np.maximum(np.diff(logit(scale.pd)), LEAST_DISTANCE)
    spread, departure = round(OF_SPREAD * spread, 10), round(OF_DEPARTURE * departure, 10)
    return MasterCurve(level, STEEPNESS, spread, departure, scale_with(portfolio, distance))


def master_level(portfolio: Portfolio, scale: MasterScale, level_spread: float) -> Near:
    """About the PD that the scale gives the portfolio, as a level is about a reference's."""
    mean = np.average(scale.pd, weights=portfolio.counts()[0].sum(0))
    return Near(float(mean), ALIKE_SHARE, level_spread, UNLIKE_SD)
