"""A factor that is a regression on macro series, and still has mean 0 and variance 1."""

import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
from scipy.special import ndtri

from pdzoo.data.columns import Columns
from pdzoo.findings import Remark, caution, note
from pdzoo.maths import Array, Value
from pdzoo.models.description import BUILT_IN, BuiltInPrior, Description, Equations
from pdzoo.models.formula import Design, parse_formula
from pdzoo.models.parts import NOT_IN_GRAPH, Draws
from pdzoo.models.parts.cycle import AR1Cycle, Factor, Scenario, going_on, persisting
from pdzoo.models.parts.macro_terms import (
    LongRun,
    Signs,
    long_run,
    outliers,
    signs_by_term,
    years_with_every_term,
)
from pdzoo.models.parts.variables import AR1Series, HalfNormal, Normal, TwoNormals, Variables
from pdzoo.priors import Prior
from pdzoo.units import counted, year_list

# docs/models/ttc-macro.md gives the reason for each number. Neither a fit nor a config records
# them, so other values would make another model.
IDLE_SHARE, IDLE_SD, ACTIVE_SD = 0.5, 0.1, 0.6  # of a weight without a sign, over `weight_sd`

_YEARS_PER_TERM = 8
_SURE = 0.95  # the probability from which an effect's direction is stated
_UNUSUAL = 0.25  # a mean factor in the years fitted that moves a low PD by about a sixth
_NEXT_TO_NOTHING = ndtri(0.55)  # a half-normal's 10% quantile, in sds
_SOURCES = {
    "unsigned": "Half its mass is near 0, so that a series must earn its effect from the defaults.",
    "wide": "It lets the series explain up to about four fifths of the factor.",
}


