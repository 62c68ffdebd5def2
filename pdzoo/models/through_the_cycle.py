from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pdzoo.data import Portfolio, read
from pdzoo.data.columns import Columns
from pdzoo.data.group import group_pds
from pdzoo.data.macro_years import carried_on, within_the_macro_years
from pdzoo.data.mapping import checked_mapping, grade_of_pool, mapping_notes, matched_grades
from pdzoo.data.master_scale import MasterScale
from pdzoo.data.reader import Readable
from pdzoo.data.reading.master_scale import read_master_scale
from pdzoo.data.thin_grades import firmness
from pdzoo.errors import InputError, require_whole, require_within
from pdzoo.findings import Remark, caution
from pdzoo.models.base import DEFAULT_PD, Coords, counts_of
from pdzoo.models.curve_and_cycle import CurveAndCycle, History
from pdzoo.models.formula import series_in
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
from pdzoo.models.parts.master_curve import master_curve, master_level
from pdzoo.models.parts.matched_curve import LEVEL_SPREAD, matched_curve
from pdzoo.models.parts.reference import (
    following_cycle,
    reference_cautions,
    require_other_counts,
    years_of_both,
)
from pdzoo.models.parts.score_curve import score_curve
from pdzoo.models.parts.segments import SEGMENT_SPREAD, segments_of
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
    regression on them plus an AR(1) remainder. A master scale, or the normal scores of a score's
    bands, give the distances and the slope to expect. Segments each shift and tilt the curve.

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
        How far the PDs may be from those of a sound reference, or master scale under
        `master_level`, as the standard deviation of the difference in their log odds.
    revision : {1, 2}
        1 is the model of pdzoo 0.2.0, which its fits and configs get. It takes a thin end grade's
        place at face value, standardises macro series over the years fitted, and shrinks none.
    master_scale : DataFrame, file or dict, optional
        The bank's grades, best first, with their PDs: the columns grade and pd. It gives the
        grades, their order and the curve's prior shape. A reference then lends only its cycle.
    master_level : bool
        Whether its level is borrowed too, in place of the prior `pd`. Not for a scale that was
        calibrated on these defaults, which would then count twice.
    segment_spread : float
        How far segments may differ, as the prior median of the scale of their shifts in log odds.

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit(pdzoo.models.ThroughTheCycle(), "moodys-ig", engine="exact")
    >>> round(fit.rows[0]["mean"], 4)
    0.002
    """

    name: ClassVar[str] = "ttc"
    takes_one_pool: ClassVar[bool] = True
    by_segment: ClassVar[bool] = True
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
    master_scale: MasterScale | None = None
    master_level: bool = False
    segment_spread: float = SEGMENT_SPREAD

    def __post_init__(self) -> None:
        super().__post_init__()
        require_curve_options(self.steepness, self.spread, self.departure)
        require_within("the option level_spread", self.level_spread, 0.01, 2)
        require_whole("the option revision", self.revision, 1, _REVISION)
        require_within("the option segment_spread", self.segment_spread, 0.01, 3)
        if self.master_scale is not None:
            object.__setattr__(self, "master_scale", read_master_scale(self.master_scale))
        if self.master_level and self.pd != DEFAULT_PD:
            raise InputError(
                f"master_level sets the prior on the level, so pd={self.pd} would go unused; omit "
                "one of them"
            )
        if self.reference is not None and self.mapping is not None:
            object.__setattr__(self, "mapping", checked_mapping(self.mapping, self.reference))

    @property
    def _revised(self) -> bool:
        return self.revision > 1

    def read(self, data: Readable, **reading: Any) -> Portfolio:
        reading.setdefault("master_scale", self.master_scale)
        return read(data, **reading)

    def priors_in_force(self, portfolio: Portfolio) -> dict[str, Prior]:
        if self.master_scale is None or not self.master_level:
            return self.priors
        return self.priors | {"pd": master_level(portfolio, self.master_scale, self.level_spread)}

    def curve_of(self, portfolio: Portfolio) -> Curve:
        if (scale := self.master_scale) is not None:
            level = self.priors_in_force(portfolio)["pd"]
            return master_curve(portfolio, scale, level, self.spread, self.departure)
        if portfolio.scores:
            options = self.steepness, self.spread, self.departure
            return score_curve(portfolio, portfolio.scores, self.pd, *options)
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
        own = super().data(portfolio).with_segments(segments_of(portfolio, self.segment_spread))
        if self.reference is None:
            return own
        years = years_of_both(portfolio, self.reference)
        placing = np.equal.outer(years, self.reference.calendar)
        obligors, defaults = (placing @ table for table in counts_of(self.reference))
        curve = self._learnt_curve(self.reference, DEFAULT_PD, _REFERENCE)
        cycle = self._leading_cycle(years, _REFERENCE)
        reference = History(obligors, defaults, curve, cycle, whose=_REFERENCE)
        return replace(own, reference=reference)

    def _own_shape(self, portfolio: Portfolio) -> str:
        """What gives the curve its shape, so that no reference can; empty if nothing does."""
        return "master scale" if self.master_scale else "score" if portfolio.scores else ""

    def matches(self, portfolio: Portfolio) -> list[str | None] | None:
        if self.reference is None or self._own_shape(portfolio):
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
        if (reference := self.reference) is None:
            return self
        macro, mapping = self.macro, self.mapping
        if len(portfolio.grades) == 1:
            mapping = grade_of_pool(portfolio.grades[0], reference, mapping)
        if macro is not None and self.formula is not None:
            series = series_in(self.formula)
            macro = carried_on(macro, series, portfolio, reference)
            reference = within_the_macro_years(reference, macro, series)
        return replace(self, reference=reference, macro=macro, mapping=mapping)

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        if self.reference is not None:
            require_other_counts(portfolio, self.reference)
        portfolio = super().prepare(portfolio)
        self._require_options_in_use(portfolio)
        return portfolio

    def _require_options_in_use(self, portfolio: Portfolio) -> None:
        if self.mapping and (source := self._own_shape(portfolio)):
            raise InputError(
                f"the {source} gives the curve its shape and the reference lends only its cycle, "
                "so the mapping would go unused; omit it"
            )
        if self.master_scale and self.reference is None and self.steepness != STEEPNESS:
            raise InputError(
                f"the master scale says how steep the curve is, so steepness={self.steepness:g} "
                "would go unused; omit it"
            )
        if not portfolio.segments and self.segment_spread != SEGMENT_SPREAD:
            raise InputError(
                f"the data have no segments, so segment_spread={self.segment_spread:g} would go "
                "unused; omit it, or give --segments COLUMN"
            )
        if self.matches(portfolio) and self.pd != DEFAULT_PD:
            raise InputError(
                f"the reference's grades set the prior on the PDs, so pd={self.pd} would go "
                "unused; omit it, or give the reference without grades, to borrow only its cycle"
            )
        if not (self.matches(portfolio) or self.master_level) and self.level_spread != LEVEL_SPREAD:
            raise InputError(
                f"no grade is matched to the reference's, so level_spread={self.level_spread:g} "
                "would go unused; omit it, or give a mapping"
            )

    def cautions(self, portfolio: Portfolio) -> list[Remark]:
        cautions = super().cautions(portfolio)
        if self.reference is not None:
            cautions += reference_cautions(portfolio, self.reference)
            if source := self._own_shape(portfolio):
                cautions.append(
                    f"The {source} shapes the curve, so the reference lends only its cycle."
                )
            else:
                cautions += mapping_notes(portfolio, self.reference, self.mapping)
        if self.master_scale is not None:
            cautions += [f"In the master scale: {note}" for note in self.master_scale.notes]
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
            whole = posterior | {"pd": group_pds(portfolio, posterior["pd"])}
            remarks.append(unseen_shift(portfolio, self.cycle_of(portfolio), whole))
        return remarks

    def variable_of(self, field: str, portfolio: Portfolio) -> str:
        if field == "pd" and self.matches(portfolio):
            return "reference_level"
        return super().variable_of(field, portfolio)
