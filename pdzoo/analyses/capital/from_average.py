"""The best estimate and margin C of `capital`, when they start from the long-run average."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from pdzoo.analyses import average
from pdzoo.data import Portfolio
from pdzoo.defaults import BCR_RHO, BCR_TAU
from pdzoo.findings import Remark
from pdzoo.inference.result import Fit
from pdzoo.inference.trace import dims_of, draws_of
from pdzoo.maths import Array
from pdzoo.models.table import is_ours


@dataclass(frozen=True)
class Estimates:
    best: Array
    margin_c: Array
    sources: list[str]  # of each best estimate
    rho: float
    tau: float
    notes: list[Remark]


def from_average(fit: Fit, mean: Array, posterior_margin: Array, quantile: float) -> Estimates:
    """`mean` and `posterior_margin` are the fit's own, for the grades that have no default."""
    portfolio = fit.portfolio
    observed = average.yearly_average(portfolio)
    rho, tau, dependence_notes = _dependence(fit)
    limits = average.upper_limits(portfolio, quantile, rho, tau)
    best, margin, sources = observed.copy(), limits - observed, ["average"] * len(observed)
    has_defaults = observed > 0
    for grade in np.flatnonzero(~has_defaults):
        worse = grade + np.flatnonzero(has_defaults[grade:])
        nearest = worse[0] if len(worse) else len(observed) - 1
        if has_defaults[nearest] and observed[nearest] < mean[grade]:
            best[grade] = observed[nearest]
            sources[grade] = f"average of {portfolio.labels[nearest]}"
        else:
            best[grade], sources[grade] = mean[grade], "posterior mean"
        # A worse grade's limit holds for this one too. Without it, a small grade at the top of
        # the scale would lift every final PD below it to its own wide limit.
        limit = np.fmin.reduce(limits[grade : nearest + 1])
        least = posterior_margin[grade] * best[grade] / mean[grade]
        margin[grade] = np.fmax(limit - best[grade], least)
    notes: list[Remark] = [
        *dependence_notes,
        *_rule_notes(portfolio, observed),
        *average.history_notes(portfolio),
    ]
    return Estimates(best, margin, sources, rho, tau, notes)


def _dependence(fit: Fit) -> tuple[float, float, list[str]]:
    """The rho and tau of margin C, and where they come from."""
    rhos, taus = _draws_within(fit, "rho", 0), _draws_within(fit, "tau", -1)
    if fit.model.options.get("unit_innovation") and rhos is not None and taus is not None:
        # That form's factor has a variance above 1, which is a higher asset correlation.
        systematic = rhos / (1 - taus**2)
        rhos = systematic / (1 - rhos + systematic)
    rho, rho_text = _setting("rho", rhos, BCR_RHO)
    tau, tau_text = _setting("tau", taus, BCR_TAU)
    notes = [
        f"Margin C takes as known {rho_text} and {tau_text}, on one AR(1) factor of unit variance."
    ]
    if rho == 0 or tau == 0:
        notes.append(
            "With a correlation fixed at 0, margin C allows for no dependence over time, which the "
            "ECB expects; fit the model without fixing it."
        )
    if not is_ours(fit.model) and (rhos is not None or taus is not None):
        notes.append(
            f"In {fit.model.name}, pdzoo knows rho and tau only by name: check that they are the "
            "asset correlation and the factor's autocorrelation."
        )
    return rho, tau, notes


def _draws_within(fit: Fit, name: str, low: float) -> Array | None:
    """The draws of this variable, if it is one number that can be such a correlation."""
    if dims_of(fit.trace, name) != ():
        return None
    draws = draws_of(fit.trace, name)
    in_range = ((draws >= low) & (draws <= 1)).all() and abs(draws.mean()) < 1
    return draws if in_range else None


def _setting(name: str, draws: Array | None, default: float) -> tuple[float, str]:
    if draws is None:
        origin = "Benjamin, Cathcart and Ryan's, as the fit has no such correlation"
        return default, f"{name} {default:g} ({origin})"
    origin = "the fit's posterior mean" if np.ptp(draws) > 0 else "fixed in the fit"
    return float(draws.mean()), f"{name} {draws.mean():.3g} ({origin})"


def _rule_notes(portfolio: Portfolio, observed: Array) -> list[str]:
    def named(chosen: Array) -> str:
        return ", ".join(compress(portfolio.grades or ["the portfolio"], chosen))

    notes = []
    if not (observed > 0).any():
        notes.append(
            "With no default at all, the best estimate is the posterior mean and not an average. "
            "Margin C reaches the upper limit for an average of zero (a worse grade's, if that is "
            "lower), and is at least the posterior's own margin."
        )
    elif without_defaults := named(~(observed > 0)):
        notes.append(
            f"Without defaults, the best estimate of {without_defaults} is the posterior mean, "
            "capped by the average of the nearest worse grade that has defaults. Margin C reaches "
            "the lowest upper limit of the grades down to that one, and is at least the "
            "posterior's own margin, in proportion."
        )
    if certain := named(observed == 1):
        notes.append(f"The average of {certain} is 100%, which leaves no room for a margin.")
    return notes
