"""Whether a fit can be relied on."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdzoo.findings import Finding, serious
from pdzoo.inference.exact import TOLERANCE
from pdzoo.maths import Array
from pdzoo.units import counted

MOST_RHAT = 1.01
LEAST_ESS = 400
HIGH_PARETO_K = 0.7


@dataclass(frozen=True)
class Diagnostics:
    """`ok` and its reason in words. A figure that does not apply to the engine is None."""

    ok: bool
    verdict: str
    max_rhat: float | None = None
    min_ess_bulk: float | None = None
    min_ess_tail: float | None = None
    divergences: int | None = None
    error: float | None = None  # the exact engine's estimate of its relative error

    @property
    def failure(self) -> str:
        """Which of its figures are out of bounds; empty if none is."""
        if self.error is not None and not self.ok:
            return (
                f"the quadrature missed its tolerance of {TOLERANCE:g}; its estimated relative "
                f"error is {self.error:.1e}"
            )
        rhat, bulk, tail = self.max_rhat, self.min_ess_bulk, self.min_ess_tail
        if rhat is None or bulk is None or tail is None:
            return "" if self.ok else "the search did not reach a maximum"
        checks = {
            f"R-hat is {rhat:.3f} (good: up to {MOST_RHAT})": rhat <= MOST_RHAT,
            f"bulk ESS is {bulk:,.0f} (good: from {LEAST_ESS})": bulk >= LEAST_ESS,
            f"tail ESS is {tail:,.0f} (good: from {LEAST_ESS})": tail >= LEAST_ESS,
            f"{counted(self.divergences or 0, 'divergence')} (good: none)": not self.divergences,
        }
        return "; ".join(text for text, passed in checks.items() if not passed)


_REMEDIES = {
    "nuts": "Take more draws, use the exact engine where the model has it, or tighten the priors.",
    "exact": "Use the engine nuts, or priors with less mass at the ends of their ranges.",
    "mle": "Use the engine nuts, or fewer terms.",
}


def not_sound(name: str, engine: str, diagnostics: Diagnostics) -> Finding:
    """The finding on a fit that failed its checks."""
    reason = diagnostics.failure or "a second computation disagrees"
    advice = f"Do not use these numbers. {_REMEDIES[engine]}"
    return serious("not-sound", f"The fit of {name} is NOT SOUND: {reason}.", advice)


def _unsound(engine: str, diagnostics: Diagnostics) -> Diagnostics:
    verdict = f"NOT SOUND: {diagnostics.failure}. Do not use these numbers. {_REMEDIES[engine]}"
    return replace(diagnostics, verdict=verdict)


def chain_statistics(draws: Array) -> dict[str, Any]:
    """R-hat and ESS, for draws shaped (chain, draw, ...)."""
    from arviz_stats.base import array_stats

    axes = {"chain_axis": 0, "draw_axis": 1}
    return {
        "rhat": array_stats.rhat(draws, **axes),
        "ess_bulk": array_stats.ess(draws, **axes),
        "ess_tail": array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes),
    }


def error_of_mean(draws: Array) -> Any:
    """The Monte Carlo standard error of the mean of draws shaped (chain, draw, ...)."""
    from arviz_stats.base import array_stats

    return array_stats.mcse(draws, chain_axis=0, draw_axis=1)


def importance_sampled(terms: Array, efficiency: float = 1.0) -> tuple[Array, Array]:
    """Each year's LOO term and Pareto k, from log-likelihoods shaped (draw, year).

    `efficiency` is the effective share of the draws. A term that never varies is its own LOO term.
    """
    import arviz_stats
    from xarray import Dataset, DataTree

    elpd, pareto_k = terms[0].copy(), np.zeros(terms.shape[-1])
    varies = np.ptp(terms, axis=0) > 0
    if varies.any():
        group = Dataset({"terms": (("chain", "draw", "year"), terms[None][..., varies])})
        trace = DataTree.from_dict({"posterior": group, "log_likelihood": group})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about high Pareto k, which callers deal with
            found = arviz_stats.loo(trace, pointwise=True, reff=efficiency)
        elpd[varies], pareto_k[varies] = found.elpd_i.to_numpy(), found.pareto_k.to_numpy()
    return elpd, pareto_k


def needs_refit(terms: Array, pareto_k: Array, refits_are_cheap: bool) -> Array:
    """For each year, whether importance sampling cannot be trusted to leave it out."""
    if len(pareto_k) == 1:  # the target is then the prior, which the posterior cannot stand in for
        return np.ones(1, bool)
    unreliable = ~(pareto_k <= HIGH_PARETO_K)
    merely_noisy = terms.var(0) > 0.4
    return unreliable | merely_noisy if refits_are_cheap else unreliable


def judge_chains(sampled: list[Array], divergences: int) -> Diagnostics:
    """`sampled` holds every variable that is meant to move, each shaped (chain, draw, ...)."""
    draws = np.concatenate([x.reshape(*x.shape[:2], -1) for x in sampled], axis=-1)
    with np.errstate(all="ignore"):
        found = chain_statistics(draws)
    # NaN, from a chain that never moved, must fail every check.
    rhat = float(np.nan_to_num(found["rhat"], nan=99, posinf=99).max())
    bulk, tail = (float(np.nan_to_num(found[name]).min()) for name in ("ess_bulk", "ess_tail"))
    figures = Diagnostics(False, "", rhat, bulk, tail, divergences)
    if figures.failure:
        return _unsound("nuts", figures)
    verdict = (
        f"Sound: R-hat {rhat:.3f}, bulk ESS {bulk:,.0f}, tail ESS {tail:,.0f}, no divergences."
    )
    return replace(figures, ok=True, verdict=verdict)


def judge_quadrature(error: float, tolerance: float) -> Diagnostics:
    if not error <= tolerance:
        return _unsound("exact", Diagnostics(False, "", error=float(error)))
    verdict = f"Sound: the estimated relative error is {error:.1e} (tolerance {tolerance:g})."
    return Diagnostics(True, verdict, error=float(error))


def judge_search(converged: bool) -> Diagnostics:
    if not converged:
        return _unsound("mle", Diagnostics(False, ""))
    return Diagnostics(True, "Sound: the search converged.")
