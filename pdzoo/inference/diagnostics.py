"""Whether a fit can be relied on."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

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
    """Its Monte Carlo standard error, for draws shaped (chain, draw, ...)."""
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
    checks = {
        f"R-hat is {rhat:.3f} (good: up to {MOST_RHAT})": rhat <= MOST_RHAT,
        f"bulk ESS is {bulk:,.0f} (good: from {LEAST_ESS})": bulk >= LEAST_ESS,
        f"tail ESS is {tail:,.0f} (good: from {LEAST_ESS})": tail >= LEAST_ESS,
        f"{counted(divergences, 'divergence')} (good: none)": divergences == 0,
    }
    failed = [text for text, passed in checks.items() if not passed]
    if failed:
        verdict = (
            f"NOT SOUND: {'; '.join(failed)}. Do not use these numbers. "
            "Take more draws, use the exact engine where the model has it, or tighten the priors."
        )
    else:
        verdict = (
            f"Sound: R-hat {rhat:.3f}, bulk ESS {bulk:,.0f}, tail ESS {tail:,.0f}, no divergences."
        )
    return Diagnostics(not failed, verdict, rhat, bulk, tail, divergences)


def judge_quadrature(error: float, tolerance: float) -> Diagnostics:
    if error <= tolerance:
        verdict = f"Sound: the estimated relative error is {error:.1e} (tolerance {tolerance:g})."
    else:
        verdict = (
            f"NOT SOUND: the quadrature missed its tolerance of {tolerance:g}; its estimated "
            f"relative error is {error:.1e}. Do not use these numbers. Use the engine nuts, or "
            "priors with less mass at the ends of their ranges."
        )
    return Diagnostics(bool(error <= tolerance), verdict, error=float(error))
