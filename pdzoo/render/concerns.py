"""The findings that belong on the first page, each with what to do about it, weightiest first."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, compress

import numpy as np

from pdzoo.analyses.average import history_notes
from pdzoo.data import Portfolio
from pdzoo.inference.result import Fit
from pdzoo.maths.convolution import INCONSISTENT
from pdzoo.models import ThroughTheCycle
from pdzoo.models.outside_findings import CONTRADICTS
from pdzoo.models.table import is_ours
from pdzoo.render.final_pd import Margins, has_yearly_rates, observed
from pdzoo.render.method.caveats import allows_for_bad_years

_EITHER_WAY = "under the floor either way"
_NO_DEFAULTS = "There are no defaults, so the PD rests largely on the priors."
_MOST_NAMES = 6
_LARGE_RAISE = 0.1  # as a share of the final PD
# What to do about a warning that holds these words and does not say so itself.
_ADVICE = {
    "has changed since this config": "Check that you meant to use the new file.",
    "does not bear on the PD of ttc": "Mend that, or read the PD as the portfolio's alone.",
    "do not bear on the PD of ttc": "Mend that, or read the PD as one without them.",
    "regression failed its checks": "Do not use the stress test; try fewer terms in --formula.",
    "migration failed its checks": "Repeat the report with more --draws.",
    "The history has only": "Add years or a longer reference, or else a margin A.",
    "The history has gaps": "Add the missing years, or else a margin A.",
    "too few bad years": "Add a reference with a longer history, or else a margin A.",
    "pd has no bearing on the defaults": "Give that name to the PD that the defaults depend on.",
    "finds no latent value by year": "Compare its PD with that of ttc.",
    "years drawn afresh": "Make pd the mean rate over good and bad years.",
    "closes that gap up": "",
    "piles up at 0": "",
    INCONSISTENT.text: "",
}


def concerns(
    fit: Fit, warnings: Sequence[str], margins: Margins, unborrowed: Margins | None = None
) -> list[str]:
    """`unborrowed` are the margins of the fit without its reference."""
    found = [note for note in fit.notes if _advice(note) is not None]
    found += _order(fit.portfolio, margins)
    found += [_on_the_floor(warning, margins, unborrowed) for warning in warnings]
    if fit.diagnostics.ok:
        found += [*_below_observed(fit.portfolio, margins), *_lifted(margins), *_thin_ground(fit)]
    advised = [f"{text} {_advice(text) or ''}".rstrip() for text in dict.fromkeys(found)]
    # What cannot move a final PD matters least.
    return sorted(advised, key=lambda text: _EITHER_WAY in text and CONTRADICTS not in text)


def _advice(text: str) -> str | None:
    return next((advice for words, advice in _ADVICE.items() if words in text), None)


def _names(grades: Sequence[str]) -> str:
    if len(grades) > _MOST_NAMES:
        return f"{', '.join(grades[: _MOST_NAMES - 1])} and {len(grades) - _MOST_NAMES + 1} more"
    return ", ".join(grades)


def _labels(portfolio: Portfolio) -> list[str]:
    return list(portfolio.grades) or ["the portfolio"]


def _under_the_floor(portfolio: Portfolio, margins: Margins) -> Mapping[str, bool]:
    """Whether each grade stays there, from the model's PD and from its own observed rate."""
    if (table := margins.table) is None:
        return dict.fromkeys(_labels(portfolio), False)
    obligors, defaults = (counts.sum(0) for counts in portfolio.counts())
    own = np.fmax(observed(portfolio), defaults / np.maximum(obligors, 1))
    highest = table["final_pd"] + np.maximum(own - table["best_estimate"], 0)
    return dict(zip(_labels(portfolio), highest < table.attrs["floor"], strict=True))


def _on_the_floor(warning: str, margins: Margins, unborrowed: Margins | None) -> str:
    table, other = margins.table, unborrowed.table if unborrowed else None
    if not warning.startswith(CONTRADICTS) or table is None or other is None:
        return warning
    stays = np.maximum(table["final_pd"], other["final_pd"]) < table.attrs["floor"]
    if not stays.any():
        return warning
    names = _names(table["grade"][stays].fillna("the portfolio").tolist())
    return f"{warning} With it or without, the final PD of {names} stays {_EITHER_WAY}."


def _order(portfolio: Portfolio, margins: Margins) -> Iterator[str]:
    under = _under_the_floor(portfolio, margins)
    for warning in portfolio.order_warnings():
        advice = ""  # the warnings about the whole scale have their own
        for better, worse in combinations(portfolio.grades, 2):
            if not warning.startswith(
                f"{better} defaulted clearly more often than the worse grade {worse} ("
            ):
                continue
            if under[better] and under[worse]:
                advice = f" Both stay {_EITHER_WAY}; review their ratings all the same."
            else:
                advice = " Review those ratings, or merge the grades."
        yield warning + advice


def _below_observed(portfolio: Portfolio, margins: Margins) -> Iterator[str]:
    if margins.table is None:
        return
    under = _under_the_floor(portfolio, margins)
    below = list(compress(under, margins.table["final_pd"] < observed(portfolio)))
    rate = "average" if has_yearly_rates(portfolio) else "rate"
    opening = f"Even with its margin, the PD lies below the observed {rate} for"
    if exposed := [grade for grade in below if not under[grade]]:
        yield f"{opening} {_names(exposed)}. Explain the gap, or raise the PD by a margin A."
    if floored := [grade for grade in below if under[grade]]:
        yield f"{opening} {_names(floored)}. It stays {_EITHER_WAY}, so nothing need be done."


def _lifted(margins: Margins) -> Iterator[str]:
    """One thin grade's wide margin can set the final PD of many worse ones."""
    if (table := margins.table) is None:
        return
    lifted = table[table["order_raise"] > _LARGE_RAISE * table["final_pd"]]
    if lifted.empty:
        return
    advice = "If that grade has few obligors, merge it with a neighbour."
    if (lifted["final_pd"] < table.attrs["floor"]).all():
        advice = f"It stays {_EITHER_WAY}, so nothing need be done."
    yield (
        f"To keep the order, the final PD of {_names(lifted['grade'].tolist())} is raised to that "
        f"of a better grade. {advice}"
    )


def _thin_ground(fit: Fit) -> Iterator[str]:
    portfolio = fit.portfolio
    reference = fit.model.options.get("reference")
    if not any(portfolio.defaults) and reference is None:
        yield f"{_NO_DEFAULTS} Justify them, or add a reference."
    elif not any(portfolio.defaults):
        yield f"{_NO_DEFAULTS} These come from the reference, so justify that choice."
    if is_ours(fit.model) and not allows_for_bad_years(fit.model):
        remedy = "Fit ttc to counts by year, on the engine nuts"
        if "rho" in fit.model.priors:
            remedy = "Do not fix rho at 0"
        yield (
            f"{fit.model.name} takes defaults as independent here, so its intervals and margins "
            f"may be too small. {remedy}, or add a margin A."
        )
    # Under ttc, a reference's other years make up for a short or a kind history.
    other_years = set(reference.years) - set(portfolio.years) if reference is not None else ()
    if other_years and isinstance(fit.model, ThroughTheCycle):
        return
    if has_yearly_rates(portfolio):
        # The section on the average has each note in full.
        for note in filter(_advice, map(str, history_notes(portfolio))):
            yield note.partition(". ")[0].removesuffix(".") + "."
