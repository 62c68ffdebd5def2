"""NUTS against a second computation of the same posterior."""

from dataclasses import dataclass, replace

import numpy as np
from pandas import DataFrame
from scipy.special import ndtri

from pdzoo.data import Portfolio
from pdzoo.data.group import is_of_the_group, segment_levels
from pdzoo.findings import serious
from pdzoo.inference.diagnostics import error_of_mean
from pdzoo.inference.engines import fit as run
from pdzoo.inference.importance import sampler
from pdzoo.inference.importance.weights import standard_errors
from pdzoo.inference.nuts.sampler import CHAINS
from pdzoo.inference.posterior import cell_draws
from pdzoo.inference.result import Fit
from pdzoo.inference.routes import engines_of
from pdzoo.inference.trace import draws_of
from pdzoo.maths import Array
from pdzoo.units import Row

EXACT, IMPORTANCE_SAMPLING = "the exact engine", "importance sampling"
# With about ten means in a report, chance alone passes this in one report of a thousand.
MOST_ERRORS = 4.0
_FALSE_ALARMS = 0.001  # the same rate, where there are more figures
_SIZES = (2000, 12_000)  # of an importance sample; the second settles what the first disputes
_Key = tuple[str, str | None, str | None]  # a parameter, its segment and its grade


@dataclass(frozen=True)
class SecondComputation:
    model: str
    method: str
    table: DataFrame | None  # None if the method missed its own tolerance
    most_errors: float = MOST_ERRORS

    @property
    def agrees(self) -> bool:
        return self.table is not None and bool(self.table["agrees"].all())


def cross_check(sampled: Fit) -> tuple[Fit, SecondComputation | None]:
    """The fit, marked as unsound if the two disagree; and None if it has no second method."""
    trace, log_evidence = sampled.trace, None
    if "exact" in engines_of(sampled.model, sampled.portfolio):
        exact = run(sampled.model, sampled.portfolio, engine="exact")
        table = agreement(sampled, exact) if exact.diagnostics.ok else None
        second = SecondComputation(sampled.model.name, EXACT, table)
        log_evidence = exact.log_evidence if exact.diagnostics.ok else None
    elif sampled.diagnostics.ok and sampler.can_sample(sampled.model, sampled.portfolio):
        second = _by_importance_sampling(sampled)
    else:
        return sampled, None
    checked = replace(sampled, log_evidence=log_evidence, make_trace=lambda: trace)
    if second.table is None:
        note = f"{second.method.capitalize()} missed its tolerance, so {second.model} has no "
        return replace(checked, notes=[*checked.notes, f"{note}second check."]), second
    if checked.diagnostics.ok and not second.agrees:
        remedy = "Use the exact engine" if second.method == EXACT else "Take more draws"
        errors = second.table.filter(like="gap_in_mcse").abs().max(axis=None)
        reason = (
            f"a figure lies {errors:.1f} Monte Carlo errors from that of {second.method} (good: up "
            f"to {second.most_errors:.2g})."
        )
        advice = f"Do not use these numbers. {remedy}."
        diagnostics = replace(
            checked.diagnostics, ok=False, verdict=f"NOT SOUND: {reason} {advice}"
        )
        text = f"The fit of {second.model} is NOT SOUND: {reason}"
        findings = [serious("computations-disagree", text, advice), *checked.findings]
        checked = replace(checked, diagnostics=diagnostics, findings=findings)
    return checked, second


def _chains(fit: Fit, row: Row) -> Array:
    draws = fit.trace["posterior"].dataset[str(row["parameter"])]
    return draws.sel({dim: row[str(dim)] for dim in draws.dims[2:]}).to_numpy()


def agreement(sampled: Fit, exact: Fit) -> DataFrame:
    """Each posterior mean from both engines, and their gap in Monte Carlo standard errors."""
    rows = []
    for row, reference in zip(sampled.rows, exact.rows, strict=True):
        if not reference["sd"]:
            continue
        mcse = float(error_of_mean(_chains(sampled, row)))
        errors = (row["mean"] - reference["mean"]) / mcse
        rows.append(
            {
                "model": sampled.model.name,
                "parameter": row["parameter"],
                "grade": row["grade"],
                "nuts": row["mean"],
                "exact": reference["mean"],
                "mcse": mcse,
                "gap_in_mcse": errors,
                "agrees": bool(abs(errors) <= MOST_ERRORS),
            }
        )
    return DataFrame(rows)


