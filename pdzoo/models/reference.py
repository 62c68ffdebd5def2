"""How the PDs and the factor of `ttc` follow those of a reference, and how far they may differ."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.errors import InputError
from pdzoo.maths import Array, Tensor
from pdzoo.maths.curve import logits_with_mean
from pdzoo.models.base import counts_of
from pdzoo.models.curve import LongRun, Scale, ScaledCounts, scale_of
from pdzoo.priors import Beta

# docs/models/ttc-reference.md gives the reason for each number. Neither a fit nor a config
# records them, so other values would make another model.
ALIKE_SHARE, ALIKE_SD, UNLIKE_SD = 0.6, 0.3, 1.2  # of the shift in the level's log odds
LOG_DIFFERENCE = (float(np.log(0.2)), 0.5)  # the mean and sd
STRETCH_DISTANCE = 4.0  # all gaps together are as uncertain as one over this distance
CYCLE_CORRELATION = Beta(4, 1)

_MOST_YEARS_APART = 50


@dataclass(frozen=True)
class Match:
    share: Any  # of the obligors in matched grades, by the portfolio's grade
    reference_share: Any  # of the same obligors, by the reference's grade
    spans: Any  # (step, reference step): how much of each of its steps a step covers
    beyond: Any  # by step: its distance if it lies outside the matched grades, or else 0


@dataclass(frozen=True)
class Reference(ScaledCounts):
    """Its years run from the first of either history to the last."""

    own_years: Any  # (year, reference year): picks out the portfolio's years
    match: Match | None  # None where it lends only its cycle


def matched_curve(reference: LongRun, match: Match, scale: Scale | None) -> LongRun:
    """Declares the portfolio's PDs, as those of its matched grades but for a learnt difference."""
    import pymc as pm
    import pytensor.tensor as pt

    from pdzoo.distributions.two_normals import TwoNormals

    shift = TwoNormals("level_shift", ALIKE_SHARE, (0, ALIKE_SD), (0, UNLIKE_SD))
    level = shifted(pt, (match.reference_share * reference.pd).sum(), shift)
    if scale is None:
        return LongRun(pm.Deterministic("pd", level))
    difference = pm.LogNormal("shape_difference", *np.array(LOG_DIFFERENCE))
    log_stretch = pm.Normal("log_stretch", 0, difference / STRETCH_DISTANCE**0.5)
    centre = pt.log(match.spans @ reference.gap + match.beyond * reference.slope) + log_stretch
    gap = pm.LogNormal("gap", centre, difference / scale.distance**0.5, dims="step")
    logits = logits_with_mean(pt, level, scale.steps_to_worst @ gap, match.share)
    pd = pm.Deterministic("pd", pt.sigmoid(logits), dims="grade")
    pm.Deterministic("level", (scale.share * pd).sum())
    return LongRun(pd, gap)


def following_factor(reference_factor: Tensor, reference: Reference, tau: Tensor) -> Tensor:
    """Declares the portfolio's factor: part the reference's in the same year, and part its own."""
    import pymc as pm

    from pdzoo.distributions import StationaryAR1

    correlation = CYCLE_CORRELATION.variable("cycle_correlation")
    shared = correlation * (reference.own_years @ reference_factor)
    own = own_sd(correlation) * StationaryAR1("own_factor", tau, dims="year")
    return pm.Deterministic("factor", shared + own, dims="year")


def shifted(xp: Any, pd: Any, shift: Any) -> Any:
    """With its odds multiplied by exp(shift)."""
    return pd / (pd + (1 - pd) * xp.exp(-shift))


def own_sd(correlation: Any) -> Any:
    return ((1 - correlation) * (1 + correlation)) ** 0.5


def years_of_both(portfolio: Portfolio, reference: Portfolio) -> list[int]:
    both = portfolio.calendar, reference.calendar
    if max(x[0] for x in both) - min(x[-1] for x in both) > _MOST_YEARS_APART:
        raise InputError(
            f"the data have {portfolio.describe()} and the reference {reference.describe()}, "
            f"more than {_MOST_YEARS_APART} years apart; give calendar years in both"
        )
    return list(range(min(x[0] for x in both), max(x[-1] for x in both) + 1))


def reference_for(
    portfolio: Portfolio, reference: Portfolio, matches: list[str | None] | None
) -> Reference:
    years = years_of_both(portfolio, reference)
    placing = np.equal.outer(years, reference.calendar)
    obligors, defaults = (placing @ table for table in counts_of(reference))
    own_years = np.equal.outer(portfolio.calendar, years).astype(float)
    match = None if matches is None else _match(portfolio, reference, matches)
    return Reference(obligors, defaults, scale_of(obligors), own_years, match)


def members_of(portfolio: Portfolio, reference: Portfolio, matches: list[str | None]) -> Array:
    """(reference grade, grade): the obligor-years that stand for each of its grades."""
    held = portfolio.counts()[0].sum(0) + 1e-6  # so that an empty grade has a place too
    return np.array([[other == grade for other in matches] for grade in reference.grades]) * held


def _match(portfolio: Portfolio, reference: Portfolio, matches: list[str | None]) -> Match:
    members = members_of(portfolio, reference, matches)
    # A grade's place on the reference's scale. Those that share a grade divide it evenly.
    matched, places = [], []
    for place, row in enumerate(members):
        sharing = np.flatnonzero(row)
        matched += sharing.tolist()
        places += [place - 0.5 + (rank + 0.5) / len(sharing) for rank in range(len(sharing))]
    grades = np.arange(len(matches))
    place_of = np.interp(grades, matched, places)
    # The reference's first and last steps go on past its ends.
    edges = np.array([-np.inf, *range(1, len(members) - 1), np.inf])
    spans = np.diff(np.clip(place_of[:, None], edges[:-1], edges[1:]), axis=0)
    outside = (grades[1:] <= matched[0]) | (grades[:-1] >= matched[-1])
    scale = scale_of(counts_of(portfolio)[0])
    beyond = outside * (scale.distance if scale else 0.0)
    return Match(members.sum(0) / members.sum(), members.sum(1) / members.sum(), spans, beyond)
