"""`ttc` with a reference, macro series or both, on one pool or with grades."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit, ndtri

from pdzoo.findings import Remark
from pdzoo.inference.exact import filter
from pdzoo.inference.exact.chain import Panel
from pdzoo.inference.exact.series import with_series
from pdzoo.inference.nuts.compiler.blueprint import Blueprint
from pdzoo.inference.nuts.coordinates.through_the_cycle import (
    ThroughTheCycleCoordinates,
    fit_coordinates,
)
from pdzoo.inference.nuts.sampler import Draws
from pdzoo.inference.routes.fast import FastRoute
from pdzoo.inference.routes.route import Dims
from pdzoo.inference.routes.through_the_cycle import draw_curve
from pdzoo.maths import Array
from pdzoo.maths.curve import logits_with_mean
from pdzoo.maths.vasicek import intercept_and_loading, simulate_factor, yearly_rates
from pdzoo.models import reference as borrowing
from pdzoo.models.base import DEFAULT_PD
from pdzoo.models.economy import split_factor
from pdzoo.models.outside_findings import contradictions, macro_findings

_LISTED = (
    *("pd", "level", "slope", "rho", "tau"),
    *("level_shift", "shape_difference", "cycle_correlation", "macro_coef", "macro_share"),
)


class InformedRoute(FastRoute):
    warm_up = 150

    @property
    def _matched(self) -> bool:
        return self.data.reference is not None and self.data.reference.match is not None

    @property
    def dims(self) -> Dims:
        grade = ("grade",) if self.portfolio.grades else ()
        dims: Dims = {"pd": grade, "rho": (), "tau": (), "factor": ("year",)}
        if grade:
            dims |= {"level": (), "gap": ("step",)}
            dims |= {"shape_difference" if self._matched else "slope": ()}
        if self._matched:
            dims |= {"level_shift": ()}
        if self.model.reference is not None:
            dims |= {
                "cycle_correlation": (),
                "reference_pd": ("reference_grade",) if self.model.reference.grades else (),
                "reference_factor": ("reference_year",),
            }
        if self.model.macro is not None:
            dims |= dict.fromkeys(("macro_weight", "macro_mean", "macro_coef"), ("term",))
            dims |= {"macro_share": ()}
        return dims | dict.fromkeys(("default_rate", "defaults"), ("year", *grade))

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(name for name in _LISTED if name in self.dims)

    @property
    def sampled(self) -> list[str]:
        return self.not_fixed(*(name for name in self.dims if not name.startswith("default")))

    def coordinates(self) -> ThroughTheCycleCoordinates:
        return fit_coordinates(self.model, self.data)

    def blueprint(self) -> Blueprint:
        """The graph needs only what `data` holds, so one compilation serves any formula."""
        bare = replace(self.model, reference=None, mapping=None, macro=None, formula=None)
        return replace(super().blueprint(), model=bare)

    def target_accept(self) -> float:
        """The coordinates suit a history with many defaults, and a follower with far fewer."""
        own, reference = sum(self.portfolio.defaults), self.model.reference
        if reference is None:
            return 0.88 if own >= 100 else 0.95
        return 0.85 if sum(reference.defaults) >= max(100, 4 * own) else 0.95

    def remarks_on(self, posterior: Draws, seed: int) -> list[Remark]:
        facts = self.model, self.portfolio, posterior
        return [*contradictions(*facts), *macro_findings(*facts)]

    def pointwise(self, draws: Draws) -> Array:
        """The part of the factor that is the portfolio's own is integrated out."""
        data = self.data
        if data.reference is None:
            known, rest_sd = self.explained(draws, data.economy.series)
        else:
            correlation = draws["cycle_correlation"]
            known = correlation * (data.reference.own_years @ draws["reference_factor"].T)
            rest_sd = borrowing.own_sd(correlation)
        threshold = np.clip(ndtri(np.atleast_2d(draws["pd"].T)), -38, 8.3)
        intercept, loading = intercept_and_loading(threshold, draws["rho"])
        counts = self.portfolio.counts()
        panel = Panel(*counts, intercept, loading * rest_sd, draws["tau"], -loading * known)
        return filter.log_likelihood_by_year(with_series(panel), fineness=0.75).T

    def explained(self, draws: Draws, series: Array) -> tuple[Array, Array]:
        """The part of the factor that `series` explain, shaped (year, draw), and the rest's sd."""
        weight, mean = draws["macro_weight"].T, draws["macro_mean"].T
        return split_factor(self.data.economy, series, weight, mean)

    def prior_draws(self, size: int, rng: np.random.Generator) -> Draws:
        """Before the reference's counts too."""
        model, data, reference = self.model, self.data, self.data.reference
        level, rho, tau = (prior.quantile(rng.random(size)) for prior in model.priors.values())
        draws = {"rho": rho, "tau": tau} | self._draw_leading_factor(tau, rng)
        if reference is not None:
            its = draw_curve(model, DEFAULT_PD.quantile(rng.random(size)), reference.scale, rng)
            correlation = borrowing.CYCLE_CORRELATION.quantile(rng.random(size))
            own = borrowing.own_sd(correlation) * simulate_factor(tau, len(data.obligors), rng).T
            draws |= {
                "reference_pd": its["pd"],
                "reference_factor": draws["factor"],
                "cycle_correlation": correlation,
                "factor": (correlation * (reference.own_years @ draws["factor"].T) + own).T,
            }
        if self._matched:
            draws |= _draw_matched(its, reference.match, data.scale, rng)
        else:
            draws |= draw_curve(model, level, data.scale, rng)
        return draws | {"default_rate": yearly_rates(draws["pd"], rho, draws["factor"])}

    def _draw_leading_factor(self, tau: Array, rng: np.random.Generator) -> Draws:
        economy, years = self.data.economy, (self.data.reference or self.data).obligors
        remainder = simulate_factor(tau, len(years), rng)
        if economy is None:
            return {"factor": remainder}
        weight, mean = rng.standard_normal((2, len(tau), len(economy.sd)))
        draws = {"macro_weight": economy.weight_sd * weight, "macro_mean": mean}
        explained, rest_sd = self.explained(draws, economy.series)
        return draws | {
            "macro_coef": draws["macro_weight"] * rest_sd[:, None] / economy.sd,
            "macro_share": 1 - rest_sd**2,
            "factor": explained.T + rest_sd[:, None] * remainder,
        }


def _draw_matched(reference: Draws, match: Any, scale: Any, rng: np.random.Generator) -> Draws:
    size = len(reference["pd"])
    alike = rng.random(size) < borrowing.ALIKE_SHARE
    shift = rng.normal(0, np.where(alike, borrowing.ALIKE_SD, borrowing.UNLIKE_SD))
    level = borrowing.shifted(np, reference["pd"] @ match.reference_share, shift)
    if scale is None:
        return {"level_shift": shift, "pd": level}
    difference = rng.lognormal(*borrowing.LOG_DIFFERENCE, size)
    log_stretch = rng.normal(0, difference / borrowing.STRETCH_DISTANCE**0.5)
    expected = reference["gap"] @ match.spans.T + np.outer(reference["slope"], match.beyond)
    sds = np.outer(difference, scale.distance**-0.5)
    gap = expected * rng.lognormal(log_stretch[:, None], sds)
    pd = expit(logits_with_mean(np, level, scale.steps_to_worst @ gap.T, match.share[:, None])).T
    curve = {"pd": pd, "level": pd @ scale.share, "gap": gap}
    return curve | {"level_shift": shift, "shape_difference": difference}
