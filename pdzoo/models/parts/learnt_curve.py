"""The curve of `ttc`: long-run PDs in order, about a slope that suits their level."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from types import ModuleType
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from pdzoo.data import Portfolio
from pdzoo.data.thin_grades import firmness
from pdzoo.errors import require_within
from pdzoo.maths import Array, Value
from pdzoo.maths.curve import logits_with_mean
from pdzoo.models.description import (
    OURS,
    Description,
    Equations,
    Variation,
    multiples,
    other_priors,
)
from pdzoo.models.parts import NOT_IN_GRAPH
from pdzoo.models.parts.curve import SCORES, Curve, OnePD, describe_level
from pdzoo.models.parts.variables import LogNormal, TwoNormals, Variables
from pdzoo.priors import Prior

# docs/models/ttc.md gives the reason for each number.
STEEPNESS, SPREAD, DEPARTURE = 0.3, 0.25, 0.3
# Neither a fit nor a config records these, so other values would make another model.
BEST_PD = 1e-5  # a little below the best PD of any rating scale
USUAL_SHARE = 0.85  # the chance that a scale is about as steep as an agency's
ANY_LOG_SLOPE = (-0.25, 0.7)  # the mean and sd for any other scale
BEND = 0.2  # steps widen down the scale, by this much of themselves per unit of score

EVEN_DISTANCE = f"The distance d is the mean of an equal step and the difference between {SCORES}"
_SOURCES = {
    "steepness": f"{OURS} It gives a slope much like that of S&P's scale. A lower value raises the "
    "best grades' PDs.",
    "spread": f"{OURS} The usual slope is then known to within a factor of 1.5.",
    "departure": f"{OURS} A gap may be about a third smaller or larger than the curve's.",
}
_LIMITS = [
    "A best grade without defaults gets its PD from the curve, whose prior expects a scale that "
    "ranks about as well as an agency's. On a weaker scale that PD is too low: give a lower "
    "steepness.",
    "With few defaults, merging or splitting the worst grades moves the portfolio's PD. Fix the "
    "scale before you fit, and compare the fit with --pool.",
]


@dataclass(frozen=True)
class Scale:
    """Where the grades stand in the ranking of obligors. A step leads from a grade to the next."""

    share: Array  # each grade's share of the obligor-years
    distance: Array  # by step
    steps_to_worst: Array  # (grade, step): 1 for each step between a grade and the worst one
    grades: Sequence[str] = field(metadata=NOT_IN_GRAPH)
    is_evened: bool = field(metadata=NOT_IN_GRAPH)  # whether a thin end changed a distance

    def describe_distance(self) -> str:
        text = f"{EVEN_DISTANCE}, times exp({BEND} s) at the score s midway between them."
        if self.is_evened:
            text += " At a thin end of the scale it is drawn towards that of the nearest steps."
        return text


@dataclass(frozen=True)
class LearntCurve(Curve):
    """A level, and gaps between the logits of neighbouring grades that scatter about a slope."""

    listed = ("level", "slope")
    unsaved = ("log_slope",)
    usual_share: ClassVar[float] = USUAL_SHARE
    any_log_slope: ClassVar[tuple[float, float]] = ANY_LOG_SLOPE

    level: Prior
    steepness: float
    spread: float
    departure: float
    scale: Scale
    whose: str = ""  # "reference_" for a reference's variables

    @property
    def portfolio_prior(self) -> Prior:
        return self.level

    def declare(self, variables: Variables) -> None:
        xp, whose, scale = variables.xp, self.whose, self.scale
        level = variables.random(f"{whose}level", self.level)
        usual = self.usual_log_slope(xp, level), self.spread
        law = TwoNormals(self.usual_share, usual, self.any_log_slope)
        slope = variables.derived(
            f"{whose}slope", xp.exp(variables.random(f"{whose}log_slope", law))
        )
        gaps = gaps_about(xp, slope, self.departure, variables.constant(scale.distance))
        gap = variables.random(f"{whose}gap", gaps, f"{whose}step")
        share = variables.constant(scale.share)
        logits = logits_with_mean(xp, level, scale.steps_to_worst @ gap, share)
        variables.derived(f"{whose}{self.name}", variables.logistic(logits), f"{whose}grade")

    def usual_log_slope(self, xp: ModuleType, level: Value) -> Value:
        """The log slope of a scale like an agency's, at this level."""
        return xp.log(self.steepness * xp.log(2 + level / BEST_PD))

    def describe(self) -> Description:
        whose = self.whose
        usual = f"ln({self.steepness} * ln(2 + {whose}level / {BEST_PD}))"
        equations = [
            level_and_gaps(whose, self.name),
            Equations(
                f"A gap is about the slope times a distance. {self.scale.describe_distance()}",
                gap_formulas(self.departure, whose),
            ),
            Equations(
                "The slope is probably near that of an agency's scale at this level, but may be "
                "any other. The sum is a mixture.",
                self.slope_formulas(usual),
            ),
        ]
        own = Description(equations, _SOURCES, limits=[] if whose else _LIMITS)
        return describe_level(self.level, whose, "level") + own

    def slope_formulas(self, usual: str) -> list[str]:
        """`usual` is `usual_log_slope`, for display."""
        return [
            f"{self.whose}slope = exp({self.whose}log_slope)",
            f"{self.whose}log_slope ~ {self.usual_share} * Normal({usual}, {self.spread}) "
            f"+ {1 - self.usual_share} * Normal{self.any_log_slope}",
        ]

    def variations(self) -> list[Variation]:
        return [
            *([] if self.whose else other_priors("pd", self.level, only_proper=True)),
            *multiples("steepness", self.steepness, 2 / 3, 4 / 3),
            *multiples("spread", self.spread, 2),
            *multiples("departure", self.departure, 2),
        ]

    def coords(self) -> dict[str, list[str]]:
        return {f"{self.whose}step": list(self.scale.grades[1:])}

    def prior_texts(self) -> dict[str, str]:
        return {
            f"{self.whose}slope": f"mixture(steepness {self.steepness:g}, spread {self.spread:g})",
            f"{self.whose}gap": f"lognormal(departure {self.departure:g})",
        }


