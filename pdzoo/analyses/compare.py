"""Ranking fits by how well they predict a year that they have not seen."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pandas import DataFrame
from scipy.special import logsumexp, softmax

from pdzoo.errors import InputError
from pdzoo.inference.result import Fit
from pdzoo.inference.trace import draws_of, observed_years
from pdzoo.maths import Array
from pdzoo.units import year_list

HIGH_PARETO_K = 0.7
# Below this, a difference in elpd is small whatever its standard error.
_SMALL = 4.0


def compare(fits: Iterable[Fit] | Mapping[str, Fit], *, progress: bool = True) -> DataFrame:
    """Leave-one-year-out cross-validation and WAIC, best first.

    The pointwise term is a whole year, with the factor integrated out. `attrs["verdict"]` says
    whether the differences mean anything.
    """
    named = dict(fits) if isinstance(fits, Mapping) else _label(list(fits))
    _require_comparable(named)
    rows, terms, notes = [], [], []
    for name, fit in named.items():
        elpd, pareto_k, refitted = _leave_one_out(fit, progress)
        if refitted:
            notes.append(
                f"{name} was refitted to predict {year_list(refitted)}, "
                "where importance sampling is unreliable."
            )
        if not np.isfinite(elpd).all():
            raise InputError(
                f"{name} cannot predict a year from the others under the improper prior "
                "conservative; use a proper prior, or more years"
            )
        pointwise = draws_of(fit.trace, fit.model.outcome, "log_likelihood")
        waic = logsumexp(pointwise, axis=0) - np.log(len(pointwise)) - pointwise.var(0, ddof=1)
        terms.append(elpd)
        rows.append(
            {
                "model": name,
                "elpd_loo": elpd.sum(),
                "se": _standard_error(elpd),
                "elpd_waic": waic.sum(),
                "max_pareto_k": pareto_k,
                "refits": len(refitted),
                "log_evidence": fit.log_evidence,
                "ok": fit.diagnostics.ok,
            }
        )
    table, elpds = DataFrame(rows).astype({"log_evidence": float}), np.array(terms)
    behind = elpds[table["elpd_loo"].argmax()] - elpds
    table.insert(4, "weight", _stacking_weights(elpds))
    table.insert(5, "elpd_diff", behind.sum(1))
    table.insert(6, "diff_se", [_standard_error(row) for row in behind])
    evidence = table["log_evidence"]
    # A lone factor of 1 would read as a win over the fits that have no evidence.
    factors = np.exp(evidence - evidence.max()) if evidence.count() > 1 else np.nan
    table.insert(10, "bayes_factor", factors)
    table = table.sort_values("elpd_loo", ascending=False, kind="stable", ignore_index=True)
    table.attrs = {"verdict": _verdict(table, next(iter(named.values()))), "notes": notes}
    return table


def clearly_worse(row: Any) -> bool:
    """Whether a row of the comparison lies behind the best by more than chance allows."""
    return bool(row["elpd_diff"] > _SMALL and row["elpd_diff"] > 2 * row["diff_se"])


def _label(fits: list[Fit]) -> dict[str, Fit]:
    names = [fit.model.name for fit in fits]
    return {
        name if names.count(name) == 1 else f"{name} #{index + 1}": fit
        for index, (name, fit) in enumerate(zip(names, fits, strict=True))
    }


def _require_comparable(named: dict[str, Fit]) -> None:
    if not named:
        raise InputError("there is nothing to compare; give at least one fit")

    def cells(fit: Fit) -> set[tuple[Any, ...]]:
        if fit.model.outcome != "defaults":
            return set(enumerate(fit.model.observations(fit.portfolio)[1].tolist(), 1))
        return {tuple(row.values())[:4] for row in fit.portfolio.rows() if row["obligors"]}

    first_name, first = next(iter(named.items()))
    for name, fit in named.items():
        if fit.engine == "mle":
            raise InputError(f"{name} is from the engine mle and has no draws; use nuts or exact")
        if differing := cells(fit) ^ cells(first):
            raise InputError(
                f"{name} and {first_name} are fits of different data, first in year "
                f"{min(cell[0] for cell in differing)} ({fit.portfolio.describe()}, against "
                f"{first.portfolio.describe()}); fit every model to the same data"
            )


def _standard_error(terms: Array) -> float:
    return float(np.sqrt(len(terms) * terms.var(ddof=1))) if len(terms) > 1 else np.nan


def _leave_one_out(fit: Fit, progress: bool) -> tuple[Array, float, list[int]]:
    """Each year's elpd, the largest Pareto k, and the years that were refitted."""
    if "exact_loo" in fit.trace.children:
        return fit.trace["exact_loo"]["elpd"].to_numpy(), np.nan, []
    pointwise = draws_of(fit.trace, fit.model.outcome, "log_likelihood")
    if np.ptp(pointwise, axis=0).max() < 1e-9:  # every parameter is fixed
        return pointwise[0], np.nan, []
    import arviz_stats

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about high Pareto k, which is dealt with below
        found = arviz_stats.loo(fit.trace, pointwise=True, reff=_relative_efficiency(fit))
    elpd, pareto_k = found.elpd_i.to_numpy().copy(), found.pareto_k.to_numpy()
    # With one year the target is the prior, which the posterior's draws cannot stand in for.
    high = ~(pareto_k <= HIGH_PARETO_K) | (len(elpd) == 1)
    if "exact" in fit.model.engines:
        # Refits are cheap here, so also take the years whose weights are merely noisy.
        high |= pointwise.var(0) > 0.4
    if high.any():
        elpd[high] = _refit(fit, observed_years(fit.portfolio)[high], progress)
    return elpd, float(pareto_k.max()), np.array(fit.portfolio.years)[high].tolist()


