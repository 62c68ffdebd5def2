"""Segments that share a curve, each with a learnt difference from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.maths import Array, Value
from pdzoo.maths.curve import logits_with_mean
from pdzoo.models.description import (
    BUILT_IN,
    OURS,
    BuiltInPrior,
    Description,
    Equations,
    Variation,
    multiples,
)
from pdzoo.models.parts import NOT_IN_GRAPH, Part
from pdzoo.models.parts.variables import LogNormal, Normal, StudentT, Variables

# docs/models/ttc-segments.md gives the reason for each number.
SEGMENT_SPREAD = 0.7  # the median of the shifts' scale
# Neither a fit nor a config records these, so other values would make another model.
DEGREES = 4.0  # of freedom, so that one segment can lie far from the rest
LOG_SD = 0.5  # of that scale
TILT = 0.2  # the sd of the log of a segment's slope, over the scale of the shifts
_FARTHEST = 100.0  # in logits; a draw from the prior may go far enough to overflow

COMMON, LEVEL = "common_pd", "level"  # what the curve declares, with grades and without

_ASSUMPTIONS = [
    "The segments have one rating scale, one definition of default and the same good and bad "
    "years. Before the data are seen, none is thought riskier than another in the same grade."
]
_LIMITS = [
    "A segment with few defaults mostly gets the group's PDs, so one that is much riskier than "
    "the rest comes out too low until its defaults show it."
]


@dataclass(frozen=True)
class Segments(Part):
    """It turns the curve into `pd` by segment, and keeps the curve's mean as the group's."""

    listed = ("segment_sd", "segment_shift", "segment_tilt")

    obligors: Array  # (year, segment), and by grade too if there are grades
    defaults: Array
    share: Array  # of the obligor-years, by segment and any grade
    spread: float
    names: Sequence[str] = field(metadata=NOT_IN_GRAPH)

    @property
    def is_graded(self) -> bool:
        return self.share.ndim == 2

    @property
    def dims(self) -> tuple[str, ...]:
        return ("segment", "grade") if self.is_graded else ("segment",)

    def declare(self, variables: Variables) -> None:
        xp, share = variables.xp, variables.constant(self.share)
        sd = variables.random("segment_sd", LogNormal(xp.log(self.spread), LOG_SD))
        shift = variables.random("segment_shift", StudentT(DEGREES, sd), "segment")
        above = shift[:, None] + self._tilted(variables, sd) if self.is_graded else shift
        axes = tuple(range(len(self.dims)))
        logits = logits_with_mean(
            xp, variables[LEVEL], -xp.clip(above, -_FARTHEST, _FARTHEST), share, axes=axes
        )
        variables.derived("pd", variables.logistic(logits), *self.dims)

    def _tilted(self, variables: Variables, sd: Value) -> Value:
        """The curve's logits, turned for each segment about the place where defaults lie."""
        xp, share, pd = variables.xp, variables.constant(self.share), variables[COMMON]
        tilt = variables.random("segment_tilt", Normal(0, TILT * sd), "segment")
        logits = xp.log(xp.clip(pd / xp.maximum(1 - pd, 1e-16), 1e-300, 1e16))
        pivot = (share.sum(0) * pd * logits).sum(0) / variables[LEVEL]
        slope = xp.exp(tilt - (share.sum(1) * tilt).sum(0))
        return slope[:, None] * (logits - pivot)[None]

    def describe(self) -> Description:
        source = f"{OURS} Two segments' PDs are then as likely as not within a factor of 2.2."
        return Description(
            _ON_GRADES if self.is_graded else _ON_POOLS,
            {"segment_spread": source},
            [BuiltInPrior("segment_sd", self.prior_texts()["segment_sd"], _SD_SOURCE)],
            _ASSUMPTIONS,
            _LIMITS,
        )

    def variations(self) -> list[Variation]:
        return multiples("segment_spread", self.spread, 0.5, 2)

    def coords(self) -> dict[str, list[str]]:
        return {"segment": list(self.names)}

    def prior_texts(self) -> dict[str, str]:
        return {"segment_sd": f"lognormal(ln {self.spread:g},{LOG_SD:g})"}


_SD_SOURCE = f"{BUILT_IN} The option segment_spread is its median."
_SHIFTS = Equations(
    "The shifts share a scale, which is learnt, and have heavy tails. Student's t is given by its "
    "degrees of freedom, its centre and its scale.",
    [f"segment_shift[s] ~ StudentT({DEGREES}, 0, segment_sd)"],
)
_ON_POOLS = [
    Equations(
        "Each segment s has a shift in its log odds. The constant c keeps the group's PD at the "
        "level, and w is a segment's share of the obligor-years.",
        ["logit(pd[s]) = c + segment_shift[s]", "level = sum(s, w[s] * pd[s])"],
    ),
    _SHIFTS,
]
_ON_GRADES = [
    Equations(
        "Each segment s has the common curve, but for a shift in its log odds and a tilt about "
        "the place where defaults lie. The constant c keeps the group's PD at the level, and n is "
        "the share of the obligor-years in a segment and grade.",
        [
            "logit(pd[s, g]) = c + segment_shift[s] "
            "+ exp(segment_tilt[s] - mean_tilt) * (logit(common_pd[g]) - pivot)",
            "level = sum(s, sum(g, n[s, g] * pd[s, g]))",
            "pivot = sum(g, share[g] * common_pd[g] * logit(common_pd[g])) / level",
            "mean_tilt = sum(s, sum(g, n[s, g]) * segment_tilt[s])",
            f"segment_tilt[s] ~ Normal(0, {TILT} * segment_sd)",
        ],
    ),
    _SHIFTS,
]


def segments_of(portfolio: Portfolio, spread: float) -> Segments | None:
    if not portfolio.segments:
        return None
    obligors, defaults = portfolio.counts(by_segment=True)
    if not portfolio.grades:
        obligors, defaults = np.squeeze([obligors, defaults], axis=-1)
    share = obligors.sum(0) / obligors.sum()
    return Segments(obligors, defaults, share, spread, portfolio.segments)
