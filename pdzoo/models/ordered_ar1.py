from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtr, ndtri

from pdzoo.data import Portfolio
from pdzoo.errors import InputError
from pdzoo.inference.exact import filter
from pdzoo.inference.exact.chain import Panel
from pdzoo.inference.exact.one_factor import OneFactor
from pdzoo.inference.exact.ordered import solve_ordered
from pdzoo.inference.nuts.coordinates.tree import ordering_tree
from pdzoo.maths import Array
from pdzoo.maths.vasicek import default_rate, level_and_loading, simulate_factor
from pdzoo.models.base import DEFAULT_RHO, DEFAULT_TAU, Draws, Inputs
from pdzoo.models.graded import CELLS, Graded
from pdzoo.priors import Prior, ProbitNormal, Uniform

# On the probit scale Jeffreys's prior is centred on a PD of 50%, and would pull every grade up.
DEFAULT_LEVEL = ProbitNormal(0.005, 1)


def _offset_matrix(portfolio: Portfolio) -> Array:
    """Takes the gaps to each grade's distance from the obligor-weighted mean."""
    obligors = portfolio.counts()[0].sum(0)
    running = np.tri(len(obligors), len(obligors) - 1, -1)
    return running - obligors @ running / obligors.sum()


@dataclass(frozen=True)
class OrderedAR1(Graded):
    """Ordered long-run PDs on one shared AR(1) factor.

    gap[g] = Phi^-1(pd[g + 1]) - Phi^-1(pd[g]) ~ Gamma(shape d[g], mean slope d[g])
    level = Phi(the obligor-weighted mean of Phi^-1(pd)), which has the prior given for `pd`
    defaults[t, g] is as in `AR1`, with pd[g] and the same factor for every grade

    d is the distance between two grades' normal scores in the ranking of obligors. Gamma shapes
    add, so splitting a grade leaves the prior of the others as it was, until d meets its floor.
    A prior on each grade's PD would pull the level up once per grade, unseen behind the factor.
    """

    name: ClassVar[str] = "ordered-ar1"
    pd: Prior = DEFAULT_LEVEL
    rho: Prior = DEFAULT_RHO
    tau: Prior = DEFAULT_TAU
    slope: float = 0.3

    @property
    def parameters(self) -> tuple[str, ...]:
        return "pd", "level", "rho", "tau"

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        scalars: dict[str, tuple[str, ...]] = dict.fromkeys(("level", "rho", "tau"), ())
        vectors = {"pd": ("grade",), "gap": ("step",), "factor": ("year",)}
        return scalars | vectors | {"default_rate": CELLS, "defaults": CELLS}

    def define(self, data: Mapping[str, Any]) -> None:
        import pymc as pm

        from pdzoo.distributions import normal
        from pdzoo.distributions.custom import times
        from pdzoo.distributions.factor import ar1_factor
        from pdzoo.distributions.vectors import gamma_gaps
        from pdzoo.models.variables import observe, variable

        rho, tau = variable("rho", self.rho, data), variable("tau", self.tau, data)
        coordinates = data["gap_frame"], data["gap_tree"], (1 - rho) ** 0.5
        gap = gamma_gaps("gap", data["gap_shape"], data["gap_rate"], *coordinates, dims="step")
        # NUTS moves the grades with most defaults, and the level follows from them and the gaps.
        shift = data["anchor_start"] - (data["anchor"] * gap).sum()
        level = variable("level", self.pd, data, field="pd", shift=shift)
        threshold = normal.quantile(level) + times(data["offsets"], gap)
        pm.Deterministic("pd", normal.cdf(threshold), dims="grade")
        probit, loading = level_and_loading(threshold, rho)
        factor = ar1_factor("factor", tau, loading, probit, data)
        observe(probit - loading * factor[:, None], data, dims=CELLS)

    def gap_prior(self, portfolio: Portfolio) -> tuple[Array, float]:
        """Each gap's shape, and their common rate."""
        shares = portfolio.counts()[0].sum(0) / sum(portfolio.obligors)
        # The limits keep a tiny or empty grade from being tied to its neighbour, or far from it.
        scores = ndtri(np.clip(shares.cumsum() - shares / 2, 0.001, 0.999))
        return np.maximum(np.diff(scores), 1 / 3), 1 / self.slope

    def variable_of(self, field: str) -> str:
        return "level" if field == "pd" else field

    def prior_texts(self) -> dict[str, str]:
        texts = {self.variable_of(field): str(prior) for field, prior in self.priors.items()}
        return texts | {"gap": f"gamma(slope {self.slope:g})"}

    def coords(self, portfolio: Portfolio) -> dict[str, list[Any]]:
        """A step is named after the grade that it leads to."""
        return super().coords(portfolio) | {"step": list(portfolio.grades[1:])}

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        if not self.pd.proper:
            raise InputError(f"{self.name} needs a proper prior, not {self.pd}; omit it")
        return super().prepare(portfolio)

    def inputs(self, portfolio: Portfolio) -> Inputs:
        n, k = portfolio.counts()
        rates = solve_ordered(Uniform(0, 1), n.sum(0), k.sum(0), nodes=500)
        probits = ndtri(np.clip(rates.draw(1000, np.random.default_rng(0)), 1e-300, 1 - 1e-16))
        gaps, offsets = np.diff(probits), _offset_matrix(portfolio)
        frame, tree = ordering_tree(gaps, probits.std(0), closed=False)
        # Where the data leave a gap open, the prior decides it.
        shape, rate = self.gap_prior(portfolio)
        typical = (gaps.mean(0) + gaps.var(0) * rate) / (1 + gaps.var(0) * rate**2 / shape)
        anchor = (k.sum(0) + 1e-3) @ offsets / (k.sum(0) + 1e-3).sum() * (self.pd.support == (0, 1))
        pilot = OneFactor(n, k, [self.pd, self.rho, self.tau], offsets=(offsets @ typical)[:, None])
        data = {
            "gap_shape": shape,
            "gap_rate": rate,
            "offsets": offsets,
            "gap_frame": frame,
            "gap_tree": tree,
            "anchor": anchor,
            "anchor_start": anchor @ typical,
        }
        data |= self.counts_data(portfolio) | pilot.coordinates(with_factor=True)
        return Inputs(self.coords(portfolio), data | self.prior_data())

    def target_accept(self, portfolio: Portfolio) -> float:
        return 0.9 if sum(portfolio.defaults) >= 100 else 0.96

    def draw_prior(self, portfolio: Portfolio, size: int, rng: np.random.Generator) -> Draws:
        level, rho, tau = (prior.quantile(rng.random(size)) for prior in self.priors.values())
        shape, gap_rate = self.gap_prior(portfolio)
        gap = rng.gamma(shape, 1 / gap_rate, (size, len(shape)))
        pd = ndtr(ndtri(level)[:, None] + gap @ _offset_matrix(portfolio).T)
        factor = simulate_factor(tau, len(portfolio.calendar), rng)
        rate = default_rate(pd[:, None], rho[:, None, None], factor[:, :, None])
        values = level, rho, tau, pd, gap, factor, rate
        return dict(zip(self.dims, values, strict=False))

    def pointwise(self, portfolio: Portfolio, draws: Draws) -> Array:
        level, loading = level_and_loading(np.clip(ndtri(draws["pd"].T), -38, 8.3), draws["rho"])
        panel = Panel(*portfolio.counts(), level, loading, draws["tau"])
        return filter.log_likelihood_by_year(panel, fineness=0.75).T
