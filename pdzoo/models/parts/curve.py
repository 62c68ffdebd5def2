"""What every curve shares, and the simplest: one PD for one pool."""

from dataclasses import dataclass, field

from pdzoo.models.description import (
    JEFFREYS,
    OURS,
    BuiltInPrior,
    Description,
    Variation,
    other_priors,
    with_its_range,
)
from pdzoo.models.parts import Part
from pdzoo.models.parts.variables import Variables
from pdzoo.priors import Jeffreys, Prior

SCORES = "the normal scores of two neighbouring grades in the ranking of obligors"


@dataclass(frozen=True)
class Curve(Part):
    """The long-run PD of each grade."""

    # Its variable. Where segments differ from the curve, they declare `pd`.
    name: str = field(default="pd", kw_only=True)

    @property
    def portfolio_prior(self) -> Prior | None:
        """The prior on the obligor-weighted mean of the PDs, if it has one."""
        return None


@dataclass(frozen=True)
class OnePD(Curve):
    """The long-run PD of a portfolio without grades."""

    pd: Prior
    whose: str = ""  # "reference_" for a reference's variables

    @property
    def portfolio_prior(self) -> Prior:
        return self.pd

    def declare(self, variables: Variables) -> None:
        variables.random(f"{self.whose}{self.name}", self.pd)

    def describe(self) -> Description:
        return describe_level(self.pd, self.whose, "pd")

    def variations(self) -> list[Variation]:
        return [] if self.whose else other_priors("pd", self.pd)


def describe_level(prior: Prior, whose: str, name: str) -> Description:
    """The prior on a portfolio's PD, which is the variable `name`. No field sets a reference's."""
    if not whose:
        return Description(sources={"pd": JEFFREYS if prior == Jeffreys() else OURS})
    source = "Part of the model. It is the reference prior for a rate."
    return Description(
        built_in=[BuiltInPrior(f"{whose}{name}", with_its_range(prior, True), source)]
    )
