"""The posterior of (pd, rho, tau) for one pooled portfolio."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from pdzoo.errors import InputError
from pdzoo.inference.exact import QUANTILES, TOLERANCE, filter
from pdzoo.inference.exact.adapt import FIRST_FINENESS, Problem, Solution, grid_points, solve
from pdzoo.inference.exact.axis import Axis, relative_change
from pdzoo.inference.exact.chain import Panel, laplace
from pdzoo.inference.exact.grid import Grid
from pdzoo.inference.profile import Likelihood
from pdzoo.maths import Array, Numbers
from pdzoo.maths.vasicek import kernel_expansion, observed_probit
from pdzoo.priors import Prior


@dataclass(frozen=True)
class OneFactor:
    obligors: Array  # (year, grade)
    defaults: Array
    priors: list[Prior]
    unit_innovation: bool = False
    offsets: Numbers = 0.0  # of each grade's probit from the common level, shaped (grade, 1)

    def panel(self, threshold: Array, rho_odds: Array, tau: Array) -> Panel:
        variance = 1 / np.maximum(1 - tau**2, 1e-16) if self.unit_innovation else 1
        intercept = (threshold * np.sqrt(1 + rho_odds))[None] + self.offsets
        return Panel(self.obligors, self.defaults, intercept, np.sqrt(rho_odds * variance), tau)

    @cached_property
    def _resolutions(self) -> tuple[float, float]:
        """How near rho must be to 0, and tau to 1, for the data not to tell the difference."""
        probit = observed_probit(self.obligors, self.defaults)
        information = kernel_expansion(probit, self.obligors, self.defaults)[2].sum(1).max()
        tau_resolution = 1 / (len(self.obligors) * (1 + information / 4))
        return 1 / (1 + information), 1e-9 if self.unit_innovation else tau_resolution

    def _panel_at(self, threshold: Array, rho_coordinate: Array, tau_coordinate: Array) -> Panel:
        rho_odds = np.maximum(np.exp(rho_coordinate) - self._resolutions[0], 0)
        tau = np.clip((1 + self._resolutions[1]) * np.tanh(tau_coordinate / 2), -1, 1)
        if self.priors[1].support[1] == 0:  # rounding must not leave a trace of a factor
            rho_odds = np.zeros_like(rho_odds)
        return self.panel(threshold, rho_odds, tau)

    @cached_property
    def _axes(self) -> tuple[Axis, Axis, Axis]:
        rho_resolution, tau_resolution = self._resolutions
        return (
            Axis(self.priors[0]),
            Axis(self.priors[1], lambda x, rest: np.log(x / rest + rho_resolution)),
            Axis(
                self.priors[2],
                lambda x, rest: np.log((1 + x + tau_resolution) / (rest + tau_resolution)),
            ),
        )

    def likelihood(self, names: list[str]) -> Likelihood:
        """The likelihood within the priors' ranges. `names` are those of the leading parameters."""
        limits = (1e-15, 1 - 1e-15), (0, 0.99), (-1, 1)
        ends = [np.clip(p.support, *limit) for p, limit in zip(self.priors, limits, strict=True)]
        bounds = np.array([a.scale(x, 1 - x) for a, x in zip(self._axes, ends, strict=True)])
        centre = observed_probit(self.obligors.sum(), self.defaults.sum())
        spread = (np.linspace(low, high, 9)[1:-1] for low, high in bounds[1:])
        starts = np.reshape(np.meshgrid(centre + np.array([0, 0.3]), *spread), (3, -1))

        def natural(x: Array) -> Array:
            panel = self._panel_at(*x)
            return np.array([ndtr(x[0]), panel.loading**2 / (1 + panel.loading**2), panel.tau])

        return Likelihood(
            [{"parameter": name} for name in names],
            lambda x: filter.log_likelihood(self._panel_at(*x), 1.3),
            bounds,
            starts,
            natural,
        )

    def solve(self, tolerance: float = TOLERANCE) -> Solution:
        axes, pd = self._axes, self.priors[0]
        centre = observed_probit(self.obligors.sum(), self.defaults.sum())
        low, high = axes[0].z(ndtr(centre + np.array([-1, 1.2]) * (-1 if centre > 0 else 1)))
        guesses = [(-5.0, 4.0) if pd.support != (0, 1) else (min(low, high), max(low, high))]
        for axis in axes[1:]:
            low, high = np.clip(axis.z(axis.prior.quantile([1e-6, 1 - 1e-4])), -8, 5)
            guesses.append((min(low, high - 1e-6), high))

        # Few defaults under a high rho make a wall in the factor, which Laplace's method misses.
        rarer = min(self.defaults.sum(), (self.obligors - self.defaults).sum())
        moderate_rho = self.priors[1].quantile(1 - 1e-6) < 0.7 and not self.unit_innovation
        nearly_normal = moderate_rho and rarer >= len(self.obligors)

        def log_likelihood(x: Array, y: Array, z: Array, fineness: float) -> Array:
            panel = self._panel_at(x, y, z)
            if not fineness and nearly_normal:
                return laplace(panel)
            return filter.log_likelihood(panel, fineness or FIRST_FINENESS)

        try:
            with np.errstate(all="ignore"):
                problem = Problem(log_likelihood, axes, tuple(guesses), len(self.obligors))
                return solve(problem, tolerance)
        except FloatingPointError as error:
            raise InputError(
                f"the posterior under the priors {', '.join(map(str, self.priors))} lies too "
                "close to the end of a parameter's range to be computed; choose priors with "
                "less mass there"
            ) from error

    def loo(self, solution: Solution, years: Array) -> Array:
        """log p(year | other years): on the same grid if it holds the rest, else on a new one."""
        grid = solution.grid
        points = (part.ravel() for part in grid_points(grid.inner.nodes, grid.first, grid.second))
        terms = filter.log_likelihood_by_year(self._panel_at(*points), solution.fineness)
        others = []
        for year in years:
            rest = replace(grid, table=grid.table - terms[year].reshape(grid.table.shape))
            if rest.edge_density() < 5 * TOLERANCE:
                others.append(rest.log_evidence)
            else:
                others.append(self._log_evidence_without(year))
        return grid.log_evidence - np.array(others)

    def _log_evidence_without(self, year: int) -> float:
        obligors, defaults = self.obligors.copy(), self.defaults.copy()
        obligors[year] = defaults[year] = 0
        if not self.priors[0].proper and (obligors == defaults).all():
            return np.nan
        if not obligors.any():
            return 0.0
        rest = replace(self, obligors=obligors, defaults=defaults)
        return rest.solve(tolerance=10 * TOLERANCE).grid.log_evidence

    def long_run_pd(self, grid: Grid) -> tuple[Array, float]:
        """Summary and error of the mean default rate, where that depends on all three."""
        from scipy.stats import qmc

        def mean_rate(panel: Panel) -> Array:
            return ndtr(panel.intercept[0] / np.hypot(1, panel.loading))

        thresholds = np.tile(grid.inner.axis.coordinate(grid.inner.rule.z), (len(grid.table), 1))
        points = (part.ravel() for part in grid_points(thresholds, grid.first, grid.second))
        on_nodes = mean_rate(self._panel_at(*points))
        uniforms = qmc.Sobol(3, seed=0).random_base2(19).T
        theta, rho, tau = grid.transform(np.clip(uniforms, 1e-12, 1))
        spread = mean_rate(self.panel(ndtri(theta), rho / (1 - rho), tau))

        def summary(grid: Grid, spread: Array) -> Array:
            masses = (grid.node_weights[:, None] * grid.conditional[0]).ravel()
            mean = masses @ on_nodes
            sd = np.sqrt(max(masses @ (on_nodes - mean) ** 2, 0))
            return np.array([mean, sd, *np.quantile(spread, QUANTILES)])

        fine = summary(grid, spread)
        rough = summary(replace(grid, spared=(2, 2, 2)), spread[: len(spread) // 2])
        return fine, relative_change(fine, rough)
