"""The asset correlation and the autocorrelation behind the average's margin C."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, roots_hermitenorm

from pdzoo.analyses.capital.basis import Basis
from pdzoo.defaults import BCR_RHO, BCR_TAU
from pdzoo.maths import Array
from pdzoo.models.table import is_ours

_NODES = 3  # for each of rho and tau
_NEARLY_1 = 0.999


@dataclass(frozen=True)
class Dependence:
    """A few weighted pairs that stand for the posterior of rho and tau."""

    rhos: Array
    taus: Array
    weights: Array
    rho: float  # the posterior mean
    tau: float
    notes: list[str]


def dependence_of(basis: Basis) -> Dependence:
    model, notes = basis.model, []
    rhos, taus = _within(basis.draws.get("rho"), 0), _within(basis.draws.get("tau"), -1)
    if model.options.get("unit_innovation") and rhos is not None and taus is not None:
        # That form's factor has a variance above 1, which is a higher asset correlation.
        systematic = rhos / (1 - taus**2)
        rhos = systematic / (1 - rhos + systematic)
    if "macro" in model.borrows and (cycle := model.cycle_of(basis.portfolio)):
        taus = cycle.autocorrelation(basis.draws)
        notes.append("That tau is the whole factor's: the macro series' and the remainder's.")
    rho, rho_text = _setting("rho", rhos, BCR_RHO)
    tau, tau_text = _setting("tau", taus, BCR_TAU)
    notes.insert(0, f"Margin C is for one AR(1) factor, with {rho_text} and {tau_text}.")
    if rho == 0 or tau == 0:
        notes.append(
            "With a correlation fixed at 0, margin C allows for no dependence over time, which the "
            "ECB expects; fit the model without fixing it."
        )
    if not is_ours(model) and (rhos is not None or taus is not None):
        notes.append(
            f"In {model.name}, pdzoo knows rho and tau only by name: check that they are the "
            "asset correlation and the factor's autocorrelation."
        )
    pairs = np.broadcast_arrays(
        np.array([rho]) if rhos is None else rhos, np.array([tau]) if taus is None else taus
    )
    return Dependence(*nodes_of(*pairs), rho, tau, notes)


def nodes_of(rhos: Array, taus: Array) -> tuple[Array, Array, Array]:
    """Gauss-Hermite nodes in the draws' normal scores, and their weights."""
    (first, of_first), (second, of_second) = (
        roots_hermitenorm(_NODES if np.ptp(draws) > 0 else 1) for draws in (rhos, taus)
    )
    link = 0.0
    if len(first) > 1 and len(second) > 1:
        ranks = np.array([rhos, taus]).argsort().argsort()
        link = np.corrcoef(ndtri((ranks + 0.5) / len(rhos)))[0, 1]
    of_rho, own = (x.ravel() for x in np.meshgrid(first, second, indexing="ij"))
    of_tau = link * of_rho + np.sqrt(max(1 - link**2, 0)) * own
    weights = np.outer(of_first, of_second).ravel()
    return (
        np.minimum(np.quantile(rhos, ndtr(of_rho)), _NEARLY_1),
        np.clip(np.quantile(taus, ndtr(of_tau)), -_NEARLY_1, _NEARLY_1),
        weights / weights.sum(),
    )


def _within(draws: Array | None, low: float) -> Array | None:
    """The draws of a variable, if it is one number that can be such a correlation."""
    if draws is None or draws.ndim != 1:
        return None
    in_range = ((draws >= low) & (draws <= 1)).all() and abs(draws.mean()) < 1
    return draws if in_range else None


def _setting(name: str, draws: Array | None, default: float) -> tuple[float, str]:
    if draws is None:
        origin = "Benjamin, Cathcart and Ryan's, as the fit has no such correlation"
        return default, f"{name} {default:g} ({origin})"
    mean = float(draws.mean())
    if np.ptp(draws) > 0:
        return mean, f"{name} averaged over its posterior (mean {mean:.3g})"
    return mean, f"{name} {mean:.3g} (fixed in the fit)"