def _relative_efficiency(fit: Fit) -> float:
    draws = fit.trace["posterior"].sizes
    return min(1.0, (fit.diagnostics.min_ess_bulk or 1) / (draws["chain"] * draws["draw"]))


def _refit(fit: Fit, years: Array, progress: bool) -> Array:
    """log p(year | other years) from a fit without that year, by quadrature where there is one."""
    model, portfolio = fit.model, fit.portfolio
    if "exact" in model.engines:
        return model.exact(portfolio).loo(years)
    from pdzoo.inference.nuts.sampler import sample

    elpd = []
    for position in years:
        if len(portfolio.years) > 1:
            rest = model.without(portfolio, portfolio.calendar[position])
            draws = sample(model, rest, fit.seed, 1000, progress).posterior
        else:
            draws = model.draw_prior(portfolio, 40_000, np.random.default_rng(fit.seed))
        terms = model.pointwise(portfolio, draws)[:, position]
        elpd.append(logsumexp(terms) - np.log(len(terms)))
    return np.array(elpd)


def _stacking_weights(elpds: Array) -> Array:
    """The mixture of the models that predicts best."""
    from scipy.optimize import minimize

    densities, models = softmax(elpds, axis=0) + 1e-300, len(elpds)
    found = minimize(
        lambda weights: -np.log(weights @ densities + 1e-300).sum(),
        np.full(models, 1 / models),
        bounds=[(0, 1)] * models,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        method="SLSQP",
        tol=1e-10,
    )
    return np.clip(found.x, 0, 1).round(8)


def _verdict(table: DataFrame, fit: Fit) -> str:
    sentences = [
        f"{name} failed its diagnostics, so its place means nothing."
        for name in table["model"][~table["ok"]]
    ]
    if len(table) == 1:
        return " ".join([*sentences, "There is only one model, so nothing is ranked."])
    if not fit.trace["observed_data"][fit.model.outcome].any():
        sentences.append("With no defaults the data barely separate the models.")
    if len(fit.portfolio.years) == 1:
        sentences.append("With one year there is none to hold out: the ranking scores the priors.")
        return " ".join(sentences)
    sentences.append(f"{table['model'][0]} predicts a held-out year best.")
    for _, row in table[1:].iterrows():
        gap = f"{row['elpd_diff']:.1f} behind, standard error {row['diff_se']:.1f}"
        if clearly_worse(row):
            sentences.append(f"{row['model']} is clearly worse ({gap}).")
        elif row["elpd_diff"] > _SMALL:
            sentences.append(f"{row['model']} looks worse, on the strength of few years ({gap}).")
        else:
            sentences.append(f"The difference from {row['model']} is too small to matter ({gap}).")
    return " ".join(sentences)