def _by_importance_sampling(sampled: Fit) -> SecondComputation:
    name, near = sampled.model.name, sampler.points_of(sampled)
    rng = np.random.default_rng([sampled.seed, 2])
    second = SecondComputation(name, IMPORTANCE_SAMPLING, None)
    for size in _SIZES:
        if found := sampler.sample(sampled.model, sampled.portfolio, near, rng, size):
            second = _weighed_against(sampled, found)
        if second.agrees:
            break
    return second


def _weighed_against(sampled: Fit, found: sampler.Weighted) -> SecondComputation:
    """Each mean, and the probability of each 90% interval."""
    points, weights, portfolio = found.points, found.weights, sampled.portfolio
    cycle = (draws_of(sampled.trace, name) for name in ("rho", "tau"))
    draws = _figures(portfolio, cell_draws(sampled).T, *cycle)
    figures = _figures(portfolio, points.cell_pds(portfolio), points.rho, points.tau)
    compared = [row for row in sampled.rows if _key(row) in figures and row["sd"]]
    most = max(MOST_ERRORS, -ndtri(_FALSE_ALARMS / (4 * len(compared))))
    rows = []
    for row in compared:
        chains, values = draws[_key(row)].reshape(CHAINS, -1), figures[_key(row)]
        mean, mcse = _with_joint_error(chains, values, weights)
        probability, its_mcse = _with_joint_error(
            _inside(row, chains), _inside(row, values), weights
        )
        errors, its_errors = (row["mean"] - mean) / mcse, (0.9 - probability) / its_mcse
        labels: dict[str, object] = {x: row[x] for x in ("segment", "grade") if x in row}
        rows.append(
            {
                "model": sampled.model.name,
                "parameter": row["parameter"],
                **labels,
                "nuts": row["mean"],
                "importance_sampling": mean,
                "mcse": mcse,
                "gap_in_mcse": errors,
                "interval_probability": probability,
                "interval_gap_in_mcse": its_errors,
                "agrees": bool(max(abs(errors), abs(its_errors)) <= most),
            }
        )
    return SecondComputation(sampled.model.name, IMPORTANCE_SAMPLING, DataFrame(rows), most)


def _key(row: Row) -> _Key:
    return row["parameter"], None if is_of_the_group(row) else row["segment"], row["grade"]


def _figures(portfolio: Portfolio, cells: Array, rho: Array, tau: Array) -> dict[_Key, Array]:
    """The whole portfolio's PD by grade, each segment's over its grades, and the cycle."""
    grades = len(portfolio.labels)
    by_grade = zip(portfolio.labels, cells[-grades:], strict=True)
    figures: dict[_Key, Array] = {("pd", None, grade): x for grade, x in by_grade}
    if portfolio.segments:
        by_segment = cells[:-grades].T.reshape(-1, len(portfolio.segments), grades)
        levels = zip(portfolio.segments, segment_levels(portfolio, by_segment).T, strict=True)
        figures |= {("level", name, None): x for name, x in levels}
    figures["rho", None, None], figures["tau", None, None] = rho, tau
    return figures


def _inside(row: Row, values: Array) -> Array:
    return ((row["q05"] <= values) & (values <= row["q95"])).astype(float)


def _with_joint_error(chains: Array, values: Array, weights: Array) -> tuple[float, float]:
    """The weighted mean, and the standard error of its difference from the chains' mean."""
    mean = values @ weights
    errors = np.array([error_of_mean(chains), standard_errors(values[None], weights)[0]])
    # A sample that misses a long tail is too low and too sure at once, so take the wider sd.
    sds = np.array([chains.std(), np.sqrt((values - mean) ** 2 @ weights)])
    widening = np.clip(sds.max() / np.maximum(sds, 1e-300), 1, 1.5)
    return float(mean), float(np.linalg.norm(widening * errors))
