"""A fit's posterior under a change to its model or its counts, by the quickest sound means."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from pdzoo.data import Portfolio
from pdzoo.data.group import cell_labels, counts_by_cell, with_the_group
from pdzoo.errors import InputError, without_warnings
from pdzoo.inference.engines import fit as run
from pdzoo.inference.exact.axis import SUMMARY
from pdzoo.inference.exact.one_factor import OneFactor
from pdzoo.inference.importance import sampler
from pdzoo.inference.importance.density import level_of, log_prior_ratio
from pdzoo.inference.importance.weights import relative_error, reliable, resample, summarise
from pdzoo.inference.posterior import cell_draws, pd_rows
from pdzoo.inference.result import Fit, cycle_of
from pdzoo.inference.routes import engines_of, fast_route
from pdzoo.inference.routes.pooled import PooledRoute
from pdzoo.inference.trace import all_draws, dims_of, draws_of, without_tables
from pdzoo.inference.transport import Transport, can_move
from pdzoo.maths import Array
from pdzoo.maths.vasicek import default_rate
from pdzoo.models import Model
from pdzoo.models.base import with_data
from pdzoo.models.curve_and_cycle import CurveAndCycle
from pdzoo.models.own import OwnModel
from pdzoo.models.parts import Draws
from pdzoo.models.table import is_ours
from pdzoo.priors import Fixed, Prior
from pdzoo.units import Rows

_AIM = 0.05  # for the relative error of each mean PD
# Without defaults, a flat prior on rho would take a minute at the exact engine's own tolerance.
_TOLERANCE = 0.01
_DRAWS = 750
_MOVED_AT_FIRST = 2000
_KEPT_DRAWS = 8000


@dataclass(frozen=True)
class Changed:
    rows: Rows  # the summary
    draws: Draws  # equally weighted, of pd and at least the correlations


class Changes:
    """The summaries that one fit would have under another model or other data."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self._code_is_checked = fit, is_ours(fit.model)
        self._transports: dict[int, Transport] = {}  # by the step between the draws that it takes

    def summary_under(self, model: Model, portfolio: Portfolio) -> tuple[Changed | None, str]:
        """The posterior, or None if a refit failed its checks; and the method that gave it."""
        fit, (model, portfolio) = self._fit, with_data(model, portfolio)
        if changed := solved(model, portfolio):
            return changed, "quadrature"
        if "exact" not in engines_of(model, portfolio):
            if changed := reweighted(fit, model, portfolio):
                return changed, "reweighting the fit's draws"
            rng = np.random.default_rng(fit.seed)
            if changed := importance_sampled(fit, model, portfolio, rng) or self._moved(model, rng):
                return changed, "importance sampling"
        self.require_the_same_code()
        found = refit(model, portfolio, fit.seed)
        changed = Changed(found.rows, all_draws(found.trace)) if found.diagnostics.ok else None
        return changed, "a new fit"

    def require_the_same_code(self) -> None:
        """A user's code may read settings that have changed since the fit."""
        fit = self._fit
        if self._code_is_checked:
            return
        if isinstance(fit.model, OwnModel):
            fit.model.require_refittable()
        again = refit(replace(fit.model), fit.portfolio, fit.seed)
        error_in_sds = sum(1 / max(x.diagnostics.min_ess_bulk or 0, 1) for x in (fit, again)) ** 0.5
        for old, new in zip(pd_rows(fit), pd_rows(again), strict=True):
            if abs(new["mean"] - old["mean"]) > 5 * old["sd"] * error_in_sds:
                raise InputError(
                    f"{fit.model.name} no longer gives the PD of this fit, so its code or "
                    "something that it reads has changed; fit it again, and keep a class's "
                    "settings in its fields"
                )
        self._code_is_checked = True

    def _moved(self, model: Model, rng: np.random.Generator) -> Changed | None:
        """The summary of a fit with a reference, its draws moved to a new prior on rho or tau."""
        fit, portfolio = self._fit, self._fit.portfolio
        if not is_ours(model) or not isinstance(model, CurveAndCycle):
            return None
        old, new = fit.model.data(portfolio), model.data(portfolio)
        if not can_move(old, new):
            return None
        draws = all_draws(fit.trace)
        # A thinned set mostly will do, and all the draws still cost less than a refit.
        thinning = math.ceil(len(draws["pd"]) / _MOVED_AT_FIRST)
        for step in [thinning, 1] if thinning > 1 else [1]:
            with np.errstate(all="ignore"):
                if step not in self._transports:
                    thinned = {name: x[::step] for name, x in draws.items()}
                    self._transports[step] = Transport(thinned, old, portfolio)
                moved, log_weights = self._transports[step].to(new, rng)
                weights = softmax(log_weights)
            pd = moved["pd"].reshape(len(weights), -1).T
            if reliable(pd, weights, _efficiency(fit, len(weights))):
                return _weighted(portfolio, moved, ["rho", "tau"], weights)
        return None


def refit(model: Model, portfolio: Portfolio, seed: int) -> Fit:
    """A short fit, by the exact engine if the model has it. The caller reads its verdict."""
    engine = "exact" if "exact" in engines_of(model, portfolio) else "nuts"
    # With many grades a short run fails its checks, and the retry is far slower.
    draws = max(_DRAWS, 80 * len(portfolio.grades))
    with without_warnings():
        return run(model, portfolio, engine=engine, seed=seed, draws=draws, progress=False)


