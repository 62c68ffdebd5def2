"""A factor that is a regression on macro series, and still has mean 0 and variance 1."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdzoo.data.columns import Columns
from pdzoo.data.reader import read_columns
from pdzoo.errors import InputError
from pdzoo.findings import Remark, caution, note
from pdzoo.maths import Array, Value
from pdzoo.models.description import BUILT_IN, BuiltInPrior, Description, Equations
from pdzoo.models.formula import Design, parse_formula
from pdzoo.models.parts import NOT_IN_GRAPH, Draws
from pdzoo.models.parts.cycle import AR1Cycle, Scenario, going_on, persisting
from pdzoo.models.parts.variables import AR1Series, Normal, Variables
from pdzoo.priors import Prior
from pdzoo.units import counted

# Neither a fit nor a config records this, so another value would make another model.
_MOST_PERSISTENCE = 0.9  # a series that only trends would have no long-run mean at all
_YEARS_PER_TERM = 8
_SURE = 0.95  # the probability from which an effect's direction is stated


@dataclass(frozen=True, kw_only=True)
class MacroCycle(AR1Cycle):
    """The formula's terms are standardised over the years fitted. tau is the remainder's."""

    listed = ("macro_coef", "macro_share")
    unsaved = ("remainder",)

    series: Array  # (year, term)
    mean_root: Array  # a root of the covariance with which those years miss the long-run mean
    covariance: Array  # about the long-run mean
    term_persistence: Array  # each term's autocorrelation
    weight_sd: float  # of the prior on each term's weight
    mean: Array  # in the user's units
    sd: Array  # likewise
    table: Columns = field(metadata=NOT_IN_GRAPH)  # the whole file
    formula: str = field(metadata=NOT_IN_GRAPH)
    design: Design = field(metadata=NOT_IN_GRAPH)

    @property
    def macro(self) -> "MacroCycle":
        return self

    @property
    def terms(self) -> list[str]:
        return list(self.design.columns(self.design.fitted))[1:]

    def declare(self, variables: Variables) -> None:
        self.declare_correlations(variables)
        weight = variables.random("macro_weight", Normal(0, self.weight_sd), "term")
        long_run_mean = variables.random("macro_mean", Normal(0, 1), "term")
        explained, remainder_sd = self.split(self.series, weight, long_run_mean)
        variables.derived("macro_coef", weight * remainder_sd / variables.constant(self.sd), "term")
        variables.derived("macro_share", 1 - remainder_sd**2)
        years = f"{self.whose}year"
        remainder = variables.random("remainder", AR1Series(variables["tau"]), years)
        variables.derived(f"{self.whose}factor", explained + remainder_sd * remainder, years)

    def split(self, series: Value, weight: Value, long_run_mean: Value) -> tuple[Value, Value]:
        """The part of the factor that `series` explain in each year, and the sd of the rest."""
        remainder_sd = (1 + (weight * (self.covariance @ weight)).sum(0)) ** -0.5
        usual = (weight * (self.mean_root @ long_run_mean)).sum(0)
        return (series @ weight - usual) * remainder_sd, remainder_sd

    def known(self, draws: Draws) -> tuple[Array, Array]:
        return self.split(self.series, draws["macro_weight"].T, draws["macro_mean"].T)

    def ahead_from(
        self,
        draws: Draws,
        factor: Array,
        start: int,
        years: int,
        scenario: Scenario,
        rng: np.random.Generator,
    ) -> Iterator[Array]:
        """Outside a scenario's years, the economy goes on with the persistence that it has had."""
        (explained, remainder_sd), weight = self.known(draws), draws["macro_weight"].T
        persistence = self.term_persistence @ weight**2 / (weight**2).sum(0)
        fixed = {
            step: self.split(terms, weight, draws["macro_mean"].T)[0]
            for step, terms in scenario.items()
        }
        macro_sd = np.sqrt(1 - remainder_sd**2)
        macro = list(going_on(explained[start:], macro_sd, persistence, years, fixed, rng))
        remainder = going_on(
            (factor - explained)[start:], remainder_sd, draws["tau"], years, {}, rng
        )
        return map(np.add, macro, list(remainder))

    def notes_ahead(self) -> list[Remark]:
        return ["Without scenarios, the economy drifts back to its average."]

    def standardised(self, table: Columns) -> Array:
        """The terms in another table, such as scenarios, shaped (row, term)."""
        return (self.design.matrix(table)[:, 1:] - self.mean) / self.sd

    def describe(self) -> Description:
        regression = Equations(
            f"The factor is a regression on the terms z ({', '.join(self.terms)}), each "
            "standardised over the years fitted, plus a remainder with the autocorrelation tau. "
            "The divisor keeps its variance at 1; S is the terms' covariance about their long-run "
            "mean.",
            [
                "explained[t] = sum(j, macro_weight[j] * (z[t, j] - mu[j]))",
                "V = sum(j, sum(k, macro_weight[j] * S[j, k] * macro_weight[k]))",
                f"{self.whose}factor[t] = (explained[t] + remainder[t]) / sqrt(1 + V)",
                persisting("remainder"),
            ],
        )
        long_run_mean = Equations(
            "The years fitted only estimate the terms' long-run mean. L is a root of the "
            "covariance with which they miss it.",
            ["mu[j] = sum(k, L[j, k] * macro_mean[k])", "macro_mean[j] ~ Normal(0, 1)"],
        )
        source = f"{BUILT_IN} It lets the series explain up to about four fifths of the factor."
        return self.describe_priors() + Description(
            [regression, long_run_mean],
            built_in=[BuiltInPrior("macro_weight", self.prior_texts()["macro_weight"], source)],
            assumptions=["The macro series return to a mean, and act linearly on the factor."],
            limits=[
                "Few defaults cannot show the effect of a macro series, so scenarios that differ "
                "little are no evidence that the economy does not matter."
            ],
        )

    def coords(self) -> dict[str, list[str]]:
        return {"term": self.terms}

    def prior_texts(self) -> dict[str, str]:
        return {"macro_weight": f"normal(0,{self.weight_sd:.3g})"}

    def cautions(self) -> list[Remark]:
        years, terms = self.series.shape
        cautions: list[Remark] = [f"In the macro series: {text}" for text in self.table.notes]
        if years < _YEARS_PER_TERM * terms:
            cautions.append(
                caution(
                    "few-years-per-term",
                    f"The regression has {counted(terms, 'term')} for {counted(years, 'year')}, so "
                    "chance may pass for an effect.",
                    "Choose the terms beforehand, with --formula.",
                )
            )
        return cautions

    def remarks_on(self, posterior: Mapping[str, Array]) -> list[Remark]:
        """The direction of each term's effect, in words."""
        remarks: list[Remark] = []
        for term, chance in zip(self.terms, (posterior["macro_coef"] > 0).mean(0), strict=True):
            surest = max(chance, 1 - chance)
            probability = "above 99%" if surest > 0.99 else f"{surest:.0%}"
            effect = f"{'fewer' if chance > 0.5 else 'more'} defaults (probability {probability})"
            if surest >= _SURE:
                remarks.append(f"Higher {term} goes with {effect}.")
                continue
            text = (
                f"The data leave the effect of {term} open: a higher value may go with {effect}, "
                "or the reverse."
            )
            remarks.append(note("macro-effect-unknown", text, "Do not rely on a scenario for it."))
        return remarks