@dataclass(frozen=True, kw_only=True)
class MacroCycle(AR1Cycle):
    """The formula's terms are standardised. tau is the remainder's."""

    listed = ("macro_coef", "macro_share")
    unsaved = ("remainder", "free_weight", "signed_size")

    series: Array  # (year, term), in the years fitted
    mean_root: Array  # as in `LongRun`
    covariance: Array  # about the long-run mean
    sd: Array  # in the user's units
    weight_sd: float  # the scale of the prior on each term's weight
    shrinks: bool  # whether a weight without a sign is drawn towards 0
    signs: Array | None  # 1, -1 or 0 by term; None if no term has one
    all_signed: bool
    long_run: LongRun = field(metadata=NOT_IN_GRAPH)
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
        weight = self.declare_weight(variables)
        long_run_mean = variables.random("macro_mean", Normal(0, 1), "term")
        explained, remainder_sd = self.split(self.series, weight, long_run_mean)
        variables.derived("macro_coef", weight * remainder_sd / variables.constant(self.sd), "term")
        variables.derived("macro_share", 1 - remainder_sd**2)
        years = f"{self.whose}year"
        remainder = variables.random("remainder", AR1Series(variables["tau"]), years)
        variables.derived(f"{self.whose}factor", explained + remainder_sd * remainder, years)

    def declare_weight(self, variables: Variables) -> Value:
        free: Normal | TwoNormals = Normal(0, self.weight_sd)
        if self.shrinks:
            idle, active = IDLE_SD * self.weight_sd, ACTIVE_SD * self.weight_sd
            free = TwoNormals(IDLE_SHARE, (0, idle), (0, active))
        if self.signs is None:
            return variables.random("macro_weight", free, "term")
        signs = variables.constant(self.signs)
        weight = signs * variables.random("signed_size", HalfNormal(self.weight_sd), "term")
        if not self.all_signed:
            weight += (1 - signs**2) * variables.random("free_weight", free, "term")
        return variables.derived("macro_weight", weight, "term")

    def split(self, series: Value, weight: Value, long_run_mean: Value) -> tuple[Value, Value]:
        """The part of the factor that `series` explain in each year, and the sd of the rest."""
        remainder_sd = (1 + (weight * (self.covariance @ weight)).sum(0)) ** -0.5
        usual = (weight * (self.mean_root @ long_run_mean)).sum(0)
        return (series @ weight - usual) * remainder_sd, remainder_sd

    def known(self, draws: Draws) -> tuple[Array, Array]:
        return self.split(self.series, draws["macro_weight"].T, draws["macro_mean"].T)

    def explained_by(self, draws: Draws, terms: Array) -> Array:
        """The part of the factor that one year's standardised terms give."""
        return self.split(terms, draws["macro_weight"].T, draws["macro_mean"].T)[0]

    def _series_persistence(self, draws: Draws) -> Array:
        weight = draws["macro_weight"].T
        return self.long_run.persistence @ weight**2 / (weight**2).sum(0)

    def autocorrelation(self, draws: Draws) -> Array:
        share = draws["macro_share"]
        return share * self._series_persistence(draws) + (1 - share) * draws["tau"]

    def ahead_from(
        self,
        draws: Draws,
        factor: Array,
        start: int,
        years: int,
        scenario: Scenario,
        rng: np.random.Generator,
    ) -> Iterator[Factor]:
        """Outside a scenario's years, the economy goes on with the persistence that it has had."""
        (explained, remainder_sd), persistence = self.known(draws), self._series_persistence(draws)
        fixed = {step: self.explained_by(draws, terms) for step, terms in scenario.items()}
        macro_sd, (of_macro, of_rest) = np.sqrt(1 - remainder_sd**2), rng.spawn(2)
        macro = going_on(explained[start:], macro_sd, persistence, years, fixed, of_macro)
        rest = (factor - explained)[start:]
        return map(
            operator.add, macro, going_on(rest, remainder_sd, draws["tau"], years, {}, of_rest)
        )

    def notes_ahead(self) -> list[Remark]:
        return ["Without scenarios, the economy drifts back to its average."]

    def standardised(self, table: Columns) -> Array:
        """The terms in another table, such as scenarios, shaped (row, term)."""
        return (self.design.matrix(table)[:, 1:] - self.long_run.mean) / self.sd

    def describe(self) -> Description:
        regression = Equations(
            f"The factor is a regression on the terms z ({', '.join(self.terms)}), each "
            f"standardised over {year_list(self.long_run.years)}, plus a remainder with the "
            "autocorrelation tau. The divisor keeps its variance at 1; S is the terms' covariance "
            "about their long-run mean.",
            [
                "explained[t] = sum(j, macro_weight[j] * (z[t, j] - mu[j]))",
                "V = sum(j, sum(k, macro_weight[j] * S[j, k] * macro_weight[k]))",
                f"{self.whose}factor[t] = (explained[t] + remainder[t]) / sqrt(1 + V)",
                persisting("remainder"),
            ],
        )
        long_run_mean = Equations(
            "Those years only estimate the terms' long-run mean. L is a root of the "
            "covariance with which they miss it.",
            ["mu[j] = sum(k, L[j, k] * macro_mean[k])", "macro_mean[j] ~ Normal(0, 1)"],
        )
        equations = [regression, long_run_mean]
        if self.signs is not None:
            signs = ", ".join(
                f"{x:g} for {term}" for term, x in zip(self.terms, self.signs, strict=True)
            )
            meaning = f"A sign other than 0 sets the direction of a weight. It is {signs}."
            weight = "sign[j] * signed_size[j]"
            if not self.all_signed:
                weight += " + (1 - sign[j] * sign[j]) * free_weight[j]"
            equations.append(Equations(meaning, [f"macro_weight[j] = {weight}"]))
        built_in = []
        for name, text in self.prior_texts().items():
            kind = "unsigned" if self.shrinks and name != "signed_size" else "wide"
            built_in.append(BuiltInPrior(name, text, f"{BUILT_IN} {_SOURCES[kind]}"))
        return self.describe_priors() + Description(
            equations,
            built_in=built_in,
            assumptions=["The macro series return to a mean, and act linearly on the factor."],
            limits=[
                "Few defaults cannot show the effect of a macro series, so scenarios that differ "
                "little are no evidence that the economy does not matter."
            ],
        )

    def coords(self) -> dict[str, list[str]]:
        return {"term": self.terms}

    def prior_texts(self) -> dict[str, str]:
        sd = self.weight_sd
        free = f"normal(0,{sd:.3g})"
        if self.shrinks:
            free = (
                f"{IDLE_SHARE:g} normal(0,{IDLE_SD * sd:.3g}) + "
                f"{1 - IDLE_SHARE:g} normal(0,{ACTIVE_SD * sd:.3g})"
            )
        if self.signs is None:
            return {"macro_weight": free}
        signed = {"signed_size": f"halfnormal({sd:.3g})"}
        return signed if self.all_signed else signed | {"free_weight": free}

    def cautions(self) -> list[Remark]:
        years, terms = self.series.shape
        cautions: list[Remark] = [f"In the macro series: {text}" for text in self.table.notes]
        cautions.append(f"The macro series are standardised over {year_list(self.long_run.years)}.")
        cautions += outliers(self.design, self.table, self.long_run.years)
        if trending := ", ".join(compress(self.terms, self.long_run.trends)):
            cautions.append(
                caution(
                    "macro-trend",
                    f"In the macro file, {trending} hardly returns to a mean, so its average says "
                    "little about the long run, and may shift every PD.",
                    "Give its yearly change instead.",
                )
            )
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

    def open_terms(self, posterior: Mapping[str, Array]) -> list[str]:
        """Those whose direction neither a sign nor the data settle."""
        chance = (posterior["macro_coef"] > 0).mean(0)
        return list(compress(self.terms, np.maximum(chance, 1 - chance) < _SURE))

    def _on_the_years_fitted(self, posterior: Mapping[str, Array]) -> Iterator[Remark]:
        factor = self.explained_by(dict(posterior), self.series.mean(0)).mean()
        if abs(factor) > _UNUSUAL:
            kind, effect = ("better", "raises") if factor > 0 else ("worse", "lowers")
            yield caution(
                "macro-years-unusual",
                f"By the macro series, the years fitted were {kind} than the file's average, by "
                f"{abs(factor):.2f} of the factor's standard deviation, which {effect} every "
                "long-run PD.",
                "Leave out of the file any era that you do not expect to return, and compare the "
                "fit without the series.",
            )

    def remarks_on(self, posterior: Mapping[str, Array]) -> list[Remark]:
        """The direction of each term's effect, in words."""
        signs = np.zeros(len(self.terms)) if self.signs is None else self.signs
        remarks: list[Remark] = [*self._on_the_years_fitted(posterior)]
        for term, sign, weight in zip(self.terms, signs, posterior["macro_weight"].T, strict=True):
            chance = (weight > 0).mean()
            surest = max(chance, 1 - chance)
            effect = f"{'fewer' if chance > 0.5 else 'more'} defaults"
            probability = "above 99%" if surest > 0.99 else f"{surest:.0%}"
            if sign and np.median(abs(weight)) < _NEXT_TO_NOTHING * self.weight_sd:
                text = f"The data speak against the sign of {term}: higher values show no {effect}."
                advice = "Check the sign, where + means that a higher value means fewer defaults."
                remarks.append(caution("sign-contradicted", text, advice))
            elif sign:
                remarks.append(f"Higher {term} goes with {effect}, as the option signs says.")
            elif surest >= _SURE:
                remarks.append(f"Higher {term} goes with {effect} (probability {probability}).")
            else:
                text = (
                    f"The data leave the effect of {term} open: a higher value may go with "
                    f"{effect} (probability {probability}), or the reverse."
                )
                remarks.append(note("macro-effect-unknown", text, give_a_sign(term)))
        return remarks


