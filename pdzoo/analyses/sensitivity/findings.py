"""Where a prior conflicts with the data, or decides the answer."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pdzoo.analyses.level_likelihood import DataAlone, maximum_likelihood
from pdzoo.analyses.sensitivity.changes import FLAT, OTHER_PRIORS
from pdzoo.analyses.sensitivity.reweighting import Rows
from pdzoo.inference.profile import with_interval
from pdzoo.inference.result import Fit
from pdzoo.maths import Array
from pdzoo.priors import Conservative, Fixed, Jeffreys, Prior, Uniform
from pdzoo.units import percent, quantity

DECIDES = 1.5  # the factor between two PDs at which a choice is said to decide the answer
_VAGUE = {Jeffreys(), FLAT, Conservative(), Uniform(0, 1), Uniform(-1, 1)}
_YEARS_FOR_A_CYCLE = 5  # with fewer, an estimate of rho or tau is too biased to contradict a prior
_ON_CONFLICT = "Justify that prior, or give one nearer the data with --prior."

BySetting = dict[tuple[str, Any], Rows]  # the summary under each other value of a model's field


def pd_figures(rows: Rows, figure: str = "mean") -> Array:
    return np.array([row[figure] for row in rows if row["parameter"] == "pd"])


def _rho_conflict(prior: Prior, alone: DataAlone) -> str | None:
    low, middle, high = prior.quantile(np.array([0.05, 0.5, 0.95]))
    if low <= alone.rho <= high:
        return None
    likelihood = alone.likelihood
    estimate, lower, upper = likelihood.natural(with_interval(likelihood, alone.maximum, 1))[1]
    if lower <= middle <= upper:
        return None
    return (
        f"The prior rho={prior} conflicts with the data: alone, they put rho at "
        f"{estimate:.3f} (maximum likelihood; 90%: {lower:.3f} to {upper:.3f}), far "
        f"{'below' if estimate < low else 'above'} the prior's {middle:.3f} (90%: {low:.3f} to "
        f"{high:.3f}). {_ON_CONFLICT}"
    )


def conflicts(base: Fit, by_setting: BySetting) -> Iterator[str]:
    for field, prior in base.model.priors.items():
        of_the_cycle = field in ("rho", "tau")
        if prior in _VAGUE or (of_the_cycle and len(base.portfolio.years) < _YEARS_FOR_A_CYCLE):
            continue
        # A flat prior on rho is far from neutral, so maximum likelihood judges it where it can.
        by_likelihood = field == "rho" and not base.model.options.get("unit_innovation")
        if by_likelihood and (maximum := maximum_likelihood(base)):
            if conflict := _rho_conflict(prior, maximum):
                yield conflict
            continue
        alone = by_setting.get((field, OTHER_PRIORS[field][0])) if field in OTHER_PRIORS else None
        if alone is None:
            continue
        name = base.model.variable_of(field, base.portfolio)
        low, middle, high = prior.quantile(np.array([0.05, 0.5, 0.95]))
        for row in (row for row in alone if row["parameter"] == name):
            if not row["q05"] <= middle <= row["q95"] and not low <= row["q50"] <= high:
                q05, q50, q95 = (quantity(name, row[q]) for q in ("q05", "q50", "q95"))
                which = f"{name} of {row['grade']}" if row["grade"] else name
                side = "below" if row["q50"] < low else "above"
                yield (
                    f"The prior {name}={prior} conflicts with the data: alone, they put {which} at "
                    f"{q50} (90%: {q05} to {q95}), far {side} the prior's "
                    f"{quantity(name, middle)}. {_ON_CONFLICT}"
                )
                break


def deciders(base: Fit, by_setting: BySetting, floor: float) -> Iterator[str]:
    tried: dict[str, list[Rows]] = {}
    for (field, value), rows in by_setting.items():
        if field not in base.model.priors:
            tried.setdefault("the curve", []).append(rows)
        elif not isinstance(value, Fixed):  # fixing rho or tau is a what-if, not another prior
            tried.setdefault(base.model.variable_of(field, base.portfolio), []).append(rows)
    for name, others in tried.items():
        means = np.array([pd_figures(rows) for rows in (base.rows, *others)])
        lowest, highest = means.min(0), means.max(0)
        upper = np.max([pd_figures(rows, "q95") for rows in (base.rows, *others)], axis=0)
        spread = highest / lowest
        decided = np.flatnonzero(spread > DECIDES).tolist()
        if not decided:
            continue
        # A grade under the floor must not hide one above it.
        worst = max(decided, key=lambda g: (highest[g] > floor, upper[g] > floor, spread[g]))
        grade = base.portfolio.labels[worst]
        which = f"the mean PD of {grade}" if grade else "the mean PD"
        yield (
            f"The prior on {name} decides the answer: {which} runs from {percent(lowest[worst])} "
            f"to {percent(highest[worst])} over the priors tried. "
            + _on_deciding(highest[worst], upper[worst], floor)
        )


def _on_deciding(mean: float, upper: float, floor: float) -> str:
    """Given the highest mean and the highest 95% quantile."""
    remedy = "Justify the prior from outside the data, or cover that range with a margin."
    if mean > floor:
        return remedy
    under = f"It stays under the floor of {percent(floor)} either way"
    if upper > floor:
        return f"{under}, but its 95% quantile reaches {percent(upper)}. {remedy}"
    return f"{under}, with its 95% quantile, so no action is needed where that floor applies."