def macro_cycle(
    rho: Prior,
    tau: Prior,
    table: Columns | None,
    formula: str | None,
    years: list[int],
    whose: str = "",
) -> AR1Cycle:
    """The cycle over `years`. Without a table of series, all of the factor is remainder."""
    if table is None or formula is None:
        return AR1Cycle(rho, tau, whose)
    design = Design(parse_formula(formula)[1], table.for_years(years))
    design.to_user_units()  # refuses a term that is constant, or follows from the others
    values = design.matrix(design.fitted)[:, 1:]
    mean, sd, (count, terms) = values.mean(0), values.std(0), values.shape
    series = (values - mean) / sd
    correlation = series.T @ series / count
    observed = (series[1:] * series[:-1]).sum(0) / count
    # With Kendall's correction, since a short series understates its autocorrelation.
    persistence = np.clip(observed + (1 + 3 * observed) / count, 0, _MOST_PERSISTENCE)
    lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    sd_of_mean = np.sqrt((persistence ** lags[..., None]).mean((0, 1)))
    mean_root = sd_of_mean[:, None] * np.linalg.cholesky(correlation)
    return MacroCycle(
        rho,
        tau,
        whose,
        series=series,
        mean_root=mean_root,
        covariance=correlation + mean_root @ mean_root.T,
        term_persistence=persistence,
        weight_sd=terms**-0.5,
        mean=mean,
        sd=sd,
        table=table,
        formula=formula,
        design=design,
    )


def checked_macro(given: Any, formula: str | None, name: str) -> tuple[Columns, str]:
    """The table of series, and the formula that was given or else one of every series."""
    table = read_columns(Columns(**given) if isinstance(given, dict) else given)
    if formula is None:
        formula = " + ".join(f"`{column}`" for column in table.columns if column != "year") or "1"
    response, terms, after_bar = parse_formula(formula)
    if response or after_bar or not terms:
        raise InputError(
            f"the formula is {formula!r}; for {name} give series of {table.source} alone, without "
            "~ or |, like 'gdp + oil'"
        )
    return table, formula
