"""Coordinates for pd, rho, tau and the factor, from a rough quadrature of the posterior."""

from dataclasses import dataclass

from scipy.special import ndtri

from pdzoo.inference.exact.one_factor import OneFactor
from pdzoo.inference.nuts.coordinates.spline import Known, Spline, fit_spline
from pdzoo.inference.nuts.coordinates.whitening import Whitening, fit_whitening


@dataclass(frozen=True)
class OneFactorPilot:
    pd: Spline | Known
    rho: Spline | Known
    tau: Spline | Known
    factor: Whitening


def run_pilot(problem: OneFactor) -> OneFactorPilot:
    of_pd, of_rho, of_tau = problem.solve(tolerance=0.03).grid.marginals
    pd, rho, tau = (marginal.quantile(0.5) for marginal in (of_pd, of_rho, of_tau))
    return OneFactorPilot(
        fit_spline(of_pd),
        fit_spline(of_rho),
        fit_spline(of_tau),
        fit_whitening(problem.panel(ndtri(pd), rho / (1 - rho), tau)),
    )
