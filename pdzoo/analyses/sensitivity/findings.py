"""Where a prior conflicts with the data, or decides the answer."""

from collections.abc import Iterator, Mapping

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.capital.margins import covering_all
from pdzoo.analyses.capital.rules import Rules
from pdzoo.analyses.sensitivity.level_likelihood import maximum_likelihood
from pdzoo.data.group import cell_labels, is_of_the_group
from pdzoo.findings import Finding, caution, note
from pdzoo.inference.result import Fit
from pdzoo.maths import Array
from pdzoo.models.base import Model
from pdzoo.models.description import FLAT, OTHER_PRIORS, Variation
from pdzoo.models.table import is_ours
from pdzoo.priors import Conservative, Fixed, Jeffreys, Prior, Uniform
from pdzoo.units import Rows, percent, quantity

AS_FITTED = "as fitted"
DECIDES = 1.5  # the factor between two PDs at which a choice is said to decide the answer
_PRIOR_ON = {  # by the subject of an option
    "reference": "the difference from the reference",
    "master scale": "the difference from the master scale",
    "segments": "the segments' differences",
    "curve": "the curve",
}
_VAGUE = {Jeffreys(), FLAT, Conservative(), Uniform(0, 1), Uniform(-1, 1)}
_YEARS_FOR_A_CYCLE = 5  # with fewer, an estimate of rho or tau is too biased to contradict a prior

BySetting = dict[Variation, Rows]  # the summary under each other value of a model's field


def pd_figures(rows: Rows, figure: str = "mean") -> Array:
    return np.array([row[figure] for row in rows if row["parameter"] == "pd"])


def subject_of(option: str, model: Model) -> str:
    if option == "level_spread":
        return "master scale" if model.options.get("master_level") else "reference"
    return "segments" if option == "segment_spread" else "curve"


def is_a_switch(variation: Variation) -> bool:
    """Whether it turns a part of the model off."""
    return variation.value is None or variation.value is False


def conflicts(base: Fit, by_setting: BySetting) -> Iterator[Finding]:
    portfolio = base.portfolio
    shows_a_cycle = len(portfolio.years) >= _YEARS_FOR_A_CYCLE and any(portfolio.defaults)
    for field, prior in base.model.priors.items():
        if prior in _VAGUE or (field in ("rho", "tau") and not shows_a_cycle):
            continue
        # A flat prior on rho is far from neutral, so maximum likelihood judges it where it can.
        usual_factor = is_ours(base.model) and not base.model.options.get("unit_innovation")
        if field == "rho" and usual_factor:
            conflict = _rho_conflict(base, prior)
        else:
            conflict = _posterior_conflict(base, field, by_setting)
        # A posterior's interval leaves out the ends of tau's range even if the data say nothing.
        if conflict and (field != "tau" or _likelihood_rejects_tau(base, prior)):
            advice = f"Justify that prior, or give --prior {field} one nearer the data."
            yield caution("prior-conflict", conflict, advice)


def _holds(lower: float, upper: float, value: float) -> bool:
    return lower - 1e-9 <= value <= upper + 1e-9  # an end of the range is met only to rounding


def _rho_conflict(base: Fit, prior: Prior) -> str | None:
    low, middle, high = prior.quantile(np.array([0.05, 0.5, 0.95]))
    alone = maximum_likelihood(base)
    if alone is None or _holds(low, high, alone.rho):
        return None
    estimate, lower, upper = alone.with_interval("rho")
    if _holds(lower, upper, middle):
        return None
    return (
        f"The prior rho={prior} conflicts with the data: alone, they put rho at "
        f"{estimate:.3f} (maximum likelihood; 90%: {lower:.3f} to {upper:.3f}), far "
        f"{'below' if estimate < low else 'above'} the prior's {middle:.3f} (90%: {low:.3f} to "
        f"{high:.3f})."
    )


def _likelihood_rejects_tau(base: Fit, prior: Prior) -> bool:
    alone = maximum_likelihood(base, tau=Uniform(-1, 1))
    if alone is None:
        return False
    _, lower, upper = alone.with_interval("tau")
    return not _holds(lower, upper, float(prior.quantile(0.5)))


