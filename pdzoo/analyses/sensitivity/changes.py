"""The changes that are tried, one at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from pdzoo.data import Portfolio
from pdzoo.data.transitions import is_transition_table
from pdzoo.inference.result import Fit
from pdzoo.models import Migration, Model, OrderedAR1, ThroughTheCycle
from pdzoo.priors import Beta, Conservative, Fixed, Jeffreys, Prior, Uniform

FLAT = Beta(1, 1)
OTHER_PRIORS: dict[str, list[Prior]] = {
    "pd": [Jeffreys(), FLAT, Conservative()],
    "rho": [FLAT, Fixed(0.06), Fixed(0.12), Fixed(0.24)],
    "tau": [Uniform(0, 1), Fixed(0), Fixed(0.5), Fixed(0.8)],
}
# The options that set the prior of a curve, and what each is multiplied by.
_CURVE_FACTORS: list[tuple[type[Model], str, float]] = [
    (ThroughTheCycle, "steepness", 2 / 3),
    (ThroughTheCycle, "steepness", 4 / 3),
    (ThroughTheCycle, "spread", 2),
    (ThroughTheCycle, "departure", 2),
    (OrderedAR1, "slope", 1 / 2),
    (OrderedAR1, "slope", 2),
    (Migration, "usual_slope", 2 / 3),
    (Migration, "usual_slope", 4 / 3),
    (Migration, "departure", 2),
]


@dataclass(frozen=True)
class Change:
    label: str
    settings: dict[str, Any]  # of the model: one, or none if the portfolio is what changes
    portfolio: Portfolio


def changes_for(fit: Fit) -> list[Change]:
    return [*_other_priors(fit), *_other_curves(fit), *_one_more_default(fit.portfolio)]


def _other_priors(fit: Fit) -> Iterator[Change]:
    for field, own in fit.model.priors.items():
        name = fit.model.variable_of(field, fit.portfolio)
        for prior in OTHER_PRIORS.get(field, []):
            if prior != own and {prior, own} != {FLAT, Uniform(0, 1)}:
                label = f"{name}={'flat' if prior == FLAT else prior}"
                yield Change(label, {field: prior}, fit.portfolio)


def _other_curves(fit: Fit) -> Iterator[Change]:
    for kind, option, factor in _CURVE_FACTORS:
        if isinstance(fit.model, kind) and fit.portfolio.grades:
            value = float(f"{factor * fit.model.options[option]:.2g}")
            yield Change(f"curve: {option}={value:g}", {option: value}, fit.portfolio)


def _one_more_default(portfolio: Portfolio) -> Iterator[Change]:
    """In the smallest year (Kruger's suggestion), and there in the best grade with room."""
    sizes = dict(zip(portfolio.calendar, portfolio.counts()[0].sum(1), strict=True))
    rows = [(i, r) for i, r in enumerate(portfolio.rows()) if r["defaults"] < r["obligors"]]
    if rows:
        index, row = min(rows, key=lambda item: sizes[item[1]["year"]])
        defaults = list(portfolio.defaults)
        defaults[index] += 1
        place = f"grade {row['grade']}" if row["grade"] else ""
        if not (place and is_transition_table(portfolio)):  # which names no year
            place = f"{row['year']}, {place}" if place else row["year"]
        yield Change(f"one more default in {place}", {}, replace(portfolio, defaults=defaults))
