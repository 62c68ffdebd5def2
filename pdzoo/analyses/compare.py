"""Ranking fits by how well they predict a year that they have not seen."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pandas import DataFrame
from scipy.special import logsumexp, softmax

from pdzoo.analyses.capital.rules import rules_of
from pdzoo.analyses.model_risk import final_pds_by_model, model_risk
from pdzoo.data.group import log_chance_of_split
from pdzoo.errors import InputError, without_warnings
from pdzoo.findings import Remark, annotated, findings_of, plain_notes, serious
from pdzoo.inference.diagnostics import importance_sampled, needs_refit
from pdzoo.inference.posterior import Posterior
from pdzoo.inference.result import Fit, GivenFit, as_fit, require_draws
from pdzoo.inference.trace import draws_of, outcome_of
from pdzoo.maths import Array
from pdzoo.units import Row, year_list

# Below this, a difference in elpd is small whatever its standard error.
_SMALL = 4.0
_HOPELESS = 100.0  # this far behind, a model's exact score would change no reading of the table


@dataclass(frozen=True)
class _LeftOut:
    elpd: Array  # by year
    max_pareto_k: float
    refitted: list[int]  # the years
    unsound: list[int]  # those whose refits failed their checks
    spared: list[int] = field(default_factory=list)  # those that call for a refit and got none


def compare(
    fits: Iterable[GivenFit] | Mapping[str, GivenFit], *, progress: bool = True
) -> DataFrame:
    """Rank fits of the same data by leave-one-year-out cross-validation, best first.

    The pointwise term is a whole year, with the factor integrated out.

    Parameters
    ----------
    fits : iterable of Fit, or a mapping from name to Fit
        Fits by the engine nuts or exact, of our models or your own. A path stands for the fit
        that is saved there.
    progress : bool
        Whether to show progress on standard error.

    Returns
    -------
    DataFrame
        A row per fit. `attrs["verdict"]` says whether the differences mean anything. A finding
        says if a model that cannot be told from the best gives far higher final PDs.

    Examples
    --------
    >>> import pdzoo
    >>> names = "binomial", "vasicek"
    >>> fits = [pdzoo.fit(name, "moodys-ig", engine="exact", draws=200) for name in names]
    >>> list(pdzoo.compare(fits)["model"])
    ['vasicek', 'binomial']
    """
    named = by_name(fits)
    with without_warnings():  # the table warns below
        table = ranking(named, progress)
    best, findings = table["model"][0], findings_of(table)
    if (rivals := rivals_of(best, table)) and named[best].model.gives_pd:
        portfolio = named[best].portfolio
        rules = rules_of(portfolio)
        tables = final_pds_by_model({name: named[name] for name in (best, *rivals)}, rules)
        findings += model_risk(portfolio, tables, best, rivals, rules.floor)
    remarks: list[Remark] = [*plain_notes(table.attrs["notes"], findings), *findings]
    return annotated(table, remarks, verdict=table.attrs["verdict"])


def ranking(named: dict[str, Fit], progress: bool) -> DataFrame:
    """The table of `compare`, without its findings on the final PDs."""
    _require_comparable(named)
    rows, terms, notes = [], [], list[Remark]()
    scores = _leave_one_out_of_each(named, progress)
    for name, fit in named.items():
        left_out = scores[name]
        elpd = left_out.elpd
        notes += _refit_notes(name, fit, left_out)
        if fit.model.borrows:
            notes.append(
                f"{name} predicts a held-out year knowing that year's reference or macro series, "
                "which gives it a lead over a model that has neither."
            )
        if not np.isfinite(elpd).all():
            raise InputError(
                f"{name} cannot predict a year from the others under an improper prior such as "
                "conservative; use a proper prior, or more years"
            )
        terms.append(elpd)
        rows.append(
            {
                "model": name,
                "elpd_loo": elpd.sum(),
                "se": _standard_error(elpd),
                "elpd_waic": _waic(fit),
                "max_pareto_k": left_out.max_pareto_k,
                "refits": len(left_out.refitted),
                "log_evidence": fit.log_evidence,
                "ok": fit.diagnostics.ok and not left_out.unsound,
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
    # Of the fits' own findings, only the serious ones bear on a ranking.
    notes += [x for fit in named.values() for x in fit.findings if x.severity == "serious"]
    return annotated(table, notes, verdict=_verdict(table, next(iter(named.values()))))


def clearly_worse(row: Row) -> bool:
    """Whether a row of the comparison lies behind the best by more than chance allows."""
    return bool(row["elpd_diff"] > _SMALL and row["elpd_diff"] > 2 * row["diff_se"])


def rivals_of(leader: str, table: DataFrame) -> list[str]:
    """The sound models of a comparison that cannot be told from this one, or are better."""
    rows = {row["model"]: row for row in table.to_dict("records") if row["ok"]}
    if (own := rows.pop(leader, None)) is None:
        return []
    return [
        name
        for name, row in rows.items()
        if not clearly_worse(row | {"elpd_diff": row["elpd_diff"] - own["elpd_diff"]})
    ]


def by_name(fits: Iterable[GivenFit] | Mapping[str, GivenFit]) -> dict[str, Fit]:
    """Fits of one model are told apart by their files, or else by their places."""
    if isinstance(fits, Mapping):
        return {name: as_fit(given) for name, given in fits.items()}
    listed = [fits] if isinstance(fits, str | os.PathLike | Fit) else list(fits)
    opened = [as_fit(given) for given in listed]
    names, named = [fit.model.name for fit in opened], {}
    for place, (given, fit, name) in enumerate(zip(listed, opened, names, strict=True), 1):
        if names.count(name) > 1:
            name += f" #{place}" if given is fit else f" ({given})"
        named[name] = fit
    return named


def _require_comparable(named: dict[str, Fit]) -> None:
    if not named:
        raise InputError("there is nothing to compare; give at least one fit")

    def cells(fit: Fit) -> set[tuple[Any, ...]]:
        if (outcome := outcome_of(fit.trace)) != "defaults":
            return set(enumerate(fit.trace["observed_data"][outcome].to_numpy().tolist(), 1))
        rows = fit.portfolio.without_segments().rows()
        return {tuple(row.values())[:4] for row in rows if row["obligors"]}

    first_name, first = next(iter(named.items()))
    for name, fit in named.items():
        require_draws(name, fit)
        if differing := cells(fit) ^ cells(first):
            raise InputError(
                f"{name} and {first_name} are fits of different data, first in year "
                f"{min(cell[0] for cell in differing)} ({fit.portfolio.describe()}, against "
                f"{first.portfolio.describe()}); fit every model to the same data, all by grade "
                "or all pooled"
            )


def _standard_error(terms: Array) -> float:
    return float(np.sqrt(len(terms) * terms.var(ddof=1))) if len(terms) > 1 else np.nan


def _terms(fit: Fit) -> Array:
    """The fit's log-likelihood, shaped (draw, year)."""
    return draws_of(fit.trace, outcome_of(fit.trace), "log_likelihood") - _of_the_split(fit)


