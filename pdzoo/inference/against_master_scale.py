"""A master scale's shape, and any level borrowed from it, set against the counts."""

import numpy as np
from scipy.special import expit, logit

from pdzoo.data import Portfolio
from pdzoo.data.master_scale import MasterScale
from pdzoo.data.mix import as_if_alike
from pdzoo.defaults import BCR_RHO
from pdzoo.findings import Finding, caution
from pdzoo.inference.against_counts import SIZE, of_shares, tally
from pdzoo.maths import Array
from pdzoo.maths.curve import logits_with_mean
from pdzoo.units import counted, grade_list, percent

_SLOPES = 0.85, 1.15  # a scale whose gaps in logits are within these multiples is near enough
_SIMULATIONS = 20_000


def against_master_scale(
    portfolio: Portfolio, scale: MasterScale, level_is_borrowed: bool
) -> list[Finding]:
    pd, findings = np.array(scale.pd), []
    faults, grades = _faults_of_shape(portfolio, pd)
    if faults:
        text = f"The data contradict the master scale's shape: {'; '.join(faults)}."
        advice = (
            "Grades with few defaults still follow it. Review the scale, and compare the fit "
            "without it."
        )
        findings.append(caution("master-shape-contradicted", text, advice, grades))
    if level_is_borrowed and (found := tally(portfolio, pd)).p_values[-1] <= SIZE:
        text = (
            f"The data contradict the master scale's level: it gives the portfolio "
            f"{percent(found.pd[-1])}, which implies {found.implied[-1]:,.1f} defaults where "
            f"{found.defaults[-1]:,.0f} occurred."
        )
        findings.append(caution("master-level-contradicted", text, "Omit master_level."))
    return findings


def _faults_of_shape(portfolio: Portfolio, pd: Array) -> tuple[list[str], list[str]]:
    """How the defaults that occurred fell among the grades, whatever their total."""
    by_year = as_if_alike(*portfolio.counts(by_segment=True)), portfolio.counts()[1]
    obligors, defaults = (table.sum(0) for table in by_year)
    if not 0 < defaults.sum() < obligors.sum():
        return [], []
    faults, grades = [], []
    flattest, steepest = (_place_of_defaults(obligors, defaults, pd, x) for x in _SLOPES)
    place = defaults @ logit(pd)
    rounding = 1e-9 * abs(place)
    if np.mean(flattest <= place + rounding) < SIZE / 2:
        faults.append("it is too steep, so the PDs of the best grades may be too low")
    if np.mean(steepest >= place - rounding) < SIZE / 2:
        faults.append("it is too flat, so the PDs of the worst grades may be too low")
    scaled = _at_the_observed_level(obligors, defaults, pd, 1)
    p_values = 2 * of_shares(*by_year, scaled, BCR_RHO)
    if (at_fault := np.flatnonzero(p_values <= SIZE)).size:
        grades = [portfolio.grades[grade] for grade in at_fault.tolist()]
        worst = int(p_values.argmin())
        faults.append(
            f"it gives {grade_list(grades)} the wrong share of the defaults "
            f"({portfolio.grades[worst]} had {counted(int(defaults[worst]), 'default')} for "
            f"{obligors[worst] * scaled[worst]:,.1f})"
        )
    return faults, grades


def _at_the_observed_level(obligors: Array, defaults: Array, pd: Array, slope: float) -> Array:
    below_worst, rate = slope * (logit(pd[-1]) - logit(pd)), defaults.sum() / obligors.sum()
    logits = logits_with_mean(np, rate, below_worst, obligors / obligors.sum(), steps=30)
    return expit(logits)


def _place_of_defaults(obligors: Array, defaults: Array, pd: Array, slope: float) -> Array:
    """Draws of the sum of the scale's logits over as many defaults, if it had this slope."""
    expected = obligors * _at_the_observed_level(obligors, defaults, pd, slope)
    rng = np.random.default_rng(0)
    return rng.multinomial(defaults.sum(), expected / expected.sum(), _SIMULATIONS) @ logit(pd)
