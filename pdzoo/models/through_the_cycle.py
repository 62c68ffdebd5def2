from dataclasses import dataclass, replace
from typing import Any, ClassVar

from pdzoo.data import Portfolio, read
from pdzoo.data.columns import Columns
from pdzoo.data.reader import read_columns
from pdzoo.errors import InputError, require_within
from pdzoo.findings import Remark
from pdzoo.maths import Tensor
from pdzoo.models.base import DEFAULT_PD, Model, counts_of
from pdzoo.models.checks import require_survivors, require_years
from pdzoo.models.curve import ScaledCounts, learnt_curve, scale_of
from pdzoo.models.economy import (
    Economy,
    design_of,
    economy_of,
    formula_on,
    regressed_factor,
    terms_of,
)
from pdzoo.models.formula import Design
from pdzoo.models.mapping import checked_mapping, grade_of_pool, matched_grades
from pdzoo.models.outside import outside_cautions, outside_priors
from pdzoo.models.reference import (
    Reference,
    following_factor,
    matched_curve,
    reference_for,
    years_of_both,
)
from pdzoo.priors import Beta, Prior

# docs/models/ttc.md gives the reason for each number.
USUAL_RHO, USUAL_TAU = Beta(3, 24), Beta(2, 3)
_GOES_WITH = {"reference": "mapping", "macro": "formula"}


@dataclass(frozen=True)
class InformedCounts(ScaledCounts):
    reference: Reference | None
    economy: Economy | None


@dataclass(frozen=True)
class ThroughTheCycle(Model):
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

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit(pdzoo.models.ThroughTheCycle(), "moodys-ig", engine="exact")
    >>> round(fit.rows[0]["mean"], 4)
    0.002
    """

    name: ClassVar[str] = "ttc"
    by_grade: ClassVar[bool] = True
    pd: Prior = DEFAULT_PD
    rho: Prior = USUAL_RHO
    tau: Prior = USUAL_TAU
    steepness: float = 0.3
    spread: float = 0.25
    departure: float = 0.3
    reference: Any = None
    mapping: Any = None
    macro: Any = None
    formula: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_within("the option steepness", self.steepness, 0.01, 2)
        require_within("the option spread", self.spread, 0.01, 1)
        require_within("the option departure", self.departure, 0.01, 2)
        for option, needed in (("mapping", "reference"), ("formula", "macro")):
            if getattr(self, option) is not None and getattr(self, needed) is None:
                raise InputError(f"the {option} would go unused; give --{needed} too, or omit it")
        if self.reference is not None:
            object.__setattr__(self, "reference", _checked_reference(self.reference))
        if self.mapping is not None:
            object.__setattr__(self, "mapping", checked_mapping(self.mapping, self.reference))
        if self.macro is not None:
            macro = Columns(**self.macro) if isinstance(self.macro, dict) else self.macro
            object.__setattr__(self, "macro", read_columns(macro))
            object.__setattr__(self, "formula", formula_on(self.macro, self.formula))

    def define(self, data: InformedCounts) -> None:
        reference = data.reference
        if reference is None:
            pd = learnt_curve(self, self.pd, data.scale).pd
            rho, tau = self.rho.variable("rho"), self.tau.variable("tau")
            factor = regressed_factor("factor", data.economy, tau, dims="year")
        else:
            its_curve = learnt_curve(self, DEFAULT_PD, reference.scale, "reference_")
            rho, tau = self.rho.variable("rho"), self.tau.variable("tau")
            its_factor = regressed_factor("reference_factor", data.economy, tau, "reference_year")
            _observe(reference, its_curve.pd, rho, its_factor, "reference_")
            if reference.match is None:
                pd = learnt_curve(self, self.pd, data.scale).pd
            else:
                pd = matched_curve(its_curve, reference.match, data.scale).pd
            factor = following_factor(its_factor, reference, tau)
        _observe(data, pd, rho, factor)

    def data(self, portfolio: Portfolio) -> InformedCounts:
        obligors, defaults = counts_of(portfolio)
        reference = economy = None
        if self.reference is not None:
            reference = reference_for(portfolio, self.reference, self.matches(portfolio))
        if self.macro is not None:
            economy = economy_of(self.design(portfolio))
        return InformedCounts(obligors, defaults, scale_of(obligors), reference, economy)

    @property
    def informed(self) -> bool:
        """Whether it draws on anything besides the portfolio's own counts."""
        return self.reference is not None or self.macro is not None

    @property
    def borrows(self) -> tuple[str, ...]:
        return tuple(source for source in _GOES_WITH if getattr(self, source) is not None)

    def without(self, source: str) -> "ThroughTheCycle":
        dropped: dict[str, Any] = {source: None, _GOES_WITH[source]: None}
        return replace(self, **dropped)

    def matches(self, portfolio: Portfolio) -> list[str | None] | None:
        """The reference's grade for each of the portfolio's, if its PDs are borrowed."""
        if self.reference is None:
            return None
        return matched_grades(portfolio, self.reference, self.mapping)

    def design(self, portfolio: Portfolio) -> Design:
        years = portfolio.calendar
        if self.reference is not None:
            years = years_of_both(portfolio, self.reference)
        return design_of(self.macro, self.formula, years)

    def coords(self, portfolio: Portfolio) -> dict[str, list[Any]]:
        """A step is named after the grade that it leads to."""
        coords = super().coords(portfolio)
        if portfolio.grades:
            coords["step"] = list(portfolio.grades[1:])
        if self.reference is not None:
            coords["reference_year"] = years_of_both(portfolio, self.reference)
            if grades := list(self.reference.grades):
                coords |= {"reference_grade": grades, "reference_step": grades[1:]}
        if self.macro is not None:
            coords["term"] = terms_of(self.design(portfolio))
        return coords

    def suited_to(self, portfolio: Portfolio) -> "ThroughTheCycle":
        if self.reference is None or len(portfolio.grades) != 1:
            return self
        mapping = grade_of_pool(portfolio.grades[0], self.reference, self.mapping)
        return replace(self, mapping=mapping)

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        require_years(self.name, portfolio)
        if len(portfolio.grades) < 2:
            portfolio = portfolio.pooled()
            require_survivors(self.pd, portfolio, [None])
        if not self.pd.proper and (portfolio.grades or self.informed):
            raise InputError(
                f"with grades, a reference or macro series, {self.name} needs a proper prior, not "
                f"{self.pd}; omit it, or fit one pool alone"
            )
        if self.reference is not None:
            _require_other_counts(portfolio, self.reference)
        if self.matches(portfolio) and self.pd != DEFAULT_PD:
            raise InputError(
                f"the reference's grades set the prior on the PDs, so pd={self.pd} would go "
                "unused; omit it, or give the reference without grades, to borrow only its cycle"
            )
        self.data(portfolio)  # refuses years and terms that the tables cannot support
        return portfolio

    def cautions(self, portfolio: Portfolio) -> list[Remark]:
        return [*super().cautions(portfolio), *outside_cautions(self, portfolio)]

    def variable_of(self, field: str, portfolio: Portfolio) -> str:
        if field == "pd" and self.matches(portfolio):
            return "reference_level"
        return "level" if field == "pd" and portfolio.grades else field

    def priors_on(self, portfolio: Portfolio) -> dict[str, str]:
        texts = {self.variable_of(k, portfolio): text for k, text in self.prior_texts().items()}
        matched = bool(self.matches(portfolio))
        if portfolio.grades or matched:
            whose = "reference_" if matched else ""
            texts[f"{whose}slope"] = (
                f"mixture(steepness {self.steepness:g}, spread {self.spread:g})"
            )
            texts[f"{whose}gap"] = f"lognormal(departure {self.departure:g})"
        return texts | outside_priors(self, portfolio)


