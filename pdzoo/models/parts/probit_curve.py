"""The curve of `ordered-ar1`: long-run PDs in order, with gamma gaps between their probits."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from pdzoo.data import Portfolio
from pdzoo.maths import Array, Value
from pdzoo.models.description import (
    OURS,
    Description,
    Equations,
    Variation,
    multiples,
    other_priors,
)
from pdzoo.models.parts import NOT_IN_GRAPH
from pdzoo.models.parts.curve import SCORES, Curve
from pdzoo.models.parts.variables import Gamma, Variables
from pdzoo.priors import Prior, ProbitNormal

# On the probit scale Jeffreys's prior is centred on a PD of 50%, and would pull every grade up.
CENTRE, SLOPE = ProbitNormal(0.005, 1), 0.3


@dataclass(frozen=True)
class ProbitCurve(Curve):
    """Its centre is the PD at the obligor-weighted mean probit, which is not the portfolio's PD.

    Released fits and JSON call that variable `level`, so the trace does too.
    """

    listed = ("level",)

    centre: Prior
    slope: float
    distance: Array  # between each two neighbouring grades' normal scores
    offsets: Array  # takes the gaps to each grade's distance from the centre
    grades: Sequence[str] = field(metadata=NOT_IN_GRAPH)

    def declare(self, variables: Variables) -> None:
        variables.random("gap", Gamma(variables.constant(self.distance), self.slope), "step")
        variables.random("level", self.centre)
        variables.derived("pd", variables.normal_cdf(self.threshold(variables)), "grade")

    def threshold(self, variables: Variables) -> Value:
        """Phi^-1 of each grade's PD."""
        return variables.normal_quantile(variables["level"]) + self.offsets @ variables["gap"]

    def describe(self) -> Description:
        equations = Equations(
            "A level and positive gaps give PDs in order. This level averages the probits, so it "
            "lies below the portfolio's PD. A grade's share is that of the obligor-years, and d is "
            f"the distance between {SCORES}, and at least 1/3. A gamma distribution is given by "
            "its shape and its scale.",
            [
                "level = Phi(sum(g, share[g] * Phi_inverse(pd[g])))",
                "gap[g] = Phi_inverse(pd[g + 1]) - Phi_inverse(pd[g])",
                f"gap[g] ~ Gamma(d[g], {self.slope})",
            ],
        )
        sources = {
            "pd": f"{OURS} On the probit scale Jeffreys's prior would pull every grade up.",
            "slope": f"{OURS} It follows the investment grades in S&P's counts of 2000-2025.",
        }
        limit = (
            "A best grade without defaults gets its PD from the prior on the gaps. A smaller slope "
            "raises it."
        )
        return Description([equations], sources, limits=[limit])

    def variations(self) -> list[Variation]:
        priors = other_priors("pd", self.centre, only_proper=True)
        return [*priors, *multiples("slope", self.slope, 1 / 2, 2)]

    def coords(self) -> dict[str, list[str]]:
        return {"step": list(self.grades[1:])}

    def prior_texts(self) -> dict[str, str]:
        return {"gap": f"gamma(slope {self.slope:g})"}


def probit_curve(portfolio: Portfolio, centre: Prior = CENTRE, slope: float = SLOPE) -> ProbitCurve:
    obligors = portfolio.counts()[0]
    shares = obligors.sum(0) / obligors.sum()
    # The limits keep a tiny or empty grade from being tied to its neighbour, or far from it.
    scores = ndtri(np.clip(shares.cumsum() - shares / 2, 0.001, 0.999))
    distance = np.maximum(np.diff(scores), 1 / 3)
    gaps_below = np.tri(len(shares), len(shares) - 1, -1)
    return ProbitCurve(centre, slope, distance, gaps_below - shares @ gaps_below, portfolio.grades)