def _of_the_split(fit: Fit) -> Array | float:
    """Without this in each year, fits with and without segments score the same outcomes."""
    return log_chance_of_split(fit.portfolio) if fit.portfolio.segments else 0.0


def _by_refits_alone(fit: Fit) -> bool:
    """Whether the model may have a latent value by year that only refits could integrate out."""
    return "refit_loo" in fit.trace.children and not np.ptp(_terms(fit), axis=0).any()


def _waic(fit: Fit) -> float:
    if _by_refits_alone(fit):
        return np.nan
    return (_in_sample(fit) - _terms(fit).var(0, ddof=1)).sum()


def _in_sample(fit: Fit) -> Array:
    """Each year's score from a fit that has seen it, which leaving it out can only lower."""
    terms = _terms(fit)
    return logsumexp(terms, axis=0) - np.log(len(terms))


def _leave_one_out_of_each(named: dict[str, Fit], progress: bool) -> dict[str, _LeftOut]:
    """The most promising first, so that a hopeless model is known before it costs a refit."""
    scores: dict[str, _LeftOut] = {}
    ceilings = {name: _in_sample(fit) for name, fit in named.items()}
    for name in sorted(named, key=lambda name: -ceilings[name].sum()):
        sound = (x for k, x in scores.items() if named[k].diagnostics.ok and not x.unsound)
        leads = [other.elpd - ceilings[name] for other in sound]
        hopeless = any(x.sum() > max(_HOPELESS, 2 * _standard_error(x)) for x in leads)
        scores[name] = _leave_one_out(named[name], hopeless, progress)
    return scores