def learnt_curve(
    portfolio: Portfolio,
    level: Prior,
    steepness: float = STEEPNESS,
    spread: float = SPREAD,
    departure: float = DEPARTURE,
    whose: str = "",
    even_ends: bool = True,
) -> Curve:
    """The curve on a portfolio's grades; for one pool, its PD alone."""
    if not portfolio.grades:
        return OnePD(level, whose)
    return LearntCurve(level, steepness, spread, departure, scale_of(portfolio, even_ends), whose)


def require_curve_options(steepness: float, spread: float, departure: float) -> None:
    require_within("the option steepness", steepness, 0.01, 2)
    require_within("the option spread", spread, 0.01, 1)
    require_within("the option departure", departure, 0.01, 2)


def gaps_about(xp: ModuleType, slope: Value, departure: Value, distance: Value) -> LogNormal:
    """The law of gaps whose mean is the slope times their distance."""
    variance = xp.log1p(departure**2 / distance)
    return LogNormal(xp.log(slope * distance) - variance / 2, variance**0.5)


def gap_formulas(departure: float, whose: str = "") -> list[str]:
    """`gaps_about`, for display."""
    return [
        f"{whose}v[g] = ln(1 + {departure}**2 / {whose}d[g])",
        f"{whose}gap[g] ~ "
        f"LogNormal(ln({whose}slope * {whose}d[g]) - {whose}v[g] / 2, sqrt({whose}v[g]))",
    ]


def level_and_gaps(whose: str = "", name: str = "pd") -> Equations:
    meaning = (
        "A level and positive gaps give PDs in order. A grade's share is that of the obligor-years."
    )
    return Equations(
        "The reference's PDs have a level and gaps too." if whose else meaning,
        [
            f"{whose}level = sum(g, {whose}share[g] * {whose}{name}[g])",
            f"{whose}gap[g] = logit({whose}{name}[g + 1]) - logit({whose}{name}[g])",
        ],
    )


def scale_of(portfolio: Portfolio, even_ends: bool = True) -> Scale:
    held = portfolio.counts()[0].sum(0)
    distance, firm = _distances(held), firmness(held)
    is_evened = even_ends and bool((firm < 1).any())
    if is_evened:
        distance = _evened(distance, firm)
    return scale_with(portfolio, distance, is_evened)


def scale_with(portfolio: Portfolio, distance: Array, is_evened: bool = False) -> Scale:
    held = portfolio.counts()[0].sum(0)
    steps_to_worst = np.triu(np.ones((len(held), len(held) - 1)))
    return Scale(held / held.sum(), distance, steps_to_worst, portfolio.grades, is_evened)


def _evened(distance: Array, firm: Array) -> Array:
    """A few obligors at an end have an extreme score, which is no evidence of an extreme PD."""
    known = np.flatnonzero(firm == 1)
    nearest = np.ones(len(distance))  # where no step is firm
    if len(known):
        nearest[: known[0]] = distance[known[:2]].mean()
        nearest[known[0] :] = distance[known[-2:]].mean()
    return firm * distance + (1 - firm) * nearest


def _distances(obligors: Array) -> Array:
    """Half from the grades' normal scores in the ranking of obligors, and half in equal steps."""
    share = (obligors + 0.5) / (obligors + 0.5).sum()  # so that an empty grade has a place too
    score = ndtri(np.clip(share.cumsum() - share / 2, 0.001, 0.999))
    equal_step = np.polyfit(np.arange(len(share)), score, 1, w=np.sqrt(share))[0]
    midpoint = (score[1:] + score[:-1]) / 2
    return (np.diff(score) + equal_step) / 2 * np.exp(BEND * midpoint)
