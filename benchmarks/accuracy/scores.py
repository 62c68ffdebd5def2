"""Scores on the log scale, where a PD twice too high is as wrong as one twice too low."""

from dataclasses import dataclass

import numpy as np

LEAST_PD = 1e-6  # what an estimate of zero counts as


@dataclass(frozen=True)
class Scores:
    """Over the scored grades of the books to which the estimator applies."""

    books: int
    miss: float
    bias: float
    coverage: float
    truth_above: float  # the share of truths above the 95% quantile
    interval_score: float
    sound: float
    # Over the baseline's, on the same books:
    miss_ratio: float  # of ln(miss)
    miss_ratio_se: float
    interval_ratio: float


def log_errors(book, estimate):
    """ln(estimate / truth) of the PD and of its interval's ends, shaped (3, scored grade)."""
    figures = np.array([estimate.pd, estimate.q05, estimate.q95])
    return np.log(np.where(figures == 0, LEAST_PD, figures) / book.truth[book.scored])


def interval_score(low, high):
    """Gneiting and Raftery's, for a 90% interval about a truth of 0."""
    return (high - low + 20 * (np.maximum(low, 0) + np.maximum(-high, 0))).mean()


def score(books, estimates, baselines):
    """On the books to which both apply; None if there are none."""
    kept = [case for case in zip(books, estimates, baselines, strict=True) if all(case)]
    if not kept:
        return None
    own = [log_errors(book, estimate) for book, estimate, _ in kept]
    baseline = [log_errors(book, other) for book, _, other in kept]
    error, low, high = np.hstack(own)
    misses, baseline_misses = (np.array([abs(x[0]).sum() for x in e]) for e in (own, baseline))
    ratio = misses.sum() / baseline_misses.sum()
    has_interval = not np.isnan(low).all()
    return Scores(
        books=len(kept),
        miss=np.exp(abs(error).mean()),
        bias=np.exp(error.mean()),
        coverage=((low <= 0) & (high >= 0)).mean() if has_interval else np.nan,
        truth_above=(high < 0).mean() if has_interval else np.nan,
        interval_score=interval_score(low, high),
        sound=np.mean([estimate.sound for _, estimate, _ in kept]),
        miss_ratio=ratio,
        # By the delta method, with the book as the unit, since its grades err together.
        miss_ratio_se=np.linalg.norm(misses - ratio * baseline_misses) / baseline_misses.sum(),
        interval_ratio=interval_score(low, high) / interval_score(*np.hstack(baseline)[1:]),
    )
