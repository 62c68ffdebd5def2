"""PDs set against the counts, whatever model or method made them.

The total is tested on one AR(1) factor. A grade is tested on its share of the defaults that
occurred, which the cycle hardly moves. Only a material gap counts, since thousands of defaults
would show any model to be a little wrong.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.special import ndtri, softmax

from pdzoo.data import Portfolio
from pdzoo.defaults import BCR_RHO, BCR_TAU
from pdzoo.findings import Finding, caution, note, serious
from pdzoo.maths import Array, Numbers, count_cdf
from pdzoo.maths.vasicek import default_rate, log_kernel, log_normal_density
from pdzoo.units import counted, figure, grade_list, percent

MATERIAL = 1.5  # the factor between two rates from which their difference matters
# The most often that right PDs are contradicted. All serious findings together may have 5%.
SIZE = 0.03
CHANCE = 0.01  # a PD is far from its rate if independent defaults give such a gap less often
BELOW, ABOVE = "far below the observed rate", "far above the observed rate"

# No harsher cycle is allowed for, or a wrong fit could excuse itself by one. The IRB formula has no
# higher correlation for corporates.
_HIGHEST_RHO, _HIGHEST_TAU = 0.24, 0.8
_FACTOR = np.linspace(-8, 8, 161)
_MOST_GRADES_TOLD = 2


@dataclass(frozen=True)
class Tally:
    """Arrays have an element for each grade, if there are grades, and then the portfolio's."""

    grades: tuple[str, ...]
    obligors: Array
    defaults: Array
    implied: Array  # the defaults that the PDs imply
    p_values: Array  # allowing for the number of tests; 1 where the gap is not material
    rho: float
    tau: float
    is_bound: bool  # whether the PDs are upper bounds, which may be as high as they like

    @property
    def p_value(self) -> float:
        return float(self.p_values.min())

    @property
    def pd(self) -> Array:
        return self.implied / np.maximum(self.obligors, 1)

    @property
    def far(self) -> list[str | None]:
        """`BELOW` or `ABOVE` for each PD that independent defaults would rule out."""
        fewer, at_most = (_at_most(self.defaults - less, self.obligors, self.pd) for less in (1, 0))
        below = _too_low(self.defaults, self.implied) & (1 - fewer < CHANCE)
        above = _too_high(self.defaults, self.implied) & (at_most < CHANCE)
        above[-1] &= not self.is_bound
        return [BELOW if x else ABOVE if y else None for x, y in zip(below, above, strict=True)]


def tally(
    portfolio: Portfolio,
    pd: Array,
    rho: float = BCR_RHO,
    tau: float = BCR_TAU,
    is_bound: bool = False,
) -> Tally:
    """`pd` is by grade. The cycle is the one given, but no milder than the usual one."""
    obligors, defaults = portfolio.counts()
    pd = np.clip(np.nan_to_num(pd), 1e-12, 1 - 1e-12)  # a grade without obligors may have none
    rho = float(np.clip(rho, BCR_RHO, _HIGHEST_RHO))
    tau = float(np.clip(tau, BCR_TAU, _HIGHEST_TAU))
    p_values = np.array([2 * _tail(obligors, defaults, pd, rho, tau, is_bound)])
    columns = [obligors.sum(0), defaults.sum(0), obligors.sum(0) * pd]
    if portfolio.grades:
        if is_bound:  # a bound's share means nothing
            pools = (([g], pd[[g]]) for g in range(len(pd)))
            tails = [_tail(obligors[:, g], defaults[:, g], x, rho, tau, True) for g, x in pools]
            by_grade = len(pd) * np.array(tails)
        else:
            by_grade = of_shares(obligors, defaults, pd, rho)
        p_values = 2 * np.append(by_grade, p_values)
        columns = [np.append(column, column.sum()) for column in columns]
    n, k, implied = columns
    grades = tuple(portfolio.grades)
    return Tally(grades, n, k, implied, np.minimum(p_values, 1), rho, tau, is_bound)


def _too_low(defaults: Numbers, implied: Numbers) -> Array:
    return np.greater(defaults, MATERIAL * implied)


def _too_high(defaults: Numbers, implied: Numbers) -> Array:
    return np.greater(implied, MATERIAL * defaults)


def _at_most(defaults: Array, obligors: Numbers, rate: Numbers) -> Array:
    """The binomial distribution function, also outside the range of the count."""
    inside = count_cdf.binomial_cdf(obligors, defaults, np.asarray(rate))
    return np.where(defaults < 0, 0, np.where(defaults >= obligors, 1, inside))


def _tail(
    obligors: Array, defaults: Array, pd: Array, rho: float, tau: float, is_bound: bool
) -> float:
    """The chance of a total at least as far out, on its own side."""
    total, implied = int(defaults.sum()), obligors.sum(0) @ pd
    too_low = _too_low(total, implied)
    if not (too_low or (_too_high(total, implied) and not is_bound)):
        return 1.0
    fewer, at_most = count_cdf.fewer_and_at_most(obligors, total, pd, rho, tau, rough=True)
    return 1 - fewer if too_low else at_most


