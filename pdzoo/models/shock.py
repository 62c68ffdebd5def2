from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from pdzoo.data import Portfolio
from pdzoo.defaults import BACKTEST_RHO
from pdzoo.errors import InputError
from pdzoo.inference.exact.shock import ShockPosterior, shock_posterior
from pdzoo.maths import Array
from pdzoo.maths.vasicek import default_rate, level_and_loading
from pdzoo.models.base import Draws, Exact, Inputs, Model
from pdzoo.models.graded import CELLS
from pdzoo.priors import Fixed, Prior

_RHO = Fixed(BACKTEST_RHO)


def assigned_pds(portfolio: Portfolio) -> Array:
    """Shaped (calendar year, grade); a cell with no row has no obligors, so any value serves."""
    if portfolio.pd is None:
        raise InputError(
            f"{portfolio.source or 'the table'} has no assigned PDs; add a column pd, or give one "
            "for all (backtest: --pd 0.01; the model shock: --prior 'pd=fixed(0.01)')"
        )
    table = portfolio.table(portfolio.pd)
    return np.where(table > 0, table, np.mean(portfolio.pd))


@dataclass(frozen=True)
class Shock(Model):
    """The factor that would explain each year, if the assigned PDs and rho are right (Kruger).

    factor[t] ~ Normal(0, 1), independently, and shared by the grades
    defaults[t, g] is as in `Vasicek`, with the data's column pd, or the fixed `pd`
    """

    name: ClassVar[str] = "shock"
    engines: ClassVar[tuple[str, ...]] = ("nuts", "exact")
    pd: Prior | None = None
    rho: Prior = _RHO

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, prior in self.priors.items():
            if not isinstance(prior, Fixed):
                raise InputError(
                    f"shock takes {name} as known, not as {prior}; give fixed(x), or use vasicek"
                )

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("factor",)

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return {"factor": ("year",), "default_rate": CELLS, "defaults": CELLS}

    def define(self, data: Mapping[str, Any]) -> None:
        from pdzoo.distributions.vectors import normals
        from pdzoo.models.variables import observe

        level, loading = level_and_loading(data["threshold"], data["rho_value"])
        observe(level - loading * normals("factor", data, dims="year")[:, None], data, dims=CELLS)

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        rows = len(portfolio.year)
        if self.pd is not None:
            portfolio = replace(portfolio, pd=[self.pd.support[0]] * rows)
        assigned_pds(portfolio)
        return super().prepare(replace(portfolio, grade=portfolio.grade or ["all"] * rows))

    def cautions(self, portfolio: Portfolio) -> list[str]:
        return []

    def target_accept(self, portfolio: Portfolio) -> float:
        return 0.95

    def _posteriors(self, portfolio: Portfolio, nodes: int = 4001) -> list[ShockPosterior]:
        years = zip(*portfolio.counts(), assigned_pds(portfolio), strict=True)
        return [shock_posterior(n, k, pd, self.rho.support[0], nodes) for n, k, pd in years]

    def inputs(self, portfolio: Portfolio) -> Inputs:
        frame = np.array([year.summary()[:2] for year in self._posteriors(portfolio)]).T
        data = self.counts_data(portfolio)
        data |= {
            "frame": frame,
            "root": np.diag(frame[1]),
            "threshold": ndtri(assigned_pds(portfolio)),
        }
        data |= {"prior_mean": 0 * frame[0], "prior_sd": 1 + 0 * frame[0]}
        return Inputs(self.coords(portfolio), data | {"rho_value": self.rho.support[0]})

    def _draws(self, portfolio: Portfolio, factor: Array) -> Draws:
        rate = default_rate(assigned_pds(portfolio), self.rho.support[0], factor[:, :, None])
        return {"factor": factor, "default_rate": rate}

    def draw_prior(self, portfolio: Portfolio, size: int, rng: np.random.Generator) -> Draws:
        return self._draws(portfolio, rng.standard_normal((size, len(portfolio.calendar))))

    def pointwise(self, portfolio: Portfolio, draws: Draws) -> Array:
        evidence = [year.log_evidence for year in self._posteriors(portfolio)]
        return np.tile(evidence, (len(draws["factor"]), 1))

    def exact(self, portfolio: Portfolio) -> Exact:
        years = self._posteriors(portfolio)
        fine, rough = (
            np.array([y.summary() for y in ys]) for ys in (years, self._posteriors(portfolio, 2001))
        )
        evidence = np.array([year.log_evidence for year in years])

        def draw(size: int, rng: np.random.Generator) -> Draws:
            return self._draws(
                portfolio, np.column_stack([y.quantile(rng.random(size)) for y in years])
            )

        error = float((np.abs(fine - rough) / fine[:, 1:2]).max())
        return Exact({"factor": fine}, float(evidence.sum()), error, draw, lambda at: evidence[at])
