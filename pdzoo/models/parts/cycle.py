"""What every cycle shares, and the plain ones: none at all, and one AR(1) factor."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pdzoo.findings import Remark
from pdzoo.maths import Array
from pdzoo.maths.vasicek import simulate_factor
from pdzoo.models.description import OURS, Description, Equations, Variation, other_priors
from pdzoo.models.parts import Draws, Part
from pdzoo.models.parts.variables import AR1Series, Variables
from pdzoo.priors import Beta, Fixed, Prior, Uniform

if TYPE_CHECKING:
    from pdzoo.models.parts.macro_cycle import MacroCycle

PAPERS_RHO, PAPERS_TAU = Beta(12.6, 50.4), Uniform(0, 1)
USUAL_RHO, USUAL_TAU = Beta(3, 24), Beta(2, 3)

_SOURCES: dict[tuple[str, Prior], str] = {
    ("rho", PAPERS_RHO): "Jacobs and Kiefer's, and Kruger's. With a mean of 0.2 and an sd of 0.05 "
    "it is strong.",
    ("tau", PAPERS_TAU): "Kruger's. It is flat, and allows no negative autocorrelation.",
    ("rho", USUAL_RHO): f"{OURS} Its mean of 0.11 is near the 0.10 of S&P's counts of 2000-2025, "
    "and it reaches into the IRB formula's range of 0.12 to 0.24.",
    ("tau", USUAL_TAU): f"{OURS} Its mode is near the 0.3 of Benjamin, Cathcart and Ryan, and it "
    "vanishes at 1, where a history would say nothing of the long run.",
}
_NO_CYCLE = Description(
    assumptions=["There are no good or bad years: all defaults are independent."],
    limits=[
        "If defaults cluster in bad years the intervals are too narrow, and a short history "
        "seldom shows that."
    ],
)

Scenario = Mapping[int, Array]  # the macro terms, by the number of years ahead


@dataclass(frozen=True)
class Factor:
    """A year's factor on each path, and its normal distribution given the path before that year."""

    value: Array
    expected: Array
    variance: Array

    def __add__(self, independent: "Factor") -> "Factor":
        return Factor(
            self.value + independent.value,
            self.expected + independent.expected,
            self.variance + independent.variance,
        )

    def on(self, paths: slice) -> "Factor":
        return Factor(self.value[paths], self.expected[paths], self.variance[paths])

    def times(self, weight: Array) -> "Factor":
        return Factor(weight * self.value, weight * self.expected, weight**2 * self.variance)


@dataclass(frozen=True)
class Cycle(Part):
    """How years differ. A year's default rate is Phi(intercept - loading factor).

    The factor is standard normal in every year. These methods read it from draws, as one AR(1)
    series, so they need no code but the cycle's. Arrays by year are shaped (year, draw).
    """

    @property
    def has_bad_years(self) -> bool:
        return True

    @property
    def macro(self) -> "MacroCycle | None":
        """The part of it that depends on macro series, which a scenario can move."""
        return None

    def mean_rate(self, draws: Draws) -> Array:
        """Over good and bad years, shaped as `pd` is."""
        return draws["pd"]

    def loading(self, draws: Draws) -> Array:
        rho = np.minimum(draws["rho"], 1 - 1e-16)
        return np.sqrt(rho / (1 - rho))

    def persistence(self, draws: Draws) -> Array:
        """The autocorrelation of the part of the factor that is not `known`."""
        return draws["tau"] if "tau" in draws else np.zeros(len(draws["pd"]))

    def autocorrelation(self, draws: Draws) -> Array:
        """That of the whole factor, from one year to the next."""
        return self.persistence(draws)

    def known(self, draws: Draws) -> tuple[Array, Array] | None:
        """What other data than the portfolio's give away of the factor, and the sd of the rest."""
        return None

    def factor(self, draws: Draws) -> Array:
        return draws["factor"].T

    def ahead(
        self, draws: Draws, factor: Array, years: int, scenario: Scenario, rng: np.random.Generator
    ) -> Iterator[Factor]:
        """A value for each draw in each year after the portfolio's last, going on from `factor`."""
        return going_on(factor[-1:], 1.0, self.persistence(draws), years, {}, rng)

    def notes_ahead(self) -> list[Remark]:
        """What a reader must know of a forecast without scenarios."""
        return []


def going_on(
    known: Array,
    sd: Array | float,
    persistence: Array,
    years: int,
    fixed: Scenario,
    rng: np.random.Generator,
) -> Iterator[Factor]:
    """An AR(1) series in the years ahead.

    `known` starts in the portfolio's last year, and runs for as long as data reach. `fixed` holds
    its values in some later years.
    """
    value = known[0]
    for step in range(1, years + 1):
        # Drawn in every year, so that all scenarios share their random numbers.
        noise = sd * simulate_factor(persistence, 1, rng, last=0.0)[:, 0]
        if step < len(known) or step in fixed:
            value = known[step] if step < len(known) else fixed[step]
            yield Factor(value, value, np.zeros_like(value))
        else:
            expected = persistence * value
            value = expected + noise
            yield Factor(value, expected, sd**2 * (1 - persistence**2))