def solved(model: Model, portfolio: Portfolio) -> Changed | None:
    """One pool's posterior by a rough quadrature; None for another model, or if it is too rough."""
    if fast_route(model, portfolio) is not PooledRoute or model.options.get("unit_innovation"):
        return None
    names = ("pd", "rho", "tau")
    priors = [model.priors.get(name, Fixed(0)) for name in names]
    solution = OneFactor(*portfolio.counts(), priors).solve(_TOLERANCE)
    if not solution.error <= _TOLERANCE:
        return None
    rows, draws, rng = [], {}, np.random.default_rng(0)
    for name, marginal in zip(names, solution.grid.marginals, strict=True):
        figures = dict(zip(SUMMARY, marginal.summary().tolist(), strict=True))
        rows.append({"parameter": name, "grade": None} | figures)
        if name in model.priors:  # each from its own marginal, as if they were independent
            ranks = (rng.permutation(_KEPT_DRAWS) + 0.5) / _KEPT_DRAWS
            draws[name] = marginal.rule.axis.value(marginal.z_at(ranks))
    return Changed(rows, draws)


def reweighted(fit: Fit, model: Model, portfolio: Portfolio) -> Changed | None:
    """The changed summary from the fit's own draws; None if their weights cannot be trusted."""
    with np.errstate(all="ignore"):
        log_ratio = _log_ratio(fit, model, portfolio)
        if log_ratio is None:
            return None
        pd, weights = cell_draws(fit).T, softmax(log_ratio)
    efficiency = _efficiency(fit, len(weights))
    whole = pd[-len(portfolio.labels) :]
    if not reliable(whole, weights, efficiency):
        return None
    if sampler.can_sample(model, portfolio) and relative_error(whole, weights, efficiency) > _AIM:
        return None
    names = (model.variable_of(field, portfolio) for field in model.priors)
    scalars = [name for name in names if dims_of(fit.trace, name) == ()]
    return _weighted(portfolio, all_draws(fit.trace), scalars, weights)


def importance_sampled(
    fit: Fit, model: Model, portfolio: Portfolio, rng: np.random.Generator
) -> Changed | None:
    """The changed summary from new points near the fit's draws, which can reach a fixed rho."""
    if not sampler.can_sample(model, portfolio):
        return None
    found = sampler.sample(model, portfolio, sampler.points_of(fit), rng, least_size=1500, aim=_AIM)
    if found is None:
        return None
    points = found.points
    scalars = {
        "level": level_of(model.data(portfolio), points),
        "rho": points.rho,
        "tau": points.tau,
    }
    pd = points.cell_pds(portfolio)[: max(len(portfolio.segments), 1) * len(portfolio.labels)]
    return _weighted(portfolio, {"pd": pd.T} | scalars, list(scalars), found.weights)


def _efficiency(fit: Fit, draws: int) -> float:
    return min(1.0, (fit.diagnostics.min_ess_bulk or 0) / draws)


def _weighted(portfolio: Portfolio, draws: Draws, scalars: list[str], weights: Array) -> Changed:
    """`scalars` name the variables that the summary has besides pd."""
    pd = with_the_group(portfolio, draws["pd"].reshape(len(weights), -1)).T
    quantities = [("pd", label, x) for label, x in zip(cell_labels(portfolio), pd, strict=True)]
    quantities += [(name, {"grade": None}, draws[name]) for name in scalars if name != "pd"]
    rows = [
        {"parameter": name, **label}
        | dict(zip(SUMMARY, summarise(values, weights).tolist(), strict=True))
        for name, label, values in quantities
    ]
    kept = resample(weights, _KEPT_DRAWS, np.random.default_rng(0))
    return Changed(rows, {name: x[kept] for name, x in without_tables(draws).items()})


def _log_ratio(fit: Fit, model: Model, portfolio: Portfolio) -> Array | None:
    """The log of the new posterior density over the fit's, at each draw."""
    if portfolio != fit.portfolio:
        # Only with a factor is the likelihood known to be all that the defaults bear on.
        return (
            _of_counts(fit, portfolio) if cycle_of(fit) and dims_of(fit.trace, "factor") else None
        )
    if not is_ours(model):
        return None
    for field, prior in model.priors.items():
        if prior != fit.model.priors[field]:
            return _of_priors(fit, field, prior)
    if not isinstance(model, CurveAndCycle):
        return None
    return log_prior_ratio(model.data(portfolio), fit.model.data(portfolio), all_draws(fit.trace))


def _of_priors(fit: Fit, field: str, new: Prior) -> Array | None:
    old, name = fit.model.priors[field], fit.model.variable_of(field, fit.portfolio)
    (low, high), (old_low, old_high) = new.support, old.support
    # The draws say nothing of what the old prior ruled out.
    if not old_low <= low < high <= old_high or dims_of(fit.trace, name) != ():
        return None
    values = draws_of(fit.trace, name)
    return np.log(new.pdf(values) / old.pdf(values))


def _of_counts(fit: Fit, portfolio: Portfolio) -> Array:
    """Each survivor that defaults instead multiplies the likelihood by the odds of its cell."""
    added = counts_by_cell(portfolio)[1] - counts_by_cell(fit.portfolio)[1]
    if dims_of(fit.trace, "default_rate"):
        rates = draws_of(fit.trace, "default_rate").reshape(-1, *added.shape)[:, added > 0]
    else:  # a trace with segments leaves them out
        years, cells = added.nonzero()
        rho, factor = (draws_of(fit.trace, name) for name in ("rho", "factor"))
        rates = default_rate(cell_draws(fit)[:, cells], rho[:, None], factor[:, years])
    return np.log(rates / (1 - rates)) @ added[added > 0]
