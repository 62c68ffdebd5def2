"""The fitted curve, scaled to the portfolio's long-run average or to a given rate.

One constant in every logit gives the best estimates, and a second one spreads margin C.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pandas import DataFrame
from scipy.special import expit, logit

from pdzoo.analyses import average
from pdzoo.analyses.capital.basis import Basis
from pdzoo.analyses.capital.dependence import Dependence
from pdzoo.analyses.capital.from_average import Estimates, is_unusable
from pdzoo.analyses.capital.rules import Rules
from pdzoo.data import Portfolio
from pdzoo.data.group import held_by_segment, members_of, with_the_group
from pdzoo.findings import Remark, caution, findings_in
from pdzoo.inference.against_counts import contradiction, tally
from pdzoo.maths import Array
from pdzoo.units import listing, margin_text, percent

# With fewer defaults, chance alone puts a segment's average a third or more from its PD.
ENOUGH_DEFAULTS = 10
_OTHER_MIX = 1.1  # between a curve's means by year and by obligor-year, beyond which is a finding
_SHORTFALL = 0.9  # of the group's average, below which its scaled PD is a finding


@dataclass(frozen=True)
class _Target:
    """What a curve is to average, before margin C and with it."""

    best: float
    upper: float
    source: str


def to_central_tendency(
    basis: Basis, rules: Rules, cycle: Dependence | None
) -> tuple[list[Estimates], list[Remark]]:
    """The estimates of each segment, or of the portfolio. A given rate has no `cycle`."""
    portfolio, held = basis.portfolio, held_by_segment(basis.portfolio)
    logits = logit(np.clip(basis.of_members(basis.mean), 1e-300, 1 - 1e-15))
    fitted = _as_fitted(basis, held, rules.quantile)
    whole, remarks = _target_of_the_whole(portfolio, fitted, rules, cycle)
    own = _targets_of_segments(portfolio, rules.quantile, cycle)
    estimates = []
    for index, name in enumerate(portfolio.segments or [""]):
        its_share = held * (np.arange(len(held)) == index)[:, None]
        target, weights = (own[name], its_share) if name in own else (whole, held)
        shift, upper_shift = (_shift_to(x, logits, weights) for x in (target.best, target.upper))
        if own and name not in own:  # the others' defaults must not narrow its margin
            upper_shift = max(
                upper_shift, shift + _gap(_as_fitted(basis, its_share, rules.quantile))
            )
        best, upper = expit(logits[index] + shift), expit(logits[index] + upper_shift)
        estimates.append(Estimates(best, upper - best, [target.source] * len(best), []))
    remarks += _on_the_mix(portfolio, expit(logits), [*own], whole.source == "portfolio's average")
    if own:
        best, margin = np.array([[x.best, x.margin_c] for x in estimates]).swapaxes(0, 1)
        reached = (float(np.average(x, weights=held)) for x in (best, best + margin))
        # In place of the first remark, which would say that the group is scaled to its average.
        remarks[:1] = _on_the_segments(portfolio, own, whole, *reached)
    elif portfolio.segments and whole.source == "portfolio's average":
        remarks.append(
            f"No segment has the {ENOUGH_DEFAULTS} defaults that an average of its own needs, so "
            "all are scaled together."
        )
    cells = with_the_group(portfolio, np.concatenate([each.best for each in estimates]))
    correlations = (cycle.rho, cycle.tau) if cycle else ()
    found = tally(portfolio, cells[-len(portfolio.labels) :], *correlations)
    advice = "Check the central tendency, and leave out any years with very few obligors."
    if contradicted := contradiction(found, "the scaled curve", advice):
        remarks.append(contradicted)
    return estimates, remarks


def _on_the_mix(portfolio: Portfolio, pds: Array, apart: list[str], whole: bool) -> list[Remark]:
    """An average gives each year one weight, and the curve is matched to it by obligor-years.

    `apart` are the segments that are scaled to their own, and `whole` says if the rest are scaled.
    """
    obligors = portfolio.counts(by_segment=True)[0]
    books = {name: [portfolio.segments.index(name)] for name in apart}
    if whole and len(apart) < len(pds):
        books["the portfolio"] = list(range(len(pds)))
    ratios = {}
    for name, members in books.items():
        held, expected = (x[:, members].sum((1, 2)) for x in (obligors, obligors * pds))
        ratios[name] = expected.sum() / held.sum() / (expected[held > 0] / held[held > 0]).mean()
    name = max(ratios, key=lambda x: abs(np.log(ratios[x])), default="")
    if not name or abs(np.log(ratio := ratios[name])) < np.log(_OTHER_MIX):
        return []
    text = (
        f"The mix of grades or segments in {name} has changed over the years, and its average "
        f"weighs each year alike. That alone puts the scaled PDs about {abs(1 / ratio - 1):.0%} "
        f"too {'low' if ratio > 1 else 'high'}."
    )
    advice = "Start from the posterior mean, or from years with a like mix"
    if ratio > 1:
        advice += f", or cover it with {margin_text([ratio])}"
    return [caution("mix-changed", text, f"{advice}.")]


def is_scaled(table: DataFrame) -> bool:
    """Of a table of final PDs under a central tendency."""
    return bool((table["best_estimate_source"].dropna() != "posterior mean").any())


def _shift_to(target: float, logits: Array, weights: Array) -> float:
    from scipy.optimize import brentq

    return brentq(lambda x: np.average(expit(logits + x), weights=weights) - target, -800, 800)


def _gap(target: _Target) -> float:
    return float(logit(target.upper) - logit(target.best))


def _as_fitted(basis: Basis, weights: Array, quantile: float) -> _Target:
    share = weights / weights.sum()
    mean = float((basis.of_members(basis.mean) * share).sum())
    if share.size == 1:  # whose quantile may be exact
        return _Target(mean, float(basis.quantile(quantile)[0]), "posterior mean")
    draws = np.tensordot(basis.of_members(basis.pd), share)
    return _Target(mean, float(np.quantile(draws, quantile)), "posterior mean")


def _average_and_limit(
    portfolio: Portfolio, quantile: float, cycle: Dependence
) -> tuple[float, float]:
    """Both are 0 if the average says nothing."""
    pool = portfolio.without_segments().pooled()
    limit = average.upper_limits(pool, quantile, cycle.rhos, cycle.taus, cycle.weights)
    if is_unusable(limit, pool.counts()[0].sum(0))[0]:
        return 0.0, 0.0
    return float(average.yearly_average(pool)[0]), float(limit[0])


def _target_of_the_whole(
    portfolio: Portfolio, fitted: _Target, rules: Rules, cycle: Dependence | None
) -> tuple[_Target, list[Remark]]:
    level, as_fitted = f"{100 * rules.quantile:g}%", percent(fitted.best)
    if cycle is None:
        rate = float(rules.central_tendency or 0)
        target = _Target(rate, float(expit(logit(rate) + _gap(fitted))), "given rate")
        return target, [
            f"The fitted curve is scaled from {as_fitted} to the given central tendency of "
            f"{percent(rate)}. pdzoo cannot know that rate's own error, so margin C raises its "
            f"odds as the posterior's {level} quantile does the mean's, to {percent(target.upper)}."
        ]
    observed, limit = _average_and_limit(portfolio, rules.quantile, cycle)
    remarks: list[Remark] = [*cycle.notes, *findings_in(average.history_notes(portfolio))]
    if observed:
        opening = (
            f"The fitted curve is scaled from {as_fitted} to the portfolio's long-run average of "
            f"{percent(observed)}, and margin C takes it on to that average's one-sided {level} "
            f"upper confidence limit of {percent(limit)}."
        )
        return _Target(observed, limit, "portfolio's average"), [opening, *remarks]
    target = _Target(fitted.best, max(fitted.upper, limit), fitted.source)
    why = "rests on too few obligors" if any(portfolio.defaults) else "is zero"
    finding = caution(
        "no-central-tendency",
        f"The portfolio's average {why}, and so is no target. The curve stays at its posterior "
        f"mean of {as_fitted}, and margin C takes it to {percent(target.upper)}, which is no less "
        f"than the posterior's {level} quantile.",
        "If you have a long-run rate from elsewhere, give it as --central-tendency RATE.",
    )
    return target, [finding, *remarks]


def _targets_of_segments(
    portfolio: Portfolio, quantile: float, cycle: Dependence | None
) -> dict[str, _Target]:
    """Of those that are scaled to their own averages."""
    if cycle is None or not portfolio.segments:
        return {}
    found = {
        name: _average_and_limit(member, quantile, cycle)
        for name, member in members_of(portfolio).items()
        if sum(member.defaults) >= ENOUGH_DEFAULTS
    }
    return {name: _Target(*x, "segment's average") for name, x in found.items() if x[0]}


def _on_the_segments(
    portfolio: Portfolio, own: dict[str, _Target], whole: _Target, best: float, upper: float
) -> Iterator[Remark]:
    """`best` and `upper` are what the group comes to."""
    named = listing([f"{name} ({percent(target.best)})" for name, target in own.items()], 30)
    text = (
        f"These segments have {ENOUGH_DEFAULTS} defaults or more, and are scaled to their own "
        f"averages and upper limits: {named}."
    )
    if others := [name for name in portfolio.segments if name not in own]:
        text += (
            " These move by the constant that would take the whole group to its average, and keep "
            f"at least their posterior's own margin: {listing(others, 30)}."
        )
    yield (
        f"{text} The group then comes to {percent(best)}, or {percent(upper)} with margin C, "
        f"against its own average of {percent(whole.best)} and limit of {percent(whole.upper)}."
    )
    if best < _SHORTFALL * whole.best:
        yield caution(
            "below-central-tendency",
            f"With segments scaled apart, the group's best estimate of {percent(best)} lies below "
            f"its long-run average of {percent(whole.best)}.",
            "Explain that by the segments' changing shares, or cover it with "
            f"{margin_text([whole.best / best])}.",
        )
