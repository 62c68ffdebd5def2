"""How far PDs could lie above a reference's unseen, and the margin that covers that."""

import math

import numpy as np
from scipy.special import gammainc

from pdzoo.data import Portfolio
from pdzoo.defaults import BACKTEST_ALPHA, BACKTEST_POWER, MARGIN_QUANTILE
from pdzoo.findings import Finding, caution, note
from pdzoo.maths import Array
from pdzoo.maths.vasicek import simulate_factor, yearly_rates
from pdzoo.models.parts import Draws
from pdzoo.models.parts.cycle import Cycle
from pdzoo.models.parts.matched_curve import MATERIAL, shifted
from pdzoo.units import counted, figure, percent

_MOST_DRAWS = 2000
_DWARFING = 10  # `capital` may take a margin for a higher multiple for a slip in its unit


def unseen_shift(portfolio: Portfolio, cycle: Cycle, posterior: Draws) -> Finding:
    """For a fit whose PDs are matched to a reference's."""
    obligors, defaults = portfolio.counts()[0], sum(portfolio.defaults)
    pd = posterior["pd"].reshape(len(posterior["pd"]), -1)
    borrowed = shifted(np, pd, -posterior["level_shift"][:, None])
    expected = _expected_defaults(obligors, cycle, posterior | {"pd": borrowed})
    shown = _multiple_at(expected, _critical_count(expected), BACKTEST_POWER)
    allowed = _multiple_at(expected, defaults + 1, 1 - BACKTEST_ALPHA)
    text = (
        f"These data, with {counted(defaults, 'default')}, could have shown the reference to be "
        f"too low only if the true PDs were {shown:,.1f} times its own or more"
    )
    if allowed < shown:
        text += f", though they speak against more than {allowed:,.1f} times"
    share = obligors.sum(0) / obligors.sum()
    covering = shifted(np, borrowed.mean(0), np.log(shown))
    margins = np.maximum(covering - np.quantile(pd, MARGIN_QUANTILE, axis=0), 0)
    if min(shown, allowed) < MATERIAL or not margins.any():
        return note("reference-untested", f"{text}.", "That calls for no further margin.")
    remedy = "or cover"
    if shown > _DWARFING:
        remedy = "since it takes a margin that dwarfs the estimates to cover"
    return caution(
        "reference-untested",
        f"{text}.",
        f"Justify the reference from outside the data, {remedy} {shown:,.1f} times its PDs, which "
        f"is {percent(share @ covering)} for the portfolio: "
        f"--moc-a {','.join(map(_in_basis_points, margins))}.",
    )


def _expected_defaults(obligors: Array, cycle: Cycle, posterior: Draws) -> Array:
    """By draw, in years that follow the reference's, with the portfolio's own part drawn afresh."""
    step = math.ceil(len(posterior["pd"]) / _MOST_DRAWS)
    draws = {name: x[::step] for name, x in posterior.items()}
    known = cycle.known(draws)
    assert known is not None, "a reference always gives part of the factor away"
    own = simulate_factor(draws["tau"], len(obligors), np.random.default_rng(0))
    factor = known[0].T + known[1][:, None] * own
    return np.tensordot(yearly_rates(draws["pd"], draws["rho"], factor), obligors)


def _at_least(count: float, expected: Array) -> float:
    """The chance of so many defaults or more, taken as Poisson's in each draw."""
    return float(gammainc(count, expected).mean())


def _critical_count(expected: Array) -> int:
    """The least count at which a one-sided test rejects the reference's PDs."""
    passes, fails = 0, math.ceil(2 * expected.max() + 10)
    while fails - passes > 1:
        middle = (passes + fails) // 2
        if _at_least(middle, expected) < BACKTEST_ALPHA:
            fails = middle
        else:
            passes = middle
    return fails


def _multiple_at(expected: Array, count: int, chance: float) -> float:
    """The multiple of the PDs at which so many defaults or more have this chance."""
    from scipy.optimize import brentq

    def excess(log_multiple: float) -> float:
        return _at_least(count, math.exp(log_multiple) * (expected + 1e-30)) - chance

    return math.exp(brentq(excess, -100, 100, xtol=1e-4))


def _in_basis_points(margin: float) -> str:
    """Rounded up to two digits, so that it still covers."""
    if not margin:
        return "0"
    unit = 10 ** (math.floor(math.log10(margin)) - 1)
    return f"{figure(10_000 * unit * math.ceil(margin / unit), 2)}bp"
