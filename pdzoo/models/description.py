"""What a report says of a model's method, and the changes that sensitivity tries on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pdzoo.priors import Beta, Conservative, Fixed, Jeffreys, Prior, Uniform
from pdzoo.units import figure, percent

OURS = "pdzoo's default."
BUILT_IN = "Part of the model, and pdzoo's own judgement."
JEFFREYS = f"{OURS} It is the reference prior for a rate, and the one in the ECB's back-test."

FLAT = Beta(1, 1)
# By a model's field, the priors that sensitivity tries. The first of each is vague.
OTHER_PRIORS: dict[str, list[Prior]] = {
    "pd": [Jeffreys(), FLAT, Conservative()],
    "rho": [FLAT, Fixed(0.06), Fixed(0.12), Fixed(0.24)],
    "tau": [Uniform(0, 1), Fixed(0), Fixed(0.5), Fixed(0.8)],
}


@dataclass(frozen=True)
class Equations:
    """Formulas in the names that the trace has. The tests hold each to the model's PyMC graph."""

    meaning: str
    formulas: list[str]  # written as Python, with one = or ~ between the sides


class BuiltInPrior(NamedTuple):
    """A prior that no field of the model sets."""

    name: str
    prior: str
    source: str


@dataclass(frozen=True)
class Description:
    """The method of a model, or of one part. Those of the parts add up to the model's."""

    equations: Sequence[Equations] = ()
    # The priors and options in force, by the model's field, and where each default comes from.
    sources: Mapping[str, str] = field(default_factory=dict)
    built_in: Sequence[BuiltInPrior] = ()
    assumptions: Sequence[str] = ()
    limits: Sequence[str] = ()

    def __add__(self, other: "Description") -> "Description":
        return Description(
            [*self.equations, *other.equations],
            {**self.sources, **other.sources},
            [*self.built_in, *other.built_in],
            list(dict.fromkeys([*self.assumptions, *other.assumptions])),
            list(dict.fromkeys([*self.limits, *other.limits])),
        )


class Variation(NamedTuple):
    """Another value for one of a model's fields. None is the model without that source."""

    field: str
    value: Prior | float | None


def other_priors(field: str, prior: Prior, only_proper: bool = False) -> list[Variation]:
    """The usual alternatives to the prior in a field, if it has any."""
    return [
        Variation(field, other)
        for other in OTHER_PRIORS.get(field, [])
        if other != prior and {other, prior} != {FLAT, Uniform(0, 1)}
        if other.proper or not only_proper
    ]


def multiples(field: str, value: float, *factors: float) -> list[Variation]:
    """An option's value times each factor, rounded to two digits."""
    return [Variation(field, float(f"{factor * value:.2g}")) for factor in factors]


def with_its_range(prior: Prior, of_a_rate: bool) -> str:
    """The prior's text, and the central 90% of it."""
    if isinstance(prior, Fixed):
        return str(prior)
    if not prior.proper:
        return f"{prior}, which is improper"
    ends = prior.quantile(np.array([0.05, 0.95]))
    low, high = (percent(end, 2) if of_a_rate else figure(end, 2) for end in ends)
    return f"{prior}, with 90% from {low} to {high}"