def give_a_sign(term: str) -> str:
    return (
        f"If you know the direction, state it with --option 'signs={term}:+' (a higher value goes "
        f"with fewer defaults) or 'signs={term}:-'."
    )


def macro_cycle(
    rho: Prior,
    tau: Prior,
    table: Columns | None,
    formula: str | None,
    years: list[int],
    whose: str = "",
    signs: Signs | None = None,
    revised: bool = True,
) -> AR1Cycle:
    """The cycle over `years`. Without a table of series, all of the factor is remainder.

    Unless it is `revised`, it knows no other years of the table, and shrinks no weight.
    """
    if table is None or formula is None:
        return AR1Cycle(rho, tau, whose)
    design = Design(parse_formula(formula)[1], table.for_years(years))
    design.to_user_units()  # refuses a term that is constant, or follows from the others
    usual = long_run(design, table, years_with_every_term(design, table) if revised else years)
    terms = list(design.columns(design.fitted))[1:]
    by_term = signs_by_term(signs or {}, terms)
    return MacroCycle(
        rho,
        tau,
        whose,
        series=(design.matrix(design.fitted)[:, 1:] - usual.mean) / usual.sd,
        mean_root=usual.mean_root,
        covariance=usual.correlation + usual.mean_root @ usual.mean_root.T,
        sd=usual.sd,
        weight_sd=len(terms) ** -0.5,
        shrinks=revised,
        signs=by_term if by_term.any() else None,
        all_signed=bool(by_term.all()),
        long_run=usual,
        table=table,
        formula=formula,
        design=design,
    )
