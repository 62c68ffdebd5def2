"""From the supervisor's average to the posterior mean, in steps that add up."""

from itertools import pairwise

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.average import yearly_average
from pdzoo.analyses.calibrate.curves import scale_to
from pdzoo.inference.engines import fit as run
from pdzoo.inference.posterior import pd_draws, pd_rows
from pdzoo.inference.result import Fit
from pdzoo.maths import Array
from pdzoo.models.table import is_ours, make_model

STEPS = {
    "year_weights": "weighting each year by its obligors, which gives the pooled default rate",
    "pooling": "sharing the portfolio's defaults among the grades along the fitted curve",
    "priors": "the prior on the PD",
    "cycle": "allowing for good and bad years, under the priors on rho and tau",
    "reference": "what the reference says of the grades and of the years",
    "skew": "the posterior's long upper tail, which puts its mean above its median",
}


def bridge(fit: Fit, unborrowed: Fit | None = None) -> DataFrame:
    """A row per grade, then the portfolio's: `average`, each step that applies, and `mean`.

    A grade without obligors has no average, so its steps start from zero. `unborrowed` is the
    fit without its reference, to which the steps lead first.
    """
    alone = unborrowed or fit
    obligors, defaults = (table.sum(0) for table in fit.portfolio.counts())
    share, rate = obligors / obligors.sum(), defaults.sum() / obligors.sum()
    median = _figures(alone, "q50")
    average = yearly_average(fit.portfolio)
    stages = {
        "average": np.nan_to_num(average),
        "year_weights": defaults / np.maximum(obligors, 1),
    }
    if fit.portfolio.grades:
        stages["pooling"] = _at_rate(median, share, rate)
    notes = []
    if (independent := _median_without_a_cycle(alone)) is not None:
        stages |= {"priors": _at_rate(median, share, independent), "cycle": median}
    else:
        stages["priors"] = median
        if not is_ours(fit.model) or "rho" in fit.model.priors:
            notes.append(
                f"Under {fit.model.name}, the step for the priors holds all of them, and any "
                "effect of the cycle too."
            )
    if unborrowed:
        stages["reference"] = _figures(fit, "q50")
    stages["skew"] = _figures(fit, "mean")
    labels = list(fit.portfolio.labels)
    if fit.portfolio.grades:
        whole = {name: share @ values for name, values in stages.items()}
        whole["average"] = yearly_average(fit.portfolio.pooled())[0]
        whole["pooling"] = whole["year_weights"]  # as it is, but for rounding
        whole["cycle" if "cycle" in stages else "priors"] = np.median(pd_draws(alone) @ share)
        if unborrowed:
            whole["reference"] = np.median(pd_draws(fit) @ share)
        stages = {name: np.append(values, whole[name]) for name, values in stages.items()}
        labels, average = [*labels, None], np.append(average, whole["average"])
    steps = {name: after - before for (_, before), (name, after) in pairwise(stages.items())}
    table = DataFrame({"grade": labels, "average": average, **steps, "mean": stages["skew"]})
    table.attrs["notes"] = notes
    return table


def _figures(fit: Fit, name: str) -> Array:
    return np.array([row[name] for row in pd_rows(fit)])


def _median_without_a_cycle(fit: Fit) -> float | None:
    """The portfolio's median PD with independent defaults, if it has a prior and a factor."""
    prior = fit.model.portfolio_prior(fit.portfolio) if is_ours(fit.model) else None
    if prior is None or "rho" not in fit.model.priors:
        return None
    independent = make_model("binomial", {"pd": prior}, {})
    if not is_ours(independent):  # as under a master scale's level
        return None
    return run(independent, fit.portfolio, engine="exact").rows[0]["q50"]


def _at_rate(curve: Array, share: Array, rate: float) -> Array:
    if rate in (0, 1):
        return np.full_like(curve, rate)
    return scale_to(np.maximum(curve, 1e-300), share, rate)
