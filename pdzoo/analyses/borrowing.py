"""What a reference and macro series add to a fit of `ttc`."""

import numpy as np

from pdzoo.data.group import is_of_the_group
from pdzoo.errors import without_warnings
from pdzoo.inference.engines import fit as run
from pdzoo.inference.posterior import pd_draws, pd_rows
from pdzoo.inference.result import Fit
from pdzoo.inference.trace import draws_of
from pdzoo.maths import Array
from pdzoo.maths.vasicek import yearly_rates
from pdzoo.units import Rows


def fits_without(fit: Fit, draws: int, progress: bool) -> dict[str, Fit]:
    """A fit without the reference and one without the macro series, if the model has them."""
    with without_warnings():  # callers read the verdict
        return {
            source: run(
                fit.model.without(source),
                fit.portfolio,
                seed=fit.seed,
                draws=draws,
                progress=progress,
            )
            for source in fit.model.borrows
        }


def with_and_without(fit: Fit, without: Fit) -> Rows:
    """A row per grade and then, with grades, the portfolio's: each fit's mean and interval."""
    rows = []
    for own, other in zip(_with_portfolio(fit), _with_portfolio(without), strict=True):
        row = {"grade": own["grade"]}
        for name, figures in (("with", own), ("without", other)):
            row |= {f"{name}_{x}": figures[x] for x in ("mean", "q05", "q95")}
        rows.append(row | {"ratio": own["mean"] / other["mean"]})
    return rows


def _with_portfolio(fit: Fit) -> Rows:
    return [
        *pd_rows(fit),
        *(row for row in fit.rows if row["parameter"] == "level" and is_of_the_group(row)),
    ]


def reference_pds(fit: Fit) -> dict[str | None, float]:
    """The mean long-run PD of each of the reference's grades."""
    draws = draws_of(fit.trace, "reference_pd")
    means = draws.reshape(len(draws), -1).mean(0)
    return dict(zip(fit.model.options["reference"].labels, means.tolist(), strict=True))


def harshness_of_window(fit: Fit) -> Array:
    """Draws of the portfolio's expected default rate in its own years over its long-run PD."""
    pd, obligors = pd_draws(fit), fit.portfolio.counts()[0]
    rates = yearly_rates(pd, draws_of(fit.trace, "rho"), draws_of(fit.trace, "factor"))
    return np.tensordot(rates, obligors) / (pd @ obligors.sum(0))
