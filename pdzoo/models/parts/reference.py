"""A reference history, and a cycle that follows the reference's as far as the data show."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pdzoo.data import Portfolio, read
from pdzoo.errors import InputError
from pdzoo.findings import Remark, caution
from pdzoo.maths import Array, Value
from pdzoo.models.description import BUILT_IN, BuiltInPrior, Description, Equations, Variation
from pdzoo.models.parts import NOT_IN_GRAPH, Draws
from pdzoo.models.parts.cycle import AR1Cycle, Cycle, Factor, Scenario, going_on, persisting
from pdzoo.models.parts.macro_cycle import MacroCycle
from pdzoo.models.parts.variables import AR1Series, Variables
from pdzoo.priors import Beta
from pdzoo.units import counted, year_list

# docs/models/ttc-reference.md gives the reason. Neither a fit nor a config records it, so another
# prior would make another model.
CYCLE_CORRELATION = Beta(4, 1)
_MOST_YEARS_APART = 50
_LEAST_CORRELATION = 0.5

CONTRADICTS = "The data contradict the reference"
IF_CONTRADICTED = (
    "Grades with few defaults still follow its curve. Check the mapping and the definition of "
    "default, and compare the fit without it."
)


@dataclass(frozen=True)
class FollowingCycle(Cycle):
    """A factor that is part the reference's in the same year, and part the portfolio's own."""

    listed = ("cycle_correlation",)
    unsaved = ("own_factor",)

    leader: AR1Cycle  # the reference's, over the years of both; it is declared first
    own_years: Array  # (year, reference year): picks out the portfolio's years
    later_years: list[int] = field(metadata=NOT_IN_GRAPH)  # those after the portfolio's last

    @property
    def has_bad_years(self) -> bool:
        return self.leader.has_bad_years

    @property
    def macro(self) -> MacroCycle | None:
        return self.leader.macro

    def declare(self, variables: Variables) -> None:
        correlation = variables.random("cycle_correlation", CYCLE_CORRELATION)
        shared, own_sd = self.split(correlation, variables["reference_factor"])
        own = variables.random("own_factor", AR1Series(variables["tau"]), "year")
        variables.derived("factor", shared + own_sd * own, "year")

    def split(self, correlation: Value, leading: Value) -> tuple[Value, Value]:
        """The part of the factor that the reference's gives, and the sd of the rest."""
        own_sd = ((1 - correlation) * (1 + correlation)) ** 0.5
        return correlation * (self.own_years @ leading), own_sd

    def known(self, draws: Draws) -> tuple[Array, Array]:
        return self.split(draws["cycle_correlation"], draws["reference_factor"].T)

    def autocorrelation(self, draws: Draws) -> Array:
        shared = draws["cycle_correlation"] ** 2
        return shared * self.leader.autocorrelation(draws) + (1 - shared) * draws["tau"]

    def ahead(
        self, draws: Draws, factor: Array, years: int, scenario: Scenario, rng: np.random.Generator
    ) -> Iterator[Factor]:
        (shared, own_sd), leading = self.known(draws), draws["reference_factor"].T
        start = len(leading) - 1 - len(self.later_years)
        of_leader, of_own = rng.spawn(2)  # so that no year depends on how many follow it
        leads = self.leader.ahead_from(draws, leading, start, years, scenario, of_leader)
        own = going_on(factor[-1:] - shared[-1:], own_sd, draws["tau"], years, {}, of_own)
        pairs = zip(leads, own, strict=True)
        return (lead.times(draws["cycle_correlation"]) + rest for lead, rest in pairs)

    def notes_ahead(self) -> list[Remark]:
        if not self.later_years:
            return self.leader.notes_ahead()
        note = f"The forecast for {year_list(self.later_years)} knows how the reference fared then."
        return [note, *self.leader.notes_ahead()]

    def describe(self) -> Description:
        equations = Equations(
            "The factor is part the reference's in the same year, and part the portfolio's own.",
            [
                "factor[t] = cycle_correlation * reference_factor[t] "
                "+ sqrt(1 - cycle_correlation**2) * own_factor[t]",
                persisting("own_factor"),
            ],
        )
        source = f"{BUILT_IN} Its mean is 0.8, since a bank has bad years of its own."
        return self.leader.describe_priors() + Description(
            [equations],
            built_in=[BuiltInPrior("cycle_correlation", str(CYCLE_CORRELATION), source)],
            assumptions=[
                "The reference holds other obligors, defines default alike, and has the same asset "
                "correlation and autocorrelation."
            ],
            limits=[
                "The long run is the reference's: if its years were kind, the PD is too low. An "
                "obligor in both histories counts twice."
            ],
        )

    def variations(self) -> list[Variation]:
        return self.leader.variations()

    def prior_texts(self) -> dict[str, str]:
        return {"cycle_correlation": str(CYCLE_CORRELATION)}

    def remarks_on(self, posterior: Mapping[str, Array]) -> list[Remark]:
        correlation = np.median(posterior["cycle_correlation"])
        if correlation >= _LEAST_CORRELATION:
            return []
        text = (
            f"{CONTRADICTS}: the two have other good and bad years (correlation {correlation:.2f})."
        )
        return [caution("reference-contradicted", text, IF_CONTRADICTED)]