@dataclass(frozen=True)
class NoCycle(Cycle):
    """Every year has the same default rate."""

    rate: str = "pd"  # the variable that holds it

    @property
    def has_bad_years(self) -> bool:
        return False

    def mean_rate(self, draws: Draws) -> Array:
        return draws[self.rate]

    def loading(self, draws: Draws) -> Array:
        return np.zeros(len(draws["pd"]))

    def factor(self, draws: Draws) -> Array:
        return np.zeros((1, len(draws["pd"])))

    def describe(self) -> Description:
        return _NO_CYCLE

    def describe_defaults(self, graded: bool) -> Description:
        cell, rate = ("[t, g]", f"{self.rate}[g]") if graded else ("[t]", self.rate)
        meaning = "Obligors default independently, at the same rate in every year."
        formula = f"defaults{cell} ~ Binomial(obligors{cell}, {rate})"
        return Description([Equations(meaning, [formula])]) + self.describe()


@dataclass(frozen=True)
class AR1Cycle(Cycle):
    """One factor for all grades, with the asset correlation rho and the autocorrelation tau."""

    rho: Prior
    tau: Prior
    whose: str = ""  # "reference_" for a reference's variables

    @property
    def has_bad_years(self) -> bool:
        return self.rho != Fixed(0)

    def declare_correlations(self, variables: Variables) -> None:
        variables.random("rho", self.rho)
        variables.random("tau", self.tau)

    def declare(self, variables: Variables) -> None:
        self.declare_correlations(variables)
        variables.random(f"{self.whose}factor", AR1Series(variables["tau"]), f"{self.whose}year")

    def ahead(
        self, draws: Draws, factor: Array, years: int, scenario: Scenario, rng: np.random.Generator
    ) -> Iterator[Factor]:
        return self.ahead_from(draws, factor, len(factor) - 1, years, scenario, rng)

    def ahead_from(
        self,
        draws: Draws,
        factor: Array,
        start: int,
        years: int,
        scenario: Scenario,
        rng: np.random.Generator,
    ) -> Iterator[Factor]:
        """The factor in each year after the position `start`. Later years of `factor` are known."""
        return going_on(factor[start:], 1.0, self.persistence(draws), years, {}, rng)

    def describe(self) -> Description:
        return Description([persisting_factor(f"{self.whose}factor")]) + self.describe_priors()

    def describe_priors(self) -> Description:
        """All but the equations, which a cycle that builds on this one has of its own."""
        priors = {"rho": self.rho, "tau": self.tau}
        sources = {name: _SOURCES.get((name, prior), OURS) for name, prior in priors.items()}
        if not self.has_bad_years:
            return Description(sources=sources) + _NO_CYCLE
        memory = ". It returns to its mean, and has no trend"
        if self.tau == Fixed(0):
            memory = ", and says nothing of the next"
        return Description(
            sources=sources,
            assumptions=[f"One normal factor makes a year good or bad{memory}."],
            limits=[
                "Few years or few defaults say little about the cycle, so its priors then decide "
                "the width of the intervals. Under a harsher cycle than they expect, these are too "
                "narrow."
            ],
        )

    def variations(self) -> list[Variation]:
        return [*other_priors("rho", self.rho), *other_priors("tau", self.tau)]


def persisting(series: str) -> str:
    return f"{series}[t] ~ Normal(tau * {series}[t - 1], sqrt(1 - tau**2))"


def persisting_factor(name: str) -> Equations:
    return Equations(
        "From one year to the next, the factor has the autocorrelation tau. It is standard "
        "normal in the first year, and so in every year.",
        [persisting(name)],
    )


def describe_defaults(
    graded: bool, whose: str = "", pd: str = "pd", segmented: bool = False
) -> Description:
    """How the defaults follow from the PDs and the factor."""
    indices = [*["s"] * segmented, *["g"] * graded]
    cell = f"[{', '.join(['t', *indices])}]"
    pd = f"{whose}{pd}[{', '.join(indices)}]" if indices else f"{whose}{pd}"
    meaning = (
        "Given a year's factor, obligors default independently. A factor below 0 is a bad year, "
        "and rho is the asset correlation."
    )
    if whose:
        meaning = "The reference's defaults follow the same law, with the same rho."
    formulas = [
        f"{whose}defaults{cell} ~ Binomial({whose}obligors{cell}, {whose}default_rate{cell})",
        f"{whose}default_rate{cell} = "
        f"Phi((Phi_inverse({pd}) - sqrt(rho) * {whose}factor[t]) / sqrt(1 - rho))",
    ]
    return Description([Equations(meaning, formulas)])