def _leave_one_out(fit: Fit, hopeless: bool, progress: bool) -> _LeftOut:
    if "exact_loo" in fit.trace.children:
        return _LeftOut(fit.trace["exact_loo"]["elpd"].to_numpy(), np.nan, [], [])
    terms, years = _terms(fit), np.array(fit.portfolio.years)
    if np.ptp(terms, axis=0).max() < 1e-9:  # nothing is left to average over
        elpd, pareto_k = terms[0].copy(), np.full(len(years), np.nan)
        doubtful = np.zeros(len(years), bool)
    else:
        efficiency = min(1.0, (fit.diagnostics.min_ess_bulk or 1) / len(terms))
        elpd, pareto_k = importance_sampled(terms, efficiency)
        doubtful = needs_refit(terms, pareto_k, Posterior(fit).refits_are_cheap)
    sound = np.ones(len(years), bool)
    if "refit_loo" in fit.trace.children:  # made with the trace, on the general route
        saved = fit.trace["refit_loo"]
        refitted, sound = saved["elpd"].to_numpy() - _of_the_split(fit), saved["sound"].to_numpy()
        doubtful = ~np.isnan(refitted)
        elpd[doubtful] = refitted[doubtful]
    elif hopeless:
        return _LeftOut(elpd, float(pareto_k.max()), [], [], years[doubtful].tolist())
    elif doubtful.any():
        refits = Posterior(fit).scores_by_refits(years[doubtful].tolist(), progress)
        elpd[doubtful] = refits.elpd - np.broadcast_to(_of_the_split(fit), len(years))[doubtful]
        sound[doubtful] = refits.sound
    return _LeftOut(elpd, float(pareto_k.max()), years[doubtful].tolist(), years[~sound].tolist())


def _refit_notes(name: str, fit: Fit, left_out: _LeftOut) -> list[Remark]:
    notes: list[Remark] = []
    if _by_refits_alone(fit):
        notes.append(
            f"{name} was refitted without each year in turn, since a year may have a latent value "
            "of its own. It has no WAIC."
        )
    elif left_out.refitted:
        notes.append(
            f"{name} was refitted to predict {year_list(left_out.refitted)}, "
            "where reweighting its draws is unreliable."
        )
    elif left_out.spared:
        notes.append(
            f"The score of {name} is rough, and probably too high, in "
            f"{year_list(left_out.spared)}. It is too far behind for refits to change its place."
        )
    if left_out.unsound:
        notes.append(
            serious(
                "refits-not-sound",
                f"The refits of {name} without {year_list(left_out.unsound)} failed their checks, "
                "so its elpd_loo must not be relied on.",
                "Fit it with more draws.",
            )
        )
    return notes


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
    if not fit.trace["observed_data"][outcome_of(fit.trace)].any():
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
            sentences.append(f"The data cannot tell {row['model']} from it ({gap}).")
            if row["elpd_diff"] > 2 * row["diff_se"]:
                sentences.append(f"A gap under {_SMALL:g} is too small to count.")
    return " ".join(dict.fromkeys(sentences))
