"""A fit's PDs joined to the transitions' moves, and what a reader must know of the join."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdzoo.analyses.forecast.chain import Chain, Factors, Moves
from pdzoo.analyses.forecast.link import (
    LEAST_CHANGES,
    LEAST_YEARS,
    Link,
    can_be_learnt,
    default_link,
    learnt_link,
)
from pdzoo.analyses.forecast.scale import Scale
from pdzoo.analyses.forecast.withdrawals import at_risk
from pdzoo.data import Portfolio
from pdzoo.data.group import held_by_segment, segment_weights
from pdzoo.data.transitions import is_transition_table
from pdzoo.errors import InputError
from pdzoo.findings import Remark, caution
from pdzoo.inference.posterior import Paths
from pdzoo.maths import Array
from pdzoo.units import counted

_MOST_PLACES = 2e8  # numbers that say where the survivors are: 0.8 GB, and as much to move them
_VARIED_PATHS, _VARIED_YEARS = 1000, 5
_MATTERS = 0.1  # a change in a cumulative PD, as a share of it
_HIGHEST_PD = 1 - 1e-9


@dataclass(frozen=True)
class Lifetime:
    chain: Chain
    matrix: dict[str, Any]  # the `grades`, and a row of `probabilities` for each, with default last
    link_is_assumed: bool
    remarks: list[Remark]

    def on_the_link(self, scenarios: Iterable[Factors]) -> list[Remark]:
        """How far the cumulative PDs move with no link, and with one as strong as rho."""
        chain = self.chain.first(_VARIED_PATHS)
        runs = [
            [(year, factor.on(slice(_VARIED_PATHS))) for year, factor in factors[:_VARIED_YEARS]]
            for factors in scenarios
        ]
        years, moves = max(map(len, runs)), chain.moves
        if moves is None or years < 2 or not chain.loading.any():
            return []

        def cumulative_pds(link: Link) -> Array:
            varied = replace(chain, moves=replace(moves, link=link))
            return np.array([year.mean_cumulative for run in runs for year in varied.follow(run)])

        usual = np.maximum(cumulative_pds(moves.link), 1e-12)
        changes = [
            np.maximum(cumulative_pds(moves.link.with_share(share)), 1e-12) / usual - 1
            for share in (0.0, _rho(chain.loading))
        ]
        without, strong = (float(x.flat[abs(x).argmax()]) for x in changes)
        text = (
            f"In the first {years} years, a cumulative PD would change by up to {without:+.0%} if "
            f"the moves did not follow the factor, and by up to {strong:+.0%} if they followed it "
            "as closely as the defaults do."
        )
        if not self.link_is_assumed or max(abs(without), abs(strong)) < _MATTERS:
            return [text]
        advice = (
            "Give transitions by year, or set the share that you can defend: --option link=0.03."
        )
        return [caution("link-assumed", f"The moves' link to the cycle is assumed. {text}", advice)]


def lifetime_of(
    scale: Scale, paths: Paths, draws: int, link: float | None, withdrawals: str, seed: int
) -> Lifetime:
    """`paths` has copies of so many `draws` of the fit."""
    portfolio, rng = scale.portfolio, np.random.default_rng([seed, 6])
    fitted = paths.pd.reshape(len(paths.pd), -1, len(portfolio.labels))
    if fitted.size * len(scale.states) > _MOST_PLACES:
        raise InputError(
            f"following {counted(fitted.shape[1], 'segment')} through {len(scale.states)} grades "
            f"on {draws:,} draws takes too much memory; merge some of either, or fit fewer --draws"
        )
    pd, loading = scale.pds(fitted), paths.loading[:, 0]
    shares, on_withdrawals = at_risk(scale, withdrawals)
    drawn, on_the_link = _link(scale.source.portfolio, loading, link, rng)
    past_factor, past_noise, variance = _past(scale.source.portfolio, portfolio, paths, rng)
    moves = Moves(scale.moves(draws, rng), drawn, past_factor, past_noise, variance, seed)
    remarks: list[Remark] = [
        "The grade is the one held at the start, and the cumulative PD allows for migration from "
        "it. A year's own rate is among those obligors that have not defaulted before that year.",
        *scale.remarks(pd),
        *on_the_link,
        on_withdrawals,
    ]
    if loading.any() and is_transition_table(scale.source.portfolio):
        remarks.append("The transitions name no year, so they are taken for the long-run moves.")
    is_assumed = link is None and not can_be_learnt(scale.source.portfolio)
    chain = Chain(np.minimum(pd / shares, _HIGHEST_PD), loading, scale.starts, moves)
    mean_pd = np.average(chain.pd.mean(0), 0, _weights_by_state(scale))[:, None]
    rows = np.hstack([(1 - mean_pd) * moves.long_run(), mean_pd]).tolist()
    return Lifetime(chain, {"grades": scale.names, "probabilities": rows}, is_assumed, remarks)


def _weights_by_state(scale: Scale) -> Array:
    """Of the segments, in the group's PD."""
    held = held_by_segment(scale.portfolio)
    weights = np.repeat(held.sum(1, keepdims=True), len(scale.states), axis=1).astype(float)
    weights[:, scale.starts] = segment_weights(scale.portfolio)
    return weights


def _rho(loading: Array) -> Array:
    return loading**2 / (1 + loading**2)


def _link(
    transitions: Portfolio, loading: Array, given: float | None, rng: np.random.Generator
) -> tuple[Link, list[Remark]]:
    """And a note on where it comes from, if there is a factor."""
    if not loading.any():
        if given:
            raise InputError(f"the fit has no factor, so link={given:g} would go unused; omit it")
        return Link(loading, loading), []
    if can_be_learnt(transitions):
        link = learnt_link(transitions, len(loading), rng)
        how = f"It is learnt from {len(transitions.years)} years of moves and defaults"
    else:
        link = default_link(_rho(loading), rng)
        how = (
            f"That is the default, of up to a third of rho: learning it takes {LEAST_YEARS} years "
            f"of transitions, with {LEAST_CHANGES} changes of grade"
        )
    if given is not None:
        link, how = link.with_share(given), "The option link sets it"
    linked, alone = link.shares
    low, high = np.quantile(linked, [0.05, 0.95])
    spread = "" if given is not None else f" (90%: {low:.3f} to {high:.3f})"
    return link, [
        f"The moves follow the factor with a link of {linked.mean():.3f}{spread}, where the "
        f"defaults have a rho of {_rho(loading).mean():.3f}. {how}. A further {alone.mean():.3f} "
        "is their own good and bad years."
    ]


def _past(
    transitions: Portfolio, portfolio: Portfolio, paths: Paths, rng: np.random.Generator
) -> tuple[Array, Array, float]:
    """The mean factor and noise in the transitions' years, and the variance of such a mean."""
    weights = transitions.counts()[0].sum(1) / sum(transitions.obligors)
    variance = 0.0 if is_transition_table(transitions) else float(weights @ weights)
    factor, noise = np.sqrt(variance) * rng.standard_normal((2, len(paths.pd)))
    if variance and paths.loading.any() and set(transitions.calendar) <= set(portfolio.calendar):
        factor = weights @ paths.factor[np.subtract(transitions.calendar, portfolio.calendar[0])]
    return factor, noise, variance
