"""Coordinates for pd, rho, tau and the factor, from a rough quadrature of the posterior.

The factor gets a basis in which, given the parameters, it is close to standard normal.
Near the mode the data act as a Gaussian observation of each year's probit, with weights W. The
factor's precision is then

    [(1 - tau)^2 I + tau L + tau (1 - tau) E] / (1 - tau^2) + loading^2 W,

where L sums squared differences and E picks the two end years. One fixed basis makes L and
I + loading^2 W diagonal at a typical loading, and the rest nearly so. Scaling by that diagonal
centres the years that the data pin down and leaves the others non-centred.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from pdzoo.inference.exact.chain import Panel, find_mode
from pdzoo.inference.exact.one_factor import OneFactor
from pdzoo.inference.nuts.coordinates import Placed
from pdzoo.inference.nuts.coordinates.spline import Known, Spline, fit_spline
from pdzoo.maths import Array, Tensor
from pdzoo.maths.vasicek import kernel_expansion


@dataclass(frozen=True)
class FadeOut:
    """The share of W that applies, as a logistic function of the worst grade's intercept.

    With few defaults the likelihood is a wall, which bears on the factor only at a high intercept.
    """

    least: float
    slope: float
    midpoint: float


@dataclass(frozen=True)
class Whitening:
    basis: Array  # (year, direction)
    log_determinant: float  # of the basis
    # The diagonals, in that basis, of I, L, E and W.
    identity: Array
    differences: Array
    ends: Array
    weights: Array
    weights_by_grade: Array  # (direction, grade): takes the intercepts to their product with W
    year_weights: Array  # W itself
    weighted_probits: Array  # W times the probits that the data act as observations of
    fade_out: FadeOut

    def place(
        self, x: Tensor, intercept: Tensor, loading: Tensor, tau: Tensor, offset: Tensor = None
    ) -> Placed:
        """`intercept` has a value per grade. `offset` has one per year, and is added to it."""
        import pytensor.tensor as pt

        fade = self.fade_out
        share = fade.least + (1 - fade.least) * pt.sigmoid(
            fade.slope * (intercept[-1] - fade.midpoint)
        )
        of_prior = (1 - tau) * self.identity + tau * self.ends + tau / (1 - tau) * self.differences
        variance = 1 / (of_prior / (1 + tau) + share * loading**2 * self.weights)
        residuals = self.weights_by_grade @ intercept - self.weighted_probits
        if offset is not None:
            residuals += self.basis.T @ (self.year_weights * offset)
        mean, sd = share * loading * residuals * variance, pt.sqrt(variance)
        return Placed(self.basis @ (mean + sd * x), pt.log(sd).sum() + self.log_determinant)


def fit_whitening(typical: Panel) -> Whitening:
    """The factor's basis at one typical parameter point."""
    # The likelihood is expanded at an intercept where the wall bears on it. The numbers are tuned.
    defaults, survivors = typical.defaults.sum(), (typical.obligors - typical.defaults).sum()
    side = 1 if defaults <= survivors else -1
    scarcity = 1 / (1 + 2 * min(defaults, survivors))
    fade_out = FadeOut(1 - scarcity, 2.5 * side, typical.intercept[-1, 0] + 0.3 * side * scarcity)
    typical = replace(typical, intercept=typical.intercept + side * scarcity)

    probit = typical.intercept.T - typical.loading * find_mode(typical)
    _, slope, weight = kernel_expansion(probit, typical.obligors, typical.defaults)
    root_precision = np.sqrt(1 + typical.loading**2 * weight.sum(1))
    steps = np.diff(np.eye(len(root_precision)), axis=0) / root_precision
    eigenvalues, eigenvectors = np.linalg.eigh(steps.T @ steps)
    basis = eigenvectors / root_precision[:, None]
    squares = basis**2
    return Whitening(
        basis=basis,
        log_determinant=-np.log(root_precision).sum(),
        identity=squares.sum(0),
        differences=np.maximum(eigenvalues, 0),
        ends=squares[0] + squares[-1],
        weights=weight.sum(1) @ squares,
        weights_by_grade=basis.T @ weight,
        year_weights=weight.sum(1),
        weighted_probits=(weight * probit + slope).sum(1) @ basis,
        fade_out=fade_out,
    )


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
