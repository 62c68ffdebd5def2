"""Every way in which pdzoo gets a PD by grade from a book, and the rivals to beat."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit, ndtri

import pdzoo
from pdzoo.analyses.calibrate import METHODS
from pdzoo.inference.posterior import pd_rows
from pdzoo.models import ThroughTheCycle

JEFFREYS = "binomial (Jeffreys), each grade alone"
FIRTH = "Firth's logistic regression"
WITH_REFERENCE = "ttc with a reference"
_RIVAL_DRAWS = 500  # their Monte Carlo error is far below their miss


@dataclass(frozen=True)
class Estimate:
    """Of the scored grades. A method without a 90% interval has NaN for its ends."""

    pd: np.ndarray
    q05: np.ndarray
    q95: np.ndarray
    sound: bool = True


def quiet_fit(model, portfolio, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pdzoo.DiagnosticsWarning)
        return pdzoo.fit(model, portfolio, progress=False, **settings)


def from_rows(rows, sound):
    return Estimate(*(np.array([row[x] for row in rows]) for x in ("mean", "q05", "q95")), sound)


def graded_model(name, book, **settings):
    fit = quiet_fit(name, book.portfolio, **settings)
    rows = [row for row, scored in zip(pd_rows(fit), book.scored, strict=True) if scored]
    return from_rows(rows, fit.diagnostics.ok)


def with_reference(book):
    """A grade that the reference does not have by name has no counterpart."""
    unmatched = set(book.portfolio.grades) - set(book.reference.grades)
    model = ThroughTheCycle(reference=book.reference, mapping=dict.fromkeys(unmatched) or None)
    return graded_model(model, book)


def each_grade_alone(name, book):
    grades = np.array(book.portfolio.grades)[book.scored].tolist()
    fits = [quiet_fit(name, book.portfolio.select(grades=[g]), engine="exact") for g in grades]
    return from_rows([pd_rows(fit)[0] for fit in fits], all(fit.diagnostics.ok for fit in fits))


def calibration_method(name, book):
    """None where the method does not apply. A figure for the portfolio serves every grade."""
    table = pdzoo.calibrate(book.portfolio, name)
    if table.empty:
        return None
    by_grade = table.dropna(subset="grade") if len(table) > 1 else table
    columns = by_grade.reindex(columns=["pd", "lower", "upper"]).to_numpy(float).T
    return Estimate(*np.broadcast_to(columns, (3, len(book.truth)))[:, book.scored])


def firth_regression(x, obligors, defaults):
    """The intercept and the slope, the variance of each fitted logit, and whether it converged.

    Jeffreys's penalty keeps it finite.
    """
    design = np.column_stack([np.ones(len(obligors)), x])
    coefficients = np.array([np.log((defaults.sum() + 0.5) / (obligors.sum() + 1)), 0])
    for _ in range(1000):
        pd = expit(design @ coefficients)
        weights = obligors * pd * (1 - pd)
        covariance = np.linalg.inv(design.T @ (weights[:, None] * design))
        variances = np.einsum("gi,ij,gj->g", design, covariance, design)  # of each grade's logit
        score = design.T @ (defaults - obligors * pd + weights * variances * (0.5 - pd))
        step = covariance @ score
        if (size := abs(design @ step).max()) < 1e-8:
            break
        # Half steps, since the penalty's own curvature is left out of the covariance.
        coefficients += step / max(2, size)
    return coefficients, variances, size < 1e-8


def firth(book):
    """On the grade's number, with Wald's interval."""
    obligors, defaults = (table.sum(0) for table in book.portfolio.counts())
    number = np.arange(len(obligors))
    (intercept, slope), variances, converged = firth_regression(number, obligors, defaults)
    logits = intercept + slope * number + ndtri([[0.5], [0.05], [0.95]]) * np.sqrt(variances)
    return Estimate(*expit(logits)[:, book.scored], sound=converged)


def true_curve(book):
    """No estimator can know this: it shows how much of a miss is the level's alone."""
    obligors, defaults = (table.sum(0) for table in book.portfolio.counts())
    pd = book.truth[book.scored] * (defaults.sum() + 0.5) / (obligors @ book.truth)
    return Estimate(pd, pd * np.nan, pd * np.nan)


ESTIMATORS = {
    "ttc": partial(graded_model, "ttc"),
    "ordered-ar1": partial(graded_model, "ordered-ar1", draws=_RIVAL_DRAWS),
    "ordered": partial(graded_model, "ordered", engine="exact"),
    "convolution": partial(graded_model, "convolution", draws=_RIVAL_DRAWS),
    JEFFREYS: partial(each_grade_alone, "binomial"),
    "vasicek, each grade alone": partial(each_grade_alone, "vasicek"),
    "ar1, each grade alone": partial(each_grade_alone, "ar1"),
    FIRTH: firth,
    **{f"calibrate {name}": partial(calibration_method, name) for name in METHODS},
    "the limit: the true curve, at the book's level": true_curve,
}


def estimate_all(task):
    number, book, estimators = task
    return number, {name: estimate(book) for name, estimate in estimators.items()}
