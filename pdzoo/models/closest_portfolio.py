from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pdzoo.data import Portfolio, read
from pdzoo.errors import InputError, require_between, unknown
from pdzoo.inference.exact.borrowing import Borrowing
from pdzoo.inference.nuts.coordinates.spline import warp_table
from pdzoo.maths import Array, beta
from pdzoo.maths.vasicek import log_choose
from pdzoo.models.base import DEFAULT_PD, Draws, Exact, Inputs, Model, binomial_terms
from pdzoo.priors import Fixed, Prior, ProbitNormal

# The dispersion is a default correlation; this puts 90% between 0.0001 and 0.04.
_DISPERSION = ProbitNormal(0.003, 0.6)
_FITS = {"ml": beta.fit_maximum_likelihood, "moments": beta.fit_moments}


@dataclass(frozen=True)
class ClosestPortfolio(Model):
    """A prior borrowed from a similar portfolio with more defaults (Surzhko).

    a / (a + b) = reference_pd;  1 / (1 + a + b) = dispersion
    reference defaults[t] ~ BetaBinomial(reference obligors[t], a, b)
    pd ~ Beta(a, b);  defaults[t] ~ Binomial(obligors[t], pd)

    `form` "ml" or "moments" is his plug-in: a and b are fitted to the reference's yearly rates,
    raised to `floor`, and taken as known.
    """

    name: ClassVar[str] = "closest-portfolio"
    engines: ClassVar[tuple[str, ...]] = ("nuts", "exact")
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
        object.__setattr__(self, "reference", read(given).pooled())
        require_between("the option floor", self.floor, 0, 0.5)
        if self.form not in ("full", *_FITS):
            raise unknown("form", self.form, ["full", *_FITS])
        if len(self.reference.years) < 2 or not any(self.reference.defaults):
            raise InputError(
                f"the reference has {self.reference.describe()}, which cannot show a level and "
                "a spread; give one with defaults and at least two years"
            )
        if self.form != "full" and (self.reference_pd, self.dispersion) != (
            DEFAULT_PD,
            _DISPERSION,
        ):
            raise InputError(
                f"the form {self.form} takes no priors; omit them, or use the form full"
            )

    @property
    def _rates(self) -> Array:
        obligors, defaults = self.reference.counts()
        return defaults[obligors > 0] / obligors[obligors > 0]

    @property
    def effective_priors(self) -> dict[str, Prior]:
        if self.form == "full":
            return self.priors
        a, b = map(float, _FITS[self.form](np.clip(self._rates, self.floor, 1 - self.floor)))
        if a + b > 1e7:
            raise InputError(
                f"the reference's yearly rates hardly vary, so the form {self.form} would give its "
                "prior all the weight; use the form full"
            )
        return {"reference_pd": Fixed(a / (a + b)), "dispersion": Fixed(1 / (1 + a + b))}

    @property
    def parameters(self) -> tuple[str, ...]:
        return "pd", "weight", "reference_pd", "dispersion"

    @property
    def sampled(self) -> list[str]:
        return [name for name in super().sampled if name != "weight"]

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return dict.fromkeys(self.parameters, ()) | {
            "default_rate": ("year",),
            "defaults": ("year",),
        }

    def define(self, data: Mapping[str, Any]) -> None:
        import pymc as pm

        from pdzoo.distributions.conjugate import beta_before_counts
        from pdzoo.models.variables import observe_rate, variable

        mean, dispersion = (variable(name, p, data) for name, p in self.effective_priors.items())
        a, b = beta.shapes(mean, dispersion)
        counts = {"n": data["reference_obligors"], "observed": data["reference_observed"]}
        pm.BetaBinomial("reference_defaults", a, b, **counts, dims="reference_year")
        obligors, defaults = data["obligors"].sum(), data["observed"].sum()
        pm.Deterministic("weight", (a + b) / (a + b + obligors))
        observe_rate(beta_before_counts("pd", a, b, obligors, defaults), data, dims="year")

    def prior_texts(self) -> dict[str, str]:
        if self.form == "full":
            return super().prior_texts()
        a, b = beta.shapes(*(prior.support[0] for prior in self.effective_priors.values()))
        return {"pd": f"beta({a:.6g},{b:.6g})"}

    def coords(self, portfolio: Portfolio) -> dict[str, list[Any]]:
        return super().coords(portfolio) | {"reference_year": self.reference.calendar}

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        return portfolio.pooled()

    def cautions(self, portfolio: Portfolio) -> list[str]:
        cautions = [f"The prior is borrowed from {self.reference.describe()}; weight is its share."]
        if 2 * np.count_nonzero(self._rates) < len(self._rates):
            cautions.append(
                "Most years of the reference have no default, so the borrowed prior piles up at 0 "
                "and lends little. Choose a reference with more defaults."
            )
        if self.form != "full" and (raised := int((self._rates < self.floor).sum())):
            cautions.append(
                f"{raised} of the reference's rates are raised to the floor of {self.floor:g}. "
                "The fit moves with the floor; the form full needs none."
            )
        if sum(portfolio.defaults) / sum(portfolio.obligors) > self._rates.mean():
            cautions.append("The reference is the safer portfolio, so borrowing lowers the PD.")
        return super().cautions(portfolio) + cautions

    def target_accept(self, portfolio: Portfolio) -> float:
        return 0.99  # at 0.95, one run in twenty diverges on a reference with many zero years

    def _problem(self, portfolio: Portfolio) -> Borrowing:
        own = sum(portfolio.obligors), sum(portfolio.defaults)
        return Borrowing(
            tuple(self.effective_priors.values()), self.observations(self.reference), own
        )

    def inputs(self, portfolio: Portfolio) -> Inputs:
        problem = self._problem(portfolio)
        data = self.counts_data(portfolio)
        data |= dict(
            zip(("reference_obligors", "reference_observed"), problem.reference, strict=True)
        )
        for name, marginal in zip(self.priors, problem.solution.grid.marginals, strict=False):
            if not marginal.rule.axis.fixed:
                data[f"{name}_warp"] = warp_table(marginal)
        return Inputs(self.coords(portfolio), data | self.prior_data())

    def _draws(self, portfolio: Portfolio, problem: Borrowing, size: int, rng: Any) -> Draws:
        mean, dispersion, _ = problem.solution.grid.transform(rng.random((3, size)))
        (a, b), (obligors, defaults) = beta.shapes(mean, dispersion), problem.own
        pd, weight = (
            rng.beta(a + defaults, b + (obligors - defaults)),
            (a + b) / (a + b + sum(portfolio.obligors)),
        )
        rate = np.repeat(pd[:, None], len(portfolio.calendar), axis=1)
        return dict(zip(self.dims, (pd, weight, mean, dispersion, rate), strict=False))

    def draw_prior(self, portfolio: Portfolio, size: int, rng: np.random.Generator) -> Draws:
        """Given the reference: that is what the low-default counts update."""
        return self._draws(portfolio, replace(self._problem(portfolio), own=(0, 0)), size, rng)

    def pointwise(self, portfolio: Portfolio, draws: Draws) -> Array:
        return binomial_terms(portfolio, draws["pd"][:, None, None])

    def exact(self, portfolio: Portfolio) -> Exact:
        problem, (n, k) = self._problem(portfolio), portfolio.counts()
        summaries, error = problem.summaries()
        constants = log_choose(n, k)[:, 0]

        def gain_over(obligors: int, defaults: int) -> float:
            fewer = replace(problem, own=(obligors, defaults))
            return problem.solution.grid.log_evidence - fewer.solution.grid.log_evidence

        def loo(years: Array) -> Array:
            gains = [gain_over(n.sum() - n[year, 0], k.sum() - k[year, 0]) for year in years]
            return constants[years] + gains

        return Exact(
            dict(zip(self.parameters, summaries[:, None], strict=True)),
            float(gain_over(0, 0) + constants.sum()),
            error,
            lambda size, rng: self._draws(portfolio, problem, size, rng),
            loo,
            lambda level: problem.pd(problem.solution.grid, [level])[2:],
        )
