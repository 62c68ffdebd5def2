from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.data.columns import Columns
from pdzoo.data.thin_grades import firmness
from pdzoo.errors import InputError, require_whole, require_within
from pdzoo.findings import Remark, caution
from pdzoo.models.base import DEFAULT_PD, Coords, counts_of
from pdzoo.models.curve_and_cycle import CurveAndCycle, History
from pdzoo.models.mapping import checked_mapping, grade_of_pool, mapping_notes, matched_grades
from pdzoo.models.parts import Draws
from pdzoo.models.parts.curve import Curve
from pdzoo.models.parts.cycle import USUAL_RHO, USUAL_TAU, AR1Cycle, Cycle
from pdzoo.models.parts.learnt_curve import (
    DEPARTURE,
    SPREAD,
    STEEPNESS,
    learnt_curve,
    require_curve_options,
)
from pdzoo.models.parts.macro_cycle import macro_cycle
from pdzoo.models.parts.macro_terms import Signs
from pdzoo.models.parts.matched_curve import LEVEL_SPREAD, matched_curve
from pdzoo.models.parts.reference import (
    following_cycle,
    reference_cautions,
    require_other_counts,
    years_of_both,
)
from pdzoo.models.parts.unseen_shift import unseen_shift
from pdzoo.priors import Prior

_REFERENCE = "reference_"
_REVISION = 2


