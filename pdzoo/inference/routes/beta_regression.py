from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import betaln

from pdzoo.errors import InputError
from pdzoo.inference.nuts.coordinates import Free, Placed
from pdzoo.inference.profile import Likelihood, laplace
from pdzoo.inference.routes.fast import FastRoute
from pdzoo.inference.routes.route import Dims
from pdzoo.maths import Array
from pdzoo.maths.beta import log_beta_binomial
from pdzoo.models.beta_regression import (
    MOST_LOG_PRECISION,
    BetaRegression,
    RegressionData,
    mean_and_precision,
    shapes,
)
from pdzoo.models.parts import Draws


@dataclass(frozen=True)
class LaplaceCoordinates:
    """The posterior's mode, and the three blocks of the Cholesky root of its covariance there."""

    mean_mode: Array
    precision_mode: Array
    mean_root: Array
    cross_root: Array
    precision_root: Array
    log_determinant: float  # of the whole root

    def place(self, free: Free, model: object, data: object) -> dict[str, Placed]:
        x, y = free["standardised_mean"], free["standardised_precision"]
        mean = self.mean_mode + self.mean_root @ x
        precision = self.precision_mode + self.cross_root @ x + self.precision_root @ y
        return {
            "standardised_mean": Placed(mean, self.log_determinant),
            "standardised_precision": Placed(precision, 0.0),
        }


class BetaRegressionRoute(FastRoute):
    """`standard` holds standardised coefficients, the mean's and then the precision's."""

    model: BetaRegression
    data: RegressionData
    engines = ("nuts", "mle")
    parameters = ("mean_coef", "precision_coef")

    @property
    def outcome(self) -> str:
        return "observed_rate" if self.model.response else "defaults"

    @property
    def dims(self) -> Dims:
        terms: Dims = {"mean_coef": ("mean_term",), "precision_coef": ("precision_term",)}
        return terms | dict.fromkeys(("default_rate", "precision", self.outcome), ("year",))

    @property
    def sampled(self) -> list[str]:
        return list(self.parameters)

    def observations(self) -> tuple[Array | None, Array]:
        return (None, self.data.outcome) if self.model.response else super().observations()

    @cached_property
    def _prior(self) -> tuple[Array, Array]:
        """The means and sds of the standardised coefficients."""
        mean, precision = self.data.mean, self.data.precision
        return np.r_[mean.prior_mean, precision.prior_mean], np.r_[
            mean.prior_sd, precision.prior_sd
        ]

    def _split(self, standard: Array) -> list[Array]:
        return np.split(standard, [len(self.data.mean.prior_mean)], axis=-1)

    def _predictors(self, standard: Array) -> tuple[Array, Array]:
        """logit(mean) and log(precision)."""
        of_mean, of_precision = self._split(standard)
        return of_mean @ self.data.mean.design.T, of_precision @ self.data.precision.design.T

    def _log_density(self, a: Array, b: Array) -> Array:
        obligors, outcome = self.data.obligors, self.data.outcome
        if obligors is not None:
            return log_beta_binomial(obligors, outcome, a, b)
        return (a - 1) * np.log(outcome) + (b - 1) * np.log1p(-outcome) - betaln(a, b)

    def _log_likelihood(self, points: Array) -> Array:
        """The log-likelihood at standardised coefficients shaped (coefficient, point)."""
        return self._log_density(*shapes(*mean_and_precision(*self._predictors(points.T)))).sum(1)

    def _laplace(self) -> tuple[Array, Array]:
        mean, sd = self._prior

        def log_posterior(points: Array) -> Array:
            return self._log_likelihood(points) - 0.5 * (((points.T - mean) / sd) ** 2).sum(1)

        return laplace(log_posterior, mean, sd.max())

    def coordinates(self) -> LaplaceCoordinates:
        (mode, root), cut = self._laplace(), len(self.data.mean.prior_mean)
        blocks = root[:cut, :cut], root[cut:, :cut], root[cut:, cut:]
        return LaplaceCoordinates(mode[:cut], mode[cut:], *blocks, np.log(np.diag(root)).sum())

    def target_accept(self) -> float:
        return 0.95

    def prior_draws(self, size: int, rng: np.random.Generator) -> Draws:
        prior_mean, prior_sd = self._prior
        standard = rng.normal(prior_mean, prior_sd, (size, len(prior_sd)))
        of_mean, of_precision = self._split(standard)
        mean, precision = mean_and_precision(*self._predictors(standard))
        return {
            "mean_coef": of_mean @ self.data.mean.to_user_units.T,
            "precision_coef": of_precision @ self.data.precision.to_user_units.T,
            "default_rate": mean,
            "precision": precision,
        }

    def predict(self, draws: Draws, rng: np.random.Generator) -> Array:
        rate = rng.beta(*shapes(draws["default_rate"], draws["precision"]))[:, self.seen]
        return rate if self.model.response else rng.binomial(self.seen_counts().obligors, rate)

    def pointwise(self, draws: Draws) -> Array:
        own_covariates = self.model.designs(self.portfolio)[0].fitted
        return self._log_density(*self.model.shapes_at(self.portfolio, draws, own_covariates))

    def without(self, years: Sequence[int]) -> FastRoute:
        if not self.model.response:
            return super().without(years)
        rates: Any = self.portfolio
        rows = [row for row, year in enumerate(rates.years) if year not in years]
        kept = {name: [cells[row] for row in rows] for name, cells in rates.columns.items()}
        return BetaRegressionRoute(self.model, replace(rates, columns=kept))

    def likelihood(self) -> Likelihood:
        from scipy.linalg import block_diag

        (mode, root), data = self._laplace(), self.data
        if len(self.portfolio.years) <= len(mode) or not data.outcome.any():
            raise InputError(
                f"{self.portfolio.describe()} cannot determine {len(mode)} coefficients by maximum "
                "likelihood; use fewer terms, or the engine nuts"
            )
        units = block_diag(data.mean.to_user_units, data.precision.to_user_units)
        # The search runs on the user's coefficients, each in units of its rough standard error.
        errors = np.linalg.norm(units @ root, axis=1)
        to_standard, start = np.linalg.inv(units) * errors, units @ mode / errors
        # Far above the pool's size the likelihood is flat in the precision, and a search stops
        # wherever rounding lets it.
        flat_from = np.inf if data.obligors is None else np.log(300 * data.obligors.max())

        def vet(point: Array) -> None:
            logit_mean, log_precision = self._predictors(to_standard @ point)
            if (
                np.abs([logit_mean, log_precision]).max() > MOST_LOG_PRECISION - 4
                or log_precision.max() > flat_from
                or np.abs(point - start).max() > 39
            ):
                raise InputError(
                    f"under {self.model.formula!r} the likelihood has no finite maximum: the terms "
                    "explain all the spread of some years; use the engine nuts, or fewer terms"
                )

        labels = [
            {"parameter": name, "term": str(term)}
            for name in self.parameters
            for term in self.coords[self.dims[name][0]]
        ]
        return Likelihood(
            labels,
            lambda points: self._log_likelihood(to_standard @ points),
            start[:, None] + [-40, 40],
            start[:, None],
            lambda points: errors[:, None] * points,
            vet,
        )