def _observe(
    counts: ScaledCounts, pd: Tensor, rho: Tensor, factor: Tensor, prefix: str = ""
) -> None:
    import pymc as pm

    from pdzoo.distributions import conditional_pd

    dims = [f"{prefix}year"]
    if counts.scale is not None:
        dims, factor = [*dims, f"{prefix}grade"], factor[:, None]
    rate = pm.Deterministic(f"{prefix}default_rate", conditional_pd(pd, rho, factor), dims=dims)
    pm.Binomial(f"{prefix}defaults", counts.obligors, rate, observed=counts.defaults, dims=dims)


def _checked_reference(given: Any) -> Portfolio:
    reference = read(Portfolio(**given) if isinstance(given, dict) else given)
    if reference.totals or not any(reference.defaults):
        raise InputError(
            f"the reference has {reference.describe()}, which cannot show a curve or a cycle; "
            "give one with defaults, counted by year"
        )
    return reference if len(reference.grades) > 1 else reference.pooled()


def _require_other_counts(portfolio: Portfolio, reference: Portfolio) -> None:
    def cells(history: Portfolio) -> set[tuple[int, int, int]]:
        return set(zip(history.year, history.obligors, history.defaults, strict=True))

    copied = cells(portfolio) <= cells(reference) or cells(portfolio) <= cells(reference.pooled())
    if copied and any(portfolio.defaults):
        raise InputError(
            f"every count of {portfolio.source or 'the data'} is in the reference too, so it would "
            "be used twice; give a reference of other obligors"
        )