@dataclass(frozen=True)
class ThroughTheCycle(CurveAndCycle):
    """Long-run PDs on a learnt curve and one AR(1) factor. With one pool it is `AR1`.

    level = the obligor-weighted mean of pd[g]
    ln slope ~ 0.85 Normal(ln(steepness ln(2 + level / 0.001%)), spread) + 0.15 Normal(-0.25, 0.7)
    gap[g] = logit pd[g + 1] - logit pd[g] ~ LogNormal, with mean slope distance[g]
    defaults[t, g] is as in `AR1`, with pd[g] and the same factor for every grade

    A reference follows these equations with the same rho and tau, and the portfolio's PDs and
    factor are the reference's but for a learnt difference. With macro series, the factor is a
    regression on them plus an AR(1) remainder.

    Parameters
    ----------
    pd : Prior or str
        The prior on the portfolio's long-run PD, which with grades is the variable `level`.
    rho : Prior or str
        The prior on the asset correlation.
    tau : Prior or str
        The prior on the factor's autocorrelation.
    steepness : float
        How steep the curve is expected to be. A lower value raises the best grades' PDs.
    spread : float
        How far the slope may be from that, as the standard deviation of its logarithm.
    departure : float
        How far a grade may leave the curve, as the coefficient of variation of a gap over one unit
        of distance.
    reference : Portfolio, or anything that `pdzoo.read` takes, optional
        A larger history of other obligors, such as a rating agency's.
    mapping : dict or str, optional
        The reference's grade for each grade that it does not have by name, as `{"1": "A"}` or
        "1=A,2=BBB". "none" marks a grade without a counterpart. For one pool, a grade alone.
    macro : DataFrame, file or bundled name, optional
        Macro series, with a column year.
    formula : str, optional
        The series to use, such as "gdp + log(oil)". By default, all.
    signs : dict or str, optional
        The direction of some terms' effects, as "gdp:+,unemployment:-". With +, a higher value
        goes with fewer defaults. A term without a sign has its effect shrunk towards none.
    level_spread : float
        How far the PDs may be from a sound reference's, as the standard deviation of the
        difference in their log odds.
    revision : {1, 2}
        1 is the model of pdzoo 0.2.0, which its fits and configs get. It takes a thin end grade's
        place at face value, standardises macro series over the years fitted, and shrinks none.

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit(pdzoo.models.ThroughTheCycle(), "moodys-ig", engine="exact")
    >>> round(fit.rows[0]["mean"], 4)
    0.002
    """

    name: ClassVar[str] = "ttc"
    takes_one_pool: ClassVar[bool] = True
    pd: Prior = DEFAULT_PD
    rho: Prior = USUAL_RHO
    tau: Prior = USUAL_TAU
    steepness: float = STEEPNESS
    spread: float = SPREAD
    departure: float = DEPARTURE
    reference: Portfolio | None = None
    mapping: Mapping[str, str | None] | None = None
    macro: Columns | None = None
    formula: str | None = None
    signs: Signs | None = None
    level_spread: float = LEVEL_SPREAD
    revision: int = _REVISION

    def __post_init__(self) -> None:
        super().__post_init__()
        require_curve_options(self.steepness, self.spread, self.departure)
        require_within("the option level_spread", self.level_spread, 0.01, 2)
        require_whole("the option revision", self.revision, 1, _REVISION)
        if self.reference is not None and self.mapping is not None:
            object.__setattr__(self, "mapping", checked_mapping(self.mapping, self.reference))

    @property
    def _revised(self) -> bool:
        return self.revision > 1

    def curve_of(self, portfolio: Portfolio) -> Curve:
        if self.reference is not None and (matches := self.matches(portfolio)):
            spread = self.level_spread
            return matched_curve(portfolio, self.reference, matches, spread, self._revised)
        return self._learnt_curve(portfolio, self.pd)

    def _learnt_curve(self, portfolio: Portfolio, level: Prior, whose: str = "") -> Curve:
        options = self.steepness, self.spread, self.departure
        return learnt_curve(portfolio, level, *options, whose, even_ends=self._revised)

    def cycle_of(self, portfolio: Portfolio) -> Cycle:
        if self.reference is None:
            return self._leading_cycle(portfolio.calendar)
        years = years_of_both(portfolio, self.reference)
        return following_cycle(portfolio, self._leading_cycle(years, _REFERENCE), years)

    def _leading_cycle(self, years: list[int], whose: str = "") -> AR1Cycle:
        series = self.macro, self.formula
        return macro_cycle(self.rho, self.tau, *series, years, whose, self.signs, self._revised)

    def data(self, portfolio: Portfolio) -> History:
        if self.reference is None:
            return super().data(portfolio)
        years = years_of_both(portfolio, self.reference)
        placing = np.equal.outer(years, self.reference.calendar)
        obligors, defaults = (placing @ table for table in counts_of(self.reference))
        curve = self._learnt_curve(self.reference, DEFAULT_PD, _REFERENCE)
        cycle = self._leading_cycle(years, _REFERENCE)
        reference = History(obligors, defaults, curve, cycle, whose=_REFERENCE)
        return replace(super().data(portfolio), reference=reference)

    def matches(self, portfolio: Portfolio) -> list[str | None] | None:
        if self.reference is None:
            return None
        return matched_grades(portfolio, self.reference, self.mapping)

    def coords(self, portfolio: Portfolio) -> Coords:
        coords = super().coords(portfolio)
        if self.reference is not None:
            coords["reference_year"] = years_of_both(portfolio, self.reference)
            if self.reference.grades:
                coords["reference_grade"] = list(self.reference.grades)
        return coords

    def suited_to(self, portfolio: Portfolio) -> "ThroughTheCycle":
        if self.reference is None or len(portfolio.grades) != 1:
            return self
        mapping = grade_of_pool(portfolio.grades[0], self.reference, self.mapping)
        return replace(self, mapping=mapping)

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        if self.reference is not None:
            require_other_counts(portfolio, self.reference)
        portfolio = super().prepare(portfolio)
        if self.matches(portfolio) and self.pd != DEFAULT_PD:
            raise InputError(
                f"the reference's grades set the prior on the PDs, so pd={self.pd} would go "
                "unused; omit it, or give the reference without grades, to borrow only its cycle"
            )
        if not self.matches(portfolio) and self.level_spread != LEVEL_SPREAD:
            raise InputError(
                f"no grade is matched to the reference's, so level_spread={self.level_spread:g} "
                "would go unused; omit it, or give a mapping"
            )
        return portfolio

    def cautions(self, portfolio: Portfolio) -> list[Remark]:
        cautions = super().cautions(portfolio)
        if self.reference is not None:
            cautions += reference_cautions(portfolio, self.reference)
            cautions += mapping_notes(portfolio, self.reference, self.mapping)
        has_a_thin_end = (firmness(portfolio.counts()[0].sum(0)) < 1).any()
        if not self._revised and (has_a_thin_end or self.macro is not None):
            text = (
                "This is revision 1 of ttc, which can put a thin end grade, or a scenario beyond "
                "the years fitted, far off."
            )
            advice = f"Unless you are repeating an old run, give --option revision={_REVISION}."
            cautions.append(caution("old-revision", text, advice))
        return cautions

    def remarks_on(self, portfolio: Portfolio, posterior: Draws) -> list[Remark]:
        remarks = super().remarks_on(portfolio, posterior)
        if self.matches(portfolio):
            remarks.append(unseen_shift(portfolio, self.cycle_of(portfolio), posterior))
        return remarks

    def variable_of(self, field: str, portfolio: Portfolio) -> str:
        if field == "pd" and self.matches(portfolio):
            return "reference_level"
        return super().variable_of(field, portfolio)
