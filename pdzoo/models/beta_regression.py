from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import betaln, expit

from pdzoo.data.columns import Columns, Rates
from pdzoo.data.reader import read_columns
from pdzoo.errors import InputError
from pdzoo.inference.profile import Likelihood, laplace
from pdzoo.maths import Array
from pdzoo.maths.beta import log_beta_binomial
from pdzoo.models.base import Draws, Inputs, Model
from pdzoo.models.formula import Design, numbers, parse_formula

_SIDES = ("mean", "precision")
_INTERCEPT_MEANS, _INTERCEPT_SD = (-4.0, 5.0), 3.0
_MOST_LOG_PRECISION = 20  # beyond it the beta-binomial is the binomial, and its log-gammas fail


@dataclass(frozen=True)
class BetaRegression(Model):
    """Surzhko's variable-dispersion beta regression.

    logit(mean[t]) = x[t] . mean_coef;  log(precision[t]) = z[t] . precision_coef
    rate[t] ~ Beta(mean precision, (1 - mean) precision)
    defaults[t] ~ Binomial(obligors[t], rate[t])

    `formula` is "gdp + oil | oil": the mean's terms, then the precision's, from the table `macro`.
    With a response, "rate ~ gdp | oil", the data are a table of rates and covariates instead.
    Slopes of standardised covariates have normal priors with sds `mean_sd` and `precision_sd`.
    """

    name: ClassVar[str] = "beta-regression"
    engines: ClassVar[tuple[str, ...]] = ("nuts", "mle")
    formula: str = "1"
    macro: Any = None
    mean_sd: float = 2.5
    precision_sd: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "formula", str(self.formula))
        if self.macro is not None:
            macro = Columns(**self.macro) if isinstance(self.macro, dict) else self.macro
            object.__setattr__(self, "macro", read_columns(macro))
        if self.response and self.macro is not None:
            raise InputError(
                f"the formula {self.formula!r} names a response, so its covariates come from the "
                "same table; omit the macro table, or the part before ~"
            )

    @property
    def response(self) -> str | None:
        return parse_formula(self.formula)[0]

    @property
    def outcome(self) -> str:
        return "observed_rate" if self.response else "defaults"

    @property
    def parameters(self) -> tuple[str, ...]:
        return "mean_coef", "precision_coef"

    @property
    def sampled(self) -> list[str]:
        return list(self.parameters)

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        terms: dict[str, tuple[str, ...]] = {f"{side}_coef": (f"{side}_term",) for side in _SIDES}
        return terms | dict.fromkeys(("default_rate", "precision", self.outcome), ("year",))

    def define(self, data: Mapping[str, Any]) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        from pdzoo.distributions.custom import times
        from pdzoo.distributions.vectors import normals

        standard = normals("standardised", data, dims="coefficient")
        for side in _SIDES:
            pm.Deterministic(
                f"{side}_coef", times(data[f"{side}_units"], standard), dims=f"{side}_term"
            )
        logit_mean = times(data["mean_design"], standard)
        log_precision = pt.minimum(times(data["precision_design"], standard), _MOST_LOG_PRECISION)
        mean = pm.Deterministic("default_rate", pt.sigmoid(logit_mean), dims="year")
        precision = pm.Deterministic("precision", pt.exp(log_precision), dims="year")
        a, b = mean * precision, pt.sigmoid(-logit_mean) * precision
        if "obligors" in data:
            pm.BetaBinomial(
                "defaults", a, b, data["obligors"], observed=data["observed"], dims="year"
            )
        else:
            pm.Beta("observed_rate", a, b, observed=data["observed"], dims="year")

    def prior_texts(self) -> dict[str, str]:
        return {
            f"{side} intercept": f"normal({mean:g},{_INTERCEPT_SD:g})"
            for side, mean in zip(_SIDES, _INTERCEPT_MEANS, strict=True)
        } | {
            f"{side} slopes": f"normal(0,{getattr(self, f'{side}_sd'):g}) per sd" for side in _SIDES
        }

    def read(self, data: Any, **reading: Any) -> Any:
        if not self.response:
            return super().read(data, **reading)
        return data if isinstance(data, Rates) else Rates(**read_columns(data, **reading).to_dict())

    def prepare(self, portfolio: Any) -> Any:
        if self.response:
            rates = numbers(portfolio, self.response)
            for row in np.flatnonzero((rates <= 0) | (rates >= 1)):
                raise InputError(
                    f"{portfolio.source}: {self.response} is {rates[row]:g} in row {row + 1}; "
                    "give rates strictly between 0 and 1, or counts, which may be zero"
                )
        elif portfolio.totals:
            raise InputError(f"{self.name} needs counts by year, not totals; use binomial")
        else:
            portfolio = portfolio.pooled()
        self._matrices(portfolio)
        return portfolio

    def cautions(self, portfolio: Any) -> list[str]:
        rows, size = len(portfolio.years), self._matrices(portfolio)["mean_design"].shape[1]
        few = [f"{size} coefficients rest on only {rows} observations."] * (rows < 2 * size)
        return few + ([] if self.response else super().cautions(portfolio))

    def target_accept(self, portfolio: Any) -> float:
        return 0.95

    def designs(self, portfolio: Any) -> list[Design]:
        sides = parse_formula(self.formula)[1:]
        table = portfolio
        if self.macro is not None:
            table = self.macro.for_years(portfolio.calendar)
        elif not self.response:
            table = Columns({"year": portfolio.calendar}, "the data (there is no macro table)")
        return [Design(terms, table) for terms in sides]

    def coords(self, portfolio: Any) -> dict[str, list[Any]]:
        pairs = zip(_SIDES, self.designs(portfolio), strict=True)
        terms = {f"{side}_term": list(design.columns(design.fitted)) for side, design in pairs}
        coefficients = [f"{dim} {term}" for dim, names in terms.items() for term in names]
        return {"year": portfolio.calendar, **terms, "coefficient": coefficients}

    def _matrices(self, portfolio: Any) -> dict[str, Array]:
        """From all the standardised coefficients to each side's own, and to its predictor."""
        designs, matrices = self.designs(portfolio), {}
        units = [design.to_user_units() for design in designs]
        picks = np.split(np.eye(sum(map(len, units))), [len(units[0])])
        for side, design, conversion, pick in zip(_SIDES, designs, units, picks, strict=True):
            matrices[f"{side}_units"] = conversion @ pick
            matrices[f"{side}_design"] = design.matrix(design.fitted) @ conversion @ pick
        sizes = [len(conversion) - 1 for conversion in units]
        means = [[mean, *[0] * size] for mean, size in zip(_INTERCEPT_MEANS, sizes, strict=True)]
        sds = [
            _INTERCEPT_SD,
            *[self.mean_sd] * sizes[0],
            _INTERCEPT_SD,
            *[self.precision_sd] * sizes[1],
        ]
        return matrices | {"prior_mean": np.concatenate(means), "prior_sd": np.array(sds)}

    def observations(self, portfolio: Any) -> tuple[Array | None, Array]:
        if self.response:
            return None, numbers(portfolio, self.response)
        return super().observations(portfolio)

    def predict(self, obligors: Any, draws: Draws, seen: Array, rng: np.random.Generator) -> Array:
        a, b = (x[:, seen] for x in _shapes(draws))
        return rng.beta(a, b) if obligors is None else rng.binomial(obligors, rng.beta(a, b))

    def _draws(self, matrices: dict[str, Array], standard: Array) -> Draws:
        log_precision = np.clip(standard @ matrices["precision_design"].T, -30, _MOST_LOG_PRECISION)
        return {f"{side}_coef": standard @ matrices[f"{side}_units"].T for side in _SIDES} | {
            "default_rate": expit(np.clip(standard @ matrices["mean_design"].T, -100, 30)),
            "precision": np.exp(log_precision),
        }

    def shapes_at(self, portfolio: Any, draws: Draws, table: Columns) -> tuple[Array, Array]:
        """The beta's a and b, shaped (draw, row), for new covariates."""
        mean, precision = (
            draws[f"{side}_coef"] @ design.matrix(table).T
            for side, design in zip(_SIDES, self.designs(portfolio), strict=True)
        )
        precision = np.exp(np.clip(precision, -30, _MOST_LOG_PRECISION))
        return _shapes({"default_rate": expit(np.clip(mean, -100, 30)), "precision": precision})

    def draw_prior(self, portfolio: Any, size: int, rng: np.random.Generator) -> Draws:
        matrices = self._matrices(portfolio)
        mean, sd = matrices["prior_mean"], matrices["prior_sd"]
        return self._draws(matrices, rng.normal(mean, sd, (size, len(sd))))

    def pointwise(self, portfolio: Any, draws: Draws) -> Array:
        a, b = self.shapes_at(portfolio, draws, self.designs(portfolio)[0].fitted)
        return _log_density(*self.observations(portfolio), a, b)

    def _pilot(self, portfolio: Any) -> tuple[Any, Array, Array]:
        """The log-likelihood of standardised coefficients, and the posterior's Laplace form."""
        matrices, (obligors, observed) = self._matrices(portfolio), self.observations(portfolio)
        mean, sd = matrices["prior_mean"], matrices["prior_sd"]

        def log_likelihood(points: Array) -> Array:
            return _log_density(obligors, observed, *_shapes(self._draws(matrices, points.T))).sum(
                1
            )

        def log_posterior(points: Array) -> Array:
            return log_likelihood(points) - 0.5 * (((points.T - mean) / sd) ** 2).sum(1)

        return log_likelihood, *laplace(log_posterior, mean, sd.max())

    def inputs(self, portfolio: Any) -> Inputs:
        _, centre, root = self._pilot(portfolio)
        data, coords = self._matrices(portfolio), self.coords(portfolio)
        obligors, data["observed"] = self.observations(portfolio)
        data |= {"frame": np.array([centre, np.diag(root)]), "root": root}
        return Inputs(coords, data if obligors is None else data | {"obligors": obligors})

    def without(self, portfolio: Any, year: int) -> Any:
        if not self.response:
            return super().without(portfolio, year)
        kept = {k: v[: year - 1] + v[year:] for k, v in portfolio.columns.items()}
        return replace(portfolio, columns=kept)

    def likelihood(self, portfolio: Any) -> Likelihood:
        log_likelihood, centre, root = self._pilot(portfolio)
        if len(portfolio.years) <= len(centre) or not self.observations(portfolio)[1].any():
            raise InputError(
                f"{portfolio.describe()} cannot determine {len(centre)} coefficients by maximum "
                "likelihood; use fewer terms, or the engine nuts"
            )
        matrices, coords = self._matrices(portfolio), self.coords(portfolio)
        units = np.vstack([matrices[f"{side}_units"] for side in _SIDES])
        # The search runs on the user's coefficients, each in units of its rough standard error.
        errors = np.linalg.norm(units @ root, axis=1)
        back, start = np.linalg.inv(units) * errors, units @ centre / errors

        # Far above the pool's size the likelihood is flat in the precision, and a search stops
        # wherever rounding lets it.
        obligors = self.observations(portfolio)[0]
        flat_from = np.inf if obligors is None else np.log(300 * obligors.max())

        def vet(point: Array) -> None:
            predictors = [matrices[f"{side}_design"] @ back @ point for side in _SIDES]
            if (
                np.abs(predictors).max() > _MOST_LOG_PRECISION - 4
                or predictors[1].max() > flat_from
                or np.abs(point - start).max() > 39
            ):
                raise InputError(
                    f"under {self.formula!r} the likelihood has no finite maximum: the terms "
                    "explain all the spread of some years; use the engine nuts, or fewer terms"
                )

        return Likelihood(
            [
                {"parameter": f"{s}_coef", "term": term}
                for s in _SIDES
                for term in coords[f"{s}_term"]
            ],
            lambda points: log_likelihood(back @ points),
            start[:, None] + [-40, 40],
            start[:, None],
            lambda points: errors[:, None] * points,
            vet,
        )


def _shapes(draws: Draws) -> tuple[Array, Array]:
    a = draws["default_rate"] * draws["precision"]
    return a + 1e-300, draws["precision"] - a + 1e-300


def _log_density(obligors: Array | None, observed: Array, a: Array, b: Array) -> Array:
    if obligors is not None:
        return log_beta_binomial(obligors, observed, a, b)
    return (a - 1) * np.log(observed) + (b - 1) * np.log1p(-observed) - betaln(a, b)
