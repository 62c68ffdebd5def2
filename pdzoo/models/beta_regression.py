from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from pdzoo.data import Portfolio
from pdzoo.data.columns import Columns, Rates
from pdzoo.data.reader import read_columns
from pdzoo.errors import InputError
from pdzoo.findings import Remark
from pdzoo.maths import Array, Tensor
from pdzoo.models.base import Coords, Model, counts_of
from pdzoo.models.checks import require_positive
from pdzoo.models.formula import Design, numbers, parse_formula

_MEAN_INTERCEPT, _PRECISION_INTERCEPT, _INTERCEPT_SD = -4.0, 5.0, 3.0
MOST_LOG_PRECISION = 20  # beyond it the beta-binomial is the binomial, and its log-gammas fail


@dataclass(frozen=True)
class Side:
    """The regression of the mean, or of the precision. Priors are on standardised covariates."""

    design: Array  # (year, term), standardised
    prior_mean: Array
    prior_sd: Array
    to_user_units: Array  # takes standardised coefficients to those of the user's covariates


@dataclass(frozen=True)
class RegressionData:
    mean: Side
    precision: Side
    obligors: Array | None  # None when the outcome is a rate
    outcome: Array


@dataclass(frozen=True)
class BetaRegression(Model):
    """Surzhko's variable-dispersion beta regression.

    logit(mean[t]) = x[t] . mean_coef;  log(precision[t]) = z[t] . precision_coef
    rate[t] ~ Beta(mean precision, (1 - mean) precision)
    defaults[t] ~ Binomial(obligors[t], rate[t])

    Parameters
    ----------
    formula : str
        Such as "gdp + oil | oil": the mean's terms, then the precision's. With a response,
        "rate ~ gdp | oil", the data are a table of rates and covariates in place of counts.
    macro : DataFrame, file or bundled name, optional
        The covariates, with a column year.
    mean_sd : float
        The sd of the normal prior on each slope of the mean, per sd of its covariate.
    precision_sd : float
        The same for the precision.

    Examples
    --------
    >>> import pdzoo
    >>> model = pdzoo.models.BetaRegression("gdp_growth", macro="simulated-macro")
    >>> [row["term"] for row in pdzoo.fit(model, "simulated-bank", engine="mle").rows]
    ['intercept', 'gdp_growth', 'intercept']
    """

    name: ClassVar[str] = "beta-regression"
    gives_pd: ClassVar[bool] = False
    formula: str = "1"
    macro: Any = None
    mean_sd: float = 2.5
    precision_sd: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("mean_sd", self.mean_sd)
        require_positive("precision_sd", self.precision_sd)
        object.__setattr__(self, "formula", str(self.formula))
        if self.macro is not None:
            macro = Columns(**self.macro) if isinstance(self.macro, dict) else self.macro
            object.__setattr__(self, "macro", read_columns(macro))
        if self.response and self.macro is not None:
            raise InputError(
                f"the formula {self.formula!r} names a response, so its covariates come from the "
                "same table; omit the macro table, or the part before ~"
            )

    def define(self, data: RegressionData) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        def predictor(name: str, side: Side) -> Tensor:
            dims = f"{name}_term"
            coef = pm.Normal(f"standardised_{name}", side.prior_mean, side.prior_sd, dims=dims)
            pm.Deterministic(f"{name}_coef", side.to_user_units @ coef, dims=dims)
            return side.design @ coef

        logit_mean = predictor("mean", data.mean)
        log_precision = pt.minimum(predictor("precision", data.precision), MOST_LOG_PRECISION)
        mean = pm.Deterministic("default_rate", pt.sigmoid(logit_mean), dims="year")
        precision = pm.Deterministic("precision", pt.exp(log_precision), dims="year")
        a, b = mean * precision, pt.sigmoid(-logit_mean) * precision
        if data.obligors is None:
            pm.Beta("observed_rate", a, b, observed=data.outcome, dims="year")
        else:
            pm.BetaBinomial("defaults", a, b, data.obligors, observed=data.outcome, dims="year")

    def data(self, portfolio: Any) -> RegressionData:
        of_mean, of_precision = self.designs(portfolio)
        mean = _side(of_mean, _MEAN_INTERCEPT, self.mean_sd)
        precision = _side(of_precision, _PRECISION_INTERCEPT, self.precision_sd)
        if self.response:
            return RegressionData(mean, precision, None, numbers(portfolio, self.response))
        return RegressionData(mean, precision, *counts_of(portfolio))

    @property
    def response(self) -> str | None:
        return parse_formula(self.formula)[0]

    def designs(self, portfolio: Any) -> list[Design]:
        """The designs of the mean and of the precision."""
        if self.response:
            table = portfolio
        elif self.macro is not None:
            table = self.macro.for_years(portfolio.calendar)
        else:
            table = Columns({"year": portfolio.calendar}, "the data (there is no macro table)")
        _, mean_terms, precision_terms = parse_formula(self.formula)
        return [Design(mean_terms, table), Design(precision_terms, table)]

    def shapes_at(
        self, portfolio: Portfolio | Rates, draws: Mapping[str, Array], table: Columns
    ) -> tuple[Array, Array]:
        """The beta's a and b at the covariates of `table`, shaped (draw, row).

        `draws` holds the coefficients of a fit to `portfolio`, shaped (draw, term).
        """
        of_mean, of_precision = (each.matrix(table) for each in self.designs(portfolio))
        predictors = draws["mean_coef"] @ of_mean.T, draws["precision_coef"] @ of_precision.T
        return shapes(*mean_and_precision(*predictors))

    def coords(self, portfolio: Any) -> Coords:
        mean, precision = (list(each.columns(each.fitted)) for each in self.designs(portfolio))
        return {"year": portfolio.calendar, "mean_term": mean, "precision_term": precision}

    def read(self, data: Any, **reading: Any) -> Any:
        if not self.response:
            return super().read(data, **reading)
        return data if isinstance(data, Rates) else Rates(**read_columns(data, **reading).to_dict())

    def prepare(self, portfolio: Any) -> Any:
        if self.response:
            for row, rate in enumerate(numbers(portfolio, self.response), 1):
                if not 0 < rate < 1:
                    raise InputError(
                        f"{portfolio.source}: {self.response} is {rate:g} in row {row}; "
                        "give rates strictly between 0 and 1, or counts, which may be zero"
                    )
        elif portfolio.totals:
            raise InputError(f"{self.name} needs counts by year, not totals; use binomial")
        else:
            portfolio = portfolio.pooled()
        self.data(portfolio)  # refuses terms that the table cannot support
        return portfolio

    def prior_texts(self) -> dict[str, str]:
        return {
            "mean intercept": f"normal({_MEAN_INTERCEPT:g},{_INTERCEPT_SD:g})",
            "precision intercept": f"normal({_PRECISION_INTERCEPT:g},{_INTERCEPT_SD:g})",
            "mean slopes": f"normal(0,{self.mean_sd:g}) per sd",
            "precision slopes": f"normal(0,{self.precision_sd:g}) per sd",
        }

    def cautions(self, portfolio: Any) -> list[Remark]:
        coords, cautions = self.coords(portfolio), list[Remark]()
        rows, size = len(portfolio.years), len(coords["mean_term"]) + len(coords["precision_term"])
        if rows < 2 * size:
            cautions.append(f"{size} coefficients rest on only {rows} observations.")
        if self.macro is not None and size == 2:
            cautions.append(
                "The formula names no macro series, so only intercepts are fitted; give --formula."
            )
        return cautions if self.response else cautions + super().cautions(portfolio)


def mean_and_precision(logit_mean: Array, log_precision: Array) -> tuple[Array, Array]:
    precision = np.exp(np.clip(log_precision, -30, MOST_LOG_PRECISION))
    return expit(np.clip(logit_mean, -100, 30)), precision


def shapes(mean: Array, precision: Array) -> tuple[Array, Array]:
    a = mean * precision
    return a + 1e-300, precision - a + 1e-300


def _side(design: Design, intercept_mean: float, slope_sd: float) -> Side:
    to_user_units = design.to_user_units()
    slopes = len(to_user_units) - 1
    return Side(
        design.matrix(design.fitted) @ to_user_units,
        np.array([intercept_mean, *[0.0] * slopes]),
        np.array([_INTERCEPT_SD, *[slope_sd] * slopes]),
        to_user_units,
    )