def following_cycle(portfolio: Portfolio, leader: AR1Cycle, years: list[int]) -> FollowingCycle:
    """`years` are those of the leader, from `years_of_both`."""
    own_years = np.equal.outer(portfolio.calendar, years).astype(float)
    later = [year for year in years if year > portfolio.calendar[-1]]
    return FollowingCycle(leader, own_years, later)


def years_of_both(portfolio: Portfolio, reference: Portfolio) -> list[int]:
    """The years from the first of either history to the last."""
    both = portfolio.calendar, reference.calendar
    if max(x[0] for x in both) - min(x[-1] for x in both) > _MOST_YEARS_APART:
        raise InputError(
            f"the data have {portfolio.describe()} and the reference {reference.describe()}, "
            f"more than {_MOST_YEARS_APART} years apart; give calendar years in both"
        )
    return list(range(min(x[0] for x in both), max(x[-1] for x in both) + 1))


def checked_reference(given: Any) -> Portfolio:
    """The reference, from anything that `read` takes or from a saved fit's record of it."""
    reference = read(Portfolio(**given) if isinstance(given, dict) else given)
    reference = reference.without_segments()
    if reference.totals or not any(reference.defaults):
        raise InputError(
            f"the reference has {reference.describe()}, which cannot show a curve or a cycle; "
            "give one with defaults, counted by year"
        )
    return reference if len(reference.grades) > 1 else reference.pooled()


def require_other_counts(portfolio: Portfolio, reference: Portfolio) -> None:
    def cells(history: Portfolio) -> set[tuple[int, int, int]]:
        return set(zip(history.year, history.obligors, history.defaults, strict=True))

    portfolio = portfolio.without_segments()
    copied = cells(portfolio) <= cells(reference) or cells(portfolio) <= cells(reference.pooled())
    if copied and any(portfolio.defaults):
        raise InputError(
            f"every count of {portfolio.source or 'the data'} is in the reference too, so it would "
            "be used twice; give a reference of other obligors"
        )


_SETTLE = "Settle that with pdzoo data, and use the counts that its --out writes as the reference."


def reference_cautions(portfolio: Portfolio, reference: Portfolio) -> list[Remark]:
    shared = len(set(reference.years) & set(portfolio.years))
    cautions: list[Remark] = [
        f"The reference is {reference.source or 'a portfolio'}: {reference.describe()}. Its "
        "obligors are taken to be others than the portfolio's.",
        *(f"In the reference: {note}" for note in reference.notes),
        *(
            replace(finding, text=f"In the reference: {finding.text}", advice=_SETTLE, grades=())
            for finding in reference.reading_findings
        ),
    ]
    for finding in reference.order_findings():
        advice = "Correct its file, for the PDs follow the order that its grades have there."
        cautions.append(
            caution("reference-out-of-order", f"In the reference: {finding.text}", advice)
        )
    if reference.source and reference.source == portfolio.source:
        cautions.append(
            "The reference has the same source as the data. Any obligor in both counts twice."
        )
    if shared < len(portfolio.years):
        cautions.append(
            f"The reference has {shared} of the portfolio's {counted(len(portfolio.years), 'year')}"
            ", and says little of whether the others were good or bad ones."
        )
    elif shared == len(reference.years):
        cautions.append(
            "The reference has no years besides the portfolio's, so it cannot tell whether these "
            "were kind ones. Note that --years limits the reference too."
        )
    return cautions
