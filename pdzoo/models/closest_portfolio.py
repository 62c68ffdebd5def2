from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pdzoo.data import Portfolio, read
from pdzoo.errors import InputError, require_between, unknown
from pdzoo.findings import Remark, caution
from pdzoo.maths import Array, beta
from pdzoo.models.base import DEFAULT_PD, Coords, Counts, Model, counts_of, observe_constant_rate
from pdzoo.models.description import JEFFREYS, OURS, BuiltInPrior, Description, Equations
from pdzoo.models.parts.cycle import NoCycle
from pdzoo.priors import Fixed, Prior, ProbitNormal

# The dispersion is a default correlation; this puts 90% between 0.0001 and 0.04.
_DISPERSION = ProbitNormal(0.003, 0.6)
_FITS = {"ml": beta.fit_maximum_likelihood, "moments": beta.fit_moments}
_LIKENESS = Description(
    assumptions=["The portfolio is as like the reference as the reference's years are alike."],
    limits=["With few defaults of its own, the PD is mostly the reference's."],
)


@dataclass(frozen=True)
class BorrowedCounts(Counts):
    reference: Counts
    # The model's own two priors; or, under a plug-in form, the fitted values as fixed.
    reference_pd: Prior
    dispersion: Prior


@dataclass(frozen=True)
class ClosestPortfolio(Model):
    """A prior borrowed from a similar portfolio with more defaults (Surzhko).

    a / (a + b) = reference_pd;  1 / (1 + a + b) = dispersion
    reference defaults[t] ~ BetaBinomial(reference obligors[t], a, b)
    pd ~ Beta(a, b);  defaults[t] ~ Binomial(obligors[t], pd)

    Parameters
    ----------
    reference : Portfolio, or anything that `pdzoo.read` takes
        The similar portfolio. Its grades are pooled.
    reference_pd : Prior or str
        The prior on the mean of the reference's yearly rates.
    dispersion : Prior or str
        The prior on their spread, which is a default correlation.
    form : {"full", "ml", "moments"}
        The last two are his plug-in: a and b are fitted to the reference's yearly rates, and taken
        as known.
    floor : float
        The plug-in forms raise the reference's rates to this.

    Examples
    --------
    >>> import pdzoo
    >>> model = pdzoo.models.ClosestPortfolio(reference="moodys-ig")
    >>> [row["parameter"] for row in pdzoo.fit(model, "zero-default", engine="exact").rows]
    ['pd', 'weight', 'reference_pd', 'dispersion']
    """

    name: ClassVar[str] = "closest-portfolio"
    origin: ClassVar[str] = "Surzhko's method"
    takes_totals: ClassVar[bool] = True
    reference: Any = None
    reference_pd: Prior = DEFAULT_PD
    dispersion: Prior = _DISPERSION
    form: str = "full"
    floor: float = 0.0001

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reference is None:
            raise InputError(
                f"{self.name} has no reference; give --reference or --reference-grades"
            )
        given = Portfolio(**self.reference) if isinstance(self.reference, dict) else self.reference
        object.__setattr__(self, "reference", read(given).without_segments().pooled())
        require_between("the option floor", self.floor, 0, 0.5)
        if self.form not in ("full", *_FITS):
            raise unknown("form", self.form, ["full", *_FITS])
        if len(self.reference.years) < 2 or not any(self.reference.defaults):
            raise InputError(
                f"the reference has {self.reference.describe()}, which cannot show a level and "
                "a spread; give one with defaults and at least two years"
            )
        has_priors = self.reference_pd != DEFAULT_PD or self.dispersion != _DISPERSION
        if self.form != "full" and has_priors:
            raise InputError(
                f"the form {self.form} takes no priors; omit them, or use the form full"
            )

    def define(self, data: BorrowedCounts) -> None:
        import pymc as pm

        mean = data.reference_pd.variable("reference_pd")
        dispersion = data.dispersion.variable("dispersion")
        a, b = beta.shapes(mean, dispersion)
        pm.BetaBinomial(
            "reference_defaults",
            alpha=a,
            beta=b,
            n=data.reference.obligors,
            observed=data.reference.defaults,
            dims="reference_year",
        )
        pm.Deterministic("weight", (a + b) / (a + b + data.obligors.sum()))
        observe_constant_rate(pm.Beta("pd", a, b), data, dims="year")

    def data(self, portfolio: Portfolio) -> BorrowedCounts:
        priors: tuple[Prior, Prior] = self.reference_pd, self.dispersion
        if self.form != "full":
            a, b = self._plug_in()
            priors = Fixed(a / (a + b)), Fixed(1 / (1 + a + b))
        return BorrowedCounts(*counts_of(portfolio), Counts(*counts_of(self.reference)), *priors)

    @property
    def _rates(self) -> Array:
        obligors, defaults = self.reference.counts()
        return defaults[obligors > 0] / obligors[obligors > 0]

    def _plug_in(self) -> tuple[float, float]:
        a, b = map(float, _FITS[self.form](np.clip(self._rates, self.floor, 1 - self.floor)))
        if a + b > 1e7:
            raise InputError(
                f"the reference's yearly rates hardly vary, so the form {self.form} would give its "
                "prior all the weight; use the form full"
            )
        return a, b

    def prior_texts(self) -> dict[str, str]:
        if self.form == "full":
            return super().prior_texts()
        a, b = self._plug_in()
        return {"pd": f"beta({a:.6g},{b:.6g})"}

    def coords(self, portfolio: Portfolio) -> Coords:
        return super().coords(portfolio) | {"reference_year": self.reference.calendar}

    def cautions(self, portfolio: Portfolio) -> list[Remark]:
        cautions: list[Remark] = [
            f"The prior is borrowed from {self.reference.describe()}; weight is its share."
        ]
        if 2 * np.count_nonzero(self._rates) < len(self._rates):
            cautions.append(
                caution(
                    "sparse-reference",
                    "Most years of the reference have no default, so the borrowed prior piles up "
                    "at 0 and lends little.",
                    "Choose a reference with more defaults.",
                )
            )
        if self.form != "full" and (raised := int((self._rates < self.floor).sum())):
            cautions.append(
                f"{raised} of the reference's rates are raised to the floor of {self.floor:g}. "
                "The fit moves with the floor; the form full needs none."
            )
        if sum(portfolio.defaults) / sum(portfolio.obligors) > self._rates.mean():
            cautions.append("The reference is the safer portfolio, so borrowing lowers the PD.")
        return super().cautions(portfolio) + cautions

    def cycle_of(self, portfolio: Portfolio) -> NoCycle:
        return NoCycle()

    def describe(self, portfolio: Portfolio) -> Description:
        return NoCycle().describe_defaults(graded=False) + self._describe_prior() + _LIKENESS

    def _describe_prior(self) -> Description:
        borrowed = "The PD is one more draw from the distribution of the reference's yearly rates."
        if self.form != "full":
            how = "maximum likelihood" if self.form == "ml" else "moments"
            borrowed += (
                f" Its a and b are fitted to those rates by {how}, after raising them to the "
                "option floor, and are taken as known."
            )
            source = "Surzhko's plug-in, fitted to the reference's yearly rates."
            return Description(
                [Equations(borrowed, ["pd ~ Beta(a, b)"])],
                sources={"floor": f"{OURS} It reproduces Surzhko's simulation."},
                built_in=[BuiltInPrior("pd", self.prior_texts()["pd"], source)],
            )
        formulas = [
            "a = reference_pd * (1 / dispersion - 1)",
            "b = (1 - reference_pd) * (1 / dispersion - 1)",
            "reference_defaults[t] ~ BetaBinomial(reference_obligors[t], a, b)",
        ]
        learnt = Equations("That distribution is learnt from its counts.", formulas)
        vague = f"{OURS} It is a default correlation, and is left vague."
        return Description(
            [Equations(borrowed, ["pd ~ Beta(a, b)"]), learnt],
            sources={"reference_pd": JEFFREYS, "dispersion": vague},
        )