def _posterior_conflict(base: Fit, field: str, by_setting: BySetting) -> str | None:
    """How the prior lies far from the posterior under a vague one, if it does."""
    if field not in OTHER_PRIORS:
        return None
    vague = Variation(field, OTHER_PRIORS[field][0])
    prior, name = base.model.priors[field], base.model.variable_of(field, base.portfolio)
    for row in (
        x for x in by_setting.get(vague, []) if x["parameter"] == name and is_of_the_group(x)
    ):
        low, middle, high = prior.quantile(np.array([0.05, 0.5, 0.95]))
        if row["q05"] <= middle <= row["q95"] or low <= row["q50"] <= high:
            continue
        side = "below" if row["q50"] < low else "above"
        if side == "above" and not any(base.portfolio.defaults):
            continue  # then it is the vague prior that lies above, and not the data
        q05, q50, q95 = (quantity(name, row[q]) for q in ("q05", "q50", "q95"))
        which = f"{name} of {row['grade']}" if row["grade"] else name
        return (
            f"The prior {name}={prior} conflicts with the data: alone, they put {which} at "
            f"{q50} (90%: {q05} to {q95}), far {side} the prior's {quantity(name, middle)}."
        )
    return None


def deciders(
    base: Fit,
    tried: Mapping[str, Variation],
    summaries: Mapping[str, Rows],
    finals: Mapping[str, DataFrame | None],
    rules: Rules,
) -> dict[Finding, list[str]]:
    """Each finding, with the changes that it is about. All are keyed by the change's label."""
    by_subject: dict[str, list[str]] = {}
    for label, variation in tried.items():
        field = variation.field
        if is_a_switch(variation) or isinstance(variation.value, Fixed):
            continue  # a what-if, and not another prior
        if field in base.model.priors:
            subject = base.model.variable_of(field, base.portfolio)
        else:
            subject = _PRIOR_ON[subject_of(field, base.model)]
        by_subject.setdefault(subject, [AS_FITTED]).append(label)
    found = {}
    for subject, labels in by_subject.items():
        means = np.array([pd_figures(summaries[label]) for label in labels])
        tables = [table for label in labels if (table := finals[label]) is not None]
        if finding := _decider(base, subject, means, tables, rules):
            found[finding] = labels[1:]
    return found


def _decider(
    base: Fit, subject: str, means: Array, tables: list[DataFrame], rules: Rules
) -> Finding | None:
    """`means` and `tables` begin with the fit's own. A prior may have given no table."""
    cells, is_whole = cell_labels(base.portfolio), len(tables) == len(means)
    finals = np.array([table["final_pd"] for table in tables]) if is_whole else np.ones_like(means)
    # An answer that does not start from the mean is not decided by what moves only that.
    what, figures = (
        ("final", finals) if is_whole and not rules.start_from_the_mean else ("mean", means)
    )
    lowest, highest = figures.min(0), figures.max(0)
    if not (decided := np.flatnonzero(highest > DECIDES * lowest).tolist()):
        return None
    # A grade under the floor must not hide one above it.
    is_under, final_is_under = highest < rules.floor, finals.max(0) < rules.floor
    worst = max(
        decided, key=lambda x: (not is_under[x], not final_is_under[x], highest[x] / lowest[x])
    )
    grade = cells[worst]["grade"]
    which = f"the {what} PD of {grade}" if grade else f"the {what} PD"
    if not is_of_the_group(cells[worst]):
        which += f" in {cells[worst]['segment']}"
    text = (
        f"The prior on {subject} decides the answer: {which} runs from {percent(lowest[worst])} "
        f"to {percent(highest[worst])} over the priors tried."
    )
    grades = list(dict.fromkeys(cells[cell]["grade"] for cell in decided if grade))
    if is_under[worst] and final_is_under[worst]:
        advice = (
            "It stays under the floor either way, margins included, so nothing need be done if "
            f"the floor of {percent(rules.floor)} applies."
        )
        return note("prior-decides", text, advice, grades)
    if is_under[worst]:
        text += (
            f" Either way that is under the floor of {percent(rules.floor)}, but its margins "
            "may lift it above."
        )
    advice = "Justify the prior from outside the data."
    if is_whole and (margin := covering_all(tables[0], tables[1:], rules.floor)):
        advice = f"{advice[:-1]}, or cover the highest final PDs with {margin}."
    elif is_whole:
        advice += " None of the others gives a higher final PD."
    return caution("prior-decides", text, advice, grades)


def untested(label: str) -> Finding:
    return caution(
        "prior-untested",
        f"The PD could not be computed reliably under the prior {label}, so that prior's effect is "
        "unknown, and may be large.",
        "Justify the prior in force from outside the data.",
    )