def of_shares(obligors: Array, defaults: Array, pd: Array, rho: float) -> Array:
    """By grade, at most the chance that some grade's share lies as far out (Bonferroni's bound)."""
    observed, implied, total = defaults.sum(0), obligors.sum(0) * pd, int(defaults.sum())
    if not total:
        return np.ones(len(pd))
    # The true cycle may be milder than the one allowed for, so each tail takes the kinder share.
    shares = np.sort([implied / implied.sum(), _shares_in_a_cycle(obligors, defaults, pd, rho)], 0)

    def tails(counts: Array, grade: int) -> tuple[Array, Array]:
        upper = 1 - _at_most(counts - 1, total, shares[1, grade])
        lower = _at_most(counts, total, shares[0, grade])
        too_low, too_high = _too_low(counts, implied[grade]), _too_high(counts, implied[grade])
        return np.where(too_low, upper, 1), np.where(too_high, lower, 1)

    own = np.array([min(tails(count, grade)) for grade, count in enumerate(observed)])
    if own.min() == 1:
        return own
    # A small count can reach few p-values, and adds only the chance of those that it can.
    chances = np.zeros(len(pd))
    for grade, (least, most) in enumerate(total * shares.T):
        reach = 8 * np.sqrt(most + 1)
        counts = np.arange(max(int(least - reach), 0), min(int(most + reach), total) + 1)
        for reached in tails(counts, grade):
            chances += np.where(reached <= own[:, None], reached, 0).max(1)
    return np.maximum(chances, own)


def _shares_in_a_cycle(obligors: Array, defaults: Array, pd: Array, rho: float) -> Array:
    """Each grade's share, given each year's total. The better grades have more of a bad year."""
    with_defaults = defaults.any(1)
    pools, totals = obligors[with_defaults], defaults[with_defaults].sum(1, keepdims=True)
    rates = default_rate(pd, rho, _FACTOR[:, None])  # (factor, grade)
    expected, size = pools @ rates.T + 1e-300, pools.sum(1, keepdims=True)  # (year, factor)
    likelihood = log_kernel(ndtri(np.minimum(expected / size, 1 - 1e-12)), size, totals)
    weights = softmax(log_normal_density(_FACTOR) + likelihood, axis=1)
    return (totals * pools * ((weights / expected) @ rates)).sum(0) / totals.sum()


def contradiction(found: Tally, source: str, advice: str) -> Finding | None:
    """`source` names what made the PDs."""
    at_fault = np.flatnonzero(found.p_values[:-1] <= SIZE)
    worst_first = sorted(at_fault.tolist(), key=lambda grade: found.p_values[grade])
    places = {-1: "in all"} if found.p_values[-1] <= SIZE else {}
    places |= {
        grade: f"in grade {found.grades[grade]}" for grade in worst_first[:_MOST_GRADES_TOLD]
    }
    if not places:
        return None
    gaps = [
        f"{place}, {counted(int(found.defaults[at]), 'default')} occurred where they imply "
        f"{_about(found.implied[at])}"
        for at, place in places.items()
    ]
    if others := worst_first[_MOST_GRADES_TOLD:]:
        gaps.append(f"likewise in {grade_list([found.grades[grade] for grade in sorted(others)])}")
    return serious(
        "counts-contradict",
        f"The counts contradict the PDs of {source}, even allowing for good and bad years: "
        f"{'; '.join(gaps)}.",
        advice,
        [found.grades[grade] for grade in at_fault],
    )


def _about(defaults: float) -> str:
    return f"{defaults:,.1f}" if defaults >= 1 else figure(round(defaults, 6), 2)


def misfit(found: Tally, source: str, advice: str) -> Finding | None:
    """For PDs that know no cycle, and so have no reason to lie far from the observed rates."""
    if contradicted := contradiction(found, source, advice):
        return contradicted
    far, observed, gaps = found.far, found.defaults / np.maximum(found.obligors, 1), []
    names = [*found.grades, "the portfolio"]
    if any(far[:-1]):  # the grades say more than their total
        far[-1] = None
    for side in (BELOW, ABOVE):
        if places := [at for at, x in enumerate(far) if x == side]:
            worst = max(places, key=lambda at: abs(found.pd[at] - observed[at]))
            which = f"{names[worst]}: " if len(places) > 1 else ""
            rates = f"{percent(found.pd[worst])} against {percent(observed[worst])}"
            gaps.append(f"{side} for {', '.join(names[at] for at in places)} ({which}{rates})")
    if not gaps:
        return None
    text, grades = f"{source} is {', and '.join(gaps)}.", compress(found.grades, far)
    if found.is_bound and BELOW not in far:
        advice = "Read it as a prudent bound, not as an estimate."
        return note("far-from-counts", text, advice, grades)
    return caution("far-from-counts", text, advice, grades)
